// Cases: each type of entry refuses the tokens that it should, and no others.

import { setTimeout as sleep } from "node:timers/promises";
import { newName } from "../support/environment.js";
import { ONE_SECOND } from "../support/sdks.js";

const ENDED = "401 token_revoked ended";
const OUTDATED = "401 token_revoked outdated";
const OTHER_RESOURCE = "https://files.example.com/";

/** Checks that `lost` and `kept` both pass before the change, and that only `kept` does a second after it. */
async function expectChange(expect, { change, lost, as, kept, options }) {
  await expect(lost, "ok", options);
  await expect(kept, "ok", options);

  await change();
  await sleep(ONE_SECOND);

  await expect(lost, as, options);
  await expect(kept, "ok", options);
}

export const CHANGES = {
  async "a sign-out ends that session's tokens"({ signUp, signIn, expect }) {
    const laptop = await signUp();
    const phone = await signIn(laptop.email);

    await expectChange(expect, {
      change: laptop.signOut,
      lost: await laptop.mint(),
      as: ENDED,
      kept: await phone.mint(),
    });
  },

  async "without a verifier key a revoked token still passes"({ signUp, expect }) {
    const user = await signUp();
    const token = await user.mint();
    await user.signOut();

    await expect(token, ENDED);
    await expect(token, "ok", { verifierKey: null });
  },

  async "a lost second factor makes tokens pending, unless allowPending is set"({ isolate }) {
    const { api, configure, signUp, expect } = await isolate();
    const user = await signUp();
    const other = await signUp();
    await user.enrolTotp();
    await configure({ multi_factor: { required: true } });
    const lost = await user.mint();

    const change = () => api("DELETE", `/users/${user.userId}/mfa`);
    await expectChange(expect, { change, lost, as: OUTDATED, kept: await other.mint() });

    await expect(lost, "ok", { allowPending: true });
  },

  async "a user's lost role outdates the tokens that have it"({ api, signUp, sessionToken, expect }) {
    const { userId } = await signUp();
    const setRoles = (roles) => api("PATCH", `/users/${userId}`, { roles });
    const kept = await sessionToken(userId);
    await setRoles(["USER", "ADMIN"]);
    const lost = await sessionToken(userId);

    const options = { audience: "localhost" };
    await expectChange(expect, { change: () => setRoles(["USER"]), lost, as: OUTDATED, kept, options });
  },

  async "a member's new role outdates their tokens"({ newMember, expect }) {
    const member = await newMember();
    const other = await newMember();

    const change = () => member.setRole("org:member");
    await expectChange(expect, { change, lost: await member.mint(), as: OUTDATED, kept: await other.mint() });
  },

  async "a removal outdates a member's tokens until they are added again"({ ann, newMember, expect }) {
    const member = await newMember();
    const lost = await member.mint();
    await expectChange(expect, { change: member.leave, lost, as: OUTDATED, kept: await ann.mint() });

    await member.join("org:admin");

    await expect(lost, "ok");
  },

  async "a token minted just after a change of role passes at once"({ newMember, expect }) {
    const member = await newMember();
    const first = await member.mint();
    await member.setRole("org:member");
    await expect(first, OUTDATED);

    for (const role of ["org:admin", "org:member", "org:admin"]) {
      await member.setRole(role);
      await expect(await member.mint(), "ok");
    }
  },

  async "a deleted organization outdates its tokens"({ api, newMember, expect }) {
    const member = await newMember();
    const other = await newMember();

    const change = () => api("DELETE", `/organizations/${member.organizationId}`);
    await expectChange(expect, { change, lost: await member.mint(), as: OUTDATED, kept: await other.mint() });
  },

  async "a role's lost permission outdates the tokens that have it"({ api, newMember, expect }) {
    const permission = await api("POST", "/permissions", { key: `org:${newName()}:edit`, name: "Edit" });
    const role = await api("POST", "/roles", { key: `org:${newName()}`, name: "Editor", permissions: [] });
    const allow = (permissions) => api("PUT", `/roles/${role.id}/permissions`, { permissions });
    const member = await newMember(role.key);
    const kept = await member.mint();
    await allow([permission.key]);

    await expectChange(expect, { change: () => allow([]), lost: await member.mint(), as: OUTDATED, kept });
  },

  async "a revoked key's tokens are refused while the key is still cached"({ isolate }) {
    const { signUp, rotateKeys, revokeKeyOf, expect } = await isolate();
    const user = await signUp();
    const lost = await user.mint();
    await rotateKeys();

    const change = () => revokeKeyOf(lost);
    await expectChange(expect, { change, lost, as: "401 token_revoked key", kept: await user.mint() });
  },

  async "a revoked grant ends its access token"({ ann, newApplication, expectAccess }) {
    const app = await newApplication();
    const lost = await app.userToken(ann, "notes:read");
    const kept = await app.userToken(ann, "notes:read");

    await expectChange(expectAccess, { change: () => app.revoke(lost), lost, as: ENDED, kept });
  },

  async "a client revokes one token of its own"({ newApplication, expectAccess }) {
    const app = await newApplication();
    const lost = await app.ownToken("notes:read");
    const kept = await app.ownToken("notes:read");

    await expectChange(expectAccess, { change: () => app.revoke(lost), lost, as: ENDED, kept });
  },

  async "a member's new role outdates an access token that has org"({ newMember, newApplication, expectAccess }) {
    const member = await newMember();
    const app = await newApplication();
    const lost = await app.userToken(member, "organization");
    const kept = await app.userToken(member, "notes:read");

    await expectChange(expectAccess, { change: () => member.setRole("org:member"), lost, as: OUTDATED, kept });
  },

  async "an application's lost scope outdates the tokens that have it"({ newApplication, expectAccess }) {
    const app = await newApplication();
    const lost = await app.ownToken("notes:read notes:write");
    const kept = await app.ownToken("notes:read");

    await expectChange(expectAccess, {
      change: () => app.change({ scopes: ["notes:read"] }),
      lost,
      as: OUTDATED,
      kept,
    });
  },

  async "losing client_credentials outdates only a client's own tokens"({ ann, newApplication, expectAccess }) {
    const app = await newApplication();
    const lost = await app.ownToken("notes:read");
    const kept = await app.userToken(ann, "notes:read");

    const change = () => app.change({ grant_types: ["authorization_code"] });
    await expectChange(expectAccess, { change, lost, as: OUTDATED, kept });
  },

  async "a deleted application's own tokens are refused"({ newApplication, expectAccess }) {
    const app = await newApplication();
    const other = await newApplication();
    const lost = await app.ownToken("notes:read");

    await expectChange(expectAccess, {
      change: app.remove,
      lost,
      as: OUTDATED,
      kept: await other.ownToken("notes:read"),
    });
  },

  async "an application's lost resource outdates its tokens for it"({ newApplication, expectAccess }) {
    const app = await newApplication();
    const other = await newApplication();
    const lost = await app.ownToken("notes:read");

    const change = () => app.change({ resources: [OTHER_RESOURCE] });
    await expectChange(expectAccess, { change, lost, as: OUTDATED, kept: await other.ownToken("notes:read") });
  },

  async "the environment's lost resource outdates the tokens that relied on it"({ isolate }) {
    const { configure, newApplication, expectAccess } = await isolate();
    await configure({ oauth: { resources: [OTHER_RESOURCE] } });
    const lost = await (await newApplication()).ownToken("notes:read", OTHER_RESOURCE);
    const kept = await (await newApplication({ resources: [OTHER_RESOURCE] })).ownToken("notes:read", OTHER_RESOURCE);

    const change = () => configure({ oauth: { resources: [] } });
    await expectChange(expectAccess, { change, lost, as: OUTDATED, kept, options: { audience: OTHER_RESOURCE } });
  },

  async "another spelling of a resource outdates nothing"({ newApplication, expectAccess }) {
    const app = await newApplication();
    const token = await app.ownToken("notes:read");

    await app.change({ resources: ["https://API.example.com:443/mcp/"] });

    await expectAccess(token, "ok");
  },
};
