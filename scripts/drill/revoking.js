// Revokes sessions and changes roles throughout the cluster drill, and shows the backends the tokens from before and after.

import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { PASSWORD } from "../../tests/support/keywheel.js";
import { Browser } from "./browser.js";
import { Loops } from "./loops.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */
/** @typedef {import("./backends.js").Backends} Backends */

const EMAIL = "member@example.com";
/** A member has each once, in this order, so that an outdated token never becomes good again. */
const ROLES = ["org:admin", "org:editor", "org:member"];
/** Long enough for the backends to know of one role before the next is given. */
const ROLE_HELD_MS = 3000;
const MEMBERS_AT_ONCE = 4;
/** Tokens live 60 seconds, and a revoked one is shown for 30. */
const YOUNG_MS = 20_000;

export class Revoking {
  #loops = new Loops();
  #nodes;
  #bearer;
  #backends;
  #ownerId = "";
  #userId = "";

  /** @param {{nodes: Node[], secretKey: string, backends: Backends}} cluster */
  constructor({ nodes, secretKey, backends }) {
    this.#nodes = nodes;
    this.#bearer = secretKey;
    this.#backends = backends;
  }

  async start() {
    const [node] = this.#nodes;
    const create = (path, body) => node.must(`POST /api/v1${path}`, { bearer: this.#bearer, body });
    await create("/roles", { key: "org:editor", name: "Editor", permissions: [] });
    this.#ownerId = (await create("/users", { external_id: "owner" })).id;
    this.#userId = (await create("/users", { email_address: [EMAIL], password: PASSWORD })).id;

    const browser = await Browser.signIn(node, EMAIL);
    let latest = await this.#mint(browser);

    this.#loops.repeat(500, async () => (latest = (await this.#mint(browser)) ?? latest));
    // This keeps the backends busy, also while nothing can be minted.
    this.#loops.repeat(25, async () => isYoung(latest) && this.#backends.expectAccepted(latest.jwt, "good"));
    this.#loops.repeat(300, () => this.#revokeSession());
    for (let n = 0; n < MEMBERS_AT_ONCE; n++) this.#loops.repeat(300, () => this.#changeRoles(browser));
  }

  stop() {
    return this.#loops.stop();
  }

  async #revokeSession() {
    const browser = await Browser.signIn(this.#anyNode(), EMAIL);
    const token = browser && (await this.#mint(browser));
    if (!token) return;
    await this.#backends.expectAccepted(token.jwt, "good");

    const revoked = await this.#callApi("POST", `/sessions/${browser.sessionId}/revoke`);
    if (revoked.ok && isYoung(token)) this.#backends.expectRefusedSoon(token.jwt, "session");
  }

  /**
   * Takes the user through every role in a new organization, and then removes them. It gives up at any failure, after
   * which their role is unknown.
   * @param {Browser} browser
   */
  async #changeRoles(browser) {
    const created = await this.#callApi("POST", "/organizations", { name: "Drill", created_by: this.#ownerId });
    if (!created.ok) return;

    const memberships = `/organizations/${created.body.id}/memberships`;
    const joined = await this.#callApi("POST", memberships, { user_id: this.#userId, role: ROLES[0] });
    if (!joined.ok) return;

    const membership = `${memberships}/${this.#userId}`;
    for (const nextRole of [...ROLES.slice(1), undefined]) {
      // The backends have not yet heard of the role in this token, and may hold an entry that contradicts it.
      const token = await this.#mint(browser, { organization_id: created.body.id });
      if (!token) return;
      await this.#backends.expectAccepted(token.jwt, "newRole");
      await sleep(ROLE_HELD_MS);

      const changed = nextRole
        ? await this.#callApi("PATCH", membership, { role: nextRole })
        : await this.#callApi("DELETE", membership);
      if (!changed.ok) return;
      if (isYoung(token)) this.#backends.expectRefusedSoon(token.jwt, "role");
    }
  }

  /**
   * @param {Browser} browser
   * @param {object} [body]
   */
  async #mint(browser, body) {
    const askedAt = performance.now();
    const reply = await browser.mint(this.#anyNode(), body);

    return reply.ok ? { jwt: reply.body.jwt, askedAt } : undefined;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   */
  #callApi(method, path, body) {
    return this.#anyNode().call(`${method} /api/v1${path}`, { bearer: this.#bearer, body });
  }

  #anyNode() {
    return this.#nodes[randomInt(this.#nodes.length)];
  }
}

/** @param {{askedAt: number}} token */
function isYoung({ askedAt }) {
  return performance.now() - askedAt < YOUNG_MS;
}
