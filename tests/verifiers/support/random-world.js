// An environment whose users, organizations and applications are picked at random, and every token minted in it.

import { impersonateUser, signIdentityToken } from "keywheel/server";
import { actIn, newName } from "./environment.js";

export const PERMISSIONS = ["org:notes:read", "org:notes:edit", "org:notes:share"];
export const SCOPES = ["organization", "groups", "notes:read", "notes:write"];
export const GRANT_TYPES = ["authorization_code", "client_credentials"];
export const APPLICATION_RESOURCES = ["https://api.example.com/mcp", "https://files.example.com/"];
export const ENVIRONMENT_RESOURCES = ["https://mail.example.com/v1", "https://files.example.com/"];
export const USER_ROLES = ["USER", "ADMIN", "AUDITOR"];

const HOST = "http://localhost:5173";

/**
 * @typedef {object} Token
 * @property {string} kind
 * @property {string} jwt
 * @property {object} [application] For an OAuth access token.
 */

/** Mulberry32, so that a seed always makes the same choices. */
function seeded(seed) {
  let state = seed;

  function next() {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  return {
    chance: (probability) => next() < probability,
    pick: (items) => items[Math.floor(next() * items.length)],
    some: (items) => items.filter(() => next() < 0.5),
    shuffled(items) {
      const ranked = items.map((item) => ({ item, rank: next() }));
      return ranked.sort((first, second) => first.rank - second.rank).map(({ item }) => item);
    },
  };
}

/** @param {import("../../support/keywheel.js").Server} server */
export async function newWorld(server, seed) {
  const environment = actIn(server);
  const { api, url } = environment;
  const random = seeded(seed);

  // No token expires during the run, so only a change can make one inactive.
  await environment.configure({
    sessions: { token_lifetime_seconds: 3600 },
    signing_keys: { algorithm: "ES256" },
    oauth: { resources: ENVIRONMENT_RESOURCES },
  });

  for (const key of PERMISSIONS) await api("POST", "/permissions", { key, name: key });
  const roles = [];
  for (const key of ["org:reader", "org:writer", "org:owner"]) {
    roles.push(await api("POST", "/roles", { key, name: key, permissions: PERMISSIONS }));
  }

  const accessKey = await server.apiKey("--kind", "access");
  const embed = await api("POST", "/embeds", { name: "Help", allowed_domains: [HOST] });
  const embedSecret = await api("POST", "/embed-secret/rotate");

  /** Picks one of a few, so that changes meet each other. */
  async function pickOrMake(items, make) {
    if (items.length < 3) items.push(await make());
    return random.pick(items);
  }

  const world = {
    ...environment,
    random,
    roles,
    users: [],
    organizations: [],
    applications: [],
    memberships: [],

    user: () =>
      pickOrMake(world.users, async () => {
        const browser = await environment.signUp();
        return { id: browser.userId, email: browser.email, browser };
      }),
    application: () =>
      pickOrMake(world.applications, () =>
        environment.newApplication({ scopes: SCOPES, resources: APPLICATION_RESOURCES, grant_types: GRANT_TYPES }),
      ),

    /** Signs the user in again if a change has cleared their `browser`. */
    browserOf: async (user) => (user.browser ??= await environment.signIn(user.email)),

    /** A current membership. One whose `role` is null is a former one. */
    async member() {
      const user = await world.user();
      const organization = await pickOrMake(world.organizations, () =>
        api("POST", "/organizations", { name: newName() }),
      );

      let member = world.memberships.find((it) => it.user === user && it.organization === organization);
      if (!member) {
        member = { user, organization, role: null };
        world.memberships.push(member);
      }

      if (!member.role) await world.setRole(member, random.pick(roles));
      return member;
    },

    /** Adds, changes or, with null, removes a membership. */
    async setRole(member, role) {
      const members = `/organizations/${member.organization.id}/memberships`;

      if (!member.role) await api("POST", members, { user_id: member.user.id, role: role.key });
      else if (role) await api("PATCH", `${members}/${member.user.id}`, { role: role.key });
      else await api("DELETE", `${members}/${member.user.id}`);

      member.role = role;
    },

    /** Gives an application all that earlier changes took from it. */
    restore: (application) =>
      application.change({ scopes: SCOPES, resources: APPLICATION_RESOURCES, grant_types: GRANT_TYPES }),

    async browserToken(user) {
      return { kind: "browser", jwt: await (await world.browserOf(user)).mint() };
    },

    async tokenSessionToken(user) {
      return { kind: "token session", jwt: await environment.sessionToken(user.id) };
    },

    async impersonationToken({ email }) {
      return { kind: "impersonation", jwt: await impersonateUser({ url, accessKey, email }) };
    },

    async identityToken() {
      const { secret, tenant_id: tenantId } = embedSecret;
      const user = { id: random.pick(["ann", "bob"]) };
      const body = JSON.stringify({
        identity_token: await signIdentityToken({ secret, tenantId, copilotId: embed.id, user }),
      });

      const reply = await fetch(`${url}/v1/embed/resolve`, { method: "POST", body, headers: { origin: HOST } });
      return { kind: "identity", jwt: (await reply.json()).token };
    },

    async grantToken(user, application, scope = "notes:read", resource = APPLICATION_RESOURCES[0]) {
      const jwt = await application.userToken(await world.browserOf(user), scope, resource);
      return { kind: "OAuth user", jwt, application };
    },

    async clientToken(application, scope = "notes:read", resource = APPLICATION_RESOURCES[0]) {
      return { kind: "OAuth client", jwt: await application.ownToken(scope, resource), application };
    },

    /** An application that may ask for anything. */
    async wholeApplication() {
      const application = await world.application();
      await world.restore(application);
      return application;
    },

    /** A token of each kind that a user can have. */
    async tokensOf(user) {
      return [
        await world.browserToken(user),
        await world.tokenSessionToken(user),
        await world.impersonationToken(user),
        await world.grantToken(user, await world.wholeApplication(), "groups notes:read"),
      ];
    },

    /** A token of each kind that can name an organization. */
    async tokensAs({ user, organization }) {
      const browser = await world.browserOf(user);
      await browser.call("PUT /v1/me/active-organization", { organization_id: organization.id });

      return [
        await world.browserToken(user),
        await world.grantToken(user, await world.wholeApplication(), "organization"),
      ];
    },
  };
  return world;
}
