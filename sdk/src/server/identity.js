// Signs identity tokens, with no call to Keywheel.

import { SignJWT } from "jose";
import { demand, text, variable } from "./arguments.js";

const SECONDS = { s: 1, m: 60, h: 3600, d: 86400 };

/**
 * @param {object} options
 * @param {string} options.copilotId The embed's id.
 * @param {{id: string | number, name?: string, email?: string, role?: "admin" | "user"}} options.user Your own user.
 * @param {number | string} [options.expiresIn] Seconds, or such as `"15m"`; `"24h"` by default.
 * @param {string} [options.secret] The Embed Secret; by default `KEYWHEEL_EMBED_SECRET`.
 * @param {string} [options.tenantId] By default `KEYWHEEL_TENANT_ID`.
 * @returns {Promise<string>}
 */
export async function signIdentityToken(options) {
  demand(options?.user, "user is required.");
  const { copilotId, user, expiresIn = "24h" } = options;
  const secret = text("secret (or KEYWHEEL_EMBED_SECRET)", options.secret ?? variable("KEYWHEEL_EMBED_SECRET"));
  demand([undefined, "admin", "user"].includes(user.role), 'user.role must be "admin" or "user".');
  const iat = Math.floor(Date.now() / 1000);
  const claims = {
    iss: text("tenantId (or KEYWHEEL_TENANT_ID)", options.tenantId ?? variable("KEYWHEEL_TENANT_ID")),
    sub: text("user.id", Number.isSafeInteger(user.id) ? String(user.id) : user.id),
    copilot_id: text("copilotId", copilotId),
    iat,
    exp: iat + seconds(expiresIn),
    role: user.role,
    name: user.name ?? undefined,
    email: user.email ?? undefined,
  };
  return new SignJWT(claims).setProtectedHeader({ alg: "HS256", typ: "JWT" }).sign(new TextEncoder().encode(secret));
}

/** @param {number | string} duration */
function seconds(duration) {
  const [, count, unit] = /^(\d+)([smhd]?)$/.exec(String(duration)) ?? [];
  const total = Number(count) * SECONDS[/** @type {keyof typeof SECONDS} */ (unit || "s")];
  demand(
    total > 0 && Number.isSafeInteger(total),
    'expiresIn must be a number of seconds, or such as "15m", "24h" or "7d".',
  );
  return total;
}
