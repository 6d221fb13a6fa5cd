-- A browser's session keeps a copy of what its mint needs from its user, client and membership. Triggers keep the copy
-- true, so that no writer can forget to, not even a node of an older version.
--
-- `user_factors` is NULL while there is no copy, and the mint then reads the sources. Any write to such a session makes
-- the copy, so this migration rewrites no row.
ALTER TABLE sessions ADD COLUMN user_factors BIGINT;
ALTER TABLE sessions ADD COLUMN client_token_hash TEXT;
ALTER TABLE sessions ADD COLUMN is_current BOOLEAN;
ALTER TABLE sessions ADD COLUMN role_id TEXT;

CREATE TRIGGER sessions_copy AFTER UPDATE ON sessions
WHEN new.user_factors IS NULL AND new.client_id IS NOT NULL AND new.status IN ('active', 'pending') BEGIN
    UPDATE sessions
    SET user_factors = users.factors, client_token_hash = clients.token_hash,
        is_current = clients.current_session_id IS new.id, role_id = memberships.role_id
    FROM users INNER JOIN clients ON clients.id = new.client_id
        LEFT JOIN memberships ON memberships.user_id = new.user_id AND memberships.organization_id = new.organization_id
    WHERE sessions.id = new.id AND users.id = new.user_id AND (new.organization_id IS NULL OR memberships.role_id IS NOT NULL);
END;

-- Dropping a copy is a write, so it makes a new one.
CREATE TRIGGER sessions_copy_insert AFTER INSERT ON sessions WHEN new.client_id IS NOT NULL BEGIN
    UPDATE sessions SET user_factors = NULL WHERE id = new.id;
END;
CREATE TRIGGER sessions_copy_update AFTER UPDATE OF user_id, client_id, organization_id ON sessions
WHEN (old.user_id, old.client_id, old.organization_id) IS NOT (new.user_id, new.client_id, new.organization_id) BEGIN
    UPDATE sessions SET user_factors = NULL WHERE id = new.id;
END;

CREATE TRIGGER users_copy_update AFTER UPDATE OF factors ON users WHEN old.factors <> new.factors BEGIN
    UPDATE sessions SET user_factors = NULL WHERE user_id = old.id AND user_factors IS NOT NULL;
END;
CREATE TRIGGER users_copy_delete AFTER DELETE ON users BEGIN
    UPDATE sessions SET user_factors = NULL WHERE user_id = old.id AND user_factors IS NOT NULL;
END;

CREATE TRIGGER clients_copy_update AFTER UPDATE OF token_hash, current_session_id ON clients
WHEN (old.token_hash, old.current_session_id) IS NOT (new.token_hash, new.current_session_id) BEGIN
    UPDATE sessions SET user_factors = NULL WHERE client_id = old.id AND user_factors IS NOT NULL;
END;
CREATE TRIGGER clients_copy_delete AFTER DELETE ON clients BEGIN
    UPDATE sessions SET user_factors = NULL WHERE client_id = old.id AND user_factors IS NOT NULL;
END;

-- Only the role is set, since deleting an organization does this for each member. A session that has an organization
-- and no role counts as having no copy.
CREATE TRIGGER memberships_copy_update AFTER UPDATE OF role_id ON memberships WHEN old.role_id <> new.role_id BEGIN
    UPDATE sessions SET role_id = new.role_id WHERE user_id = old.user_id AND organization_id = old.organization_id;
END;
CREATE TRIGGER memberships_copy_delete AFTER DELETE ON memberships BEGIN
    UPDATE sessions SET role_id = NULL WHERE user_id = old.user_id AND organization_id = old.organization_id;
END;
