// What only the JavaScript SDK does with a revoked token. `requireAuth` is in frameworks.test.js.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { protectRequest, protectResource } from "keywheel/server";
import { startKeywheel } from "../support/keywheel.js";
import { actIn, MANAGE, RESOURCE } from "./support/environment.js";
import { ONE_SECOND } from "./support/sdks.js";

const APP = "http://localhost:5173";

const server = await startKeywheel();
after(server.remove);

const { url, newVerifier, newMember, newApplication, signUp } = actIn(server);
const secretKey = await server.apiKey();
process.env.KEYWHEEL_VERIFIER_KEY = (await newVerifier()).secret;

const signedOut = await signUp();
const ended = await signedOut.mint();
await signedOut.signOut();

const demoted = await newMember();
const outdated = await demoted.mint();
await demoted.setRole("org:member");

const protect = (init, options) => protectRequest(new Request(`${APP}/notes`, init), { url, ...options });
const form = (token, origin = APP) => ({ method: "POST", headers: { cookie: `__session=${token}`, origin } });
const outcomeOf = async ({ response }) => `${response.status} ${(await response.json()).errors[0].code}`;

test("protectRequest refuses a revoked token, with the key from the environment", async () => {
  assert.equal(await outcomeOf(await protect({ headers: { authorization: `Bearer ${ended}` } })), "401 token_revoked");
});

test("protectRequest sends a navigation with a revoked cookie to the handshake", async () => {
  for (const token of [ended, outdated]) {
    const { response } = await protect({ headers: { cookie: `__session=${token}`, "sec-fetch-dest": "document" } });

    assert.equal(response.status, 307);
    assert.ok(response.headers.get("location").startsWith(`${url}/v1/client/handshake?`));
  }
});

test("with secretKey, a form's outdated cookie is renewed, and gives the new role", async () => {
  const { auth } = await protect(form(outdated), { secretKey });

  assert.equal(auth.sub, demoted.userId);
  assert.equal(auth.org.role, "org:member");
  assert.equal(
    await outcomeOf(await protect(form(outdated), { secretKey, permission: MANAGE })),
    "403 permission_denied",
  );
});

test("without secretKey, a form's outdated cookie is refused", async () => {
  assert.equal(await outcomeOf(await protect(form(outdated))), "401 token_revoked");
});

test("secretKey renews no ended session, no bearer token and no foreign form", async () => {
  const asBearer = { method: "POST", headers: { authorization: `Bearer ${outdated}` } };

  assert.equal(await outcomeOf(await protect(form(ended), { secretKey })), "401 token_revoked");
  assert.equal(await outcomeOf(await protect(asBearer, { secretKey })), "401 token_revoked");
  assert.equal(
    await outcomeOf(await protect(form(outdated, "https://evil.example"), { secretKey })),
    "401 origin_not_allowed",
  );
});

test("protectResource challenges a client whose token was revoked", async () => {
  const application = await newApplication();
  const token = await application.ownToken("notes:read");
  const request = new Request(RESOURCE, { headers: { authorization: `Bearer ${token}` } });
  assert.equal((await protectResource(request, { url, resource: RESOURCE })).claims.sub, application.clientId);

  await application.revoke(token);
  await sleep(ONE_SECOND);

  const { reply } = await protectResource(request, { url, resource: RESOURCE });
  assert.equal(reply.status, 401);
  assert.match(reply.headers["WWW-Authenticate"], /^Bearer error="invalid_token"/);
});
