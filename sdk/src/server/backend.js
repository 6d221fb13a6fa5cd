// `BackendClient`: the Backend API, with retries that never do anything twice.

import { KeywheelError } from "../browser/error.js";
import { replyOf, retrying } from "../browser/http.js";
import { demand, demandKnown, httpUrl, text, variable } from "./arguments.js";

/** @import { Method, RouteOf, Unchecked } from "./routes.js" */

const TIMEOUT_MS = 20_000;
const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];
/** What a URL parser would resolve or drop, so that the call reached another route than the one that was written. */
const DETOUR = /\/(\.|%2e){1,2}(\/|$)|[\\# \p{Cc}]/iu;

/**
 * @param {{secretKey?: string, apiUrl?: string}} options
 * @param {string} issuer The environment's URL.
 * @returns {{url: string, secretKey: string}} Where the Backend API is, and the checked key.
 */
export function locateBackend({ secretKey, apiUrl }, issuer) {
  const key = String(secretKey).trim();
  demand(/^sk_[\w-]+$/.test(key), "secretKey must be a secret key, which starts with sk_.");
  return { url: httpUrl("apiUrl", apiUrl ?? `${issuer.replace(/\/e\/[^/]+$/, "")}/api/v1`), secretKey: key };
}

export class BackendClient {
  #backend;

  /**
   * @param {object} options
   * @param {string} options.url The environment's URL.
   * @param {string} [options.secretKey] `sk_…`; by default `KEYWHEEL_SECRET_KEY`.
   * @param {string} [options.apiUrl] Ends in `/api/v1`. Needed only by an environment with a host of its own.
   */
  constructor(options) {
    demandKnown(options, ["url", "secretKey", "apiUrl"]);
    const secretKey = options.secretKey ?? variable("KEYWHEEL_SECRET_KEY");
    this.#backend = locateBackend({ ...options, secretKey }, httpUrl("url", options.url));
  }

  /**
   * Calls any route. A POST gets an `Idempotency-Key`, so it is safe to try again after a lost reply.
   * @template {Method} M
   * @template {string} Path
   * @template {object} [Body=never]
   * @param {M} method
   * @param {Path} path Under `/api/v1`, with any query, such as `/users?limit=5`.
   * @param {RouteOf<M, Path>["body"] | Unchecked<Body>} [body]
   * @param {{idempotencyKey?: string}} [options] Your own key also covers your own retries, for 24 hours.
   * @returns {Promise<RouteOf<M, Path>["result"]>} `any` where the types of `method` and `path` name no one route.
   */
  async request(method, path, body, options = {}) {
    demandKnown(options, ["idempotencyKey"]);
    const { idempotencyKey } = options;
    // `fetch` would take "post" too, which would then be retried without a key.
    demand(METHODS.includes(method), `method must be one of ${METHODS.join(", ")}.`);
    demand(body === undefined || method !== "GET", "A GET has no body. Put its query in the path.");
    demand(String(path).startsWith("/"), "path must start with /.");
    demand(idempotencyKey === undefined || method === "POST", "idempotencyKey is only for a POST.");
    const key = method === "POST" ? text("idempotencyKey", idempotencyKey ?? crypto.randomUUID()) : undefined;
    const call = () => this.#send(method, path, body, key);
    // Repeated, a DELETE that had worked would report a 404.
    return method === "DELETE" ? call() : retrying(call);
  }

  /**
   * Mints a token for a session.
   * @param {string} sessionId
   * @param {object} [options]
   * @param {string} [options.template] The name of a JWT template, for its token in place of a session token.
   * @param {string} [options.organizationId] One of the user's organizations, in place of the active one.
   * @returns {Promise<string>}
   */
  async getToken(sessionId, options = {}) {
    demandKnown(options, ["template", "organizationId"]);
    const { template, organizationId: organization_id } = options;
    const session = `/sessions/${encodeURIComponent(text("sessionId", sessionId))}`;
    const name = template === undefined ? "" : `/${encodeURIComponent(text("template", template))}`;
    return (await retrying(() => this.#send("POST", `${session}/tokens${name}`, { organization_id }))).jwt;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @param {string} [idempotencyKey]
   */
  async #send(method, path, body, idempotencyKey) {
    demand(
      !DETOUR.test(path.split("?")[0]),
      "path must have no . or .. segment. Pass each id in it through encodeURIComponent.",
    );
    const { url, secretKey } = this.#backend;
    const headers = new Headers({ Authorization: `Bearer ${secretKey}`, "Content-Type": "application/json" });
    if (idempotencyKey) headers.set("Idempotency-Key", encodeURI(idempotencyKey));
    // Following a redirect would send the key somewhere else.
    const request = new Request(url + path, { method, headers, body: JSON.stringify(body), redirect: "manual" });
    let response, reply;
    try {
      response = await fetch(request, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      reply = await response.text();
    } catch (cause) {
      throw new KeywheelError("network_error", `No answer from ${url}.`, { cause });
    }
    return replyOf(response, reply);
  }
}
