// An owner invites a colleague, who then sees only what their role allows.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD } from "../support/keywheel.js";
import { addOperator, assertAccessible, follow, heading, row, startPages, submit, text } from "./support.js";

const { server, open, openAt } = await startPages();
await addOperator(server);

test("a colleague joins by a link, reads as a viewer, and edits once they are an admin", async (t) => {
  const owner = await openAt(t, "");
  await follow(owner, "Operators");
  await follow(owner, "Invite operator");
  await assertAccessible(owner);
  await submit(owner, "Make the link", { email_address: "new@example.com" });
  const link = await owner.locator("pre").textContent();

  const colleague = await open(t);
  await colleague.goto(link);
  await assertAccessible(colleague);
  await submit(colleague, "Join", { password: PASSWORD });
  assert.equal(await heading(colleague), "Overview");

  await follow(colleague, "Settings");
  assert.equal(await colleague.getByLabel("Name").isDisabled(), true);
  assert.equal(await colleague.getByRole("button", { name: "Save changes" }).count(), 0);
  await assertAccessible(colleague);

  await follow(owner, "I have saved it");
  assert.match(await row(owner, "new@example.com").innerText(), /Viewer/);
  await follow(owner, "new@example.com");
  await follow(owner, "Change");
  await owner.getByLabel("Role", { exact: true }).selectOption("admin");
  await submit(owner, "Save");

  await colleague.reload();
  await submit(colleague, "Save changes", { name: "Renamed" });
  assert.match(await text(colleague), /The settings are saved/);
});

test("a key that is made with scopes and an expiry shows them, and its last use", async (t) => {
  const page = await openAt(t, "/api-keys");
  await follow(page, "Create key");
  await submit(page, "Create key", { name: "Reports", scopes: "users:read\nsessions:read", expires_in: "90 days" });
  const headers = { Authorization: `Bearer ${await page.locator("pre").textContent()}` };
  const status = async (path) => (await fetch(`${server.url}/api/v1${path}`, { headers })).status;

  assert.deepEqual([await status("/users"), await status("/roles")], [200, 403]);

  await follow(page, "I have saved it");
  assert.match(await row(page, "Reports").innerText(), /users:read[^]*just now[^]*just now[^]*in 90 days/i);
});
