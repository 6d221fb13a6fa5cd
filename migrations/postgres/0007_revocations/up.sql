-- Verifiers, and the list of revocations that they follow.
--
-- A row of the list says only that something about its subject has changed. What is true of it now is read when the
-- list is. Triggers write the rows, so that no writer can forget to, not even a node of an older version.

-- All at the start: a deadlock with a running node then costs no work, and the migration is tried again.
LOCK TABLE environments, users, organizations, memberships, roles, signing_keys, applications, clients, sessions;

CREATE TABLE verifiers (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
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
    id TEXT COLLATE "C" PRIMARY KEY DEFAULT 'rev_' || md5(random()::TEXT || clock_timestamp()::TEXT),
    environment_id TEXT COLLATE "C" NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT COLLATE "C" NOT NULL,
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

-- Rows are numbered as their transaction commits, under a lock that lasts until the commit is visible. So a reader that
-- has seen a number has seen every lower one. It is the last lock that a transaction takes, so it causes no deadlock.
CREATE FUNCTION number_revocations() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('revocations of ' || new.environment_id, 0));

    -- It is planned anew each time, since a plan from when the list was empty would not do for a long one.
    EXECUTE 'WITH unnumbered AS (
            SELECT id, row_number() OVER () AS place FROM revocations WHERE environment_id = $1 AND ordinal IS NULL
        )
        UPDATE revocations
        SET ordinal = place + (SELECT coalesce(max(ordinal), 0) FROM revocations WHERE environment_id = $1)
        FROM unnumbered WHERE revocations.id = unnumbered.id'
    USING new.environment_id;
    RETURN NULL;
END
$$;

-- One call numbers all of a transaction's rows, so that a mass revocation holds the lock only briefly.
CREATE FUNCTION is_first_revocation(in_environment TEXT) RETURNS BOOLEAN LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('keywheel.revoking_in', true) = in_environment THEN
        RETURN false;
    END IF;
    PERFORM set_config('keywheel.revoking_in', in_environment, true);
    RETURN true;
END
$$;
CREATE CONSTRAINT TRIGGER revocations_number AFTER INSERT ON revocations DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
    WHEN (is_first_revocation(new.environment_id)) EXECUTE FUNCTION number_revocations();

-- Lists the row as it was. The arguments are the kind, and the column that holds the subject.
CREATE FUNCTION list_row() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    VALUES (old.environment_id, tg_argv[0], to_jsonb(old) ->> tg_argv[1]);
    RETURN NULL;
END
$$;

CREATE FUNCTION list_session() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.environment_id, 'session', new.id);
    RETURN NULL;
END
$$;
-- A session that expires is listed only if its deadline was moved, since time alone changes nothing.
CREATE TRIGGER sessions_list AFTER UPDATE OF status ON sessions FOR EACH ROW
    WHEN (old.status IN ('active', 'pending') AND new.status <> old.status
        AND (new.status <> 'expired' OR new.expire_at < old.expire_at))
    EXECUTE FUNCTION list_session();

-- A verifier can't tell whether a token's `roles` is the user's or a custom claim, so the sessions are listed.
-- The status is an expression, so that the planner keeps to the index of users.
CREATE FUNCTION list_token_sessions() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO revocations (environment_id, kind, subject)
    SELECT environment_id, 'session', id FROM sessions
    WHERE user_id = new.id AND kind IN ('token', 'oauth') AND status || '' IN ('active', 'pending');
    RETURN NULL;
END
$$;
CREATE TRIGGER users_list AFTER UPDATE OF roles ON users FOR EACH ROW
    WHEN (old.roles <> new.roles) EXECUTE FUNCTION list_token_sessions();

CREATE TRIGGER clients_list AFTER UPDATE OF token_hash ON clients FOR EACH ROW
    WHEN (old.token_hash <> new.token_hash AND old.current_session_id IS NOT NULL)
    EXECUTE FUNCTION list_row('client_cookie', 'token_hash');

CREATE TRIGGER organizations_list AFTER DELETE ON organizations FOR EACH ROW
    EXECUTE FUNCTION list_row('organization', 'id');

-- Something new is listed only to outdate a row that the list still has about it.
CREATE FUNCTION list_again(in_environment TEXT, of_kind TEXT, about TEXT) RETURNS VOID LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM revocations WHERE subject = about COLLATE "C" AND environment_id = in_environment) THEN
        INSERT INTO revocations (environment_id, kind, subject) VALUES (in_environment, of_kind, about);
    END IF;
END
$$;

CREATE FUNCTION list_new_organization() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    PERFORM list_again(new.environment_id, 'organization', new.id);
    RETURN NULL;
END
$$;
CREATE TRIGGER organizations_list_insert AFTER INSERT ON organizations FOR EACH ROW
    EXECUTE FUNCTION list_new_organization();

-- A membership that goes with its organization or its user needs no row of its own.
CREATE FUNCTION list_membership() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    IF tg_op = 'INSERT' THEN
        PERFORM list_again(new.environment_id, 'membership', new.organization_id || ':' || new.user_id);
    ELSIF EXISTS (SELECT FROM organizations WHERE id = old.organization_id)
        AND EXISTS (SELECT FROM users WHERE id = old.user_id) THEN
        INSERT INTO revocations (environment_id, kind, subject)
        VALUES (old.environment_id, 'membership', old.organization_id || ':' || old.user_id);
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER memberships_list AFTER INSERT OR DELETE ON memberships FOR EACH ROW EXECUTE FUNCTION list_membership();
CREATE TRIGGER memberships_list_update AFTER UPDATE OF role_id ON memberships FOR EACH ROW
    WHEN (old.role_id <> new.role_id) EXECUTE FUNCTION list_membership();

CREATE FUNCTION list_new_role() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    PERFORM list_again(new.environment_id, 'role', new.key);
    RETURN NULL;
END
$$;
CREATE TRIGGER roles_list_insert AFTER INSERT ON roles FOR EACH ROW EXECUTE FUNCTION list_new_role();
CREATE TRIGGER roles_list_update AFTER UPDATE OF permissions ON roles FOR EACH ROW
    WHEN (old.permissions <> new.permissions) EXECUTE FUNCTION list_row('role', 'key');
CREATE TRIGGER roles_list_delete AFTER DELETE ON roles FOR EACH ROW EXECUTE FUNCTION list_row('role', 'key');

CREATE TRIGGER signing_keys_list AFTER UPDATE OF status ON signing_keys FOR EACH ROW
    WHEN (new.status = 'revoked' AND old.status <> 'revoked') EXECUTE FUNCTION list_row('key', 'id');

CREATE TRIGGER applications_list_update AFTER UPDATE ON applications FOR EACH ROW
    WHEN ((new.source = 'managed' AND old.rules <> new.rules) OR old.allowed_scopes IS DISTINCT FROM new.allowed_scopes)
    EXECUTE FUNCTION list_row('application', 'client_id');
CREATE TRIGGER applications_list_delete AFTER DELETE ON applications FOR EACH ROW
    WHEN (old.source = 'managed' OR old.allowed_scopes IS NOT NULL) EXECUTE FUNCTION list_row('application', 'client_id');

-- One subject stands for all of an environment's resources, the applications' own too.
CREATE FUNCTION list_new_resources() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    PERFORM list_again(new.environment_id, 'oauth', new.environment_id);
    RETURN NULL;
END
$$;
CREATE TRIGGER applications_list_new_resources AFTER INSERT ON applications FOR EACH ROW
    WHEN (new.source = 'managed') EXECUTE FUNCTION list_new_resources();
CREATE TRIGGER applications_list_resources AFTER UPDATE OF rules ON applications FOR EACH ROW
    WHEN (old.rules::JSON ->> 'resources' IS DISTINCT FROM new.rules::JSON ->> 'resources')
    EXECUTE FUNCTION list_row('oauth', 'environment_id');
CREATE FUNCTION list_oauth_settings() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO revocations (environment_id, kind, subject) VALUES (new.id, 'oauth', new.id);
    RETURN NULL;
END
$$;
CREATE TRIGGER environments_list AFTER UPDATE OF settings ON environments FOR EACH ROW
    WHEN (old.settings::JSON ->> 'oauth' IS DISTINCT FROM new.settings::JSON ->> 'oauth')
    EXECUTE FUNCTION list_oauth_settings();

-- A node of 0.2 that shortens a lifetime moves only `tokens_valid_until`, which is never the earlier of the two.
CREATE FUNCTION keep_revocations() RETURNS TRIGGER LANGUAGE plpgsql AS $$
DECLARE
    lifetime TEXT[];
BEGIN
    FOREACH lifetime SLICE 1 IN ARRAY
        '{{sessions,token_lifetime_seconds},{refresh_tokens,access_lifetime_seconds}}'::TEXT[]
    LOOP
        IF (old.settings::JSON #>> lifetime)::BIGINT > greatest((new.settings::JSON #>> lifetime)::BIGINT, 3600) THEN
            new.revocations_kept_until := greatest(new.revocations_kept_until, new.tokens_valid_until);
        END IF;
    END LOOP;
    RETURN new;
END
$$;
CREATE TRIGGER environments_keep_revocations BEFORE UPDATE OF settings ON environments FOR EACH ROW
    WHEN (old.revocations_kept_until = new.revocations_kept_until) EXECUTE FUNCTION keep_revocations();
