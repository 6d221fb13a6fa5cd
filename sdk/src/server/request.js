// Finds out who an HTTP request is from.

import { KeywheelError } from "../browser/error.js";
import { demand, httpUrl } from "./arguments.js";
import { bearerToken, header } from "./headers.js";
import { readBackend, renew } from "./renew.js";
import { readOptions, refusal, verifyToken } from "./verify.js";

/** @import { VerifiedClaims, VerifyOptions } from "./verify.js" */

/**
 * Node's `IncomingMessage`, or a framework's extension of it.
 * @typedef {object} NodeRequest
 * @property {Record<string, string | string[] | undefined>} headers
 * @property {string} [method]
 * @property {string} [url]
 * @property {string} [originalUrl]
 * @property {object} [socket]
 */

/**
 * For `handshake`, answer 307 with `headers`.
 * @typedef {{status: "signed-in", claims: VerifiedClaims, token: string}
 *   | {status: "signed-out", error: KeywheelError}
 *   | {status: "handshake", headers: Record<string, string>}} Authentication
 */

/**
 * @typedef {object} RequestOptions
 * @property {string} [appUrl] Your app's public origin, needed behind a proxy.
 * @property {string} [secretKey] With it, a request that can't take the handshake, such as a form's POST, is accepted
 *   with an expired cookie, if Keywheel says that the session is live.
 * @property {number} [maxCookieAgeSeconds] How old that cookie may be; a day by default and at most. A stolen session
 *   token works at your app for as long.
 * @property {string} [apiUrl] The Backend API, ending in `/api/v1`, if it is not at the public URL.
 */

/** Marks a handshake just made, so that one that didn't help isn't repeated in a loop. */
const HANDSHAKE_COOKIE = "__keywheel_handshake";
const RENEWABLE_CODES = ["token_expired", "token_unknown_key", "token_revoked"];
const MAX_COOKIES = 4;

/**
 * Reads the bearer token, or else the `__session` cookie. Rejects only for bad options or an unreachable server.
 * @param {Request | NodeRequest} request
 * @param {VerifyOptions & RequestOptions} options
 * @returns {Promise<Authentication>}
 * @example
 * const auth = await authenticateRequest(request, { url: "https://auth.example.com" });
 * if (auth.status === "handshake") return response.writeHead(307, auth.headers).end();
 * if (auth.status === "signed-out") return response.writeHead(401).end(auth.error.code);
 * response.end(`Hello, ${auth.claims.sub}`);
 */
export async function authenticateRequest(request, options) {
  const { issuer, parties } = readOptions(options);
  const backend = readBackend(options, issuer);
  demand(request?.headers, "request must be a Fetch Request or a Node request.");

  const bearer = bearerToken(request);
  if (bearer !== undefined) return authenticateToken(bearer, options);

  // Other environments and stale domains leave cookies of the same name.
  const tokens = cookies(request, "__session").slice(0, MAX_COOKIES);
  if (!tokens.length) return authenticateToken("", options);

  const pageUrl = requestedUrl(request, options.appUrl);
  const sender = senderOf(request, pageUrl, parties);
  const isRead = request.method === "GET" || request.method === "HEAD";
  if (sender === "foreign" && (!isRead || header(request, "upgrade"))) {
    const message =
      "The cookie is not accepted from that origin. If it is this app's own, set appUrl to it; " +
      "if it is another of yours, list it in authorizedParties.";
    return { status: "signed-out", error: refusal("origin_not_allowed", message) };
  }

  const refusals = [];
  const expired = [];
  for (const token of tokens) {
    const result = await authenticateToken(token, options);
    if (result.status === "signed-in") return result;

    refusals.push(result);
    if (result.error.code === "token_expired" || result.error.meta?.reason === "outdated") expired.push(token);
  }

  const renewable = refusals.find(({ error }) => RENEWABLE_CODES.includes(error.code));
  if (renewable && pageUrl && isNavigation(request) && !cookies(request, HANDSHAKE_COOKIE).length) {
    return handshake(issuer, pageUrl);
  }

  // An expired cookie works for up to a day, which is a long time in which to forge a request. So even a read is
  // renewed only for a trusted sender.
  if (backend && expired.length && sender === "trusted") return toAuthentication(renew(expired, backend, options));

  return renewable ?? refusals[0];
}

/**
 * Judges the page that sent a request. A `sibling` is another origin of the same site that did not say which it is.
 * @param {Request | NodeRequest} request
 * @param {URL | undefined} pageUrl What the request asks for.
 * @param {string[] | undefined} parties The app's other origins.
 * @returns {"trusted" | "sibling" | "foreign"}
 */
function senderOf(request, pageUrl, parties) {
  const site = header(request, "sec-fetch-site");
  const origin = header(request, "origin");

  // Under `Referrer-Policy: no-referrer`, a page's own forms say `Origin: null`.
  if (origin === "null" && site === "same-origin") return "trusted";
  if (origin) return origin === pageUrl?.origin || parties?.includes(origin) ? "trusted" : "foreign";

  if (site === "cross-site") return "foreign";
  return site === "same-site" ? "sibling" : "trusted";
}

/**
 * Sends the browser to Keywheel for a fresh cookie, and then back to `pageUrl`.
 * @param {string} issuer
 * @param {URL} pageUrl
 * @returns {Authentication}
 */
function handshake(issuer, pageUrl) {
  const headers = {
    Location: `${issuer}/v1/client/handshake?${new URLSearchParams({ redirect_url: pageUrl.href })}`,
    "Set-Cookie": `${HANDSHAKE_COOKIE}=1; Max-Age=5; Path=/; HttpOnly; SameSite=Lax`,
    "Cache-Control": "no-store",
  };
  return { status: "handshake", headers };
}

/**
 * @param {string} token
 * @param {VerifyOptions} options
 */
function authenticateToken(token, options) {
  return toAuthentication(verifyToken(token, options).then((claims) => ({ claims, token })));
}

/**
 * A 401 means signed out. Any other failure is thrown.
 * @param {Promise<{claims: VerifiedClaims, token: string}>} verifying
 * @returns {Promise<Exclude<Authentication, {status: "handshake"}>>}
 */
async function toAuthentication(verifying) {
  try {
    return { status: "signed-in", ...(await verifying) };
  } catch (error) {
    if (error instanceof KeywheelError && error.status === 401) return { status: "signed-out", error };
    throw error;
  }
}

/** @param {Request | NodeRequest} request */
export function isNavigation(request) {
  if (request.method !== "GET") return false;

  const destination = header(request, "sec-fetch-dest");
  return destination ? destination === "document" : header(request, "accept").includes("text/html");
}

/**
 * The URL that the browser asked for. `Host` may be forged, but Keywheel redirects only to allowed origins.
 * @param {Request | NodeRequest} request
 * @param {string | undefined} appUrl
 */
export function requestedUrl(request, appUrl) {
  const { url = "/", originalUrl = url, socket = {} } = /** @type {NodeRequest} */ (request);
  const base = `${"encrypted" in socket ? "https" : "http"}://${header(request, "host")}`;
  const received = originalUrl.startsWith("/") ? base + originalUrl : originalUrl;
  if (!URL.canParse(received)) return undefined;

  const { origin, pathname, search } = new URL(received);
  const appOrigin = appUrl === undefined ? origin : new URL(httpUrl("appUrl", appUrl)).origin;
  return URL.canParse(appOrigin) ? new URL(appOrigin + pathname + search) : undefined;
}

/**
 * The values of all the cookies that have this name.
 * @param {Request | NodeRequest} request
 * @param {string} name
 */
function cookies(request, name) {
  const prefix = `${name}=`;
  return header(request, "cookie")
    .split(";")
    .map((pair) => pair.trim())
    .filter((pair) => pair.startsWith(prefix))
    .map((pair) => pair.slice(prefix.length));
}
