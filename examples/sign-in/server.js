// A Node backend that serves the page and verifies its tokens.

import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { authenticateRequest } from "keywheel/server";

const url = process.env.KEYWHEEL_URL ?? "http://localhost:3000";
const port = Number(process.env.PORT ?? 4000);
const origin = `http://localhost:${port}`;

const json = (/** @type {number} */ status, /** @type {object} */ body) => [
  status,
  "application/json",
  JSON.stringify(body),
];
const file = (/** @type {string} */ name) => readFile(new URL(`public/${name}`, import.meta.url));

/**
 * @param {import("node:http").IncomingMessage} request
 * @returns {Promise<[number, string, string | Buffer]>} Status, type and body.
 */
async function answer(request) {
  if (request.url === "/") return [200, "text/html", await file("index.html")];
  if (request.url === "/app.js") return [200, "text/javascript", await file("app.js")];
  if (request.url === "/config.json") return json(200, { url });
  if (request.url !== "/api/me") return json(404, { error: "not_found" });

  const auth = await authenticateRequest(request, { url, authorizedParties: [origin] });
  if (auth.status !== "signed-in") return json(401, { error: auth.error?.code ?? "token_expired" });
  return json(200, { backend: "node", user_id: auth.claims.sub });
}

createServer(async (request, response) => {
  // Unreachable keys are a 503, never a 401: clients sign out on 401.
  const [status, type, body] = await answer(request).catch((error) => json(503, { error: error.message }));
  response.writeHead(status, { "Content-Type": type }).end(body);
}).listen(port, "127.0.0.1", () => console.log(`Open ${origin}`));
