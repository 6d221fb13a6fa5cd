// The seeded population. Everything about row `n` follows from `n`, so the load and its checks need no list of rows.

import { hash, randomInt } from "node:crypto";

export const PASSWORD = "plum-ladder-orbit-41";
export const USER_AGENT =
  "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";

const CROCKFORD = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const SYLLABLES = [..."bdfghklmnprstvwz"].flatMap((consonant) => [..."aeiou"].map((vowel) => consonant + vowel));
const EPOCH = Date.UTC(2025, 0);

/** @param {number} n */
const digest = (n) => hash("sha256", `row ${n}`, "buffer");

/** A ULID that sorts by `n`. @param {number} n */
function ulid(n, bytes = digest(n)) {
  let text = "";
  for (const digit of (EPOCH + n).toString(32).padStart(10, "0")) text += CROCKFORD[parseInt(digit, 32)];
  for (let i = 0; i < 16; i++) text += CROCKFORD[bytes[i] % 32];
  return text;
}

/** @param {number} n */
export function person(n) {
  const bytes = digest(n);
  const syllable = (/** @type {number} */ i) => SYLLABLES[bytes[16 + i] % SYLLABLES.length];
  const [firstName, lastName] = [syllable(0) + syllable(1), syllable(2) + syllable(3) + syllable(4)];
  return {
    n,
    /** Each of the person's rows has this for an id, after its table's prefix. */
    ulid: ulid(n, bytes),
    cookie: bytes.toString("base64url"),
    firstName,
    lastName,
    email: `${lastName}${n}@example.com`,
  };
}

/** The ULID of the organization that row `n`'s session is in. Odd rows have none. @param {number} n */
export const organizationOf = (n) => (n % 2 === 0 ? ulid(n - (n % 20)) : undefined);

/** `count` different people out of the first `size`, in random order. @param {number} size @param {number} count */
export function pick(size, count) {
  const rows = Uint32Array.from({ length: size }, (_, n) => n);
  return Array.from({ length: Math.min(size, count) }, (_, i) => {
    const j = randomInt(i, size);
    const n = rows[j];
    rows[j] = rows[i];
    return person(n);
  });
}

/**
 * The `i`th of the one in sixty whose own `last_active_at` is seeded as overdue. Signing others in would change that share.
 * @param {number} size @param {number} i
 */
export const hourlyUser = (size, i) => person((i % Math.ceil(size / 60)) * 60);
