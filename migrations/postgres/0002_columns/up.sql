-- What format 2 changes in the tables of format 1. New columns have defaults, so a node of 0.1 keeps working until it
-- is restarted.

-- All at the start: a deadlock with a running node then costs no work, and the migration is tried again.
LOCK TABLE sessions, users, clients, memberships, organizations, environments, addresses, backup_codes, attempts,
    challenges, counters, invitations, messages;

ALTER TABLE attempts ADD COLUMN proofs TEXT NOT NULL DEFAULT '[]';
ALTER TABLE environments ADD COLUMN longest_template_seconds BIGINT NOT NULL DEFAULT 0;
ALTER TABLE challenges ADD COLUMN data TEXT;
ALTER TABLE addresses ADD COLUMN may_be_shared BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE sessions ADD COLUMN methods BIGINT NOT NULL DEFAULT 0;
ALTER TABLE backup_codes ADD COLUMN sealed_code TEXT;

-- No earlier count was set for longer than 30 days.
ALTER TABLE counters ADD COLUMN set_at BIGINT NOT NULL DEFAULT 0;
UPDATE counters SET set_at = expire_at - 2592000000;

ALTER TABLE invitations ADD COLUMN has_admitted BOOLEAN NOT NULL DEFAULT FALSE;

-- Earlier invitations outlive their inviter only where the audit log still shows that no user sent them.
ALTER TABLE invitations ADD COLUMN outlives_inviter BOOLEAN NOT NULL DEFAULT FALSE;
UPDATE invitations SET outlives_inviter = TRUE WHERE inviter_user_id IS NOT NULL AND id IN (
    SELECT data::JSON ->> 'invitation_id' FROM audit_events
    WHERE action = 'invitation.created' AND actor_kind <> 'user'
);
CREATE INDEX invitations_by_inviter ON invitations (environment_id, inviter_user_id)
    WHERE inviter_user_id IS NOT NULL;

ALTER TABLE messages ADD COLUMN source_id TEXT;
ALTER TABLE messages ADD COLUMN expire_at BIGINT;
ALTER TABLE messages ADD COLUMN unconfirmed_tries BIGINT NOT NULL DEFAULT 0;
CREATE INDEX messages_by_expire_at ON messages (status, channel, expire_at);

CREATE INDEX users_banned ON users (environment_id, created_at, id) WHERE banned;
CREATE INDEX users_with_second_factor ON users (environment_id, created_at, id) WHERE (factors & 5) <> 0;

-- A search among an organization's invitations reads only this index.
DROP INDEX invitations_by_organization;
CREATE INDEX invitations_by_organization ON invitations (organization_id, environment_id, id, email_address);

-- Likewise the count of a role's pending invitations. When nearly all have one role, SQLite would otherwise scan.
DROP INDEX invitations_by_role;
CREATE INDEX invitations_by_role ON invitations (role_id, environment_id, status, expires_at);

-- An application's grants, newest first.
DROP INDEX sessions_by_actor;
CREATE INDEX sessions_by_actor ON sessions (actor_id, environment_id, id) WHERE actor_id IS NOT NULL;

-- One user's grants of an application. Where most applications have one grant, SQLite would walk all of a popular one's.
CREATE INDEX sessions_by_user_and_actor ON sessions (user_id, actor_id, environment_id) WHERE actor_id IS NOT NULL;

-- Search text is folded further, as `input::searchable` does.
-- The letters are escaped, since a database in another encoding could not read them; its text stays as it is.
DO $$
DECLARE
    pair TEXT[];
    name TEXT;
    letters TEXT := '';
    folded TEXT := 'search';
BEGIN
    IF current_setting('server_encoding') <> 'UTF8' THEN
        RETURN;
    END IF;
    FOREACH pair SLICE 1 IN ARRAY ARRAY[
        ['i\0307', 'i'], ['\0131', 'i'], ['\03C2', '\03C3'], ['\00DF', 'ss'], ['\017F', 's'],
        ['\00B5', '\03BC'], ['\03D0', '\03B2'], ['\03D1', '\03B8'], ['\03D5', '\03C6'], ['\03D6', '\03C0'],
        ['\03F0', '\03BA'], ['\03F1', '\03C1'], ['\03F5', '\03B5'], ['\0149', '\02BCn'], ['\0587', '\0565\0582'],
        ['\FB00', 'ff'], ['\FB01', 'fi'], ['\FB02', 'fl'], ['\FB03', 'ffi'], ['\FB04', 'ffl'],
        ['\FB05', 'st'], ['\FB06', 'st']
    ] LOOP
        folded := format('replace(%s, U&''%s'', U&''%s'')', folded, pair[1], pair[2]);
        letters := letters || right(pair[1], 5);
    END LOOP;
    FOREACH name IN ARRAY ARRAY['users', 'organizations'] LOOP
        EXECUTE format('UPDATE %I SET search = %s WHERE search ~ U&''[%s]''', name, folded, letters);
    END LOOP;
END
$$;
