import assert from "node:assert/strict";
import { test } from "node:test";
import { protectResource, verifyAccessToken, verifyToken } from "keywheel/server";
import { grant, RESOURCE as resource } from "./support/oauth.js";
import { newProfile, PASSWORD, signUpOverHttp, startSite, url } from "./support/world.js";

const user = await signUpOverHttp();
const tokens = await grant(user, "openid notes:read");
const METADATA = "https://api.example.com/.well-known/oauth-protected-resource/mcp";

test("an access token passes by its audience and scopes, and never for a session", async () => {
  const options = { url, audience: resource, scopes: ["notes:read"] };
  const claims = await verifyAccessToken(tokens.access_token, options);
  assert.deepEqual([claims.sub, claims.scopes], [user.id, ["openid", "notes:read"]]);
  for (const [token, changes, code] of [
    [tokens.access_token, { scopes: ["notes"] }, "insufficient_scope"],
    [tokens.access_token, { scopes: "notes:read" }, "invalid_argument"],
    [tokens.access_token, { audience: "https://api.example.com" }, "token_wrong_audience"],
    [tokens.access_token, { audience: undefined }, "invalid_argument"],
    [tokens.id_token, { audience: claims.client_id, scopes: [] }, "token_invalid"],
    [await user.mint(), { scopes: [] }, "token_invalid"],
  ]) {
    await assert.rejects(verifyAccessToken(token, { ...options, ...changes }), { code });
  }
  for (const token of [tokens.access_token, tokens.id_token]) {
    const lenient = { url, audience: [resource, claims.client_id], allowPending: true };
    await assert.rejects(verifyToken(token, lenient), { code: "token_invalid" });
  }
});

test("a protected resource describes itself, and each refusal leads to that", async () => {
  const ask = (address, token, changes) => {
    const request = new Request(address, { headers: token && { Authorization: `Bearer ${token}` } });
    return protectResource(request, { url, resource, scopes: ["notes:read"], ...changes });
  };
  assert.deepEqual(JSON.parse((await ask(METADATA)).reply.body), {
    resource,
    authorization_servers: [url],
    bearer_methods_supported: ["header"],
    scopes_supported: ["notes:read"],
  });
  assert.equal((await ask(resource, tokens.access_token, { optionalScopes: ["email"] })).claims.sub, user.id);
  const where = `resource_metadata="${METADATA}"`;
  for (const [token, changes, status, challenge] of [
    [undefined, {}, 401, `Bearer ${where}, scope="notes:read"`],
    [undefined, { optionalScopes: ["notes:read", "b"] }, 401, `Bearer ${where}, scope="notes:read b"`],
    ["a.b.c", { scopes: [] }, 401, `Bearer error="invalid_token", ${where}`],
    [tokens.access_token, { scopes: ["a", "b"] }, 403, `Bearer error="insufficient_scope", ${where}, scope="a b"`],
    [tokens.access_token, { jwksUrl: `${url}/nothing` }, 503, undefined],
  ]) {
    const { claims, reply } = await ask(resource, token, changes);
    assert.deepEqual([claims, reply.status, reply.headers["WWW-Authenticate"]], [undefined, status, challenge]);
  }
});

test("a scope under another option's name is not ignored", async () => {
  const request = new Request(resource, { headers: { Authorization: `Bearer ${tokens.access_token}` } });
  const unknown = { code: "invalid_argument", message: /^scope is not an option.* scopes/ };
  const scope = "notes:write";
  await assert.rejects(verifyAccessToken(tokens.access_token, { url, audience: resource, scope }), unknown);
  await assert.rejects(protectResource(request, { url, resource, scope }), unknown);
});

test("a page lists its user's apps and revokes one", async (t) => {
  const page = await (await newProfile(t)).newPage();
  await page.goto((await startSite()).url);
  const names = await page.evaluate(
    async ([url, identifier, password]) => {
      const keywheel = new (await import("keywheel/browser")).Keywheel({ url });
      await keywheel.signIn({ identifier, password });
      const before = await keywheel.listAuthorizedApps();
      await keywheel.revokeAuthorizedApp(before[0].id);
      return [before, await keywheel.listAuthorizedApps()].map((apps) => apps.map(({ name }) => name));
    },
    [url, user.email, PASSWORD],
  );
  assert.deepEqual(names, [["Notes"], []]);
});
