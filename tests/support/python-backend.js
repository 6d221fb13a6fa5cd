// A long-lived Python process that verifies tokens with the `keywheel` package, for a test or a drill.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { cleanEnv } from "./keywheel.js";

/** An interpreter that has the package. `scripts/install-python` makes one, and prints its path. */
export const PYTHON = process.env.PYTHON ?? "python3";

const SCRIPT = fileURLToPath(new URL("python-backend.py", import.meta.url));

/**
 * @typedef {{ok: true, claims: Record<string, any>, helpers: unknown[]}
 *   | {ok: false, code: string, status: number, meta: Record<string, string>, message: string}} Verdict
 */

/** @param {string} name */
const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/**
 * Starts the process, which ends with `stop()` or with this one. Options and helpers have their JavaScript names.
 * @param {object} [settings]
 * @param {"sync" | "async"} [settings.mode] `Verifier` in a pool of threads, or `AsyncVerifier` in one event loop.
 * @param {string} [settings.python]
 * @param {Record<string, string>} [settings.env] More variables, such as `PYTHONPATH`.
 * @example
 * const backend = await startPythonBackend({ mode: "async" });
 * const { ok, code } = await backend.verify(token, { url: server.url, verifierKey });
 */
export async function startPythonBackend({ mode = "sync", python = PYTHON, env = {} } = {}) {
  const child = spawn(python, [SCRIPT, mode], { env: { ...cleanEnv(), ...env } });

  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  child.stdin.on("error", (error) => (log += error));

  const closed = once(child, "close").catch((error) => (log += error));
  const waiting = new Map();
  let hasEnded = false;
  let lastId = 0;

  closed.then(() => {
    hasEnded = true;
    for (const settle of waiting.values()) settle({ crash: log });
  });

  createInterface({ input: child.stdout }).on("line", (line) => {
    const { id, ...verdict } = JSON.parse(line);
    waiting.get(id)(verdict);
    waiting.delete(id);
  });

  /** @returns {Promise<Verdict>} */
  async function answerTo(id) {
    const verdict = hasEnded ? { crash: log } : await new Promise((resolve) => waiting.set(id, resolve));
    if ("crash" in verdict) throw new Error(`The Python backend (${python}) failed: ${verdict.crash}`);
    return verdict;
  }

  function ask(method, token, options, helpers = []) {
    const request = {
      id: ++lastId,
      method,
      token: token ?? null,
      options: Object.fromEntries(Object.entries(options).map(([name, value]) => [snakeCase(name), value])),
      helpers: helpers.map(([name, ...args]) => [snakeCase(name), ...args]),
    };
    child.stdin.write(`${JSON.stringify(request)}\n`);
    return answerTo(request.id);
  }

  // The process says that it is ready with the id 0.
  await answerTo(0);

  return {
    pid: child.pid,
    /** What it has printed to standard error, such as the package's warnings. */
    log: () => log,

    /** `helpers` are calls to make on the claims, such as `[["hasMfa", "totp"]]`. Infinity comes back as a string. */
    verify: (token, options, helpers) => ask("verify", token, options, helpers),
    verifyAccessToken: (token, options) => ask("verify_access_token", token, options),

    async stop() {
      child.kill("SIGKILL");
      await closed;
    },
  };
}
