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
