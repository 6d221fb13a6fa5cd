-- Verifiers, and the list of revocations that they follow.
--
-- A row of the list says only that something about its subject has changed. What is true of it now is read when the
-- list is. Triggers write the rows, so that no writer can forget to, not even a node of an older version.
CREATE TABLE verifiers (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    name TEXT NOT NULL,
    secret_hash TEXT NOT NULL,
    last_seen_at BIGINT,
    key_ids TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX verifiers_by_environment ON verifiers (environment_id, id);

-- The id is a reader's cursor. It is random, so that a restored database can't give it to another row.
CREATE TABLE revocations (
    id TEXT PRIMARY KEY DEFAULT ('rev_' || lower(hex(randomblob(16)))),
    environment_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    ordinal BIGINT,
    changed_at BIGINT
);
CREATE UNIQUE INDEX revocations_by_ordinal ON revocations (environment_id, ordinal);
CREATE INDEX revocations_by_subject ON revocations (subject);
CREATE INDEX revocations_by_changed_at ON revocations (changed_at);

ALTER TABLE environments ADD COLUMN revocations_kept_until BIGINT NOT NULL DEFAULT 0;
UPDATE environments SET revocations_kept_until = tokens_valid_until;

INSERT INTO revocations (environment_id, kind, subject, ordinal, changed_at)
SELECT
    environment_id, 'session' AS kind, id, row_number() OVER (ORDER BY updated_at) AS ordinal, updated_at
FROM sessions WHERE status IN ('ended', 'removed', 'revoked');

CREATE TRIGGER revocations_number AFTER INSERT ON revocations WHEN new.ordinal IS NULL BEGIN
    UPDATE revocations
    SET ordinal = 1 + coalesce(
        (SELECT max(earlier.ordinal) FROM revocations AS earlier WHERE earlier.environment_id = new.environment_id), 0
    )
    WHERE id = new.id;
END;

-- A session that expires is listed only if its deadline was moved, since time alone changes nothing.
CREATE TRIGGER sessions_list AFTER UPDATE OF status ON sessions
WHEN old.status IN ('active', 'pending') AND new.status <> old.status
    AND (new.status <> 'expired' OR new.expire_at < old.expire_at) BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'session', new.id);
END;

-- A verifier can't tell whether a token's `roles` is the user's or a custom claim, so the sessions are listed.
-- The status is an expression, so that the planner keeps to the index of users.
CREATE TRIGGER users_list AFTER UPDATE OF roles ON users WHEN old.roles <> new.roles BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    SELECT sessions.environment_id, 'session' AS kind, sessions.id FROM sessions
    WHERE sessions.user_id = new.id AND sessions.kind IN ('token', 'oauth')
        AND sessions.status || '' IN ('active', 'pending');
END;

CREATE TRIGGER clients_list AFTER UPDATE OF token_hash ON clients
WHEN old.token_hash <> new.token_hash AND old.current_session_id IS NOT NULL BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (old.environment_id, 'client_cookie', old.token_hash);
END;

CREATE TRIGGER organizations_list AFTER DELETE ON organizations BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (old.environment_id, 'organization', old.id);
END;

-- Here and below, something new is listed only to outdate a row that the list still has about it.
CREATE TRIGGER organizations_list_insert AFTER INSERT ON organizations
WHEN EXISTS (SELECT 1 FROM revocations WHERE revocations.subject = new.id) BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'organization', new.id);
END;

CREATE TRIGGER memberships_list_insert AFTER INSERT ON memberships
WHEN EXISTS (SELECT 1 FROM revocations WHERE revocations.subject = new.organization_id || ':' || new.user_id) BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    VALUES (new.environment_id, 'membership', new.organization_id || ':' || new.user_id);
END;
CREATE TRIGGER memberships_list_update AFTER UPDATE OF role_id ON memberships WHEN old.role_id <> new.role_id BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    VALUES (new.environment_id, 'membership', new.organization_id || ':' || new.user_id);
END;
-- A membership that goes with its organization or its user needs no row of its own.
CREATE TRIGGER memberships_list_delete AFTER DELETE ON memberships
WHEN EXISTS (SELECT 1 FROM organizations WHERE organizations.id = old.organization_id)
    AND EXISTS (SELECT 1 FROM users WHERE users.id = old.user_id) BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    VALUES (old.environment_id, 'membership', old.organization_id || ':' || old.user_id);
END;

CREATE TRIGGER roles_list_insert AFTER INSERT ON roles
WHEN EXISTS (SELECT 1 FROM revocations
    WHERE revocations.subject = new.key AND revocations.environment_id = new.environment_id) BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'role', new.key);
END;
CREATE TRIGGER roles_list_update AFTER UPDATE OF permissions ON roles WHEN old.permissions <> new.permissions BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'role', new.key);
END;
CREATE TRIGGER roles_list_delete AFTER DELETE ON roles BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (old.environment_id, 'role', old.key);
END;

CREATE TRIGGER signing_keys_list AFTER UPDATE OF status ON signing_keys
WHEN new.status = 'revoked' AND old.status <> 'revoked' BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'key', new.id);
END;

CREATE TRIGGER applications_list_update AFTER UPDATE ON applications
WHEN (new.source = 'managed' AND old.rules <> new.rules) OR old.allowed_scopes IS NOT new.allowed_scopes BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'application', new.client_id);
END;
CREATE TRIGGER applications_list_delete AFTER DELETE ON applications
WHEN old.source = 'managed' OR old.allowed_scopes IS NOT NULL BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (old.environment_id, 'application', old.client_id);
END;

-- One subject stands for all of an environment's resources, the applications' own too.
CREATE TRIGGER applications_list_new_resources AFTER INSERT ON applications
WHEN new.source = 'managed'
    AND EXISTS (SELECT 1 FROM revocations WHERE revocations.subject = new.environment_id) BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'oauth', new.environment_id);
END;
CREATE TRIGGER applications_list_resources AFTER UPDATE OF rules ON applications
WHEN json_extract(old.rules, '$.resources') IS NOT json_extract(new.rules, '$.resources') BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'oauth', new.environment_id);
END;
CREATE TRIGGER environments_list AFTER UPDATE OF settings ON environments
WHEN json_extract(old.settings, '$.oauth') IS NOT json_extract(new.settings, '$.oauth') BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.id, 'oauth', new.id);
END;
