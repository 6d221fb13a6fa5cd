// `mountEmbed`, with a real widget in its iframe.

import assert from "node:assert/strict";
import { test } from "node:test";
import { impersonateUser } from "keywheel/server";
import { frameUrl, host, identityToken, tenant, widgetIn } from "./support/embed.js";
import { decodeJwt, eventually, newProfile, requestsTo, server, signUpOverHttp, url } from "./support/world.js";

/** Mounts the widget with one token source. A function runs here, as the host's server would. */
async function mount(t, source, value, { prepare, src = frameUrl, at = host.url } = {}) {
  const profile = await newProfile(t);
  await prepare?.(profile);
  const page = await profile.newPage();
  await page.goto(at);
  await page.exposeFunction("provide", typeof value === "function" ? value : () => value);
  const start = async ([source, options]) => {
    const { mountEmbed } = await import("keywheel/embed");
    Object.assign(window, { calls: 0, errors: [] });
    const provider = ({ signal }) => {
      window.calls++;
      window.signal = signal;
      return window.provide();
    };
    window.mounted = mountEmbed(window.root, {
      ...options,
      [source]: source === "identityToken" ? await window.provide() : provider,
      onError: (error) => window.errors.push({ ...error, message: error.message }),
    });
  };
  await page.evaluate(start, [source, { url, src }]);
  const errors = () => page.evaluate(() => window.errors);
  return {
    page,
    clock: profile.clock,
    errors,
    error: (index = 0) => eventually(async () => (await errors())[index]),
    calls: () => page.evaluate(() => window.calls),
  };
}

const prepare = ({ clock }) => clock.install();
const rotateSecret = async () => (tenant.secret = (await server.api("POST", "/embed-secret/rotate")).secret);

test("an iframe outlives several token lifetimes without a reload, and without spinning", async (t) => {
  const { page, calls, errors } = await mount(t, "identityTokenProvider", () => identityToken(4));
  const widget = await widgetIn(page);
  const first = decodeJwt(await widget.getToken());
  const loads = requestsTo(page, "/frame");
  await eventually(async () => decodeJwt(await widget.getToken()).iat >= first.iat + 10);
  assert.equal(await widget.callApi(), 200);
  assert.ok((await calls()) <= 2 + Date.now() / 1000 - first.iat);
  assert.deepEqual([loads.filter((request) => request.isNavigationRequest()), await errors()], [[], []]);
});

test("impersonation: the provider is called on mount and when the iframe asks", async (t) => {
  const { email, id } = await signUpOverHttp();
  const accessKey = await server.apiKey("--kind", "access");
  const { page, clock, calls } = await mount(t, "tokenProvider", () => impersonateUser({ url, accessKey, email }), {
    prepare,
  });
  const widget = await widgetIn(page);
  assert.equal(decodeJwt(await widget.getToken()).impersonated_user_id, id);
  for (const hour of [1, 2, 3]) {
    assert.equal(await calls(), hour);
    await clock.fastForward(3591_000);
    await eventually(async () => (await widget.tokens()).length === hour + 1);
  }
  assert.equal(await widget.callApi(), 200);
});

for (const [life, lead] of [
  [600, 60],
  [60, 48],
  [36, 30],
]) {
  test(`an identity token of ${life} seconds is replaced ${lead} seconds early`, async (t) => {
    const stopped = async ({ clock }) => {
      await clock.install({ time: Date.now() - 60_000 });
      await clock.pauseAt(Date.now());
    };
    const { page, clock, calls } = await mount(t, "identityTokenProvider", () => identityToken(life), {
      prepare: stopped,
      src: "/blank",
    });
    const resolved = page.waitForResponse("**/resolve");
    await clock.runFor(1);
    const { expires_in } = await (await resolved).json();
    await eventually(() => page.evaluate(() => window.mounted.iframe.src));
    await clock.runFor((expires_in - lead - 1) * 1000);
    assert.equal(await calls(), 1);
    await clock.runFor(3000);
    assert.equal(await calls(), 2);
  });
}

test("a provider recovers from a secret rotation, even if the host's server is late to hear of it", async (t) => {
  let stale = [];
  const { page, errors } = await mount(t, "identityTokenProvider", () => stale.pop() ?? identityToken());
  const widget = await widgetIn(page);
  assert.equal(await widget.callApi(), 200);
  stale = [await identityToken()];
  await rotateSecret();
  assert.equal(await widget.callApi(), 200);
  assert.deepEqual(
    (await errors()).map(({ code, reason }) => [code, reason]),
    [["RESOLVE_ERROR", "bad_signature"]],
  );
});

test("a static token reports RESOLVE_ERROR after a rotation, once", async (t) => {
  const { page, clock, error, errors } = await mount(t, "identityToken", await identityToken(), { prepare });
  const widget = await widgetIn(page);
  await rotateSecret();
  await widget.frame.evaluate(() => void window.embed.fetch("/api/me").catch(() => {}));
  const { name, code, serverCode, status } = await error();
  assert.deepEqual([name, code, serverCode, status], ["EmbedError", "RESOLVE_ERROR", "identity_token_invalid", 401]);
  const resolves = requestsTo(page, "/resolve");
  await clock.runFor(120_000);
  assert.deepEqual([(await errors()).length, resolves.length], [1, 0]);
});

test("a static token reports RESOLVE_ERROR when it runs out", async (t) => {
  const { error } = await mount(t, "identityToken", () => identityToken(3), { src: "/blank" });
  const { code, reason } = await error();
  assert.deepEqual([code, reason], ["RESOLVE_ERROR", "expired"]);
});

test("a host that the embed doesn't list is told so", async (t) => {
  const { error } = await mount(t, "identityToken", await identityToken(), { at: `http://127.0.0.1:${host.port}` });
  const { code, serverCode } = await error();
  assert.deepEqual([code, serverCode], ["RESOLVE_ERROR", "origin_not_allowed"]);
});

test("a provider that throws, returns nothing or hangs reports TOKEN_FETCH_ERROR, and is tried again", async (t) => {
  const answers = [
    () => Promise.reject(new Error("HTTP 500")),
    () => undefined,
    () => new Promise(() => {}),
    identityToken,
  ];
  const { page, clock, error, calls } = await mount(t, "identityTokenProvider", () => answers.shift()(), { prepare });
  for (const [index, cause] of [/HTTP 500/, /no string/, /ten seconds/].entries()) {
    await eventually(async () => (await calls()) > index);
    if (index === 2) await clock.fastForward(10_000);
    assert.equal((await error(index)).code, "TOKEN_FETCH_ERROR");
    assert.match((await error(index)).message, cause);
    await clock.fastForward(1000 * 2 ** index);
  }
  assert.equal(await (await widgetIn(page)).callApi(), 200);
});

test("only the iframe, on its own origin, gets an answer", async (t) => {
  const { page, clock, calls } = await mount(t, "identityTokenProvider", identityToken, { prepare });
  const { frame } = await widgetIn(page);
  await page.evaluate((src) => {
    window.heard = 0;
    addEventListener("message", () => window.heard++);
    document.body.append(Object.assign(document.createElement("iframe"), { src }));
  }, new URL("/sibling", frameUrl).href);
  const sibling = await eventually(() => page.frame({ url: /sibling/ }));
  await frame.goto(`${host.url}/elsewhere`);
  await frame.evaluate(() => {
    window.received = [];
    addEventListener("message", ({ data }) => window.received.push(data));
  });
  for (const asker of [sibling, frame])
    await asker.evaluate(() => parent.postMessage({ type: "REQUEST_JWT_TOKEN" }, "*"));
  await eventually(() => page.evaluate(() => window.heard === 2));
  await clock.runFor(5000);
  assert.equal(await calls(), 1);

  // Nor does a scheduled renewal reach the page that the iframe has moved to.
  const resolved = page.waitForResponse("**/resolve");
  await clock.fastForward(3560_000);
  await (await resolved).finished();
  await page.evaluate(() => fetch("/marker"));
  await page.evaluate(() => window.mounted.iframe.contentWindow.postMessage("mark", "*"));
  await eventually(() => frame.evaluate(() => window.received.length));
  assert.deepEqual(await frame.evaluate(() => window.received), ["mark"]);
});

test("nothing runs after unmount, not even a renewal under way", async (t) => {
  const idle = await mount(t, "identityTokenProvider", identityToken, { prepare });
  await widgetIn(idle.page);
  let release;
  const busy = await mount(t, "identityTokenProvider", () => new Promise((resolve) => (release = resolve)), {
    prepare,
  });
  await eventually(() => release);

  for (const { page, clock, calls, errors } of [idle, busy]) {
    const resolves = requestsTo(page, "/resolve");
    await page.evaluate(() => window.mounted.unmount());
    if (page === busy.page) release(await identityToken());
    await clock.runFor(3 * 3600_000);
    assert.deepEqual([await calls(), await errors(), resolves, await page.locator("iframe").count()], [1, [], [], 0]);
  }
  assert.ok(await busy.page.evaluate(() => window.signal.aborted));
});

test("bad options are named at once", async (t) => {
  const page = await (await newProfile(t)).newPage();
  await page.goto(host.url);
  const messages = await page.evaluate(async (url) => {
    const { mountEmbed } = await import("keywheel/embed");
    const good = { src: "/frame", url, identityToken: "x" };
    const attempts = [
      [null, good],
      [window.root, { ...good, src: "javascript:void 0" }],
      [window.root, { ...good, url: undefined }],
      [window.root, { ...good, tokenProvider: () => "x" }],
      [window.root, { src: "/frame", tokenProvider: "x" }],
    ];
    return attempts.map((values) => {
      try {
        return mountEmbed(...values) && "mounted";
      } catch ({ code, message }) {
        return `${code} ${message.split(" ", 3).join(" ")}`;
      }
    });
  }, url);
  const starts = ["container must be", "src must be", "url must be", "Give exactly one", "A token provider"];
  assert.deepEqual(
    messages,
    starts.map((start) => `INVALID_ARGUMENT ${start}`),
  );
});
