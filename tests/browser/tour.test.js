// Every page that links lead to, with everything on it named in HTML.

import assert from "node:assert/strict";
import { test } from "node:test";
import { OPERATOR, addOperator, assertAccessible, crawl, populate, signIn, startPages, text } from "./support.js";

const NAME = `"></title></textarea><i id="injected">${"w".repeat(60)}</i>`;
const PHONE = { viewport: { width: 375, height: 700 }, colorScheme: "dark" };

const { server, open } = await startPages();
await addOperator(server);
await populate(server, NAME);

/** Returns how many pages it saw. Forms are all one template, so axe skips those inside the sidebar's frame. */
async function tour(page, prefix) {
  let count = 0;
  for await (const response of crawl(page, prefix)) {
    const found = await page.evaluate(() => ({
      injected: document.querySelector("#injected") !== null,
      overflows: document.documentElement.scrollWidth > innerWidth,
    }));
    assert.deepEqual(
      { status: response.status(), ...found },
      { status: 200, injected: false, overflows: false },
      page.url(),
    );
    if ((await page.locator(".with-nav .sheet").count()) === 0) await assertAccessible(page);
    count++;
  }
  return count;
}

test("the dashboard, on a desktop", async (t) => {
  const page = await open(t);
  await signIn(page, `${server.url}/dashboard/env/default/users`, OPERATOR);
  assert.ok((await text(page)).includes(NAME));
  assert.ok((await tour(page, `${server.url}/dashboard/`)) > 50);
});

test("the hosted pages, on a phone in the dark", async (t) => {
  const page = await open(t, PHONE);
  await signIn(page, `${server.url}/account`, "member@example.com");
  assert.ok((await tour(page, `${server.url}/account`)) > 10);
  await page.goto(server.url);
  assert.equal(await tour(page, `${server.url}/sign-`), 5);
});

test("the API reference has every operation, and its links open schemas", async (t) => {
  const { paths } = await (await fetch(`${server.url}/openapi.json`)).json();
  const page = await open(t, PHONE);
  await page.goto(`${server.url}/docs`);
  assert.equal(await page.locator(".method").count(), Object.values(paths).flatMap(Object.keys).length);
  const operation = page.locator("#post_api_v1_users");
  await operation.locator("summary").first().click();
  assert.match(await operation.innerText(), /secret key[^]*password_digest[^]*201/);
  await operation.getByRole("link", { name: "ErrorResponse" }).first().click();
  await page.locator("#schema-ErrorResponse").getByText("trace_id").waitFor();
});
