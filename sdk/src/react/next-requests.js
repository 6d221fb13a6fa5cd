// Renews the `__session` cookie just before Next.js's router sends it.
//
// The router sends Server Actions and <Link> navigations with the global `fetch`, which can't follow the handshake,
// and it has no hook that runs first. Renewing on a timer would keep an unused session alive, and would still lose the
// race with a click in a tab that has just been shown or woken.

import { useInsertionEffect } from "react";
import { ignore, sleep } from "../browser/tasks.js";

/** @import { Keywheel } from "../browser.js" */

/** A navigation that is refused falls back to a full page load, so it need not wait long for Keywheel. */
const NAVIGATION_WAIT_MS = 2000;
/** After this, an action makes do with the cached token. */
const FRESH_MINT_WAIT_MS = 2000;

/** @param {Keywheel} keywheel */
export function useFreshCookieInNext(keywheel) {
  // Insertion effects run before the effects of the children, which may call an action.
  useInsertionEffect(() => {
    const isNextApp = Boolean(/** @type {any} */ (globalThis).next?.appDir);
    return isNextApp ? wrapFetch(keywheel) : undefined;
  }, [keywheel]);
}

/**
 * @param {Keywheel} keywheel
 * @returns {() => void} Restores the original `fetch`.
 */
function wrapFetch(keywheel) {
  const original = globalThis.fetch;
  let isActive = true;

  /** @type {typeof globalThis.fetch} */
  async function wrapped(input, init) {
    // A hidden tab that polls must not keep the session alive.
    if (isActive && !document.hidden) {
      const headers = new Headers(init?.headers);
      if (headers.has("Next-Action")) await mintCookie(keywheel);
      else if (headers.has("RSC")) await Promise.race([renewCookie(keywheel), sleep(NAVIGATION_WAIT_MS)]);
    }

    return original(input, init);
  }

  globalThis.fetch = wrapped;

  return () => {
    isActive = false;
    // Another library may have wrapped this wrapper since.
    if (globalThis.fetch === wrapped) globalThis.fetch = original;
  };
}

/**
 * Mints even if a token is cached. A backend with a verifier key refuses that one after a change of role, and an action
 * can neither take the handshake nor safely be sent twice.
 * @param {Keywheel} keywheel
 */
async function mintCookie(keywheel) {
  const { session } = keywheel.state;

  if (session) {
    // Unlike `skipCache`, this keeps the cached token for when Keywheel can't be reached.
    const minting = keywheel.request("POST", `/v1/client/sessions/${session.id}/tokens`).catch(ignore);
    if (await Promise.race([minting, sleep(FRESH_MINT_WAIT_MS)])) return;
  }

  await renewCookie(keywheel);
}

/**
 * Each mint also sets the cookie, so the cookie is fresh for as long as the cached token is. After a failure the
 * request goes out anyway, since it may need no user.
 * @param {Keywheel} keywheel
 */
function renewCookie(keywheel) {
  return keywheel.getToken().catch(ignore);
}
