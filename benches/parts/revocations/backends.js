// What following the list costs a backend in each language. backend.js and backend.py are those backends.

import assert from "node:assert/strict";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { cleanEnv, ROOT } from "../../../tests/support/keywheel.js";
import { run, scratchFolder } from "../../../tests/support/process.js";
import { BENCHES, progress } from "../../lib/host.js";
import { median, number } from "../../lib/report.js";
import { revokeOne, startTrickle } from "./trickle.js";

/** @typedef {import("../../main.js").Bench} Bench */
/** @typedef {import("../revocations.js").Site} Site */

const MOST_MEGABYTES = 30;
const MOST_PERCENT = 5;
/** Verifications before the clock starts. V8 needs this many to finish compiling. */
const WARM_UPS = { Node: 15_000, Python: 1000 };

const FOLDER = join(BENCHES, "parts/revocations");
const COMMANDS = {
  Node: [process.execPath, "--expose-gc", join(FOLDER, "backend.js")],
  Python: [process.env.PYTHON ?? "python3", join(FOLDER, "backend.py")],
};

/** @param {keyof typeof COMMANDS} language @param {object} order */
async function runBackend(language, order) {
  const [program, ...words] = COMMANDS[language];
  const env = { ...cleanEnv(), PYTHONPATH: join(ROOT, "python/src"), PYTHONDONTWRITEBYTECODE: "1" };

  return JSON.parse(await run(program, words, { env, input: JSON.stringify(order) }));
}

/** @param {Bench} bench @param {Site} site @param {string} kinds Those of the list's entries. */
export async function measureMemory({ report }, { server, verifierKey, count }, kinds) {
  // It is the last entry, so a backend that refuses this token has read them all.
  const token = await revokeOne(server);
  const order = { task: "memory", url: server.url, verifierKey, token, audience: decodeJwt(token).aud };
  const entries = await count("(SELECT DISTINCT subject FROM revocations) AS subjects");

  for (const language of Object.keys(COMMANDS)) {
    const { bytes, refusal } = await runBackend(language, order);
    assert.equal(refusal, "token_revoked");

    const target = { unit: " MB", decimals: 1, atMost: MOST_MEGABYTES, required: true };
    report.figure(`Memory for a list of ${kinds}, ${language}`, [bytes / 1e6], { ...target, note: `${number(entries)} entries` });
  }
}

/**
 * Runs a backend with a verifier key and one without at the same time, on one core. The scheduler then interleaves them
 * finely, so a drift in the machine's speed reaches both, and each still pays for its own polls and garbage.
 * @param {Bench} bench @param {Site} site
 */
export async function measureOverhead({ rounds, seconds, report }, { server, verifierKey, mint }) {
  const token = await mint();
  assert.ok(decodeJwt(token).org, "The token must be checked against a membership's entry.");
  const stopTrickle = startTrickle(server);

  for (const language of Object.keys(COMMANDS)) {
    const percents = [];
    const baselines = [];

    while (percents.length < rounds) {
      // Each backend leaves a file there once it is warm, and starts its clock when there are two.
      const meetingPlace = scratchFolder().path;
      const order = { task: "time", url: server.url, token, warmUps: WARM_UPS[language], meetingPlace, seconds };
      const [plain, following] = await Promise.all([
        runBackend(language, { ...order, verifierKey: null }),
        runBackend(language, { ...order, verifierKey }),
      ]);

      percents.push(100 * (following.microseconds / plain.microseconds - 1));
      baselines.push(plain.microseconds);
      progress(`Following the list, round ${percents.length}: ${language}: ${number(percents.at(-1), 1)}%`);
    }

    const target = { unit: "%", decimals: 1, atMost: MOST_PERCENT, required: true };
    const note = `of ${number(median(baselines))} µs of processor time for RS256`;
    report.figure(`What the list adds to a verification, ${language}`, percents, { ...target, note });
  }

  await stopTrickle();
}
