// Builds, seeds, pins, and runs the parts that were asked for.

import * as databases from "./lib/databases.js";
import { CORES, hardware, moveToLoadCore, progress } from "./lib/host.js";
import { readOptions } from "./lib/options.js";
import { seedPeer } from "./lib/peer.js";
import { Report } from "./lib/report.js";
import { seed } from "./lib/seed.js";
import { floorBinary, requirePrograms, serverBinary, signBinary } from "./lib/tools.js";
import { CONNECTIONS } from "./lib/wrk.js";
import { flood } from "./parts/flood.js";
import { imports } from "./parts/imports.js";
import { keep } from "./parts/keep.js";
import { mint } from "./parts/mint.js";
import { rates } from "./parts/rates.js";
import { revocations } from "./parts/revocations.js";
import { start } from "./parts/start.js";
import { webhooks } from "./parts/webhooks.js";
import { checkPlans } from "./plans/check.js";

/** @typedef {ReturnType<typeof readOptions> & {binary: string}} Options */
/** @typedef {Awaited<ReturnType<typeof prepare>>} Bench */

/** These parts fill a database of their own, and don't use wrk. */
const SELF_CONTAINED = ["webhooks", "imports", "revocations"];

/** @param {ReturnType<typeof readOptions>} options */
const usesSeeds = ({ keep, parts }) => Boolean(keep) || parts.some((part) => !SELF_CONTAINED.includes(part));

/** Seeds on both cores, and then clears the server's. @param {Options} options @param {databases.Engine[]} engines */
async function prepare(options, engines) {
  const wants = (/** @type {string[]} */ ...parts) =>
    !options.keep && parts.some((part) => options.parts.includes(part));
  const seedAll = (/** @type {number} */ size) => Promise.all(engines.map((engine) => seed(options, engine, size)));
  const signer = wants("mint", "peer", "scale", "template") ? await signBinary() : undefined;
  const floor = signer && (await floorBinary());
  const seeds = usesSeeds(options) ? await seedAll(options.sessions) : [];
  const largeSeeds = wants("scale") ? await seedAll(options.large) : [];
  const peer = wants("peer") ? await seedPeer(options.sessions) : undefined;
  for (const each of [...seeds, ...largeSeeds]) await each.trim().then(each.rewind);
  await moveToLoadCore();
  for (const engine of engines) await engine.restart?.();
  return { ...options, wants, engines, signer, floor, seeds, largeSeeds, peer, report: new Report() };
}

/** @param {Options} options @param {databases.Engine[]} engines */
async function benchmark(options, engines) {
  const bench = await prepare(options, engines);
  if (options.keep) return keep(bench, options.keep);
  if (bench.signer) await mint(bench);
  for (const [name, part] of Object.entries({ flood, start, rates, webhooks, imports, revocations })) {
    if (!bench.wants(name)) continue;
    for (const each of bench.seeds) await each.trim().then(each.rewind);
    await part(bench);
  }
  const software = [...engines, bench.peer].map((each) => each?.description).filter(Boolean);
  const setting = [
    hardware(),
    `The server is on core ${CORES.server}, and on both for the flood. wrk, and PostgreSQL when it is used, share core ${CORES.load}`,
    `Rounds: ${options.rounds}, of up to ${options.seconds} s each, over ${CONNECTIONS} connections`,
    ...software,
  ];
  console.log(`${bench.report}\n\n${setting.map((line) => `- ${line}.`).join("\n")}`);

  const { failures } = bench.report;
  if (failures.length > 0) throw new Error(`Missed: ${failures.join("; ")}.`);
}

/** @type {databases.Engine[]} */
const engines = [];
try {
  const given = readOptions();
  const clients = given.databases.map((name) => (name === "sqlite" ? "sqlite3" : "psql"));
  const needsWrk = usesSeeds(given) && !given.plans;
  requirePrograms(["taskset", ...clients, ...(needsWrk ? ["wrk"] : [])]);

  const options = { ...given, binary: await serverBinary() };
  for (const name of options.databases.slice(0, options.keep && 1)) engines.push(await databases[name](options.cache));
  await (options.plans ? checkPlans : benchmark)(options, engines);
  progress("Done");
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
for (const engine of engines) await engine.stop();
// Ends whatever a failure has left running.
process.exit();
