// Work that is repeated until the drill stops it.

import { setTimeout as sleep } from "node:timers/promises";

export class Loops {
  isStopping = false;
  /** @type {Promise<void>[]} */
  #running = [];

  /**
   * @param {number} restMs Between the end of one turn and the start of the next.
   * @param {() => Promise<unknown>} action
   */
  repeat(restMs, action) {
    const loop = async () => {
      while (!this.isStopping) {
        await action();
        await sleep(restMs);
      }
    };

    this.#running.push(loop());
  }

  /** Waits for the turns that are under way. */
  async stop() {
    this.isStopping = true;
    await Promise.all(this.#running);
  }
}
