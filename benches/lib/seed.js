// Seeded databases: made by the server, filled by bulk SQL, and reused while the schema and the seed are the same.

import { hash, randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../tests/support/process.js";
import { BENCHES, CORES, progress } from "./host.js";
import { cli, serve } from "./installation.js";
import { PASSWORD, USER_AGENT, organizationOf, person } from "./people.js";

/** @typedef {import("./databases.js").Engine} Engine */
/** @typedef {Awaited<ReturnType<typeof seed>>} Seed */

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
/** A session that has been idle for 21 hours is written through, which is not how an open tab mints. */
const SHELF_LIFE = 18 * HOUR;
const COLUMNS =
  "n BIGINT, ulid TEXT, organization TEXT, token_hash TEXT, first_name TEXT, last_name TEXT, email TEXT, created_at BIGINT";

/** A file of sql/, with each `{name}` filled in. @param {string} name @param {Record<string, string | number>} values */
export function script(name, values) {
  const all = { hour: HOUR, day: `CAST(${DAY} AS BIGINT)`, newline: "\n", ...values };
  const text = readFileSync(join(BENCHES, "sql", `${name}.sql`), "utf8").replace(/^--.*/gm, "");
  return text.replace(/\{(\w+)\}/g, (placeholder, key) => String(all[key] ?? placeholder));
}

/** Rows that were created evenly over the last three days. @param {string} path @param {number} size @param {number} now */
function writePeople(path, size, now) {
  let lines = "";
  for (let n = 0; n < size; n++) {
    const { ulid, cookie, firstName, lastName, email } = person(n);
    const createdAt = Math.floor(now - HOUR - (3 * DAY * (size - n)) / size);
    lines += `${[n, ulid, organizationOf(n), hash("sha256", cookie, "base64url"), firstName, lastName, email, createdAt]}\n`;
    if (lines.length > 1e6 || n === size - 1) {
      appendFileSync(path, lines);
      lines = "";
    }
  }
}

/** @type {Map<Engine, string>} */
const schemas = new Map();

/** What the migrations in this binary make, which need not be those of the work tree. @param {Engine} engine @param {string} binary */
async function schemaOf(engine, binary) {
  if (!schemas.has(engine)) {
    const database = engine.database("blank");
    await database.empty();
    await (await serve({ binary, url: database.url, masterKey: randomBytes(32).toString("base64") })).stop();
    schemas.set(engine, await database.schema());
  }
  return schemas.get(engine);
}

/** @param {import("./databases.js").Database} database @param {string} binary @param {number} size @param {string[]} scripts */
export async function fill(database, binary, size, scripts) {
  await database.empty();
  const masterKey = randomBytes(32).toString("base64");
  const installation = { binary, url: database.url, masterKey };
  const secretKey = (await cli(installation, "api-keys", "create")).secret;
  const server = await serve({ ...installation, secretKey }, { cores: CORES.both });
  const environment = (await server.api("GET", "/instance")).id;
  const roles = (await server.api("GET", "/roles")).data;
  const [admin, member] = ["org:admin", "org:member"].map((key) => roles.find((role) => role.key === key).id);
  // Every user gets the digest that the server makes for this one.
  await server.api("POST", "/users", { email_address: ["first@example.com"], password: PASSWORD });
  await server.stop();
  const digest = await database.sql("SELECT password_digest FROM users");

  const now = Date.now();
  const facts = { environment, admin, member, now, active: now - HOUR / 3, largest: `org_${organizationOf(0)}` };
  const folder = scratchFolder();
  const csv = join(folder.path, "people.csv");
  writePeople(csv, size, now);
  await database.load(
    COLUMNS,
    csv,
    scripts.map((name) => script(name, { ...facts, digest, agent: USER_AGENT })).join(""),
  );
  folder.remove();
  // This job also gathers SQLite's planner statistics.
  await cli(installation, "jobs", "run", "purge");
  return { masterKey, secretKey, facts };
}

/**
 * A database of `size` live sessions, of which one in fifteen is due to have its activity written.
 * @param {{binary: string, cache: string}} options
 * @param {Engine} engine
 * @param {number} size
 * @param {string[]} [scripts] Files of sql/.
 */
export async function seed({ binary, cache }, engine, size, scripts = ["sessions"]) {
  const name = `${scripts.at(-1)}_${size}`;
  const database = engine.database(name);
  const label = `${engine.name}, ${size.toLocaleString("en")} sessions`;
  const recipe = [await schemaOf(engine, binary), scripts.map((each) => script(each, {})), person(size)];
  const key = hash("sha256", JSON.stringify(recipe));
  const note = join(cache, engine.name === "SQLite" ? "sqlite" : "postgres", `${name}.json`);

  let saved = existsSync(note) && JSON.parse(readFileSync(note, "utf8"));
  if (saved.key !== key || Date.now() - saved.facts.now > SHELF_LIFE) {
    progress(`Seeding ${label}`);
    rmSync(note, { force: true });
    saved = { key, ...(await fill(database, binary, size, scripts)) };
    writeFileSync(note, JSON.stringify(saved), { mode: 0o600 });
  }
  /** @type {Awaited<ReturnType<typeof fill>>} */
  const { masterKey, secretKey, facts } = saved;

  return {
    ...database,
    binary,
    masterKey,
    secretKey,
    engine,
    size,
    label,
    facts,

    /** Takes back the activity that mints wrote, so that the next round writes as much. Returns how many. */
    async rewind() {
      const written = await database.sql(`
        UPDATE users SET last_active_at = ${facts.now - 2 * HOUR}
          WHERE environment_id = '${facts.environment}' AND last_active_at BETWEEN ${facts.now} AND ${Date.now()};
        UPDATE sessions SET last_active_at = ${facts.active}
          WHERE last_active_at BETWEEN ${facts.now} AND ${Date.now()} RETURNING 1;`);
      return written.match(/1/g)?.length ?? 0;
    },

    /** Deletes the sessions and clients that sign-ins have added. */
    trim: () =>
      database.sql(
        ["sessions", "clients"].map((table) => `DELETE FROM ${table} WHERE created_at > ${facts.now};`).join(""),
      ),
  };
}
