// The background jobs, each with the work that sql/chores.sql gives it.

import assert from "node:assert/strict";
import { cli } from "../../lib/installation.js";
import { script } from "../../lib/seed.js";
import { tag } from "./step.js";

/** @typedef {import("../../lib/seed.js").Seed} Seed */
/** @typedef {import("./step.js").Step} Step */

/** One for each rule of src/store/purge.rs, and the list of revocations. */
const PURGED = [
  "sessions", "clients", "attempts", "challenges", "counters", "known_browsers", "app_invitations", "authorizations",
  "applications", "messages", "webhook_deliveries", "idempotency_keys", "audit_events", "revocations",
];

/** Run while no server is up, which could take the work first. @param {Seed} seed @returns {Step[]} */
export function jobSteps(seed) {
  const job = (/** @type {string} */ name, /** @type {RegExp} */ outcome, /** @type {Step["prepare"]} */ prepare) => ({
    name: `job ${name}`,
    prepare,
    act: () => cli(seed, "jobs", "run", name),
    confirm: (result) => assert.match(result.outcome, outcome),
  });
  return [
    job("expire-sessions", /expired [1-9]/, () => seed.sql(script("chores", { ...seed.facts, tag: tag() }))),
    job("deliver-messages", /failed [1-9]/),
    job("deliver-webhooks", /failed [1-9]/),
    job("purge", new RegExp(PURGED.map((table) => `(?=.*\\b[1-9]\\d* ${table}\\b)`).join(""))),
    job("rotate-signing-key", /rotated/),
  ];
}
