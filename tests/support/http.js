// Small HTTP servers on loopback.

import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";

/** Serves `handler` on a free port, over https if given a `{key, cert}`. A handler that throws answers 500. */
export async function serve(handler, tls) {
  const server = (tls ? createTlsServer(tls) : createServer()).on("request", async (request, response) => {
    try {
      await handler(request, response);
    } catch (error) {
      response.writeHead(500, { "Content-Type": "text/plain" }).end(String(error));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  return {
    port,
    url: `${tls ? "https" : "http"}://localhost:${port}`,
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

/**
 * A port for a program that listens later. It is below the range from which the system hands out ports, so that no
 * other connection takes it meanwhile.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_768);
    const probe = createServer().listen(port, "127.0.0.1");

    try {
      await once(probe, "listening");
    } catch (error) {
      if (error.code === "EADDRINUSE") continue;
      throw error;
    }

    await once(probe.close(), "close");
    return port;
  }
}
