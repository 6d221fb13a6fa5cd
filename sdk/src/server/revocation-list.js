// This process's copy of the list of revocations. It has no timer: the tokens that arrive keep it current.

import { sleep } from "../browser/tasks.js";
import { RevocationEntries } from "./revocation-entries.js";
import { waitAtMost } from "./waiting.js";

/** @import { Entry } from "./revocation-entries.js" */

/** @typedef {{verifier_id: string, cursor: string, has_more: boolean, entries: Entry[]}} Page */

/** A token is never judged by an older copy while Keywheel answers. */
const MOST_AGE_MS = 1000;
/** From this age the copy is renewed in the background, so that a busy backend never waits. */
const RENEW_AT_MS = 700;
/** The least time between two polls, however many outdated tokens arrive. */
const COOL_DOWN_MS = 50;
const PAGE_TIMEOUT_MS = 2000;
const RETRY_AFTER_MS = 400;
/** How long a backend that was idle since a failure waits to see whether Keywheel is back. */
const RETRY_WAIT_MS = 400;

/** @type {Map<string, RevocationList>} */
const lists = new Map();

/**
 * The whole process shares one list for each URL and key.
 * @param {string} url
 * @param {string} key
 */
export function revocationList(url, key) {
  const name = `${url} ${key}`;
  let list = lists.get(name);

  if (!list) {
    list = new RevocationList(url, key);
    lists.set(name, list);
  }

  return list;
}

export class RevocationList {
  entries = new RevocationEntries();
  /** @type {string | undefined} */
  verifierId;
  isKeyRefused = false;
  /** @type {{at: number, reason: string} | undefined} The latest poll's, if it failed. */
  failure;

  #key;
  /** @type {string | undefined} Where reading goes on, even after a failed page. */
  #cursor;
  /** What the pages are added to. It differs from `entries` only while the list is read again from its start. */
  #filling = this.entries;
  /** The copy has every change from before this time. */
  #completeAt = -Infinity;
  /** @type {Promise<void> | undefined} */
  #polling;
  /** @type {Promise<void> | undefined} */
  #retrying;

  /**
   * @param {string} url
   * @param {string} key
   */
  constructor(url, key) {
    this.url = url;
    this.#key = key;
  }

  /**
   * Whether the copy is recent enough to judge a token that arrived then.
   * @param {number} arrivedAt
   */
  isFreshFor(arrivedAt) {
    return this.#completeAt >= arrivedAt - MOST_AGE_MS;
  }

  /**
   * Makes the copy fresh, if Keywheel answers. Gives a promise only if the token has to wait for that.
   * @param {number} arrivedAt
   * @returns {Promise<unknown> | undefined}
   */
  freshenFor(arrivedAt) {
    if (!this.isFreshFor(arrivedAt)) return this.catchUpTo(arrivedAt - MOST_AGE_MS);

    if (arrivedAt - this.#completeAt >= RENEW_AT_MS && !this.failure) this.#poll();
    return undefined;
  }

  /**
   * Gets every change from before `moment`, and says whether it could.
   * @param {number} moment
   */
  async catchUpTo(moment) {
    while (this.#completeAt < moment) {
      if (this.failure) {
        await this.#retry(this.failure.at);
        if (this.failure) return false;
      } else {
        await this.#poll();
      }
    }

    return true;
  }

  /**
   * A busy backend tries again in the background. An idle one can't know whether the failure is over, so it waits a
   * moment.
   * @param {number} failedAt
   */
  #retry(failedAt) {
    const sinceFailure = performance.now() - failedAt;

    if (!this.#polling && sinceFailure >= RETRY_AFTER_MS) {
      const polling = this.#poll();
      this.#retrying = sinceFailure > MOST_AGE_MS ? waitAtMost(RETRY_WAIT_MS, polling) : undefined;
    }

    return this.#retrying;
  }

  /** Joins the poll that is under way, or starts one. It never rejects. */
  #poll() {
    this.#polling ??= this.#readAllPages().finally(() => (this.#polling = undefined));
    return this.#polling;
  }

  async #readAllPages() {
    const coolDown = this.#completeAt + COOL_DOWN_MS - performance.now();
    if (coolDown > 0) await sleep(coolDown);

    for (;;) {
      const askedAt = performance.now();
      const page = await this.#readPage(this.#cursor).catch((error) => this.#noteFailure(error, askedAt));
      if (!page) return;

      // The old entries stay in use until the new ones are complete.
      if (page === "start again") {
        this.#filling = new RevocationEntries();
        this.#cursor = undefined;
        continue;
      }

      this.#filling.add(page.entries);
      this.#cursor = page.cursor;
      if (!page.has_more) return this.#noteSuccess(page, askedAt);
    }
  }

  /**
   * @param {string | undefined} cursor
   * @returns {Promise<Page | "start again">}
   */
  async #readPage(cursor) {
    const url = cursor === undefined ? this.url : `${this.url}?after=${encodeURIComponent(cursor)}`;
    /** @type {RequestInit} */
    const init = {
      headers: { Authorization: `Bearer ${this.#key}` },
      // Following a redirect would send the key somewhere else.
      redirect: "manual",
      cache: "no-store",
      signal: AbortSignal.timeout(PAGE_TIMEOUT_MS),
    };

    // The first try may have met a dead connection, or a load balancer's dead node.
    const first = await send(url, init).catch(() => undefined);
    const { status, text } = first && first.status < 500 ? first : await send(url, init);

    if (status === 401) this.isKeyRefused = true;
    if (status === 410 && cursor !== undefined) return "start again";
    if (status !== 200) throw new Error(`HTTP ${status}`);

    return parsePage(text, cursor);
  }

  /**
   * @param {Page} page
   * @param {number} askedAt
   */
  #noteSuccess(page, askedAt) {
    this.#filling.forgetExpired();

    this.entries = this.#filling;
    this.verifierId = page.verifier_id;
    this.isKeyRefused = false;
    this.failure = undefined;
    this.#completeAt = askedAt;
  }

  /**
   * @param {Error} error
   * @param {number} askedAt
   */
  #noteFailure(error, askedAt) {
    if (!this.failure) {
      // eslint-disable-next-line no-console -- Requests go on, so there is no call to reject.
      console.warn(`Keywheel: could not read the list of revocations at ${this.url}: ${error.message}`);
    }

    // A serverless function that was frozen during the poll learns of the timeout long after it happened.
    const at = Math.min(performance.now(), askedAt + PAGE_TIMEOUT_MS);
    this.failure = { at, reason: error.message };
  }
}

/**
 * @param {string} url
 * @param {RequestInit} init
 */
async function send(url, init) {
  const response = await fetch(url, init);
  return { status: response.status, text: await response.text() };
}

/**
 * @param {string} text
 * @param {string | undefined} cursor The one that was sent.
 * @returns {Page}
 */
function parsePage(text, cursor) {
  const page = JSON.parse(text);

  const isPage = typeof page?.cursor === "string" && Array.isArray(page.entries) && page.entries.every(Boolean);
  const wouldNeverEnd = isPage && page.has_more && page.cursor === cursor;
  if (!isPage || wouldNeverEnd) throw new Error("the reply is not a page of the list");

  return page;
}
