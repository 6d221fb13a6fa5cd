// Runs other programs for a test.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { cleanEnv, ROOT } from "../../../tests/support/keywheel.js";

/** Needs the packages in examples/sign-in/requirements.txt. */
export const PYTHON = process.env.PYTHON ?? "python3";

/** Returns the program's output, and throws with it if the program fails. */
export async function run(program, words, { cwd = ROOT, env } = {}) {
  try {
    return (await promisify(execFile)(program, words, { cwd, env: { ...cleanEnv(), ...env } })).stdout;
  } catch (error) {
    error.message += error.stdout ?? "";
    throw error;
  }
}
