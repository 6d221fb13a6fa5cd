// Runs the one table of cases, which is in cases/, with each SDK against the real server.

import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { startKeywheel } from "../support/keywheel.js";
import { CHANGES } from "./cases/changes.js";
import { KEYS } from "./cases/keys.js";
import { LIST } from "./cases/list.js";
import { TOKENS } from "./cases/tokens.js";
import { actIn, newName, RESOURCE } from "./support/environment.js";
import { startRelay } from "./support/relay.js";
import { outcome, startSdks } from "./support/sdks.js";

const TABLE = { tokens: TOKENS, changes: CHANGES, "the list": LIST, keys: KEYS };

const [server, sdks] = await Promise.all([startKeywheel(), startSdks()]);
after(() => Promise.all([server.remove(), ...sdks.map((sdk) => sdk.stop())]));

const shared = actIn(server);
await shared.configure({ sessions: { token_lifetime_seconds: 3600 } });
const ann = await shared.signUp();

/** One SDK as a new backend: it has a verifier and a relay of its own, and has yet to call Keywheel. */
async function newBackend(t, sdk, environment) {
  const verifier = await environment.newVerifier();
  const relay = await startRelay(environment.url);
  t.after(relay.stop);

  const usual = { url: environment.url, verifierKey: verifier.secret, ...relay.options };
  const verify = (token, options, helpers) => sdk.verify(token, { ...usual, ...options }, helpers);
  const verifyAccess = (token, options) => sdk.verifyAccessToken(token, { ...usual, audience: RESOURCE, ...options });

  const expecting = (check) => async (token, expected, options) => {
    const verdict = await check(token, options);
    assert.equal(outcome(verdict), expected, `${sdk.name}: ${outcome(verdict)}, not ${expected}. ${verdict.message}`);
    return verdict;
  };

  return {
    verifier,
    list: relay.list,
    keys: relay.keys,
    verify,
    expect: expecting(verify),
    expectAccess: expecting(verifyAccess),
  };
}

/** What a case works with. Cases run side by side, so one that changes settings or keys has to `isolate()`. */
async function newScene(t, environment) {
  const backends = await Promise.all(sdks.map((sdk) => newBackend(t, sdk, environment)));

  async function each(check) {
    const results = await Promise.allSettled(backends.map((backend) => check(backend)));
    const failed = results.findIndex(({ status }) => status === "rejected");
    if (failed >= 0) throw new Error(`With ${sdks[failed].name}`, { cause: results[failed].reason });
  }

  return {
    ...environment,
    /** Runs a check with every backend. */
    each,
    expect: (...args) => each((backend) => backend.expect(...args)),
    expectAccess: (...args) => each((backend) => backend.expectAccess(...args)),
    /** A user whom no case changes. */
    ann,

    /** A scene in a new environment. */
    async isolate() {
      const slug = newName();
      const cli = (...words) => server.cli([...words, "--environment", slug]);
      return newScene(t, { ...actIn(await server.addEnvironment(slug)), cli });
    },

    /** A scene on a new server. */
    async onNewServer(settings) {
      const own = await startKeywheel(settings);
      t.after(own.remove);
      return newScene(t, { ...actIn(own), server: own });
    },
  };
}

for (const [topic, cases] of Object.entries(TABLE)) {
  describe(topic, { concurrency: 4 }, () => {
    for (const [name, run] of Object.entries(cases)) {
      test(name, { timeout: 120_000 }, async (t) => run(await newScene(t, shared)));
    }
  });
}
