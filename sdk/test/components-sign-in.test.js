// `<SignIn>` and `<SignUp>` with each first factor.

import assert from "node:assert/strict";
import { test } from "node:test";
import { addAuthenticator } from "../../tests/support/authenticator.js";
import { startOidcProvider } from "../../tests/support/oidc-provider.js";
import {
  alertText,
  app,
  assertAccessible,
  button,
  call,
  configure,
  eventually,
  field,
  focused,
  greeted,
  mailed,
  newEmail,
  newPage,
  newUser,
  open,
  PASSWORD,
  reach,
  server,
  signIn,
  signOut,
  submit,
} from "./support/components.js";

const acme = await startOidcProvider(server);
const autofillOffer = (page) => page.waitForResponse(/\/challenges\/\w+$/);
const otherThan = (code) => (code === "000000" ? "000001" : "000000");

test("a password is refused beside its field, can be shown, and signs in", async (t) => {
  const { email } = await newUser();
  const page = await newPage(t, { refusals: 1, autofill: true });
  await addAuthenticator(page).then((device) => device.setPresent(false));
  await Promise.all([autofillOffer(page), page.goto(app.url)]);
  await reach(page, "Sign in");
  await Promise.all([autofillOffer(page), signIn(page, email, "not the password")]);
  assert.match(await alertText(page), /incorrect/i);
  assert.equal(await field(page, "E-mail address or username").inputValue(), email);
  await assertAccessible(page);

  const password = field(page, "Password");
  await button(page, "Show password").click();
  assert.equal(await password.getAttribute("type"), "text");
  await button(page, "Hide password").click();
  assert.equal(await password.getAttribute("type"), "password");
  await password.fill(PASSWORD);
  await password.press("Enter");
  assert.equal(await greeted(page), email);
  await signOut(page);
});

test("a sign-up keeps the typed address, refuses a weak password, and takes its code after a reload", async (t) => {
  await configure(t, { sign_up: { verify_email: true } });
  const [page, email] = [await open(t, "/", { refusals: 2 }), newEmail()];
  await submit(page, "Sign up", { "E-mail address or username": email });
  await reach(page, "Create your account");
  assert.equal(await field(page, "E-mail address").inputValue(), email);
  await submit(page, "Sign up", { "First name": "<b>Ann", Password: "short" });
  assert.match(await alertText(page), /8/);
  assert.equal(await focused(page), "password");
  await submit(page, "Sign up", { Password: PASSWORD });
  await reach(page, "Check your e-mail");
  assert.equal(await focused(page), "code");

  await page.reload();
  const code = await mailed(email);
  await submit(page, "Continue", { Code: otherThan(code) });
  assert.match(await alertText(page), /code/i);
  await assertAccessible(page);
  // The refused code is selected, so typing replaces it.
  assert.equal(await page.locator(".kw-current").count(), 6);
  await page.keyboard.type(`${code.slice(0, 3)} ${code.slice(3)}\n`);
  assert.equal(await greeted(page), email);
  await button(page, "Account: <b>Ann").waitFor();
});

test("a code signs in, and is sent again after a countdown", async (t) => {
  const { email } = await newUser();
  const page = await newPage(t);
  await page.clock.install();
  await page.goto(app.url);
  await submit(page, "E-mail me a code", { "E-mail address or username": email });
  await reach(page, "Sign in with a code");
  await submit(page, "Send code");
  await reach(page, "Check your e-mail");
  await mailed(email);
  const waiting = page.getByRole("button", { name: /^Send a new code in \d+ s$/ });
  assert.equal(await waiting.getAttribute("aria-disabled"), "true");

  await page.clock.fastForward(31_000);
  await submit(page, "Send a new code");
  await waiting.waitFor();
  assert.match(await page.getByRole("status").innerText(), /new code is on its way/);
  assert.match(await focused(page), /^Send a new code in/);
  await submit(page, "Continue", { Code: await mailed(email) });
  assert.equal(await greeted(page), email);
});

test("starting again leaves a step for good, and keeps the address", async (t) => {
  await configure(t, { sign_up: { verify_email: true } });
  const [page, email] = [await open(t, "/sign-up"), newEmail()];
  await submit(page, "Sign up", { "E-mail address": email, Password: PASSWORD });
  await submit(page, "Start again");
  assert.equal(await field(page, "E-mail address").inputValue(), email);
  await page.waitForFunction(() => !window.keywheel.state.attempt.email_address);
  await page.reload();
  await reach(page, "Create your account");
});

test("a forgotten password is reset", async (t) => {
  const { email } = await newUser();
  const page = await open(t);
  await submit(page, "Forgot your password?", { "E-mail address or username": email });
  await reach(page, "Reset your password");
  await submit(page, "Send code");
  await submit(page, "Continue", { Code: await mailed(email) });
  await reach(page, "Choose a new password");
  await page.reload();
  await submit(page, "Set password", { "New password": "quince-harbour-77" });
  await signOut(page);
  await signIn(page, email, "quince-harbour-77");
  assert.equal(await greeted(page), email);
});

test("a passkey signs in by its button and by autofill", async (t) => {
  const { email } = await newUser();
  const page = await open(t);
  const device = await addAuthenticator(page);
  await signIn(page, email);
  await greeted(page);
  await call(page, "createPasskey");
  await signOut(page);

  await device.setVerified(false);
  await submit(page, "Sign in with a passkey");
  assert.match(await alertText(page), /No passkey was used/);
  await device.setVerified(true);
  await submit(page, "Sign in with a passkey");
  await signOut(page);

  await page.evaluate(() => (sessionStorage.autofill = "on"));
  await page.goto(`${app.url}/to-welcome`);
  await page.waitForURL(`${app.url}/welcome`);
  assert.equal(await greeted(page), email);
});

test("autofill says that a picked passkey was removed", async (t) => {
  const { id, email } = await newUser();
  const page = await open(t, "/", { refusals: 1 });
  await addAuthenticator(page);
  await signIn(page, email);
  await greeted(page);
  const passkey = await call(page, "createPasskey");
  await signOut(page);
  await server.api("DELETE", `/users/${id}/passkeys/${passkey.id}`);
  await page.evaluate(() => (sessionStorage.autofill = "on"));
  await page.reload();
  assert.match(await alertText(page), /does not open this account/);
});

test("a provider signs up and leads on to the app's page", async (t) => {
  const page = await newPage(t, { autofill: true });
  await Promise.all([autofillOffer(page), page.goto(`${app.url}/to-welcome`)]);
  await submit(page, "Continue with Acme");
  await acme.answer(page, "zoe");
  assert.equal(await greeted(page), "zoe@example.com");
  assert.equal(page.url(), `${app.url}/welcome`);
});

test("only the methods that are on are offered", async (t) => {
  await configure(t, { sign_in: { password: false, passkey: false } });
  const [page, email] = [await open(t), newEmail()];
  const offered = () => page.getByRole("button").allInnerTexts();
  await reach(page, "Sign in");
  assert.deepEqual(await offered(), ["Continue with Acme", "Send code", "Sign up"]);
  await submit(page, "Sign up");
  await submit(page, "Sign up", { "E-mail address": email });
  await submit(page, "Continue", { Code: await mailed(email) });
  await signOut(page);
  await submit(page, "Send code", { "E-mail address or username": email });
  await submit(page, "Continue", { Code: await mailed(email) });
  await signOut(page);

  await server.api("PATCH", "/instance", { sign_in: { email_code: false } });
  await page.reload();
  await reach(page, "Sign in");
  assert.deepEqual(await offered(), ["Continue with Acme", "Sign up"]);
});

test("a form from before passwords were turned on asks for a reload", async (t) => {
  await configure(t, { sign_in: { password: false } });
  const page = await open(t, "/sign-up");
  await reach(page, "Create your account");
  await server.api("PATCH", "/instance", { sign_in: { password: true } });
  await submit(page, "Sign up", { "E-mail address": newEmail() });
  assert.match(await alertText(page), /Reload this page/);
});

test("redirect_url survives the way to sign-up, and counts only within the app", async (t) => {
  const page = await open(t, "/sign-in?redirect_url=/reports");
  await page.getByRole("link", { name: "Sign up" }).click();
  await submit(page, "Sign up", { "E-mail address": newEmail(), Password: PASSWORD });
  await page.waitForURL(`${app.url}/reports`);

  for (const elsewhere of [server.url, "javascript:void(0)"]) {
    const path = `/sign-in?redirect_url=${encodeURIComponent(elsewhere)}`;
    const other = await open(t, path);
    await signIn(other, (await newUser()).email);
    await reach(other, "You are signed in");
    assert.equal(await other.getByRole("link", { name: "Continue" }).count(), 0);
    assert.equal(other.url(), app.url + path);
  }
});

test("while the settings can't be read it says so, and then recovers", async (t) => {
  const page = await newPage(t, { refusals: 1 });
  const headers = { "Access-Control-Allow-Origin": app.url, "Access-Control-Allow-Credentials": "true" };
  const json = { errors: [{ code: "rate_limited", message: "Too many requests." }] };
  await page.route("**/v1/environment", (route) => route.fulfill({ status: 429, headers, json }), { times: 1 });
  await page.goto(app.url);
  await reach(page, "Signing in is not available");
  assert.equal(await alertText(page), "Too many requests.");
  await eventually(() => button(page, "Sign in").isVisible());
});

test("an invitation to the app admits to a restricted sign-up", async (t) => {
  await configure(t, { sign_up: { mode: "restricted", verify_email: true } });
  const email = newEmail();
  const page = await open(t, `/sign-up?email_address=${email}`, { refusals: 1 });
  await page.getByText("Sign-up is by invitation.").waitFor();
  await submit(page, "Sign up", { Password: PASSWORD });
  assert.match(await alertText(page), /by invitation only/);
  assert.equal(await focused(page), "email_address");
  await server.api("POST", "/invitations", { email_address: email });
  await submit(page, "Sign up");
  await submit(page, "Continue", { Code: await mailed(email) });
  assert.equal(await greeted(page), email);
});

test("a form that stays on the page forgets its error and address once someone signs in", async (t) => {
  const { email } = await newUser();
  const page = await open(t, "/sign-in", { refusals: 1 });
  await signIn(page, email, "not the password");
  assert.match(await alertText(page), /incorrect/i);
  await call(page, "signIn", { identifier: email, password: PASSWORD });
  await reach(page, "You are signed in");
  assert.equal(await page.getByRole("alert").count(), 0);
  await signOut(page);
  assert.equal(await field(page, "E-mail address or username").inputValue(), "");
});

test("a step whose cookie has gone says to start again", async (t) => {
  const { email } = await newUser();
  const page = await open(t, "/", { refusals: 1 });
  await submit(page, "E-mail me a code", { "E-mail address or username": email });
  await submit(page, "Send code");
  await reach(page, "Check your e-mail");
  await page.context().clearCookies();
  await submit(page, "Continue", { Code: await mailed(email) });
  assert.match(await alertText(page), /Start again/);
});
