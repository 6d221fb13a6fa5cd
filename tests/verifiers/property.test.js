// After random changes, each SDK's verdict on every token is the server's own. SEED=7 picks other changes.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { startKeywheel } from "../support/keywheel.js";
import { startPostgres } from "../support/postgres.js";
import { RESTORING, REVOKING } from "./support/random-changes.js";
import { newWorld } from "./support/random-world.js";
import { ONE_SECOND, outcome, startSdks } from "./support/sdks.js";

const SEED = Number(process.env.SEED ?? 1);
const CHANGES = { ...REVOKING, ...RESTORING };
const TOKEN_KINDS = ["browser", "token session", "impersonation", "identity", "OAuth user", "OAuth client"];

/** How often each kind of change is made at least. Those of which too little was seen are then made again. */
const ROUNDS = 3;
const EXTRA_ROUNDS = 5;
const BATCH_SIZE = 9;
/** For each kind of change, the tokens that must have got each verdict. */
const ENOUGH = 2;
const CALLS_AT_ONCE = 8;

const DATABASES = {
  SQLite: async () => ({}),
  async PostgreSQL(t) {
    const postgres = await startPostgres({ settings: { fsync: "off" } });
    t.after(postgres.remove);
    return { DATABASE_URL: postgres.url, MASTER_KEY: randomBytes(32).toString("base64") };
  },
};

/** Keywheel's own verdict. A deleted application can't introspect, and none of its tokens is active. */
async function isActive(world, { jwt, application }) {
  if (!application) return (await world.api("POST", "/tokens/verify", { token: jwt })).active;

  const reply = await application.introspect(jwt);
  if (reply.body?.error === "invalid_client" && !world.applications.includes(application)) return false;

  assert.ok(reply.ok, reply.summary);
  return reply.body.active;
}

async function inParallel(items, action) {
  const queue = items.values();
  const work = async () => {
    for (const item of queue) await action(item);
  };
  await Promise.all(Array.from({ length: CALLS_AT_ONCE }, work));
}

/** Makes changes, compares verdicts, and keeps count of what it has seen. */
class Trial {
  tokens = [];
  history = [];
  /** By kind of change: the tokens that it made inactive and the SDKs refused, and those of its own that passed. */
  seen = new Map(Object.keys(CHANGES).map((kind) => [kind, { refused: new Set(), accepted: new Set() }]));
  revived = new Set();

  constructor(world, backends) {
    this.world = world;
    this.backends = backends;
  }

  async make(kind) {
    const own = [];
    let hasChanged = false;
    this.history.push(kind);

    const minted = async (...lists) => {
      const tokens = lists.flat().map((token) => ({ ...token, step: this.history.length, change: kind }));
      own.push(...tokens);
      this.tokens.push(...tokens);

      // There is no wait here: the SDKs may not have heard of the change that a token comes from.
      await Promise.all(tokens.map((token) => this.#expect(token, true)));
      if (hasChanged) tokens.forEach((token) => this.seen.get(kind).accepted.add(token));
    };

    const change = async (action) => {
      await action();
      hasChanged = true;
      await inParallel(own, async (token) => (token.isVictim = !(await isActive(this.world, token))));
    };

    await CHANGES[kind](this.world, { minted, change });
  }

  async compareAll() {
    await sleep(ONE_SECOND);

    // The SDKs are asked together, since an unknown key makes each token wait for the next fetch.
    await inParallel(this.tokens, async (token) => (token.isActive = await isActive(this.world, token)));
    await Promise.all(this.tokens.map((token) => this.#expect(token, token.isActive)));

    for (const token of this.tokens) {
      const { refused, accepted } = this.seen.get(token.change);
      if (token.isActive) accepted.add(token);
      else if (token.isVictim) refused.add(token);

      if (token.isActive && token.wasRefused) this.revived.add(token);
      token.wasRefused ||= !token.isActive;
    }
  }

  /** The kinds of change of which too little has been seen. */
  lacking() {
    const isLacking = ([kind, { refused, accepted }]) =>
      accepted.size < ENOUGH || (kind in REVOKING && refused.size < ENOUGH);
    return [...this.seen].filter(isLacking).map(([kind]) => kind);
  }

  async #expect(token, active) {
    const claims = decodeJwt(token.jwt);
    const audience = [claims.aud].flat()[0];
    const allowed = active ? /^ok$/ : /^401 (token_revoked|token_unknown_key)/;

    const check = async ({ sdk, options }) => {
      const verify = token.application ? sdk.verifyAccessToken : sdk.verify;
      const got = outcome(await verify(token.jwt, { ...options, audience }));
      if (allowed.test(got)) return;

      assert.fail(
        `With SEED=${SEED}, ${sdk.name} says ${got} of a token that is ${active ? "active" : "inactive"}: ` +
          `${JSON.stringify(claims)}. The changes since it was minted: ${this.history.slice(token.step - 1).join(", ")}`,
      );
    };
    await Promise.all(this.backends.map(check));
  }
}

async function startTrial(t, settings) {
  const [server, sdks] = await Promise.all([startKeywheel(settings), startSdks()]);
  t.after(() => Promise.all([server.remove(), ...sdks.map((sdk) => sdk.stop())]));

  const world = await newWorld(server, SEED);
  const withVerifier = async (sdk) => ({
    sdk,
    options: { url: server.url, verifierKey: (await world.newVerifier()).secret },
  });
  return new Trial(world, await Promise.all(sdks.map(withVerifier)));
}

async function makeInBatches(trial, kinds) {
  for (let start = 0; start < kinds.length; start += BATCH_SIZE) {
    for (const kind of kinds.slice(start, start + BATCH_SIZE)) await trial.make(kind);
    await trial.compareAll();
  }
}

describe("after random changes, every SDK agrees with the server on every token", { concurrency: true }, () => {
  for (const [database, prepare] of Object.entries(DATABASES)) {
    test(`on ${database}`, async (t) => {
      const trial = await startTrial(t, await prepare(t));
      const { shuffled } = trial.world.random;

      await makeInBatches(trial, shuffled(Array(ROUNDS).fill(Object.keys(CHANGES)).flat()));
      for (let round = 0; round < EXTRA_ROUNDS; round++) await makeInBatches(trial, shuffled(trial.lacking()));

      const { tokens, history, revived } = trial;
      const kindsOf = (some) => new Set(some.map(({ kind }) => kind));
      const inactive = tokens.filter((token) => !token.isActive);
      t.diagnostic(
        `${history.length} changes, ${tokens.length} tokens, ${inactive.length} inactive, ${revived.size} revived`,
      );

      assert.deepEqual(trial.lacking(), []);
      assert.deepEqual(kindsOf(tokens), new Set(TOKEN_KINDS));
      assert.deepEqual(kindsOf(inactive), new Set(TOKEN_KINDS));
      assert.ok(revived.size >= ENOUGH, "too few tokens became active again");
    });
  }
});
