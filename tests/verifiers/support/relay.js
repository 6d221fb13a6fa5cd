// A proxy between one SDK and Keywheel, which counts the calls and can make them fail.

import { serve } from "../../support/http.js";

/** Ways to answer in Keywheel's place. */
export const FAULTS = {
  hang() {},
  disconnect: (response) => response.destroy(),
  status: (status) => (response) => response.writeHead(status).end(),
  json: (body) => (response) => response.end(JSON.stringify(body)),
};

let relays = 0;

function newRoute(url) {
  return {
    url,
    /** Each call's query. */
    calls: [],
    /** How many calls have not been answered or given up. */
    open: 0,
    /** While it is set, this answers instead of Keywheel. */
    fault: undefined,
    /** Replaces Keywheel's. */
    headers: {},
  };
}

/**
 * Its URLs are new, so an SDK that is given its `options` starts with no keys and no list.
 * @param {string} url The environment's.
 */
export async function startRelay(url) {
  const prefix = `/relay${++relays}`;
  const list = newRoute(`${url}/v1/revocations`);
  const keys = newRoute(`${url}/.well-known/jwks.json`);

  const site = await serve(async (request, response) => {
    const { pathname, search, searchParams } = new URL(request.url, url);
    const route = pathname === `${prefix}/list` ? list : keys;

    route.calls.push(Object.fromEntries(searchParams));
    route.open++;
    response.once("close", () => route.open--);
    if (route.fault) return route.fault(response);

    const { authorization } = request.headers;
    const reply = await fetch(route.url + search, { headers: authorization ? { authorization } : {} });
    const body = await reply.text();
    response.writeHead(reply.status, { "Cache-Control": reply.headers.get("Cache-Control") ?? "", ...route.headers });
    response.end(body);
  });

  const options = { revocationsUrl: `${site.url}${prefix}/list`, jwksUrl: `${site.url}${prefix}/keys` };
  return { list, keys, options, stop: site.stop };
}
