// A load balancer on loopback, through which the drill's backends read the keys and the list of revocations.

import { serve } from "../../tests/support/http.js";

/** @typedef {import("../../tests/support/keywheel.js").Server} Node */

/**
 * Takes the nodes in turn, and tries the next after a lost connection or a 5xx. Call `stop()` afterwards.
 * @param {Node[]} nodes
 * @param {{dropEntries: boolean}} options `dropEntries` empties each page of the list, to sabotage the backends.
 */
export async function startBalancer(nodes, { dropEntries }) {
  let turn = 0;

  /** @param {import("node:http").IncomingMessage} request */
  async function forward(request) {
    const bearer = request.headers.authorization?.replace("Bearer ", "");
    turn = (turn + 1) % nodes.length;

    for (const node of [...nodes.slice(turn), ...nodes.slice(0, turn)]) {
      const reply = await node.call(`GET ${request.url}`, { bearer });
      if (reply.status < 500) return reply;
    }

    return undefined;
  }

  const { port, stop } = await serve(async (request, response) => {
    const reply = await forward(request);
    if (!reply) {
      response.writeHead(502).end();
      return;
    }

    if (dropEntries && reply.body?.entries) reply.body.entries = [];

    const headers = [...reply.headers].filter(([name]) => ["age", "cache-control", "content-type"].includes(name));
    response.writeHead(reply.status, Object.fromEntries(headers)).end(JSON.stringify(reply.body));
  });

  return { url: `http://127.0.0.1:${port}`, stop };
}
