// Trades an expired or outdated `__session` cookie for a fresh token, through the Backend API.

import { decodeJwt } from "jose";
import { KeywheelError } from "../browser/error.js";
import { demand } from "./arguments.js";
import { locateBackend } from "./backend.js";
import { readOptions, refusal, verifySession, verifyToken } from "./verify.js";

/** The cookie's `Max-Age`. */
const COOKIE_SECONDS = 86_400;
const TIMEOUT_MS = 10_000;

/** @typedef {{url: string, secretKey: string, issuer: string, maxCookieAgeSeconds: number}} Backend */

/**
 * @param {{secretKey?: string, apiUrl?: string, maxCookieAgeSeconds?: number}} options
 * @param {string} issuer
 * @returns {Backend | undefined} Undefined without a secret key, since no cookie can then be renewed.
 */
export function readBackend(options, issuer) {
  const { secretKey, maxCookieAgeSeconds = COOKIE_SECONDS } = options;
  demand(
    Number.isInteger(maxCookieAgeSeconds) && maxCookieAgeSeconds >= 0 && maxCookieAgeSeconds <= COOKIE_SECONDS,
    `maxCookieAgeSeconds must be a whole number from 0 to ${COOKIE_SECONDS}.`,
  );

  if (secretKey === undefined) return undefined;
  return { ...locateBackend(options, issuer), issuer, maxCookieAgeSeconds };
}

/**
 * Rejects with a 401 only if the cookie or its session is invalid, never for a fault of the server or the key.
 * @param {string[]} expired Tokens that are signed by this issuer.
 * @param {Backend} backend
 * @param {import("./verify.js").VerifyOptions} options
 */
export async function renew(expired, backend, options) {
  // An older cookie is a leftover, perhaps of another account, so it never stands in for the newest.
  const dated = expired.map((cookie) => ({ cookie, iat: Number(decodeJwt(cookie).iat) }));
  const [{ cookie, iat }] = dated.sort((first, second) => second.iat - first.iat);
  if (Date.now() / 1000 - iat >= backend.maxCookieAgeSeconds) {
    throw refusal("token_expired", `The cookie is over ${backend.maxCookieAgeSeconds} seconds old.`);
  }

  const { sid, sub, aud } = await verifySession(new Date(iat * 1000), cookie, readOptions(options));

  // Only a browser session's token may be renewed, and only that kind can lack an `aud`. Under `sessions.audience` it
  // has one too, perhaps the same as another kind's, so Keywheel is asked which kind the session is.
  if (aud !== undefined && (await sessionField(backend, sid, "GET", "", "kind")) !== "browser") {
    throw refusal("token_expired", "The token has expired, and is not a browser session's.");
  }

  const token = await sessionField(backend, sid, "POST", "/tokens", "jwt");
  const claims = await verifyToken(token, options);
  if (claims.sid !== sid || claims.sub !== sub) throw unavailable(backend, "its token is for another session");

  return { claims, token };
}

/**
 * Calls one of a session's routes, and returns one field of the reply.
 * @param {Backend} backend
 * @param {string} sid
 * @param {string} method
 * @param {string} path Under the session's own.
 * @param {string} field
 * @returns {Promise<string>}
 */
async function sessionField(backend, sid, method, path, field) {
  const { reply, code, status } = await call(backend, method, `/sessions/${encodeURIComponent(sid)}${path}`);
  if (typeof reply?.[field] === "string") return reply[field];

  if (code === "resource_not_found") await checkEnvironment(backend);
  else if (code !== "session_not_active") throw unavailable(backend, `HTTP ${status}`);

  throw refusal("session_not_active", "The session is over.");
}

/**
 * Throws if the key is another environment's. Its "not found" would otherwise look like a deleted user's session.
 * @param {Backend} backend
 */
async function checkEnvironment(backend) {
  const { reply, status } = await call(backend, "GET", "/instance");
  if (typeof reply?.url !== "string") throw unavailable(backend, `HTTP ${status}`);
  if (reply.url !== backend.issuer) throw badKey(`secretKey is a key of ${reply.url}, not of ${backend.issuer}.`);
}

/**
 * @param {Backend} backend
 * @param {string} method
 * @param {string} path
 * @returns {Promise<{reply: any, status: number, code: string | undefined}>}
 */
async function call(backend, method, path) {
  const response = await fetch(backend.url + path, {
    method,
    headers: { Authorization: `Bearer ${backend.secretKey}` },
    // Following a redirect would send the key somewhere else.
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((cause) => {
    throw unavailable(backend, "no answer", cause);
  });

  const reply = await response.json().catch(() => undefined);
  const code = reply?.errors?.[0]?.code;
  if (code === "authentication_invalid") throw badKey(`${backend.url} refused secretKey: it is wrong or revoked.`);

  return { reply, status: response.status, code };
}

/** @param {string} message */
function badKey(message) {
  return new KeywheelError("secret_key_invalid", message, { status: 500 });
}

/**
 * @param {Backend} backend
 * @param {string} reason
 * @param {unknown} [cause]
 */
function unavailable({ url }, reason, cause) {
  const message = `Could not ask the Backend API at ${url} about the session: ${reason}.`;
  return new KeywheelError("api_unavailable", message, { status: 503, cause });
}
