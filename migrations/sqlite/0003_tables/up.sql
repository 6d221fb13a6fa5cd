-- The tables that format 2 adds.

-- The row that /readyz rewrites.
CREATE TABLE write_probe (filler TEXT NOT NULL);
INSERT INTO write_probe VALUES ('');

CREATE TABLE departures (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    last_invitation_id TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX departures_by_user ON departures (user_id, organization_id);
CREATE INDEX departures_by_organization ON departures (organization_id);

CREATE TABLE logos (
    id TEXT PRIMARY KEY REFERENCES environments (id),
    content_type TEXT NOT NULL,
    base64 TEXT NOT NULL
);

-- Custom claims, webhooks and safe retries

CREATE TABLE jwt_templates (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    name TEXT NOT NULL,
    claims TEXT NOT NULL,
    lifetime BIGINT NOT NULL,
    allowed_clock_skew BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX jwt_templates_by_name ON jwt_templates (environment_id, name);

CREATE TABLE webhook_endpoints (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    url TEXT NOT NULL,
    event_types TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    disabled_reason TEXT,
    secret TEXT NOT NULL,
    previous_secret TEXT,
    previous_secret_until BIGINT NOT NULL,
    failing_since BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX webhook_endpoints_by_environment ON webhook_endpoints (environment_id, id);

CREATE TABLE webhook_deliveries (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    endpoint_id TEXT NOT NULL REFERENCES webhook_endpoints (id) ON DELETE CASCADE,
    event_id TEXT NOT NULL,
    event_type TEXT NOT NULL,
    status TEXT NOT NULL,
    next_try_at BIGINT NOT NULL,
    purge_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    failures BIGINT NOT NULL,
    tries TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX webhook_deliveries_due ON webhook_deliveries (endpoint_id, status, next_try_at, id);
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, id);
CREATE INDEX webhook_deliveries_by_environment ON webhook_deliveries (environment_id, id);
CREATE INDEX webhook_deliveries_by_endpoint_status ON webhook_deliveries (endpoint_id, status, id);
CREATE INDEX webhook_deliveries_by_status ON webhook_deliveries (environment_id, status, id);
CREATE INDEX webhook_deliveries_by_event ON webhook_deliveries (event_id, id);
CREATE INDEX webhook_deliveries_by_purge_at ON webhook_deliveries (purge_at);

CREATE TABLE idempotency_keys (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    request_hash TEXT NOT NULL,
    holder BIGINT NOT NULL,
    took_effect BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    status BIGINT NOT NULL,
    reply TEXT
);
CREATE INDEX idempotency_keys_by_created_at ON idempotency_keys (created_at);

-- Passkeys, providers, and who may come in

CREATE TABLE passkeys (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    credential_id TEXT NOT NULL,
    rp_id TEXT NOT NULL,
    nickname TEXT,
    backed_up BOOLEAN NOT NULL,
    last_used_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    credential TEXT NOT NULL
);
CREATE UNIQUE INDEX passkeys_by_credential ON passkeys (environment_id, credential_id);
CREATE INDEX passkeys_by_user ON passkeys (user_id, id);

CREATE TABLE providers (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    key TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    client_id TEXT NOT NULL,
    client_secret TEXT,
    details TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    allow_sign_up BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX providers_by_key ON providers (environment_id, key);

CREATE TABLE external_accounts (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    provider_key TEXT NOT NULL,
    subject TEXT NOT NULL,
    details TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX external_accounts_by_subject ON external_accounts (environment_id, provider_key, subject);
CREATE INDEX external_accounts_by_user ON external_accounts (user_id, id);

CREATE TABLE known_browsers (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    token_hash TEXT NOT NULL,
    signed_in_at BIGINT NOT NULL
);
CREATE INDEX known_browsers_by_user ON known_browsers (user_id);
CREATE INDEX known_browsers_by_token ON known_browsers (token_hash);
CREATE INDEX known_browsers_by_signed_in_at ON known_browsers (signed_in_at);

CREATE TABLE list_entries (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    list TEXT NOT NULL,
    channel TEXT NOT NULL,
    identifier TEXT NOT NULL,
    pattern TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX list_entries_by_pattern ON list_entries (environment_id, list, channel, pattern);
CREATE INDEX list_entries_by_list ON list_entries (environment_id, list, id);

CREATE TABLE app_invitations (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    email_address TEXT NOT NULL,
    redirect_url TEXT,
    status TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    public_metadata TEXT NOT NULL
);
CREATE INDEX app_invitations_by_environment ON app_invitations (environment_id, id);
CREATE INDEX app_invitations_by_status ON app_invitations (environment_id, status, id, expires_at);
CREATE INDEX app_invitations_by_address ON app_invitations (email_address, environment_id);
CREATE INDEX app_invitations_by_expires_at ON app_invitations (expires_at);

-- OAuth

CREATE TABLE applications (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL REFERENCES environments (id),
    client_id TEXT NOT NULL,
    source TEXT NOT NULL,
    name TEXT NOT NULL,
    secret_hash TEXT,
    first_party BOOLEAN NOT NULL,
    purge_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    rules TEXT NOT NULL
);
CREATE UNIQUE INDEX applications_by_client_id ON applications (environment_id, client_id);
CREATE INDEX applications_by_environment ON applications (environment_id, id);
CREATE INDEX applications_by_purge_at ON applications (purge_at);

CREATE TABLE consents (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    application_id TEXT NOT NULL REFERENCES applications (id) ON DELETE CASCADE,
    allowed TEXT NOT NULL,
    is_implied BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX consents_by_user ON consents (user_id, application_id);
CREATE INDEX consents_by_application ON consents (application_id);

CREATE TABLE authorizations (
    id TEXT PRIMARY KEY,
    environment_id TEXT NOT NULL,
    application_id TEXT NOT NULL REFERENCES applications (id) ON DELETE CASCADE,
    user_code_hash TEXT,
    status TEXT NOT NULL,
    grant_id TEXT,
    polled_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    expire_at BIGINT NOT NULL,
    request TEXT NOT NULL,
    approval TEXT
);
CREATE UNIQUE INDEX authorizations_by_user_code ON authorizations (user_code_hash) WHERE user_code_hash IS NOT NULL;
CREATE INDEX authorizations_by_application ON authorizations (application_id);
CREATE INDEX authorizations_by_expire_at ON authorizations (expire_at);

CREATE TABLE grants (
    id TEXT PRIMARY KEY REFERENCES sessions (id) ON DELETE CASCADE,
    environment_id TEXT NOT NULL,
    browser_session_id TEXT NOT NULL,
    access TEXT NOT NULL
);
