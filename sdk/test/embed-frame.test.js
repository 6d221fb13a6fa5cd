// The iframe's side, under a host page that the test plays by hand.

import assert from "node:assert/strict";
import { test } from "node:test";
import { frameToken, frameUrl, host, widgetIn } from "./support/embed.js";
import { decodeJwt, eventually, newProfile } from "./support/world.js";

const [ann, bob] = [await frameToken("1h", "ann"), await frameToken("1h", "bob")];

async function openHost(t, prepare) {
  const profile = await newProfile(t);
  await prepare?.(profile);
  const page = await profile.newPage();
  await page.goto(host.url);
  await page.evaluate(() => {
    window.requests = 0;
    addEventListener("message", ({ data }) => data.type === "REQUEST_JWT_TOKEN" && window.requests++);
  });
  return {
    page,
    clock: profile.clock,
    async embed(query = "") {
      await page.evaluate((src) => {
        window.requests = 0;
        window.root.replaceChildren(Object.assign(document.createElement("iframe"), { src }));
        return new Promise((resolve) => (window.root.firstChild.onload = () => resolve()));
      }, frameUrl + query);
      return widgetIn(page);
    },
    /** Counted after a message of the test's own has made the same trip, so that none is still on its way. */
    async requests() {
      await page.evaluate(() => {
        window.marked = new Promise((resolve) =>
          addEventListener("message", ({ data }) => data === "mark" && resolve()),
        );
      });
      await (await widgetIn(page)).frame.evaluate(() => parent.postMessage("mark", "*"));
      return page.evaluate(() => window.marked.then(() => window.requests));
    },
    answer: (token) =>
      page.evaluate((token) => frames[0].postMessage({ type: "JWT_TOKEN_RESPONSE", token }, "*"), token),
  };
}

/** Stops the page's clock, so that only `runFor` moves it. */
async function stopClock({ clock }, offset = 0) {
  await clock.install({ time: Date.now() + offset - 60_000 });
  await clock.pauseAt(Date.now() + offset);
}

test("?token= beats the cache and leaves the address; a bad one doesn't fall back", async (t) => {
  const { embed } = await openHost(t);
  const first = await embed(`?a=1&token=${ann}#part`);
  assert.equal(await first.getToken(), ann);
  assert.equal(await first.frame.evaluate(() => location.href), `${frameUrl}?a=1#part`);
  assert.equal(await (await embed()).getToken(), ann);
  assert.equal(await (await embed(`?token=${bob}`)).getToken(), bob);
  assert.equal(await (await embed()).getToken(), bob);

  const broken = await embed("?token=nonsense");
  await eventually(async () => (await broken.errors()).includes("TOKEN_INVALID"));
  assert.deepEqual(await broken.tokens(), []);
  assert.equal(await broken.frame.evaluate(() => localStorage.length), 0);
});

test("it works with storage blocked", async (t) => {
  const block = () =>
    Object.defineProperty(window, "localStorage", {
      get() {
        throw new DOMException("Access is denied", "SecurityError");
      },
    });
  const { embed, answer, requests } = await openHost(t, (profile) => profile.addInitScript(block));
  assert.equal(await (await embed(`?token=${ann}`)).getToken(), ann);
  const reloaded = await embed();
  assert.equal(await requests(), 1);
  await answer(bob);
  assert.equal(await reloaded.getToken(), bob);
});

for (const minutes of [0, 10, -10]) {
  test(`with the clock ${minutes} minutes off, it asks ten seconds before expiry`, async (t) => {
    const { embed, clock, requests } = await openHost(t, (profile) => stopClock(profile, minutes * 60_000));
    const token = await frameToken(120);
    const widget = await embed(`?token=${token}`);
    assert.equal(await widget.getToken(), token);
    const left = decodeJwt(token).exp * 1000 - Date.now();
    // Within five seconds, a device clock is taken to be right.
    await clock.runFor(left - 13_000);
    assert.equal(await requests(), 0);
    await clock.runFor(9000);
    assert.equal(await requests(), 1);
    assert.deepEqual(await widget.errors(), []);
  });
}

test("one request is in flight, and a silent host is asked again after ten seconds", async (t) => {
  const { embed, clock, requests, answer } = await openHost(t, stopClock);
  const widget = await embed();
  await widget.frame.evaluate(() => {
    window.calls = Promise.all(Array.from({ length: 20 }, () => window.embed.getToken().catch(({ code }) => code)));
  });
  await clock.runFor(9900);
  assert.equal(await requests(), 1);
  await clock.runFor(200);
  assert.equal(await requests(), 2);
  assert.deepEqual(await widget.frame.evaluate(() => window.calls), Array(20).fill("HOST_TIMEOUT"));

  await answer(ann);
  assert.equal(await widget.getToken(), ann);
  await widget.frame.evaluate(() => window.embed.close());
  await clock.runFor(2 * 3600_000);
  assert.equal(await requests(), 2);
  assert.equal(await widget.getToken(), "CLOSED");
});

test("an expired token is an error, whatever the device's clock says, and the host can put it right", async (t) => {
  const stale = await frameToken(2);
  await eventually(() => Date.now() > decodeJwt(stale).exp * 1000);
  for (const minutes of [0, -10]) {
    const { embed, answer, requests } = await openHost(t, ({ clock }) =>
      clock.install({ time: Date.now() + minutes * 60_000 }),
    );
    const widget = await embed(`?token=${stale}`);
    await eventually(requests);
    assert.deepEqual(await widget.errors(), ["TOKEN_EXPIRED"]);
    await answer(ann);
    assert.equal(await widget.getToken(), ann);
  }
});

test("messages from other windows and other origins are ignored", async (t) => {
  const { page, embed, answer } = await openHost(t);
  const heard = (widget) =>
    widget.frame.evaluate(() => {
      window.heard = 0;
      addEventListener("message", () => window.heard++);
    });
  const widget = await embed(`?hosts=${host.url}`);
  await heard(widget);
  // A sibling with the host's own origin, and the iframe itself.
  await page.evaluate(
    () => void document.body.append(Object.assign(document.createElement("iframe"), { name: "sibling" })),
  );
  const message = { type: "JWT_TOKEN_RESPONSE", token: bob };
  await (
    await eventually(() => page.frame("sibling"))
  ).evaluate((message) => parent.frames[0].postMessage(message, "*"), message);
  await widget.frame.evaluate((message) => postMessage(message, "*"), message);
  await widget.frame.waitForFunction(() => window.heard === 2);
  await answer(ann);
  assert.equal(await widget.getToken(), ann);
  assert.deepEqual(await widget.tokens(), [ann]);

  await page.evaluate(() => document.querySelector("[name=sibling]").remove());
  const choosy = await embed(`?hosts=https://app.example.com&token=${ann}`);
  await heard(choosy);
  await answer("nonsense");
  await choosy.frame.waitForFunction(() => window.heard === 1);
  assert.equal(await choosy.getToken(), ann);
  assert.deepEqual(await choosy.errors(), []);
});

test("outside an iframe, having no token is an error", async (t) => {
  const page = await (await newProfile(t)).newPage();
  await page.goto(frameUrl);
  assert.equal(await (await widgetIn(page)).getToken(), "TOKEN_MISSING");
});
