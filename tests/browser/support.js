// A server and a browser for one test file, and what its tests do with pages.

import assert from "node:assert/strict";
import { after } from "node:test";
import axe from "axe-core";
import { launchChromium } from "../support/chromium.js";
import { PASSWORD, startKeywheel } from "../support/keywheel.js";
import { totp } from "../support/totp.js";

export const OPERATOR = "operator@example.com";

/** Both stop when the file's tests are over. */
export async function startPages(settings) {
  const [server, browser] = await Promise.all([startKeywheel(settings), launchChromium()]);
  after(() => Promise.all([browser.close(), server.remove()]));
  const pages = {
    server,
    /** A page on which the operator has signed in, at a path of the default environment's dashboard. */
    async openAt(t, path) {
      const page = await pages.open(t);
      await signIn(page, `${server.url}/dashboard/env/default${path}`, OPERATOR);
      return page;
    },
    /** A page with cookies of its own. The test fails if it logs an error or asks another host for anything. */
    async open(t, options) {
      const context = await browser.newContext(options);
      const page = await context.newPage();
      const problems = [];
      // Chromium logs the status of a refused form or page as well. Tests check those themselves.
      const isRefusal = (message) =>
        /status of 4\d\d/.test(message.text()) && !/assets|favicon/.test(message.location().url);
      page.on(
        "console",
        (message) => message.type() === "error" && !isRefusal(message) && problems.push(message.text()),
      );
      page.on("pageerror", (error) => problems.push(error.message));
      page.on(
        "request",
        (request) =>
          /^(data:|http:\/\/(\w+\.)*(localhost|127\.0\.0\.1)[:/])/.test(request.url()) || problems.push(request.url()),
      );
      t.after(async () => {
        await context.close();
        assert.deepEqual(problems, []);
      });
      return page;
    },
  };
  return pages;
}

export function addOperator(server, email = OPERATOR) {
  return server.cli(["operators", "create", "--email", email, "--password-stdin"], { stdin: PASSWORD });
}

export function addUser(server, email, fields) {
  return server.api("POST", "/users", { email_address: [email], password: PASSWORD, ...fields });
}

/** Fills in fields by their names, presses a button, and returns the response that the form leads to. */
export async function submit(page, button, fields = {}) {
  for (const [name, value] of Object.entries(fields)) await page.locator(`[name="${name}"]`).fill(value);
  const pressed = page.getByRole("button", { name: button, exact: true });
  await pressed.waitFor();
  const [response] = await Promise.all([page.waitForNavigation(), pressed.click()]);
  return response;
}

/** Follows a link within `scope`, to a page or a dialog. */
export async function follow(page, name, scope = page) {
  const link = scope.getByRole("link", { name, exact: true }).first();
  const opensDialog = (await link.getAttribute("data-dialog")) !== null;
  await Promise.all([opensDialog ? page.getByRole("dialog").waitFor() : page.waitForNavigation(), link.click()]);
}

/** Opens `url`, and signs in on the form that it leads to. */
export async function signIn(page, url, identifier, password = PASSWORD) {
  await page.goto(url);
  return submit(page, "Sign in", { identifier, password });
}

/** From the authenticator page to the one with the backup codes. */
export async function enrol(page) {
  await submit(page, "Show QR code");
  const secret = await page.locator(".copyable code").textContent();
  await assertAccessible(page);
  await submit(page, "Turn on", { code: totp(secret) });
  return { secret, backupCodes: (await page.locator("pre").textContent()).split("\n") };
}

export const heading = (page) => page.locator("main h1").textContent();
export const text = (page) => page.locator("main").innerText();
export const row = (page, hasText) => page.getByRole("row").filter({ hasText });

export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => globalThis.axe.run({ resultTypes: ["violations"] }));
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${page.url()}: ${id}: ${nodes[0].html}`),
    [],
  );
}

/** Something of every kind, all named `name`, so that no list is empty. */
export async function populate(server, name) {
  const user = await addUser(server, "member@example.com", {
    first_name: name,
    phone_number: ["+14155550100"],
    public_metadata: { name },
  });
  const organization = await server.api("POST", "/organizations", { name, slug: "team", created_by: user.id });
  const invitation = { email_address: "guest@example.com", role: "org:member" };
  await server.api("POST", `/organizations/${organization.id}/invitations`, invitation);
  await server.api("POST", "/permissions", { key: "org:invoices:read", name });
  await server.api("POST", "/roles", { key: "org:billing", name, permissions: [] });
  await server.api("POST", "/embeds", { name, allowed_domains: ["example.com"] });
  await server.api("POST", "/sessions", { user_id: user.id });
  await server.api("POST", "/jwt-templates", { name: "db", claims: { [name]: "{{user.first_name}}" } });
  // The server's own address, which refuses the event.
  const url = `${server.url.replace("localhost", "127.0.0.1")}/hooks?name=${encodeURIComponent(name)}`;
  const endpoint = await server.api("POST", "/webhooks/endpoints", { url, enabled_event_types: ["user.updated"] });
  await server.api("POST", `/webhooks/endpoints/${endpoint.id}/test`);
  const provider = { provider_key: "acme", provider_kind: "custom_oidc", client_id: name, client_secret: "secret" };
  await server.api("POST", "/oauth-providers", { ...provider, name, issuer: server.url });
  await server.api("POST", "/oauth-applications", { name, callback_urls: ["https://app.example.com/callback"] });
  await server.api("POST", "/invitations", { email_address: "guest@example.com" });
  await server.api("POST", "/blocklist-identifiers", { identifier: "*@example.org" });
  await server.api("POST", "/signing-keys/rotate");
  await server.api("PATCH", "/instance", { name });
}

/** Opens one page of each kind that links lead to from the current one, within `prefix`, and yields its response. */
export async function* crawl(page, prefix) {
  const kindOf = ({ pathname, searchParams }) =>
    pathname.replace(/[\w-]{25,}|(?<=jobs\/)[\w-]+/g, "id") + (searchParams.get("section") ?? "");
  const found = new Map([[kindOf(new URL(page.url())), page.url()]]);
  for (const url of found.values()) {
    yield await page.goto(url);
    for (const href of await page.$$eval("a", (links) => links.map((link) => link.href))) {
      const kind = kindOf(new URL(href));
      if (href.startsWith(prefix) && !href.endsWith(".json") && !found.has(kind)) found.set(kind, href);
    }
  }
}
