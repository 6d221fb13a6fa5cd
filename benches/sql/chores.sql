-- Work for the jobs, added before each check of the plans: more than one batch for every rule. `{tag}` keeps ids new.

CREATE TEMP TABLE few AS
SELECT '{tag}' || substr(id, 6) AS ulid, id AS user_id FROM users ORDER BY id LIMIT 600;

INSERT INTO sessions (id, environment_id, user_id, kind, status, listed, refresh_generation, refreshed_at, last_active_at,
    expire_at, abandon_at, sweep_at, created_at, updated_at)
SELECT 'sess_' || ulid, '{environment}', user_id, 'token', 'active', true, 0, 1, 1, 1, 1, 1, 1, 1 FROM few;

INSERT INTO clients (id, environment_id, token_hash, expire_at, created_at, updated_at)
SELECT 'client_' || ulid, '{environment}', ulid, 1, 1, 1 FROM few;

INSERT INTO attempts (id, environment_id, kind, status, resets_password, factors, draft, abandon_at)
SELECT 'att_' || ulid, '{environment}', 'sign_in', 'abandoned', false, 0, '{}', 1 FROM few;

INSERT INTO challenges (id, environment_id, subject_id, step, strategy, status, attempts, expire_at, created_at, updated_at)
SELECT 'chal_' || ulid, '{environment}', 'att_' || ulid, 'first', 'password', 'expired', 0, 1, 1, 1 FROM few;

INSERT INTO counters (id, environment_id, hits, expire_at)
SELECT 'count_' || ulid, '{environment}', 1, 1 FROM few;

INSERT INTO audit_events (id, environment_id, action, actor_kind, target_id, data, created_at)
SELECT 'audit_' || ulid, '{environment}', 'user.created', 'system', user_id, '{}', 1 FROM few;

-- The queued ones have no content and are too old for another try, so the job takes each once and gives it up.
INSERT INTO messages (id, environment_id, channel, recipient, status, attempts, next_attempt_at, created_at)
SELECT 'msg_' || ulid, '{environment}', 'email', 'old@example.com',
    CASE WHEN row_number() OVER () <= 3 THEN 'queued' ELSE 'sent' END, 0, 1, 1
FROM few;

-- Likewise the pending ones are on their last try.
INSERT INTO webhook_deliveries (id, environment_id, endpoint_id, event_id, event_type, status, next_try_at, purge_at,
    created_at, failures, tries, body)
SELECT 'whd_' || ulid, '{environment}', 'whe_healthy', 'evt_' || ulid, 'user.created',
    CASE WHEN row_number() OVER () <= 3 THEN 'pending' ELSE 'succeeded' END, 1, 1, 1, 8, '[]', '{}'
FROM few;

INSERT INTO idempotency_keys (id, environment_id, request_hash, holder, took_effect, created_at, status)
SELECT ulid, '{environment}', ulid, 0, true, 1, 200 FROM few;

INSERT INTO known_browsers (id, environment_id, user_id, token_hash, signed_in_at)
SELECT 'browser_' || ulid, '{environment}', user_id, ulid, 1 FROM few;

INSERT INTO app_invitations (id, environment_id, email_address, status, expires_at, created_at, updated_at, public_metadata)
SELECT 'inv_' || ulid, '{environment}', 'old@example.com', 'pending', 1, 1, 1, '{}' FROM few;

INSERT INTO authorizations (id, environment_id, application_id, status, polled_at, created_at, expire_at, request)
SELECT ulid, '{environment}', 'oapp_popular', 'pending', 0, 1, 1, '{}' FROM few;

INSERT INTO applications (id, environment_id, client_id, source, name, first_party, purge_at, created_at, updated_at, rules)
SELECT 'oapp_' || ulid, '{environment}', 'oapp_' || ulid, 'registration', 'Unused', false, 1, 1, 1, '{}' FROM few;

-- These go with their application and their session.
INSERT INTO consents (id, environment_id, user_id, application_id, allowed, is_implied, created_at, updated_at)
SELECT 'consent_' || ulid, '{environment}', user_id, 'oapp_' || ulid, '[]', false, 1, 1 FROM few;

INSERT INTO grants (id, environment_id, browser_session_id, access)
SELECT 'sess_' || ulid, '{environment}', '', '{}' FROM few;

INSERT INTO revocations (environment_id, kind, subject, changed_at)
SELECT '{environment}', 'session', 'sess_' || ulid, 1 FROM few;
