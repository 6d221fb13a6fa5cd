import { createServer } from "node:http";
import { toNodeHandler } from "better-auth/node";
import { createAuth, database, options } from "./auth.js";

// It then makes one key, of this run's algorithm.
database.exec("DELETE FROM jwks");
createServer(toNodeHandler(createAuth())).listen(Number(new URL(options.baseURL).port), "127.0.0.1");
