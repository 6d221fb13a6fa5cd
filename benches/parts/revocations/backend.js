// A Node backend for backends.js. It reads one order from standard input, and prints what it measured.

import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { verifyToken } from "keywheel/server";

const { task, url, verifierKey, token, audience, warmUps, meetingPlace, seconds } = await json(process.stdin);
const options = { url, verifierKey, audience };

function bytesInUse() {
  // The buffers that one collection finds dead are still counted until the next.
  globalThis.gc();
  globalThis.gc();

  const { heapUsed, external } = process.memoryUsage();

  return heapUsed + external;
}

/** How much more stays in memory once the list has been read. */
async function memory() {
  await verifyToken(token, { ...options, verifierKey: null });
  const before = bytesInUse();

  const error = await verifyToken(token, options).catch((error) => error);

  return { bytes: bytesInUse() - before, refusal: error.code };
}

/** Returns how many verifications there were. @param {number} moment */
async function verifyUntil(moment) {
  let count = 0;

  while (Date.now() < moment) {
    await verifyToken(token, options);
    count += 1;
  }

  return count;
}

/** The processor time of one verification, on every thread. */
async function time() {
  for (let n = 0; n < warmUps; n++) await verifyToken(token, options);

  writeFileSync(join(meetingPlace, String(process.pid)), "");
  while (readdirSync(meetingPlace).length < 2) await verifyUntil(Date.now() + 10);

  const before = process.cpuUsage();
  const count = await verifyUntil(Date.now() + 1000 * seconds);
  const { user, system } = process.cpuUsage(before);

  return { microseconds: (user + system) / count };
}

console.log(JSON.stringify(await { memory, time }[task]()));
