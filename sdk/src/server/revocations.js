// Judges a verified token by the list of revocations.

import { KeywheelError } from "../browser/error.js";
import { demand, environmentVariable, httpUrl } from "./arguments.js";
import { revocationList } from "./revocation-list.js";

/** @import { Entry, ListedClaims } from "./revocation-entries.js" */
/** @import { RevocationList } from "./revocation-list.js" */

/**
 * @typedef {object} RevocationOptions
 * @property {string | null} [verifierKey] A verifier's secret; by default `KEYWHEEL_VERIFIER_KEY`. With it, a token is
 *   refused within a second of its revocation. `null` turns that off.
 * @property {"accept" | "refuse"} [whenStale] What to do while the list can't be read. By default a token is accepted
 *   unless it is known to be revoked; `refuse` answers 503.
 * @property {string} [revocationsUrl] Where to read the list, if not under `url`.
 */

export const REVOCATION_OPTIONS = ["verifierKey", "whenStale", "revocationsUrl"];

/** `iat` has whole seconds, and the clocks of Keywheel's nodes differ. */
const SURELY_LATER_MS = 1000;

/**
 * Checks the options, and gives the list that they name. Undefined without a verifier key.
 * @param {RevocationOptions} options
 * @param {string} issuer
 */
export function listOf(options, issuer) {
  const { verifierKey = environmentVariable("KEYWHEEL_VERIFIER_KEY") || null, whenStale = "accept" } = options;
  demand(whenStale === "accept" || whenStale === "refuse", 'whenStale must be "accept" or "refuse".');

  if (verifierKey === null) {
    demand(whenStale === "accept", 'whenStale: "refuse" needs verifierKey, or KEYWHEEL_VERIFIER_KEY.');
    return undefined;
  }

  demand(typeof verifierKey === "string", "verifierKey must be a string.");
  const key = verifierKey.trim();
  if (!/^vk_[!-~]+$/.test(key)) throw badKey("verifierKey is not a verifier's secret, which starts with vk_.");

  const { revocationsUrl } = options;
  const url = revocationsUrl === undefined ? `${issuer}/v1/revocations` : httpUrl("revocationsUrl", revocationsUrl);
  return revocationList(url, key);
}

/**
 * Throws unless the list can be relied on, and still has the token's key.
 * @param {RevocationList} list
 * @param {string | undefined} kid
 * @param {number} arrivedAt
 * @param {RevocationOptions} options
 */
export function checkKey(list, kid, arrivedAt, options) {
  if (list.isKeyRefused) {
    throw badKey(`${list.url} refused verifierKey: it is wrong or deleted, or is another environment's.`);
  }

  if (options.whenStale === "refuse" && !list.isFreshFor(arrivedAt)) throw unavailable(list);

  // Keywheel always names the key. Without a name, jose would try the only one of that type, even a revoked one.
  if (kid === undefined) throw new KeywheelError("token_invalid", "The token names no key.", { status: 401 });
  if (list.entries.isKeyRevoked(kid)) throw revoked("key", "The token's key is revoked.");
}

/**
 * Throws if the list shows the token to be revoked. Gives a promise only if it has to ask for changes first.
 * @param {RevocationList} list
 * @param {ListedClaims} claims
 * @param {RevocationOptions & {allowPending?: boolean}} options
 * @returns {Promise<void> | undefined}
 */
export function checkClaims(list, claims, options) {
  function objections() {
    if (list.entries.hasEnded(claims)) throw revoked("ended", "The token is revoked, or its session is over.");

    return list.entries.against(claims, options.allowPending === true);
  }

  if (objections().length === 0) return undefined;

  // The token may come from a change that this copy has yet to hear of.
  return list.catchUpTo(performance.now()).then((isCurrent) => {
    if (!isCurrent && options.whenStale === "refuse") throw unavailable(list);

    const standing = objections().filter((entry) => isCurrent || !isNewerThan(entry, claims));
    if (standing.length) throw revoked("outdated", `The token is from before a change of its ${standing[0].type}.`);
  });
}

/**
 * Whether Keywheel read the token's claims after the entry. A token of the outage grace has that time as `oiat`.
 * @param {Entry} entry
 * @param {ListedClaims} claims
 */
function isNewerThan(entry, { iat, oiat }) {
  const readAt = typeof oiat === "number" ? Math.min(oiat, iat) : iat;
  return readAt * 1000 > entry.as_of + SURELY_LATER_MS;
}

/**
 * @param {"key" | "ended" | "outdated"} reason A new token helps, unless it is `ended`.
 * @param {string} message
 */
function revoked(reason, message) {
  return new KeywheelError("token_revoked", message, { status: 401, meta: { reason } });
}

/** @param {string} message */
function badKey(message) {
  return new KeywheelError("verifier_key_invalid", message, { status: 500 });
}

/** @param {RevocationList} list */
function unavailable({ url, failure }) {
  const message = `Could not read the list of revocations at ${url}: ${failure?.reason ?? "no answer"}.`;
  return new KeywheelError("revocations_unavailable", message, { status: 503 });
}
