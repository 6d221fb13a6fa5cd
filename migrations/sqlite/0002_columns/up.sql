-- What format 2 changes in the tables of format 1. New columns have defaults, so a node of 0.1 keeps working until it
-- is restarted.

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
    SELECT json_extract(data, '$.invitation_id') FROM audit_events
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
UPDATE users SET search =
    replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(
    replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(search,
    'i̇', 'i'), 'ı', 'i'), 'ς', 'σ'), 'ß', 'ss'), 'ſ', 's'), 'µ', 'μ'),
    'ϐ', 'β'), 'ϑ', 'θ'), 'ϕ', 'φ'), 'ϖ', 'π'), 'ϰ', 'κ'), 'ϱ', 'ρ'),
    'ϵ', 'ε'), 'ŉ', 'ʼn'), 'և', 'եւ'), 'ﬀ', 'ff'), 'ﬁ', 'fi'), 'ﬂ', 'fl'),
    'ﬃ', 'ffi'), 'ﬄ', 'ffl'), 'ﬅ', 'st'), 'ﬆ', 'st')
    WHERE search GLOB '*[̇ıςßſµϐϑϕϖϰϱϵŉևﬀﬁﬂﬃﬄﬅﬆ]*';
UPDATE organizations SET search =
    replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(
    replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(search,
    'i̇', 'i'), 'ı', 'i'), 'ς', 'σ'), 'ß', 'ss'), 'ſ', 's'), 'µ', 'μ'),
    'ϐ', 'β'), 'ϑ', 'θ'), 'ϕ', 'φ'), 'ϖ', 'π'), 'ϰ', 'κ'), 'ϱ', 'ρ'),
    'ϵ', 'ε'), 'ŉ', 'ʼn'), 'և', 'եւ'), 'ﬀ', 'ff'), 'ﬁ', 'fi'), 'ﬂ', 'fl'),
    'ﬃ', 'ffi'), 'ﬄ', 'ffl'), 'ﬅ', 'st'), 'ﬆ', 'st')
    WHERE search GLOB '*[̇ıςßſµϐϑϕϖϰϱϵŉևﬀﬁﬂﬃﬄﬅﬆ]*';
