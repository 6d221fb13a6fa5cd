import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { BackendClient } from "keywheel/server";
import { serve } from "../../tests/support/http.js";
import { decodeJwt, server, url } from "./support/world.js";

const secretKey = await server.apiKey();
const backend = new BackendClient({ url, secretKey });

test("it reaches any route, and throws the server's refusal", async () => {
  const user = await backend.request("POST", "/users", { username: "reached" });
  const address = { user_id: user.id, email_address: "reached@example.com", verified: true };
  const { id } = await backend.request("POST", "/email-addresses", address);
  assert.equal((await backend.request("GET", `/users/${user.id}`)).primary_email_address_id, id);
  await backend.request("DELETE", `/email-addresses/${id}`);
  await assert.rejects(backend.request("GET", `/email-addresses/${id}`), { code: "resource_not_found", status: 404 });
  assert.throws(() => new BackendClient({ url, secretKey: "ak_1" }), { code: "invalid_argument" });
});

test("it mints a session's token and a template's, in any environment", async () => {
  const staging = await server.addEnvironment("staging");
  const client = new BackendClient({ url: staging.url, secretKey: staging.secretKey });
  await client.request("POST", "/jwt-templates", { name: "db", claims: { name: "{{user.username}}" } });
  const user = await client.request("POST", "/users", { username: "minted" });
  const { sid } = decodeJwt((await client.request("POST", "/sessions", { user_id: user.id })).access_token);
  assert.equal(decodeJwt(await client.getToken(sid)).sid, sid);
  const { aud, name } = decodeJwt(await client.getToken(sid, { template: "db" }));
  assert.deepEqual([aud, name], ["db", "minted"]);
  await assert.rejects(client.getToken(sid, { template: "none" }), { status: 404 });
});

test("a POST whose reply is lost is tried again, and takes effect once", async (t) => {
  let calls = 0;
  const lossy = await serve(async (request, response) => {
    const { method, headers } = request;
    const reply = await fetch(url + request.url, { method, headers, body: await text(request) });
    if (++calls === 1) response.destroy();
    else response.writeHead(reply.status).end(await reply.text());
  });
  t.after(() => lossy.stop());
  const made = await new BackendClient({ url: lossy.url, secretKey }).request("POST", "/organizations", {
    name: "Once",
  });
  const { data } = await backend.request("GET", "/organizations?query=Once");
  assert.deepEqual([calls, data.map(({ id }) => id)], [2, [made.id]]);

  const create = (name) => backend.request("POST", "/organizations", { name }, { idempotencyKey: "order №1" });
  assert.equal((await create("Twice")).id, (await create("Twice")).id);
  await assert.rejects(create("Other"), { code: "idempotency_key_reused" });
});

test("an id can't climb out of its route", async () => {
  const { id } = await backend.request("POST", "/users", { username: "bystander" });
  for (const up of ["../", "%2E%2e/", "..\\", ".\t./"]) {
    await assert.rejects(backend.request("DELETE", `/invitations/${up}users/${id}`), { code: "invalid_argument" });
  }
  await assert.rejects(backend.request("DELETE", `/users/${id}#/passkeys/1`), { code: "invalid_argument" });
  assert.equal((await backend.request("GET", `/users/${id}?note=a /../b`)).id, id);
});

test("a token is minted for the organization that is asked for", async () => {
  const user = await backend.request("POST", "/users", { username: "member" });
  const { id } = await backend.request("POST", "/organizations", { name: "Asked", created_by: user.id });
  const { sid } = decodeJwt((await backend.request("POST", "/sessions", { user_id: user.id })).access_token);
  assert.equal(decodeJwt(await backend.getToken(sid, { organizationId: id })).org.id, id);
});

test("what it would ignore or repeat is refused", async () => {
  const invalid = { code: "invalid_argument" };
  await assert.rejects(backend.request("post", "/organizations", { name: "Lower" }), invalid);
  await assert.rejects(backend.request("POST", "/organizations", { name: "Key" }, { idempotency_key: "1" }), invalid);
  await assert.rejects(backend.request("GET", "/users", { limit: 1 }), invalid);
  await assert.rejects(backend.getToken("sess_1", "db"), invalid);
  assert.throws(() => new BackendClient({ url, secretKey, apiURL: url }), invalid);
});
