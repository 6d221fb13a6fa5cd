// An operator gives the hosted pages the app's own looks.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "../support/wait.js";
import { OPERATOR, addOperator, addUser, assertAccessible, follow, signIn, startPages, submit } from "./support.js";

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" width="32" height="32"><script>document.title = "ran"</script></svg>`;

const { server, open, openAt } = await startPages();
const APPEARANCE = "/settings?section=appearance";
const COLOR = "appearance.color_primary";
await addOperator(server);
await addUser(server, "user@example.com");

test("a logo and a colour set in the dashboard show on the sign-in page", async (t) => {
  const page = await open(t);
  await signIn(page, `${server.url}/dashboard/env/default/settings?section=appearance`, OPERATOR);
  await submit(page, "Save changes", {
    "appearance.color_primary": "#0f766e",
    "appearance.terms_url": "https://example.com/terms",
  });
  await follow(page, "Upload");
  const upload = async (content) => {
    const file = { name: "logo.svg", mimeType: "image/svg+xml", buffer: Buffer.from(content) };
    await page.getByLabel("The image").setInputFiles(file);
    return (await submit(page, "Upload")).status();
  };
  assert.deepEqual([await upload("no image"), await upload(LOGO)], [422, 200]);

  await follow(page, "Send a test mail");
  await submit(page, "Send");
  assert.match((await server.api("GET", `/messages?to=${OPERATOR}`)).data[0].subject, /^A test mail/);

  await page.goto(`${server.url}/sign-in`);
  assert.equal(await page.locator("img[src*='/logo/']").evaluate((image) => image.naturalWidth), 32);
  const button = page.getByRole("button", { name: "Sign in", exact: true });
  assert.equal(await button.evaluate((it) => getComputedStyle(it).backgroundColor), "rgb(15, 118, 110)");
  assert.equal(await page.getByRole("link", { name: "Terms" }).getAttribute("href"), "https://example.com/terms");

  const alone = await page.context().newPage();
  await alone.goto((await server.api("GET", "/instance")).appearance.logo);
  assert.equal(await alone.title(), "");
});

test("pages stay readable in any colour", async (t) => {
  for (const colorScheme of ["light", "dark"]) {
    const page = await open(t, { colorScheme });
    await signIn(page, `${server.url}/account`, "user@example.com");
    for (const color_primary of ["#ffff00", "#000000", "#ffffff", "#777777", "#0000ff"]) {
      await server.api("PATCH", "/instance", { appearance: { color_primary } });
      for (const path of ["/account", "/sign-up"]) {
        await page.goto(server.url + path);
        await assertAccessible(page);
      }
    }
  }
});

/** The colours of a main button and of a link. */
async function colors(button, link) {
  const style = (locator, name) => locator.evaluate((it, name) => getComputedStyle(it)[name], name);
  return [await style(button, "backgroundColor"), await style(button, "color"), await style(link, "color")];
}

function previewColors(page, scheme) {
  const preview = page.getByRole("img", { name: `The sign-in page, ${scheme}` });
  return colors(preview.locator(".primary"), preview.getByText("Sign up"));
}

const previewGets = (page, fill) => eventually(async () => (await previewColors(page, "light"))[0] === fill);
const savedColor = async () => (await server.api("GET", "/instance")).appearance.color_primary;

test("a picked colour shows in the preview as the sign-in page will have it", async (t) => {
  await server.api("PATCH", "/instance", { appearance: { color_primary: null } });
  const page = await openAt(t, APPEARANCE);
  for (const color of ["#112233", "#445566", "#ffcc00"]) await page.getByLabel("Pick a colour").fill(color);
  await previewGets(page, "rgb(255, 204, 0)");
  await assertAccessible(page);
  assert.equal(await savedColor(), null);

  const previewed = { light: await previewColors(page, "light"), dark: await previewColors(page, "dark") };
  await submit(page, "Save changes");

  for (const colorScheme of ["light", "dark"]) {
    const visitor = await open(t, { colorScheme });
    await visitor.goto(`${server.url}/sign-in`);
    const real = await colors(visitor.locator(".primary"), visitor.getByRole("link", { name: "Sign up" }));
    assert.deepEqual(previewed[colorScheme], real, colorScheme);
  }
});

test("the picker follows a typed colour, and an empty field is the default", async (t) => {
  const page = await openAt(t, APPEARANCE);
  const picker = page.getByLabel("Pick a colour");
  const field = page.locator(`[name="${COLOR}"]`);

  await field.fill(" 0A5 ");
  await previewGets(page, "rgb(0, 170, 85)");
  await eventually(async () => (await picker.inputValue()) === "#00aa55");

  await field.fill("");
  await previewGets(page, "rgb(79, 70, 229)");
  await eventually(async () => (await picker.inputValue()) === "#4f46e5");
  await submit(page, "Save changes");
  assert.equal(await savedColor(), null);
});

test("a link shows in the preview once it has an address", async (t) => {
  const page = await openAt(t, APPEARANCE);
  const link = page.locator(".preview.light").getByText("Privacy");
  assert.equal(await link.isVisible(), false);

  await page.getByLabel("Privacy policy").fill("https://example.com/privacy");
  await link.waitFor();
});

test("without a script the colour is typed, and the preview shows it once it is saved", async (t) => {
  const page = await open(t, { javaScriptEnabled: false });
  await signIn(page, `${server.url}/dashboard/env/default${APPEARANCE}`, OPERATOR);
  assert.equal(await page.getByLabel("Pick a colour").isVisible(), false);

  await submit(page, "Save changes", { [COLOR]: "#0f766e" });
  assert.equal((await previewColors(page, "dark"))[0], "rgb(15, 118, 110)");

  await submit(page, "Save changes", { [COLOR]: "" });
  assert.equal(await savedColor(), null);
});
