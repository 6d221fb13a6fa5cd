// Deletes a large environment while the users of another mint tokens and sign in. See docs/drills.md.

import { chmodSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { postgres, sqlite } from "../../benches/lib/databases.js";
import { cli } from "../../benches/lib/installation.js";
import { person } from "../../benches/lib/people.js";
import { fill } from "../../benches/lib/seed.js";
import { PASSWORD, startKeywheel, UNDER_LOAD } from "../../tests/support/keywheel.js";
import { scratchFolder } from "../../tests/support/process.js";
import { eventually } from "../../tests/support/wait.js";
import { Count, finish, giveUpAfter, say } from "../lib/report.js";
import { Browser } from "./browser.js";
import { Loops } from "./loops.js";

const MINTERS = 4;
const QUIET_MS = 5000;
/** A request that waits longer than this counts as failed. */
const SLOWEST_MS = 3000;

const { values: options } = parseArgs({
  options: { users: { type: "string", default: "100000" }, postgres: { type: "boolean", default: false } },
});
const users = Number(options.users);
if (!Number.isSafeInteger(users) || users < 1) throw new Error("--users is the size of the environment to delete.");
giveUpAfter(20);

const counts = {
  mints: new Count("failed or slow mints in the other environment", 100),
  signIns: new Count("failed or slow sign-ins in the other environment", 5),
  served: new Count("mints that the deleted environment served", 10),
  left: new Count("rows left of the deleted environment", users),
};

const { binary } = UNDER_LOAD;
const folder = scratchFolder().path;
// Under root, PostgreSQL runs as another user, who has to reach its data.
chmodSync(folder, 0o711);
const engine = await (options.postgres ? postgres : sqlite)(folder);
const database = engine.database("drill");

/** The benchmark fills `default`, which can't be deleted, so that then changes places with an empty environment. */
async function seed() {
  const { masterKey, facts } = await fill(database, binary, users, ["sessions", "crowd"]);
  const installation = { binary, url: database.url, masterKey };

  await cli(installation, "environments", "create", "other");
  await database.sql(`
    UPDATE environments SET slug = 'large' WHERE slug = 'default';
    UPDATE environments SET slug = 'default' WHERE slug = 'other';`);

  return { masterKey, environment: facts.environment };
}

/** Counts an environment's rows in every table that can have some. @param {string} environment */
async function rowsOf(environment) {
  const tables = await database.sql(
    options.postgres
      ? "SELECT table_name FROM information_schema.columns WHERE table_schema = 'public' AND column_name = 'environment_id'"
      : `SELECT t.name FROM sqlite_schema t, pragma_table_info(t.name) c
         WHERE t.type = 'table' AND t.name NOT LIKE 'search_%' AND c.name = 'environment_id'`,
  );
  const countIn = (table) => `(SELECT count(*) FROM ${table} WHERE environment_id = '${environment}')`;
  const each = tables.split("\n").map(countIn);

  return Number(await database.sql(`SELECT ${each.join(" + ")}`));
}

const { masterKey, environment } = await seed();
counts.left.checked = await rowsOf(environment);
say(`seeded ${users} users in ${counts.left.checked} rows on ${engine.name}`);

const node = await startKeywheel({ DATABASE_URL: database.url, MASTER_KEY: masterKey }, UNDER_LOAD);
await node.api("POST", "/users", { email_address: ["ann@example.com"], password: PASSWORD });
const browser = await Browser.signIn(node, "ann@example.com");

function mintInLarge() {
  const { ulid, cookie } = person(users - 1);
  return node.call(`POST /e/large/v1/client/sessions/sess_${ulid}/tokens`, { cookie: `__client=${cookie}` });
}

function signIn() {
  const body = { identifier: "ann@example.com", strategy: "password", password: PASSWORD };
  return node.call("POST /v1/client/sign-ins", { body });
}

/** Mints and signs in until `work` is done. @param {string} stage @param {() => Promise<unknown>} work */
async function beside(stage, work) {
  const replies = { mints: [], signIns: [] };
  const loops = new Loops();
  for (let n = 0; n < MINTERS; n++) loops.repeat(20, async () => replies.mints.push(await browser.mint(node)));
  loops.repeat(100, async () => replies.signIns.push(await signIn()));

  await work();
  await loops.stop();

  for (const [kind, all] of Object.entries(replies)) {
    const times = all.map(({ ms }) => ms).sort((a, b) => a - b);
    const at = (share) => `${times[Math.ceil(share * times.length) - 1].toFixed(0)} ms`;
    say(`${stage}: ${all.length} ${kind}; median ${at(0.5)}, p99 ${at(0.99)}, slowest ${at(1)}`);
  }
  return replies;
}

async function deleteLarge() {
  const started = performance.now();
  const deleted = node.cli(["environments", "delete", "large", "--confirm"]);

  const slugs = () => database.sql("SELECT slug FROM environments");
  await eventually(async () => !(await slugs()).split("\n").includes("large"), 60_000);

  const probes = new Loops();
  probes.repeat(100, async () => {
    const reply = await mintInLarge();
    counts.served.record(reply.status === 404, reply.summary);
  });

  await deleted;
  await probes.stop();
  say(`the deletion took ${((performance.now() - started) / 1000).toFixed(0)} s`);
}

const served = await mintInLarge();
if (!served.ok) throw new Error(`The large environment does not work to begin with: ${served.summary}`);

await beside("before", () => sleep(QUIET_MS));
const during = await beside("during", deleteLarge);
for (const [kind, replies] of Object.entries(during)) {
  for (const { ok, ms, summary } of replies) {
    counts[kind].record(ok && ms < SLOWEST_MS, `${summary} in ${ms.toFixed(0)} ms`);
  }
}
counts.left.failed = await rowsOf(environment);

await node.remove();
await engine.stop();
finish(Object.values(counts));
