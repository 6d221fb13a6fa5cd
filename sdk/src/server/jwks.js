// The cache of public keys. jose's own remote set ignores Cache-Control, and refuses new keys while it cools down.

import { createLocalJWKSet, errors } from "jose";
import { KeywheelError } from "../browser/error.js";
import { ignore, sleep } from "../browser/tasks.js";
import { waitAtMost } from "./waiting.js";

const COOL_DOWN_MS = 1000;
const TIMEOUT_MS = 5000;
const RENEWAL_WAIT_MS = 1000;
const TROUBLE_MS = 10_000;

/** @import { JWTVerifyGetKey } from "jose" */
/** @import { RevocationList } from "./revocation-list.js" */

/** @typedef {{find: JWTVerifyGetKey, askedAt: number, staleAt: number}} Keys */

/** @type {Map<RevocationList | undefined, Map<string, KeyCache>>} */
const caches = new Map();

/**
 * Returns the key finder for a JWKS. The whole process shares one cache for each URL and verifier.
 * @param {string} url
 * @param {RevocationList | undefined} list Its verifier is named in each fetch.
 * @param {number} staleKeysSeconds For how long after their `max-age` keys are kept while fetches fail.
 * @returns {JWTVerifyGetKey}
 */
export function keyFinder(url, list, staleKeysSeconds) {
  const byUrl = caches.get(list) ?? new Map();
  caches.set(list, byUrl);

  const cache = byUrl.get(url) ?? new KeyCache(url, list);
  byUrl.set(url, cache);

  return (header, token) => cache.find(header, token, staleKeysSeconds * 1000);
}

/**
 * Fetches at most once per cool-down. A token with an unknown `kid` waits for the next fetch rather than being
 * refused, so forged tokens can't flood the server, and can't get a good token turned away either.
 */
class KeyCache {
  #url;
  #list;
  /** @type {Keys | undefined} */
  #keys;
  /** @type {Promise<void> | undefined} */
  #fetching;
  #coolDownEndsAt = 0;
  /** Until then, stale keys are used without a wait for the fetch. */
  #troubleEndsAt = 0;

  /**
   * @param {string} url
   * @param {RevocationList | undefined} list
   */
  constructor(url, list) {
    this.#url = url;
    this.#list = list;
  }

  /**
   * @param {Parameters<JWTVerifyGetKey>[0]} header
   * @param {Parameters<JWTVerifyGetKey>[1]} token
   * @param {number} keepStaleMs
   * @returns {Promise<Awaited<ReturnType<JWTVerifyGetKey>>>}
   */
  async find(header, token, keepStaleMs) {
    const arrivedAt = performance.now();

    if (this.#keys && arrivedAt < this.#keys.staleAt + keepStaleMs) {
      if (arrivedAt >= this.#keys.staleAt) await this.#tryToRenew();

      try {
        return await this.#keys.find(header, token);
      } catch (error) {
        if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      }
    } else if (this.#fetching) {
      await this.#fetching;
      return this.find(header, token, keepStaleMs);
    }

    // A fetch that began before this token arrived may predate its key.
    while (!this.#keys || this.#keys.askedAt < arrivedAt) await this.#fetch();

    return this.#keys.find(header, token);
  }

  /** Replaces stale keys if that is quick. After a fetch that failed or hung, tokens don't wait for the next. */
  async #tryToRenew() {
    const stale = this.#keys;
    const fetching = this.#fetch().catch(ignore);

    if (performance.now() >= this.#troubleEndsAt) await waitAtMost(RENEWAL_WAIT_MS, fetching);
    this.#troubleEndsAt = this.#keys === stale ? performance.now() + TROUBLE_MS : 0;
  }

  /** Joins the fetch that is under way, or starts one. */
  #fetch() {
    this.#fetching ??= this.#fetchAfterCoolDown().finally(() => (this.#fetching = undefined));
    return this.#fetching;
  }

  async #fetchAfterCoolDown() {
    const wait = this.#coolDownEndsAt - performance.now();
    if (wait > 0) await sleep(wait);

    const url = new URL(this.#url);
    const verifier = this.#list?.verifierId;
    if (verifier) url.searchParams.set("verifier", verifier);

    this.#coolDownEndsAt = performance.now() + COOL_DOWN_MS;
    this.#keys = await download(url.href);
    this.#troubleEndsAt = 0;
  }
}

/**
 * @param {string} url
 * @returns {Promise<Keys>}
 */
async function download(url) {
  const askedAt = performance.now();
  try {
    const response = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.status !== 200) throw new Error(`HTTP ${response.status}`);

    const find = createLocalJWKSet(await response.json());
    const freshMs = Math.max(freshSeconds(response.headers) * 1000, COOL_DOWN_MS);
    return { find, askedAt, staleAt: performance.now() + freshMs };
  } catch (cause) {
    const message = `Could not read the keys at ${url}: ${/** @type {Error} */ (cause).message}`;
    throw new KeywheelError("jwks_unavailable", message, { status: 503, cause });
  }
}

/**
 * How much longer a reply may be cached.
 * @param {Headers} headers
 */
function freshSeconds(headers) {
  const maxAge = /\bmax-age=(\d+)/i.exec(headers.get("Cache-Control") ?? "")?.[1] ?? 0;
  const age = Number(headers.get("Age")) || 0;
  return Number(maxAge) - age;
}
