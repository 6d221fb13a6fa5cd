// Freezes a storage format: writes a small populated database of each kind into a new folder, with the credentials
// that open it. Run it when a migration is added: node scripts/make-fixture.js tests/fixtures/format-N

import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { BINARY, startKeywheel } from "../tests/support/keywheel.js";
import { databaseUrl, startPostgres } from "../tests/support/postgres.js";
import { fillFormat3 } from "./lib/fill.js";

const folder = resolve(process.argv[2]);
mkdirSync(folder);
// The one that tests/api uses.
const MASTER_KEY = Buffer.from("a master key only for the tests!").toString("base64");
const server = await startKeywheel({ MASTER_KEY, PUBLIC_URL: "http://localhost:3000" });
const postgres = await startPostgres();

try {
  const facts = { ...(await fillFormat3(server)), made_at: Date.now() };
  writeFileSync(join(folder, "facts.json"), `${JSON.stringify(facts, null, 2)}\n`);
  await server.cli(["db", "backup", join(folder, "sqlite.db")]);

  const url = databaseUrl(postgres);
  const env = { KEYWHEEL_DATABASE_URL: `sqlite:${join(folder, "sqlite.db")}`, KEYWHEEL_TARGET_DATABASE_URL: url };
  execFileSync(BINARY, ["db", "copy"], { env });
  const dump = execFileSync("pg_dump", ["--inserts", "--no-owner", "--no-comments", url], { encoding: "utf8" });
  // Without comments and psql's own commands, any client can run it.
  writeFileSync(join(folder, "postgres.sql"), dump.replace(/^(--|\\).*\n/gm, "").replace(/\n{2,}/g, "\n"));
} finally {
  await Promise.all([server.remove(), postgres.remove()]);
}
