// A Node and a Python backend that follow the list of revocations, and the counts of what they got wrong.

import { randomInt } from "node:crypto";
import { join } from "node:path";
import { verifyToken } from "keywheel/server";
import { ROOT } from "../../tests/support/keywheel.js";
import { startPythonBackend } from "../../tests/support/python-backend.js";
import { Count, say } from "../lib/report.js";
import { startBalancer } from "./balancer.js";
import { ListUptime } from "./list-uptime.js";
import { Loops } from "./loops.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */
/** @typedef {"session" | "role"} Cause Why a token is revoked. */
/** @typedef {{jwt: string, cause: Cause, revokedAt: number}} Revoked `revokedAt` is when that was acknowledged. */

const ACCEPTED = "accepted";
const PROMISED_MS = 1000;
const REST_MS = 50;
/** Tokens live 60 seconds. One that was revoked longer ago than this may be refused for its age. */
const SHOWN_FOR_MS = 30_000;

class Backend {
  /** The longest that it went on accepting a revoked token, while the list was up. */
  slowestMs = 0;

  /** @type {Set<Revoked>} Those that it may still accept. */
  #recent = new Set();
  /** @type {Revoked[]} */
  #earlier = [];
  #verify;
  #uptime;

  /**
   * @param {string} name
   * @param {(jwt: string) => Promise<{ok?: boolean, code?: string, message?: string}>} verify
   * @param {ListUptime} uptime
   */
  constructor(name, verify, uptime) {
    this.name = name;
    this.#verify = verify;
    this.#uptime = uptime;

    this.counts = {
      session: new Count(`${name}: a revoked session's token accepted late`, 200),
      role: new Count(`${name}: a former role's token accepted late`, 200),
      good: new Count(`${name}: good tokens refused`, 1000),
      newRole: new Count(`${name}: a new role's token refused`, 20),
      grace: new Count(`${name}: tokens of the grace refused`, 300),
    };
  }

  /**
   * @param {string} jwt
   * @param {"good" | "newRole" | "grace"} kind
   */
  async expectAccepted(jwt, kind) {
    const verdict = await this.#verdictOn(jwt);
    this.counts[kind].record(verdict === ACCEPTED, verdict);
  }

  /** @param {Revoked} token */
  watch(token) {
    this.#recent.add(token);
  }

  /** Shows it every token that was revoked lately, and one of the earlier ones. */
  async showRevoked() {
    const isYoung = (/** @type {Revoked} */ { revokedAt }) => performance.now() - revokedAt < SHOWN_FOR_MS;
    this.#recent = new Set([...this.#recent].filter(isYoung));
    this.#earlier = this.#earlier.filter(isYoung);

    const tokens = [...this.#recent];
    if (this.#earlier.length > 0) tokens.push(this.#earlier[randomInt(this.#earlier.length)]);

    await Promise.all(tokens.map((token) => this.#show(token)));
  }

  /** @param {Revoked} token */
  async #show(token) {
    const shownAt = performance.now();
    const verdict = await this.#verdictOn(token.jwt);

    const upFor = this.#uptime.longestBetween(token.revokedAt, shownAt);
    if (verdict === ACCEPTED) this.slowestMs = Math.max(this.slowestMs, upFor);
    if (upFor <= PROMISED_MS) return;

    const subject = `${verdict}, after the list had been up for ${upFor.toFixed(0)} ms`;
    this.counts[token.cause].record(verdict.startsWith("token_revoked"), subject);
    if (this.#recent.delete(token)) this.#earlier.push(token);
  }

  /** @param {string} jwt */
  async #verdictOn(jwt) {
    const { ok, code, message } = await this.#verify(jwt);

    return ok ? ACCEPTED : `${code}: ${message}`;
  }
}

/**
 * Starts both backends behind a load balancer. Call `stop()` afterwards.
 * @param {{nodes: Node[], issuer: string, secretKey: string, sabotage: boolean}} cluster
 */
export async function startBackends({ nodes, issuer, secretKey, sabotage }) {
  async function newVerifierKey(/** @type {string} */ name) {
    const verifier = await nodes[0].must("POST /api/v1/verifiers", { bearer: secretKey, body: { name } });
    return verifier.secret;
  }

  const balancer = await startBalancer(nodes, { dropEntries: sabotage });
  const uptime = new ListUptime(nodes, await newVerifierKey("probe"));
  const urls = {
    url: issuer,
    jwksUrl: `${balancer.url}/.well-known/jwks.json`,
    revocationsUrl: `${balancer.url}/v1/revocations`,
  };

  // They share a verifier, as replicas do, and so hold up a rotation by hand no longer than the quicker of them.
  const options = { ...urls, verifierKey: await newVerifierKey("backends") };
  const python = await startPythonBackend({ env: { PYTHONPATH: join(ROOT, "python/src") } });
  const backends = [
    new Backend("Node", (jwt) => verifyToken(jwt, options).then(() => ({ ok: true }), (error) => error), uptime),
    new Backend("Python", (jwt) => python.verify(jwt, options), uptime),
  ];

  const loops = new Loops();
  for (const backend of backends) loops.repeat(REST_MS, () => backend.showRevoked());

  return {
    counts: backends.flatMap(({ counts }) => Object.values(counts)),

    /** @type {Backend["expectAccepted"]} */
    async expectAccepted(jwt, kind) {
      await Promise.all(backends.map((backend) => backend.expectAccepted(jwt, kind)));
    },

    /**
     * For a token whose revocation has just been acknowledged.
     * @param {string} jwt
     * @param {Cause} cause
     */
    expectRefusedSoon(jwt, cause) {
      const token = { jwt, cause, revokedAt: performance.now() };
      for (const backend of backends) backend.watch(token);
    },

    async stop() {
      await Promise.all([loops.stop(), uptime.stop()]);
      await Promise.all([python.stop(), balancer.stop()]);

      for (const { name, slowestMs } of backends) {
        say(`${name} accepted a revoked token for at most ${slowestMs.toFixed(0)} ms of the list's uptime`);
      }
    },
  };
}

/** @typedef {Awaited<ReturnType<typeof startBackends>>} Backends */
