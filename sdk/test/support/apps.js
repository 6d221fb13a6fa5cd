// Installs and starts whole apps as their developers would, and uses them as their users would.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "../../../tests/support/http.js";
import { cleanEnv, PASSWORD, ROOT } from "../../../tests/support/keywheel.js";
import { codeBlocks } from "../../../tests/support/manual.js";
import { run, scratchFolder } from "../../../tests/support/process.js";
import { eventually } from "../../../tests/support/wait.js";

/** @import { TestContext } from "node:test" */
/** @import { Page } from "playwright-core" */

/** Long enough to download Next.js and build with it, on a busy machine. */
const START_MS = 10 * 60_000;
/** The last step of each example's `npm start`. */
const SERVE_COMMANDS = {
  "react-express": "node server.js",
  nextjs: "NEXT_TELEMETRY_DISABLED=1 node_modules/.bin/next start --hostname localhost --port $PORT",
};

/**
 * Copies the checkout without the files that git ignores, and returns the copy's path. An app then can't lean on what an
 * earlier run left behind, and two tests can pack the SDK at once. Only `node_modules` is shared, to save an install.
 */
export async function copyCheckout() {
  const copy = join(scratchFolder().path, "keywheel");
  const files = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
  for (const file of files.split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file));
  }
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  return copy;
}

/**
 * Runs a shell command until the test ends, and waits until it answers at `port`.
 * @param {TestContext} t
 * @param {string} command
 * @param {{cwd: string, port: number, env?: Record<string, string>}} options
 */
export async function startApp(t, command, { cwd, port, env }) {
  // In a process group of its own, since npm starts the app several processes down.
  const child = spawn("sh", ["-c", command], { cwd, env: { ...cleanEnv(), PORT: port, ...env }, detached: true });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  function stop() {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGKILL");
    process.off("exit", stop);
  }
  process.on("exit", stop);
  t.after(stop);

  function answers() {
    assert.equal(child.exitCode, null, output);
    return fetch(`http://127.0.0.1:${port}`).catch(() => false);
  }
  await eventually(answers, START_MS, 250);
}

/**
 * Runs an example until the test ends, by the one command that examples/README.md gives. Returns its `origin`, and
 * `startReplica`, which serves the same build with more variables and returns that origin.
 * @param {TestContext} t
 * @param {string} name
 * @param {string} keywheelUrl
 */
export async function startExample(t, name, keywheelUrl) {
  const { code } = codeBlocks("examples/README.md").find(({ code }) => code.includes(`examples/${name}`));
  const checkout = await copyCheckout();
  const port = await freePort();
  await startApp(t, code, { cwd: checkout, port, env: { KEYWHEEL_URL: keywheelUrl } });

  const lockFileIn = (root) => readFileSync(join(root, "examples", name, "package-lock.json"), "utf8");
  assert.equal(lockFileIn(checkout), lockFileIn(ROOT));

  /** @param {Record<string, string>} variables */
  async function startReplica(variables) {
    const replicaPort = await freePort();
    const env = { KEYWHEEL_URL: keywheelUrl, ...variables };
    await startApp(t, SERVE_COMMANDS[name], { cwd: join(checkout, "examples", name), port: replicaPort, env });

    return `http://localhost:${replicaPort}`;
  }

  return { origin: `http://localhost:${port}`, startReplica };
}

/**
 * @param {Page} page
 * @param {string | RegExp} name
 */
export function press(page, name) {
  return page.getByRole("button", { name, exact: true }).click();
}

/**
 * Fills in the sign-in form, which may be `<SignIn>` or the hosted page.
 * @param {Page} page
 * @param {string} email
 */
export async function signIn(page, email) {
  await page.locator("[name=identifier]").fill(email);
  await page.locator("[name=password]").fill(PASSWORD);
  await press(page, "Sign in");
}

/**
 * Goes from the sign-in form to the sign-up form, and fills that in.
 * @param {Page} page
 * @param {string} email
 */
export async function signUp(page, email) {
  await page.getByText("Sign up", { exact: true }).click();
  await page.locator("[name=email_address]").fill(email);
  await page.locator("[name=password]").fill(PASSWORD);
  await page.locator("[name=password]").press("Enter");
}

/**
 * Signs out in `<UserButton>`, and waits for the sign-in form.
 * @param {Page} page
 */
export async function signOut(page) {
  await press(page, /^Account:/);
  await press(page, "Sign out");
  await page.locator("[name=identifier]").waitFor();
}

/**
 * Creates an organization in `<OrganizationSwitcher>`, and waits until it is the active one.
 * @param {Page} page
 * @param {string} name
 */
export async function createOrganization(page, name) {
  await press(page, /^Organization:/);
  await press(page, "Create organization");
  await page.getByLabel("Organization name").fill(name);
  await press(page, "Create organization");
  await page.getByRole("button", { name: `Organization: ${name}` }).waitFor();
}

/**
 * Presses the button of examples/react-express, and returns what its backend says.
 * @param {Page} page
 */
export async function callBackend(page) {
  await press(page, "Call the backend");
  return JSON.parse(await eventually(() => page.textContent("section output")));
}

/**
 * Collects the errors that a page logs or throws from now on.
 * @param {Page} page
 */
export function errorsOf(page) {
  const errors = [];
  page.on("console", (message) => {
    const { url } = message.location();
    // Chromium asks for an icon by itself, also for a page of JSON.
    if (message.type() === "error" && !url.endsWith("/favicon.ico")) errors.push(`${url}: ${message.text()}`);
  });
  page.on("pageerror", (error) => errors.push(error.message));
  return errors;
}

/**
 * Reloads a page, and returns the paths that the browser was led through.
 * @param {Page} page
 */
export async function pathsOfReload(page) {
  const paths = [];
  for (let request = (await page.reload()).request(); request; request = request.redirectedFrom()) {
    paths.unshift(new URL(request.url()).pathname);
  }
  return paths;
}
