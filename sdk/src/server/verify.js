// Verifies a token against the environment's public keys.

import { errors, jwtVerify } from "jose";
import { KeywheelError } from "../browser/error.js";
import { demand, httpUrl } from "./arguments.js";
import { keyFinder } from "./jwks.js";
import { checkClaims, checkKey, listOf, REVOCATION_OPTIONS } from "./revocations.js";

/** @typedef {import("../types.js").Claims} Claims */

/**
 * @typedef {object} KeyOptions
 * @property {string} url The environment's URL, which is the tokens' `iss`.
 * @property {number} [clockToleranceSeconds] 5 by default.
 * @property {string} [jwksUrl] Where to fetch keys, if not under `url`.
 * @property {number} [staleKeysSeconds] For how long to keep the keys while fetches fail: 3600 with a verifier key, and
 *   otherwise 0.
 */

/** @typedef {KeyOptions & import("./revocations.js").RevocationOptions} IssuerOptions For every kind of token. */

/**
 * @typedef {object} SessionOptions
 * @property {string[]} [authorizedParties] Your pages' origins. A token minted for any other (`azp`) is refused.
 * @property {string | (string | null)[]} [audience] The `aud` to accept; `null` in a list stands for none, as in
 *   browser session tokens while `sessions.audience` is unset. By default only those pass.
 * @property {boolean} [allowPending] Accept a user who has yet to enrol a required second factor.
 */

/** @typedef {IssuerOptions & SessionOptions} VerifyOptions */
/** @typedef {ReturnType<typeof readOptions>} ReadOptions */

export const ISSUER_OPTIONS = ["url", "clockToleranceSeconds", "jwksUrl", "staleKeysSeconds", ...REVOCATION_OPTIONS];

/**
 * @typedef {object} ClaimHelpers
 * @property {(permission: string) => boolean} hasPermission In the active organization.
 * @property {(factor?: import("../types.js").SecondFactor) => boolean} hasMfa Whether any, or that one, is enrolled.
 * @property {() => boolean} hasVerifiedPhoneNumber
 * @property {() => Claims["dsf"]} getDefaultSecondFactor
 * @property {() => number} getFirstFactorAge Seconds since this session proved one; `Infinity` for never.
 * @property {() => number} getSecondFactorAge Seconds since this session proved one; `Infinity` for never.
 */

/** @typedef {Claims & ClaimHelpers & Record<string, unknown>} VerifiedClaims Others come from `sessions.claims`. */

/**
 * Verifies a session's token, and returns its claims. Rejects with a `KeywheelError` whose `status` is 401 for a bad
 * token, 503 when the keys can't be fetched, and 500 for a wrong verifier key.
 * @param {string | null | undefined} token
 * @param {VerifyOptions} options
 * @returns {Promise<VerifiedClaims>}
 * @example
 * const claims = await verifyToken(token, {
 *   url: "https://auth.example.com",
 *   authorizedParties: ["https://app.example.com"],
 * });
 * console.log(claims.sub, claims.hasPermission("org:sys_memberships:manage"));
 */
export async function verifyToken(token, options) {
  const read = readOptions(options);
  const claims = await verifySession(undefined, token, read);
  if (read.list) await checkClaims(read.list, claims, options);

  return withHelpers(claims);
}

/**
 * Checks a session's token as if the time were `currentDate`. Of the list of revocations, only keys count here.
 * @param {Date | undefined} currentDate By default, now.
 * @param {string | null | undefined} token
 * @param {ReadOptions} options
 * @returns {Promise<Claims>}
 */
export async function verifySession(currentDate, token, options) {
  const { audiences, parties } = options;

  // Only a session's token has `sts`, so no `audience` lets a template's, an ID token or an OAuth one pass for it.
  const checks = { currentDate, requiredClaims: ["sub", "sid", "sts", "iat", "exp"] };
  const claims = /** @type {Claims} */ (await verifySigned(token, options, checks));

  if (!audiences.includes(claims.aud ?? null)) {
    throw refusal(
      "token_wrong_audience",
      `The token's aud is ${JSON.stringify(claims.aud ?? null)}, which audience does not list.`,
    );
  }

  if (parties && claims.azp !== undefined && !parties.includes(claims.azp)) {
    throw refusal(
      "token_wrong_party",
      `The token is for ${JSON.stringify(claims.azp)}, which authorizedParties does not list.`,
    );
  }

  if (claims.sts !== "active" && !(claims.sts === "pending" && options.allowPending)) {
    throw refusal("session_pending", "The user has yet to enrol a required second factor.");
  }

  return claims;
}

/**
 * Checks what every kind of token must pass: its signature and key, its issuer and its times.
 * @param {string | null | undefined} token
 * @param {ReadOptions} options
 * @param {import("jose").JWTVerifyOptions} checks
 * @returns {Promise<object>}
 */
export async function verifySigned(token, options, checks) {
  const { issuer, jwksUrl, clockTolerance, list, staleKeysSeconds } = options;
  if (!token) throw refusal("token_missing", "There is no token.");

  // The list comes first, because its reply names the verifier that the keys are fetched as.
  const arrivedAt = performance.now();
  await list?.freshenFor(arrivedAt);

  const findKey = keyFinder(jwksUrl, list, staleKeysSeconds);
  const allChecks = { ...checks, issuer, clockTolerance, algorithms: ["RS256", "ES256", "EdDSA"] };
  const { payload, protectedHeader } = await jwtVerify(token, findKey, allChecks).catch((error) => {
    throw toKeywheelError(error, issuer);
  });

  if (list) checkKey(list, protectedHeader.kid, arrivedAt, options);
  return payload;
}

/**
 * Checks the options, and fills in their defaults.
 * @param {VerifyOptions} options
 */
export function readOptions(options) {
  const issuer = httpUrl("url", options?.url);
  const { audience = [null], authorizedParties, clockToleranceSeconds: clockTolerance = 5 } = options;

  demand(authorizedParties === undefined || Array.isArray(authorizedParties), "authorizedParties must be an array.");
  demand(Number.isFinite(clockTolerance) && clockTolerance >= 0, "clockToleranceSeconds must be 0 or more.");

  const list = listOf(options, issuer);
  const { staleKeysSeconds = list ? 3600 : 0 } = options;
  demand(Number.isFinite(staleKeysSeconds) && staleKeysSeconds >= 0, "staleKeysSeconds must be 0 or more.");

  return {
    issuer,
    clockTolerance,
    list,
    staleKeysSeconds,
    whenStale: options.whenStale,
    allowPending: options.allowPending === true,
    jwksUrl: options.jwksUrl ? keysUrl(options.jwksUrl) : `${issuer}/.well-known/jwks.json`,
    audiences: [audience].flat(),
    // The issuer is always a party, because Keywheel's own sign-in page mints the first `__session` cookie.
    parties: authorizedParties?.concat(issuer).map(partyOrigin),
  };
}

/**
 * The query is kept, since a verifier's `jwks_url` has one.
 * @param {string} url
 */
function keysUrl(url) {
  return httpUrl("jwksUrl", url) + new URL(url).search;
}

/**
 * A native app's origin, such as `capacitor://localhost`, stays as it is, because `URL` would turn it into "null".
 * @param {string} party
 */
function partyOrigin(party) {
  const isNativeApp = /^(?!https?:)[a-z][a-z\d+.-]*:\/\/[^/]+$/.test(party);
  return isNativeApp ? party : new URL(httpUrl("authorizedParties", party)).origin;
}

/**
 * An error with the status 401.
 * @param {string} code
 * @param {string} message
 */
export function refusal(code, message) {
  return new KeywheelError(code, message, { status: 401 });
}

/**
 * jose's errors carry the token's claims, so they are not kept as a cause, which would end up in logs.
 * @param {unknown} error
 * @param {string} issuer
 */
function toKeywheelError(error, issuer) {
  if (error instanceof KeywheelError) return error;
  if (error instanceof errors.JWTExpired) return refusal("token_expired", "The token has expired.");

  if (error instanceof errors.JWKSNoMatchingKey) {
    return refusal("token_unknown_key", `The token's key is revoked, or is not one of ${issuer}.`);
  }

  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.claim === "iss") {
      return refusal("token_wrong_issuer", `The token's iss is not ${issuer}: url must be the environment's own URL.`);
    }
    if (error.claim === "nbf") {
      return refusal("token_not_yet_valid", "The token is from the future: check this machine's clock.");
    }
  }

  return refusal("token_invalid", `The token is invalid: ${/** @type {Error} */ (error).message}`);
}

/**
 * @param {Claims} claims
 * @returns {VerifiedClaims}
 */
function withHelpers(claims) {
  /** @param {number} ageAtIssue Seconds, or -1 for a factor that was never proved. */
  function currentAge(ageAtIssue) {
    const sinceIssue = Math.max(Math.floor(Date.now() / 1000) - claims.iat, 0);
    return ageAtIssue >= 0 ? ageAtIssue + sinceIssue : Infinity;
  }

  return {
    ...claims,
    hasPermission: (permission) => claims.org?.permissions.includes(permission) ?? false,
    hasMfa: (factor) => (factor ? claims.mfa.includes(factor) : claims.tfe),
    hasVerifiedPhoneNumber: () => claims.pnv,
    getDefaultSecondFactor: () => claims.dsf,
    getFirstFactorAge: () => currentAge(claims.fva[0]),
    getSecondFactorAge: () => currentAge(claims.fva[1]),
  };
}
