// Plans of the server's own statements. PostgreSQL logs each as it runs. SQLite has no such log, so it is asked how it
// would run the statements that PostgreSQL saw.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { eventually } from "../../tests/support/wait.js";
import { PEER, installPeer } from "../lib/tools.js";

/** @typedef {import("../lib/seed.js").Seed} Seed */
/** @typedef {{sql: string, values: (string | null)[], plan: any, milliseconds: number, at: number}} Statement */
/** @typedef {{indexes: string[], scans: string[], rows?: number}} Access Of the large tables only. */

/** The large tables, and for how many people sql/history.sql gives each a row. */
const LARGE = new Map(
  Object.entries({
    users: 1, addresses: 1, clients: 1, sessions: 1, organizations: 1, memberships: 1, invitations: 1, messages: 1,
    audit_events: 1, attempts: 1, challenges: 1, counters: 1, webhook_deliveries: 1, idempotency_keys: 1,
    known_browsers: 1, revocations: 1, external_accounts: 1 / 2, passkeys: 1 / 5, app_invitations: 1 / 5, consents: 1 / 5, grants: 1 / 5,
    list_entries: 1 / 5, applications: 1 / 10, authorizations: 1 / 10, departures: 1 / 10,
  }),
);

/** Reads `parameters: $1 = 'a', $2 = NULL`. */
const parameters = (detail = "") =>
  Array.from(detail.matchAll(/\$\d+ = (?:NULL|'((?:[^']|'')*)')/g), ([, text]) => text?.replaceAll("''", "'") ?? null);

/** A logged value as SQL: the log doesn't say its type, and an array becomes a list. @param {string | null} value */
function literal(value) {
  if (value === null || /^\d+$/.test(value)) return String(value);
  if (value === "t" || value === "f") return value === "t" ? "1" : "0";
  if (/^\{[\w,]+\}$/.test(value)) return value.match(/\w+/g).map(literal).join();
  return `'${value.replaceAll("'", "''")}'`;
}

/**
 * Has PostgreSQL log the plans of new connections to this database.
 * @param {Seed} seed
 * @returns {Promise<() => Promise<Statement[]>>} Gives the server's statements, once it has stopped.
 */
export async function watchPostgres(seed) {
  const name = await seed.sql("SELECT current_database()");
  const settings = {
    log_min_duration: 0,
    log_analyze: "on",
    log_timing: "off",
    log_format: "json",
    log_nested_statements: "on",
  };
  const changes = Object.entries(settings).map(
    ([key, value]) => `ALTER DATABASE ${name} SET auto_explain.${key} = ${value};`,
  );
  await seed.sql(`LOAD 'auto_explain'; ${changes.join("")}
    ALTER DATABASE ${name} SET session_preload_libraries = auto_explain; ALTER DATABASE ${name} SET log_statement = 'all';`);

  return async () => {
    // The log is written by another process. Once this line is there, so is all that came before it.
    await seed.sql("DO $$ BEGIN RAISE LOG 'the end'; END $$");
    const logged = () => readFileSync(seed.engine.logFile, "utf8");
    await eventually(() => logged().includes('"message":"the end"'));
    const bound = new Map();
    return logged()
      .split("\n")
      .slice(0, -1)
      .flatMap((line) => {
        const { application_name, message, detail, pid, timestamp } = JSON.parse(line);
        if (message.startsWith("execute ")) bound.set(pid, parameters(detail));
        const [, duration, json] = message.match(/^duration: (\S+) ms +plan:(.*)/s) ?? [];
        if (application_name !== "keywheel" || !json) return [];
        const { "Query Text": sql, Plan: plan } = JSON.parse(json);
        return [{ sql, values: bound.get(pid), plan, milliseconds: Number(duration), at: Date.parse(timestamp) }];
      });
  };
}

const nodesOf = (node) => [node, ...(node.Plans ?? []).flatMap(nodesOf)];

/**
 * A scan is a read of half a table or more, by whatever route: an index walked from end to end is one, and a sequential
 * read that a LIMIT soon ends is not.
 * @param {Statement} statement
 * @param {number} size People in the seed.
 * @returns {Access}
 */
export function postgresAccess({ plan }, size) {
  const reads = nodesOf(plan).filter((node) => node["Node Type"].endsWith("Scan") && LARGE.has(node["Relation Name"]));
  const visited = (node) =>
    (node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0) + (node["Rows Removed by Index Recheck"] ?? 0)) *
    node["Actual Loops"];
  const isScan = (node) => visited(node) >= (size * LARGE.get(node["Relation Name"])) / 2;
  return {
    indexes: reads.flatMap(nodesOf).flatMap((node) => node["Index Name"] ?? []),
    scans: reads.filter(isScan).map((node) => node["Relation Name"]),
    rows: reads.reduce((sum, node) => sum + visited(node), 0),
  };
}

/**
 * @param {Seed} seed
 * @returns {Promise<(statement: Statement) => Access | undefined>} Undefined for a substring search, which the server
 *   words differently on SQLite.
 */
export async function sqlitePlanner(seed) {
  // Its SQLite is about as new as the server's; the system's may be years older.
  await installPeer();
  const Database = createRequire(join(PEER, "package.json"))("better-sqlite3");
  const database = new Database(seed.url.replace("sqlite:", ""), { readonly: true });

  return ({ sql, values }) => {
    if (/\.search LIKE/.test(sql)) return undefined;
    // PostgreSQL's own checks of foreign keys, and its row locks.
    if (/ ONLY "public"|^SELECT 1 FROM \w+ WHERE id = \$1 FOR /.test(sql)) return { indexes: [], scans: [] };
    // What a trigger adds to the list of revocations, which has no plan to speak of.
    if (/^INSERT INTO revocations [^)]+\)\s+VALUES/.test(sql)) return { indexes: [], scans: [] };
    const text = sql
      // The condition of a trigger's IF.
      .replace(/^EXISTS/, "SELECT EXISTS")
      .replace(/SELECT FROM/g, "SELECT 1 FROM")
      .replace(/ COLLATE "C"/g, "")
      .replace(/\(SELECT (\$\d+)\)::text\[\]/, "$1")
      .replace(/current_setting\(/, "(")
      .replace(/= ANY\(/g, "IN (")
      .replace(/ FOR (NO KEY UPDATE|UPDATE|SHARE)( SKIP LOCKED)?/g, "")
      // A trigger's variables, whose values are not logged. SQLite's triggers find their rows by the same columns.
      .replace(/\b((new|old)\.\w+|about|in_environment)\b/g, "''")
      .replace(/\$(\d+)/g, (_, n) => literal(values[n - 1]));
    const access = { indexes: [], scans: [] };
    for (const { detail } of database.prepare(`EXPLAIN QUERY PLAN ${text}`).all()) {
      const [, how, table, index] = detail.match(/^(SCAN|SEARCH) (\w+)(?: USING (?:COVERING )?INDEX (\w+))?/) ?? [];
      if (!LARGE.has(table)) continue;
      if (how === "SCAN") access.scans.push(table);
      else access.indexes.push(index ?? `${table}_pkey`);
    }
    return access;
  };
}

/** @param {Statement} statement */
export const touchesLargeTable = ({ plan }) => nodesOf(plan).some((node) => LARGE.has(node["Relation Name"]));
