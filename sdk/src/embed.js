// Both ends of an embed: `mountEmbed` in the host page, `connectEmbed` in the iframe.
// The server serves this file as it is, so it must load no other.

/** @typedef {import("./types.js").Claims} Claims */
/** @typedef {(context: {signal: AbortSignal}) => string | Promise<string>} TokenProvider */

/**
 * @typedef {object} MountOptions Give exactly one of the three token sources.
 * @property {string} src The iframe's address.
 * @property {TokenProvider} [tokenProvider] Gets an impersonation token from your server.
 * @property {TokenProvider} [identityTokenProvider] Gets an identity token from your server.
 * @property {string} [identityToken] An identity token, used until it expires.
 * @property {string} [url] The environment's URL; required with identity tokens.
 * @property {string} [title] The iframe's accessible name.
 * @property {(error: EmbedError) => void} [onError] By default, errors are reported as uncaught.
 */

/**
 * @typedef {object} MountedEmbed
 * @property {HTMLIFrameElement} iframe
 * @property {() => void} unmount Removes the iframe, and stops every timer and request.
 */

/**
 * @typedef {object} ConnectOptions
 * @property {string[]} [hostOrigins] The origins that the parent window may have. By default, any.
 * @property {string} [storageKey] Where in `localStorage` the token is cached.
 * @property {(token: string, claims: Claims) => void} [onToken] Each new token. The claims are unverified.
 * @property {(error: EmbedError) => void} [onError] By default, errors are reported as uncaught.
 */

/**
 * @typedef {object} Connection
 * @property {() => Promise<string>} getToken An unexpired token, from the host if need be.
 * @property {typeof globalThis.fetch} fetch Adds the token. A 401 is tried once more with a new one.
 * @property {() => void} close Stops every timer and listener.
 */

const REQUEST = "REQUEST_JWT_TOKEN";
const RESPONSE = "JWT_TOKEN_RESPONSE";
const TIMEOUT_MS = 10_000;
const FRAME_LEAD_MS = 10_000;
const MIN_INTERVAL_MS = 1000;

export class EmbedError extends Error {
  name = "EmbedError";

  /**
   * @param {"RESOLVE_ERROR" | "TOKEN_FETCH_ERROR" | "TOKEN_INVALID" | "TOKEN_EXPIRED" | "TOKEN_MISSING"
   *   | "HOST_TIMEOUT" | "CLOSED" | "INVALID_ARGUMENT"} code
   * @param {string} message
   * @param {{status?: number, serverCode?: string, reason?: string, retryAfter?: number, cause?: unknown}} [details]
   */
  constructor(code, message, details = {}) {
    super(message, details);
    this.code = code;
    /** Keywheel's HTTP status, or 0 without one. */
    this.status = details.status ?? 0;
    /** Keywheel's code, such as `origin_not_allowed`. */
    this.serverCode = details.serverCode;
    /** Why Keywheel refused an identity token, such as `expired`. */
    this.reason = details.reason;
    /** Seconds. */
    this.retryAfter = details.retryAfter;
  }
}

/**
 * Puts an iframe in `container`, and keeps it supplied with tokens.
 * @param {Element} container
 * @param {MountOptions} options
 * @returns {MountedEmbed}
 */
export function mountEmbed(container, options) {
  const { tokenProvider, identityToken, identityTokenProvider, title, onError = reportError } = options ?? {};
  const sources = [tokenProvider, identityTokenProvider, identityToken].filter(Boolean);
  const provider = tokenProvider ?? identityTokenProvider ?? (() => /** @type {string} */ (identityToken));
  demand(container?.nodeType === Node.ELEMENT_NODE, "container must be an element.");
  demand(sources.length === 1, "Give exactly one of tokenProvider, identityTokenProvider and identityToken.");
  demand(typeof provider === "function", "A token provider must be a function.");
  const src = httpUrl("src", options.src, document.baseURI);
  const keywheel = tokenProvider ? undefined : httpUrl("url", options.url).href.replace(/\/+$/, "");

  const iframe = document.createElement("iframe");
  iframe.title = title ?? "Embedded content";
  iframe.style.cssText = "width: 100%; height: 100%; border: 0";
  container.append(iframe);

  const mounted = new AbortController();
  const timer = new Timer(mounted.signal);
  let busy = false;
  let failures = 0;
  let notBefore = 0;

  async function renew() {
    busy = true;
    notBefore = performance.now() + MIN_INTERVAL_MS;
    try {
      const provided = await provide(provider, mounted.signal);
      const { token, life } = keywheel
        ? await resolve(keywheel, provided, mounted.signal)
        : { token: provided, life: 0 };
      mounted.signal.throwIfAborted();
      deliver(token);
      failures = 0;
      if (identityTokenProvider) timer.set(renew, ahead(life, Math.min(Math.max(0.8 * life, 30_000), 60_000)));
      // The iframe asks in good time. This only makes sure that a static token's end is reported.
      if (identityToken) timer.set(renew, Math.max(life, MIN_INTERVAL_MS));
    } catch (caught) {
      if (mounted.signal.aborted) return;
      const error = /** @type {EmbedError} */ (caught);
      const wait = Math.max(backOff(failures++), (error.retryAfter ?? 0) * 1000);
      const final = identityToken && error.status >= 400 && error.status < 500 && error.status !== 429;
      notBefore = final ? Infinity : performance.now() + wait;
      if (!final) timer.set(renew, wait);
      onError(error);
    } finally {
      busy = false;
    }
  }

  /** @param {string} token */
  function deliver(token) {
    if (iframe.src) return iframe.contentWindow?.postMessage({ type: RESPONSE, token }, src.origin);
    // In the address, so that it beats a token that the iframe cached for someone else.
    src.searchParams.set("token", token);
    iframe.src = src.href;
  }

  /** @param {MessageEvent} event */
  function onMessage({ origin, source, data }) {
    if (origin !== src.origin || source !== iframe.contentWindow || data?.type !== REQUEST) return;
    if (!busy && notBefore < Infinity) timer.set(renew, notBefore - performance.now());
  }

  addEventListener("message", onMessage, { signal: mounted.signal });
  timer.set(renew, 0);
  return {
    iframe,
    unmount() {
      mounted.abort();
      iframe.remove();
    },
  };
}

/**
 * Takes this iframe's token from its address or its cache, and keeps it fresh through the host.
 * @param {ConnectOptions} [options]
 * @returns {Connection}
 */
export function connectEmbed({ hostOrigins, storageKey = "keywheel:embed", onToken, onError = reportError } = {}) {
  demand(hostOrigins === undefined || Array.isArray(hostOrigins), "hostOrigins must be an array of origins.");
  const origins = hostOrigins?.map((origin) => httpUrl("hostOrigins", origin).origin);
  const open = new AbortController();
  const timer = new Timer(open.signal);
  /** @type {{token: string, left: () => number} | undefined} */
  let held;
  /** @type {{resolve: (token: string) => void, reject: (error: EmbedError) => void}[]} */
  const waiting = [];
  let asking = false;
  let failures = 0;
  /** Tokens are examined in their order of arrival. */
  let intake = start();

  async function start() {
    const address = new URL(location.href);
    const given = address.searchParams.get("token");
    if (given !== null) {
      address.searchParams.delete("token");
      history.replaceState(history.state, "", address);
      // Even a bad token switches users: it must not fall back on the last one's.
      quietly(() => localStorage.removeItem(storageKey));
      return accept(given);
    }
    const cached = quietly(() => localStorage.getItem(storageKey));
    return cached ? examine(cached).then(hold, ask) : ask();
  }

  /** @param {unknown} token */
  function accept(token) {
    return examine(token).then(hold, (error) => {
      asking = parent !== window;
      if (asking) timer.set(askAgain, backOff(failures++));
      fail(error);
    });
  }

  /** @param {unknown} token */
  async function examine(token) {
    const claims = claimsOf(token);
    if (!claims) throw new EmbedError("TOKEN_INVALID", "The embed's token is not a JWT with iat and exp.");
    const left = held && held.token === token ? held.left : await countdown(claims);
    if (left() <= 0) throw new EmbedError("TOKEN_EXPIRED", "The embed's token has expired.");
    return { token: String(token), claims, left };
  }

  /** @param {{token: string, claims: Claims, left: () => number}} next */
  function hold({ token, claims, left }) {
    if (open.signal.aborted) return;
    if (token !== held?.token) queueMicrotask(() => onToken?.(token, claims));
    held = { token, left };
    asking = false;
    failures = 0;
    quietly(() => localStorage.setItem(storageKey, token));
    timer.set(ask, parent === window ? left() : ahead(left(), FRAME_LEAD_MS));
    for (const { resolve } of waiting.splice(0)) resolve(token);
  }

  function ask() {
    if (asking || open.signal.aborted) return;
    if (parent === window) {
      const code = held ? "TOKEN_EXPIRED" : "TOKEN_MISSING";
      return fail(new EmbedError(code, "This page needs a token, and has no host page to ask for one."));
    }
    asking = true;
    // The request holds no secret.
    parent.postMessage({ type: REQUEST }, "*");
    timer.set(() => {
      askAgain();
      fail(new EmbedError("HOST_TIMEOUT", "The host page sent no token within ten seconds."));
    }, TIMEOUT_MS);
  }

  function askAgain() {
    asking = false;
    ask();
  }

  /** @param {EmbedError} error */
  function fail(error) {
    for (const { reject } of waiting.splice(0)) reject(error);
    if (!open.signal.aborted) queueMicrotask(() => onError(error));
  }

  /**
   * @param {string} [refused] A token that a backend has just turned down.
   * @returns {Promise<string>}
   */
  async function getToken(refused) {
    if (open.signal.aborted) throw new EmbedError("CLOSED", "The connection is closed.");
    if (held && held.token !== refused && held.left() > 0) return held.token;
    return new Promise((resolve, reject) => {
      waiting.push({ resolve, reject });
      intake.then(() => waiting.length && ask());
    });
  }

  /** @param {MessageEvent} event */
  function onMessage({ origin, source, data }) {
    if (source !== parent || parent === window || data?.type !== RESPONSE) return;
    if (!origins || origins.includes(origin)) intake = intake.then(() => accept(data.token));
  }

  addEventListener("message", onMessage, { signal: open.signal });
  return {
    getToken: () => getToken(),
    async fetch(input, init) {
      const request = new Request(input, init);
      const attempt = (/** @type {string} */ token) => {
        const copy = request.clone();
        copy.headers.set("Authorization", `Bearer ${token}`);
        return fetch(copy);
      };
      const token = await getToken();
      const response = await attempt(token);
      if (response.status !== 401) return response;
      const renewed = await getToken(token);
      return claimsOf(renewed)?.sub === claimsOf(token)?.sub ? attempt(renewed) : response;
    },
    close() {
      open.abort();
      fail(new EmbedError("CLOSED", "The connection is closed."));
    },
  };
}

/** One pending task at a time, and none once `signal` aborts. */
class Timer {
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #id;
  #signal;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#signal = signal;
    signal.addEventListener("abort", () => clearTimeout(this.#id));
  }

  /**
   * @param {() => unknown} task
   * @param {number} delay
   */
  set(task, delay) {
    clearTimeout(this.#id);
    if (!this.#signal.aborted) this.#id = setTimeout(task, Math.min(delay, 2 ** 31 - 1));
  }
}

/**
 * @param {TokenProvider} provider
 * @param {AbortSignal} signal
 */
async function provide(provider, signal) {
  try {
    const token = await inTime(signal, async (signal) => provider({ signal }));
    if (typeof token === "string" && token.trim()) return token.trim();
    throw new TypeError("it returned no string");
  } catch (cause) {
    const why = cause instanceof Error ? cause.message : String(cause);
    throw new EmbedError("TOKEN_FETCH_ERROR", `The token provider failed: ${why}`, { cause });
  }
}

/**
 * Trades an identity token for a session token.
 * @param {string} url
 * @param {string} identityToken
 * @param {AbortSignal} signal
 * @returns {Promise<{token: string, life: number}>}
 */
async function resolve(url, identityToken, signal) {
  const { response, reply } = await inTime(signal, async (signal) => {
    const body = JSON.stringify({ identity_token: identityToken });
    const response = await fetch(`${url}/v1/embed/resolve`, { method: "POST", body, credentials: "omit", signal });
    return { response, reply: await response.json() };
  }).catch((cause) => {
    throw new EmbedError("RESOLVE_ERROR", `No answer from Keywheel at ${url}.`, { cause });
  });
  if (response.ok && reply?.token) return { token: reply.token, life: reply.expires_in * 1000 };
  const { code, long_message, meta } = reply?.errors?.[0] ?? {};
  throw new EmbedError("RESOLVE_ERROR", long_message ?? `Keywheel answered HTTP ${response.status}.`, {
    status: response.status,
    serverCode: code,
    reason: meta?.reason,
    retryAfter: Number(response.headers.get("Retry-After")) || undefined,
  });
}

/**
 * Gives up on a task after ten seconds or when `outer` aborts, whether or not the task heeds its signal.
 * @template T
 * @param {AbortSignal} outer
 * @param {(signal: AbortSignal) => Promise<T>} task
 * @returns {Promise<T>}
 */
async function inTime(outer, task) {
  outer.throwIfAborted();
  const inner = new AbortController();
  const abort = () => inner.abort(new Error("no answer within ten seconds"));
  const timer = setTimeout(abort, TIMEOUT_MS);
  outer.addEventListener("abort", abort);
  try {
    return await new Promise((resolve, reject) => {
      inner.signal.addEventListener("abort", () => reject(inner.signal.reason));
      task(inner.signal).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    outer.removeEventListener("abort", abort);
  }
}

/**
 * A token's remaining milliseconds, counted from receipt. If the device's clock says that the token isn't new,
 * either the token is old or the clock is wrong, and the time at this page's own server decides which.
 * @param {Claims} claims
 */
async function countdown({ iat, exp }) {
  const [wall, monotonic] = [Date.now(), performance.now()];
  const issued = iat * 1000;
  const now = Math.abs(wall - issued) < 5000 ? wall : await serverTime();
  const life = exp * 1000 - Math.max(now || issued, issued);
  // The wall clock can be set back and the monotonic one stops in sleep: take the larger.
  return () => life - Math.max(Date.now() - wall, performance.now() - monotonic);
}

/** NaN when the server doesn't say. */
async function serverTime() {
  const address = new URL(location.href);
  address.search = `clock=${Math.random()}`;
  const init = { method: "HEAD", signal: AbortSignal.timeout(3000) };
  const response = await fetch(address, init).catch(() => undefined);
  // The header is rounded down to a second.
  return Date.parse(response?.headers.get("Date") ?? "") + 1000;
}

/**
 * @param {unknown} token
 * @returns {Claims | undefined} Unverified.
 */
function claimsOf(token) {
  try {
    const parts = /** @type {string} */ (token).split(".");
    const bytes = atob(parts[1].replaceAll("-", "+").replaceAll("_", "/"));
    const claims = JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))));
    return parts.length === 3 && Number.isFinite(claims.exp - claims.iat) ? claims : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The wait until `lead` before the end of `life`, with a floor so that short tokens cause no spinning.
 * @param {number} life
 * @param {number} lead
 */
function ahead(life, lead) {
  return Math.max(life - lead, Math.min(life / 2, 5000), MIN_INTERVAL_MS);
}

/** @param {number} failures */
function backOff(failures) {
  return Math.min(MIN_INTERVAL_MS * 2 ** failures, 30_000);
}

/**
 * Undefined if `task` throws, as storage does when it is blocked.
 * @template T
 * @param {() => T} task
 */
function quietly(task) {
  try {
    return task();
  } catch {
    return undefined;
  }
}

/**
 * @param {string} name
 * @param {unknown} value
 * @param {string} [base]
 */
function httpUrl(name, value, base) {
  const url = typeof value === "string" && value ? quietly(() => new URL(value, base)) : undefined;
  demand(url && /^https?:$/.test(url.protocol), `${name} must be an http or https URL.`);
  return url;
}

/**
 * @param {unknown} condition
 * @param {string} message
 * @returns {asserts condition}
 */
function demand(condition, message) {
  if (!condition) throw new EmbedError("INVALID_ARGUMENT", message);
}
