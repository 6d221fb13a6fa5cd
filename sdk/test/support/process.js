// Runs other programs for a test.

import { cleanEnv, ROOT } from "../../../tests/support/keywheel.js";
import { run as runProgram } from "../../../tests/support/process.js";

export { PYTHON } from "../../../tests/support/python-backend.js";

/** Runs a program as an app's developer would: by default from the checkout, and with no Keywheel setting. */
export function run(program, words, { cwd = ROOT, env } = {}) {
  return runProgram(program, words, { cwd, env: { ...cleanEnv(), ...env } });
}
