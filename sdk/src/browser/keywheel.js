// `Keywheel`: what an app calls in a cookie session.

import { fetchWithToken } from "../shared/fetch-with-token.js";
import { ClientStore } from "./client-store.js";
import { KeywheelError } from "./error.js";
import { baseUrl } from "./http.js";
import { tokenReplacer } from "./lease.js";
import { makePasskey, stopPasskeyRequest, usePasskey } from "./passkeys.js";
import { SessionTokens } from "./session-tokens.js";
import { COMPLETE } from "./state.js";

/** @import { Membership, Organization, Passkey, Proof, SentCode, SignUpFields, State, Step } from "../types.js" */

/**
 * A cookie session with one environment, shared by the tabs of this browser.
 * @example
 * const keywheel = new Keywheel({ url: "https://auth.example.com" });
 * const { status } = await keywheel.load();
 * if (status === "signed-out") await keywheel.signIn({ identifier: email, password });
 * const response = await keywheel.fetch("/api/me");
 */
export class Keywheel {
  /** @type {ClientStore} */
  #store;
  /** @type {SessionTokens} */
  #tokens;

  /** @param {{url: string}} options The environment's URL. */
  constructor(options) {
    this.#store = new ClientStore(baseUrl(options?.url), () => this.#tokens.clear());
    this.#tokens = new SessionTokens(this.#store);
  }

  /** A snapshot, replaced at each change. */
  get state() {
    return this.#store.state;
  }

  /**
   * @param {(state: State) => void} listener
   * @returns {() => void} Unsubscribes.
   */
  onChange = (listener) => this.#store.onChange(listener);

  /**
   * Reads who is signed in, and from then on follows the other tabs.
   * @returns {Promise<State>}
   */
  load() {
    return this.#store.load();
  }

  /** Stops following the other tabs, until the next `load()`. */
  close() {
    this.#store.close();
  }

  /**
   * Calls any route of the Frontend API, and keeps `state` in step.
   * @param {"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} method
   * @param {string} path Such as `/v1/me/totp`.
   * @param {object} [body]
   * @returns {Promise<any>} The resource, out of its envelope.
   * @example
   * await keywheel.request("PATCH", "/v1/me", { first_name: "Ann" });
   */
  async request(method, path, body) {
    if (!String(path).startsWith("/v1/")) throw new KeywheelError("invalid_argument", "path must start with /v1/.");

    if (!this.#store.client) await this.load();
    return this.#store.request(method, path, body);
  }

  /**
   * @param {SignUpFields} fields
   * @returns {Promise<Step>}
   * @example
   * const step = await keywheel.signUp({ email_address: email, password });
   * if (step.status === "missing_requirements") {
   *   await keywheel.sendCode("email_code");
   *   await keywheel.verify({ strategy: "email_code", code: await askForCode() });
   * }
   */
  signUp(fields) {
    stopPasskeyRequest();
    return this.request("POST", "/v1/client/sign-ups", fields);
  }

  /**
   * With a password, or with a strategy that e-mails a code at once.
   * @param {{identifier: string, password?: string, strategy?: "email_code" | "reset_password_email_code"}} fields
   * @returns {Promise<Step>}
   * @example
   * const step = await keywheel.signIn({ identifier: email, password });
   * if (step.status === "needs_second_factor") await keywheel.verify({ strategy: "totp", code: await askForCode() });
   */
  signIn(fields) {
    const strategy = fields?.password === undefined ? undefined : "password";
    stopPasskeyRequest();
    return this.request("POST", "/v1/client/sign-ins", { strategy, ...fields });
  }

  /**
   * With a sign-in token that your backend has made. A second factor may still be owed.
   * @param {string} ticket
   * @returns {Promise<Step>}
   * @example
   * const { token } = await (await fetch("/migrate-session", { method: "POST" })).json();
   * await keywheel.signInWithTicket(token);
   */
  signInWithTicket(ticket) {
    stopPasskeyRequest();
    return this.request("POST", "/v1/client/sign-ins", { strategy: "ticket", ticket });
  }

  /**
   * With `autofill`, waits until the user picks a passkey in a field that has `autocomplete="username webauthn"`.
   * @param {{autofill?: boolean, signal?: AbortSignal}} [options]
   * @returns {Promise<Step>}
   */
  async signInWithPasskey(options) {
    const attempt = await this.request("POST", "/v1/client/sign-ins", { strategy: "passkey" });
    const path = `/v1/client/sign-ins/${attempt.id}/challenges/${attempt.current_challenge_id}`;
    const challenge = await this.request("GET", path);
    const assertion = await usePasskey(challenge.request_options, options);

    try {
      await this.request("POST", `${path}/answer`, { assertion });
      return COMPLETE;
    } catch (error) {
      // The field may have waited for longer than a challenge lasts. The user is then asked once more.
      const hasExpired = /** @type {KeywheelError} */ (error).code === "verification_expired";
      if (!options?.autofill || !hasExpired) throw error;

      return this.signInWithPasskey({ signal: options.signal });
    }
  }

  /**
   * Leaves this page for the provider's. A new person is signed up.
   * @param {string} key Such as `google`.
   * @param {{redirectUrl?: string}} [options] Where the user ends up; this page by default.
   */
  signInWithProvider(key, options) {
    return this.#visitProvider("/v1/client/sign-ins", `oauth_${key}`, options?.redirectUrl);
  }

  /**
   * Sends a code, or another one, for the unfinished sign-in or sign-up.
   * @param {SentCode} strategy
   */
  async sendCode(strategy) {
    const { path } = await this.#attempt();
    await this.request("POST", `${path}/challenges`, { strategy });
  }

  /**
   * Proves a factor for the unfinished sign-in or sign-up.
   * @param {Proof | {strategy: "passkey"}} proof
   * @returns {Promise<Step>}
   */
  async verify({ strategy, ...answer }) {
    const { path, kind, current_challenge_id } = await this.#attempt();

    const isSentCode = /(email|phone)_code$/.test(strategy);
    const challenge = isSentCode
      ? { id: current_challenge_id }
      : await this.request("POST", `${path}/challenges`, { strategy });
    if (!challenge.id) throw new KeywheelError("code_not_sent", `Call sendCode("${strategy}") first.`);

    const assertion = challenge.request_options && (await usePasskey(challenge.request_options));
    await this.request("POST", `${path}/challenges/${challenge.id}/answer`, { ...answer, assertion });

    return this.#store.client?.[kind] ?? COMPLETE;
  }

  /**
   * Answers `needs_new_password`.
   * @param {string} password
   * @returns {Promise<Step>}
   */
  async setNewPassword(password) {
    const { path } = await this.#attempt();
    return this.request("PATCH", path, { password });
  }

  /**
   * Answers `reverification_required`. For a sent code, a call without `code` sends it. A provider leaves this page.
   * @param {Proof | {strategy: SentCode | "passkey"} | {strategy: `oauth_${string}`, redirectUrl?: string}} proof
   */
  async reverify(proof) {
    const path = `${await this.#sessionPath()}/verify`;
    const { strategy, redirectUrl } = /** @type {{strategy?: string, redirectUrl?: string}} */ (proof ?? {});
    if (strategy?.startsWith("oauth_")) return this.#visitProvider(path, strategy, redirectUrl);

    const { request_options } = await this.request("POST", path, proof);
    if (!request_options) return;

    const assertion = await usePasskey(request_options);
    await this.request("POST", path, { strategy, assertion });
  }

  /**
   * Adds a passkey to the account. The session must have proved a factor recently; see `reverify`.
   * @param {{nickname?: string}} [fields]
   * @returns {Promise<Passkey>}
   */
  async createPasskey(fields) {
    const { id, creation_options } = await this.request("POST", "/v1/me/passkeys/begin-registration", fields);

    const attestation = await makePasskey(creation_options);
    return this.request("POST", `/v1/me/passkeys/complete-registration/${id}`, { attestation });
  }

  /** @returns {Promise<Passkey[]>} */
  listPasskeys() {
    return this.request("GET", "/v1/me/passkeys");
  }

  /** @param {string} id */
  async removePasskey(id) {
    await this.request("DELETE", `/v1/me/passkeys/${encodeURIComponent(id)}`);
  }

  /**
   * Leaves this page for the provider's. The session must have proved a factor recently; see `reverify`.
   * @param {string} key
   * @param {{redirectUrl?: string}} [options] Where the user ends up; this page by default.
   */
  linkProvider(key, options) {
    return this.#visitProvider("/v1/me/external-accounts", `oauth_${key}`, options?.redirectUrl);
  }

  /** @param {string} id One of `user.external_accounts`. */
  async unlinkAccount(id) {
    await this.request("DELETE", `/v1/me/external-accounts/${encodeURIComponent(id)}`);
  }

  /** @returns {Promise<import("../types.js").AuthorizedApp[]>} */
  listAuthorizedApps() {
    return this.request("GET", "/v1/me/authorized-apps");
  }

  /** @param {string} id */
  async revokeAuthorizedApp(id) {
    await this.request("DELETE", `/v1/me/authorized-apps/${encodeURIComponent(id)}`);
  }

  /**
   * Signs the current account out, or all of this browser's. Rejects, still signed in, if the server can't be told.
   * @param {{all?: boolean}} [options]
   * @returns {Promise<void>}
   */
  signOut = async (options) => {
    if (!this.#store.client) await this.load();

    const { session } = this.#store.state;
    if (options?.all) await this.#end("DELETE", "/v1/client");
    else if (session) await this.#end("POST", `/v1/client/sessions/${session.id}/end`);

    // A sign-in that this tab had not heard of may have replaced the cookie, or that session.
    const remaining = this.#store.state.sessions.filter(({ user_id }) => options?.all || user_id === session?.user_id);
    for (const { id } of remaining) await this.#end("POST", `/v1/client/sessions/${id}/end`);
  };

  /** @param {string} id One of `state.sessions`. */
  async setActiveSession(id) {
    await this.request("POST", `/v1/client/sessions/${encodeURIComponent(id)}/touch`);
  }

  /** @param {string | null} id */
  async setActiveOrganization(id) {
    const path = await this.#sessionPath();
    await this.request("POST", `${path}/touch`, { active_organization_id: id });
  }

  /**
   * @param {{name: string, slug?: string}} fields
   * @returns {Promise<Organization>}
   */
  createOrganization(fields) {
    return this.request("POST", "/v1/organizations", fields);
  }

  /** @returns {Promise<Membership[]>} The user's first 500. */
  async listMemberships() {
    const { data } = await this.request("GET", "/v1/me/organization-memberships?limit=500");
    return data;
  }

  /**
   * A session token or a JWT template's, or null when signed out. Call it for each request: it is cached.
   * @param {{organizationId?: string, template?: string, skipCache?: boolean}} [options]
   * @returns {Promise<string | null>}
   * @example
   * const token = await keywheel.getToken({ template: "supabase" });
   */
  getToken = async ({ organizationId, template, skipCache } = {}) => {
    if (!this.#store.client) await this.load();

    return this.#tokens.get(organizationId, template, skipCache);
  };

  /**
   * `fetch` with the token as `Authorization`. A 401 is tried once more with a new token.
   * @type {typeof globalThis.fetch}
   */
  fetch = (input, init) => fetchWithToken(new Request(input, init), this.getToken, tokenReplacer(this.getToken));

  /**
   * Ends a session, or all of them. A 401 means that it is over already.
   * @param {"POST" | "DELETE"} method
   * @param {string} path
   */
  async #end(method, path) {
    await this.request(method, path).catch((error) => {
      if (error.status !== 401) throw error;
    });
  }

  /**
   * @param {string} path
   * @param {string} strategy
   * @param {string} [redirectUrl]
   */
  async #visitProvider(path, strategy, redirectUrl) {
    const redirect_url = new URL(redirectUrl ?? location.href, location.href).href;
    const reply = await this.request("POST", path, { strategy, redirect_url });

    location.assign(reply.external_verification_redirect_url);
  }

  /** The unfinished sign-in or sign-up, with its key in the client object and its path in the API. */
  async #attempt() {
    if (!this.#store.client) await this.load();
    const { attempt } = this.#store.state;
    if (!attempt) throw new KeywheelError("no_attempt", "Call signIn() or signUp() first.");

    /** @type {"sign_in" | "sign_up"} */
    const kind = attempt.id === this.#store.client?.sign_in?.id ? "sign_in" : "sign_up";
    return { ...attempt, kind, path: `/v1/client/${kind.replace("_", "-")}s/${attempt.id}` };
  }

  async #sessionPath() {
    if (!this.#store.client) await this.load();

    const { session } = this.#store.state;
    if (!session) throw new KeywheelError("signed_out", "Nobody is signed in.");
    return `/v1/client/sessions/${session.id}`;
  }
}
