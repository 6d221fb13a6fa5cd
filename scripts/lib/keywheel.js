// Keywheel processes that can be killed and started again, and requests that never throw.

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { freePort } from "../../tests/support/http.js";
import { cleanEnv, ROOT } from "../../tests/support/keywheel.js";
import { launch } from "./process.js";

export const BINARY = resolve(ROOT, process.env.KEYWHEEL_BIN ?? "target/release/keywheel");

/** The server gives up on a request after 15 seconds, so one that takes this long has no bound. */
export const PATIENCE_MS = 20_000;

/**
 * @typedef {object} Reply
 * @property {number | "timeout" | "disconnected"} status
 * @property {boolean} ok
 * @property {any} body
 * @property {Headers} headers
 * @property {number} ms
 * @property {string} summary The request and its outcome, for a report.
 */

/**
 * Starts `keywheel serve` on a free loopback port.
 * @param {Record<string, string>} settings Variables without their `KEYWHEEL_` prefix.
 */
export async function startNode(settings) {
  if (!existsSync(BINARY)) throw new Error(`No server at ${BINARY}: run "cargo build --release", or set KEYWHEEL_BIN.`);
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const env = cleanEnv();
  for (const [name, value] of Object.entries({ LISTEN: address, PUBLIC_URL: url, RATE_LIMITS: "off", ...settings })) {
    env[`KEYWHEEL_${name}`] = value;
  }

  let running;
  const node = {
    url,
    log: () => running.log(),
    isRunning: () => running.isRunning(),
    kill: () => running.kill(),
    stop: () => running.stop(),
    async start() {
      running = await launch(BINARY, ["serve"], { env }, async () => (await node.call("GET /readyz")).ok);
    },

    async newSecretKey() {
      const { stdout } = await promisify(execFile)(BINARY, ["api-keys", "create", "--json"], { env, timeout: 60_000 });
      return JSON.parse(stdout).secret;
    },

    /**
     * @param {string} route Such as `"GET /v1/me"`.
     * @param {{bearer?: string, cookie?: string, body?: object}} [options]
     * @returns {Promise<Reply>}
     */
    async call(route, { bearer, cookie, body } = {}) {
      const [method, path] = route.split(" ");
      const started = performance.now();
      const reply = (status, text = "", headers = new Headers()) => ({
        status,
        ok: status >= 200 && status < 300,
        body: text && headers.get("content-type")?.includes("json") ? JSON.parse(text) : undefined,
        headers,
        ms: performance.now() - started,
        summary: `${route} at ${address}: ${status} ${status >= 300 ? text.slice(0, 200) : ""}`.trim(),
      });
      const request = {
        method,
        headers: { ...(bearer && { authorization: `Bearer ${bearer}` }), ...(cookie && { cookie }) },
        body: JSON.stringify(body),
        redirect: "manual",
        signal: AbortSignal.timeout(PATIENCE_MS),
      };
      return fetch(url + path, request)
        .then(async (response) => [response.status, await response.text(), response.headers])
        .catch((error) => [error.name === "TimeoutError" ? "timeout" : "disconnected"])
        .then((outcome) => reply(...outcome));
    },

    /** As `call`, for set-up and for audits: returns the body, and throws unless the request succeeded. */
    async must(route, options) {
      const reply = await node.call(route, options);
      if (!reply.ok) throw new Error(reply.summary);
      return reply.body;
    },

    /** Every item of a Backend API list. */
    async list(path, bearer) {
      const items = [];
      for (;;) {
        const page = `${path}${path.includes("?") ? "&" : "?"}limit=500&offset=${items.length}`;
        const { data } = await node.must(`GET ${page}`, { bearer });
        items.push(...data);
        if (data.length < 500) return items;
      }
    },
  };
  await node.start();
  return node;
}

/** @typedef {Awaited<ReturnType<typeof startNode>>} Node */
