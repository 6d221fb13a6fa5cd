// Three nodes on one PostgreSQL, under load, through key rotations and faults. See docs/drills.md.

import { randomBytes } from "node:crypto";
import { parseArgs } from "node:util";
import { startKeywheel, UNDER_LOAD } from "../../tests/support/keywheel.js";
import { databaseUrl, startPgBouncer, startPostgres, throwawayCertificate } from "../../tests/support/postgres.js";
import { scratchFolder } from "../../tests/support/process.js";
import { eventually } from "../../tests/support/wait.js";
import { Count, finish, giveUpAfter, say } from "../lib/report.js";
import { startBackends } from "./backends.js";
import { Events } from "./events.js";
import { counts as outageCounts, FAULTS } from "./faults.js";
import { counts as graceCounts, rideOutOutages } from "./grace.js";
import { Revoking } from "./revoking.js";
import { Traffic } from "./traffic.js";

const USAGE = `Usage: node scripts/drill/cluster.js [options]
  --pgbouncer  connect through PgBouncer in transaction mode
  --tls        connect with sslmode=verify-full, to servers that refuse anything but TLS
  --sabotage   force two rotations at once, fail over to an asynchronous standby, hide the list's entries from the
               backends and leave the grace off; the drill must then fail`;

const NODES = 3;
const ROTATIONS = 20;
const JWKS_MAX_AGE_SECONDS = 3;
const RECOVERY_MS = 30_000;
/** Only ever compared: every request goes to a node's own address. */
const ISSUER = "http://localhost:3000";

const flag = { type: "boolean", default: false };
const { values: options } = parseArgs({ options: { pgbouncer: flag, tls: flag, sabotage: flag, help: flag } });
if (options.help) {
  console.log(USAGE);
  process.exit(0);
}
giveUpAfter(10);

const primary = await startPostgres({ tls: options.tls ? await throwawayCertificate() : undefined });
const standby = await primary.startSynchronousStandby();
const pooler = options.pgbouncer ? await startPgBouncer(primary) : undefined;
const settings = {
  DATABASE_URL: pooler?.url ?? databaseUrl(primary, standby),
  DATA_DIR: scratchFolder().path,
  MASTER_KEY: randomBytes(32).toString("base64"),
  PUBLIC_URL: ISSUER,
};
// All at once on an empty database, so that they race to migrate it and to make the first keys.
const nodes = await Promise.all(Array.from({ length: NODES }, () => startKeywheel(settings, UNDER_LOAD)));
const secretKey = await nodes[0].apiKey();
const body = { signing_keys: { jwks_max_age_seconds: JWKS_MAX_AGE_SECONDS } };
await nodes[0].must("PATCH /api/v1/instance", { bearer: secretKey, body });
// The server rightly assumes that a JWKS from before that change is cached for five more minutes. None was fetched.
await primary.sql("UPDATE environments SET jwks_cached_until = 0, revision = revision + 1");
await primary.sql("UPDATE deployment SET revision = revision + 1");

const traffic = new Traffic({ nodes, issuer: ISSUER, secretKey });
const events = new Events({ nodes, secretKey });
const { sabotage } = options;
const backends = await startBackends({ nodes, issuer: ISSUER, secretKey, sabotage });
const revoking = new Revoking({ nodes, secretKey, backends });
const cluster = { nodes, secretKey, traffic, backends, settings, primary, standby, pooler, sabotage };
const { rotations, revocations, users } = traffic.acknowledged;
const recoveries = new Count("nodes that did not recover by themselves", NODES * Object.keys(FAULTS).length);
const rotated = new Count("rotations to a key that had signed before", ROTATIONS);

const rotationsReach = (count) => eventually(() => rotations.length >= count, 120_000);

async function expectRecovery() {
  const started = performance.now();
  const recover = async (node) => {
    const works = async () => (await traffic.write(node)).ok && (await traffic.mint(node)).ok;
    const recovered = await eventually(works, RECOVERY_MS).catch(() => false);
    recoveries.record(recovered, `${node.local}, whose log ends:\n${node.log().slice(-1500)}`);
    return recovered;
  };
  const recovered = (await Promise.all(nodes.map(recover))).every(Boolean);
  if (recovered) say(`  every node writes and mints ${((performance.now() - started) / 1000).toFixed(1)} s later`);
  return recovered;
}

function report() {
  const groups = [traffic.counts, events.counts, outageCounts, { recoveries, rotated }, backends.counts, graceCounts];
  finish(groups.flatMap(Object.values));
}

await events.start();
await revoking.start();
await traffic.start();
say(`${NODES} nodes under load`);
await rotationsReach(2);
if (sabotage) {
  say("two forced rotations, three times over");
  for (let n = 0; n < 6; n++) await traffic.rotate({ force: true });
}
for (const [name, fault] of Object.entries(FAULTS)) {
  say(name);
  await fault(cluster);
  if (!(await expectRecovery())) report();
  await rotationsReach(rotations.length + 2);
}
await eventually(() => traffic.signers.size > ROTATIONS && rotations.length >= ROTATIONS, 120_000);
await revoking.stop();
await traffic.stopAndAudit();
await events.stopAndAudit(traffic);
rotations.forEach((kid, index) => rotated.record(rotations.indexOf(kid) === index, kid));

say(`acknowledged: ${rotations.length} rotations, ${revocations.length} revocations, ${users.length} new users`);
say(`tokens were signed by ${traffic.signers.size} keys; replies: ${JSON.stringify(traffic.statuses)}`);

// Last, because until here a mint without the database has to be a 503.
await rideOutOutages(cluster);
await backends.stop();

await Promise.all(nodes.map((node) => node.kill()));
await Promise.all([pooler, cluster.primary, cluster.standby].map((server) => server?.remove()));
report();
