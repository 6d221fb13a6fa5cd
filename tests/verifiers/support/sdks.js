// The three verifiers behind one interface: JavaScript's, and Python's sync and async ones.

import { KeywheelError, verifyAccessToken, verifyToken } from "keywheel/server";
import { startPythonBackend } from "../../support/python-backend.js";

/** A little over the second after which every SDK must know of a change. */
export const ONE_SECOND = 1050;

async function verdictOf(verifying, helperCalls = []) {
  try {
    const claims = await verifying;
    const helpers = helperCalls.map(([name, ...args]) => claims[name](...args));

    return {
      ok: true,
      claims: JSON.parse(JSON.stringify(claims)),
      helpers: helpers.map((value) => (value === Infinity ? "Infinity" : value)),
    };
  } catch (error) {
    if (!(error instanceof KeywheelError)) throw error;
    return { ok: false, code: error.code, status: error.status, meta: error.meta, message: error.message };
  }
}

const javascript = {
  verify: (token, options, helpers) => verdictOf(verifyToken(token, options), helpers),
  verifyAccessToken: (token, options) => verdictOf(verifyAccessToken(token, options)),
  async stop() {},
};

/** Call `stop()` on each afterwards. */
export async function startSdks() {
  const [sync, async] = await Promise.all(["sync", "async"].map((mode) => startPythonBackend({ mode })));

  return [
    { name: "JavaScript", ...javascript },
    { name: "Python", ...sync },
    { name: "async Python", ...async },
  ];
}

/** A verdict as "ok", or such as "401 token_expired". A revocation has its reason too: "401 token_revoked ended". */
export function outcome({ ok, status, code, meta }) {
  return ok ? "ok" : [status, code, ...(meta.reason ? [meta.reason] : [])].join(" ");
}
