import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { ROOT } from "../support/keywheel.js";
import { addOperator, assertAccessible, OPERATOR, row, signIn, startPages } from "./support.js";

const { server, open } = await startPages();
await addOperator(server);
const SAMPLE = readFileSync(`${ROOT}/tests/fixtures/keywheel.yaml`, "utf8");

test("an operator pastes a file, mends a mistake, applies the plan and exports the result", async (t) => {
  const page = await open(t);
  const press = async (name, outcome) => {
    await page.getByRole("button", { name, exact: true }).click();
    await page.getByText(outcome).waitFor();
    await assertAccessible(page);
  };
  await signIn(page, `${server.url}/dashboard/env/default/config`, OPERATOR);

  await page.getByLabel("YAML or JSON").fill(SAMPLE.replace("max_attempts", "max_atempts"));
  await press("Show the plan", /Line 9: .*Did you mean max_attempts/);

  await page.getByLabel("YAML or JSON").fill(SAMPLE);
  await press("Show the plan", "Nothing has changed yet.");
  assert.match(await row(page, "the settings").innerText(), /lockout.max_attempts: 10 -> 7/);

  await press("Apply 8 changes", "They are shown this once.");
  assert.match(await row(page, "the application Notes").innerText(), /ocs_/);

  await page.getByRole("link", { name: "Export", exact: true }).click();
  const downloading = page.waitForEvent("download");
  await page.getByRole("button", { name: "Download" }).click();
  const file = await downloading;
  assert.match(readFileSync(await file.path(), "utf8"), /client_secret: \$\{PROVIDER_DISCORD_SECRET\}/);
});
