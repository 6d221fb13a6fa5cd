// The same app in FastAPI, Django, Flask and Express gives the same answers.

import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { text } from "node:stream/consumers";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import express from "express";
import { requireAuth } from "keywheel/server";
import { freePort, serve } from "../support/http.js";
import { envWith, startKeywheel } from "../support/keywheel.js";
import { launch } from "../support/process.js";
import { PYTHON } from "../support/python-backend.js";
import { actIn, MANAGE } from "./support/environment.js";
import { ONE_SECOND } from "./support/sdks.js";

const NOTE = "/notes/a%20b?sort=a%26b";
const PARTY = "https://app.example.com";
const NAVIGATION = { "sec-fetch-dest": "document" };

const server = await startKeywheel();
after(server.remove);

const { url, configure, newVerifier, newMember, signUp, sessionToken } = actIn(server);
const verifierKey = (await newVerifier()).secret;
const noKeysUrl = `${url}/no-such-keys`;

const ann = await signUp();
await configure({ sessions: { token_lifetime_seconds: 1 } });
const expired = await ann.mint();
await configure({ sessions: { token_lifetime_seconds: 600 } });
const pastTolerance = sleep(6000);

async function startPython(file) {
  const port = await freePort();
  const words = [fileURLToPath(new URL(`python/${file}`, import.meta.url)), String(port), noKeysUrl];
  const env = envWith({ URL: url, VERIFIER_KEY: verifierKey });

  const app = await launch(PYTHON, words, { env }, () => fetch(`http://127.0.0.1:${port}/`));
  return { port, stop: app.kill };
}

function startExpress() {
  const app = express().set("env", "test");
  const protect = (options) => requireAuth({ url, verifierKey, ...options });
  const empty = (_, response) => response.json({});

  app.all("/notes/:name", protect({ authorizedParties: [PARTY] }), ({ auth }, response) =>
    response.json({ user: auth.sub }),
  );
  app.get("/team", protect({ permission: MANAGE }), ({ auth }, response) =>
    response.json({ organization: auth.org.id }),
  );
  app.get("/proxied", protect({ appUrl: "https://localhost:8443" }), empty);
  app.get("/wrong-key", protect({ verifierKey: "vk_wrong" }), empty);
  app.get("/no-keys", protect({ jwksUrl: noKeysUrl }), empty);
  return serve(app);
}

const [FastAPI, Django, Flask, Express] = await Promise.all([
  ...["fastapi_app.py", "django_app.py", "flask_app.py"].map(startPython),
  startExpress(),
]);
const apps = { FastAPI, Django, Flask, Express };
after(() => Promise.all(Object.values(apps).map((app) => app.stop())));

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const cookie = (...tokens) => ({ cookie: tokens.map((token) => `__session=${token}`).join("; ") });
const atKeywheel = (path, redirect_url) => `${url}${path}?${new URLSearchParams({ redirect_url })}`;

function casesFor({ port }) {
  const origin = `http://localhost:${port}`;

  /** This is not `fetch`, which can't set `Host`. */
  async function ask(path, headers, method = "GET") {
    const options = {
      host: "127.0.0.1",
      port,
      path,
      method,
      headers: { host: `localhost:${port}`, ...headers },
      agent: false,
    };
    const [response] = await once(httpRequest(options).end(), "response");
    const content = await text(response);
    const body = /json/.test(response.headers["content-type"]) ? JSON.parse(content) : undefined;

    const outcome = `${response.statusCode} ${body?.errors?.[0].code ?? ""}`.trim();
    return { outcome, headers: response.headers, body };
  }
  const outcomeOf = async (...args) => (await ask(...args)).outcome;

  test("a bearer token or the cookie gives the route its claims", async () => {
    const token = await ann.mint();

    for (const headers of [bearer(token), { authorization: `bearer  ${token}` }, cookie(token)]) {
      assert.deepEqual((await ask(NOTE, headers)).body, { user: ann.userId });
    }
  });

  test("a request without a token gets a 401 in Keywheel's shape", async () => {
    const { outcome, headers, body } = await ask(NOTE);

    assert.equal(outcome, "401 token_missing");
    assert.deepEqual(body, { errors: [{ code: "token_missing", message: "There is no token." }] });
    assert.equal(headers["www-authenticate"], "Bearer");
    assert.equal(headers["cache-control"], "no-store");
  });

  test("a bad bearer token is refused, even beside a good cookie", async () => {
    assert.equal(await outcomeOf(NOTE, { ...bearer("nonsense"), ...cookie(await ann.mint()) }), "401 token_invalid");
  });

  test("a good cookie counts beside a bad one of the same name", async () => {
    assert.equal(await outcomeOf(NOTE, cookie("nonsense", await ann.mint(), "nonsense")), "200");
  });

  test("permission lets only those through who have it", async () => {
    const admin = await newMember();
    const member = await newMember("org:member");

    assert.deepEqual((await ask("/team", bearer(await admin.mint()))).body, { organization: admin.organizationId });
    assert.equal(await outcomeOf("/team", bearer(await member.mint())), "403 permission_denied");
    assert.equal(await outcomeOf("/team", bearer(await ann.mint())), "403 permission_denied");
    assert.equal(await outcomeOf("/team"), "401 token_missing");
  });

  test("a token is refused a second after its sign-out", async () => {
    const user = await signUp();
    const token = await user.mint();
    assert.equal(await outcomeOf(NOTE, bearer(token)), "200");

    await user.signOut();
    await sleep(ONE_SECOND);

    assert.equal(await outcomeOf(NOTE, bearer(token)), "401 token_revoked");
    assert.equal(await outcomeOf(NOTE, cookie(token)), "401 token_revoked");
  });

  test("a write with the cookie must come from the app's own origin or a party's", async () => {
    const session = cookie(await ann.mint());
    const senders = [
      [{ origin }, "200"],
      [{ origin: PARTY }, "200"],
      [{ origin: "null", "sec-fetch-site": "same-origin" }, "200"],
      [{ origin: `https://localhost:${port}`, "x-forwarded-proto": "https" }, "200"],
      [{}, "200"],
      [{ origin: "https://evil.example" }, "401 origin_not_allowed"],
      [{ origin: "http://localhost:1" }, "401 origin_not_allowed"],
      [{ origin: "null", "sec-fetch-site": "cross-site" }, "401 origin_not_allowed"],
      [{ "sec-fetch-site": "cross-site" }, "401 origin_not_allowed"],
    ];

    for (const [sender, expected] of senders) {
      assert.equal(await outcomeOf(NOTE, { ...session, ...sender }, "POST"), expected, JSON.stringify(sender));
    }
  });

  test("another origin may read with the cookie and write with a bearer token, but not upgrade", async () => {
    const token = await ann.mint();
    const foreign = { origin: "https://evil.example" };

    assert.equal(await outcomeOf(NOTE, { ...cookie(token), ...foreign }), "200");
    assert.equal(await outcomeOf(NOTE, { ...bearer(token), ...foreign }, "POST"), "200");
    assert.equal(
      await outcomeOf(NOTE, { ...cookie(token), ...foreign, upgrade: "websocket" }),
      "401 origin_not_allowed",
    );
  });

  test("a member whose role changed gets a new cookie from the handshake", async () => {
    const member = await newMember();
    const outdated = await member.mint();
    await member.setRole("org:member");
    await sleep(ONE_SECOND);

    const { outcome, headers } = await ask(NOTE, { ...cookie(outdated), ...NAVIGATION });
    assert.equal(outcome, "307");
    assert.equal(headers.location, atKeywheel("/v1/client/handshake", origin + NOTE));

    const back = await fetch(headers.location, { headers: { cookie: member.cookie }, redirect: "manual" });
    const renewed = back.headers.getSetCookie().find((line) => /^__session=[^;]/.test(line));
    assert.equal(back.headers.get("location"), origin + NOTE);
    assert.deepEqual((await ask(NOTE, { cookie: renewed.split(";")[0], ...NAVIGATION })).body, { user: member.userId });
  });

  test("an expired cookie gets one handshake, and only on a navigation", async () => {
    await pastTolerance;

    const first = await ask(NOTE, { ...cookie(expired), accept: "text/html" });
    assert.equal(first.headers.location, atKeywheel("/v1/client/handshake", origin + NOTE));

    const marker = first.headers["set-cookie"][0].split(";")[0];
    const second = await ask(NOTE, { cookie: `${cookie(expired).cookie}; ${marker}`, ...NAVIGATION });
    assert.equal(second.headers.location, atKeywheel("/sign-in", origin + NOTE));

    assert.equal(await outcomeOf(NOTE, cookie(expired)), "401 token_expired");
    assert.equal(await outcomeOf(NOTE, { ...cookie(expired), ...NAVIGATION }, "POST"), "401 token_expired");
  });

  test("a signed-out navigation goes to the sign-in page, and back to the app's public URL", async () => {
    assert.equal((await ask(NOTE, NAVIGATION)).headers.location, atKeywheel("/sign-in", origin + NOTE));
    assert.equal(
      (await ask("/proxied", NAVIGATION)).headers.location,
      atKeywheel("/sign-in", "https://localhost:8443/proxied"),
    );
  });

  test("a navigation that signing in can't help gets the reason", async () => {
    const withAudience = cookie(await sessionToken(ann.userId));

    assert.equal(await outcomeOf(NOTE, { ...NAVIGATION, host: "app.example.org" }), "400 app_on_another_site");
    assert.equal(await outcomeOf(NOTE, { ...NAVIGATION, ...withAudience }), "401 token_wrong_audience");
  });

  test("unreachable keys are a 503, and never a 401", async () => {
    const { outcome, headers } = await ask("/no-keys", cookie(await ann.mint()));

    assert.equal(outcome, "503 jwks_unavailable");
    assert.equal(headers["retry-after"], "1");
  });

  test("a wrong verifier key is the framework's own 500", async () => {
    assert.equal(await outcomeOf("/wrong-key", bearer(await ann.mint())), "500");
  });
}

describe("a protected app", { concurrency: true }, () => {
  for (const [name, app] of Object.entries(apps)) describe(name, { concurrency: 2 }, () => casesFor(app));
});
