// The MCP SDK's client after its first sign-in, at a server that has two scopes and never mentions offline_access.

import assert from "node:assert/strict";
import { json } from "node:stream/consumers";
import { after, test } from "node:test";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { protectResource } from "keywheel/server";
import { addUser, signIn, startPages, submit, text } from "../browser/support.js";
import { serve } from "../support/http.js";
import { newAuthProvider } from "../support/mcp.js";
import { eventually } from "../support/wait.js";

const SCOPES_OF_TOOL = { read: ["notes:read"], write: ["notes:read", "notes:write"] };
const WITHOUT_REFRESH = ["authorization_code"];
const WITH_REFRESH = ["authorization_code", "refresh_token"];

const { server, open } = await startPages();

/** Each tool answers with the scopes of the token that called it. */
const notes = await serve(async (request, response) => {
  const message = request.method === "POST" ? await json(request) : undefined;
  const scopes = SCOPES_OF_TOOL[message?.params?.name] ?? SCOPES_OF_TOOL.read;
  const { claims, reply } = await protectResource(request, { url: server.url, resource, scopes });
  if (reply) return response.writeHead(reply.status, reply.headers).end(reply.body);

  // It offers no stream, so that a client calls only when a test tells it to.
  if (!message) return response.writeHead(405).end();

  const tools = new McpServer({ name: "notes", version: "1" });
  for (const name of Object.keys(SCOPES_OF_TOOL)) {
    tools.registerTool(name, {}, () => ({ content: [{ type: "text", text: claims.scopes.toSorted().join(" ") }] }));
  }

  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
  response.on("close", () => transport.close());
  await tools.connect(transport);
  await transport.handleRequest(request, response, message);
});
const resource = `${notes.url}/mcp`;
const callback = await serve((_, response) => response.end("You can close this page."));
after(() => Promise.all([notes.stop(), callback.stop()]));
await server.api("PATCH", "/instance", { oauth: { open_registration: true, resources: [resource] } });

/** A client whose user has signed in and is looking at the consent page. Without a `clientId`, it registers itself. */
async function newAssistant(t, grantTypes, clientId) {
  const authProvider = newAuthProvider({
    client_name: "Assistant",
    redirect_uris: [`${callback.url}/callback`],
    grant_types: grantTypes,
    token_endpoint_auth_method: "none",
  });
  const { saved } = authProvider;
  if (clientId) saved.client = { client_id: clientId };

  const newTransport = () => new StreamableHTTPClientTransport(new URL(resource), { authProvider });
  const client = new Client({ name: "test", version: "1" });
  t.after(() => client.close());

  let transport = newTransport();
  await assert.rejects(client.connect(transport), UnauthorizedError);

  const email = `${crypto.randomUUID()}@example.com`;
  await addUser(server, email);
  const page = await open(t);
  await signIn(page, saved.url, email);

  return {
    saved,
    page,
    async allow() {
      await submit(page, "Allow");
      await transport.finishAuth(new URL(page.url()).searchParams.get("code"));
    },
    async connect() {
      await client.close();
      transport = newTransport();
      await client.connect(transport);
    },
    call: async (name) => (await client.callTool({ name })).content[0].text,
  };
}

/** Calls the tool that needs a second scope, and consents on the page that the client then opens. */
async function stepUp(assistant) {
  await assert.rejects(assistant.call("write"), UnauthorizedError);
  await assistant.page.goto(assistant.saved.url);
  assert.match(await text(assistant.page), /Allow Assistant[^]*notes:write/);
  await assistant.allow();
}

async function hasExpired(accessToken) {
  const response = await fetch(resource, { headers: { authorization: `Bearer ${accessToken}` } });
  const body = await response.text();
  return response.status === 401 && /expired/.test(body);
}

test("a client steps up to a scope that it did not register for", async (t) => {
  const assistant = await newAssistant(t, WITHOUT_REFRESH);
  await assistant.allow();
  await assistant.connect();
  assert.equal(assistant.saved.client.scope, "notes:read");
  assert.equal(await assistant.call("read"), "notes:read");

  await stepUp(assistant);

  assert.equal(await assistant.call("write"), "notes:read notes:write");
});

// The SDK answers a 403 with a refresh if it can, and a refresh never adds a scope (RFC 6749, 6).
test("a client that holds a refresh token steps up only once it has dropped its tokens", async (t) => {
  const assistant = await newAssistant(t, WITH_REFRESH);
  await assistant.allow();
  await assistant.connect();
  await assert.rejects(assistant.call("write"), /403 after trying upscoping/);

  delete assistant.saved.tokens;
  await stepUp(assistant);

  assert.equal(await assistant.call("write"), "notes:read notes:write");
});

test("a client that registers itself gets a new token by refreshing, without offline_access", async (t) => {
  const assistant = await newAssistant(t, WITH_REFRESH);
  const { saved } = assistant;
  assert.equal(new URL(saved.url).searchParams.get("scope"), "notes:read");
  await assistant.allow();
  await assistant.connect();

  saved.tokens.access_token = "lapsed";

  assert.equal(await assistant.call("read"), "notes:read");
});

// An operator adds this client, since one that registers itself always has tokens of ten minutes.
test("a client stays signed in after its access token expires, without offline_access", async (t) => {
  const application = await server.api("POST", "/oauth-applications", {
    name: "Assistant",
    is_public: true,
    callback_urls: [`${callback.url}/callback`],
    scopes: ["notes:read"],
    online_refresh: true,
    token_lifetime_seconds: 1,
  });
  const assistant = await newAssistant(t, WITH_REFRESH, application.client_id);
  const { saved } = assistant;
  await assistant.allow();
  const first = saved.tokens;
  assert.equal(first.expires_in, 1);

  // The next token has to outlast the test, however slow the machine.
  await server.api("PATCH", `/oauth-applications/${application.id}`, { token_lifetime_seconds: 600 });
  await eventually(() => hasExpired(first.access_token));
  await assistant.connect();

  assert.equal(await assistant.call("read"), "notes:read");
  assert.notEqual(saved.tokens.access_token, first.access_token);
});
