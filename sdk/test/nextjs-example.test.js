// examples/nextjs in Chromium: its protected page, its <Link> and its Server Action.

import assert from "node:assert/strict";
import { test } from "node:test";
import { protectRequest } from "keywheel/server";
import * as apps from "./support/apps.js";
import * as outage from "./support/outage.js";
import { eventually, newEmail, newProfile, PASSWORD, requestsTo } from "./support/world.js";

const TEN_MINUTES = 600_000;

const isSessionCookie = ({ name }) => name === "__session";
const shows = (page, text) => page.getByText(text).waitFor();
const openDashboard = (page) => page.getByRole("link", { name: "Open the dashboard" }).click();

/** A headless tab is never hidden, so this plays the browser's part. */
function setHidden(page, isHidden) {
  return page.evaluate((value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, isHidden);
}

async function saveNote(page, note) {
  await page.getByLabel("Note").fill(note);
  await apps.press(page, "Save");
}

test("the Next.js example", async (t) => {
  const { server, database } = await outage.startOnPostgres(t);
  const { url } = server;
  const { origin, startReplica } = await apps.startExample(t, "nextjs", url);
  const verifier = await server.api("POST", "/verifiers", { name: "next" });
  const verifyingOrigin = await startReplica({ KEYWHEEL_VERIFIER_KEY: verifier.secret });
  const email = newEmail();
  const user = await server.api("POST", "/users", { email_address: [email], password: PASSWORD });
  const greeting = `Rendered on the server for ${user.id}`;

  /** The home page, signed in, with a clock that the test can move. */
  async function openSignedIn(t) {
    const page = await (await newProfile(t)).newPage();
    await page.clock.install();
    await page.goto(origin);
    await apps.signIn(page, email);
    await page.getByRole("button", { name: /^Account:/ }).waitFor();
    return page;
  }

  async function openForm(t) {
    const page = await openSignedIn(t);
    await openDashboard(page);
    await shows(page, greeting);
    return page;
  }

  // The app's own clock can't be moved, so the tests share one cookie that has really expired.
  await server.api("PATCH", "/instance", { sessions: { token_lifetime_seconds: 1 } });
  const first = await openSignedIn(t);
  await server.api("PATCH", "/instance", { sessions: { token_lifetime_seconds: 60 } });
  const expiredCookie = (await first.context().cookies()).find(isSessionCookie);
  await eventually(async () => (await first.request.get(`${origin}/dashboard`)).status() === 401, 20_000, 500);

  /** Lets ten minutes pass for the page and its cookie, and checks that the page renewed nothing meanwhile. */
  async function idle(page) {
    const mints = requestsTo(page, "/tokens");
    await page.context().addCookies([expiredCookie]);
    await page.clock.runFor(TEN_MINUTES);

    assert.equal((await page.request.get(`${origin}/dashboard`)).status(), 401);
    assert.equal(mints.length, 0);
  }

  await t.test("a newcomer signs up, opens the protected page, signs out, and is asked to sign in", async (t) => {
    assert.equal((await fetch(`${origin}/dashboard`)).status, 401);
    const page = await (await newProfile(t)).newPage();
    const errors = apps.errorsOf(page);
    await page.goto(origin);
    await apps.signUp(page, newEmail());
    await apps.createOrganization(page, "Comets");
    await openDashboard(page);
    await shows(page, "Rendered on the server for user_");
    await apps.signOut(page);
    assert.deepEqual(errors, []);

    await openDashboard(page);
    await page.waitForURL(`${url}/sign-in?**`);
    await apps.signIn(page, email);
    await shows(page, greeting);
  });

  await t.test("a reload after ten idle minutes takes the handshake", async (t) => {
    const page = await openForm(t);
    await idle(page);

    assert.deepEqual(await apps.pathsOfReload(page), ["/dashboard", "/v1/client/handshake", "/dashboard"]);
    await shows(page, greeting);
  });

  await t.test("a <Link> works after ten idle minutes, without a page load", async (t) => {
    const page = await openSignedIn(t);
    const errors = apps.errorsOf(page);
    await page.evaluate(() => (window.isSamePage = true));
    await idle(page);

    await openDashboard(page);
    await shows(page, greeting);
    assert.equal(await page.evaluate(() => window.isSamePage), true);
    assert.deepEqual(errors, []);
  });

  await t.test("a Server Action works after ten idle minutes", async (t) => {
    const page = await openForm(t);
    const errors = apps.errorsOf(page);
    await idle(page);

    await saveNote(page, "Buy milk");
    await shows(page, `Saved “Buy milk” for ${user.id}`);
    assert.deepEqual(errors, []);
  });

  await t.test("a Server Action works at the very moment when a hidden tab is shown again", async (t) => {
    const page = await openForm(t);
    await page.getByLabel("Note").fill("Buy milk");
    await setHidden(page, true);
    await idle(page);

    await page.evaluate(() => {
      Object.defineProperty(document, "hidden", { value: false });
      document.dispatchEvent(new Event("visibilitychange"));
      document.querySelector("main > form button").click();
    });
    await shows(page, `Saved “Buy milk” for ${user.id}`);
  });

  await t.test("a hidden tab's own requests don't keep the session alive", async (t) => {
    const page = await openForm(t);
    await page.getByLabel("Note").fill("Buy milk");
    await setHidden(page, true);
    await idle(page);
    const mints = requestsTo(page, "/tokens");

    await page.evaluate(() => document.querySelector("main > form").requestSubmit());
    await shows(page, "Not saved.");
    assert.equal(mints.length, 0);
  });

  await t.test("a user who was signed out meanwhile keeps their input, and saves it after signing in", async (t) => {
    const page = await openForm(t);
    await idle(page);
    const [session] = (await server.api("GET", `/sessions?user_id=${user.id}`)).data;
    await server.api("POST", `/sessions/${session.id}/revoke`);

    await saveNote(page, "Buy milk");
    await shows(page, "Not saved.");
    assert.equal(await page.getByLabel("Note").inputValue(), "Buy milk");

    const other = await page.context().newPage();
    await other.goto(`${url}/sign-in`);
    await apps.signIn(other, email);
    await other.waitForURL(`${url}/account`);
    await apps.press(page, "Save");
    await shows(page, `Saved “Buy milk” for ${user.id}`);
  });

  await t.test("a Server Action that a proxy refuses leads to the sign-in page, and not to a crash", async (t) => {
    const page = await openForm(t);
    // As in an app whose proxy.js also guards its actions.
    await page.route(`${origin}/dashboard`, async (route) => {
      const request = new Request(route.request().url(), { method: "POST", headers: route.request().headers() });
      const { response } = await protectRequest(request, { url });
      const headers = Object.fromEntries(response.headers);
      await route.fulfill({ status: response.status, headers, body: await response.text() });
    });
    await page.context().clearCookies();

    await saveNote(page, "Buy milk");
    await page.waitForURL(`${url}/sign-in?${new URLSearchParams({ redirect_url: `${origin}/dashboard` })}`);
  });

  await t.test("with a verifier key, after a change of role", async (t) => {
    /** Changes the role, and waits until the backend has heard of it. */
    async function outdateToken({ page, demote }) {
      await demote();
      await outage.untilTokenIsRefused(page, `${verifyingOrigin}/dashboard`);
    }

    async function openFormAsAdmin(t) {
      const admin = await outage.signInAdmin(t, server, verifyingOrigin);
      await openDashboard(admin.page);
      await shows(admin.page, `Rendered on the server for ${admin.ids.user}`);
      return admin;
    }

    await t.test("a reload takes the handshake", async (t) => {
      const admin = await openFormAsAdmin(t);
      const { page, ids } = admin;
      await outdateToken(admin);

      assert.deepEqual(await apps.pathsOfReload(page), ["/dashboard", "/v1/client/handshake", "/dashboard"]);
      await shows(page, `Rendered on the server for ${ids.user}`);
      assert.equal((await outage.cookieClaims(page)).org.role, "org:member");
    });

    await t.test("a <Link> works", async (t) => {
      const admin = await outage.signInAdmin(t, server, verifyingOrigin);
      const { page, ids } = admin;
      // The page now has a token in its cache, and so mints none for the link.
      await openDashboard(page);
      await shows(page, `Rendered on the server for ${ids.user}`);
      await page.goBack();
      await outdateToken(admin);

      await openDashboard(page);
      await shows(page, `Rendered on the server for ${ids.user}`);
      assert.equal((await outage.cookieClaims(page)).org.role, "org:member");
    });

    await t.test("a Server Action works", async (t) => {
      const admin = await openFormAsAdmin(t);
      await outdateToken(admin);

      await saveNote(admin.page, "Buy milk");
      await shows(admin.page, `Saved “Buy milk” for ${admin.ids.user}`);
    });
  });

  await t.test("with an outage grace, while PostgreSQL is stopped for longer than a token lives", async (t) => {
    await server.api("PATCH", "/instance", outage.SHORT_TOKENS_WITH_GRACE);
    const linking = await outage.signInAdmin(t, server, origin);
    const saving = await outage.signInAdmin(t, server, verifyingOrigin);
    const reloading = await outage.signInAdmin(t, server, origin);
    for (const { page, ids } of [saving, reloading]) {
      await openDashboard(page);
      await shows(page, `Rendered on the server for ${ids.user}`);
    }

    await database.stop();
    for (const { page } of [linking, saving, reloading]) await outage.untilTokenIsRefused(page, `${origin}/dashboard`);

    await t.test("a <Link> works", async () => {
      await openDashboard(linking.page);

      await shows(linking.page, `Rendered on the server for ${linking.ids.user}`);
      assert.ok((await outage.cookieClaims(linking.page)).oiat);
    });

    await t.test("a Server Action works", async () => {
      await saveNote(saving.page, "Buy milk");

      await shows(saving.page, `Saved “Buy milk” for ${saving.ids.user}`);
      assert.ok((await outage.cookieClaims(saving.page)).oiat);
    });

    await t.test("a reload takes the handshake, and the user is still signed in", async () => {
      const { page, ids, email } = reloading;

      assert.deepEqual(await apps.pathsOfReload(page), ["/dashboard", "/v1/client/handshake", "/dashboard"]);
      await shows(page, `Rendered on the server for ${ids.user}`);
      await page.getByRole("button", { name: `Account: ${email}` }).waitFor();
    });

    await t.test("the page goes back to real tokens once the database is back", async () => {
      const { page, ids } = saving;
      await database.start();
      await outage.untilMintsAreReal(page, server);

      await saveNote(page, "Buy bread");
      await shows(page, `Saved “Buy bread” for ${ids.user}`);
      assert.equal((await outage.cookieClaims(page)).oiat, undefined);
    });
  });
});
