// The MCP SDK's client, unchanged, from its first 401 at examples/mcp to a tool call.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { addUser, signIn, startPages, submit, text } from "../browser/support.js";
import { trusted } from "../support/certificate.js";
import { freePort, serve } from "../support/http.js";
import { cleanEnv, ROOT } from "../support/keywheel.js";
import { newAuthProvider } from "../support/mcp.js";
import { launch } from "../support/process.js";

const { server, open } = await startPages();
const port = await freePort();
const resource = `http://localhost:${port}/mcp`;
const env = { ...cleanEnv(), KEYWHEEL_URL: server.url, PORT: port };
const example = await launch(process.execPath, [`${ROOT}/examples/mcp/server.js`], { env }, () => fetch(resource));
await server.api("PATCH", "/instance", { oauth: { open_registration: true, resources: [resource] } });
const user = await addUser(server, "ann@example.com");

const callback = await serve((_, response) => response.end("You can close this page."));
const clientMetadata = {
  client_name: "Assistant",
  redirect_uris: [`${callback.url}/callback`],
  grant_types: ["authorization_code", "refresh_token"],
  response_types: ["code"],
  token_endpoint_auth_method: "none",
};
const publisher = await serve((request, response) => {
  response.end(JSON.stringify({ ...clientMetadata, client_id: publisher.url + request.url }));
}, trusted);
after(() => Promise.all([example.kill(), callback.stop(), publisher.stop()]));

for (const [source, documentUrl] of [["registration"], ["metadata_document", `${publisher.url}/client.json`]]) {
  test(`an MCP client signs its user in by ${source}`, async (t) => {
    const authProvider = newAuthProvider(clientMetadata, documentUrl);
    const { saved } = authProvider;
    const newTransport = () => new StreamableHTTPClientTransport(new URL(resource), { authProvider });
    const [client, refused] = [new Client({ name: "test", version: "1" }), newTransport()];
    t.after(() => client.close());
    await assert.rejects(client.connect(refused), UnauthorizedError);

    const page = await open(t);
    await signIn(page, saved.url, "ann@example.com");
    assert.match(await text(page), new RegExp(`Allow Assistant[^]*tools:call[^]*${resource}`));
    await submit(page, "Allow");
    await refused.finishAuth(new URL(page.url()).searchParams.get("code"));
    await client.connect(newTransport());
    const whoami = async () => (await client.callTool({ name: "whoami" })).content[0].text;
    assert.equal(await whoami(), user.id);
    const [application] = (await server.api("GET", "/oauth-applications")).data;
    assert.deepEqual([application.source, application.client_id], [source, saved.client.client_id]);

    await server.api("POST", "/signing-keys/rotate", { force: true });
    assert.equal(await whoami(), user.id);
    // As when it has expired: the client refreshes, and gets a token under the new key.
    saved.tokens.access_token = "lapsed";
    assert.equal(await whoami(), user.id);

    await server.api("DELETE", `/oauth-applications/${application.id}`);
    saved.tokens.access_token = "lapsed";
    await assert.rejects(whoami());
  });
}
