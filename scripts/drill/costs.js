// What one request can cost: every route gets the costliest inputs, beside a stream of mints and sign-ins.
// See docs/drills.md.

import { join } from "node:path";
import { parseArgs } from "node:util";
import { startKeywheel, UNDER_LOAD } from "../../tests/support/keywheel.js";
import { scratchFolder } from "../../tests/support/process.js";
import { Count, finish, giveUpAfter, say } from "../lib/report.js";
import { startReceiver } from "../lib/webhooks.js";
import { startBystanders } from "./costs/bystanders.js";
import { anonymous, fullAccount, prepareEnvironment, signedUp } from "./costs/callers.js";
import { holdCrowd, WAYS_TO_HOLD } from "./costs/crowds.js";
import { costlyInputs, LONG_PAGE, PLAIN } from "./costs/inputs.js";
import { capMemory, startMeter } from "./costs/meter.js";
import { buildRequest, send } from "./costs/requests.js";
import { formOf, listRoutes } from "./costs/routes.js";

/** @typedef {import("./costs/callers.js").Caller} Caller */
/** @typedef {import("./costs/inputs.js").Input} Input */
/** @typedef {import("./costs/meter.js").Cost} Cost */
/** @typedef {import("./costs/routes.js").Route} Route */

/** Beyond these, a request is an outlier. */
const USUAL_LIMITS = { milliseconds: 25, megabytes: 32, rows: 40 };
/** A page of 500 rows, each with all the metadata that it may have. */
const LONG_PAGE_LIMITS = { milliseconds: 500, megabytes: 64, rows: 40 };
/** The machine can stall any one request, so a slow one is measured again and its best time counts. */
const MOST_MEASUREMENTS = 3;

const SMALL_CROWD = 8;
const MOST_SMALL_CROWD_MEGABYTES = 48;
const LARGE_CROWD = 2000;
const MEMORY_CAP_MEGABYTES = 400;
const SLOWEST_MINT_MILLISECONDS = 1000;

const { values: options } = parseArgs({ options: { only: { type: "string", default: "" } } });
giveUpAfter(30);

/** With fewer checks than this, a run proves nothing. One small route gives only a few. */
const LEAST_CHECKS = options.only ? 1 : 100;

const counts = {
  milliseconds: new Count("requests that took too much processor time", LEAST_CHECKS),
  megabytes: new Count("requests that took too much memory", LEAST_CHECKS),
  rows: new Count("requests that wrote too many rows", LEAST_CHECKS),
  faults: new Count("requests that got a 5xx or no reply", LEAST_CHECKS),
  crowds: new Count("small crowds that held too much memory", WAYS_TO_HOLD.length),
  memory: new Count(`times that the server was over ${MEMORY_CAP_MEGABYTES} MiB`, LEAST_CHECKS),
  refused: new Count("bystanders' mints and sign-ins that failed", LEAST_CHECKS),
  slow: new Count(`bystanders' mints that took over ${SLOWEST_MINT_MILLISECONDS} ms`, LEAST_CHECKS),
};

const folder = scratchFolder().path;
const receiver = await startReceiver(() => {});
// As a trusted proxy, the drill gives each request an address of its own. No rate limit then hides what it costs.
const server = await startKeywheel({ DATA_DIR: folder, RATE_LIMITS: "on", TRUSTED_PROXIES: "127.0.0.1" }, UNDER_LOAD);
const peakMemory = capMemory(server, MEMORY_CAP_MEGABYTES, counts.memory, () => finish(Object.values(counts)));

const bystanders = await startBystanders(server, SLOWEST_MINT_MILLISECONDS, counts);
const meter = await startMeter(server.pid(), join(folder, "keywheel.db"), bystanders.environmentId);
const application = await prepareEnvironment(server, receiver.url);

const allRoutes = await listRoutes(server);
const routes = allRoutes.filter((route) => route.name.includes(options.only));
if (routes.length === 0) throw new Error(`No route has "${options.only}" in its method or path.`);

/** The worst of each cost, by route. @type {Map<string, Cost & {costliest: string, successes: number}>} */
const worst = new Map();
let largestReply = { bytes: 0, request: undefined };

/**
 * Sends one input, and counts what is wrong with its cost. Returns the reply.
 * @param {Route} route
 * @param {Caller} caller
 * @param {Input} input
 * @param {Cost} limits
 */
async function attempt(route, caller, input, limits = USUAL_LIMITS) {
  const { reply, cost } = await measure(route, caller, input);
  for (let again = 1; again < MOST_MEASUREMENTS && cost.milliseconds > limits.milliseconds; again++) {
    const repeated = await measure(route, caller, input);
    cost.milliseconds = Math.min(cost.milliseconds, repeated.cost.milliseconds);
  }

  const subject = `${route.name}, ${caller.name}, ${input.name}`;
  for (const kind of ["milliseconds", "megabytes", "rows"]) {
    counts[kind].record(cost[kind] <= limits[kind], `${subject}: ${cost[kind].toFixed(0)} ${kind}`);
  }
  counts.faults.record(reply.status < 500, `${subject}: ${reply.status} ${reply.text.slice(0, 200)}`);

  noteWorst(route, `${caller.name}, ${input.name}`, cost, reply.status < 300);
  return reply;
}

/** @param {Route} route @param {Caller} caller @param {Input} input */
async function measure(route, caller, input) {
  const request = buildRequest(route, caller, input);
  const { result: reply, cost } = await meter.measure(() => send(server, request));

  if (reply.text.length > largestReply.bytes) largestReply = { bytes: reply.text.length, request };
  await caller.recoverFrom(request, reply);
  return { reply, cost };
}

/** @param {Route} route @param {string} input @param {Cost} cost @param {boolean} succeeded */
function noteWorst(route, input, cost, succeeded) {
  const before = worst.get(route.name) ?? { milliseconds: 0, megabytes: 0, rows: 0, costliest: "", successes: 0 };
  worst.set(route.name, {
    milliseconds: Math.max(before.milliseconds, cost.milliseconds),
    megabytes: Math.max(before.megabytes, cost.megabytes),
    rows: Math.max(before.rows, cost.rows),
    costliest: cost.milliseconds > before.milliseconds ? input : before.costliest,
    successes: before.successes + Number(succeeded),
  });
}

/** @param {Route} listed @param {Caller} caller */
async function tryInputs(listed, caller) {
  const route = await formOf(server, listed, caller);
  const plain = await attempt(route, caller, PLAIN);

  // A caller who is turned away at the door never gets as far as the fields.
  const isTurnedAway =
    plain.status === 404 || plain.text.includes("authentication_invalid") || plain.location.includes("/sign-in?");
  for (const input of costlyInputs(route, { withFields: !isTurnedAway })) {
    await attempt(route, caller, input);
  }
}

/** @param {Route} route @param {Caller} caller */
async function trySmallCrowds(route, caller) {
  const request = buildRequest(route, caller, PLAIN);

  for (const way of WAYS_TO_HOLD) {
    const { cost } = await meter.measure(() => holdCrowd(server, request, way, { size: SMALL_CROWD, milliseconds: 10 }));
    const subject = `${route.name}, ${caller.name}, ${way.name}: ${cost.megabytes.toFixed(0)} MiB`;
    counts.crowds.record(cost.megabytes <= MOST_SMALL_CROWD_MEGABYTES, subject);
  }
  await caller.renew();
}

async function tryLargeCrowds() {
  const docs = allRoutes.find((route) => route.name === "GET /docs");
  const signIn = allRoutes.find((route) => route.name === "POST /v1/client/sign-ins");
  const targets = [
    ...WAYS_TO_HOLD.map((way) => [way, buildRequest(way.needsBody ? signIn : docs, stranger, PLAIN)]),
    [WAYS_TO_HOLD.find((way) => way.name === "never read"), largestReply.request],
  ];

  for (const [way, request] of targets) {
    const { cost } = await meter.measure(() => holdCrowd(server, request, way, { size: LARGE_CROWD, milliseconds: 4000 }));
    const target = `${request.method} ${request.path.slice(0, 70)}`;
    say(`${LARGE_CROWD} connections, ${way.name}, ${target}: ${cost.megabytes.toFixed(0)} MiB`);
  }
}

function printCosts() {
  console.log(`\n${"ms".padStart(6)} ${"MiB".padStart(5)} ${"rows".padStart(5)} ${"2xx".padStart(5)}  route`);

  const byTime = [...worst].sort(([, one], [, other]) => other.milliseconds - one.milliseconds);
  for (const [name, { milliseconds, megabytes, rows, successes, costliest }] of byTime) {
    const figures = [megabytes.toFixed(1), rows, successes].map((figure) => String(figure).padStart(5));
    console.log(`${milliseconds.toFixed(1).padStart(6)} ${figures.join(" ")}  ${name}  (${costliest})`);
  }
}

const stranger = anonymous(application);
const user = await signedUp(server, application);

for (const [index, route] of routes.entries()) {
  if (index % 50 === 0) say(`route ${index + 1} of ${routes.length}; at most ${peakMemory().toFixed(0)} MiB so far`);

  await tryInputs(route, stranger);
  await tryInputs(route, user);
  await trySmallCrowds(route, user);
}

say("a user at the ceilings");
const hoarder = await fullAccount(server, application);
for (const route of routes.filter(({ method }) => method === "GET")) {
  await attempt({ ...route, name: `${route.name} (full account)` }, hoarder, LONG_PAGE, LONG_PAGE_LIMITS);
}

await tryLargeCrowds();

const mints = await bystanders.stop();
printCosts();
say(`${routes.length} routes; the server's memory peaked at ${peakMemory().toFixed(0)} MiB`);
say(`bystanders' mints: median ${mints.median} ms, 99th percentile ${mints.p99} ms, slowest ${mints.slowest} ms`);
finish(Object.values(counts));
