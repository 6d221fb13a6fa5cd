// One node on SQLite: many writers beside a large purge, then SIGKILL under load. See docs/drills.md.

import { randomInt, randomUUID } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { startKeywheel, UNDER_LOAD } from "../../tests/support/keywheel.js";
import { run, scratchFolder } from "../../tests/support/process.js";
import { eventually } from "../../tests/support/wait.js";
import { Count, finish, giveUpAfter, say } from "../lib/report.js";

const WRITERS = 200;
const FLAT_OUT_MS = 30_000;
const KILLS = 5;
/** The server answers 503 to any fault of its own, so "no 500" alone would prove little. */
const MOST_503_SHARE = 0.01;

const { values: options } = parseArgs({ options: { rows: { type: "string", default: "1000000" } } });
const rows = Number(options.rows);
if (!Number.isSafeInteger(rows) || rows < 1) throw new Error("--rows is the number of dead rows to purge.");
giveUpAfter(20);

const counts = {
  errors: new Count("replies beside the purge other than 2xx or 503", WRITERS),
  overload: new Count(`stages with over ${MOST_503_SHARE * 100}% of 503s`, 1),
  left: new Count("dead rows left by the purge", rows),
  lost: new Count("acknowledged writes lost", WRITERS * KILLS),
  damage: new Count("failed integrity checks", 1),
};

const folder = scratchFolder().path;
const file = join(folder, "drill.db");
const node = await startKeywheel({ DATA_DIR: folder, DATABASE_URL: `sqlite:${file}` }, UNDER_LOAD);
const bearer = await node.apiKey();
const acknowledged = { users: [], sessions: [], revocations: [] };

/** @param {string} statements */
const sql = (statements) => run("sqlite3", ["-bail", "-cmd", ".timeout 10000", file, statements]);

/** Ids that sort before any real one, as old ones do. */
const DEAD = "id BETWEEN 'sess_00' AND 'sess_00Z'";

/** Adds sessions that ended long ago, spread over 50,000 users, and makes the purge overdue. */
function seed() {
  return sql(`
    PRAGMA cache_size = -500000;
    INSERT INTO sessions (id, environment_id, user_id, client_id, kind, status, listed, refresh_generation,
        refreshed_at, last_active_at, expire_at, abandon_at, sweep_at, created_at, updated_at, ip_address, user_agent)
      SELECT printf('sess_%026d', value), (SELECT id FROM environments WHERE slug = 'default'),
        printf('user_%026d', value * 7919 % 50000), printf('client_%026d', value), 'browser', 'ended', FALSE, 0, 0,
        value, value, value, value, value, value, '127.0.0.1', 'Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0'
      FROM generate_series(1, ${rows});
    DELETE FROM jobs WHERE id = 'purge';`);
}

/** One writer. Each call makes its next write: a user, a session for that user, its revocation, and so on. */
function writer() {
  let user, session;
  return async () => {
    if (session) {
      const reply = await node.call(`POST /api/v1/sessions/${session}/revoke`, { bearer });
      if (reply.ok) acknowledged.revocations.push(session);
      user = session = undefined;
      return reply;
    }
    if (user) {
      const reply = await node.call("POST /api/v1/sessions", { bearer, body: { user_id: user } });
      if (!reply.ok) return reply;
      session = JSON.parse(Buffer.from(reply.body.access_token.split(".")[1], "base64url")).sid;
      acknowledged.sessions.push(session);
      return reply;
    }
    const body = { email_address: [`${randomUUID()}@example.com`] };
    const reply = await node.call("POST /api/v1/users", { bearer, body });
    if (reply.ok) acknowledged.users.push((user = reply.body.id));
    return reply;
  };
}

const writers = Array.from({ length: WRITERS }, writer);

/** Each writer sends its next write as soon as it has a reply. */
async function flatOut(goOn) {
  const outcomes = [];
  const keepWriting = async (write) => {
    while (goOn()) outcomes.push(await write().then(({ status, ms, summary }) => ({ status, ms, summary })));
  };
  await Promise.all(writers.map(keepWriting));
  return outcomes;
}

/**
 * All writers write at the same moment, and then rest for five times as long. The purge queues for its turn like any
 * writer, so beside a flood without pauses it would take as long as 400,000 writes.
 */
async function inWaves(goOn) {
  const outcomes = [];
  while (goOn()) {
    const started = performance.now();
    outcomes.push(...(await Promise.all(writers.map((write) => write()))));
    await sleep(5 * (performance.now() - started));
  }
  return outcomes;
}

async function judge(stage, outcomes) {
  if (outcomes.length === 0) return;
  for (const { status, summary } of outcomes) counts.errors.record(status < 300 || status === 503, summary);
  const refused = outcomes.filter(({ status }) => status === 503).length;
  const subject = `${stage}; the log ends:\n${node.log().slice(-1500)}`;
  counts.overload.record(refused <= outcomes.length * MOST_503_SHARE, subject);
  const times = outcomes.map(({ ms }) => ms).sort((a, b) => a - b);
  const at = (share) => `${times[Math.ceil(share * times.length) - 1].toFixed(0)} ms`;
  say(`${stage}: ${outcomes.length} writes, ${refused} got 503; median ${at(0.5)}, p99 ${at(0.99)}, slowest ${at(1)}`);
}

const deadRows = async () => Number(await sql(`SELECT count(*) FROM sessions WHERE ${DEAD}`));

async function writeBesidePurge() {
  let outcome = "";
  const purged = (async () => {
    while (!(outcome = await sql("SELECT last_outcome FROM jobs WHERE id = 'purge'"))) await sleep(1000);
  })();
  const started = performance.now();
  await judge("flat out", await flatOut(() => !outcome && performance.now() - started < FLAT_OUT_MS));
  say(`${await deadRows()} dead rows to go`);
  await judge("in waves", await inWaves(() => !outcome));
  await purged;
  say(`the purge took ${((performance.now() - started) / 1000).toFixed(0)} s: ${outcome}`);
}

async function killUnderLoad() {
  const before = acknowledged.users.length;
  const writing = flatOut(node.isRunning);
  await eventually(() => acknowledged.users.length >= before + WRITERS, 60_000);
  await sleep(randomInt(1000));
  await node.kill();
  say(`SIGKILL after ${(await writing).filter(({ status }) => status < 300).length} more acknowledged writes`);
  await node.start();
}

async function audit() {
  const users = new Set((await node.list("/api/v1/users", bearer)).map(({ id }) => id));
  const sessions = new Map((await node.list("/api/v1/sessions", bearer)).map(({ id, status }) => [id, status]));
  for (const id of acknowledged.users) counts.lost.record(users.has(id), id);
  for (const id of acknowledged.sessions) counts.lost.record(sessions.has(id), id);
  for (const id of acknowledged.revocations) counts.lost.record(sessions.get(id) === "revoked", `revoking ${id}`);
  await node.stop();
  const integrity = await sql("PRAGMA integrity_check");
  counts.damage.record(integrity === "ok", integrity);
}

await node.stop();
await seed();
counts.left.checked = await deadRows();
say(`seeded ${counts.left.checked} dead sessions`);
await node.start();
await writeBesidePurge();
counts.left.failed = await deadRows();
for (let n = 0; n < KILLS; n++) await killUnderLoad();
await audit();
finish(Object.values(counts));
