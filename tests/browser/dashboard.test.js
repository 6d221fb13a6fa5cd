// An operator's story, from the first start onwards. Each test builds on the one before.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD } from "../support/keywheel.js";
import { totp } from "../support/totp.js";
import {
  OPERATOR,
  addOperator,
  addUser,
  assertAccessible,
  enrol,
  follow,
  heading,
  row,
  signIn,
  startPages,
  submit,
  text,
} from "./support.js";

const { server, open } = await startPages();
const dashboard = `${server.url}/dashboard`;
const home = `${dashboard}/env/default`;
const keys = async () => (await server.api("GET", "/signing-keys")).data;

test("an operator's first day", async (t) => {
  const page = await open(t, { permissions: ["clipboard-read", "clipboard-write"] });
  const user = await addUser(server, "user@example.com");
  const { access_token: token } = await server.api("POST", "/sessions", { user_id: user.id });
  const inspect = async (token) => {
    await page.goto(`${home}/inspector`);
    await submit(page, "Inspect", { token });
    return text(page);
  };

  await t.test("the set-up link makes the first operator, once", async () => {
    await page.goto(dashboard);
    assert.equal(await heading(page), "No operator yet");
    assert.equal((await page.goto(`${dashboard}/setup?token=wrong`)).status(), 403);
    const [link] = server.log().match(/http\S+setup\?token=[\w-]+/);
    await page.goto(link);
    await assertAccessible(page);
    await submit(page, "Create operator", { email_address: OPERATOR, password: PASSWORD });
    assert.equal(page.url(), home);
    assert.equal((await page.goto(link)).status(), 403);
  });

  await t.test("a new secret key is shown once, copies, and works until it is revoked", async () => {
    await page.goto(`${home}/api-keys`);
    await follow(page, "Create key");
    await submit(page, "Create key", { name: "Billing" });
    await page.getByRole("button", { name: "Copy" }).click();
    await page.getByRole("button", { name: "Copied" }).waitFor();
    const secret = await page.evaluate(() => navigator.clipboard.readText());
    const status = async () =>
      (await fetch(`${server.url}/api/v1/users`, { headers: { Authorization: `Bearer ${secret}` } })).status;
    assert.equal(await status(), 200);
    await page.reload();
    assert.equal(await heading(page), "Create an API key");
    await follow(page, "Cancel");
    assert.ok(!(await page.content()).includes(secret));
    await follow(page, "Revoke", row(page, "Billing"));
    await submit(page, "Revoke key");
    assert.equal(await status(), 401);
  });

  await t.test("a token outlives its key's rotation, but not its revocation", async () => {
    const [first, second] = await keys();
    await page.goto(`${home}/keys`);
    await follow(page, "Rotate now");
    await assertAccessible(page);
    await submit(page, "Rotate key");
    assert.equal((await keys())[0].id, second.id);
    assert.match(await row(page, first.id).innerText(), /Retiring/);
    assert.equal(await page.locator(".timeline .bar").count(), 3);

    await follow(page, "Rotate now");
    assert.equal((await submit(page, "Rotate key")).status(), 409);
    assert.match(await inspect(token), /This token is good/);
    assert.ok(!(await page.content()).includes(token));

    await page.goto(`${home}/keys`);
    await follow(page, "Revoke", row(page, first.id));
    await submit(page, "Revoke key");
    assert.ok((await keys()).every(({ id }) => id !== first.id));
    assert.match(await inspect(token), /not good.*unknown_key/);
  });

  await t.test("revoking a session asks first, and the audit log names the operator", async () => {
    const status = async () => (await server.api("GET", `/sessions?user_id=${user.id}`)).data[0].status;
    await page.goto(`${home}/sessions`);
    await follow(page, "Revoke", row(page, "user@example.com"));
    await page.keyboard.press("Enter");
    await page.getByRole("dialog").waitFor({ state: "detached" });
    assert.equal(await status(), "active");
    await follow(page, "Revoke", row(page, "user@example.com"));
    await submit(page, "Revoke session");
    assert.equal(await status(), "revoked");
    await follow(page, "Audit log");
    assert.match(await row(page, "session.revoked").innerText(), new RegExp(OPERATOR));
    assert.match(await row(page, "user.created").innerText(), /user@example.com/);
  });

  await t.test("a ban is given and lifted", async () => {
    const isBanned = async () => (await server.api("GET", `/users/${user.id}`)).banned;
    await page.goto(`${home}/users/${user.id}`);
    await follow(page, "Ban");
    await submit(page, "Ban user");
    assert.equal(await isBanned(), true);
    await page.goto(`${home}/users`);
    await follow(page, "With two-step");
    assert.match(await text(page), /No such users/);
    await follow(page, "Banned");
    await follow(page, "user@example.com");
    await follow(page, "Lift ban");
    await submit(page, "Lift ban");
    assert.equal(await isBanned(), false);
  });

  await t.test("a user is locked out, and their addresses are managed", async () => {
    const stored = () => server.api("GET", `/users/${user.id}`);
    await follow(page, "Lock");
    await submit(page, "Lock user");
    assert.equal((await stored()).locked, true);
    await page.goto(`${home}/users`);
    await follow(page, "Locked");
    await follow(page, "user@example.com");
    await follow(page, "Unlock");
    await submit(page, "Unlock");

    await follow(page, "Add address");
    assert.equal((await submit(page, "Add address", { address: "555 0100" })).status(), 422);
    assert.match(await page.locator("#about-address").innerText(), /country code/);
    await submit(page, "Add address", { address: "Work@example.com" });
    await follow(page, "Change", row(page, "work@example.com"));
    await page.getByLabel("Verified").check();
    await page.getByLabel("Make it the primary one").check();
    await submit(page, "Save");
    assert.match(await row(page, "work@example.com").first().innerText(), /Primary\s*Verified/);
    await follow(page, "Remove", row(page, "work@example.com"));
    await submit(page, "Remove address");
    assert.equal((await stored()).email_addresses.length, 1);
  });

  await t.test("metadata is edited, and a refusal loses nothing", async () => {
    await follow(page, "Edit metadata");
    assert.equal(
      (await submit(page, "Save", { public_metadata: '{"plan": "pro"}', private_metadata: "[" })).status(),
      422,
    );
    await server.api("PATCH", `/users/${user.id}`, { private_metadata: { changed: "meanwhile" } });
    assert.equal((await submit(page, "Save", { private_metadata: '{"mine": 1}' })).status(), 409);
    await submit(page, "Save", { private_metadata: "{}" });
    const { public_metadata, private_metadata } = await server.api("GET", `/users/${user.id}`);
    assert.deepEqual([public_metadata, private_metadata], [{ plan: "pro" }, { changed: "meanwhile" }]);
  });

  await t.test("sessions are searched by user and by id", async () => {
    const [session] = (await server.api("GET", `/sessions?user_id=${user.id}`)).data;
    await page.goto(`${home}/sessions`);
    for (const [q, count] of Object.entries({ "user@": 1, nobody: 0, [session.id]: 1, sess_none: 0 })) {
      await submit(page, "Search", { q });
      assert.equal(await row(page, "user@example.com").count(), count, q);
    }
    await server.api("POST", "/sessions", { user_id: user.id });
    await page.goto(`${home}/sessions?status=active&q=nobody`);
    assert.match(await text(page), /Nothing matches/);
  });

  await t.test("the overview charts sign-ups and sign-ins", async () => {
    await page.goto(home);
    for (const name of [/^Sign-ups by day: 1 in 30 days/, /^Sign-ins by day: 2 in 30 days/]) {
      assert.equal(await page.getByRole("img", { name }).locator("rect").count(), 30);
    }
  });

  await t.test("a length of time is typed in units", async () => {
    await page.goto(`${home}/settings?section=sessions`);
    const name = "sessions.inactivity_timeout_seconds";
    const typed = {
      "1h 30m": 5400,
      "1.5 Hours": 5400,
      "2 months": null,
      30: null,
      "1M": null,
      "1 30m": null,
      "500ms": null,
      "1 week": 604_800,
    };
    for (const [value, seconds] of Object.entries(typed)) {
      const isSaved = (await submit(page, "Save changes", { [name]: value })).ok();
      const { sessions } = await server.api("GET", "/instance");
      assert.equal(isSaved ? sessions.inactivity_timeout_seconds : null, seconds, value);
    }
    assert.equal(await page.locator(`[name="${name}"]`).inputValue(), "7 days");
    await submit(page, "Save changes", { [name]: "400 days" });
    assert.match(await page.locator(`[id="about-${name}"]`).innerText(), /1 second .* 365 days/);
  });

  await t.test("users are paged and searched", async () => {
    for (let n = 0; n < 26; n++) await server.api("POST", "/users", { email_address: [`bulk${n}@example.com`] });
    await page.goto(`${home}/users`);
    await submit(page, "Search", { q: "bulk" });
    await follow(page, "Next");
    assert.match(await text(page), /bulk0@example.com[^]*26–26 of 26/);
    await submit(page, "Search", { q: "nobody" });
    assert.match(await text(page), /Nothing matches/);
  });

  await t.test("a heading sorts the users, from the first page on, and keeps the search", async () => {
    const sorted = page.locator("th[aria-sort]");
    const state = async () => [
      await sorted.innerText(),
      await sorted.getAttribute("aria-sort"),
      await page.locator("tbody a").first().innerText(),
    ];

    await page.goto(`${home}/users?q=bulk&page=2`);
    assert.deepEqual(await state(), ["Joined", "descending", "bulk0@example.com"]);
    await follow(page, "Joined");
    assert.deepEqual(await state(), ["Joined", "ascending", "bulk0@example.com"]);
    await follow(page, "Joined");
    assert.deepEqual(await state(), ["Joined", "descending", "bulk25@example.com"]);

    await follow(page, "Last signed in");
    await submit(page, "Search", { q: "" });
    assert.deepEqual(await state(), ["Last signed in", "descending", "user@example.com"]);
  });

  await t.test("saving any section of the settings untouched changes nothing", async () => {
    await server.api("PATCH", "/instance", { organizations: { grant_only_own_permissions: false } });
    const before = await server.api("GET", "/instance");
    await page.goto(`${home}/settings`);
    for (const url of await page.$$eval(".tabs a", (links) => links.map((link) => link.href))) {
      await page.goto(url);
      assert.equal((await submit(page, "Save changes")).status(), 200);
    }
    assert.deepEqual(await server.api("GET", "/instance"), before);
  });

  await t.test("a refused setting is explained beside its field, and the rest is kept", async () => {
    await page.goto(`${home}/settings`);
    const refused = await submit(page, "Save changes", { name: "Shop", allowed_origins: "not an origin" });
    assert.equal(refused.status(), 422);
    assert.equal(await page.getByLabel("Name").inputValue(), "Shop");
    assert.match(await page.locator("#about-allowed_origins").innerText(), /^Allowed origins has "not an origin"/);
    await assertAccessible(page);
    await submit(page, "Save changes", { allowed_origins: "https://a.example.com\nhttps://b.example.com" });
    const { name, allowed_origins } = await server.api("GET", "/instance");
    assert.deepEqual([name, allowed_origins], ["Shop", ["https://a.example.com", "https://b.example.com"]]);
  });

  await t.test("roles, organizations, members, embeds and jobs can be managed", async () => {
    await page.goto(`${home}/roles/new`);
    await page.getByLabel("org:sys_profile:read").check();
    await submit(page, "Create role", { key: "org:viewer", name: "Viewer" });
    await page.goto(`${home}/organizations/new`);
    await submit(page, "Create organization", { name: "Team" });
    await follow(page, "Add member");
    await page.getByLabel("Role").selectOption("Viewer");
    await submit(page, "Add member", { user_id: "User@example.com" });
    assert.match(await row(page, "user@example.com").innerText(), /Viewer/);
    await follow(page, "Remove");
    await submit(page, "Remove member");
    assert.match(await text(page), /No members/);
    await follow(page, "Invite");
    await submit(page, "Send invitations", { email_address: "a@example.com\nnot an address" });
    assert.match(await text(page), /not an address: Enter an e-mail address/);
    await submit(page, "Send invitations", { email_address: "a@example.com\nb@example.com" });
    assert.match(await text(page), /b@example.com[^]*a@example.com/);

    await page.goto(`${home}/embeds/new`);
    await submit(page, "Create embed", { name: "Widget", allowed_domains: "Example.com, localhost:5173" });
    assert.deepEqual((await server.api("GET", "/embeds")).data[0].allowed_domains, ["example.com", "localhost:5173"]);
    await follow(page, "Create secret");
    await submit(page, "Create secret");
    assert.match(await text(page), /KEYWHEEL_EMBED_SECRET=\S{32}/);

    await page.goto(`${home}/jobs/purge/run`);
    await submit(page, "Run job");
    assert.match(await page.getByRole("status").innerText(), /^purge: /);
  });

  await t.test("a new environment has its own users and pages, and no dashboard", async () => {
    await page.goto(`${dashboard}/environments/new`);
    await submit(page, "Create environment", { slug: "staging", name: "Staging" });
    await follow(page, "Users");
    assert.match(await text(page), /No users yet/);
    await page.goto(`${server.url}/e/staging`);
    await follow(page, "Sign in");
    assert.match(await text(page), /continue to Staging/);
    for (const path of [
      "/e/staging/env/default",
      "/env/default",
      "/dashboard/env/dashboard/api-keys",
      "/dashboard/sign-up",
    ]) {
      assert.equal((await page.goto(server.url + path)).status(), 404, path);
    }
  });

  await t.test("a lost __session cookie is renewed on the way to the page", async () => {
    await page.context().clearCookies({ name: "__session" });
    await page.goto(`${home}/users?q=bulk`);
    assert.equal(page.url(), `${home}/users?q=bulk`);
  });

  await t.test("once a second factor is required, an operator reaches nothing until they have one", async (t) => {
    await addOperator(server, "second@example.com");
    await page.goto(`${dashboard}/operators/users`);
    await follow(page, "Sign-in rules");
    await page.getByLabel("Require a second factor").check();
    await submit(page, "Save changes");

    const other = await open(t);
    await signIn(other, `${home}/keys`, "second@example.com");
    for (const url of [`${dashboard}/account`, `${home}/keys`]) {
      await other.goto(url);
      assert.equal(await heading(other), "Set up an authenticator app");
    }
    const { secret } = await enrol(other);
    await follow(other, "I have saved it");
    assert.equal(other.url(), `${home}/keys`);

    await submit(other, "Sign out");
    await signIn(other, `${home}/jobs`, "second@example.com");
    assert.equal((await submit(other, "Continue", { code: "12345" })).status(), 422);
    await assertAccessible(other);
    await submit(other, "Continue", { code: totp(secret, 1) });
    assert.equal(other.url(), `${home}/jobs`);

    await page.goto(`${dashboard}/operators/users`);
    await follow(page, "second@example.com");
    await follow(page, "Delete");
    await submit(page, "Delete account");
    await other.reload();
    assert.equal(await heading(other), "Sign in");
  });
});
