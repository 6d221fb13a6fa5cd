// Moves the time of day of a real server, through libfaketime, and of this process with it.

import { existsSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./process.js";

/** Finds the library's build for programs with threads. Debian keeps it in a folder named for the architecture. */
function findLibfaketime() {
  const folders = ["/usr/lib", "/usr/local/lib", ...readdirSync("/usr/lib").map((name) => join("/usr/lib", name))];
  const library = folders.map((folder) => join(folder, "faketime/libfaketimeMT.so.1")).find((path) => existsSync(path));
  if (!library) throw new Error("This test needs faketime/libfaketimeMT.so.1: install Debian's package libfaketime.");

  return library;
}

/**
 * Restarts a server with variables that no other child of this process gets.
 * @param {import("./keywheel.js").Server} server
 * @param {Record<string, string>} variables
 */
async function restartWith(server, variables) {
  await server.stop();

  const usual = process.env;
  process.env = { ...usual, ...variables };
  try {
    await server.start();
  } finally {
    process.env = usual;
  }
}

/**
 * Makes `Date` run ahead. Node's mock timers would stop it, and the server's new tokens would then be from the future.
 * @param {() => number} offsetSeconds
 */
function shiftDate(offsetSeconds) {
  const RealDate = Date;
  const now = () => RealDate.now() + offsetSeconds() * 1000;

  globalThis.Date = new Proxy(RealDate, {
    construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now()], newTarget),
    get: (target, name) => (name === "now" ? now : target[name]),
  });
}

/**
 * Restarts a server on a clock that it shares with this process's `Date` until the file's tests are over. Monotonic
 * clocks are left alone, so no timeout fires when it moves.
 * @param {import("./keywheel.js").Server} server
 */
export async function shareClock(server) {
  const library = findLibfaketime();
  const file = join(scratchFolder().path, "offset");
  let offsetSeconds = 0;

  // The server reads the file whenever it asks for the time, so it must never find half of one.
  function saveOffset() {
    writeFileSync(`${file}.new`, `+${offsetSeconds}\n`);
    renameSync(`${file}.new`, file);
  }

  saveOffset();
  await restartWith(server, {
    LD_PRELOAD: library,
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_NO_CACHE: "1",
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
  });
  shiftDate(() => offsetSeconds);

  return {
    /** @param {number} seconds */
    advance(seconds) {
      offsetSeconds += seconds;
      saveOffset();
    },
  };
}
