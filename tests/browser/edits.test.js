// Saving a form changes what was edited and nothing else, and says what the operator could not have known.

import assert from "node:assert/strict";
import { test } from "node:test";
import { addOperator, addUser, follow, heading, startPages, submit, text } from "./support.js";

const { server, openAt } = await startPages();
const home = `${server.url}/dashboard/env/default`;
await addOperator(server);

test("a role that was revoked while the form was open stays revoked", async (t) => {
  const { id } = await addUser(server, "ann@example.com", { roles: ["admin"] });
  const page = await openAt(t, `/users/${id}/edit`);
  await server.api("PATCH", `/users/${id}`, { roles: ["a,b"] });
  assert.equal((await submit(page, "Save", { last_name: "Ash", username: "!" })).status(), 422);
  await submit(page, "Save", { username: "" });
  const { roles, last_name } = await server.api("GET", `/users/${id}`);
  assert.deepEqual([roles, last_name], [["a,b"], "Ash"]);
});

test("an organization's metadata is edited, and the kind that changed meanwhile is kept", async (t) => {
  const { id } = await server.api("POST", "/organizations", { name: "Shop", public_metadata: { plan: "free" } });
  const page = await openAt(t, `/organizations/${id}`);
  await follow(page, "Edit metadata");
  await server.api("PATCH", `/organizations/${id}`, { public_metadata: { plan: "pro" } });
  assert.equal((await submit(page, "Save", { private_metadata: "[1]" })).status(), 422);
  assert.match(await page.locator("#about-private_metadata").innerText(), /JSON object/);
  await submit(page, "Save", { private_metadata: '{"seats": 5}' });
  assert.match(await text(page), /"plan": "pro"[^]*Private metadata[^]*"seats": 5/);

  await follow(page, "Edit metadata");
  await submit(page, "Save", { public_metadata: "" });
  const { public_metadata, private_metadata } = await server.api("GET", `/organizations/${id}`);
  assert.deepEqual([public_metadata, private_metadata], [{}, { seats: 5 }]);
});

test("a setting that was changed meanwhile is kept, and an edit of the same one is refused", async (t) => {
  const page = await openAt(t, "/settings?section=sign-in");
  const meanwhile = { sign_up: { mode: "restricted" }, sign_in: { passkey: false }, lockout: { max_attempts: 7 } };
  await server.api("PATCH", "/instance", meanwhile);
  assert.equal((await submit(page, "Save changes", { "lockout.max_attempts": "9" })).status(), 409);
  assert.match(await text(page), /Failed attempts before a lockout changed after this form was opened/);
  await submit(page, "Save changes", { "lockout.max_attempts": "7", "lockout.duration_seconds": "2 minutes" });
  const { sign_up, sign_in, lockout } = await server.api("GET", "/instance");
  assert.deepEqual([sign_up.mode, sign_in.passkey, lockout.duration_seconds], ["restricted", false, 120]);
});

test("a grant type that was taken away stays away, and commas stay only inside a URL", async (t) => {
  const fields = { name: "Notes", callback_urls: ["https://a.example.com/cb"], scopes: ["read,write"] };
  const { id } = await server.api("POST", "/oauth-applications", fields);
  const page = await openAt(t, `/applications/${id}/edit`);
  await server.api("PATCH", `/oauth-applications/${id}`, { grant_types: ["authorization_code"] });
  await submit(page, "Save", { callback_urls: "https://a.example.com/x,y, https://b.example.com/cb" });
  const { grant_types, scopes, callback_urls } = await server.api("GET", `/oauth-applications/${id}`);
  assert.deepEqual([grant_types, scopes], [["authorization_code"], ["read,write"]]);
  assert.deepEqual(callback_urls, ["https://a.example.com/x,y", "https://b.example.com/cb"]);

  await page.goto(`${home}/settings?section=oauth`);
  await submit(page, "Save changes", { "oauth.resources": "https://api.example.com/a,b" });
  assert.deepEqual((await server.api("GET", "/instance")).oauth.resources, ["https://api.example.com/a,b"]);
});

test("revoking a session from a user's page leads back there", async (t) => {
  const { id } = await addUser(server, "bob@example.com");
  await server.api("POST", "/sessions", { user_id: id });
  const page = await openAt(t, `/users/${id}`);
  await follow(page, "Revoke");
  await submit(page, "Revoke session");
  assert.equal(await heading(page), "bob@example.com");
});

test("an invitation to an address that the lists keep out comes with a warning", async (t) => {
  await server.api("POST", "/allowlist-identifiers", { identifier: "*@example.com" });
  const organization = await server.api("POST", "/organizations", { name: "Team" });
  const page = await openAt(t, "/invitations/new");
  await submit(page, "Send invitation", { email_address: "cy@example.net" });
  await page.getByText("on its way, but cy@example.net is not allowed here").waitFor();
  await page.goto(`${home}/organizations/${organization.id}`);
  await follow(page, "Invite");
  await submit(page, "Send invitations", { email_address: "di@example.com\nEd@example.net\nfay@example.org" });
  await page.getByText("on their way, but ed@example.net and 1 more are not allowed").waitFor();
});

test("turning off the last way to sign in comes with a warning", async (t) => {
  const page = await openAt(t, "/settings?section=sign-in");
  assert.doesNotMatch(await text(page), /nobody can sign in/);
  for (const method of ["password", "email_code", "passkey"])
    await page.locator(`[name="sign_in.${method}"]`).uncheck();
  await submit(page, "Save changes");
  assert.match(await text(page), /nobody can sign in/);
});
