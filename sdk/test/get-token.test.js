import assert from "node:assert/strict";
import { test } from "node:test";
import { openTab } from "./support/tab.js";
import {
  configure,
  decodeJwt,
  eventually,
  isActive,
  newProfile,
  refuse,
  requestsTo,
  server,
  startSite,
} from "./support/world.js";

const MINUTE = 60_000;
const MINT = "**/tokens";
const site = await startSite();

async function signedIn(t, prepare) {
  const profile = await newProfile(t);
  await prepare?.(profile);
  const tab = await openTab(profile, site);
  await tab.signUp();
  return { profile, tab, mints: requestsTo(profile, "/tokens") };
}

/** Moves the wall clock and nothing else, as sleep does. */
const shiftClock = (tab, ms) =>
  tab.page.evaluate((ms) => {
    const { now } = Date;
    Date.now = () => now() + ms;
  }, ms);

/** Holds the reply to the next mint until `release()`. */
async function holdMint(profile) {
  const gate = {};
  const handler = async (route) => {
    const response = await route.fetch();
    gate.release = () => route.fulfill({ response });
  };
  await profile.route(MINT, handler, { times: 1 });
  return gate;
}

test("fifty calls at once make one request, and an idle page makes none", async (t) => {
  const { profile, tab, mints } = await signedIn(t, (profile) => profile.clock.install());
  const tokens = await tab.page.evaluate(() =>
    Promise.all(Array.from({ length: 50 }, () => window.keywheel.getToken())),
  );
  assert.equal(new Set(tokens).size, 1);
  assert.ok(await isActive(tokens[0]));
  assert.equal(await tab.call("getToken"), tokens[0]);
  assert.equal(mints.length, 1);

  const all = requestsTo(profile, "");
  await profile.clock.runFor(10 * MINUTE);
  await tab.page.evaluate(() => fetch("/marker"));
  assert.deepEqual(
    all.map((request) => request.url()),
    [`${site.url}/marker`],
  );
});

test("shortly before expiry, the cached token is returned while a new one is minted", async (t) => {
  const { profile, tab, mints } = await signedIn(t);
  const first = await tab.call("getToken");
  await shiftClock(tab, 45_000);
  const gate = await holdMint(profile);
  assert.equal(await tab.call("getToken"), first);
  await (
    await eventually(() => gate.release)
  )();
  assert.equal(mints.length, 2);
});

test("after ten minutes of sleep the token is minted anew, even one that was on its way", async (t) => {
  const { profile, tab, mints } = await signedIn(t);
  await tab.call("getToken");
  await shiftClock(tab, 10 * MINUTE);
  const gate = await holdMint(profile);
  const asked = tab.call("getToken");
  await eventually(() => gate.release);
  await shiftClock(tab, 10 * MINUTE);
  await gate.release();
  assert.equal(await asked, (await (await mints[2].response()).json()).jwt);
  assert.equal(mints.length, 3);
});

for (const minutes of [10, -10]) {
  test(`a device clock ${minutes} minutes off neither defeats the cache nor keeps a stale token`, async (t) => {
    const { tab, mints } = await signedIn(t, (profile) =>
      profile.clock.install({ time: Date.now() + minutes * MINUTE }),
    );
    assert.equal(await tab.call("getToken"), await tab.call("getToken"));
    assert.equal(mints.length, 1);

    await configure(t, { sessions: { token_lifetime_seconds: 2 } });
    const short = decodeJwt(await tab.call("getToken", { skipCache: true }));
    await shiftClock(tab, -MINUTE);
    await eventually(() => Date.now() > short.exp * 1000);
    assert.ok(decodeJwt(await tab.call("getToken")).iat >= short.exp);
  });
}

test("offline, 503 and 429 are retried and sign nobody out", async (t) => {
  const { profile, tab, mints } = await signedIn(t);
  await profile.setOffline(true);
  const whileOffline = tab.call("getToken");
  await eventually(() => mints.length >= 2);
  await profile.setOffline(false);
  assert.ok(await isActive(await whileOffline));

  for (const [status, code] of [
    [503, "service_unavailable"],
    [429, "rate_limit_exceeded"],
  ]) {
    await profile.route(MINT, (route) => refuse(route, status, code, 1), { times: 1 });
    const started = performance.now();
    assert.ok(await isActive(await tab.call("getToken", { skipCache: true })));
    assert.ok(performance.now() - started >= 1000, "Retry-After is heeded");
  }
  assert.deepEqual(await tab.statuses(), ["signed-out", "signed-in"]);
});

test("a long outage rejects, and still signs nobody out", async (t) => {
  const { profile, tab } = await signedIn(t);
  await profile.route(MINT, (route) => refuse(route, 503, "service_unavailable", 120), { times: 1 });
  await assert.rejects(tab.call("getToken"), { code: "service_unavailable", status: 503, retryAfter: 120 });

  await profile.route(MINT, (route) => shiftClock(tab, 4000).then(() => route.abort()));
  await assert.rejects(tab.call("getToken"), { code: "network_error" });
  await profile.unroute(MINT);
  await profile.setOffline(true);
  await assert.rejects(tab.call("signOut"), { code: "network_error" });
  await profile.setOffline(false);
  assert.ok(await isActive(await tab.call("getToken")));
  assert.deepEqual(await tab.statuses(), ["signed-out", "signed-in"]);
});

test("a mint that races another tab's sign-in is tried again", async (t) => {
  const { profile, tab } = await signedIn(t);
  await profile.route(MINT, (route) => refuse(route, 401, "authentication_invalid"), { times: 1 });
  assert.ok(await isActive(await tab.call("getToken")));
  assert.deepEqual(await tab.statuses(), ["signed-out", "signed-in"]);
});

test("sign-out, sign-in and revocation reach the other tabs", async (t) => {
  const { profile, tab } = await signedIn(t);
  const other = await openTab(profile, site);
  const becomes = (status) => eventually(async () => (await other.state()).status === status);
  assert.ok(await other.call("getToken"));
  await tab.call("signOut");
  await becomes("signed-out");
  assert.equal(await other.call("getToken"), null);

  await tab.signUp();
  await becomes("signed-in");
  await server.api("POST", `/sessions/${(await tab.state()).session.id}/revoke`);
  assert.equal(await tab.call("getToken"), null);
  await becomes("signed-out");
});

test("a lost cookie signs out", async (t) => {
  const { profile, tab } = await signedIn(t);
  await profile.clearCookies();
  assert.equal(await tab.call("getToken"), null);
  assert.equal((await tab.state()).status, "signed-out");
});

test("a token that arrives after sign-out is dropped", async (t) => {
  const { profile, tab } = await signedIn(t);
  const gate = await holdMint(profile);
  const asked = tab.call("getToken");
  await eventually(() => gate.release);
  await tab.call("signOut");
  await gate.release();
  assert.equal(await asked, null);
});

test("fetch adds the token, and repeats a refused request once, body and all", async (t) => {
  const { tab, mints } = await signedIn(t);
  const seen = [];
  site.routes["/refuses"] = async (request, response) => {
    seen.push({ ...request.headers, body: (await request.toArray()).join("") });
    response.writeHead(401).end();
  };
  const post = () =>
    tab.page.evaluate(
      async () =>
        (await window.keywheel.fetch("/refuses", { method: "POST", body: "hi", headers: { own: "1" } })).status,
    );
  assert.equal(await post(), 401);
  assert.deepEqual(
    seen.map(({ body, own }) => body + own),
    ["hi1", "hi1"],
  );
  assert.ok(await isActive(seen[1].authorization.replace("Bearer ", "")));
  assert.equal(mints.length, 2);
  assert.equal((await tab.state()).status, "signed-in");

  await tab.call("signOut");
  await post();
  assert.deepEqual(
    seen.slice(2).map(({ authorization }) => authorization),
    [undefined],
  );
});
