// Runs the shell examples of the manual as a reader would: in the README's order, on one server, in one folder.
// The JavaScript of the SDK's pages is run by sdk/test/docs.test.js.

import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { serve } from "./support/http.js";
import { BINARY, ROOT, cleanEnv, startKeywheel } from "./support/keywheel.js";
import { codeBlocks } from "./support/manual.js";
import { run, scratchFolder } from "./support/process.js";

/** What each page's examples must print. */
const EXPECTED = {
  "README.md": /"object":"token"/,
  "docs/branding.md": /"color_primary":"#0f766e"/,
  "docs/sessions.md": /"status":"ended"/,
  "docs/migrating.md": /1 would be created[^]*1 created[^]*0 created, \d+ skipped/,
  "docs/providers.md": /oauth-callback\/google/,
  "docs/access.md": /"object":"invitation"[^]*"mode":"public"/,
  "docs/oauth.md": /"client_secret":"ocs_[^]*"open_registration":true/,
  "docs/keys.md": /(is revoked[^]*){3}/,
  "docs/verifying.md": /"active":true/,
  "docs/revocations.md": /vk_[^]*"has_more":false/,
  "docs/outages.md": /"outage_grace_seconds":900/,
  "docs/claims.md": /"audience":"https:[^]*"name":"db"/,
  "docs/webhooks.md": /"signing_secret":"whsec_/,
  "docs/backend-api.md": /Its secret is shown only now/,
  "docs/organizations.md": /otpauth:\/\/totp/,
  "docs/refresh-tokens.md": /"token_type":"Bearer"/,
  "docs/embedding.md": /"impersonateUser":"ey[^]*"tenant_id"/,
  "docs/configuration.md": /purge: deleted nothing/,
  "docs/config-file.md": /lockout.max_attempts: \d+ -> 7[^]*No changes[^]*"changes":\[\]/,
};

/** The pages whose commands are not for this server, and why. */
const ELSEWHERE = {
  "docs/getting-started.md": "sdk/test/getting-started.test.js runs it",
  "docs/production.md": "sdk/test/production.test.js runs it",
  "docs/python.md": "tests/verifiers/python.test.js installs its wheel, and runs its examples",
  "docs/team.md": "its commands wait for a password",
  "docs/deploying.md": "it installs a server",
  "docs/performance.md": "it runs the benchmark",
  "docs/drills.md": "it runs the drills",
};

const read = (path) => readFileSync(join(ROOT, path), "utf8");

function scriptOf(page) {
  const blocks = codeBlocks(page).flatMap(({ language, code }) => (language === "sh" ? [code] : []));
  // The README also shows how to start this server and these tests.
  return blocks.filter((code) => !/^(cargo|scripts\/)/.test(code)).join("\n");
}

test("the manual's shell examples run in order", async (t) => {
  const listed = [...read("README.md").matchAll(/^\| \[.*?\]\((docs\/.*?)\)/gm)].map(([, page]) => page);
  const pages = ["README.md", ...listed].filter((page) => !(page in ELSEWHERE) && scriptOf(page));
  assert.deepEqual(pages.toSorted(), Object.keys(EXPECTED).sort(), "each page with commands is run, or has a reason");

  const cwd = scratchFolder().path;
  const server = await startKeywheel({ DATA_DIR: join(cwd, "keywheel-data") });
  // Once a page has added its webhook, the later pages' events must not leave this machine.
  const app = await serve((_, response) => response.end());
  t.after(() => Promise.all([server.remove(), app.stop()]));
  symlinkSync(BINARY, join(cwd, "keywheel"));
  const secretKey = await server.apiKey();
  const reader = await server.api("POST", "/users", { username: "reader" });
  const env = {
    ...cleanEnv(),
    PATH: `${cwd}:${process.env.PATH}`,
    URL: server.url,
    SECRET_KEY: secretKey,
    KEYWHEEL_SECRET_KEY: secretKey,
    KEYWHEEL_ACCESS_KEY: await server.apiKey("--kind", "access"),
    KEYWHEEL_VERIFIER_KEY: (await server.api("POST", "/verifiers", { name: "reader" })).secret,
  };

  for (const page of pages) {
    await t.test(page, async () => {
      const script = scriptOf(page)
        .replace(/http:\/\/localhost:3000|https:\/\/auth\.example\.com/g, server.url)
        .replaceAll("https://app.example.com", `http://127.0.0.1:${app.port}`);
      // A new one each time, since a page revokes the keys.
      const TOKEN = (await server.api("POST", "/sessions", { user_id: reader.id })).access_token;
      const output = await run("bash", ["-euo", "pipefail", "-c", script], { cwd, env: { ...env, TOKEN } });
      // Without -f, curl prints a refusal and succeeds.
      assert.doesNotMatch(output, /"errors":/);
      assert.match(output, EXPECTED[page]);
    });
  }
});

test("the compose file passes on every variable of docs/configuration.md", () => {
  const [manual, compose] = ["docs/configuration.md", "deploy/compose.yaml"].map((path) =>
    readFileSync(join(ROOT, path), "utf8"),
  );
  const firstCells = manual.match(/^\| `[A-Z_]+`[^|]*/gm).join();
  const missing = firstCells.match(/[A-Z_]+/g).filter((name) => !compose.includes(` KEYWHEEL_${name}: `));
  // The image sets these.
  assert.deepEqual(missing, ["LISTEN", "DATA_DIR"]);
});
