-- Deleting an environment, and finding all that names a user.

-- All at the start: a deadlock with a running node then costs no work, and the migration is tried again.
LOCK TABLE environments, idempotency_keys;
LOCK TABLE users, attempts, challenges, messages IN SHARE ROW EXCLUSIVE MODE;

ALTER TABLE environments ADD COLUMN deleted_at BIGINT;

CREATE TABLE former_identifiers (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    user_id TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    value TEXT NOT NULL,
    identified BOOLEAN NOT NULL,
    removed_at BIGINT NOT NULL
);
CREATE INDEX former_identifiers_by_user ON former_identifiers (user_id, id);
CREATE INDEX former_identifiers_by_removed_at ON former_identifiers (removed_at);

ALTER TABLE idempotency_keys ADD COLUMN user_id TEXT COLLATE "C";
CREATE INDEX idempotency_keys_by_user ON idempotency_keys (user_id) WHERE user_id IS NOT NULL;

-- An attempt that has no user is found by what was typed, or by the address in its draft. `store/traces.rs` repeats
-- the expression. The draft is read as text, since PostgreSQL refuses some JSON that its metadata may hold.
CREATE INDEX attempts_by_identifier ON attempts USING hash (
    coalesce(identifier, substring(draft FROM '"email_address":"([^"]+)"'))
) WHERE user_id IS NULL;
CREATE INDEX challenges_by_recipient ON challenges (recipient, environment_id) WHERE recipient IS NOT NULL;
CREATE INDEX messages_by_source ON messages (source_id, environment_id);
