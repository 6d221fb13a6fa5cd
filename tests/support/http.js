// Small HTTP servers on loopback.

import { once } from "node:events";
import { createServer } from "node:http";

/** Serves `handler` on a free port. A handler that throws answers 500. */
export async function serve(handler) {
  const server = createServer(async (request, response) => {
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
    url: `http://localhost:${port}`,
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

export async function freePort() {
  const server = await serve(() => {});
  await server.stop();
  return server.port;
}
