// What only the Python package has to get right: forks, threads, event loops, memory and its wheel.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { cleanEnv, ROOT, startKeywheel } from "../support/keywheel.js";
import { run } from "../support/process.js";
import { PYTHON } from "../support/python-backend.js";
import { eventually } from "../support/wait.js";
import { actIn, RESOURCE } from "./support/environment.js";
import { FAULTS, startRelay } from "./support/relay.js";

const SCRIPT = fileURLToPath(new URL("python/runtime.py", import.meta.url));

const server = await startKeywheel();
after(server.remove);

const { url, configure, newApplication, newVerifier, signUp } = actIn(server);
await configure({ sessions: { token_lifetime_seconds: 600 } });
const verifierKey = (await newVerifier()).secret;
const ann = await signUp();
const token = await ann.mint();

async function newRelay(t) {
  const relay = await startRelay(url);
  t.after(relay.stop);
  return relay;
}

/** Starts one of runtime.py's checks. With `when_stale` at "refuse", a token passes only if the list was read. */
function start(t, check, relay) {
  const options = {
    url,
    verifier_key: verifierKey,
    when_stale: "refuse",
    revocations_url: relay?.options.revocationsUrl,
    jwks_url: relay?.options.jwksUrl,
  };
  const child = spawn(PYTHON, [SCRIPT, check, token, JSON.stringify(options)], { env: cleanEnv() });
  t.after(() => child.kill("SIGKILL"));

  let output = "";
  let errors = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  child.stderr.on("data", (chunk) => (errors += chunk));
  const closed = once(child, "close");

  return {
    output: () => output,
    goOn: () => child.stdin.write("\n"),
    async result() {
      const [code] = await closed;
      assert.equal(code, 0, errors);
      return JSON.parse(output.trim().split("\n").at(-1));
    },
  };
}

for (const route of ["list", "keys"]) {
  test(`a child that is forked during a call for the ${route} makes its own`, async (t) => {
    const relay = await newRelay(t);
    relay[route].fault = FAULTS.hang;
    const python = start(t, "fork_during_a_call", relay);
    await eventually(() => relay[route].open);

    relay[route].fault = undefined;
    python.goOn();

    assert.equal(await python.result(), "ok");
  });
}

test("children that are forked beside busy threads can verify", async (t) => {
  assert.deepEqual(await start(t, "fork_beside_busy_threads").result(), ["ok"]);
});

test("many threads and event loops share one fetch of the keys", async (t) => {
  const relay = await newRelay(t);

  assert.deepEqual(await start(t, "many_threads_and_loops", relay).result(), [ann.userId]);
  assert.equal(relay.keys.calls.length, 1);
});

test("the event loop runs while a token waits for a call", async (t) => {
  const relay = await newRelay(t);
  const keys = await (await fetch(`${url}/.well-known/jwks.json`)).json();
  const held = [];
  relay.keys.fault = (response) => held.push(response);
  const python = start(t, "loop_runs_during_a_call", relay);
  const response = await eventually(() => held[0]);

  python.goOn();
  await eventually(() => python.output().includes("running"));
  FAULTS.json(keys)(response);

  assert.equal(await python.result(), ann.userId);
});

test("cancelling one task leaves the call to the others", async (t) => {
  assert.equal(await start(t, "one_waiter_is_cancelled").result(), ann.userId);
});

test("no thread outlives its call", async (t) => {
  assert.equal(await start(t, "threads_left").result(), 0);
});

test("100,000 entries of the longest kind take under 30 MB", async (t) => {
  const relay = await newRelay(t);
  const now = Date.now();
  const membership = (number) => ({
    type: "membership",
    id: `org_${"0".repeat(26)}:user_${String(number).padStart(26, "0")}`,
    role: "org:member",
    as_of: now + number,
    expires_at: now + number + 3_660_000,
  });
  relay.list.fault = (response) => {
    const page = Number(relay.list.calls.at(-1).after ?? 0);
    const entries = Array.from({ length: 2000 }, (_, index) => membership(page * 2000 + index));
    FAULTS.json({ verifier_id: "ver_1", cursor: String(page + 1), has_more: page < 49, entries })(response);
  };

  const megabytes = await start(t, "megabytes_held", relay).result();

  t.diagnostic(`${megabytes} MB`);
  assert.equal(relay.list.calls.length, 50);
  assert.ok(megabytes > 10 && megabytes < 30, `${megabytes} MB`);
});

test("claims are read by key or by attribute, and can be pickled, as errors can", async (t) => {
  assert.deepEqual(await start(t, "claims_as_values").result(), {
    by_key: ann.userId,
    by_attribute: ann.userId,
    absent: [null, null],
    pickled: [ann.sid, "token_expired", 401, "Too late."],
  });
});

test("a mistake in require_auth stops the app's start", async (t) => {
  assert.deepEqual(await start(t, "mistakes").result(), {
    none: null,
    misspelled: "TypeError",
    "permission of None": "invalid_argument",
    "not called": "TypeError",
  });
});

test("the tests use an installed wheel, which is typed and licensed and needs only PyJWT", async (t) => {
  assert.deepEqual(await start(t, "packaging").result(), {
    is_installed: true,
    is_typed: true,
    version: JSON.parse(readFileSync(`${ROOT}/sdk/package.json`, "utf8")).version,
    requires: ["PyJWT"],
    licences: ["LICENSE-APACHE", "LICENSE-MIT"],
    frameworks_imported: [],
  });
});

test("the manual's examples run", async () => {
  const page = readFileSync(`${ROOT}/docs/python.md`, "utf8").replaceAll("https://auth.example.com", url);
  const examples = [...page.matchAll(/^```python\n([^]*?)^```/gm)].map(([, code]) => code);
  const [inFastApi, inDjango, inFlask, verify, verifyAccess, ...rest] = examples;
  const accessToken = await (await newApplication()).ownToken("notes:read", RESOURCE);
  assert.deepEqual(rest, []);

  const program = [
    `token = "${token}"`,
    inFastApi,
    inDjango,
    inFlask,
    `print(app.test_client().get("/me", headers={"Authorization": f"Bearer {token}"}).json["user"])`,
    verify,
    `token = "${accessToken}"`,
    verifyAccess,
    "print(claims.scopes)",
  ];
  const output = await run(PYTHON, ["-c", program.join("\n")], { env: { ...cleanEnv(), KEYWHEEL_URL: url } });

  assert.deepEqual(output.split("\n"), [ann.userId, `${ann.userId} False False`, "['notes:read']"]);
});
