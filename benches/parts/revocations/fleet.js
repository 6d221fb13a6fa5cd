// The processor time that a node spends on a thousand busy backends.

import assert from "node:assert/strict";
import { once } from "node:events";
import { Agent, get } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { cpuSeconds, progress } from "../../lib/host.js";
import { median, number } from "../../lib/report.js";
import { REVOCATIONS_PER_SECOND, startTrickle } from "./trickle.js";

/** @typedef {import("../revocations.js").Site} Site */

const BACKENDS = 1000;
/** As the SDKs do while tokens keep arriving. */
const POLL_EVERY_MS = 700;
const SHARE_OF_A_CORE = 0.2;
/** What Node's `fetch` sends with a poll. */
const HEADERS = {
  accept: "*/*",
  "accept-language": "*",
  "accept-encoding": "gzip, deflate",
  "sec-fetch-mode": "cors",
  "user-agent": "node",
  pragma: "no-cache",
  "cache-control": "no-cache",
};

/** One backend's connection, and its place in the list. */
class Follower {
  entries = 0;
  #agent = new Agent({ keepAlive: true, maxSockets: 1 });
  #site;

  /** @param {Site} site @param {string} cursor */
  constructor(site, cursor) {
    this.#site = site;
    this.cursor = cursor;
  }

  async poll() {
    const { server, verifierKey } = this.#site;
    const headers = { ...HEADERS, authorization: `Bearer ${verifierKey}` };

    for (;;) {
      const request = get(`${server.local}/v1/revocations?after=${this.cursor}`, { agent: this.#agent, headers });
      const [response] = await once(request, "response");
      const body = await text(response);
      assert.equal(response.statusCode, 200, `A poll got ${response.statusCode}: ${body}`);

      const page = JSON.parse(body);
      this.entries += page.entries.length;
      this.cursor = page.cursor;
      if (!page.has_more) return;
    }
  }

  close() {
    this.#agent.destroy();
  }
}

/** Starts the backends at the list's end, spread evenly over one period. @param {Site} site */
async function startFleet(site) {
  const first = new Follower(site, "start");
  await first.poll();
  first.close();

  const followers = Array.from({ length: BACKENDS }, () => new Follower(site, first.cursor));
  /** @type {number[]} Of every poll so far, in milliseconds. */
  const durations = [];
  let isStopping = false;

  /** @param {Follower} follower @param {number} index */
  async function follow(follower, index) {
    await sleep((POLL_EVERY_MS * index) / BACKENDS);

    while (!isStopping) {
      const askedAt = performance.now();
      await follower.poll();
      durations.push(performance.now() - askedAt);
      await sleep(Math.max(0, askedAt + POLL_EVERY_MS - performance.now()));
    }

    await follower.poll();
    follower.close();
  }

  const following = Promise.all(followers.map(follow));

  return {
    durations,
    /** Says how many entries each backend has got. */
    async stop() {
      isStopping = true;
      await following;
      return followers.map(({ entries }) => entries);
    },
  };
}

/** @param {Site} site @param {number[]} durations @param {number} seconds */
async function round({ server, engine }, durations, seconds) {
  const read = () => ({
    at: performance.now() / 1000,
    node: cpuSeconds(server.pid()),
    database: engine.pid ? cpuSeconds(engine.pid()) : 0,
    polls: durations.length,
  });

  const before = read();
  await sleep(1000 * seconds);
  const after = read();

  const perSecond = (/** @type {string} */ field) => (after[field] - before[field]) / (after.at - before.at);
  return { node: perSecond("node"), database: perSecond("database"), polls: perSecond("polls") };
}

/** @param {import("../../main.js").Bench} bench @param {Site} site */
export async function measureFleet({ rounds, seconds, report }, site) {
  const { engine, server } = site;
  const fleet = await startFleet(site);
  const stopTrickle = startTrickle(server);
  await sleep(2 * POLL_EVERY_MS);

  const firstMeasured = fleet.durations.length;
  const results = [];
  while (results.length < rounds) {
    results.push(await round(site, fleet.durations, seconds));
    progress(`${number(BACKENDS)} backends, round ${results.length}: ${engine.name}: ${number(results.at(-1).node, 3)} cores`);
  }

  const durations = fleet.durations.slice(firstMeasured).sort((a, b) => a - b);
  const revoked = await stopTrickle();
  assert.deepEqual(new Set(await fleet.stop()), new Set([revoked]), "Not every backend got each revocation once.");

  const all = (/** @type {string} */ field) => results.map((result) => result[field]);
  const polls = median(all("polls"));
  const notes = [
    `${number(polls)} polls and ${REVOCATIONS_PER_SECOND} revocations a second`,
    `a poll takes ${number(median(durations))} ms, p99 ${number(durations[Math.floor(0.99 * durations.length)])} ms`,
    ...(engine.pid ? [`PostgreSQL uses ${number(median(all("database")), 2)} more`] : []),
  ];

  report.figure(`Cores that ${number(BACKENDS)} backends cost a node, ${engine.name}`, all("node"), {
    decimals: 2,
    atMost: SHARE_OF_A_CORE,
    required: true,
    spoiled: polls < (0.95 * BACKENDS * 1000) / POLL_EVERY_MS,
    note: notes.join("; "),
  });
}
