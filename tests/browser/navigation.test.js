// The navigation: a sidebar that fits a laptop, and a menu on a phone.

import assert from "node:assert/strict";
import { test } from "node:test";
import { OPERATOR, addOperator, addUser, assertAccessible, follow, heading, signIn, startPages } from "./support.js";

const { server, open } = await startPages();
const home = `${server.url}/dashboard/env/default`;
await addOperator(server);
await addUser(server, "user@example.com");

const LAPTOPS = [
  { width: 1366, height: 650 },
  { width: 1280, height: 800 },
];
const PHONE = { width: 375, height: 667 };

const menu = (page) => page.getByRole("navigation", { name: "Main" });
const menuButton = (page) => page.getByRole("button", { name: "Menu" });
const allLinks = (page) => page.locator("#menu a").allTextContents();

/** The labels of the links that nothing clips or covers. */
function linksInView(page) {
  return page.locator("#menu a").evaluateAll((links) => {
    function isInView(link) {
      const { left, right, top, bottom } = link.getBoundingClientRect();
      const isAt = (x, y) => link.contains(document.elementFromPoint(x, y));
      return isAt(left + 8, top + 1) && isAt(right - 8, bottom - 1);
    }
    return links.filter(isInView).map((link) => link.textContent);
  });
}

for (const viewport of LAPTOPS) {
  test(`at ${viewport.width}×${viewport.height} the sidebar shows every page`, async (t) => {
    const page = await open(t, { viewport });
    await signIn(page, home, OPERATOR);

    assert.ok((await allLinks(page)).includes("Settings"));
    assert.deepEqual(await linksInView(page), await allLinks(page));
    assert.equal(await menu(page).evaluate((nav) => nav.scrollHeight - nav.clientHeight), 0);
    assert.equal(await menuButton(page).isVisible(), false);
    await assertAccessible(page);
  });
}

test("on a phone the pages are in a menu, which needs no script", async (t) => {
  const page = await open(t, { viewport: PHONE, javaScriptEnabled: false });
  await signIn(page, home, OPERATOR);
  assert.deepEqual(await linksInView(page), []);

  await menuButton(page).click();
  assert.deepEqual(await linksInView(page), await allLinks(page));

  await follow(page, "Webhooks");
  assert.equal(await heading(page), "Webhooks");
  assert.equal(await menu(page).isVisible(), false);
});

test("the account pages have the menu too, and it works by keyboard", async (t) => {
  const page = await open(t, { viewport: PHONE });
  await signIn(page, `${server.url}/account`, "user@example.com");
  const links = await allLinks(page);
  const focused = () => page.locator(":focus").textContent();

  await menuButton(page).press("Enter");
  await assertAccessible(page);
  await page.keyboard.press("Tab");
  assert.equal(await focused(), links[0]);

  await page.keyboard.press("Escape");
  assert.equal(await menu(page).isVisible(), false);
  assert.equal(await focused(), "Menu");

  await page.keyboard.press("Space");
  for (const label of links) {
    await page.keyboard.press("Tab");
    assert.equal(await focused(), label);
  }
  await page.keyboard.press("Tab");
  assert.equal(await menu(page).isVisible(), false, "it covers nothing that has the focus");
});

test("the menu closes when a link leads within the page", async (t) => {
  const page = await open(t, { viewport: PHONE });
  await page.goto(`${server.url}/docs`);

  await menuButton(page).click();
  await menu(page).getByRole("link", { name: "Schemas" }).click();
  await menu(page).waitFor({ state: "hidden" });
});
