import assert from "node:assert/strict";
import { test } from "node:test";
import { openTab } from "./support/tab.js";
import {
  configure,
  decodeJwt,
  eventually,
  newEmail,
  newProfile,
  PASSWORD,
  server,
  startSite,
  totp,
} from "./support/world.js";

const site = await startSite();
const newTab = async (t) => openTab(await newProfile(t), site);
const claims = async (tab, ...options) => decodeJwt(await tab.call("getToken", ...options));

async function enrolTotp(tab) {
  const { secret } = await tab.call("request", "POST", "/v1/me/totp");
  await tab.call("request", "POST", "/v1/me/totp/verify", { code: totp(secret) });
  return secret;
}

test("sign up, out and in with a password", async (t) => {
  const tab = await newTab(t);
  assert.equal(await tab.call("getToken"), null);
  const identifier = await tab.signUp();
  const { user } = await tab.state();
  assert.equal(user.email_addresses[0].email_address, identifier);
  await tab.call("signOut");
  assert.equal(await tab.call("getToken"), null);

  const wrong = { name: "KeywheelError", code: "form_password_incorrect", status: 422, traceId: /./ };
  await assert.rejects(tab.call("signIn", { identifier, password: "not-the-password" }), wrong);
  assert.equal((await tab.call("signIn", { identifier, password: PASSWORD })).status, "complete");
  assert.equal((await claims(tab)).sub, user.id);
  assert.deepEqual(await tab.statuses(), ["signed-out", "signed-in", "signed-out", "signed-in"]);
});

test("a sign-up verifies its address, and can be finished after a reload", async (t) => {
  await configure(t, { sign_up: { verify_email: true } });
  const profile = await newProfile(t);
  const first = await openTab(profile, site);
  await assert.rejects(first.call("sendCode", "email_code"), { code: "no_attempt" });
  const email = await first.signUp();
  await assert.rejects(first.call("verify", { strategy: "email_code", code: "123456" }), { code: "code_not_sent" });
  await first.call("sendCode", "email_code");
  await first.page.close();

  const tab = await openTab(profile, site);
  assert.equal((await tab.state()).attempt.status, "missing_requirements");
  const code = await server.lastCode(email);
  const wrong = code === "000000" ? "000001" : "000000";
  await assert.rejects(tab.call("verify", { strategy: "email_code", code: wrong }), { code: "incorrect_code" });
  assert.equal((await tab.call("verify", { strategy: "email_code", code })).status, "complete");
  assert.equal((await tab.state()).status, "signed-in");
});

test("sign in by e-mail code, and reset a password", async (t) => {
  const tab = await newTab(t);
  const [identifier, forgetful] = [newEmail(), newEmail()];
  for (const email of [identifier, forgetful])
    await server.api("POST", "/users", { email_address: [email], password: PASSWORD });
  await tab.call("signIn", { identifier, strategy: "email_code" });
  const step = await tab.call("verify", { strategy: "email_code", code: await server.lastCode(identifier) });
  assert.equal(step.status, "complete");
  await tab.call("signOut");

  const strategy = "reset_password_email_code";
  await tab.call("signIn", { identifier: forgetful, strategy });
  assert.equal(
    (await tab.call("verify", { strategy, code: await server.lastCode(forgetful) })).status,
    "needs_new_password",
  );
  assert.equal((await tab.call("setNewPassword", "a-new-long-password-7")).status, "complete");
  await tab.call("signOut");

  assert.equal((await tab.call("signIn", { identifier: forgetful })).status, "needs_first_factor");
  assert.equal(
    (await tab.call("verify", { strategy: "password", password: "a-new-long-password-7" })).status,
    "complete",
  );
});

test("each second factor completes a sign-in", async (t) => {
  const tab = await newTab(t);
  const identifier = await tab.signUp();
  const secret = await enrolTotp(tab);
  const { codes } = await tab.call("request", "POST", "/v1/me/backup-codes");
  const number = "+12025550143";
  const phone = `/v1/me/phone-numbers/${(await tab.call("request", "POST", "/v1/me/phone-numbers", { phone_number: number })).id}`;
  const challenge = await tab.call("request", "POST", `${phone}/challenges`, { strategy: "phone_code" });
  await tab.call("request", "POST", `${phone}/challenges/${challenge.id}/answer`, {
    code: await server.lastCode(number),
  });
  await tab.call("request", "PATCH", phone, { reserved_for_second_factor: true });

  const factors = {
    totp: () => totp(secret, 1),
    backup_code: () => codes[0],
    phone_code: () => tab.call("sendCode", "phone_code").then(() => server.lastCode(number)),
  };
  for (const [strategy, getCode] of Object.entries(factors)) {
    await tab.call("signOut");
    const step = await tab.call("signIn", { identifier, password: PASSWORD });
    assert.equal(step.status, "needs_second_factor");
    assert.ok(step.supported_strategies.includes(strategy));
    assert.equal(await tab.call("getToken"), null);
    assert.equal((await tab.call("verify", { strategy, code: await getCode() })).status, "complete");
    assert.ok((await claims(tab)).fva[1] >= 0);
  }
});

test("a pending session turns active on enrolment, and so does its token", async (t) => {
  await configure(t, { multi_factor: { required: true } });
  const tab = await newTab(t);
  await tab.signUp();
  assert.equal((await claims(tab)).sts, "pending");
  await enrolTotp(tab);
  assert.equal((await claims(tab)).sts, "active");
  assert.deepEqual(await tab.statuses(), ["signed-out", "pending", "signed-in"]);
});

test("reverify resets the factor's age", async (t) => {
  const tab = await newTab(t);
  await assert.rejects(tab.call("reverify", { strategy: "password", password: PASSWORD }), { code: "signed_out" });
  await tab.signUp();
  const provedAt = ({ iat, fva }) => iat - fva[0];
  const before = await eventually(async () => {
    const token = await claims(tab, { skipCache: true });
    return token.fva[0] >= 2 && token;
  });
  await tab.call("reverify", { strategy: "password", password: PASSWORD });
  assert.ok(provedAt(await claims(tab)) >= before.iat - 1);
  assert.ok(provedAt(await claims(tab)) > provedAt(before));
});

test("organizations: the active one, one for a single token, and a change made elsewhere", async (t) => {
  const tab = await newTab(t);
  await tab.signUp();
  const acme = await tab.call("createOrganization", { name: "Acme" });
  const other = await tab.call("createOrganization", { name: "Other" });
  assert.equal((await tab.call("listMemberships")).length, 2);
  await tab.call("setActiveOrganization", null);
  assert.equal((await claims(tab)).org, undefined);

  await tab.call("setActiveOrganization", acme.id);
  assert.equal((await claims(tab, { organizationId: other.id })).org.id, other.id);
  assert.equal((await claims(tab)).org.id, acme.id);
  assert.equal((await tab.state()).organization.role, "org:admin");

  await server.api("DELETE", `/organizations/${acme.id}`);
  await tab.call("getToken", { skipCache: true });
  await eventually(async () => (await tab.state()).organization === null);
  await assert.rejects(tab.call("getToken", { organizationId: acme.id }), { name: "KeywheelError" });
  assert.equal((await tab.state()).status, "signed-in");
});

test("several accounts: switch between them, then sign out of all", async (t) => {
  const tab = await newTab(t);
  await tab.signUp();
  const first = await claims(tab);
  await tab.signUp();
  assert.notEqual((await claims(tab)).sub, first.sub);
  assert.equal((await tab.state()).sessions.length, 2);
  await tab.call("setActiveSession", first.sid);
  assert.equal((await claims(tab)).sub, first.sub);
  await tab.call("signOut", { all: true });
  assert.deepEqual((await tab.state()).sessions, []);
  assert.notEqual((await server.api("GET", `/sessions/${first.sid}`)).status, "active");
});

test("bad arguments and a wrong server are named", async (t) => {
  const { Keywheel } = await import("keywheel/browser");
  for (const options of [undefined, {}, { url: "auth.example.com" }, { url: "localhost:3000" }]) {
    assert.throws(() => new Keywheel(options), { code: "invalid_argument", message: /url/ });
  }
  const lost = new Keywheel({ url: site.url });
  t.after(() => lost.close());
  await assert.rejects(lost.request("GET", "@example.com/"), { code: "invalid_argument", message: /path/ });
  await assert.rejects(lost.load(), { code: "unexpected_response" });
});
