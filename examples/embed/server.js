// Two sites: a host that hands out tokens, and a widget, on another origin, that verifies them.

import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { authenticateRequest, impersonateUser, signIdentityToken } from "keywheel/server";
import { setUp } from "./setup.js";

/** @typedef {(request: import("node:http").IncomingMessage) => Promise<[number, string, string | Buffer]>} Route */

const { KEYWHEEL_URL: url = "http://localhost:3000", PORT = "4000", FRAME_PORT = "4001" } = process.env;
const { KEYWHEEL_SECRET_KEY: secretKey, KEYWHEEL_ACCESS_KEY: accessKey } = process.env;
if (!secretKey || !accessKey) {
  console.error("Set KEYWHEEL_SECRET_KEY and KEYWHEEL_ACCESS_KEY: see examples/README.md.");
  process.exit(1);
}

const hostOrigin = `http://localhost:${PORT}`;
const frameOrigin = `http://127.0.0.1:${FRAME_PORT}`;
// A real host takes the user from its own session, and gives no token to anyone who isn't signed in.
const user = { id: "customer-1", name: "Example Customer", email: "customer@example.com" };
const email = "viewer@example.com";
const { copilotId, secret, tenantId } = await setUp({ url, secretKey, hostOrigin, email });

const json = (/** @type {number} */ status, /** @type {object} */ body) => [
  status,
  "application/json",
  JSON.stringify(body),
];
/** @type {(name: string, type: string) => Route} */
const file = (name, type) => async () => [200, type, await readFile(new URL(`public/${name}`, import.meta.url))];

await serve(FRAME_PORT, {
  "GET /": file("frame.html", "text/html"),
  "GET /frame.js": file("frame.js", "text/javascript"),
  "GET /config.json": async () => json(200, { url, hostOrigin }),
  "GET /api/me": async (request) => {
    const auth = await authenticateRequest(request, { url, audience: ["embed", copilotId] });
    if (auth.status !== "signed-in") return json(401, { error: auth.error?.code });
    const { sub, email, name, attributes } = auth.claims;
    return json(200, { user_id: sub, email, name, attributes });
  },
});

await serve(PORT, {
  "GET /": file("host.html", "text/html"),
  "GET /host.js": file("host.js", "text/javascript"),
  "GET /config.json": async () => json(200, { url, frameOrigin }),
  "POST /impersonation-token": async () => {
    return [200, "text/plain", await impersonateUser({ url, accessKey, email, attributes: { region: "eu" } })];
  },
  "POST /identity-token": async () => {
    return [200, "text/plain", await signIdentityToken({ secret, tenantId, copilotId, user, expiresIn: "1h" })];
  },
});
console.log(`Open ${hostOrigin}`);

/**
 * @param {string} port
 * @param {Record<string, Route>} routes
 * @returns {Promise<void>}
 */
function serve(port, routes) {
  const server = createServer(async (request, response) => {
    const route =
      routes[`${request.method} ${request.url.split("?")[0]}`] ?? (async () => json(404, { error: "not_found" }));
    const [status, type, body] = await route(request).catch((error) => json(503, { error: error.message }));
    const headers = {
      "Content-Type": type,
      "Cache-Control": "no-store",
      "Content-Security-Policy": `frame-ancestors ${hostOrigin}`,
    };
    response.writeHead(status, headers).end(body);
  });
  return new Promise((resolve) => server.listen(Number(port), "127.0.0.1", resolve));
}
