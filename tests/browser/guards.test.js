// What the pages refuse, on a server whose public URL has a path.

import assert from "node:assert/strict";
import { test } from "node:test";
import { freePort, serve } from "../support/http.js";
import { PASSWORD } from "../support/keywheel.js";
import { OPERATOR, addOperator, addUser, heading, signIn, startPages, submit, text } from "./support.js";

const port = await freePort();
const origin = `http://localhost:${port}`;
const { server, open } = await startPages({
  LISTEN: `127.0.0.1:${port}`,
  PUBLIC_URL: `${origin}/auth`,
  RATE_LIMITS: "on",
});
await addOperator(server);
await addUser(server, "user@example.com");

const post = (path, fields, headers) =>
  fetch(server.url + path, { method: "POST", body: new URLSearchParams(fields), headers, redirect: "manual" });

test("another origin's form is refused, even an allowed one that the cookies reach", async (t) => {
  const form = `<form method="post" action="${server.url}/account/edit">
    <input name="first_name" value="Changed"><button>Go</button></form>`;
  const other = await serve((_, response) => response.writeHead(200, { "Content-Type": "text/html" }).end(form));
  t.after(() => other.stop());
  await server.api("PATCH", "/instance", { allowed_origins: [other.url] });
  const page = await open(t);
  await signIn(page, `${server.url}/account`, "user@example.com");
  await page.goto(other.url);
  assert.equal((await submit(page, "Go")).status(), 403);
  assert.equal((await server.api("GET", "/users")).data[0].first_name, null);
});

test("without an Origin, Sec-Fetch-Site decides", async () => {
  const status = async (headers) =>
    (await post("/sign-in", { identifier: "user@example.com", password: PASSWORD }, headers)).status;
  assert.equal(await status({}), 303);
  assert.equal(await status({ "Sec-Fetch-Site": "same-site" }), 403);
  assert.equal(await status({ "Sec-Fetch-Site": "cross-site" }), 403);
  assert.equal(await status({ Origin: "null" }), 403);
});

test("pages can't be framed, cached or made to run inline script, and errors are pages", async () => {
  const statuses = {
    "/sign-in": 200,
    "/missing": 404,
    "/e/missing/sign-in": 404,
    "/sign-in?redirect_url=https://example.com": 422,
  };
  for (const [path, status] of Object.entries(statuses)) {
    const { status: got, headers } = await fetch(server.url + path, { headers: { Accept: "text/html" } });
    assert.equal(got, status, path);
    assert.match(headers.get("Content-Type"), /^text\/html/);
    assert.match(headers.get("Content-Security-Policy"), /script-src 'self';.*frame-ancestors 'none'/);
    assert.deepEqual([headers.get("X-Frame-Options"), headers.get("Cache-Control")], ["DENY", "no-store"]);
  }
  assert.equal((await post("/sign-up", { email_address: "a\0@example.com", password: PASSWORD })).status, 422);
});

test("the server's other loopback name leads to the public URL", async (t) => {
  const page = await open(t);
  await page.goto(`http://127.0.0.1:${port}/auth/dashboard`, { waitUntil: "commit" });
  await page.waitForURL((url) => url.origin === origin);
  await submit(page, "Sign in", { identifier: OPERATOR, password: PASSWORD });
  assert.equal(page.url(), `${server.url}/dashboard/env/default`);
});

test("an environment with its own host has its pages there", async (t) => {
  await server.cli(["environments", "create", "shop", "--host", `shop.localhost:${port}`]);
  const page = await open(t);
  await page.goto(`http://shop.localhost:${port}/sign-up`);
  await submit(page, "Sign up", { email_address: "user@example.com", password: PASSWORD });
  assert.equal(page.url(), `http://shop.localhost:${port}/account`);
});

test("a session cookie that the browser drops ends in an explanation, not a loop", async (t) => {
  await server.api("PATCH", "/instance", { cookie_domain: "example.com" });
  const page = await open(t);
  await signIn(page, `${server.url}/account`, "user@example.com");
  assert.equal(await heading(page), "Not authenticated");
  assert.match(await text(page), /cookie_domain/);
});

// Last, since it uses up this address's allowance.
test("anonymous forms are rate limited, with a page that says so", async () => {
  const responses = await Promise.all(Array.from({ length: 60 }, () => post("/sign-in", {}, { Accept: "text/html" })));
  const limited = responses.find(({ status }) => status === 429);
  assert.match(await limited.text(), /<h1>Too many requests/);
  assert.ok(limited.headers.has("Retry-After"));
});
