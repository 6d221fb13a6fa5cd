// The entries of the list of revocations, and what they say against a token. docs/revocations.md has the rules.

/**
 * Which of the optional fields an entry has depends on its `type`.
 * @typedef {object} Entry
 * @property {string} type
 * @property {string} id
 * @property {number} as_of
 * @property {number} expires_at
 * @property {"active" | "pending" | "ended"} [status]
 * @property {string[]} [roles]
 * @property {number | null} [restored_at]
 * @property {string | null} [role]
 * @property {string[]} [permissions]
 * @property {string[] | null} [scopes]
 * @property {boolean} [client_credentials]
 * @property {string[]} [resources]
 * @property {Record<string, string[]>} [client_resources]
 * @property {boolean} [metadata_documents]
 */

/**
 * The claims that the list bears on, of a session's token or an OAuth one.
 * @typedef {object} ListedClaims
 * @property {string} sub
 * @property {number} iat
 * @property {unknown} [oiat]
 * @property {string} [sid]
 * @property {string} [sts]
 * @property {unknown} [roles]
 * @property {unknown} [groups]
 * @property {{id: string, role: string, permissions: string[]}} [org]
 * @property {string} [client_id]
 * @property {string} [jti]
 * @property {string} [scope]
 * @property {string | string[]} [aud]
 */

const FORGET_EVERY_MS = 60_000;

export class RevocationEntries {
  /** @type {Map<string, Map<string, Entry>>} By type, and then by id. */
  #byType = new Map();
  #forgotAt = performance.now();

  /** @param {Entry[]} entries */
  add(entries) {
    for (const entry of entries) {
      const ofType = this.#byType.get(entry.type) ?? new Map();
      ofType.set(entry.id, entry);
      this.#byType.set(entry.type, ofType);
    }
  }

  forgetExpired() {
    if (performance.now() - this.#forgotAt < FORGET_EVERY_MS) return;
    this.#forgotAt = performance.now();

    const now = Date.now();
    for (const [type, ofType] of this.#byType) {
      // Whoever has a revoked key can go on signing, and this process may still have that key.
      if (type === "key") continue;

      for (const entry of ofType.values()) {
        if (entry.expires_at < now) ofType.delete(entry.id);
      }
    }
  }

  /**
   * A key is judged without the token's `iat`, since whoever has the key can write any.
   * @param {string | undefined} kid
   */
  isKeyRevoked(kid) {
    return this.#get("key", kid) !== undefined;
  }

  /**
   * Whether the token's session or grant is over, or the token itself was revoked. Neither can be undone.
   * @param {ListedClaims} claims
   */
  hasEnded(claims) {
    return this.#get("session", claims.sid)?.status === "ended" || this.#get("access_token", claims.jti) !== undefined;
  }

  /**
   * The entries that contradict something which the token claims. A later change may have outdated any of them.
   * @param {ListedClaims} claims
   * @param {boolean} allowPending
   * @returns {Entry[]}
   */
  against(claims, allowPending) {
    /** @type {Entry[]} */
    const objections = [];

    /** @type {(entry: Entry | undefined, agrees: (entry: Entry) => boolean) => void} */
    const check = (entry, agrees) => {
      if (entry && claims.iat * 1000 < entry.expires_at && !agrees(entry)) objections.push(entry);
    };

    const isOAuth = claims.sts === undefined;
    const claimedRoles = isOAuth ? claims.groups : claims.roles;

    const session = this.#get("session", claims.sid);
    check(session, ({ status }) => status !== "pending" || allowPending);
    check(session, ({ roles }) => !roles || !Array.isArray(claimedRoles) || isWithin(claimedRoles, roles));

    const { org } = claims;
    if (org) {
      check(this.#get("organization", org.id), ({ restored_at }) => claims.iat * 1000 >= (restored_at ?? Infinity));
      check(this.#get("membership", `${org.id}:${claims.sub}`), ({ role }) => role === org.role);
      check(this.#get("role", org.role), ({ permissions = [] }) => isWithin(org.permissions, permissions));
    }

    // In a session's token, `client_id` can only be a custom claim.
    if (isOAuth) {
      const [oauth] = this.#byType.get("oauth")?.values() ?? [];
      check(this.#get("application", claims.client_id), (entry) => applicationAllows(entry, claims));
      check(oauth, (entry) => environmentAllows(entry, claims));
    }

    return objections;
  }

  /**
   * @param {string} type
   * @param {string | undefined} id
   */
  #get(type, id) {
    return id === undefined ? undefined : this.#byType.get(type)?.get(id);
  }
}

/**
 * @param {unknown[]} claimed
 * @param {unknown[]} held
 */
function isWithin(claimed, held) {
  return claimed.every((item) => held.includes(item));
}

/**
 * @param {Entry} application
 * @param {ListedClaims} claims
 */
function applicationAllows({ scopes, client_credentials }, claims) {
  const isClientsOwn = claims.sid === undefined;
  if (isClientsOwn && !client_credentials) return false;

  return !scopes || isWithin(claims.scope?.split(" ") ?? [], scopes);
}

/**
 * @param {Entry} oauth
 * @param {ListedClaims} claims
 */
function environmentAllows({ resources = [], client_resources = {}, metadata_documents }, { client_id = "", aud = [] }) {
  if (client_id.includes("://") && !metadata_documents) return false;

  const allowed = [...resources, ...(client_resources[client_id] ?? [])];
  const claimed = [aud].flat().filter((audience) => audience !== client_id);

  return isWithin(claimed, allowed) || isWithin(claimed.map(normalized), allowed.map(normalized));
}

/**
 * What all the spellings of a resource have in common: the host's case and a slash at the path's end don't count.
 * @param {string} resource
 */
function normalized(resource) {
  if (!URL.canParse(resource)) return resource;

  const url = new URL(resource);
  url.pathname = url.pathname.replace(/\/$/, "");
  return url.href;
}
