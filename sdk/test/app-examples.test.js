// The two whole apps in examples/. nextjs-example.test.js runs the second.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as dashboard from "../../tests/browser/support.js";
import { PASSWORD, ROOT } from "../../tests/support/keywheel.js";
import * as apps from "./support/apps.js";
import * as outage from "./support/outage.js";
import { run } from "./support/process.js";
import { decodeJwt, eventually, newEmail, newProfile, requestsTo } from "./support/world.js";

/** Presses the example's button, and returns the backend's answer and the claims of the token that got it. */
async function callAndInspect(page) {
  const answered = page.waitForResponse((response) => response.url().endsWith("/api/me") && response.ok());
  await apps.press(page, "Call the backend");
  const response = await answered;

  const token = response.request().headers().authorization.replace("Bearer ", "");
  return { answer: await response.json(), claims: decodeJwt(token) };
}

test("the React and Express example", async (t) => {
  const { server, database } = await outage.startOnPostgres(t);
  const { origin, startReplica } = await apps.startExample(t, "react-express", server.url);
  const verifier = await server.api("POST", "/verifiers", { name: "express" });
  const verifyingOrigin = await startReplica({ KEYWHEEL_VERIFIER_KEY: verifier.secret });

  await t.test("a newcomer signs up, switches organization, calls the protected route, signs out and in", async (t) => {
    const page = await (await newProfile(t)).newPage();
    const errors = apps.errorsOf(page);
    await page.goto(origin);
    assert.equal((await fetch(`${origin}/api/me`)).status, 401);

    const email = newEmail();
    await apps.signUp(page, email);
    await apps.createOrganization(page, "Rockets");
    const [user] = (await server.api("GET", `/users?email_address=${email}`)).data;
    const [rockets] = (await server.api("GET", "/organizations?query=Rockets")).data;
    assert.deepEqual(await apps.callBackend(page), { user: user.id, organization: rockets.id });

    await apps.press(page, "Organization: Rockets");
    await apps.press(page, /Personal account/);
    await page.getByRole("button", { name: "Organization: Personal account" }).waitFor();
    await apps.signOut(page);
    assert.equal((await page.request.get(`${origin}/api/me`)).status(), 401);

    await apps.signIn(page, email);
    assert.deepEqual(await apps.callBackend(page), { user: user.id, organization: null });
    assert.deepEqual(errors, []);
  });

  await t.test("support finds out why a user is locked out, unlocks them, and sees the app as they do", async (t) => {
    const email = newEmail();
    const user = await dashboard.addUser(server, email);
    for (let tries = 0; tries < 10; tries++) {
      await server.call("POST /v1/client/sign-ins", { body: { identifier: email, password: "a-wrong-guess" } });
    }
    const role = ["--role", "support", "--environments", "default"];
    await server.cli(["operators", "create", "--email", "help@example.com", ...role, "--password-stdin"], {
      stdin: PASSWORD,
    });
    const page = await (await newProfile(t)).newPage();

    await dashboard.signIn(page, `${server.url}/dashboard/env/default/users`, "help@example.com");
    await dashboard.follow(page, "Locked");
    await dashboard.follow(page, email);
    assert.match(await dashboard.text(page), /too many wrong passwords[^]*Locked out after a wrong password/);
    await dashboard.assertAccessible(page);

    await dashboard.follow(page, "Unlock");
    await dashboard.submit(page, "Unlock");
    assert.match(await dashboard.text(page), /Nothing keeps them from signing in/);

    await dashboard.follow(page, "Sign in as user");
    await dashboard.submit(page, "Make the link", { redirect_url: origin });
    await dashboard.follow(page, "Open it here");
    await dashboard.submit(page, "Continue");
    const { answer, claims } = await callAndInspect(page);
    assert.equal(answer.user, user.id);
    assert.match(claims.act.sub, /^user_/);

    const banner = page.getByRole("status").filter({ hasText: `You are signed in as ${email} for support.` });
    await dashboard.assertAccessible(page);
    await banner.getByRole("button", { name: "Sign out" }).click();
    await banner.waitFor({ state: "detached" });
    assert.equal((await page.request.get(`${origin}/api/me`)).status(), 401);
  });

  await t.test("with a verifier key, a call after a change of role mints once and is repeated", async (t) => {
    const { page, ids, demote } = await outage.signInAdmin(t, server, verifyingOrigin);
    assert.equal((await callAndInspect(page)).claims.org.role, "org:admin");
    await demote();
    await outage.untilTokenIsRefused(page, `${verifyingOrigin}/api/me`);
    const calls = requestsTo(page, "/api/me");
    const mints = requestsTo(page, "/tokens");

    const { answer, claims } = await callAndInspect(page);

    assert.deepEqual(answer, ids);
    assert.equal(claims.org.role, "org:member");
    assert.equal(calls.length, 2);
    assert.equal(mints.length, 1);
  });

  await t.test("with an outage grace, while PostgreSQL is stopped for longer than a token lives", async (t) => {
    await server.api("PATCH", "/instance", outage.SHORT_TOKENS_WITH_GRACE);
    const users = {
      "without a verifier key": await outage.signInAdmin(t, server, origin),
      "with a verifier key": await outage.signInAdmin(t, server, verifyingOrigin),
    };

    await database.stop();
    for (const { page } of Object.values(users)) await outage.untilTokenIsRefused(page, `${origin}/api/me`);

    for (const [backend, { page, ids, email }] of Object.entries(users)) {
      await t.test(`a backend ${backend} answers a call`, async () => {
        const { answer, claims } = await callAndInspect(page);

        assert.deepEqual(answer, ids);
        assert.ok(claims.oiat < claims.iat);
      });

      await t.test(`the user of a backend ${backend} is still signed in after a reload`, async () => {
        await page.reload();

        await page.getByRole("button", { name: `Account: ${email}` }).waitFor();
        assert.deepEqual((await callAndInspect(page)).answer, ids);
      });
    }

    await t.test("the page goes back to real tokens once the database is back", async () => {
      const { page } = users["with a verifier key"];
      await database.start();
      await outage.untilMintsAreReal(page, server);

      await eventually(async () => !(await callAndInspect(page)).claims.oiat, 20_000, 250);
    });
  });
});

for (const name of ["react-express", "nextjs"]) {
  test(`examples/${name} has at most 20 lines of auth code, and its lock file names no registry`, async (t) => {
    const aboutAuth = "keywheel|auth|Sign(ed)?(In|Out)|UserButton|OrganizationSwitcher|protect|matcher|return response";
    const files = [`examples/${name}/*.js`, `examples/${name}/*.jsx`];
    const found = await run("git", ["grep", "--untracked", "-hiE", aboutAuth, "--", ...files]);
    const lines = found.split("\n").filter((line) => !line.trim().startsWith("//"));
    t.diagnostic(`${lines.length} lines`);
    assert.ok(lines.length <= 20, lines.join("\n"));
    assert.doesNotMatch(readFileSync(join(ROOT, "examples", name, "package-lock.json"), "utf8"), /"resolved"/);
  });
}
