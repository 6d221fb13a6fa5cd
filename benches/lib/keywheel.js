// The server under test.

import { connect } from "node:net";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { launch, scratchFolder } from "../../scripts/lib/process.js";
import { freePort } from "../../tests/support/http.js";
import { cleanEnv } from "../../tests/support/keywheel.js";
import { CORES, run } from "./host.js";

/** @typedef {{binary: string, url: string, masterKey: string, secretKey?: string}} Installation */
/** @typedef {Awaited<ReturnType<typeof serve>>} Server */

const dataFolder = scratchFolder().path;

/** @param {Installation} installation @param {Record<string, string>} [settings] Without their `KEYWHEEL_` prefix. */
function variables({ url, masterKey }, settings) {
  const all = Object.entries({ DATA_DIR: dataFolder, DATABASE_URL: url, MASTER_KEY: masterKey, ...settings });
  return { ...cleanEnv(), ...Object.fromEntries(all.map(([name, value]) => [`KEYWHEEL_${name}`, value])) };
}

/** Runs a command of the CLI. @param {Installation} installation @param {...string} words */
export async function cli(installation, ...words) {
  return JSON.parse(await run(installation.binary, [...words, "--json"], { env: variables(installation) }));
}

/** Asks `/readyz` every millisecond, over a bare socket, so that the asking adds little to a start time. @param {number} port */
async function becomesReady(port) {
  for (let tries = 0; tries < 2000; tries++) {
    const socket = connect(port, "127.0.0.1");
    socket.write("GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    const [answer] = await once(socket, "data", { signal: AbortSignal.timeout(30_000) }).catch(() => [""]);
    socket.destroy();
    if (String(answer).startsWith("HTTP/1.1 200")) return true;
    await sleep(1);
  }
  return false;
}

/**
 * Starts a server on a free port, with every other setting at its default.
 * @param {Installation} installation
 * @param {{cores?: string, settings?: Record<string, string>}} [options]
 */
export async function serve(installation, { cores = CORES.server, settings } = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env = variables(installation, { LISTEN: `127.0.0.1:${port}`, PUBLIC_URL: url, ...settings });
  const began = performance.now();
  const child = await launch("taskset", ["-c", cores, installation.binary, "serve"], { env }, () => becomesReady(port));
  const startMilliseconds = performance.now() - began;

  /** Throws on a refusal. @param {string} method @param {string} path @param {object} [body] @param {object} [headers] */
  async function call(method, path, body, headers = { Authorization: `Bearer ${installation.secretKey}` }) {
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  /** Changes the algorithm by an ordinary rotation, and drops the retired key so that JWKS keeps its size. */
  async function signWith(/** @type {string} */ algorithm) {
    const keys = async () => (await call("GET", "/api/v1/signing-keys")).data;
    if ((await keys()).every((key) => key.algorithm === algorithm)) return;
    await call("PATCH", "/api/v1/instance", { signing_keys: { algorithm } });
    await call("POST", "/api/v1/signing-keys/rotate", { force: true });
    for (const { id, status } of await keys()) {
      if (status === "retiring") await call("POST", `/api/v1/signing-keys/${id}/revoke`);
    }
  }

  const jwks = () => call("GET", "/.well-known/jwks.json", undefined, {});
  return { url, pid: child.pid, startMilliseconds, call, signWith, jwks, stop: () => child.stop() };
}
