// Makes better-auth's own tables and indexes, and fills them with as many of the benchmark's people as the argument says.

import { getMigrations } from "better-auth/db/migration";
import { USER_AGENT, organizationOf, person } from "../lib/people.js";
import { database, options } from "./auth.js";

await (await getMigrations(options)).runMigrations();

const addUser = database.prepare(`
  INSERT INTO user (id, name, email, emailVerified, createdAt, updatedAt) VALUES (?, ?, ?, 1, ?, ?)`);
const addSession = database.prepare(`
  INSERT INTO session (id, userId, token, activeOrganizationId, expiresAt, createdAt, updatedAt, ipAddress, userAgent)
  VALUES (?, ?, ?, ?, ?, ?, ?, '192.0.2.1', ?)`);

// It renews a session once a day, so these cause no write.
const [now, expiry] = [0, 7].map((days) => new Date(Date.now() + days * 86_400_000).toISOString());
database.transaction(() => {
  for (let n = 0; n < Number(process.argv[2]); n++) {
    const { ulid, cookie, firstName, lastName, email } = person(n);
    const organization = organizationOf(n);
    addUser.run(`user_${ulid}`, `${firstName} ${lastName}`, email, now, now);
    addSession.run(
      `sess_${ulid}`,
      `user_${ulid}`,
      cookie,
      organization ? `org_${organization}` : null,
      expiry,
      now,
      now,
      USER_AGENT,
    );
  }
})();
database.exec("ANALYZE");
database.close();
