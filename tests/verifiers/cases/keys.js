// Cases: when keys are fetched, and for how long they are kept.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeProtectedHeader } from "jose";
import { eventually } from "../../support/wait.js";
import { FAULTS } from "../support/relay.js";
import { ONE_SECOND } from "../support/sdks.js";

const UNAVAILABLE = "503 jwks_unavailable";

function withKid(token, kid) {
  const header = Buffer.from(JSON.stringify({ ...decodeProtectedHeader(token), kid })).toString("base64url");
  return token.replace(/^[^.]+/, header);
}

/** Has the backend fetch keys that last a second, and waits until they are stale and the next fetch would fail. */
async function letKeysGoStale({ expect, keys }, token, fault, options) {
  keys.headers = { "Cache-Control": "max-age=1" };
  await expect(token, "ok", options);

  keys.fault = fault;
  await sleep(ONE_SECOND);
}

export const KEYS = {
  async "keys are fetched once while their max-age lasts"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, keys }) => {
      await Promise.all(Array.from({ length: 20 }, () => expect(token, "ok")));
      await sleep(ONE_SECOND);
      await expect(token, "ok");

      assert.equal(keys.calls.length, 1);
    });
  },

  async "keys are fetched again once max-age, less Age, has passed"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, keys }) => {
      keys.headers = { "Cache-Control": "public, max-age=300", Age: "299" };
      await expect(token, "ok", { staleKeysSeconds: 0 });
      await sleep(ONE_SECOND);
      await expect(token, "ok", { staleKeysSeconds: 0 });

      assert.equal(keys.calls.length, 2);
    });
  },

  async "a token with a new key waits for the next fetch"({ isolate }) {
    const { configure, signUp, rotateKeys, expect } = await isolate();
    const user = await signUp();
    await expect(await user.mint(), "ok");

    for (const algorithm of ["ES256", "EdDSA"]) {
      await configure({ signing_keys: { algorithm } });
      await rotateKeys();
      const token = await user.mint();

      assert.equal(decodeProtectedHeader(token).alg, algorithm);
      await expect(token, "ok");
    }
  },

  async "unknown keys cause at most one fetch a second"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, keys }) => {
      const began = performance.now();
      const refuse = (_, index) => expect(withKid(token, `unknown${index}`), "401 token_unknown_key");
      for (let burst = 0; burst < 3; burst++) await Promise.all(Array.from({ length: 20 }, refuse));

      assert.ok(keys.calls.length <= 1 + (performance.now() - began) / 1000, `${keys.calls.length} fetches`);
    });
  },

  async "keys that can't be fetched are jwks_unavailable"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, keys }) => {
      for (const fault of [FAULTS.status(500), FAULTS.disconnect, FAULTS.json({ keys: 7 })]) {
        keys.fault = fault;
        await expect(token, UNAVAILABLE);
      }

      keys.fault = undefined;
      await expect(token, "ok");
    });
  },

  async "a fetch that hangs is jwks_unavailable"({ ann, each }) {
    await each(async ({ expect, keys }) => {
      keys.fault = FAULTS.hang;
      await expect(await ann.mint(), UNAVAILABLE);
    });
  },

  async "with a verifier key, stale keys are kept while fetches fail"({ ann, each }) {
    const token = await ann.mint();

    await each(async (backend) => {
      await letKeysGoStale(backend, token, FAULTS.status(503));

      await backend.expect(token, "ok");
      await backend.expect(token, UNAVAILABLE, { staleKeysSeconds: 0 });
    });
  },

  async "without a verifier key, stale keys are kept only with staleKeysSeconds"({ ann, each }) {
    const token = await ann.mint();

    await each(async (backend) => {
      await letKeysGoStale(backend, token, FAULTS.status(503), { verifierKey: null });

      await backend.expect(token, UNAVAILABLE, { verifierKey: null });
      await backend.expect(token, UNAVAILABLE, { verifierKey: null, staleKeysSeconds: 0.01 });
      await backend.expect(token, "ok", { verifierKey: null, staleKeysSeconds: 600 });
    });
  },

  async "with stale keys, tokens don't wait for a fetch that hangs"({ ann, each }) {
    const token = await ann.mint();

    await each(async (backend) => {
      await letKeysGoStale(backend, token, FAULTS.hang);

      // A wait of a second for each would outlast the fetch's five, and start more.
      for (let count = 0; count < 20; count++) await backend.expect(token, "ok");
      assert.ok(backend.keys.calls.length <= 3, `${backend.keys.calls.length} fetches`);
    });
  },

  async "an unknown key is never a 401 while fetches fail"({ ann, each }) {
    const token = await ann.mint();

    await each(async (backend) => {
      await letKeysGoStale(backend, token, FAULTS.status(503));

      await backend.expect(withKid(token, "unknown"), UNAVAILABLE);
    });
  },

  async "Keywheel notes which keys the verifier got"({ ann, api, each }) {
    const token = await ann.mint();

    await each(async ({ expect, keys, verifier }) => {
      await expect(token, "ok");
      assert.deepEqual(keys.calls, [{ verifier: verifier.id }]);

      const noted = async () => (await api("GET", `/verifiers/${verifier.id}`)).key_ids;
      await eventually(async () => (await noted()).includes(decodeProtectedHeader(token).kid), 20_000, 250);
    });
  },

  async "a verifier's jwks_url works as jwksUrl"({ ann, api, each }) {
    await each(async ({ expect, verifier }) => {
      await expect(await ann.mint(), "ok", { verifierKey: null, jwksUrl: verifier.jwks_url });

      await eventually(async () => (await api("GET", `/verifiers/${verifier.id}`)).last_seen_at, 20_000, 250);
    });
  },
};
