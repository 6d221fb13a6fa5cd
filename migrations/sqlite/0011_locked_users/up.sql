-- A counter's id is a hash, so those that can lock a user out name that user, for the list of locked users.
ALTER TABLE counters ADD COLUMN user_id TEXT;
ALTER TABLE counters ADD COLUMN marks_lockout BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX counters_of_users ON counters (environment_id, expire_at) WHERE user_id IS NOT NULL;
