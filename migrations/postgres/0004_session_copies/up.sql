-- A browser's session keeps a copy of what its mint needs from its user, client and membership. Triggers keep the copy
-- true, so that no writer can forget to, not even a node of an older version.
--
-- `user_factors` is NULL while there is no copy, and the mint then reads the sources. Any write to such a session makes
-- the copy, so this migration rewrites no row.
ALTER TABLE sessions
    ADD COLUMN user_factors BIGINT,
    ADD COLUMN client_token_hash TEXT,
    ADD COLUMN is_current BOOLEAN,
    ADD COLUMN role_id TEXT COLLATE "C";

-- A source's writer waits for this lock, so its trigger finds the new copy. A source that is being written now gives no
-- copy, which spares a wait that could end in a deadlock.
CREATE FUNCTION copy_into_session() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    SELECT factors INTO new.user_factors FROM users WHERE id = new.user_id FOR SHARE SKIP LOCKED;
    SELECT token_hash, coalesce(current_session_id = new.id, false) INTO new.client_token_hash, new.is_current
        FROM clients WHERE id = new.client_id FOR SHARE SKIP LOCKED;
    SELECT role_id INTO new.role_id
        FROM memberships WHERE user_id = new.user_id AND organization_id = new.organization_id FOR SHARE SKIP LOCKED;
    IF new.client_token_hash IS NULL OR (new.organization_id IS NOT NULL AND new.role_id IS NULL) THEN
        new.user_factors := NULL;
    END IF;
    RETURN new;
END
$$;
CREATE TRIGGER sessions_copy_insert BEFORE INSERT ON sessions FOR EACH ROW
    WHEN (new.client_id IS NOT NULL) EXECUTE FUNCTION copy_into_session();
CREATE TRIGGER sessions_copy_update BEFORE UPDATE ON sessions FOR EACH ROW
    WHEN ((new.user_factors IS NULL AND new.client_id IS NOT NULL AND new.status IN ('active', 'pending'))
        OR (old.user_id, old.client_id, old.organization_id) IS DISTINCT FROM (new.user_id, new.client_id, new.organization_id))
    EXECUTE FUNCTION copy_into_session();

-- Dropping a copy is a write, so it makes a new one.
CREATE FUNCTION recopy_user() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    UPDATE sessions SET user_factors = NULL WHERE user_id = old.id AND user_factors IS NOT NULL;
    RETURN NULL;
END
$$;
CREATE TRIGGER users_copy_update AFTER UPDATE OF factors ON users FOR EACH ROW
    WHEN (old.factors <> new.factors) EXECUTE FUNCTION recopy_user();
CREATE TRIGGER users_copy_delete AFTER DELETE ON users FOR EACH ROW EXECUTE FUNCTION recopy_user();

CREATE FUNCTION recopy_client() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    UPDATE sessions SET user_factors = NULL WHERE client_id = old.id AND user_factors IS NOT NULL;
    RETURN NULL;
END
$$;
CREATE TRIGGER clients_copy_update AFTER UPDATE OF token_hash, current_session_id ON clients FOR EACH ROW
    WHEN ((old.token_hash, old.current_session_id) IS DISTINCT FROM (new.token_hash, new.current_session_id))
    EXECUTE FUNCTION recopy_client();
CREATE TRIGGER clients_copy_delete AFTER DELETE ON clients FOR EACH ROW EXECUTE FUNCTION recopy_client();

-- Only the role is set, since deleting an organization does this for each member. A session that has an organization
-- and no role counts as having no copy.
CREATE FUNCTION recopy_role() RETURNS TRIGGER LANGUAGE plpgsql AS $$
BEGIN
    UPDATE sessions SET role_id = new.role_id WHERE user_id = old.user_id AND organization_id = old.organization_id;
    RETURN NULL;
END
$$;
CREATE TRIGGER memberships_copy_update AFTER UPDATE OF role_id ON memberships FOR EACH ROW
    WHEN (old.role_id <> new.role_id) EXECUTE FUNCTION recopy_role();
CREATE TRIGGER memberships_copy_delete AFTER DELETE ON memberships FOR EACH ROW EXECUTE FUNCTION recopy_role();
