// better-auth as it would be deployed for tokens that follow the database: every request reads its session.

import { betterAuth } from "better-auth";
import { jwt } from "better-auth/plugins/jwt";
import Database from "better-sqlite3";

const { PEER_DATABASE, PEER_SECRET, PEER_ALGORITHM, PEER_URL } = process.env;

export const database = new Database(PEER_DATABASE);
database.pragma("journal_mode = WAL");

/** @type {import("better-auth").BetterAuthOptions} */
export const options = {
  database,
  baseURL: PEER_URL,
  secret: PEER_SECRET,
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  session: {
    cookieCache: { enabled: false },
    // Where its organization plugin keeps this. No membership or role is read, so it does less than Keywheel.
    additionalFields: { activeOrganizationId: { type: "string", required: false } },
  },
  plugins: [
    jwt({
      jwks: { keyPairConfig: { alg: PEER_ALGORITHM, ...(PEER_ALGORITHM === "EdDSA" && { crv: "Ed25519" }) } },
      jwt: {
        expirationTime: "60s",
        definePayload: ({ session }) => ({
          sid: session.id,
          ...(session.activeOrganizationId && { org: { id: session.activeOrganizationId } }),
        }),
      },
    }),
  ],
};

export const createAuth = () => betterAuth(options);
