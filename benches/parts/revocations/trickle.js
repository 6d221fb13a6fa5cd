// The revocations that go on while something is measured.

import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { person } from "../../lib/people.js";

/** @typedef {import("../../lib/installation.js").Server} Server */

export const REVOCATIONS_PER_SECOND = 5;

/** Starts a session and revokes it. Returns its token. @param {Server} server @returns {Promise<string>} */
export async function revokeOne(server) {
  const { access_token } = await server.api("POST", "/sessions", { user_id: `user_${person(1).ulid}` });
  await server.api("POST", `/sessions/${decodeJwt(access_token).sid}/revoke`);

  return access_token;
}

/** Revokes on a timetable. The result stops that, and says how many there were. @param {Server} server */
export function startTrickle(server) {
  let isStopping = false;

  async function revokeUntilStopped() {
    const began = performance.now();
    let count = 0;

    while (!isStopping) {
      await revokeOne(server);
      count += 1;
      await sleep(Math.max(0, began + (1000 * count) / REVOCATIONS_PER_SECOND - performance.now()));
    }

    return count;
  }

  const revoking = revokeUntilStopped();

  return function stop() {
    isStopping = true;
    return revoking;
  };
}
