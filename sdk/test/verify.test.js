import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { impersonateUser, KeywheelError, signIdentityToken, verifyToken } from "keywheel/server";
import {
  configure,
  decodeJwt,
  eventually,
  newTenant,
  resolveIdentity,
  server,
  signUpOverHttp,
  startSite,
  totp,
  url,
} from "./support/world.js";

const APP = "http://localhost:5173";
const user = await signUpOverHttp();
const refused = (token, options, code) =>
  assert.rejects(verifyToken(token, { url, ...options }), (error) => {
    assert.ok(error instanceof KeywheelError);
    assert.deepEqual([error.code, error.status], [code, 401]);
    return true;
  });

/** Relays the server's JWKS and counts the fetches. Its address is new, so the verifier's cache starts empty. */
async function countedKeys() {
  const relay = { fetches: 0, down: false };
  const site = await startSite({
    async "/keys"(_, response) {
      relay.fetches++;
      if (relay.down) return response.writeHead(503).end();
      const keys = await fetch(`${url}/.well-known/jwks.json`);
      response.setHeader("Cache-Control", keys.headers.get("Cache-Control")).end(await keys.text());
    },
  });
  return Object.assign(relay, { options: { url, jwksUrl: `${site.url}/keys` } });
}

test("the helpers follow the user's organization and factors", async () => {
  const { id, sid, mint, post } = await signUpOverHttp();
  const plain = await verifyToken(await mint(), { url: `${url}/` });
  assert.equal(plain.sub, id);
  assert.deepEqual(
    [
      plain.hasPermission("org:sys_profile:read"),
      plain.hasMfa(),
      plain.hasVerifiedPhoneNumber(),
      plain.getDefaultSecondFactor(),
    ],
    [false, false, false, null],
  );
  assert.ok(plain.getFirstFactorAge() < 60);
  assert.equal(plain.getSecondFactorAge(), Infinity);

  const organization = (await post("/v1/organizations", { name: "Acme" })).response;
  await post(`/v1/client/sessions/${sid}/touch`, { active_organization_id: organization.id });
  await post("/v1/me/totp/verify", { code: totp((await post("/v1/me/totp")).response.secret) });
  const full = await verifyToken(await mint(), { url });
  assert.deepEqual(
    [full.hasPermission("org:sys_profile:manage"), full.hasPermission("org:sys_profile")],
    [true, false],
  );
  assert.deepEqual([full.hasMfa(), full.hasMfa("totp"), full.hasMfa("phone_code")], [true, true, false]);
  assert.equal(full.getDefaultSecondFactor(), "totp");
  assert.ok(full.getSecondFactorAge() < 60);
});

test("it refuses missing, malformed, altered and unsigned tokens", async () => {
  const token = await user.mint();
  const [header, , signature] = token.split(".");
  const altered = Buffer.from(JSON.stringify({ ...decodeJwt(token), sub: "user_other" })).toString("base64url");
  await refused(undefined, {}, "token_missing");
  for (const bad of [
    "nonsense",
    42,
    `${header}.${altered}.${signature}`,
    new UnsecuredJWT(decodeJwt(token)).encode(),
  ]) {
    await refused(bad, {}, "token_invalid");
  }
});

test("it refuses expired, foreign and pending tokens", async (t) => {
  await server.cli(["environments", "create", "other"]);
  const foreign = await (await signUpOverHttp(`${url}/e/other`)).mint();
  await refused(foreign, {}, "token_unknown_key");
  await refused(foreign, { jwksUrl: `${url}/e/other/.well-known/jwks.json` }, "token_wrong_issuer");

  const fromApp = await user.mint({ origin: APP });
  await refused(fromApp, { authorizedParties: ["https://app.example.com"] }, "token_wrong_party");
  assert.equal((await verifyToken(fromApp, { url, authorizedParties: [`${APP}/`, "capacitor://localhost"] })).azp, APP);

  await configure(t, { multi_factor: { required: true }, sessions: { token_lifetime_seconds: 60 } });
  const pending = await (await signUpOverHttp()).mint();
  await refused(pending, {}, "session_pending");
  assert.equal((await verifyToken(pending, { url, allowPending: true })).sts, "pending");

  await server.api("PATCH", "/instance", { sessions: { token_lifetime_seconds: 1 } });
  const short = await user.mint();
  await eventually(() => Date.now() > decodeJwt(short).exp * 1000);
  await refused(short, { clockToleranceSeconds: 0 }, "token_expired");
});

test("a token with an audience passes only when asked for, and a refresh token never", async () => {
  const accessKey = await server.apiKey("--kind", "access");
  const tenant = await newTenant(APP);
  const identity = await signIdentityToken({ ...tenant, user: { id: 7 } });
  const pair = await server.api("POST", "/sessions", { user_id: user.id });
  const tokens = {
    embed: await impersonateUser({ url, accessKey, email: user.email }),
    [tenant.copilotId]: await resolveIdentity(identity, APP),
    [pair.audience]: pair.access_token,
  };
  for (const [audience, token] of Object.entries(tokens)) {
    await refused(token, {}, "token_wrong_audience");
    await refused(token, { audience: "another" }, "token_wrong_audience");
    assert.equal((await verifyToken(token, { url, audience })).aud, audience);
  }
  await refused(await user.mint(), { audience: "embed" }, "token_wrong_audience");
  assert.equal((await verifyToken(await user.mint(), { url, audience: [null, "embed"] })).sub, user.id);
  for (const token of [pair.refresh_token, identity])
    await refused(token, { audience: [null, pair.audience] }, "token_invalid");
});

test("no good token is refused across forced rotations and changes of algorithm", async (t) => {
  await configure(t, { signing_keys: { algorithm: "ES256" } });
  const { options } = await countedKeys();
  const tokens = [];
  for (const algorithm of ["ES256", "EdDSA", "EdDSA", "ES256"]) {
    tokens.push(await user.mint());
    for (const token of tokens) assert.equal((await verifyToken(token, options)).sub, user.id);
    await server.api("PATCH", "/instance", { signing_keys: { algorithm } });
    await server.api("POST", "/signing-keys/rotate", { force: true });
  }
  const headers = tokens.map(decodeProtectedHeader);
  assert.equal(new Set(headers.map(({ kid }) => kid)).size, 4);
  assert.deepEqual(new Set(headers.map(({ alg }) => alg)), new Set(["RS256", "ES256", "EdDSA"]));
});

test("unknown kids cause at most a fetch a second, and good tokens none", async () => {
  const keys = await countedKeys();
  const token = await user.mint();
  await Promise.all(Array.from({ length: 50 }, () => verifyToken(token, keys.options)));
  assert.equal(keys.fetches, 1);

  const { privateKey } = await generateKeyPair("ES256");
  const started = performance.now();
  const refusals = [];
  for (let kid = 0; kid < 300; kid++) {
    const stranger = await new SignJWT(decodeJwt(token))
      .setProtectedHeader({ alg: "ES256", kid: `k${kid}` })
      .sign(privateKey);
    refusals.push(refused(stranger, keys.options, "token_unknown_key"));
    await verifyToken(token, keys.options);
  }
  await Promise.all(refusals);
  assert.ok(keys.fetches <= 2 + (performance.now() - started) / 1000, `${keys.fetches} fetches`);
});

test("Cache-Control decides when a revoked key is dropped, and an outage is a 503", async (t) => {
  const token = await user.mint();
  const patient = await countedKeys();
  await verifyToken(token, patient.options);
  await configure(t, { signing_keys: { jwks_max_age_seconds: 1 } });
  const eager = await countedKeys();
  await verifyToken(token, eager.options);

  await server.api("POST", `/signing-keys/${decodeProtectedHeader(token).kid}/revoke`);
  await eventually(() =>
    verifyToken(token, eager.options).then(
      () => false,
      ({ code }) => code === "token_unknown_key",
    ),
  );
  assert.equal((await verifyToken(token, patient.options)).sub, user.id);
  assert.equal(patient.fetches, 1);

  const fresh = await user.mint();
  eager.down = true;
  const outage = await eventually(() =>
    verifyToken(fresh, eager.options).then(
      () => false,
      (error) => error,
    ),
  );
  assert.deepEqual([outage.code, outage.status], ["jwks_unavailable", 503]);
  eager.down = false;
  assert.equal((await verifyToken(fresh, eager.options)).sub, user.id);
});

test("bad options are named", async () => {
  const bad = { url: "auth.example.com", authorizedParties: APP, clockToleranceSeconds: -1, jwksUrl: "keys.json" };
  for (const [name, value] of Object.entries(bad)) {
    await assert.rejects(verifyToken("x", { url, [name]: value }), {
      code: "invalid_argument",
      message: new RegExp(`^${name} `),
    });
  }
});
