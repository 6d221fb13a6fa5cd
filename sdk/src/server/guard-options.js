// The options of `requireAuth` and `protectRequest`.

import { demand, demandKnown, environmentVariable, httpUrl, nonEmptyString } from "./arguments.js";
import { readBackend } from "./renew.js";
import { ISSUER_OPTIONS, readOptions } from "./verify.js";

/** @import { RequestOptions } from "./request.js" */
/** @import { VerifyOptions } from "./verify.js" */

/**
 * @typedef {object} GuardOptions
 * @property {string} [url] The environment's URL; by default `KEYWHEEL_URL`.
 * @property {string} [permission] The user must have it in their active organization.
 */

/** @typedef {GuardOptions & Omit<VerifyOptions, "url"> & RequestOptions} ProtectOptions */

const OPTIONS = [
  ...ISSUER_OPTIONS,
  "permission",
  "appUrl",
  "authorizedParties",
  "audience",
  "allowPending",
  "secretKey",
  "maxCookieAgeSeconds",
  "apiUrl",
];

/**
 * @param {ProtectOptions} [options]
 * @returns {ProtectOptions & {url: string}}
 */
export function checkOptions(options = {}) {
  demand(options && typeof options === "object", 'The options must be an object, such as {permission: "org:a:b"}.');
  demandKnown(options, OPTIONS);
  if ("permission" in options) nonEmptyString("permission", options.permission);

  const url = options.url ?? environmentVariable("KEYWHEEL_URL");
  demand(url, "Set KEYWHEEL_URL, or pass {url}, to the URL that Keywheel prints, such as http://localhost:3000.");
  const checked = { ...options, url: httpUrl("url (or KEYWHEEL_URL)", url) };

  // The other options are read now, so that a mistake stops the app's start and not its first request.
  readBackend(checked, readOptions(checked).issuer);
  if (options.appUrl !== undefined) httpUrl("appUrl", options.appUrl);

  return checked;
}
