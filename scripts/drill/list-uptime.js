// When some node could answer the list of revocations. A backend is not late for any other time.

import { Loops } from "./loops.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */

const PROBE_REST_MS = 100;
/** The list counts as up between two answers that are at most this far apart. */
const LONGEST_GAP_MS = 300;

export class ListUptime {
  /** @type {{from: number, to: number}[]} The unbroken stretches in which it was up, oldest first. */
  #stretches = [];
  #loops = new Loops();

  /**
   * Asks each node by itself, until `stop()`.
   * @param {Node[]} nodes
   * @param {string} verifierKey
   */
  constructor(nodes, verifierKey) {
    for (const node of nodes) {
      let cursor = "start";

      this.#loops.repeat(PROBE_REST_MS, async () => {
        const reply = await node.call(`GET /v1/revocations?after=${cursor}`, { bearer: verifierKey });
        if (reply.status === 410) cursor = "start";
        if (!reply.ok) return;

        cursor = reply.body.cursor;
        this.#noteAnswer(performance.now());
      });
    }
  }

  /**
   * The longest time for which the list was up without a break, between two moments.
   * @param {number} start
   * @param {number} end
   */
  longestBetween(start, end) {
    const overlaps = this.#stretches.map(({ from, to }) => Math.min(to, end) - Math.max(from, start));

    return Math.max(0, ...overlaps);
  }

  stop() {
    return this.#loops.stop();
  }

  /** @param {number} now */
  #noteAnswer(now) {
    const latest = this.#stretches.at(-1);

    if (latest && now - latest.to <= LONGEST_GAP_MS) latest.to = now;
    else this.#stretches.push({ from: now, to: now });
  }
}
