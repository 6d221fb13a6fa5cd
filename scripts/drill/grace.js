// The cluster drill's last phase: with the outage grace on, the database goes away for longer than a token lives.

import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { PASSWORD } from "../../tests/support/keywheel.js";
import { eventually } from "../../tests/support/wait.js";
import { Count, say } from "../lib/report.js";
import { Browser } from "./browser.js";
import { Loops } from "./loops.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */
/** @typedef {import("./backends.js").Backends} Backends */
/** @typedef {{begin: (database: any) => unknown, end: (database: any) => unknown}} Fault */

const EMAIL = "grace@example.com";
const TOKEN_SECONDS = 5;
const GRACE_SECONDS = 300;
/** Longer than a token lives, with the backends' five seconds of clock tolerance. */
const OUTAGE_MS = 12_000;
/** A node waits a second for its database, and reads it four times a second. */
const FIRST_FAILURES_MS = 2000;
/** Half of that second. */
const NO_WAIT_MS = 500;
const RESUME_MS = 5000;
/** For how long mints are watched after they should have resumed. */
const AFTERMATH_MS = 2000;
const REVOKED_BEFORE_MS = 1000;
const BROWSERS = 4;

/** @type {Record<string, Fault>} */
const FAULTS = {
  stopped: { begin: (database) => database.stop(), end: (database) => database.start() },
  killed: { begin: (database) => database.kill(), end: (database) => database.start() },
  frozen: { begin: (database) => database.freeze(), end: (database) => database.thaw() },
};

export const counts = {
  refused: new Count("grace: signed-in browsers refused", 1000),
  revoked: new Count("grace: tokens for a revoked session", 300),
  waited: new Count("grace: mints that waited after the first failures", 300),
  lingered: new Count("grace: tokens with oiat 5 s after the database's return", 100),
};

const anyOf = (items) => items[randomInt(items.length)];

/** One fault, and the browsers that ride it out. */
class Outage {
  /** From when the database is surely away. */
  #downAt = Infinity;
  /** From when it may be back. */
  #endingAt = Infinity;
  /** From when it is surely back. */
  #backAt = Infinity;
  #slowestMintMs = 0;
  #lastGraceAt = -Infinity;
  #nodes;
  #bearer;
  #backends;

  /** @param {{nodes: Node[], secretKey: string, backends: Backends}} cluster */
  constructor({ nodes, secretKey, backends }) {
    this.#nodes = nodes;
    this.#bearer = secretKey;
    this.#backends = backends;
  }

  /**
   * @param {Fault} fault
   * @param {any} database
   */
  async run(fault, database) {
    const busy = await this.#signInBrowsers();
    const idle = await this.#signInBrowsers();
    const revoked = await this.#signInBrowsers();
    const loops = new Loops();
    for (const node of this.#nodes) loops.repeat(20, () => this.#mint(node, anyOf(busy)));

    for (const { sessionId } of revoked) {
      await anyOf(this.#nodes).must(`POST /api/v1/sessions/${sessionId}/revoke`, { bearer: this.#bearer });
    }
    await sleep(REVOKED_BEFORE_MS);

    await fault.begin(database);
    this.#downAt = performance.now();
    // Only the first node has ever seen the idle browsers, and none has been asked about the revoked ones since.
    for (const node of this.#nodes) {
      loops.repeat(100, () => this.#mint(node, anyOf(idle)));
      loops.repeat(100, () => this.#loadPage(node, anyOf(idle)));
      loops.repeat(100, () => this.#mintRevoked(node, anyOf(revoked)));
    }
    await sleep(OUTAGE_MS);

    this.#endingAt = performance.now();
    await fault.end(database);
    this.#backAt = performance.now();
    await sleep(RESUME_MS + AFTERMATH_MS);
    await loops.stop();

    const resumedAfter = Math.max(0, this.#lastGraceAt - this.#backAt) / 1000;
    say(`  after the first failures, the slowest mint took ${this.#slowestMintMs.toFixed(0)} ms`);
    say(`  mints were real again ${resumedAfter.toFixed(1)} s after the database's return`);
  }

  /** Each has minted once, on the first node. */
  async #signInBrowsers() {
    const [node] = this.#nodes;
    const browsers = [];

    while (browsers.length < BROWSERS) {
      const browser = await eventually(() => Browser.signIn(node, EMAIL));
      await eventually(async () => (await browser.mint(node)).ok);
      browsers.push(browser);
    }

    return browsers;
  }

  /**
   * @param {Node} node
   * @param {Browser} browser
   */
  async #mint(node, browser) {
    const askedAt = performance.now();
    const reply = await browser.mint(node);
    counts.refused.record(reply.ok, reply.summary);

    if (askedAt >= this.#downAt + FIRST_FAILURES_MS && askedAt < this.#endingAt) {
      counts.waited.record(reply.ms < NO_WAIT_MS, `${reply.summary} after ${reply.ms.toFixed(0)} ms`);
      this.#slowestMintMs = Math.max(this.#slowestMintMs, reply.ms);
    }
    if (!reply.ok) return;

    const isOfGrace = "oiat" in decodeJwt(reply.body.jwt);
    if (isOfGrace) this.#lastGraceAt = Math.max(this.#lastGraceAt, askedAt);
    if (askedAt >= this.#backAt + RESUME_MS) counts.lingered.record(!isOfGrace, node.local);

    await this.#backends.expectAccepted(reply.body.jwt, isOfGrace ? "grace" : "good");
  }

  /**
   * @param {Node} node
   * @param {Browser} browser
   */
  async #loadPage(node, browser) {
    const reply = await browser.call(node, "GET /v1/client");

    counts.refused.record(reply.ok && reply.body.last_active_session_id === browser.sessionId, reply.summary);
  }

  /**
   * @param {Node} node
   * @param {Browser} browser
   */
  async #mintRevoked(node, browser) {
    const reply = await browser.mint(node);

    if (typeof reply.status === "number") counts.revoked.record(!reply.ok, reply.summary);
  }
}

/**
 * Turns the grace on, unless the drill is sabotaged, and takes the database away in each of three ways.
 * @param {{nodes: Node[], secretKey: string, backends: Backends, primary: any, sabotage: boolean}} cluster
 */
export async function rideOutOutages(cluster) {
  const { nodes, secretKey: bearer, primary, sabotage } = cluster;
  const sessions = { token_lifetime_seconds: TOKEN_SECONDS, outage_grace_seconds: sabotage ? 0 : GRACE_SECONDS };
  await nodes[0].must("PATCH /api/v1/instance", { bearer, body: { sessions } });
  await nodes[0].must("POST /api/v1/users", { bearer, body: { email_address: [EMAIL], password: PASSWORD } });

  for (const [name, fault] of Object.entries(FAULTS)) {
    say(`with the outage grace, database ${name}`);
    await new Outage(cluster).run(fault, primary);
  }
}
