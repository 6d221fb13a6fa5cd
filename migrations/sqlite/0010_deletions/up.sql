-- Deleting an environment, and finding all that names a user.

ALTER TABLE environments ADD COLUMN deleted_at BIGINT;

CREATE TABLE former_identifiers (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    value TEXT NOT NULL,
    identified BOOLEAN NOT NULL,
    removed_at BIGINT NOT NULL
);
CREATE INDEX former_identifiers_by_user ON former_identifiers (user_id, id);
CREATE INDEX former_identifiers_by_removed_at ON former_identifiers (removed_at);

ALTER TABLE idempotency_keys ADD COLUMN user_id TEXT;
CREATE INDEX idempotency_keys_by_user ON idempotency_keys (user_id) WHERE user_id IS NOT NULL;

-- An attempt that has no user is found by what was typed, or by the address in its draft. `store/traces.rs` repeats
-- the expression.
CREATE INDEX attempts_by_identifier ON attempts (
    coalesce(
        identifier, json_extract(draft, '$.email_address'), json_extract(draft, '$.external.details.email_address')
    )
) WHERE user_id IS NULL;
CREATE INDEX challenges_by_recipient ON challenges (recipient, environment_id) WHERE recipient IS NOT NULL;
CREATE INDEX messages_by_source ON messages (source_id, environment_id);

-- The search index would otherwise keep a deleted text's trigrams until its next merge. This merge drops the earlier ones.
INSERT INTO search_index (search_index, rank) VALUES ('secure-delete', 1);
INSERT INTO search_index (search_index) VALUES ('optimize');
