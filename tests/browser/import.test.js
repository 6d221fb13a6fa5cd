import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { ROOT } from "../support/keywheel.js";
import { addOperator, addUser, assertAccessible, follow, OPERATOR, row, signIn, startPages } from "./support.js";

const { server, open } = await startPages();
await addOperator(server);
const EXPORTS = `${ROOT}/tests/fixtures/exports`;
const IMPORT = `${server.url}/dashboard/env/default/users/import`;
const count = async () => (await server.api("GET", "/users")).total_count;

test("an operator previews an export, and imports it without choosing it again", async (t) => {
  const page = await open(t);
  const press = async (name, outcome) => {
    await page.getByRole("button", { name, exact: true }).click();
    await page.getByText(outcome).waitFor();
    await assertAccessible(page);
  };
  await signIn(page, `${server.url}/dashboard/env/default/users`, OPERATOR);
  await follow(page, "Import");
  await press("Import", "Choose a file.");
  await page.getByLabel("Files", { exact: true }).setInputFiles(`${EXPORTS}/firebase.json`);
  await press("Preview", "Save them from its console, and paste them below.");
  await page.getByLabel("hash parameters").fill(readFileSync(`${EXPORTS}/firebase-hash.txt`, "utf8"));
  await press("Preview", "Read as firebase: 3 would be created, 1 skipped, 1 failed.");
  assert.match(await row(page, "ann@example.com").innerText(), /Zoë Ash[^]*Password[^]*Two-step/);
  assert.match(await row(page, "line 5").innerText(), /second factor can't be carried over/);
  assert.equal(await count(), 0);

  await page.getByLabel("Their second factor").check();
  await press("Import", "4 created, 1 skipped, 0 failed.");
  assert.equal(await count(), 4);
  const [event] = (await server.api("GET", "/audit-events?action=users.imported")).data;
  assert.match(JSON.stringify(event), /"operator"/);
});

test("a file that is too large gets a message, and the form keeps its input", async (t) => {
  const page = await open(t);
  await signIn(page, IMPORT, OPERATOR);
  const large = { name: "users.csv", mimeType: "text/csv", buffer: Buffer.alloc(4.1 * 1024 * 1024, "a") };
  await page.getByLabel("Files", { exact: true }).setInputFiles(large);
  await page.getByLabel("Encoding").fill("windows-1252");
  await page.getByRole("button", { name: "Preview" }).click();
  assert.match(await page.getByRole("alert").innerText(), /did not get through/);
  assert.equal(await page.getByLabel("Encoding").inputValue(), "windows-1252");
});

test("an operator downloads the users in either format, never with their secrets", async (t) => {
  const page = await open(t);
  await addUser(server, "kept@example.com");
  await signIn(page, IMPORT, OPERATOR);
  for (const format of ["csv", "jsonl"]) {
    await page.goto(`${server.url}/dashboard/env/default/users`);
    await follow(page, "Export");
    await page.getByLabel("Format").selectOption(format);
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").click()]);
    const content = readFileSync(await download.path(), "utf8");
    assert.equal(download.suggestedFilename(), `users.${format}`);
    assert.ok(content.includes('"kept@example.com"') && !content.includes("$argon2"), content);
  }
  const [event] = (await server.api("GET", "/audit-events?action=users.exported")).data;
  assert.match(JSON.stringify(event), /"operator"/);
});

test("only an operator's own form uploads, up to its limit, and a file's text stays text", async (t) => {
  const page = await open(t);
  const upload = (content, headers) => {
    const files = { name: "<i>.csv", mimeType: "text/csv", buffer: Buffer.from(content) };
    return page.request.post(IMPORT, { multipart: { files, shown_for, for_real: "on" }, headers, maxRedirects: 0 });
  };
  let shown_for = "";
  const [csv, before] = [`email,name,<b>\neve@example.com,<img src=x>,${"x".repeat(500_000)}\n`, await count()];
  assert.equal((await upload(csv)).status(), 303);
  await signIn(page, IMPORT, OPERATOR);
  shown_for = await page.locator("main [name=shown_for]").inputValue();
  assert.equal((await upload(csv, { origin: "https://evil.example" })).status(), 403);
  assert.equal((await upload(csv.repeat(9))).status(), 413);
  assert.equal(await count(), before);
  const shown = await (await upload(csv)).text();
  assert.ok(shown.includes("1 created") && !/<img src=x|<b>/.test(shown));
});
