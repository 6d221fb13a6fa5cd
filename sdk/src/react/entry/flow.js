// Where a sign-in or sign-up stands on the screen, and how it moves on.

import { useEffect, useRef, useState } from "react";
import { KeywheelError } from "../../browser.js";
import { ignore } from "../../browser/tasks.js";
import { useAuth } from "../provider.js";
import { useAction } from "../ui/action.js";
import { askedDestination, queryParam, siblingPage, webUrl } from "../ui/addresses.js";

/** @import { Keywheel } from "../../browser.js" */
/** @import { Attempt, Environment, SentCode, Step } from "../../types.js" */

/** @typedef {{redirectUrl?: string, signInUrl?: string, signUpUrl?: string}} EntryProps */
/** @typedef {"sign-in" | "sign-up"} Kind */
/** @typedef {SentCode | "totp" | "backup_code" | "passkey"} Factor */
/** @typedef {{name: "proof", step: Step, strategy: Factor, sentAt?: number}} ProofView */
/** @typedef {{name: Kind | "ask-code" | "ask-reset" | "new-password"} | ProofView} View */
/** @typedef {ReturnType<typeof useFlow>} Flow */

/** @type {Factor[]} The first of these that a step allows is asked for. */
const PREFERRED = ["email_code", "totp", "phone_code", "passkey", "backup_code"];

/**
 * @param {string} strategy
 * @returns {strategy is SentCode}
 */
export const isSent = (strategy) => /(email|phone)_code$/.test(strategy);

/** @type {(step: Step) => Kind} */
const kindOf = (step) => (step.status === "missing_requirements" ? "sign-up" : "sign-in");

/** @type {(step: Step) => Factor[]} */
export const factorsOf = (step) => PREFERRED.filter((factor) => step.supported_strategies.includes(factor));

/**
 * The step that an attempt was left at, as when a phone reloads the page after a visit to the mail app.
 * @param {Keywheel} keywheel
 * @param {Attempt} attempt
 * @returns {Promise<View | undefined>}
 */
async function viewLeftAt(keywheel, attempt) {
  const { id, status, current_challenge_id } = attempt;
  if (status === "needs_new_password") return { name: "new-password" };
  if (current_challenge_id && (attempt.identifier || attempt.email_address)) {
    const path = `/v1/client/${kindOf(attempt)}s/${id}/challenges/${current_challenge_id}`;
    const { strategy, status, created_at } = await keywheel.request("GET", path);
    const sentAt = Math.min(created_at, Date.now());
    if (isSent(strategy) && status === "pending") return { name: "proof", step: attempt, strategy, sentAt };
  }
  const [strategy] = factorsOf(attempt);
  if (status === "needs_second_factor" && strategy) return { name: "proof", step: attempt, strategy };
}

/**
 * @param {Kind} first
 * @param {EntryProps} props
 * @param {Environment} environment
 */
export function useFlow(first, { redirectUrl, signInUrl, signUpUrl }, environment) {
  const { keywheel, session } = useAuth();
  const action = useAction();
  const [view, setView] = useState(/** @type {View | null} */ (null));
  const [address, setAddress] = useState(() => queryParam("email_address") ?? queryParam("login_hint") ?? "");
  const lastStep = useRef("");
  const destination = webUrl(redirectUrl)?.href ?? askedDestination();
  const pages = { "sign-in": siblingPage(signInUrl), "sign-up": siblingPage(signUpUrl) };

  useEffect(() => {
    let current = true;
    const { attempt } = keywheel.state;
    const belongsHere = attempt && !session && (kindOf(attempt) === first || !pages[kindOf(attempt)]);
    Promise.resolve(belongsHere ? viewLeftAt(keywheel, attempt).catch(ignore) : undefined).then((left) => {
      if (!current) return;
      if (left) setAddress(attempt?.identifier ?? attempt?.email_address ?? "");
      setView(left ?? { name: first });
    });
    return () => void (current = false);
  }, [keywheel, first, session?.id]);

  useEffect(() => {
    if (!session) return;
    // The component may outlive this session, and the next person must find an empty form.
    action.setError(null);
    setAddress("");
  }, [session?.id]);

  /** @param {View} next */
  function show(next) {
    action.setError(null);
    setView(next);
  }

  /** Called by the step that signs in, and not by an effect: by then `<SignedOut>` has unmounted the component. */
  function leave() {
    if (destination && keywheel.state.status === "signed-in") location.assign(destination);
  }

  /**
   * A code that can't be sent still shows its step, which has the other factors and a way to try again.
   * @param {Step} step
   * @param {Factor} strategy
   */
  async function ask(step, strategy) {
    let sentAt;
    try {
      if (isSent(strategy)) {
        await keywheel.sendCode(strategy);
        sentAt = Date.now();
      }
    } finally {
      setView({ name: "proof", step, strategy, sentAt });
    }
  }

  /** @param {Step} step What the server answered. */
  async function proceed(step) {
    const [factor] = factorsOf(step);
    if (step.status === "complete") leave();
    else if (step.status === "needs_new_password") setView({ name: "new-password" });
    else if (factor) await ask(step, factor);
    else throw new KeywheelError("unexpected_response", "The ways of signing in have changed. Reload this page.");
  }

  /** @param {Step} [step] The one that is given up. */
  function restart(step) {
    const kind = step ? kindOf(step) : "sign-in";
    // An empty attempt takes its place, so that a reload does not bring it back.
    keywheel.request("POST", `/v1/client/${kind}s`, {}).catch(ignore);
    show({ name: kind });
  }

  return {
    keywheel,
    environment,
    action,
    view,
    address,
    destination,
    lastStep,
    setAddress,
    show,
    leave,
    ask,
    proceed,
    restart,
    /** @param {string} strategy */
    isOn: (strategy) => environment.supported_strategies.includes(strategy),
    /** @param {Kind} kind The app's page for it, or else a switch in place. */
    wayTo: (kind) => (kind !== first && pages[kind]) || (() => show({ name: kind })),
  };
}
