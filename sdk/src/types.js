// The server's objects, under the server's names. Times are Unix milliseconds, except in claims.

/**
 * @typedef {object} User
 * @property {string} id
 * @property {string | null} external_id
 * @property {string | null} username
 * @property {string | null} first_name
 * @property {string | null} last_name
 * @property {string | null} primary_email_address_id
 * @property {{id: string, email_address: string, verified: boolean}[]} email_addresses
 * @property {{id: string, phone_number: string, verified: boolean}[]} phone_numbers
 * @property {{id: string, provider: string, email_address: string | null}[]} external_accounts
 * @property {boolean} password_enabled
 * @property {boolean} passkey_enabled
 * @property {boolean} two_factor_enabled
 * @property {Record<string, unknown>} public_metadata
 * @property {Record<string, unknown>} unsafe_metadata
 */

/** @typedef {{id: string, nickname: string | null, last_used_at: number | null, created_at: number}} Passkey */
/** @typedef {{id: string, name: string, scopes: string[], resources: string[], created_at: number}} AuthorizedApp */
/** @typedef {{id: string, slug: string, role: string, permissions: string[]}} ActiveOrganization */
/** @typedef {{id: string, name: string, slug: string, members_count: number}} Organization */
/** @typedef {{id: string, organization_id: string, organization_name: string, role_name: string}} Invitation */

/**
 * @typedef {object} Membership
 * @property {string} id
 * @property {string} role
 * @property {string} role_name
 * @property {string[]} permissions
 * @property {Organization} organization
 */

/**
 * What `GET /v1/environment` tells any page.
 * @typedef {object} Environment
 * @property {string} name
 * @property {string} url
 * @property {string | null} app_url
 * @property {Record<"logo" | "color_primary" | "terms_url" | "privacy_url" | "support_email",
 *   string | null>} appearance
 * @property {Record<"fill" | "on_fill" | "accent_light" | "accent_dark", string>} colors
 * @property {string[]} supported_strategies The first factors that work on this page.
 * @property {{provider_key: string, name: string, allow_sign_up: boolean}[]} oauth_providers
 * @property {{mode: "public" | "restricted", verify_email: boolean}} sign_up
 * @property {{multi_session: boolean}} sessions
 * @property {{required: boolean}} multi_factor
 * @property {{users_may_create: boolean}} organizations
 */

/**
 * @typedef {object} Session
 * @property {string} id
 * @property {string} user_id
 * @property {"pending" | "active" | "expired" | "ended" | "removed" | "revoked"} status
 * @property {User | null} [user]
 * @property {ActiveOrganization | null} [organization]
 * @property {{sub: string} | null} [actor] In a browser's session: who has signed in as the user, for support.
 * @property {number} expire_at
 * @property {number} abandon_at
 */

/** @typedef {"email_code" | "phone_code" | "reset_password_email_code"} SentCode */
/** @typedef {"totp" | "backup_code" | "phone_code"} SecondFactor */
/** @typedef {{strategy: "password", password: string} | {strategy: SentCode | SecondFactor, code: string}} Proof */

/**
 * Where a sign-in or sign-up stands.
 * @typedef {object} Step
 * @property {"complete" | "needs_identifier" | "needs_first_factor" | "needs_second_factor" | "needs_new_password"
 *   | "missing_requirements" | "abandoned"} status
 * @property {string[]} supported_strategies What may be proved next.
 */

/**
 * A sign-in has an `identifier`, and a sign-up an `email_address`.
 * @typedef {Step & {id: string, current_challenge_id: string | null, identifier?: string | null,
 *   email_address?: string | null}} Attempt
 */

/**
 * @typedef {object} SignUpFields
 * @property {string} [email_address]
 * @property {string} [password]
 * @property {string} [phone_number]
 * @property {string} [username]
 * @property {string} [first_name]
 * @property {string} [last_name]
 * @property {Record<string, unknown>} [unsafe_metadata]
 */

/**
 * The server's record of one browser.
 * @typedef {object} Client
 * @property {Session[]} sessions
 * @property {string | null} last_active_session_id
 * @property {Attempt | null} sign_in
 * @property {Attempt | null} sign_up
 */

/**
 * @typedef {object} State
 * @property {"loading" | "signed-out" | "pending" | "signed-in"} status `pending`: a second factor must be enrolled.
 * @property {Session | null} session
 * @property {User | null} user
 * @property {ActiveOrganization | null} organization
 * @property {Session[]} sessions Every account signed in on this browser.
 * @property {Attempt | null} attempt The latest unfinished sign-in or sign-up.
 */

/**
 * @typedef {object} TokenPair
 * @property {string} access_token
 * @property {string} refresh_token
 * @property {number} expires_in
 * @property {string} subject
 * @property {string[]} roles
 */

/**
 * `localStorage`, or anything of its shape; the methods may be async.
 * @typedef {object} TokenStorage
 * @property {(key: string) => string | null | undefined | Promise<string | null | undefined>} getItem
 * @property {(key: string, value: string) => unknown} setItem
 * @property {(key: string) => unknown} removeItem
 */

/**
 * @typedef {object} Claims
 * @property {string} iss
 * @property {string} sub The user's id.
 * @property {string} sid The session's id.
 * @property {number} iat
 * @property {number} nbf
 * @property {number} exp
 * @property {string} [azp] The origin that asked for the token.
 * @property {string} [aud] In a browser session token, `sessions.audience` if that is set.
 * @property {number} v
 * @property {"active" | "pending"} sts
 * @property {[number, number]} fva Seconds from the first and second factor's proof to `iat`; -1 for never.
 * @property {ActiveOrganization} [org]
 * @property {boolean} tfe Whether a second factor is enrolled.
 * @property {SecondFactor[]} mfa
 * @property {boolean} pnv Whether a phone number is verified.
 * @property {"phone_code" | "totp" | null} dsf The preferred second factor.
 * @property {string[]} [roles] Token sessions.
 * @property {string | null} [external_id] Token sessions.
 * @property {string} [impersonated_user_id] Impersonation.
 * @property {{sub: string}} [act] Who acts as the user: support, or in an impersonation the access key's id.
 * @property {Record<string, string>} [attributes] Impersonation.
 * @property {string} [email] Impersonation and identity tokens.
 * @property {string} [copilot_id] Identity tokens.
 * @property {"admin" | "user"} [role] Identity tokens.
 * @property {string} [name] Identity tokens.
 */

export {};
