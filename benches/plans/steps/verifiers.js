// What a verifier reads from the list of revocations.

import assert from "node:assert/strict";

/** @typedef {import("../../lib/installation.js").Server} Server */
/** @typedef {import("../../lib/seed.js").Seed} Seed */
/** @typedef {import("./step.js").Step} Step */

/** @param {Server} server @param {Seed} seed @returns {Step[]} */
export function verifierSteps(server, seed) {
  /** A read of the list that starts after the row which `findCursor` selects. */
  const reading = (/** @type {string} */ name, /** @type {string} */ findCursor) => ({
    name: `the list of revocations, ${name}`,
    async prepare() {
      const { secret } = await server.api("POST", "/verifiers", { name: "Plans" });
      return { secret, cursor: await seed.sql(findCursor) };
    },
    act: ({ secret, cursor }) => server.must(`GET /v1/revocations?after=${cursor}`, { bearer: secret }),
    confirm: ({ entries }) => assert.ok(entries.length > 0),
  });
  const rows = `SELECT id FROM revocations WHERE environment_id = '${seed.facts.environment}'`;

  return [
    reading("from its start", "SELECT 'start'"),
    reading("from its middle", `${rows} AND ordinal = ${Math.floor(seed.size / 2)}`),
    reading("near its end", `${rows} ORDER BY ordinal DESC LIMIT 1 OFFSET 10`),
  ];
}
