// A Keywheel on a PostgreSQL that a test can stop, and users who are members of an organization.

import { randomBytes } from "node:crypto";
import { decodeJwt } from "jose";
import { PASSWORD, startKeywheel } from "../../../tests/support/keywheel.js";
import { startPostgres } from "../../../tests/support/postgres.js";
import { eventually } from "../../../tests/support/wait.js";
import * as apps from "./apps.js";
import { newEmail, newProfile } from "./world.js";

/** @import { TestContext } from "node:test" */
/** @import { Page } from "playwright-core" */
/** @import { Server } from "../../../tests/support/keywheel.js" */

/** Settings under which a token runs out early in an outage. */
export const SHORT_TOKENS_WITH_GRACE = { sessions: { token_lifetime_seconds: 3, outage_grace_seconds: 600 } };

/**
 * Starts a server and its database, until the test ends.
 * @param {TestContext} t
 */
export async function startOnPostgres(t) {
  const database = await startPostgres();
  const server = await startKeywheel({ DATABASE_URL: database.url, MASTER_KEY: randomBytes(32).toString("base64") });
  t.after(() => server.remove().then(database.remove));

  return { server, database };
}

/**
 * Signs a new user in on an example's first page. They are an admin of an organization, which is their active one.
 * @param {TestContext} t
 * @param {Server} server
 * @param {string} origin
 */
export async function signInAdmin(t, server, origin) {
  const email = newEmail();
  const user = await server.api("POST", "/users", { email_address: [email], password: PASSWORD });
  const owner = await server.api("POST", "/users", { email_address: [newEmail()] });
  const organization = await server.api("POST", "/organizations", { name: "Meteors", created_by: owner.id });
  const memberships = `/organizations/${organization.id}/memberships`;
  await server.api("POST", memberships, { user_id: user.id, role: "org:admin" });

  const page = await (await newProfile(t)).newPage();
  await page.goto(origin);
  await apps.signIn(page, email);
  await apps.press(page, /^Organization:/);
  await apps.press(page, /^Meteors/);
  await eventually(async () => (await cookieClaims(page)).org?.id === organization.id);

  return {
    page,
    email,
    ids: { user: user.id, organization: organization.id },
    demote: () => server.api("PATCH", `${memberships}/${user.id}`, { role: "org:member" }),
  };
}

/**
 * The token that was last minted for a page's browser.
 * @param {Page} page
 */
export async function sessionCookie(page) {
  const cookies = await page.context().cookies();
  return cookies.find(({ name }) => name === "__session").value;
}

/** @param {Page} page */
export async function cookieClaims(page) {
  return decodeJwt(await sessionCookie(page));
}

/**
 * Waits until a backend's protected route refuses the token that a page's browser has now.
 * @param {Page} page
 * @param {string} protectedUrl
 */
export async function untilTokenIsRefused(page, protectedUrl) {
  const headers = { Authorization: `Bearer ${await sessionCookie(page)}` };

  await eventually(async () => (await fetch(protectedUrl, { headers })).status === 401, 20_000, 250);
}

/**
 * Waits until the server mints from its database again.
 * @param {Page} page
 * @param {Server} server
 */
export async function untilMintsAreReal(page, server) {
  // The reply's cookies are not kept, so the browser has to get its own token.
  const cookies = await page.context().cookies(`${server.url}/v1/client`);
  const cookie = cookies.map(({ name, value }) => `${name}=${value}`).join("; ");
  const route = `POST /v1/client/sessions/${(await cookieClaims(page)).sid}/tokens`;

  await eventually(async () => !decodeJwt((await server.must(route, { cookie })).jwt).oiat, 20_000, 250);
}
