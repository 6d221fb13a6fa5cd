// Auth0's sign-in middleware for Express, with its own callback and back-channel logout routes.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import express from "express";
import { auth } from "express-openid-connect";
import { addUser, signIn, startPages, submit } from "../browser/support.js";
import { serve } from "../support/http.js";
import { eventually } from "../support/wait.js";

const { server, open } = await startPages();

const app = express();
const site = await serve(app);
after(() => site.stop());
// Another site than localhost, so that the answer is a cross-site POST.
const appUrl = `http://127.0.0.1:${site.port}`;

const application = await server.api("POST", "/oauth-applications", {
  name: "Wiki",
  callback_urls: [`${appUrl}/callback`],
  backchannel_logout_uri: `${appUrl}/backchannel-logout`,
});

/** Where the middleware notes the logouts that it has accepted. */
function newLogoutStore() {
  const entries = new Map();
  return {
    get: async (key) => entries.get(key),
    set: async (key, value) => entries.set(key, value),
    destroy: async (key) => entries.delete(key),
  };
}

app.use(
  auth({
    issuerBaseURL: server.url,
    baseURL: appUrl,
    clientID: application.client_id,
    clientSecret: application.client_secret,
    secret: crypto.randomUUID(),
    authRequired: false,
    authorizationParams: { response_type: "code", response_mode: "form_post", scope: "openid email groups" },
    backchannelLogout: { store: newLogoutStore() },
  }),
);
app.get("/", (request, response) => {
  const user = JSON.stringify(request.oidc.user ?? null);
  response.send(`<link rel="icon" href="data:,"><output>${user}</output>`);
});

/** The claims of whoever the app takes this browser for, or null. */
async function userAtApp(page) {
  await page.goto(appUrl);
  return JSON.parse(await page.locator("output").textContent());
}

/** Signs a new user in to the app. Nothing is pressed after "Allow", so Keywheel's form has to post itself. */
async function signInToApp(t, fields) {
  const email = `${crypto.randomUUID()}@example.com`;
  const user = await addUser(server, email, fields);
  const page = await open(t);
  await signIn(page, `${appUrl}/login`, email);

  const [callback] = await Promise.all([
    page.waitForRequest((request) => request.url().startsWith(`${appUrl}/callback`)),
    page.waitForURL(`${appUrl}/`),
    page.getByRole("button", { name: "Allow", exact: true }).click(),
  ]);
  assert.equal((await userAtApp(page)).sub, user.id);

  return { page, user, email, callback };
}

test("a user signs in by form_post, and the app learns their groups", async (t) => {
  const { page, email, callback } = await signInToApp(t, { roles: ["USER", "EDITOR"] });

  assert.equal(callback.method(), "POST");
  assert.equal(callback.url(), `${appUrl}/callback`);
  assert.deepEqual(Object.keys(callback.postDataJSON()).sort(), ["code", "iss", "state"]);

  const claims = await userAtApp(page);
  assert.equal(claims.email, email);
  assert.deepEqual(claims.groups.toSorted(), ["EDITOR", "USER"]);
});

test("a sign-out at Keywheel signs the user out of the app by the back channel", async (t) => {
  const { page } = await signInToApp(t);

  await page.goto(`${server.url}/account`);
  await submit(page, "Sign out");

  await eventually(async () => (await userAtApp(page)) === null);
});

test("a ban signs that user out of the app by the back channel, and nobody else", async (t) => {
  const banned = await signInToApp(t);
  const other = await signInToApp(t);

  await server.api("POST", `/users/${banned.user.id}/ban`);

  await eventually(async () => (await userAtApp(banned.page)) === null);
  assert.equal((await userAtApp(other.page)).sub, other.user.id);
});
