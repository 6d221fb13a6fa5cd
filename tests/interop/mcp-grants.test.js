// The MCP SDK's clients after their first sign-in, at a server that has two scopes and never mentions offline_access.

import assert from "node:assert/strict";
import { json } from "node:stream/consumers";
import { after, test } from "node:test";
import * as currentSdk from "@modelcontextprotocol/client";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { protectResource } from "keywheel/server";
import { addUser, signIn, startPages, submit, text } from "../browser/support.js";
import { shareClock } from "../support/clock.js";
import { serve } from "../support/http.js";
import { newAuthProvider } from "../support/mcp.js";

const SCOPES_OF_TOOL = { read: ["notes:read"], write: ["notes:read", "notes:write"] };
const ELEVEN_MINUTES = 11 * 60;

const SDK_1 = {
  Client,
  Transport: StreamableHTTPClientTransport,
  UnauthorizedError,
  finishAuth: (transport, query) => transport.finishAuth(query.get("code")),
};
const SDK_2 = {
  Client: currentSdk.Client,
  Transport: currentSdk.StreamableHTTPClientTransport,
  UnauthorizedError: currentSdk.UnauthorizedError,
  finishAuth: (transport, query) => transport.finishAuth(query),
};

const { server, open } = await startPages();
const clock = await shareClock(server);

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

/** A client that has registered itself, and whose user has signed in and is looking at the consent page. */
async function newAssistant(t, sdk, metadata) {
  const authProvider = newAuthProvider({
    client_name: "Assistant",
    redirect_uris: [`${callback.url}/callback`],
    token_endpoint_auth_method: "none",
    ...metadata,
  });
  const { saved } = authProvider;

  const newTransport = () => new sdk.Transport(new URL(resource), { authProvider });
  const client = new sdk.Client({ name: "test", version: "1" });
  t.after(() => client.close());

  let transport = newTransport();
  await assert.rejects(client.connect(transport), sdk.UnauthorizedError);

  const email = `${crypto.randomUUID()}@example.com`;
  await addUser(server, email);
  const page = await open(t);
  await signIn(page, saved.url, email);

  return {
    sdk,
    saved,
    page,
    askedFor: () => new URL(saved.url).searchParams.get("scope"),
    async allow() {
      await submit(page, "Allow");
      await sdk.finishAuth(transport, new URL(page.url()).searchParams);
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
  await assert.rejects(assistant.call("write"), assistant.sdk.UnauthorizedError);
  await assistant.page.goto(assistant.saved.url);
  assert.match(await text(assistant.page), /Allow Assistant[^]*notes:write/);
  await assistant.allow();
}

function issuedAt(accessToken) {
  const [, payload] = accessToken.split(".");
  return JSON.parse(Buffer.from(payload, "base64url")).iat;
}

// It answers a 403 with a refresh if it can, and a refresh never adds a scope (RFC 6749, 6).
test("a 1.x client that holds a refresh token steps up only once it has dropped its tokens", async (t) => {
  const assistant = await newAssistant(t, SDK_1, { grant_types: ["authorization_code", "refresh_token"] });
  await assistant.allow();
  await assistant.connect();
  await assert.rejects(assistant.call("write"), /403 after trying upscoping/);

  delete assistant.saved.tokens;
  await stepUp(assistant);

  assert.equal(await assistant.call("write"), "notes:read notes:write");
});

test("a 2.x client steps up while it holds a refresh token, and stays signed in without offline_access", async (t) => {
  // The SDK adds offline_access if `grant_types` names refresh_token. Left out, it registers for that and adds nothing.
  const assistant = await newAssistant(t, SDK_2);
  const { saved } = assistant;
  assert.deepEqual(saved.client.grant_types, ["authorization_code", "refresh_token"]);
  assert.equal(saved.client.scope, "notes:read");
  assert.equal(assistant.askedFor(), "notes:read");

  await assistant.allow();
  await assistant.connect();
  assert.equal(await assistant.call("read"), "notes:read");
  assert.ok(saved.tokens.refresh_token);

  await stepUp(assistant);
  assert.equal(assistant.askedFor(), "notes:read notes:write");
  assert.equal(await assistant.call("write"), "notes:read notes:write");

  const lapsed = saved.tokens.access_token;
  clock.advance(ELEVEN_MINUTES);
  const refusal = await fetch(resource, { headers: { authorization: `Bearer ${lapsed}` } });
  assert.equal(refusal.status, 401);
  assert.match(await refusal.text(), /expired/);

  assert.equal(await assistant.call("write"), "notes:read notes:write");
  assert.ok(issuedAt(saved.tokens.access_token) - issuedAt(lapsed) >= ELEVEN_MINUTES, "Keywheel's clock moved too.");
});
