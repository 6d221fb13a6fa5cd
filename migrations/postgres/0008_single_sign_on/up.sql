-- What an application asks of its users, how long its tokens last, and where its logouts go.

-- Apart from `rules`, from which a node of 0.2 would drop what it doesn't know.
ALTER TABLE applications ADD COLUMN policy TEXT NOT NULL DEFAULT '{}';
ALTER TABLE environments ADD COLUMN longest_application_seconds BIGINT NOT NULL DEFAULT 0;

-- In an earlier grant, `groups` is a scope of the application's own, which shows nothing of the user.
ALTER TABLE grants ADD COLUMN shows_roles BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE grants ADD COLUMN owes_logout BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX grants_by_browser_session ON grants (browser_session_id);

-- An application's logout address is an endpoint that has the application's id.
ALTER TABLE webhook_endpoints ADD COLUMN kind TEXT NOT NULL DEFAULT 'webhooks';

-- A node of 0.2 would let anyone in. A newer one has checked this already, and never gets here with such a user.
CREATE FUNCTION check_grant_allowed() RETURNS TRIGGER LANGUAGE plpgsql AS $$
DECLARE
    allowed_roles TEXT[];
    allowed_organizations TEXT[];
BEGIN
    SELECT ARRAY(SELECT json_array_elements_text(policy::JSON -> 'allowed_roles')),
        ARRAY(SELECT json_array_elements_text(policy::JSON -> 'allowed_organization_ids'))
    INTO allowed_roles, allowed_organizations FROM applications WHERE id = new.actor_id;

    IF cardinality(allowed_roles || allowed_organizations) > 0
        AND NOT EXISTS (SELECT FROM users WHERE id = new.user_id AND roles::JSONB ?| allowed_roles)
        AND NOT EXISTS (
            SELECT FROM memberships WHERE user_id = new.user_id AND organization_id = ANY (allowed_organizations)
        ) THEN
        RAISE 'the application does not allow this user';
    END IF;
    RETURN new;
END
$$;
CREATE TRIGGER sessions_check_grant BEFORE INSERT ON sessions FOR EACH ROW
    WHEN (new.kind = 'oauth') EXECUTE FUNCTION check_grant_allowed();
