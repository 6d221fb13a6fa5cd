// Gives a server a little of everything that it stores, through its own routes and commands, and returns the
// credentials that open it.

import { generateKeyPairSync, hash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD } from "../../tests/support/keywheel.js";
import { scratchFolder } from "../../tests/support/process.js";
import { totp } from "../../tests/support/totp.js";
import { startReceiver } from "./webhooks.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Server */

/** Never requested. */
const CALLBACK = "http://localhost:5173/callback";
const LOGO = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

/** Calls the Frontend API, and keeps the client's cookie. @param {Server} server */
export function browserOn(server, cookie = "") {
  const browser = {
    cookie,
    /** @param {string} path @param {object} [body] */
    async call(path, body = {}, method = "POST") {
      const reply = await server.call(`${method} /v1${path}`, { cookie: `__client=${browser.cookie}`, body });
      if (!reply.ok) throw new Error(reply.summary);
      browser.cookie = reply.headers.get("set-cookie")?.match(/__client=(\w+)/)?.[1] ?? browser.cookie;
      return reply.body.response ?? reply.body;
    },
  };
  return browser;
}

/** What every release can store. @param {Server} server */
export async function fillFormat1(server) {
  await server.cli(["environments", "create", "staging"]);
  await server.cli(["operators", "create", "--email", "op@example.com", "--password-stdin"], { stdin: PASSWORD });
  await server.api("PATCH", "/instance", { name: "Café", signing_keys: { algorithm: "EdDSA" } });
  await server.api("POST", "/signing-keys/rotate", { force: true });

  const browser = browserOn(server);
  const { call } = browser;
  const ann = { email_address: "ann@example.com", password: PASSWORD, first_name: "Ann", unsafe_metadata: { a: [1] } };
  const { created_session_id: sid, created_user_id: user_id } = await call("/client/sign-ups", ann);
  const { secret: totp_secret } = await call("/me/totp");
  await call("/me/totp/verify", { code: totp(totp_secret) });
  const [backup_code] = (await call("/me/backup-codes")).codes;
  const phone = await call("/me/phone-numbers", { phone_number: "+12025550143" });
  const challenge = await call(`/me/phone-numbers/${phone.id}/challenges`, { strategy: "phone_code" });
  const organization = await call("/organizations", { name: "Acme" });
  await call("/me/active-organization", { organization_id: organization.id }, "PUT");
  await call(`/organizations/${organization.id}/invitations`, { email_address: "bob@example.com", role: "org:member" });
  const pair = await server.api("POST", "/sessions", { user_id });

  return {
    sid,
    client_cookie: browser.cookie,
    totp_secret,
    backup_code,
    phone_answer: `/v1/me/phone-numbers/${phone.id}/challenges/${challenge.id}/answer`,
    refresh_token: (await call("/auth/refresh", pair)).refresh_token,
    secret_key: await server.apiKey(),
    access_key: await server.apiKey("--kind", "access"),
    embed: (await server.api("POST", "/embeds", { name: "Help", allowed_domains: ["*.example.com"] })).id,
    embed_secret: await server.api("POST", "/embed-secret/rotate"),
    user: await server.api("GET", `/users/${user_id}`),
    jwks: await server.must("GET /.well-known/jwks.json"),
  };
}

/** @param {Server} server @param {ReturnType<typeof browserOn>} browser */
async function addPasskey(server, { call }) {
  const { id: registration, creation_options: options } = await call("/me/passkeys/begin-registration");
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const { x, y } = privateKey.export({ format: "jwk" });
  const [id, hex] = [randomBytes(16), (/** @type {string} */ text) => Buffer.from(text, "base64url").toString("hex")];
  // Present, verified and with a credential; then a COSE key, inside CBOR of the format "none".
  const key = `a5010203262001215820${hex(x)}225820${hex(y)}`;
  const data = `${hash("sha256", options.rp.id)}45${"00".repeat(20)}0010${id.toString("hex")}${key}`;
  const object = `a363666d74646e6f6e656761747453746d74a068617574684461746158${(data.length / 2).toString(16)}${data}`;
  const client = JSON.stringify({ type: "webauthn.create", challenge: options.challenge, origin: server.url });
  const response = {
    clientDataJSON: Buffer.from(client).toString("base64url"),
    attestationObject: Buffer.from(object, "hex").toString("base64url"),
  };
  const rawId = id.toString("base64url");
  const attestation = { id: rawId, rawId, type: "public-key", clientExtensionResults: {}, response };
  await call(`/me/passkeys/complete-registration/${registration}`, { attestation });
  const pkcs8 = privateKey.export({ format: "der", type: "pkcs8" }).toString("base64url");
  return { id: rawId, user_handle: options.user.id, pkcs8 };
}

/** @param {Server} server @param {ReturnType<typeof browserOn>} browser */
async function addGrant(server, { cookie }) {
  const application = { name: "Notes", callback_urls: [CALLBACK], first_party: true };
  const { client_id, client_secret } = await server.api("POST", "/oauth-applications", application);
  const asked = { response_type: "code", client_id, redirect_uri: CALLBACK, scope: "openid email offline_access" };
  const route = `GET /oauth/authorize?${new URLSearchParams(asked)}`;
  const { headers } = await server.call(route, { cookie: `__client=${cookie}` });
  const code = new URL(headers.get("location")).searchParams.get("code");
  const form = { grant_type: "authorization_code", code, redirect_uri: CALLBACK, client_id, client_secret };
  return { client_id, client_secret, ...(await server.must("POST /oauth/token", { form })) };
}

/** An imported user with a linked account, who has left an organization. @param {Server} server */
async function addFormerMember(server) {
  const file = join(scratchFolder().path, "auth0.ndjson");
  const identities = [{ provider: "github", user_id: "7" }];
  writeFileSync(file, JSON.stringify({ user_id: "github|7", email: "cat@example.com", identities }));
  await server.cli(["users", "import", file, "--from", "auth0"]);
  const [cat] = (await server.api("GET", "/users?email_address=cat@example.com")).data;
  const organization = `/organizations/${(await server.api("GET", "/organizations")).data[0].id}`;
  await server.api("POST", `${organization}/memberships`, { user_id: cat.id, role: "org:member" });
  await server.api("DELETE", `${organization}/memberships/${cat.id}`);
  return server.api("GET", `/users/${cat.id}`);
}

/** @param {Server} server */
export async function fillFormat2(server) {
  const receiver = await startReceiver(() => {});
  const headers = { Authorization: `Bearer ${await server.apiKey()}`, "Idempotency-Key": "once" };
  const body = JSON.stringify({ url: receiver.url });
  const created = await fetch(`${server.local}/api/v1/webhooks/endpoints`, { method: "POST", headers, body });
  const endpoint = await created.json();
  const rotated = await server.api("POST", `/webhooks/endpoints/${endpoint.id}/rotate-secret`, {});

  const facts = await fillFormat1(server);
  const browser = browserOn(server, facts.client_cookie);
  await browserOn(server).call("/client/sign-ups", { email_address: "fay@example.com", password: PASSWORD });
  await server.api("PATCH", "/instance", { appearance: { logo: `data:image/png;base64,${LOGO}` } });
  await server.api("POST", "/jwt-templates", { name: "mail", claims: { email: "{{user.primary_email_address}}" } });
  await server.api("POST", "/blocklist-identifiers", { identifier: "*@blocked.example.com" });
  await server.api("POST", "/invitations", { email_address: "dan@example.com" });
  const provider = { provider_key: "acme", provider_kind: "custom_oidc", name: "Acme", issuer: receiver.url };
  const more = {
    endpoint: { id: endpoint.id, secrets: [endpoint.signing_secret, rotated.signing_secret] },
    provider: (await server.api("POST", "/oauth-providers", { ...provider, client_id: "id", client_secret: "secret" }))
      .id,
    passkey: await addPasskey(server, browser),
    grant: await addGrant(server, browser),
    imported: await addFormerMember(server),
    user: await server.api("GET", `/users/${facts.user.id}`),
  };
  await receiver.stop();
  return { ...facts, ...more };
}

/** The owner invites a colleague, which only the dashboard's form does. @param {Server} server */
async function inviteOperator(server) {
  const body = { identifier: "op@example.com", password: PASSWORD };
  const signedIn = await server.call("POST /dashboard/v1/client/sign-ins", { body });
  const cookie = signedIn.headers
    .getSetCookie()
    .map((line) => line.split(";")[0])
    .join("; ");

  const shown_for = signedIn.body.response.created_session_id;
  const form = { shown_for, email_address: "new@example.com", role: "viewer", environments: "staging" };
  await server.must("POST /dashboard/operators/new", { cookie, form });
}

/** Leaves a row in every table. @param {Server} server */
export async function fillFormat3(server) {
  const facts = await fillFormat2(server);
  const verifier = await server.api("POST", "/verifiers", { name: "billing" });

  const scoped_key = await server.apiKey("--scope", "users:read", "--expires-in", "3650d");
  const ticket = { user_id: facts.user.id, actor: { sub: "agent-7" } };
  const sign_in_token = await server.api("POST", "/sign-in-tokens", ticket);

  const support = ["--email", "help@example.com", "--role", "support", "--environments", "staging"];
  await server.cli(["operators", "create", ...support, "--password-stdin"], { stdin: PASSWORD });
  await inviteOperator(server);

  const former = { user_id: facts.imported.id, email_address: "cat@former.example.com" };
  await server.api("DELETE", `/email-addresses/${(await server.api("POST", "/email-addresses", former)).id}`);
  facts.imported = await server.api("GET", `/users/${facts.imported.id}`);

  return { ...facts, verifier, scoped_key, sign_in_token };
}
