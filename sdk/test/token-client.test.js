import assert from "node:assert/strict";
import { test } from "node:test";
import { TokenClient } from "keywheel/browser";
import {
  configure,
  decodeJwt,
  eventually,
  isActive,
  newEmail,
  newProfile,
  PASSWORD,
  refuse,
  requestsTo,
  server,
  signUpOverHttp,
  startSite,
  totp,
  url,
} from "./support/world.js";

const MINUTE = 60_000;
const site = await startSite();
const user = await signUpOverHttp();
const newPair = () => server.api("POST", "/sessions", { user_id: user.id });

function inNode(t, options) {
  const client = new TokenClient({ url, ...options });
  t.after(() => client.close());
  return client;
}

/** A page with a client on `localStorage` as `client`. */
async function inBrowser(profile, pair, events = true) {
  const page = await profile.newPage();
  await page.goto(site.url);
  const start = async ([url, pair, events]) => {
    const { TokenClient } = await import("keywheel/browser");
    window.client = new TokenClient({ url, events, storage: localStorage });
    await (pair ? window.client.adopt(pair) : window.client.getToken());
  };
  await page.evaluate(start, [url, pair, events]);
  return page;
}

const getToken = (page, options) => page.evaluate((options) => window.client.getToken(options), options);
const storedPair = (page) => page.evaluate(() => JSON.parse(Object.values(localStorage)[0]).pair);

test("sign up with a code, call the API, and sign out", async (t) => {
  await configure(t, { sign_up: { verify_email: true } });
  const client = inNode(t);
  const changes = [];
  client.onChange((user) => changes.push(user?.roles ?? null));
  const email = newEmail();
  await assert.rejects(client.sendCode("email_code"), { code: "no_attempt" });
  assert.notEqual((await client.signUp({ email_address: email, password: PASSWORD })).status, "complete");
  await client.sendCode("email_code");
  assert.equal(
    (await client.verify({ strategy: "email_code", code: await server.lastCode(email) })).status,
    "complete",
  );
  assert.equal((await (await client.fetch(`${url}/v1/me`)).json()).id, client.user.subject);

  const token = await client.getToken();
  await client.signOut();
  assert.equal(await client.getToken(), null);
  assert.equal(await isActive(token), false);
  assert.deepEqual(changes, [["USER"], null]);
});

test("sign in with a second factor", async (t) => {
  const { email, post } = await signUpOverHttp();
  const { secret } = (await post("/v1/me/totp")).response;
  await post("/v1/me/totp/verify", { code: totp(secret) });
  const client = inNode(t);
  const step = await client.signIn({ identifier: email, password: PASSWORD });
  assert.deepEqual(step, { status: "needs_second_factor", supported_strategies: ["totp"] });
  await client.verify({ strategy: "totp", code: totp(secret, 1) });
  assert.ok(await isActive(await client.getToken()));
});

test("async storage carries a session to the next run, and rubbish in it is ignored", async (t) => {
  const saved = new Map();
  const storage = {
    getItem: async (key) => saved.get(key),
    setItem: async (key, value) => saved.set(key, value),
    removeItem: async (key) => saved.delete(key),
  };
  const first = inNode(t, { storage });
  await assert.rejects(first.adopt({}), { code: "invalid_argument" });
  await first.adopt(await newPair());
  const next = inNode(t, { storage });
  const tokens = await Promise.all([first, next].map((client) => client.getToken({ skipCache: true })));
  for (const token of tokens) assert.ok(await isActive(token));

  const [key] = saved.keys();
  await next.signOut();
  assert.equal(saved.size, 0);
  saved.set(key, "{not json");
  assert.equal(await inNode(t, { storage }).getToken(), null);
});

test("it refreshes by itself five minutes early, and not once closed", async (t) => {
  const profile = await newProfile(t);
  await profile.clock.install();
  const refreshes = requestsTo(profile, "/refresh");
  const pair = await newPair();
  const page = await inBrowser(profile, pair, false);
  await profile.clock.runFor(54 * MINUTE);
  assert.equal(await getToken(page), pair.access_token);
  assert.equal(refreshes.length, 0);
  await profile.clock.fastForward(MINUTE + 1000);
  await eventually(async () => (await storedPair(page)).refresh_token !== pair.refresh_token);

  await page.evaluate(() => window.client.close());
  await profile.clock.runFor(120 * MINUTE);
  await page.evaluate(() => fetch("/marker"));
  assert.equal(refreshes.length, 1);
});

test("parallel calls share a refresh, and tabs never spend a token twice", async (t) => {
  const profile = await newProfile(t);
  const refreshes = requestsTo(profile, "/refresh");
  const page = await inBrowser(profile, await newPair());
  const fifty = () => Promise.all(Array.from({ length: 50 }, () => window.client.getToken({ skipCache: true })));
  await page.evaluate(fifty);
  assert.equal(refreshes.length, 1);

  const other = await inBrowser(profile);
  for (let round = 0; round < 5; round++) {
    const tokens = await Promise.all([page, other].map((tab) => tab.evaluate(fifty)));
    for (const [token] of tokens) assert.ok(await isActive(token));
  }
});

test("it refreshes in a third-party iframe, where a private window refuses locks", async (t) => {
  const page = await (await newProfile(t)).newPage();
  await page.goto(site.url);
  const src = `http://127.0.0.1:${site.port}/`;
  await page.setContent(`<iframe src="${src}"></iframe>`);
  const refresh = async ([url, pair]) => {
    const { TokenClient } = await import("keywheel/browser");
    const client = new TokenClient({ url, storage: { getItem() {}, setItem() {}, removeItem() {} } });
    await client.adopt(pair);
    return client.getToken({ skipCache: true });
  };
  assert.ok(await isActive(await page.frame({ url: src }).evaluate(refresh, [url, await newPair()])));
});

test("a 503 keeps the session; a revocation ends it through the socket", async (t) => {
  const profile = await newProfile(t);
  const page = await inBrowser(profile, await newPair());
  await profile.route("**/refresh", (route) => refuse(route, 503, "service_unavailable", 120), { times: 1 });
  await assert.rejects(getToken(page, { skipCache: true }), /service_unavailable/);
  const token = await getToken(page, { skipCache: true });
  assert.ok(await isActive(token));

  await server.api("POST", `/sessions/${decodeJwt(token).sid}/revoke`);
  await page.waitForFunction(() => window.client.user === null && localStorage.length === 0);
});

test("TOKEN_EXPIRED brings a refresh at once, and a dropped socket is reopened", async (t) => {
  const profile = await newProfile(t);
  const sockets = [];
  const replies = [];
  await profile.routeWebSocket(/events/, (socket) => {
    sockets.push(socket);
    socket.connectToServer().onMessage((message) => {
      replies.push(JSON.parse(message));
      socket.send(message);
    });
  });
  await configure(t, { refresh_tokens: { access_lifetime_seconds: 4 } });
  const pair = await newPair();
  await server.api("PATCH", "/instance", { refresh_tokens: { access_lifetime_seconds: 3600 } });
  // The client is told an hour, so only the server can let it know that the token has lapsed.
  const page = await inBrowser(profile, { ...pair, expires_in: 3600 });
  await eventually(async () => (await getToken(page)) !== pair.access_token);
  await eventually(() => replies.at(-1)?.status === "ok");

  const [opened, heard] = [sockets.length, replies.length];
  await sockets.at(-1).close();
  await eventually(() => sockets.length > opened && replies[heard]?.status === "ok");
});
