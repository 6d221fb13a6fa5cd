// The command line.

import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { ROOT } from "../../tests/support/keywheel.js";
import { ALGORITHMS } from "./tokens.js";

const PARTS = ["mint", "peer", "scale", "template", "flood", "start", "rates", "webhooks", "imports", "revocations"];
const DATABASES = ["sqlite", "postgres"];

const HELP = `Usage: benches/run [options]

Measures Keywheel against its targets, and prints the figures as Markdown. A missed target is reported; an answer
other than 200, or a wrong token, fails the run.

  --only PARTS       mint      mints per second against the bare signing rate, and memory under that load
                     peer      the same, and against better-auth
                     scale     the same, and with --large sessions
                     template  the same, and for a template's token with user and organization claims
                     flood     mint p99 during a flood of password sign-ins
                     start     start to ready, and idle memory
                     rates     JWKS requests, refreshes and password sign-ins per second
                     webhooks  deliveries per second from a backlog, beside an endpoint that hangs
                     imports   time and memory to import --sessions users, and once --large, beside a live server
                     revocations
                               what the list of revocations costs a backend and a node; a missed target fails the run
  --database NAMES   ${DATABASES.join(", ")}
  --algorithm NAMES  ${ALGORITHMS.join(", ")}, for mint, peer and scale
  --seconds N        of each load [3]
  --rounds N         to take the median of [5]
  --sessions N       [100000]
  --large N          sessions for scale, and rows for --plans [1000000]
  --cache FOLDER     for seeded databases; PostgreSQL's account must be able to reach it [target/bench]
  --keep MINUTES     instead, keep a server under mint load for a profiler: the first database and algorithm
  --plans            instead, check that lists, searches and jobs use indexes; fails if one scans or is slow

Lists are separated by commas, and default to all. KEYWHEEL_BIN, SIGN_BIN and FLOOR_BIN name binaries to use instead
of building. PYTHON names a Python that has PyJWT, for the part revocations.`;

export function readOptions() {
  const text = (/** @type {string} */ fallback) => ({ type: "string", default: fallback });
  const { values } = parseArgs({
    options: {
      only: text(PARTS.join()),
      database: text(DATABASES.join()),
      algorithm: text(ALGORITHMS.join()),
      seconds: text("3"),
      rounds: text("5"),
      sessions: text("100000"),
      large: text("1000000"),
      cache: text(join(ROOT, "target/bench")),
      keep: { type: "string" },
      plans: { type: "boolean" },
      help: { type: "boolean" },
    },
  });
  if (values.help) {
    console.log(HELP);
    process.exit(0);
  }

  /** @param {string} name @param {string[]} known */
  function some(name, known) {
    const given = values[name].split(",");
    if (!given.every((each) => known.includes(each))) throw new Error(`--${name} takes any of ${known.join(", ")}.`);
    return known.filter((each) => given.includes(each));
  }
  /** @param {string} name */
  function count(name, least = 1) {
    const value = Number(values[name]);
    if (!Number.isInteger(value) || value < least) throw new Error(`--${name} takes a whole number, ${least} or more.`);
    return value;
  }

  return {
    parts: some("only", PARTS),
    databases: some("database", DATABASES),
    algorithms: some("algorithm", ALGORITHMS),
    seconds: count("seconds"),
    rounds: count("rounds"),
    sessions: count("sessions", 2000),
    large: count("large", 2000),
    cache: resolve(values.cache),
    keep: values.keep === undefined ? undefined : count("keep"),
    plans: values.plans,
  };
}
