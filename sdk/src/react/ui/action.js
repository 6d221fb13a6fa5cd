// What a user sets going: one thing at a time, with its failure kept to be shown.

import { useRef, useState } from "react";

/** @import { KeywheelError } from "../../browser.js" */

/**
 * @typedef {object} Action
 * @property {(task: () => unknown) => Promise<void>} run Does nothing while another task runs.
 * @property {boolean} busy
 * @property {KeywheelError | null} error
 * @property {(error: KeywheelError | null) => void} setError
 */

/**
 * In place of messages that are written for developers.
 * @type {Record<string, string | undefined>}
 */
const FOR_USERS = {
  passkey_cancelled: "No passkey was used. Try again, or choose another way.",
  passkey_unsupported: "Passkeys do not work in this browser, or on this page.",
  no_attempt: "This attempt has expired. Start again.",
  authentication_invalid: "This browser has been signed out, or the attempt has expired. Start again.",
  code_not_sent: "Ask for a new code first.",
  reverification_required: "You signed in a while ago. Sign out and in again, and then set this up.",
};

/** @type {(error: KeywheelError) => string} */
export const messageOf = (error) => FOR_USERS[error.code] ?? error.message;

/** @returns {Action} */
export function useAction() {
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState(/** @type {KeywheelError | null} */ (null));
  // A second click may come before the render that shows `busy`.
  const running = useRef(false);

  /** @param {() => unknown} task */
  async function run(task) {
    if (running.current) return;
    running.current = true;
    setBusy(true);
    setError(null);
    try {
      await task();
    } catch (failure) {
      setError(/** @type {KeywheelError} */ (failure));
    } finally {
      running.current = false;
      setBusy(false);
    }
  }
  return { run, busy, error, setError };
}
