// Checks that lists, searches, bulk revocations and jobs use indexes when every table is large.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CORES, hardware, progress } from "../lib/host.js";
import { serve } from "../lib/installation.js";
import { number, table } from "../lib/report.js";
import { seed as seeded } from "../lib/seed.js";
import { postgresAccess, sqlitePlanner, touchesLargeTable, watchPostgres } from "./explain.js";
import { admissionSteps } from "./steps/admission.js";
import { dashboardSteps } from "./steps/dashboard.js";
import { grantSteps } from "./steps/grants.js";
import { jobSteps } from "./steps/jobs.js";
import { listSteps } from "./steps/lists.js";
import { revocationSteps } from "./steps/revocations.js";
import { verifierSteps } from "./steps/verifiers.js";
import { webhookSteps } from "./steps/webhooks.js";

/** @typedef {import("./explain.js").Statement} Statement */
/** @typedef {import("./explain.js").Access} Access */
/** @typedef {{name: string, milliseconds: number, timedOut: boolean, from: number, to: number}} Outcome */

/** SQLite's plan doesn't say how much of an index is walked; that only shows in the time. */
const SLOW_MILLISECONDS = 100;
/** A job's or a command's time includes starting a process, and a job rests between batches. */
const SLOW_COMMAND_MILLISECONDS = 1000;

/** @param {import("./steps/step.js").Step} step @returns {Promise<Outcome>} */
async function take({ name, prepare, act, confirm }) {
  const prepared = await prepare?.();
  // The log's times are in milliseconds, and must fall in one step only.
  await sleep(3);
  const [from, began] = [Date.now(), performance.now()];
  let timedOut = false;
  const result = await act(prepared).catch((error) => {
    timedOut = error.message.includes("service_unavailable");
    if (!timedOut) throw error;
  });
  const outcome = { name, milliseconds: performance.now() - began, timedOut, from, to: Date.now() };
  await sleep(3);
  if (!timedOut) await confirm?.(result, prepared);
  return outcome;
}

/** @param {import("../lib/seed.js").Seed} seed */
async function drive(seed) {
  progress(`Driving ${seed.engine.name}`);
  const outcomes = [];
  for (const step of jobSteps(seed)) outcomes.push(await take(step));
  const server = await serve(seed, { cores: CORES.both });
  const groups = [revocationSteps, verifierSteps, listSteps, webhookSteps, admissionSteps, grantSteps, dashboardSteps];
  const steps = groups.flatMap((stepsOf) => stepsOf(server, seed));
  for (const step of steps) outcomes.push(await take(step));
  await server.stop();
  return outcomes;
}

/** Gives each step the statements that ended during it. @param {Outcome[]} outcomes @param {Statement[]} logged */
function withStatements(outcomes, logged) {
  if (logged.length === 0) throw new Error("PostgreSQL logged no plan.");
  const isJob = (/** @type {Outcome} */ { name }) => name.startsWith("job");
  const during = (/** @type {Outcome} */ { from, to }) =>
    logged.filter((statement) => statement.at >= from && statement.at <= to && touchesLargeTable(statement));
  // A running server does the jobs' work too, at any moment.
  const background = new Set(
    outcomes
      .filter(isJob)
      .flatMap(during)
      .map(({ sql }) => sql),
  );
  return outcomes.map((outcome) => ({
    ...outcome,
    statements: during(outcome).filter(({ sql }) => isJob(outcome) || !background.has(sql)),
  }));
}

/**
 * Work that no index can spare: an exact count of very many matches, or a search for text too short for trigrams.
 * @param {Statement} statement @param {Access} access
 */
const isLinear = ({ sql, values }, { rows }) =>
  (/^SELECT COUNT\(\*\)/.test(sql) && rows >= 10_000) ||
  (/ LIKE /.test(sql) && values.some((value) => /^%.{1,2}%$/.test(value)));

/**
 * @param {Outcome} outcome @param {(Access | undefined)[]} accesses One for each statement.
 * @param {boolean} linear Whether the step has linear work besides, so that its time says nothing.
 */
function judge({ name, milliseconds, timedOut }, accesses, linear) {
  const all = (/** @type {string} */ field) => [...new Set(accesses.flatMap((access) => access?.[field] ?? []))].sort();
  const slow =
    timedOut || (!linear && milliseconds > (/^job|access key/.test(name) ? SLOW_COMMAND_MILLISECONDS : SLOW_MILLISECONDS));
  const time = timedOut ? "timed out" : number(milliseconds, milliseconds < 10 ? 1 : 0);
  const plan = [...all("scans").map((scanned) => `**scans ${scanned}**`), ...all("indexes")];
  if (accesses.includes(undefined)) plan.push("(search: timed only)");
  if (linear) plan.push("(linear)");
  return { time: slow ? `**${time}**` : time, plan: plan.join(", "), fails: slow || all("scans").length > 0 };
}

/** @param {import("../main.js").Options} options @param {import("../lib/databases.js").Engine[]} engines */
export async function checkPlans(options, engines) {
  if (engines.length < 2)
    throw new Error("--plans needs both databases: SQLite is asked about PostgreSQL's statements.");
  const [sqlite, postgres] = await Promise.all(
    engines.map((engine) => seeded(options, engine, options.large, ["sessions", "history"])),
  );
  const readLog = await watchPostgres(postgres);
  const onPostgres = withStatements(await drive(postgres), await readLog());
  const onSqlite = await drive(sqlite);
  const sqliteAccess = await sqlitePlanner(sqlite);

  let failures = 0;
  const rows = onPostgres.map((outcome, i) => {
    const accesses = outcome.statements.map((statement) => postgresAccess(statement, options.large));
    const judged = outcome.statements.filter((statement, n) => !isLinear(statement, accesses[n]));
    const linear = judged.length < accesses.length;
    const left = judge(onSqlite[i], judged.map(sqliteAccess), linear);
    const right = judge(outcome, judged.map((statement) => postgresAccess(statement, options.large)), linear);
    const visited = accesses.reduce((sum, access) => sum + access.rows, 0);
    failures += Number(left.fails || right.fails);
    return [`\`${outcome.name}\``, left.time, right.time, number(visited), left.plan, right.plan];
  });
  const details = join(options.cache, "plans.json");
  writeFileSync(details, JSON.stringify(onPostgres, null, 1));

  console.log(
    table(["", "SQLite ms", "PostgreSQL ms", "Rows PostgreSQL read", "SQLite's indexes", "PostgreSQL's indexes"], rows),
  );
  console.log(
    `\n- ${number(options.large)} rows a table, or the share that benches/sql/history.sql gives it. {largest} has a tenth of the users and invitations; {small} has ten members or one grant; {popular} has half of the grants.`,
  );
  console.log(
    `- Bold: a scan, or over ${SLOW_MILLISECONDS} ms (${SLOW_COMMAND_MILLISECONDS} ms for a command). PostgreSQL's times include logging the plans.`,
  );
  console.log("- (linear): it counts over 10,000 matches or searches for under three characters; the rest is judged.");
  console.log(`- ${hardware()}. ${postgres.engine.description}.`);
  console.log(`\n${rows.length - failures} passed, ${failures} failed`);
  progress(`Statements and PostgreSQL's plans are in ${details}`);
  if (failures > 0) process.exitCode = 1;
}
