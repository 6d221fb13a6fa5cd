// What users and backends do during the cluster drill, and the counts of what went wrong for them.

import { randomInt, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { PATIENCE_MS } from "../../tests/support/caller.js";
import { PASSWORD } from "../../tests/support/keywheel.js";
import { Count } from "../lib/report.js";
import { Loops } from "./loops.js";
import { cachingVerifier, refetchingVerifier } from "./verifiers.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */
/** @typedef {{id: string, mint: string, credentials: {cookie?: string, bearer?: string}}} Session */

const EMAIL = "drill@example.com";
/** Never requested. */
const CALLBACK = "https://app.example.com/callback";
const LIVE_SESSIONS = 8;
const CONDEMNED_SESSIONS = 20;
/** Tokens live 60 seconds. One this young outlasts any wait for a reply. */
const YOUNG_MS = 55_000 - PATIENCE_MS;

const anyOf = (items) => items[randomInt(items.length)];
const decode = (jwt, part) => JSON.parse(Buffer.from(jwt.split(".")[part], "base64url"));

export class Traffic {
  counts = {
    rejected: new Count("good tokens rejected", 1000),
    revoked: new Count("mints that succeeded after a revocation", 200),
    false401: new Count("false 401s", 1000),
    lost: new Count("acknowledged writes lost", 200),
    revokedGrants: new Count("OAuth tokens that worked after a revocation", 200),
    odd: new Count("other wrong replies, or none in time", 1000),
  };
  /** How many requests ended in each way. */
  statuses = {};
  /** The `kid` of every token minted. */
  signers = new Set();
  /** @type {{users: string[], sessions: string[], revocations: Session[], rotations: string[]}} */
  acknowledged = { users: [], sessions: [], revocations: [], rotations: [] };
  /** @type {string[]} The `external_id` of each user whose creation was refused halfway. */
  refused = [];
  /** @type {Session[]} Never revoked. */
  live = [];

  #tokens = [];
  #condemned = [];
  #loops = new Loops();

  /** @param {{nodes: Node[], issuer: string, secretKey: string}} cluster */
  constructor({ nodes, issuer, secretKey }) {
    this.nodes = nodes;
    this.backend = { bearer: secretKey };
    // A cache in front of each node, so that one stale node is enough to fail.
    const caches = nodes.map((_, first) => cachingVerifier([...nodes.slice(first), ...nodes.slice(0, first)], issuer));
    this.verifiers = [...caches, refetchingVerifier(nodes, issuer)];
  }

  async start() {
    const body = { email_address: [EMAIL], password: PASSWORD };
    this.userId = (await this.nodes[0].must("POST /api/v1/users", { ...this.backend, body })).id;
    const application = { name: "Drill", callback_urls: [CALLBACK], first_party: true };
    this.client = await this.nodes[0].must("POST /api/v1/oauth-applications", { ...this.backend, body: application });
    for (let n = 0; n < LIVE_SESSIONS; n++) this.live.push(await this.browserSession());
    if (this.live.includes(undefined)) throw new Error("Could not sign in before any fault.");

    for (const node of this.nodes) {
      this.#loops.repeat(20, () => this.mint(node));
      this.#loops.repeat(50, () => this.write(node));
    }
    this.#loops.repeat(100, () => this.#writeRefused(anyOf(this.nodes)));
    this.#loops.repeat(50, () => this.#useEarlierToken());
    this.#loops.repeat(50, () => this.#refreshChain());
    this.#loops.repeat(50, () => this.#grantChain());
    this.#loops.repeat(500, async () => this.#condemn(await this.browserSession()));
    this.#loops.repeat(100, async () => this.#condemn(await this.#tokenSession()));
    this.#loops.repeat(50, () => this.#mintRevoked(anyOf(this.nodes), this.acknowledged.revocations.at(-randomInt(1, 50))));
    // Asks far more often than is allowed, so that each rotation comes at the first moment the server permits.
    this.#loops.repeat(100, () => this.rotate({ force: false }));
  }

  /** Stops, and then looks for everything that was acknowledged. */
  async stopAndAudit() {
    await this.#loops.stop();
    const { users, revocations, rotations } = this.acknowledged;
    const expect = async (path, ids, test = () => true) => {
      const found = new Set((await this.nodes[0].list(path, this.backend.bearer)).filter(test).map(({ id }) => id));
      for (const id of ids) this.counts.lost.record(found.has(id), `${id} is not in ${path}`);
    };
    await expect("/api/v1/users", users);
    await expect("/api/v1/signing-keys", rotations, ({ status }) => status !== "next");
    const revokedIds = revocations.map(({ id }) => id);
    await expect("/api/v1/sessions?status=revoked", revokedIds);
    for (const session of revocations) await this.#mintRevoked(anyOf(this.nodes), session);
  }

  /** Mints for a live session, and shows the token to every verifier. */
  async mint(node) {
    const { mint, credentials } = anyOf(this.live);
    const reply = await this.#entitled(node, mint, credentials);
    if (reply.ok) {
      this.#tokens.push({ jwt: reply.body.jwt, at: performance.now() - reply.ms });
      await this.#verify(reply.body.jwt);
    }
    return reply;
  }

  async write(node) {
    const body = { external_id: randomUUID() };
    const reply = await this.#entitled(node, "POST /api/v1/users", { ...this.backend, body });
    if (reply.ok) this.acknowledged.users.push(reply.body.id);
    return reply;
  }

  async rotate(body) {
    const route = "POST /api/v1/signing-keys/rotate";
    const reply = await this.#entitled(anyOf(this.nodes), route, { ...this.backend, body }, 409);
    if (reply.ok) this.acknowledged.rotations.push(reply.body.id);
  }

  /**
   * The second address is taken, which the server finds after it has written the user and the first.
   * @param {Node} node
   */
  async #writeRefused(node) {
    const id = randomUUID();
    const body = { external_id: id, email_address: [`${id}@example.com`, EMAIL] };
    const reply = await this.#entitled(node, "POST /api/v1/users", { ...this.backend, body }, 422);
    if (reply.body?.errors?.[0].code === "form_identifier_exists") this.refused.push(id);
  }

  /** During a fault a request may get a 503, or lose its node. `refusal` is the one other status that is allowed. */
  async #call(node, route, options, refusal) {
    const reply = await node.call(route, options);
    const { status } = reply;
    this.statuses[status] = (this.statuses[status] ?? 0) + 1;
    const excused = status === "disconnected" || (status === 503 && reply.headers.has("retry-after"));
    // Whether a 401 is right is for the caller to count.
    this.counts.odd.record(reply.ok || excused || status === 401 || status === refusal, reply.summary);
    return reply;
  }

  /** A request whose credentials are good. */
  async #entitled(node, route, options, refusal) {
    const reply = await this.#call(node, route, options, refusal);
    if (typeof reply.status === "number") this.counts.false401.record(reply.status !== 401, reply.summary);
    return reply;
  }

  async #verify(jwt) {
    this.signers.add(decode(jwt, 0).kid);
    const check = ({ name, verify }) =>
      verify(jwt).then(
        () => this.counts.rejected.record(true, name),
        (error) => this.counts.rejected.record(false, `${name}: ${error.message}`),
      );
    await Promise.all(this.verifiers.map(check));
  }

  /** A token from several rotations ago is still good, to verifiers and to any node. */
  async #useEarlierToken() {
    this.#tokens = this.#tokens.filter(({ at }) => performance.now() - at < YOUNG_MS);
    if (this.#tokens.length === 0) return;
    const { jwt } = anyOf(this.#tokens);
    await Promise.all([this.#verify(jwt), this.#entitled(anyOf(this.nodes), "GET /v1/me", { bearer: jwt })]);
  }

  /** @returns {Promise<Session | undefined>} */
  async browserSession() {
    const body = { identifier: EMAIL, strategy: "password", password: PASSWORD };
    const reply = await this.#entitled(anyOf(this.nodes), "POST /v1/client/sign-ins", { body });
    if (!reply.ok) return undefined;
    const id = reply.body.response.created_session_id;
    this.acknowledged.sessions.push(id);
    const cookie = reply.headers.getSetCookie().find((line) => line.startsWith("__client="));
    return { id, mint: `POST /v1/client/sessions/${id}/tokens`, credentials: { cookie: cookie.split(";")[0] } };
  }

  /** @returns {Promise<(Session & {refreshToken: string}) | undefined>} */
  async #tokenSession() {
    const body = { user_id: this.userId };
    const reply = await this.#entitled(anyOf(this.nodes), "POST /api/v1/sessions", { ...this.backend, body });
    if (!reply.ok) return undefined;
    const id = decode(reply.body.access_token, 1).sid;
    this.acknowledged.sessions.push(id);
    const refreshToken = reply.body.refresh_token;
    return { id, mint: `POST /api/v1/sessions/${id}/tokens`, credentials: this.backend, refreshToken };
  }

  /** Refreshes until one fails. That one may have spent the token, so a 401 after it would not be false. */
  async #refreshChain() {
    let token = (await this.#tokenSession())?.refreshToken;
    while (token && !this.#loops.isStopping) {
      const body = { refresh_token: token };
      const reply = await this.#entitled(anyOf(this.nodes), "POST /v1/auth/refresh", { body });
      token = reply.body?.refresh_token;
      if (reply.ok) await this.#verify(reply.body.access_token);
      await sleep(50);
    }
  }

  /** A request of the OAuth client's. @param {Node} node @param {string} endpoint @param {Record<string, string>} fields */
  #asClient(node, endpoint, fields, refusal) {
    const { client_id, client_secret } = this.client;
    return this.#entitled(node, `POST /oauth/${endpoint}`, { form: { client_id, client_secret, ...fields } }, refusal);
  }

  /** One grant, from its code through three refreshes to its revocation, each step on any node. */
  async #grantChain() {
    const { client_id } = this.client;
    const asked = { response_type: "code", client_id, redirect_uri: CALLBACK, scope: "openid offline_access" };
    const route = `GET /oauth/authorize?${new URLSearchParams(asked)}`;
    const { status, headers } = await this.#entitled(anyOf(this.nodes), route, anyOf(this.live).credentials, 303);
    if (status !== 303) return;
    const answer = new URL(headers.get("location"), CALLBACK).searchParams;
    const code = answer.get("code");
    if (answer.get("error") === "temporarily_unavailable") return;
    this.counts.false401.record(Boolean(code), `${route} led to ${headers.get("location")}`);

    let [fields, tokens] = [{ grant_type: "authorization_code", code, redirect_uri: CALLBACK }, undefined];
    for (let step = 0; step < 4; step++) {
      const reply = await this.#asClient(anyOf(this.nodes), "token", fields);
      if (!reply.ok) return;
      tokens = reply.body;
      if (step === 0) this.acknowledged.sessions.push(decode(tokens.access_token, 1).sid);
      await this.#verify(tokens.access_token);
      fields = { grant_type: "refresh_token", refresh_token: tokens.refresh_token };
    }

    if (!(await this.#asClient(anyOf(this.nodes), "revoke", { token: tokens.refresh_token })).ok) return;
    for (const node of this.nodes) {
      const refreshed = await this.#asClient(node, "token", fields, 400);
      const userinfo = await this.#call(node, "GET /oauth/userinfo", { bearer: tokens.access_token });
      for (const { ok, status, summary } of [refreshed, userinfo]) {
        if (status < 500) this.counts.revokedGrants.record(!ok, summary);
      }
    }
  }

  /** Revokes a session some seconds after its start, so that a fault can fall between the two. */
  async #condemn(session) {
    if (session) this.#condemned.push(session);
    if (this.#condemned.length <= CONDEMNED_SESSIONS) return;
    const oldest = this.#condemned.shift();
    // Every node mints for it first, so that it would be in any cache.
    await Promise.all(this.nodes.map((node) => this.#entitled(node, oldest.mint, oldest.credentials)));
    await this.revoke(oldest, this.nodes);
  }

  /** Revokes through any node and, if that is acknowledged, at once asks each of `minters` for a token. */
  async revoke(session, minters) {
    const reply = await this.#entitled(anyOf(this.nodes), `POST /api/v1/sessions/${session.id}/revoke`, this.backend);
    if (!reply.ok) return false;
    this.acknowledged.revocations.push(session);
    await Promise.all(minters.map((node) => this.#mintRevoked(node, session)));
    return true;
  }

  async #mintRevoked(node, session) {
    if (!session) return;
    const reply = await this.#call(node, session.mint, session.credentials);
    if (reply.ok || reply.status === 401) this.counts.revoked.record(!reply.ok, reply.summary);
  }
}
