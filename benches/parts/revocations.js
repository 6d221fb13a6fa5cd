// What the list of revocations costs a backend, a node and the database. A missed target here fails the run.

import assert from "node:assert/strict";
import { progress } from "../lib/host.js";
import { serve } from "../lib/installation.js";
import { person } from "../lib/people.js";
import { number } from "../lib/report.js";
import { fill } from "../lib/seed.js";
import { measureMemory, measureOverhead } from "./revocations/backends.js";
import { measureFleet } from "./revocations/fleet.js";
import { revokeOne } from "./revocations/trickle.js";

/** @typedef {import("../main.js").Bench} Bench */
/** @typedef {Awaited<ReturnType<typeof install>>} Site */

const SIZE = 100_000;
/** A member of a small organization, whose session is never revoked. */
const SURVIVOR = `sess_${person(22).ulid}`;

/**
 * A server on a database of its own, since all this would spoil a seed.
 * @param {string} binary
 * @param {import("../lib/databases.js").Engine} engine
 */
async function install(binary, engine) {
  progress(`Seeding ${engine.name}, an organization of ${number(SIZE)} members`);
  const database = engine.database("revocations");
  const { facts, ...secrets } = await fill(database, binary, SIZE, ["sessions", "crowd"]);

  const server = await serve({ binary, url: database.url, ...secrets });
  await server.api("PATCH", "/instance", { sessions: { token_lifetime_seconds: 3600 } });
  const { secret: verifierKey } = await server.api("POST", "/verifiers", { name: "bench" });

  return {
    engine,
    server,
    facts,
    verifierKey,
    sql: database.sql,
    count: async (/** @type {string} */ rows) => Number(await database.sql(`SELECT count(*) FROM ${rows}`)),
    mint: async (/** @type {string} */ id = SURVIVOR) => (await server.api("POST", `/sessions/${id}/tokens`)).jwt,
  };
}

/** @param {Bench} bench @param {Site} site */
async function deleteOrganization({ report }, { engine, server, facts, count }) {
  const members = `memberships WHERE organization_id = '${facts.largest}'`;
  assert.equal(await count(members), SIZE);
  assert.equal(await count("revocations"), 0);

  const began = performance.now();
  await server.api("DELETE", `/organizations/${facts.largest}`);
  const seconds = (performance.now() - began) / 1000;
  assert.equal(await count(members), 0);
  progress(`Deleted it in ${number(seconds, 1)} s`);

  const name = `Rows listed for a deleted organization of ${number(SIZE)}, ${engine.name}`;
  const target = { atLeast: 1, atMost: 1, required: true };
  report.figure(name, [await count("revocations")], { ...target, note: `in ${number(seconds, 1)} s` });
}

/** Changes the role of each member who is left, and revokes the others' sessions. @param {Site} site */
async function listSessionsAndMemberships(site) {
  const { admin, member, largest } = site.facts;
  await site.sql(`UPDATE memberships SET role_id = CASE role_id WHEN '${admin}' THEN '${member}' ELSE '${admin}' END;
    UPDATE sessions SET status = 'revoked' WHERE organization_id = '${largest}';`);

  assert.ok((await site.count("revocations")) >= SIZE);

  // The next write dates the new rows. PostgreSQL would then vacuum them during the measurement.
  await revokeOne(site.server);
  if (site.engine.pid) await site.sql("VACUUM ANALYZE; CHECKPOINT;");
}

/** @param {Site} site */
function listOnlySessions({ sql }) {
  return sql(`DELETE FROM revocations WHERE kind <> 'session';
    UPDATE sessions SET status = 'revoked' WHERE status = 'active' AND id <> '${SURVIVOR}';`);
}

/** @param {Bench} bench */
export async function revocations(bench) {
  for (const engine of bench.engines) {
    const site = await install(bench.binary, engine);
    await deleteOrganization(bench, site);

    await listSessionsAndMemberships(site);
    await measureFleet(bench, site);

    // A backend's costs don't depend on the database.
    if (engine === bench.engines[0]) {
      await measureMemory(bench, site, "sessions and memberships");
      await measureOverhead(bench, site);
      await listOnlySessions(site);
      await measureMemory(bench, site, "sessions");
    }

    await site.server.remove();
  }
}
