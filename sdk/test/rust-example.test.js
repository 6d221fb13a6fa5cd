// examples/rust-backend, which `cargo test` builds beside the server.

import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import { freePort } from "../../tests/support/http.js";
import { BINARY, cleanEnv } from "../../tests/support/keywheel.js";
import { launch } from "../../tests/support/process.js";
import { server, signUpOverHttp, url } from "./support/world.js";

const EXAMPLE = join(dirname(BINARY), "examples/rust-backend");

async function startExample(variables) {
  const port = await freePort();
  const origin = `http://localhost:${port}`;
  const env = { ...cleanEnv(), KEYWHEEL_URL: url, PORT: String(port), ...variables };
  const running = await launch(EXAMPLE, [], { env }, () => fetch(origin));
  after(() => running.kill());

  return { origin, call: (token) => fetch(`${origin}/api/me`, { headers: { Authorization: `Bearer ${token}` } }) };
}

const verifier = await server.api("POST", "/verifiers", { name: "rust" });
const example = await startExample({ KEYWHEEL_JWKS_URL: verifier.jwks_url });
const ann = await signUpOverHttp();

test("it accepts a session token across a rotation, and Keywheel sees its fetch", async () => {
  const before = await example.call(await ann.mint({ origin: example.origin }));
  const { key_ids } = await server.api("GET", `/verifiers/${verifier.id}`);

  await server.api("POST", "/signing-keys/rotate");
  const afterRotation = await example.call(await ann.mint());

  assert.deepEqual(await before.json(), { backend: "rust", user_id: ann.id });
  assert.equal(key_ids.length, 2);
  assert.equal(afterRotation.status, 200);
});

test("it refuses every other token", async () => {
  await server.api("POST", "/jwt-templates", { name: "plain" });
  const [header, claims] = (await ann.mint()).split(".");
  const [, , otherSignature] = (await (await signUpOverHttp()).mint()).split(".");
  const tokens = {
    none: "",
    forged: `${header}.${claims}.${otherSignature}`,
    "another origin's": await ann.mint({ origin: "http://localhost:1" }),
    "a mobile app's": (await server.api("POST", "/sessions", { user_id: ann.id })).access_token,
    "a template's": (await ann.post(`/v1/client/sessions/${ann.sid}/tokens/plain`)).jwt,
  };

  for (const [name, token] of Object.entries(tokens)) {
    assert.equal((await example.call(token)).status, 401, name);
  }
});

test("it answers 503 while it can't fetch the keys", async () => {
  const cutOff = await startExample({ KEYWHEEL_JWKS_URL: `${url}/no-keys-here` });

  assert.equal((await cutOff.call(await ann.mint())).status, 503);
});
