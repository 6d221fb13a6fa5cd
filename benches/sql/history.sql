-- On top of sessions.sql: fills every other table that grows, with a row for each of `people` or for a share of them.
-- LARGE in plans/explain.js repeats the shares.

-- Those who founded no organization get one, and the odd rows are the only member of theirs.
INSERT INTO organizations (id, environment_id, slug, name, admin_delete_enabled, created_by, created_at, updated_at,
    search, public_metadata, private_metadata)
SELECT 'org_' || ulid, '{environment}', last_name || '-' || n, last_name || ' ' || n, true, 'user_' || ulid, created_at,
    created_at, last_name || ' ' || n || '{newline}' || last_name || '-' || n, '{}', '{}'
FROM people WHERE organization <> ulid;

-- Except that a tenth of all users join the first organization instead.
INSERT INTO memberships (id, environment_id, organization_id, user_id, role_id, created_at, updated_at, public_metadata,
    private_metadata)
SELECT 'orgmem_' || ulid, '{environment}', CASE WHEN n % 10 = 1 THEN '{largest}' ELSE 'org_' || ulid END, 'user_' || ulid,
    CASE WHEN n % 10 = 1 THEN '{member}' ELSE '{admin}' END, created_at, created_at, '{}', '{}'
FROM people WHERE organization = '';

INSERT INTO invitations (id, environment_id, organization_id, email_address, role_id, status, public_metadata, expires_at,
    created_at, updated_at, inviter_user_id)
SELECT 'orginv_' || ulid, '{environment}', CASE WHEN n % 10 = 1 THEN '{largest}' ELSE 'org_' || ulid END, email, '{member}',
    CASE WHEN n % 7 = 0 THEN 'pending' ELSE 'accepted' END, '{}', created_at + 30 * {day}, created_at, created_at,
    CASE WHEN n % 10 = 3 THEN 'user_' || ulid END
FROM people;

-- Content is sealed to its row, so these are messages that were sent, and have none.
INSERT INTO messages (id, environment_id, channel, recipient, status, attempts, next_attempt_at, created_at)
SELECT 'msg_' || ulid, '{environment}', 'email', email, 'sent', 1, created_at, created_at
FROM people;

-- The dashboard's charts find a day's events by their ids, so these begin with their time, to 17 minutes.
-- noqa: disable=capitalisation.functions,references.qualification
INSERT INTO audit_events (id, environment_id, action, actor_kind, actor_id, target_id, ip_address, data, created_at)
SELECT 'audit_'
    || substr(digits, CAST((created_at >> 45) & 31 AS INTEGER) + 1, 1)
    || substr(digits, CAST((created_at >> 40) & 31 AS INTEGER) + 1, 1)
    || substr(digits, CAST((created_at >> 35) & 31 AS INTEGER) + 1, 1)
    || substr(digits, CAST((created_at >> 30) & 31 AS INTEGER) + 1, 1)
    || substr(digits, CAST((created_at >> 25) & 31 AS INTEGER) + 1, 1)
    || substr(digits, CAST((created_at >> 20) & 31 AS INTEGER) + 1, 1)
    || substr(ulid, 7), '{environment}', CASE WHEN n % 10 = 0 THEN 'session.revoked' ELSE 'session.created' END, 'user',
    'user_' || ulid, 'sess_' || ulid, '192.0.2.' || (n % 250), '{}', created_at
FROM people, (SELECT '0123456789ABCDEFGHJKMNPQRSTVWXYZ' AS digits) AS base32;
-- noqa: enable=all

INSERT INTO attempts (id, environment_id, kind, client_id, status, user_id, resets_password, factors, draft, abandon_at)
SELECT 'att_' || ulid, '{environment}', 'sign_in', 'client_' || ulid, 'complete', 'user_' || ulid, false, 0, '{}', {now} + n
FROM people;

INSERT INTO challenges (id, environment_id, subject_id, step, strategy, status, attempts, expire_at, created_at, updated_at)
SELECT 'chal_' || ulid, '{environment}', 'att_' || ulid, 'first', 'password', 'verified', 1, {now} + n, created_at, created_at
FROM people;

INSERT INTO counters (id, environment_id, hits, expire_at)
SELECT 'count_' || ulid, '{environment}', 1, {now} + {day} + n
FROM people;

-- Neither endpoint has a URL or a secret that opens, so a try fails without a call. One has a tenth of the deliveries,
-- all waiting for a try that comes after the seed's shelf life. Of the other's, one in a thousand has failed.
INSERT INTO webhook_endpoints (id, environment_id, url, event_types, enabled, secret, previous_secret_until, created_at,
    updated_at)
VALUES ('whe_healthy', '{environment}', '', '["signingKey.revoked"]', true, '', 0, {now}, {now}),
    ('whe_behind', '{environment}', '', '["signingKey.revoked"]', true, '', 0, {now}, {now});

INSERT INTO webhook_deliveries (id, environment_id, endpoint_id, event_id, event_type, status, next_try_at, purge_at,
    created_at, failures, tries, body)
SELECT 'whd_' || ulid, '{environment}', CASE WHEN n % 10 = 1 THEN 'whe_behind' ELSE 'whe_healthy' END, 'evt_' || ulid,
    'user.created', CASE WHEN n % 10 = 1 THEN 'pending' WHEN n % 1000 = 2 THEN 'failed' ELSE 'succeeded' END,
    CASE WHEN n % 10 = 1 THEN {now} + {day} ELSE created_at END, created_at + 7 * {day}, created_at, 0, '[]', '{}'
FROM people;

INSERT INTO idempotency_keys (id, environment_id, request_hash, holder, took_effect, created_at, status)
SELECT token_hash, '{environment}', token_hash, 0, true, {now} - n, 200
FROM people;

-- One user in a hundred has an authenticator, and one in a thousand is banned.
UPDATE users SET factors = 1 WHERE id IN (SELECT 'user_' || ulid FROM people WHERE n % 100 = 7);
UPDATE sessions SET user_factors = 1 WHERE id IN (SELECT 'sess_' || ulid FROM people WHERE n % 100 = 7);
UPDATE users SET banned = true WHERE id IN (SELECT 'user_' || ulid FROM people WHERE n % 1000 = 7);

INSERT INTO known_browsers (id, environment_id, user_id, token_hash, signed_in_at)
SELECT 'browser_' || ulid, '{environment}', 'user_' || ulid, token_hash, created_at
FROM people;

-- They can be listed, but sign nobody in.
INSERT INTO passkeys (id, environment_id, user_id, credential_id, rp_id, backed_up, created_at, updated_at, credential)
SELECT 'pkey_' || ulid, '{environment}', 'user_' || ulid, token_hash, 'localhost', true, created_at, created_at, '{}'
FROM people WHERE n % 5 = 0;

INSERT INTO external_accounts (id, environment_id, user_id, provider_key, subject, details, created_at, updated_at)
SELECT 'extacc_' || ulid, '{environment}', 'user_' || ulid, 'google', ulid, '{}', created_at, created_at
FROM people WHERE n % 2 = 0;

INSERT INTO departures (id, environment_id, organization_id, user_id, last_invitation_id)
SELECT 'orgdep_' || ulid, '{environment}', '{largest}', 'user_' || ulid, 'orginv_' || ulid
FROM people WHERE n % 10 = 3;

INSERT INTO list_entries (id, environment_id, list, channel, identifier, pattern, created_at)
SELECT 'entry_' || ulid, '{environment}', CASE WHEN n % 10 = 0 THEN 'allowlist' ELSE 'blocklist' END, 'email', 'x' || email,
    'x' || email, created_at
FROM people WHERE n % 5 = 0;

-- A quarter are stored as pending, and a few of those have expired.
INSERT INTO app_invitations (id, environment_id, email_address, status, expires_at, created_at, updated_at, public_metadata)
SELECT 'inv_' || ulid, '{environment}', 'x' || email, CASE WHEN n % 20 = 0 THEN 'pending' ELSE 'accepted' END,
    CASE WHEN n < 100 THEN created_at ELSE created_at + 30 * {day} END, created_at, created_at, '{}'
FROM people WHERE n % 5 = 0;

-- A fifth of the users have let an application in: half of them the popular one, and the rest one that registered itself
-- for them alone, as MCP clients do. Nothing calls the callback.
INSERT INTO applications (id, environment_id, client_id, source, name, first_party, created_at, updated_at, rules)
VALUES ('oapp_popular', '{environment}', 'oapp_popular', 'managed', 'Popular', true, {now}, {now},
    '{"callback_urls": ["http://localhost/callback"], "scopes": ["openid"], "grant_types": ["authorization_code"]}');

INSERT INTO applications (id, environment_id, client_id, source, name, first_party, purge_at, created_at, updated_at, rules)
SELECT 'oapp_' || ulid, '{environment}', 'oapp_' || ulid, 'registration', last_name, false, created_at + 90 * {day},
    created_at, created_at, '{}'
FROM people WHERE n % 10 = 0;

CREATE TEMP TABLE granted AS
SELECT n, ulid, token_hash, created_at, CASE WHEN n % 10 = 0 THEN 'oapp_' || ulid ELSE 'oapp_popular' END AS application
FROM people WHERE n % 5 = 0;

INSERT INTO consents (id, environment_id, user_id, application_id, allowed, is_implied, created_at, updated_at)
SELECT 'consent_' || ulid, '{environment}', 'user_' || ulid, application,
    '[{"access": {"scopes": ["openid"], "resources": []}, "recipient": null}]', false, created_at, created_at
FROM granted;

INSERT INTO sessions (id, environment_id, user_id, actor_id, kind, status, listed, first_factor_at, refresh_generation,
    refreshed_at, last_active_at, expire_at, abandon_at, sweep_at, created_at, updated_at)
SELECT 'sess_' || ulid || 'G', '{environment}', 'user_' || ulid, application, 'oauth', 'active', true, created_at, 0,
    created_at, created_at, created_at + 7 * {day}, created_at + 30 * {day}, created_at + 7 * {day}, created_at, created_at
FROM granted;

INSERT INTO grants (id, environment_id, browser_session_id, access)
SELECT 'sess_' || ulid || 'G', '{environment}', 'sess_' || ulid, '{"scopes": ["openid"], "resources": []}'
FROM granted;

INSERT INTO authorizations (id, environment_id, application_id, status, grant_id, polled_at, created_at, expire_at, request)
SELECT token_hash, '{environment}', application, 'redeemed', 'sess_' || ulid || 'G', 0, created_at, {now} + n, '{}'
FROM granted WHERE n % 10 = 5;

-- Dated ahead, so that they outlast the seed. One in ten is about a membership, whose role is then looked up.
INSERT INTO revocations (id, environment_id, kind, subject, ordinal, changed_at)
SELECT 'rev_' || substr('00000000000000000000000000000000' || n, length('' || n) + 1), '{environment}',
    CASE WHEN n % 10 = 0 THEN 'membership' ELSE 'session' END,
    CASE WHEN n % 10 = 0 THEN 'org_' || organization || ':user_' || ulid ELSE 'sess_' || ulid || 'R' END, n + 1, {now} + {day}
FROM people;
