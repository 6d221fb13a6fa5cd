// Verifies OAuth access tokens, for an API or an MCP server.

import { KeywheelError } from "../browser/error.js";
import { demand, demandKnown, httpUrl, nonEmptyString } from "./arguments.js";
import { bearerToken } from "./headers.js";
import { checkClaims } from "./revocations.js";
import { ISSUER_OPTIONS, readOptions, refusal, verifySigned } from "./verify.js";

/** @import { NodeRequest } from "./request.js" */
/** @import { IssuerOptions } from "./verify.js" */

/**
 * @typedef {object} AccessTokenClaims
 * @property {string} sub The user's id, or the client's own.
 * @property {string} [sid] The grant. A client's own token has none.
 * @property {string} client_id
 * @property {string | string[]} aud
 * @property {string[]} scopes The words of `scope`.
 * @property {string} [scope]
 * @property {import("../types.js").Claims["org"]} [org] With the scope `organization`.
 * @property {string[]} [groups] With the scope `groups`: the user's roles.
 * @property {number} [auth_time]
 * @property {string[]} [amr]
 * @property {string} iss
 * @property {string} jti
 * @property {number} iat
 * @property {number} exp
 */

/**
 * @typedef {object} ResourceOptions
 * @property {string} resource This server's own URL, exactly as it stands in `oauth.resources`.
 * @property {string[]} [scopes] A token must have them all.
 * @property {string[]} [optionalScopes] Clients are told to ask for these too.
 */

/** @typedef {{status: number, headers: Record<string, string>, body: string}} Reply */

const METADATA = "/.well-known/oauth-protected-resource";

/**
 * Verifies an OAuth access token, and returns its claims. Rejects with a `KeywheelError` whose `status` is 401 for a
 * bad token, 403 for a missing scope, and 503 when the keys can't be fetched.
 * @param {string | null | undefined} token
 * @param {IssuerOptions & {audience: string, scopes?: string[]}} options
 * @returns {Promise<AccessTokenClaims>}
 * @example
 * const claims = await verifyAccessToken(token, {
 *   url: "https://auth.example.com",
 *   audience: "https://api.example.com/mcp",
 *   scopes: ["notes:read"],
 * });
 */
export async function verifyAccessToken(token, options) {
  demandKnown(options, [...ISSUER_OPTIONS, "audience", "scopes"]);
  const audience = nonEmptyString("audience", options.audience);
  const needed = scopeList("scopes", options.scopes);

  const read = readOptions(options);
  const checks = { typ: "at+jwt", requiredClaims: ["sub", "aud", "client_id", "iat", "exp"] };
  const claims = /** @type {Omit<AccessTokenClaims, "scopes">} */ (await verifySigned(token, read, checks));
  if (![claims.aud].flat().includes(audience)) {
    throw refusal("token_wrong_audience", `The token's aud is ${JSON.stringify(claims.aud)}, and not ${audience}.`);
  }

  if (read.list) await checkClaims(read.list, claims, options);

  const scopes = claims.scope?.split(" ") ?? [];
  const missing = needed.filter((scope) => !scopes.includes(scope));
  if (missing.length) {
    throw new KeywheelError("insufficient_scope", `The token lacks the scope ${missing.join(" ")}.`, { status: 403 });
  }

  return { ...claims, scopes };
}

/**
 * Gives the claims of the request's bearer token, or else the `reply` to send: this resource's metadata (RFC 9728), a
 * challenge that leads a client to it, or a 503.
 * @param {Request | NodeRequest} request
 * @param {IssuerOptions & ResourceOptions} options
 * @returns {Promise<{claims: AccessTokenClaims, token: string, reply?: undefined}
 *   | {claims?: undefined, reply: Reply}>}
 * @example
 * const { claims, reply } = await protectResource(request, {
 *   url: "https://auth.example.com",
 *   resource: "https://api.example.com/mcp",
 *   scopes: ["notes:read"],
 * });
 * if (reply) return response.writeHead(reply.status, reply.headers).end(reply.body);
 * response.end(`Hello, ${claims.sub}`);
 */
export async function protectResource(request, options) {
  demandKnown(options, [...ISSUER_OPTIONS, "resource", "scopes", "optionalScopes"]);
  const issuer = httpUrl("url", options.url);
  const { origin, pathname } = new URL(httpUrl("resource", options.resource));
  const { resource, scopes, optionalScopes, ...issuerOptions } = options;
  const asked = [...new Set([...scopeList("scopes", scopes), ...scopeList("optionalScopes", optionalScopes)])];
  const metadataPath = METADATA + pathname.replace(/^\/$/, "");
  demand(request?.headers, "request must be a Fetch Request or a Node request.");

  if (pathOf(request, origin) === metadataPath) {
    const metadata = {
      resource,
      authorization_servers: [issuer],
      bearer_methods_supported: ["header"],
      scopes_supported: asked.length ? asked : undefined,
    };
    return answer(200, metadata, { "Access-Control-Allow-Headers": "*" });
  }

  const token = bearerToken(request) ?? "";
  try {
    return { claims: await verifyAccessToken(token, { ...issuerOptions, audience: resource, scopes }), token };
  } catch (error) {
    if (!(error instanceof KeywheelError) || !error.status || error.status === 500) throw error;

    const error_description = error.message;
    if (error.status === 503) return answer(503, { error: "temporarily_unavailable", error_description });

    const code = error.status === 403 ? "insufficient_scope" : "invalid_token";
    const challenge = bearerChallenge({
      // A request without a token is told of no error (RFC 6750, 3.1).
      error: token ? code : "",
      resource_metadata: origin + metadataPath,
      scope: asked.join(" "),
    });
    return answer(error.status, { error: code, error_description }, { "WWW-Authenticate": challenge });
  }
}

/**
 * The path that a request asks for, without a trailing slash. Undefined if its URL is malformed.
 * @param {Request | NodeRequest} request
 * @param {string} origin
 */
function pathOf(request, origin) {
  const { url = "/", originalUrl = url } = /** @type {NodeRequest} */ (request);
  if (!URL.canParse(originalUrl, origin)) return undefined;

  return new URL(originalUrl, origin).pathname.replace(/\/$/, "");
}

/**
 * The value of a `WWW-Authenticate` header.
 * @param {Record<string, string>} parameters Empty ones are left out.
 */
function bearerChallenge(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `Bearer ${given.map(([name, value]) => `${name}="${value}"`).join(", ")}`;
}

/**
 * Makes a JSON reply. Any page may read it, since no cookie went into it.
 * @param {number} status
 * @param {object} body
 * @param {Record<string, string>} [headers]
 */
function answer(status, body, headers) {
  const usualHeaders = {
    "Content-Type": "application/json",
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "WWW-Authenticate",
  };
  return { reply: { status, headers: { ...usualHeaders, ...headers }, body: JSON.stringify(body) } };
}

/**
 * @param {string} name
 * @param {unknown} [scopes]
 * @returns {string[]}
 */
function scopeList(name, scopes = []) {
  const isScope = (/** @type {unknown} */ scope) => typeof scope === "string" && /^[!#-[\]-~]+$/.test(scope);
  demand(Array.isArray(scopes) && scopes.every(isScope), `${name} must be an array, with one scope in each entry.`);
  return scopes;
}
