// The kinds of change for the property test. Each mints tokens, makes its change through `change`, and mints again.

import { APPLICATION_RESOURCES, ENVIRONMENT_RESOURCES, PERMISSIONS, SCOPES, USER_ROLES } from "./random-world.js";

const without = (items, item) => items.filter((other) => other !== item);

/** The changes that make some token inactive. */
export const REVOKING = {
  async "sign-out"(world, { minted, change }) {
    const user = await world.user();
    await minted(await world.tokensOf(user));

    await change(user.browser.signOut);
    user.browser = undefined;
    await minted(await world.browserToken(user));
  },

  async "session revoked"(world, { minted, change }) {
    const user = await world.user();
    const tokens = [await world.tokenSessionToken(user), await world.impersonationToken(user)];
    await minted(tokens);

    await change(() => world.revokeSessionOf(world.random.pick(tokens).jwt));
    await minted(await world.tokenSessionToken(user));
  },

  async "embed's session revoked"(world, { minted, change }) {
    const token = await world.identityToken();
    await minted(token);

    await change(() => world.revokeSessionOf(token.jwt));
    await minted(await world.identityToken());
  },

  async "ban and unban"(world, { minted, change }) {
    const user = await world.user();
    await minted(await world.tokensOf(user));

    await change(() => world.api("POST", `/users/${user.id}/ban`));
    await world.api("POST", `/users/${user.id}/unban`);
    user.browser = undefined;
    await minted(await world.tokensOf(user));
  },

  async "user deleted"(world, { minted, change }) {
    const member = await world.member();
    await minted(await world.tokensOf(member.user), await world.tokensAs(member));

    await change(() => world.api("DELETE", `/users/${member.user.id}`));
    world.users = without(world.users, member.user);
    world.memberships = world.memberships.filter((other) => other.user !== member.user);
    await minted(await world.tokensOf(await world.user()));
  },

  async "user loses a role"(world, { minted, change }) {
    const user = await world.user();
    const setRoles = (roles) => world.api("PATCH", `/users/${user.id}`, { roles });
    await setRoles(USER_ROLES);
    await minted(await world.tokensOf(user));

    await change(() => setRoles(without(USER_ROLES, world.random.pick(USER_ROLES))));
    await minted(await world.tokenSessionToken(user));
  },

  async "required second factor lost"(world, { minted, change }) {
    const user = await world.user();
    const browser = await world.browserOf(user);
    await browser.enrolTotp();
    await minted(await world.tokensOf(user));

    await world.configure({ multi_factor: { required: true } });
    await change(() => world.api("DELETE", `/users/${user.id}/mfa`));

    // Enrolling again makes this session active, and revokes the user's other pending ones.
    if (world.random.chance(0.5)) {
      await browser.enrolTotp();
      await minted(await world.browserToken(user));
    }

    await world.configure({ multi_factor: { required: false } });
    await world.api("DELETE", `/users/${user.id}/mfa`);
    user.browser = undefined;
    await minted(await world.browserToken(user));
  },

  async "member gets another role"(world, { minted, change }) {
    const member = await world.member();
    await minted(await world.tokensAs(member));

    await change(() => world.setRole(member, world.random.pick(without(world.roles, member.role))));
    await minted(await world.tokensAs(member));
  },

  async "member removed"(world, { minted, change }) {
    const member = await world.member();
    await minted(await world.tokensAs(member));

    member.formerRole = member.role;
    await change(() => world.setRole(member, null));
    await minted(await world.browserToken(member.user));
  },

  async "role loses a permission"(world, { minted, change }) {
    const member = await world.member();
    const allow = (permissions) => world.api("PUT", `/roles/${member.role.id}/permissions`, { permissions });
    await allow(PERMISSIONS);
    await minted(await world.tokensAs(member));

    await change(() => allow(without(PERMISSIONS, world.random.pick(PERMISSIONS))));
    await minted(await world.tokensAs(member));
  },

  async "role deleted and made again"(world, { minted, change }) {
    const member = await world.member();
    const { role } = member;
    await world.api("PUT", `/roles/${role.id}/permissions`, { permissions: PERMISSIONS });
    await minted(await world.tokensAs(member));

    await change(async () => {
      const holders = world.memberships.filter((other) => other.role === role);
      for (const holder of holders) await world.setRole(holder, null);
      await world.api("DELETE", `/roles/${role.id}`);

      const permissions = world.random.some(PERMISSIONS.slice(1));
      Object.assign(role, await world.api("POST", "/roles", { key: role.key, name: role.key, permissions }));
      for (const holder of holders) await world.setRole(holder, role);
    });
    await minted(await world.tokensAs(member));
  },

  async "organization deleted"(world, { minted, change }) {
    const member = await world.member();
    await minted(await world.tokensAs(member));

    await change(() => world.api("DELETE", `/organizations/${member.organization.id}`));
    world.organizations = without(world.organizations, member.organization);
    world.memberships = world.memberships.filter((other) => other.organization !== member.organization);
    await minted(await world.browserToken(member.user));
  },

  async "grant revoked"(world, { minted, change }) {
    const user = await world.user();
    const application = await world.wholeApplication();
    const token = await world.grantToken(user, application);
    await minted(token, await world.grantToken(user, application));

    await change(() => (world.random.chance(0.5) ? application.revoke(token.jwt) : world.revokeSessionOf(token.jwt)));
    await minted(await world.grantToken(user, application));
  },

  async "consent withdrawn"(world, { minted, change }) {
    const user = await world.user();
    const application = await world.wholeApplication();
    await minted(await world.grantToken(user, application), await world.clientToken(application));

    await change(() => user.browser.call(`DELETE /v1/me/authorized-apps/${application.id}`));
    await minted(await world.grantToken(user, application));
  },

  async "client's token revoked"(world, { minted, change }) {
    const application = await world.wholeApplication();
    const token = await world.clientToken(application);
    await minted(token, await world.clientToken(application));

    await change(() => application.revoke(token.jwt));
    await minted(await world.clientToken(application));
  },

  async "application loses a scope"(world, { minted, change }) {
    const application = await world.wholeApplication();
    const [lost, kept] = world.random.shuffled(["notes:read", "notes:write"]);
    await minted(await world.grantToken(await world.user(), application, `${lost} ${kept}`));
    await minted(await world.clientToken(application, lost), await world.clientToken(application, kept));

    await change(() => application.change({ scopes: without(SCOPES, lost) }));
    await minted(await world.clientToken(application, kept));
  },

  async "application loses a resource"(world, { minted, change }) {
    const application = await world.wholeApplication();
    const [lost, kept] = APPLICATION_RESOURCES;
    await minted(await world.grantToken(await world.user(), application, "notes:read", lost));
    await minted(await world.clientToken(application, "notes:read", kept));

    await change(() => application.change({ resources: [world.random.pick([kept, "https://FILES.example.com"])] }));
    await minted(await world.clientToken(application, "notes:read", kept));
  },

  async "application loses client_credentials"(world, { minted, change }) {
    const user = await world.user();
    const application = await world.wholeApplication();
    await minted(await world.clientToken(application), await world.grantToken(user, application));

    await change(() => application.change({ grant_types: ["authorization_code"] }));
    await minted(await world.grantToken(user, application));
  },

  async "application deleted"(world, { minted, change }) {
    const application = await world.wholeApplication();
    await minted(await world.clientToken(application), await world.grantToken(await world.user(), application));

    world.applications = without(world.applications, application);
    await change(application.remove);
    await minted(await world.clientToken(await world.wholeApplication()));
  },

  async "environment loses a resource"(world, { minted, change }) {
    const application = await world.wholeApplication();
    await world.configure({ oauth: { resources: ENVIRONMENT_RESOURCES } });
    for (const resource of ENVIRONMENT_RESOURCES)
      await minted(await world.clientToken(application, "notes:read", resource));

    await change(() => world.configure({ oauth: { resources: world.random.some(ENVIRONMENT_RESOURCES.slice(1)) } }));
    await minted(await world.clientToken(application, "notes:read", APPLICATION_RESOURCES[1]));
  },

  async "key revoked"(world, { minted, change }) {
    const user = await world.user();
    const earlier = await world.browserToken(user);

    // A key that has signed little is revoked, so that the other tokens go on telling something.
    await world.rotateKeys();
    const token = await world.browserToken(user);
    await minted(earlier, token, await world.clientToken(await world.wholeApplication()));

    await change(() => world.revokeKeyOf(token.jwt));
    await minted(await world.browserToken(user));
  },
};

/** The changes that make no token inactive. Most can make one active again. */
export const RESTORING = {
  async "key rotated"(world, { minted, change }) {
    const user = await world.user();
    await minted(await world.browserToken(user));

    await change(world.rotateKeys);
    await minted(await world.browserToken(user));
  },

  async "members added again"(world, { minted, change }) {
    const former = world.memberships.filter((member) => !member.role);

    await change(async () => {
      for (const member of former) await world.setRole(member, member.formerRole);
    });
    await minted(await world.tokensAs(former[0] ?? (await world.member())));
  },

  async "users get their roles back"(world, { minted, change }) {
    await change(() =>
      Promise.all(world.users.map(({ id }) => world.api("PATCH", `/users/${id}`, { roles: USER_ROLES }))),
    );
    await minted(await world.tokenSessionToken(await world.user()));
  },

  async "roles get their permissions back"(world, { minted, change }) {
    const allowAll = ({ id }) => world.api("PUT", `/roles/${id}/permissions`, { permissions: PERMISSIONS });

    await change(() => Promise.all(world.roles.map(allowAll)));
    await minted(await world.tokensAs(await world.member()));
  },

  async "environment gets its resources back"(world, { minted, change }) {
    await change(() => world.configure({ oauth: { resources: ENVIRONMENT_RESOURCES } }));
    await minted(await world.clientToken(await world.wholeApplication(), "notes:read", ENVIRONMENT_RESOURCES[0]));
  },
};
