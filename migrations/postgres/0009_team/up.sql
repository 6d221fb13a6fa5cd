-- Operators' roles, scoped keys, sign-in tokens and each user's timeline.

-- An operator without a row is an owner, as every operator was. A NULL list stands for all environments.
CREATE TABLE operators (
    id TEXT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    role TEXT NOT NULL,
    environments TEXT
);

CREATE TABLE operator_invitations (
    id TEXT PRIMARY KEY,
    inviter_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    email_address TEXT NOT NULL UNIQUE,
    role TEXT NOT NULL,
    environments TEXT,
    token_hash TEXT NOT NULL UNIQUE,
    expires_at BIGINT NOT NULL
);
CREATE INDEX operator_invitations_by_inviter ON operator_invitations (inviter_id);

ALTER TABLE api_keys ADD COLUMN scopes TEXT;
ALTER TABLE api_keys ADD COLUMN expires_at BIGINT;
ALTER TABLE api_keys ADD COLUMN last_used_at BIGINT;

CREATE TABLE sign_in_tokens (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    token_hash TEXT NOT NULL UNIQUE,
    status TEXT NOT NULL,
    maker_id TEXT NOT NULL,
    actor_sub TEXT,
    session_id TEXT,
    expires_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX sign_in_tokens_by_user ON sign_in_tokens (user_id);
CREATE INDEX sign_in_tokens_by_maker ON sign_in_tokens (maker_id, environment_id);
CREATE INDEX sign_in_tokens_by_expires_at ON sign_in_tokens (expires_at);

ALTER TABLE sessions ADD COLUMN actor_sub TEXT;

ALTER TABLE audit_events ADD COLUMN user_id TEXT;
CREATE INDEX audit_events_by_user ON audit_events (user_id, environment_id, id) WHERE user_id IS NOT NULL;

-- A node of 0.2 takes every operator for an owner. So any other operator's browser must have a fenced cookie hash,
-- which such a node neither finds nor writes.
CREATE FUNCTION check_operator_fenced() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM operators WHERE id = new.user_id AND role <> 'owner')
        AND EXISTS (SELECT FROM clients WHERE id = new.client_id AND token_hash NOT LIKE 'fenced.%') THEN
        RAISE 'this operator has a role, which only a newer version of Keywheel enforces';
    END IF;
    RETURN new;
END
$$;
CREATE TRIGGER sessions_check_operator BEFORE INSERT ON sessions FOR EACH ROW
    WHEN (new.client_id IS NOT NULL) EXECUTE FUNCTION check_operator_fenced();
