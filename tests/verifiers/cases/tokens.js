// Cases: what each option, error code and helper means.

import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt, decodeProtectedHeader, SignJWT, UnsecuredJWT } from "jose";
import { scratchFolder } from "../../support/process.js";
import { MANAGE, newName, RESOURCE } from "../support/environment.js";

const APP = "http://localhost:5173";
const INVALID = "401 token_invalid";

const newPrivateKey = () => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
const secondsFromNow = (seconds) => Math.floor(Date.now() / 1000) + seconds;

/** An environment that signs with an imported key, so that `sign` can make tokens which Keywheel never would. */
async function withOwnKey({ isolate }) {
  const scene = await isolate();
  const key = newPrivateKey();
  const file = join(scratchFolder().path, "key.pem");
  writeFileSync(file, key.export({ type: "pkcs8", format: "pem" }));
  await scene.cli("keys", "import", file);
  await scene.rotateKeys();

  const real = await (await scene.signUp()).mint();
  const sign = (claims, header) =>
    new SignJWT({ ...decodeJwt(real), ...claims })
      .setProtectedHeader({ ...decodeProtectedHeader(real), ...header })
      .sign(key);

  return { ...scene, sign };
}

async function mintFor(origin, url, { sid, cookie }) {
  const reply = await fetch(`${url}/v1/client/sessions/${sid}/tokens`, { method: "POST", headers: { cookie, origin } });
  return (await reply.json()).jwt;
}

const BAD_OPTIONS = {
  "a url that is not http": { url: "ftp://localhost" },
  "authorizedParties as a string": { authorizedParties: APP },
  "a party that is no origin": { authorizedParties: ["app.example.com"] },
  "a negative clockToleranceSeconds": { clockToleranceSeconds: -1 },
  "a negative staleKeysSeconds": { staleKeysSeconds: -1 },
  "a jwksUrl that is no URL": { jwksUrl: "keys" },
  "a revocationsUrl that is no URL": { revocationsUrl: "list" },
  "an unknown whenStale": { whenStale: "ignore" },
  "whenStale refuse without a verifier key": { whenStale: "refuse", verifierKey: null },
  "a verifierKey that is no string": { verifierKey: 7 },
};

export const TOKENS = {
  async "a good token gives its claims"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect }) => assert.deepEqual((await expect(token, "ok")).claims, decodeJwt(token)));
  },

  async "url alone is enough, with or without a slash at its end"({ ann, url, expect, newVerifier }) {
    const direct = { url: `${url}/`, jwksUrl: undefined, revocationsUrl: undefined };

    await expect(await ann.mint(), "ok", { ...direct, verifierKey: undefined });
    await expect(await ann.mint(), "ok", { ...direct, verifierKey: (await newVerifier()).secret, whenStale: "refuse" });
  },

  async "no token is token_missing"({ expect }) {
    for (const token of ["", null]) await expect(token, "401 token_missing");
  },

  async "what is no JWT is token_invalid"({ expect }) {
    for (const token of ["nonsense", "a.b.c", "..", "é.ü.\ud800", "W10.e30.AAAA", "eyJhbGciOltdfQ.e30.AAAA"]) {
      await expect(token, INVALID);
    }
  },

  async "a changed payload is token_invalid"({ ann, expect }) {
    const token = await ann.mint();
    const [header, , signature] = token.split(".");
    const payload = Buffer.from(JSON.stringify({ ...decodeJwt(token), sub: "user_other" })).toString("base64url");

    await expect(`${header}.${payload}.${signature}`, INVALID);
  },

  async "an unsigned or HS256 token is token_invalid"({ ann, expect }) {
    const token = await ann.mint();
    const header = { ...decodeProtectedHeader(token), alg: "HS256" };

    await expect(new UnsecuredJWT(decodeJwt(token)).encode(), INVALID);
    await expect(await new SignJWT(decodeJwt(token)).setProtectedHeader(header).sign(new Uint8Array(32)), INVALID);
  },

  async "a stranger's key is token_unknown_key"({ ann, expect }) {
    const unsigned = new SignJWT(decodeJwt(await ann.mint())).setProtectedHeader({ alg: "ES256", kid: "other" });

    await expect(await unsigned.sign(newPrivateKey()), "401 token_unknown_key");
  },

  async "another url is token_wrong_issuer"({ ann, url, expect }) {
    await expect(await ann.mint(), "401 token_wrong_issuer", { url: `${url}/e/other` });
  },

  async "exp and nbf are checked, within clockToleranceSeconds"(scene) {
    const { expect, sign } = await withOwnKey(scene);
    const expired = await sign({ exp: secondsFromNow(-100) });
    const early = await sign({ nbf: secondsFromNow(100) });

    await expect(expired, "401 token_expired");
    await expect(early, "401 token_not_yet_valid");
    await expect(await sign({ exp: secondsFromNow(0) }), "401 token_expired", { clockToleranceSeconds: 0 });
    await expect(await sign({ nbf: secondsFromNow(5) }), "ok");

    for (const token of [expired, early]) await expect(token, "ok", { clockToleranceSeconds: 300 });
  },

  async "a signed token that lacks a claim or its kid is token_invalid"(scene) {
    const { expect, sign } = await withOwnKey(scene);
    await expect(await sign({}), "ok");

    for (const name of ["sub", "sid", "sts", "iat", "exp"]) await expect(await sign({ [name]: undefined }), INVALID);
    await expect(await sign({ exp: "never" }), INVALID);
    await expect(await sign({}, { kid: undefined }), INVALID);
  },

  async "audience lists the aud to accept, and null stands for none"({ ann, expect, sessionToken }) {
    const withoutAud = await ann.mint();
    const withAud = await sessionToken(ann.userId);

    await expect(withAud, "401 token_wrong_audience");
    await expect(withAud, "401 token_wrong_audience", { audience: "localhost.example" });
    await expect(withAud, "ok", { audience: "localhost" });
    await expect(withoutAud, "401 token_wrong_audience", { audience: "localhost" });
    for (const token of [withAud, withoutAud]) await expect(token, "ok", { audience: [null, "localhost"] });
  },

  async "authorizedParties refuses another origin's token"({ ann, url, expect }) {
    const token = await mintFor(APP, url, ann);

    await expect(token, "ok");
    await expect(token, "ok", { authorizedParties: ["capacitor://localhost", "HTTP://LocalHost:5173/notes"] });
    await expect(token, "401 token_wrong_party", { authorizedParties: ["https://app.example.com"] });
    await expect(token, "401 token_wrong_party", { authorizedParties: [] });
  },

  async "authorizedParties accepts Keywheel's own origin, and no azp"({ ann, url, expect }) {
    await expect(await mintFor(url, url, ann), "ok", { authorizedParties: [APP] });
    await expect(await ann.mint(), "ok", { authorizedParties: [APP] });
  },

  async "a pending session's token needs allowPending"({ isolate }) {
    const { configure, signUp, expect } = await isolate();
    await configure({ multi_factor: { required: true } });
    const token = await (await signUp()).mint();

    await expect(token, "401 session_pending");
    await expect(token, "ok", { allowPending: true });
  },

  async "the helpers describe a user with no organization or second factor"({ ann, each }) {
    const token = await ann.mint();
    const calls = [
      ["hasPermission", MANAGE],
      ["hasMfa"],
      ["hasMfa", "totp"],
      ["hasVerifiedPhoneNumber"],
      ["getDefaultSecondFactor"],
      ["getSecondFactorAge"],
    ];

    await each(async ({ verify }) => {
      assert.deepEqual((await verify(token, {}, calls)).helpers, [false, false, false, false, null, "Infinity"]);
    });
  },

  async "the helpers describe an admin with an authenticator"({ newMember, each }) {
    const admin = await newMember();
    await admin.enrolTotp();
    const token = await admin.mint();
    const calls = [
      ["hasPermission", MANAGE],
      ["hasPermission", "org:sys_memberships"],
      ["hasMfa"],
      ["hasMfa", "totp"],
      ["hasMfa", "phone_code"],
      ["getDefaultSecondFactor"],
    ];

    await each(async ({ verify }) => {
      assert.deepEqual((await verify(token, {}, calls)).helpers, [true, false, true, true, false, "totp"]);
    });
  },

  async "a factor's age includes the time since the token was minted"(scene) {
    const { each, sign } = await withOwnKey(scene);
    const iat = secondsFromNow(-1000);
    const token = await sign({ iat, fva: [500, 0] });

    await each(async ({ verify }) => {
      const [first, second] = (await verify(token, {}, [["getFirstFactorAge"], ["getSecondFactorAge"]])).helpers;
      const sinceIssue = secondsFromNow(0) - iat;

      assert.ok(first >= 1500 && first <= 500 + sinceIssue, `first: ${first}`);
      assert.ok(second >= 1000 && second <= sinceIssue, `second: ${second}`);
    });
  },

  async "an access token gives its claims and scopes"({ ann, newApplication, each }) {
    const token = await (await newApplication()).userToken(ann, "notes:read notes:write");

    await each(async ({ expectAccess }) => {
      const { claims } = await expectAccess(token, "ok", { scopes: ["notes:write"] });
      assert.deepEqual(claims, { ...decodeJwt(token), scopes: ["notes:read", "notes:write"] });
    });
  },

  async "an access token without a scope is insufficient_scope"({ newApplication, expectAccess }) {
    const token = await (await newApplication()).ownToken("notes:read");

    await expectAccess(token, "403 insufficient_scope", { scopes: ["notes:read", "notes:write"] });
  },

  async "an access token for another resource is token_wrong_audience"({ newApplication, expectAccess }) {
    const token = await (await newApplication()).ownToken("notes:read");

    await expectAccess(token, "401 token_wrong_audience", { audience: "https://api.example.com" });
  },

  async "no kind of token passes for another"({ ann, api, newApplication, sessionToken, expect, expectAccess }) {
    const { name } = await api("POST", "/jwt-templates", { name: newName(), claims: {} });
    const { jwt } = await api("POST", `/sessions/${ann.sid}/tokens/${name}`);

    await expect(jwt, INVALID);
    await expect(await (await newApplication()).userToken(ann, "notes:read"), INVALID, { audience: RESOURCE });
    await expectAccess(await sessionToken(ann.userId), INVALID, { audience: "localhost" });
  },

  async "bad scopes or an empty audience are invalid_argument"({ expectAccess }) {
    for (const options of [{ scopes: "notes:read" }, { scopes: ["a b"] }, { audience: "" }]) {
      await expectAccess("token", "0 invalid_argument", options);
    }
  },
};

for (const [name, options] of Object.entries(BAD_OPTIONS)) {
  TOKENS[`${name} is invalid_argument`] = ({ expect }) => expect("token", "0 invalid_argument", options);
}
