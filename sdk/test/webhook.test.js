// `verifyWebhook`, with deliveries that another library signs. tests/interop/webhooks.test.js gives it real ones.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import express from "express";
import { verifyWebhook } from "keywheel/server";
import { Webhook } from "standardwebhooks";
import { serve } from "../../tests/support/http.js";

const newSecret = () => `whsec_${randomBytes(32).toString("base64")}`;
const secret = newSecret();
const event = { id: "evt_1", type: "user.created", data: { first_name: "Zoë 🔑" } };
// Spaced, so that parsing it and writing it again changes it.
const body = JSON.stringify(event, null, 1);

function signed({ age = 0, key = secret } = {}) {
  const at = new Date(Date.now() - age * 1000);
  return {
    "content-type": "application/json",
    "webhook-id": event.id,
    "webhook-timestamp": String(Math.floor(at / 1000)),
    "webhook-signature": new Webhook(key).sign(event.id, at, body),
  };
}

const post = (body) => new Request("https://app.example.com/hooks", { method: "POST", headers: signed(), body });
const accepted = async (request) => assert.deepEqual(await verifyWebhook(request, { secret }), event);
const refused = (request, code, status = 401) =>
  assert.rejects(verifyWebhook(request, { secret }), { name: "KeywheelError", code, status });

test("it takes a Fetch request, or the headers with text or bytes", async () => {
  const capitalized = Object.fromEntries(Object.entries(signed()).map(([name, value]) => [name.toUpperCase(), value]));
  await accepted(post(body));
  await accepted({ body, headers: capitalized });
  await accepted({ body: Buffer.from(body), headers: new Headers(signed()) });
  await accepted({ body: new TextEncoder().encode(body).buffer, headers: signed() });
});

test("it takes a Node request, unread or raw, and says what to do about a parsed one", async (t) => {
  const answer = async (request, response) =>
    response.json(await verifyWebhook(request, { secret }).catch(({ code, message }) => `${code}: ${message}`));
  const app = express()
    .post("/unread", answer)
    .post("/raw", express.raw({ type: "application/json" }), answer)
    .post("/parsed", express.json(), answer);
  const site = await serve(app);
  t.after(() => site.stop());
  const send = async (path) => (await fetch(site.url + path, { method: "POST", headers: signed(), body })).json();
  assert.deepEqual([await send("/unread"), await send("/raw")], [event, event]);
  assert.match(await send("/parsed"), /^invalid_argument: .*express\.raw/);

  const used = post(body);
  await used.text();
  for (const request of [used, { body: event, headers: signed() }, {}, undefined]) {
    await refused(request, "invalid_argument", 0);
  }
});

test("the signature covers the id, the time and the body", async () => {
  const headers = signed();
  const earlier = String(headers["webhook-timestamp"] - 1);
  for (const request of [
    { body, headers: { ...headers, "webhook-id": "evt_2" } },
    { body, headers: { ...headers, "webhook-timestamp": earlier } },
    { body: JSON.stringify(event), headers },
    { body, headers: signed({ key: newSecret() }) },
    post(undefined),
  ]) {
    await refused(request, "webhook_signature_invalid");
  }
});

test("one good v1 signature among the first eight is enough", async () => {
  const headers = signed();
  const good = headers["webhook-signature"];
  const other = signed({ key: newSecret() })["webhook-signature"];
  const signedBy = (...entries) => ({ body, headers: { ...headers, "webhook-signature": entries.join(" ") } });
  await accepted(signedBy(good, other));
  await accepted(signedBy("v2,AAAA", "v1,***", other, good));
  for (const entry of ["v1,", good.slice(3), good.slice(0, -4), good.replace("v1,", "v2,")]) {
    await refused(signedBy(entry), "webhook_signature_invalid");
  }
  await refused(signedBy(...Array(8).fill(other), good), "webhook_signature_invalid");
});

test("a delivery counts for five minutes either way", async () => {
  for (const age of [290, -290]) await accepted({ body, headers: signed({ age }) });
  for (const age of [310, -310]) await refused({ body, headers: signed({ age }) }, "webhook_timestamp_invalid");
  await refused({ body, headers: { ...signed(), "webhook-timestamp": "now" } }, "webhook_timestamp_invalid");
});

test("a missing header and an outsize body are refused", async () => {
  for (const name of ["webhook-id", "webhook-timestamp", "webhook-signature"]) {
    await refused({ body, headers: { ...signed(), [name]: undefined } }, "webhook_header_missing");
  }
  await refused(post("x".repeat(4 * 1024 * 1024 + 1)), "webhook_too_large", 413);
});

test("the secret comes from the environment, and a bad one is named but not shown", async (t) => {
  t.after(() => delete process.env.KEYWHEEL_WEBHOOK_SECRET);
  const unusable = { code: "invalid_argument", message: /^secret \(or KEYWHEEL_WEBHOOK_SECRET\)(?!.*hidden)/ };
  delete process.env.KEYWHEEL_WEBHOOK_SECRET;
  await assert.rejects(verifyWebhook(post(body)), unusable);
  process.env.KEYWHEEL_WEBHOOK_SECRET = `${secret}\n`;
  assert.deepEqual(await verifyWebhook(post(body)), event);
  for (const secret of ["", "whsec_", "whsec_hidden!", "sk_test_hidden"]) {
    await assert.rejects(verifyWebhook(post(body), { secret }), unusable);
  }
});

test("the variable's secret does not stand in for a misplaced one", async (t) => {
  process.env.KEYWHEEL_WEBHOOK_SECRET = secret;
  t.after(() => delete process.env.KEYWHEEL_WEBHOOK_SECRET);
  const other = newSecret();
  for (const options of [other, { signingSecret: other }]) {
    const isSilentOnSecret = ({ code, message }) => code === "invalid_argument" && !message.includes(other);
    await assert.rejects(verifyWebhook(post(body), options), isSilentOnSecret);
  }
});
