// A signed-in browser, as far as the drill needs one: a session and a jar of cookies.

import { PASSWORD } from "../../tests/support/keywheel.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */

export class Browser {
  sessionId = "";
  /** @type {Map<string, string>} */
  #cookies = new Map();

  /**
   * Gives undefined if the node could not sign the user in.
   * @param {Node} node
   * @param {string} email
   */
  static async signIn(node, email) {
    const browser = new Browser();
    const body = { identifier: email, strategy: "password", password: PASSWORD };
    const reply = await browser.call(node, "POST /v1/client/sign-ins", body);
    if (!reply.ok) return undefined;

    browser.sessionId = reply.body.response.created_session_id;
    return browser;
  }

  /**
   * @param {Node} node
   * @param {object} [body]
   */
  mint(node, body) {
    return this.call(node, `POST /v1/client/sessions/${this.sessionId}/tokens`, body);
  }

  /**
   * Keeps only the cookies of a success, so that a revoked browser goes on sending all that it once had.
   * @param {Node} node
   * @param {string} route
   * @param {object} [body]
   */
  async call(node, route, body) {
    const cookie = [...this.#cookies.values()].join("; ");
    const reply = await node.call(route, { cookie, body });

    for (const line of reply.ok ? reply.headers.getSetCookie() : []) {
      const [pair] = line.split(";");
      this.#cookies.set(pair.split("=")[0], pair);
    }

    return reply;
  }
}
