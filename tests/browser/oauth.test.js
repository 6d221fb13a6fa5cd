import assert from "node:assert/strict";
import { after, test } from "node:test";
import { buildSync } from "esbuild";
import { serve } from "../support/http.js";
import { PASSWORD, ROOT } from "../support/keywheel.js";
import { totp } from "../support/totp.js";
import { addOperator, addUser, assertAccessible, enrol, follow, heading, OPERATOR } from "./support.js";
import { row, signIn, startPages, submit, text } from "./support.js";

const { server, open, openAt } = await startPages();
await addOperator(server);

/** A single-page app on openid-client, which signs in as soon as it loads. */
const APP = `
import * as client from "openid-client";
const { issuer, clientId } = await (await fetch("/config")).json();
const options = { execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks] };
const config = await client.discovery(new URL(issuer), clientId, {}, client.None(), options);
const show = (value) => (document.querySelector("output").textContent = JSON.stringify(value));
if (location.search) {
  const checks = { pkceCodeVerifier: sessionStorage.verifier };
  let tokens = await client.authorizationCodeGrant(config, new URL(location.href), checks);
  const { sub, amr } = tokens.claims();
  show({ amr });
  window.refresh = async () => {
    tokens = await client.refreshTokenGrant(config, tokens.refresh_token);
    return (await client.fetchUserInfo(config, tokens.access_token, sub)).email;
  };
} else {
  sessionStorage.verifier = client.randomPKCECodeVerifier();
  const code_challenge = await client.calculatePKCECodeChallenge(sessionStorage.verifier);
  const request = { redirect_uri: location.href, scope: "openid email offline_access", code_challenge_method: "S256" };
  location.assign(client.buildAuthorizationUrl(config, { ...request, code_challenge }));
}`;
const bundle = buildSync({ stdin: { contents: APP, resolveDir: ROOT }, bundle: true, format: "esm", write: false });
let clientId;
const site = await serve((request, response) => {
  if (request.url === "/config") return response.end(JSON.stringify({ issuer: server.url, clientId }));
  if (request.url === "/app.js")
    return response.setHeader("Content-Type", "text/javascript").end(bundle.outputFiles[0].text);
  const script = request.url.startsWith("/blank") ? "" : `<script type="module" src="/app.js"></script>`;
  response.setHeader("Content-Type", "text/html").end(`<link rel="icon" href="data:,"><output></output>${script}`);
});
after(() => site.stop());
// Another site than localhost, and not an allowed origin.
const appUrl = `http://127.0.0.1:${site.port}/`;

test("an operator sets up an app on another site, where a user signs in with a second factor and consents", async (t) => {
  const dashboard = await open(t);
  await signIn(dashboard, `${server.url}/dashboard`, OPERATOR);
  await follow(dashboard, "Applications");
  await follow(dashboard, "Add application");
  await dashboard.getByLabel("It can't keep a secret").check();
  await submit(dashboard, "Add application", { name: "Notes", callback_urls: appUrl });
  clientId = await dashboard.locator(".copyable code").first().textContent();

  await addUser(server, "ann@example.com");
  const account = await open(t);
  await signIn(account, `${server.url}/account/authenticator`, "ann@example.com");
  const { secret } = await enrol(account);

  const page = await open(t);
  await page.goto(appUrl, { waitUntil: "commit" });
  await submit(page, "Sign in", { identifier: "ann@example.com", password: PASSWORD });
  await submit(page, "Continue", { code: totp(secret, 1) });
  assert.equal(await heading(page), "Allow Notes?");
  await assertAccessible(page);
  await submit(page, "Allow");
  await page.getByText('{"amr":["pwd","otp","mfa"]}').waitFor();
  await server.api("POST", "/signing-keys/rotate");
  assert.equal(await page.evaluate(() => window.refresh()), "ann@example.com");

  await dashboard.reload();
  assert.match(await row(dashboard, "ann@example.com").innerText(), /active/i);
  await account.goto(`${server.url}/account/apps`);
  assert.match(await row(account, "Notes").innerText(), /See your e-mail address/);
  await follow(account, "Revoke");
  await submit(account, "Revoke app");
  assert.match(await text(account), /No connected apps/);
  assert.equal(await page.evaluate(() => window.refresh().catch(({ error }) => error)), "invalid_grant");
});

test("an operator adds Gitea from its preset, and sees a command to paste whose credentials work", async (t) => {
  const page = await openAt(t, "/applications/new");
  await follow(page, "Gitea");
  assert.equal(page.url(), `${server.url}/dashboard/env/default/applications/new/gitea`);
  await assertAccessible(page);

  await submit(page, "Add application", { url: "git.example.com", allowed_roles: "DEVELOPER" });
  assert.equal(await heading(page), "Set up Gitea");
  await assertAccessible(page);

  const command = await page.locator("main pre").textContent();
  const option = (name) => new RegExp(`--${name} (\\S+)`).exec(command)[1];
  assert.match(command, /^gitea admin auth add-oauth /);
  assert.equal(option("auto-discover-url"), `${server.url}/.well-known/openid-configuration`);

  const applications = (await server.api("GET", "/oauth-applications")).data;
  const gitea = applications.find(({ client_id }) => client_id === option("key"));
  assert.deepEqual(gitea.callback_urls, [`https://git.example.com/user/oauth2/${option("name")}/callback`]);
  assert.deepEqual(gitea.allowed_roles, ["DEVELOPER"]);
  assert.deepEqual(gitea.required_fields, ["username"]);

  const introspect = (client_secret) => {
    const body = new URLSearchParams({ client_id: option("key"), client_secret, token: "unknown" });
    return fetch(`${server.url}/oauth/introspect`, { method: "POST", body });
  };
  assert.equal((await introspect(option("secret"))).status, 200);
  assert.equal((await introspect("wrong")).status, 401);

  await follow(page, "I have saved it");
  assert.equal(await heading(page), "Gitea");
  assert.ok(!(await page.content()).includes(option("secret")));
});

test("another site's form reaches consent with the user's cookies, and its frame shows nothing", async (t) => {
  const fields = { name: "Wiki", callback_urls: [`${appUrl}blank`] };
  const { client_id } = await server.api("POST", "/oauth-applications", fields);
  await addUser(server, "bob@example.com");
  const page = await open(t);
  await signIn(page, `${server.url}/account`, "bob@example.com");

  const framing = await page.context().newPage();
  await framing.goto(`${site.url}/blank`);
  for (const path of [`/oauth/authorize?response_type=code&client_id=${client_id}`, "/device"]) {
    const refusal = framing.waitForEvent("console", (message) => message.text().includes("frame-ancestors"));
    await framing.setContent(`<iframe src="${server.url}${path}"></iframe>`);
    await refusal;
  }

  await page.goto(`${appUrl}blank`);
  await page.setContent(`<form method="post" action="${server.url}/oauth/authorize">
    <input name="response_type" value="code"><input name="client_id" value="${client_id}"><button>Go</button></form>`);
  await submit(page, "Go");
  await submit(page, "Deny");
  assert.equal(new URL(page.url()).searchParams.get("error"), "access_denied");
});

test("the device pages are accessible, and a wrong code can be corrected", async (t) => {
  const fields = { name: "Terminal", is_public: true, grant_types: ["device_code"] };
  const { client_id } = await server.api("POST", "/oauth-applications", fields);
  const body = new URLSearchParams({ client_id, scope: "openid" });
  const { user_code } = await (
    await fetch(`${server.url}/oauth/device_authorization`, { method: "POST", body })
  ).json();
  await addUser(server, "cat@example.com");
  const page = await open(t);
  await signIn(page, `${server.url}/device`, "cat@example.com");
  for (const [button, typed, title] of [
    ["Continue", { user_code: "nope" }, "Connect a device"],
    ["Continue", { user_code: user_code.toLowerCase() }, "Allow Terminal?"],
    ["Allow", {}, "Terminal is connected"],
  ]) {
    await submit(page, button, typed);
    assert.equal(await heading(page), title);
    await assertAccessible(page);
  }
});

const APP_SCHEME = "exampleapp://connected";

/** An application whose web callback hands over to a desktop app, and a user who has yet to sign in. */
async function desktopApp(t, fields) {
  const callback = await serve((_, response) => response.writeHead(307, { Location: APP_SCHEME }).end());
  t.after(() => callback.stop());
  const app = { name: "Desktop", callback_urls: [callback.url], ...fields };
  const { client_id } = await server.api("POST", "/oauth-applications", app);
  const email = `${crypto.randomUUID()}@example.com`;
  await addUser(server, email);

  const authorize = `${server.url}/oauth/authorize?response_type=code&client_id=${client_id}`;
  const logout = `${server.url}/oauth/logout?client_id=${client_id}&post_logout_redirect_uri=${callback.url}`;
  // Not the checked page: this one leaves for an address that Chromium has no app for.
  const page = await (await open(t)).context().newPage();
  return { page, email, authorize, logout };
}

/** Presses a button, and checks that the browser gets as far as the desktop app's own scheme. */
async function assertOpensApp(page, button) {
  const blocked = [];
  page.on("console", (message) => /form-action/.test(message.text()) && blocked.push(message.text()));
  const [request] = await Promise.all([
    page.waitForEvent("requestfailed"),
    page.getByRole("button", { name: button, exact: true }).click({ noWaitAfter: true }),
  ]);
  assert.deepEqual(blocked, []);
  assert.equal(request.url(), APP_SCHEME);
}

for (const button of ["Allow", "Deny"]) {
  test(`${button} on the consent page follows a callback on to an app's own scheme`, async (t) => {
    const { page, email, authorize } = await desktopApp(t);
    await signIn(page, authorize, email);
    await assertOpensApp(page, button);
  });
}

test("the sign-in form follows a callback on to an app's own scheme", async (t) => {
  const { page, email, authorize } = await desktopApp(t, { first_party: true });
  await page.goto(authorize);
  await page.locator("[name=identifier]").fill(email);
  await page.locator("[name=password]").fill(PASSWORD);
  await assertOpensApp(page, "Sign in");
});

test("a logout follows a callback on to an app's own scheme", async (t) => {
  const { page, email, logout } = await desktopApp(t);
  await signIn(page, `${server.url}/account`, email);
  await page.goto(logout);
  await assertOpensApp(page, "Sign out");
});
