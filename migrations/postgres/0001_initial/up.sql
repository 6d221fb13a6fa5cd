-- Ids are text, times are Unix milliseconds, JSON is text. The other database's migration of this name has the same
-- tables and indexes; only the search index at the end differs.
--
-- Busy tables have no foreign key to `environments`, which are never deleted: on PostgreSQL every insert would lock
-- that one row. Indexes that narrow a list repeat `environment_id`, so that a planner without statistics prefers them.
-- Keys are COLLATE "C": it sorts as SQLite does, and no C library upgrade can reorder an index.

CREATE TABLE deployment (
    id TEXT COLLATE "C" PRIMARY KEY CHECK (id = 'deployment'),
    revision BIGINT NOT NULL,
    master_key_id TEXT COLLATE "C" NOT NULL,
    public_url TEXT,
    setup_nonce TEXT NOT NULL
);

CREATE TABLE environments (
    id TEXT COLLATE "C" PRIMARY KEY,
    slug TEXT COLLATE "C" NOT NULL UNIQUE,
    host TEXT UNIQUE,
    kind TEXT NOT NULL,
    settings TEXT NOT NULL,
    secret TEXT NOT NULL,
    embed_secret TEXT,
    jwks_cached_until BIGINT NOT NULL,
    tokens_valid_until BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE signing_keys (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
    status TEXT COLLATE "C" NOT NULL,
    algorithm TEXT NOT NULL,
    public_jwk TEXT NOT NULL,
    private_key TEXT,
    created_at BIGINT NOT NULL,
    ready_at BIGINT NOT NULL,
    activated_at BIGINT,
    deactivated_at BIGINT,
    retire_at BIGINT
);
CREATE INDEX signing_keys_by_environment ON signing_keys (environment_id, status);
CREATE UNIQUE INDEX signing_keys_one_of_each ON signing_keys (environment_id, status) WHERE status IN ('active', 'next');

CREATE TABLE api_keys (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
    kind TEXT NOT NULL,
    name TEXT COLLATE "C",
    secret_hash TEXT COLLATE "C" NOT NULL UNIQUE,
    hint TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT
);
CREATE INDEX api_keys_by_environment ON api_keys (environment_id, id);

CREATE TABLE embeds (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
    name TEXT COLLATE "C" NOT NULL,
    allowed_domains TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX embeds_by_environment ON embeds (environment_id, id);

CREATE TABLE users (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    factors BIGINT NOT NULL,
    last_active_at BIGINT NOT NULL,
    last_sign_in_at BIGINT NOT NULL,
    banned BOOLEAN NOT NULL,
    external_id TEXT COLLATE "C",
    username TEXT COLLATE "C",
    first_name TEXT,
    last_name TEXT,
    primary_email_address_id TEXT COLLATE "C",
    primary_phone_number_id TEXT COLLATE "C",
    password_digest TEXT,
    mfa_enabled_at BIGINT,
    mfa_disabled_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    search TEXT NOT NULL,
    roles TEXT NOT NULL,
    attributes TEXT NOT NULL,
    public_metadata TEXT NOT NULL,
    private_metadata TEXT NOT NULL,
    unsafe_metadata TEXT NOT NULL
);
CREATE UNIQUE INDEX users_by_external_id ON users (environment_id, external_id);
CREATE UNIQUE INDEX users_by_username ON users (environment_id, username);
CREATE INDEX users_by_created_at ON users (environment_id, created_at, id);
CREATE INDEX users_by_updated_at ON users (environment_id, updated_at, id);
CREATE INDEX users_by_last_active_at ON users (environment_id, last_active_at, id);
CREATE INDEX users_by_last_sign_in_at ON users (environment_id, last_sign_in_at, id);

CREATE TABLE addresses (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    user_id TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    channel TEXT NOT NULL,
    value TEXT COLLATE "C" NOT NULL,
    identifies BOOLEAN NOT NULL,
    verified_at BIGINT,
    verified_in TEXT,
    reserved_for_second_factor BOOLEAN NOT NULL,
    default_second_factor BOOLEAN NOT NULL,
    current_challenge_id TEXT COLLATE "C",
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX addresses_by_user ON addresses (user_id, value);
CREATE INDEX addresses_by_value ON addresses (environment_id, value);
CREATE UNIQUE INDEX addresses_one_owner ON addresses (value, environment_id) WHERE identifies;

CREATE TABLE totps (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    user_id TEXT COLLATE "C" NOT NULL UNIQUE REFERENCES users (id) ON DELETE CASCADE,
    session_id TEXT COLLATE "C" NOT NULL,
    secret TEXT NOT NULL,
    last_step BIGINT NOT NULL,
    verified_at BIGINT,
    created_at BIGINT NOT NULL
);

CREATE TABLE backup_codes (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    user_id TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    code_hash TEXT COLLATE "C" NOT NULL
);
CREATE INDEX backup_codes_by_user ON backup_codes (user_id);

CREATE TABLE clients (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    token_hash TEXT COLLATE "C" NOT NULL UNIQUE,
    current_session_id TEXT COLLATE "C",
    sign_in_id TEXT COLLATE "C",
    sign_up_id TEXT COLLATE "C",
    expire_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX clients_by_expire_at ON clients (expire_at);

-- No foreign keys: a revoked session outlives its user, so that its browser is told to sign out.
CREATE TABLE sessions (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    user_id TEXT COLLATE "C" NOT NULL,
    client_id TEXT COLLATE "C",
    kind TEXT NOT NULL,
    status TEXT COLLATE "C" NOT NULL,
    listed BOOLEAN NOT NULL,
    organization_id TEXT COLLATE "C",
    actor_id TEXT COLLATE "C",
    first_factor_at BIGINT,
    second_factor_at BIGINT,
    refresh_generation BIGINT NOT NULL,
    refreshed_at BIGINT NOT NULL,
    last_active_at BIGINT NOT NULL,
    expire_at BIGINT NOT NULL,
    abandon_at BIGINT NOT NULL,
    sweep_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    ip_address TEXT,
    user_agent TEXT
);
CREATE INDEX sessions_by_environment ON sessions (environment_id, id);
CREATE INDEX sessions_by_status ON sessions (environment_id, status, id);
CREATE INDEX sessions_by_user ON sessions (user_id, environment_id, id);
CREATE INDEX sessions_by_client ON sessions (client_id, environment_id, id) WHERE client_id IS NOT NULL;
CREATE INDEX sessions_by_actor ON sessions (actor_id, environment_id, status) WHERE actor_id IS NOT NULL;
CREATE INDEX sessions_by_sweep_at ON sessions (status, sweep_at);

CREATE TABLE attempts (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    kind TEXT NOT NULL,
    client_id TEXT COLLATE "C",
    token_hash TEXT COLLATE "C" UNIQUE,
    status TEXT COLLATE "C" NOT NULL,
    identifier TEXT,
    user_id TEXT COLLATE "C",
    first_factor_at BIGINT,
    second_factor_at BIGINT,
    resets_password BOOLEAN NOT NULL,
    factors BIGINT NOT NULL,
    draft TEXT NOT NULL,
    current_challenge_id TEXT COLLATE "C",
    created_session_id TEXT COLLATE "C",
    abandon_at BIGINT NOT NULL
);
CREATE INDEX attempts_by_user ON attempts (user_id);
CREATE INDEX attempts_by_abandon_at ON attempts (abandon_at);

CREATE TABLE challenges (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    subject_id TEXT COLLATE "C" NOT NULL,
    step TEXT NOT NULL,
    strategy TEXT NOT NULL,
    status TEXT COLLATE "C" NOT NULL,
    attempts BIGINT NOT NULL,
    recipient TEXT COLLATE "C",
    code_hash TEXT COLLATE "C",
    expire_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX challenges_by_subject ON challenges (subject_id, id);
CREATE INDEX challenges_by_expire_at ON challenges (expire_at);

CREATE TABLE counters (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    hits BIGINT NOT NULL,
    expire_at BIGINT NOT NULL
);
CREATE INDEX counters_by_expire_at ON counters (expire_at);

CREATE TABLE permissions (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
    key TEXT COLLATE "C" NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    description TEXT,
    created_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX permissions_by_key ON permissions (environment_id, key);

CREATE TABLE roles (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL REFERENCES environments (id),
    key TEXT COLLATE "C" NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    description TEXT,
    is_creator_eligible BOOLEAN NOT NULL,
    is_default BOOLEAN NOT NULL,
    is_system BOOLEAN NOT NULL,
    permissions TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX roles_by_key ON roles (environment_id, key);

CREATE TABLE organizations (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    slug TEXT COLLATE "C" NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    max_allowed_memberships BIGINT,
    admin_delete_enabled BOOLEAN NOT NULL,
    created_by TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    search TEXT NOT NULL,
    public_metadata TEXT NOT NULL,
    private_metadata TEXT NOT NULL
);
CREATE UNIQUE INDEX organizations_by_slug ON organizations (environment_id, slug);
CREATE INDEX organizations_by_created_at ON organizations (environment_id, created_at, id);
CREATE INDEX organizations_by_name ON organizations (environment_id, name, id);

CREATE TABLE memberships (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role_id TEXT COLLATE "C" NOT NULL REFERENCES roles (id),
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    public_metadata TEXT NOT NULL,
    private_metadata TEXT NOT NULL
);
CREATE UNIQUE INDEX memberships_by_user ON memberships (user_id, organization_id);
CREATE INDEX memberships_by_organization ON memberships (organization_id, id);
CREATE INDEX memberships_by_role ON memberships (role_id, organization_id, id);

CREATE TABLE invitations (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    email_address TEXT COLLATE "C" NOT NULL,
    role_id TEXT COLLATE "C" NOT NULL REFERENCES roles (id) ON DELETE CASCADE,
    inviter_user_id TEXT COLLATE "C",
    redirect_url TEXT,
    status TEXT COLLATE "C" NOT NULL,
    public_metadata TEXT NOT NULL,
    expires_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX invitations_by_organization ON invitations (organization_id, id);
CREATE INDEX invitations_by_status ON invitations (organization_id, status, environment_id, id, expires_at);
CREATE INDEX invitations_by_email_address ON invitations (email_address, environment_id);
CREATE INDEX invitations_by_role ON invitations (role_id);

CREATE TABLE messages (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    channel TEXT NOT NULL,
    recipient TEXT COLLATE "C" NOT NULL,
    content TEXT,
    status TEXT COLLATE "C" NOT NULL,
    attempts BIGINT NOT NULL,
    next_attempt_at BIGINT NOT NULL,
    last_error TEXT,
    created_at BIGINT NOT NULL
);
CREATE INDEX messages_by_environment ON messages (environment_id, id) WHERE content IS NOT NULL;
CREATE INDEX messages_by_recipient ON messages (recipient, environment_id, id);
CREATE INDEX messages_by_next_attempt_at ON messages (status, channel, next_attempt_at);
CREATE INDEX messages_by_created_at ON messages (created_at);

CREATE TABLE audit_events (
    id TEXT COLLATE "C" PRIMARY KEY,
    environment_id TEXT COLLATE "C" NOT NULL,
    action TEXT COLLATE "C" NOT NULL,
    actor_kind TEXT NOT NULL,
    actor_id TEXT COLLATE "C",
    target_id TEXT COLLATE "C" NOT NULL,
    ip_address TEXT,
    data TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX audit_events_by_environment ON audit_events (environment_id, id);
CREATE INDEX audit_events_by_action ON audit_events (action, environment_id, id);
CREATE INDEX audit_events_by_actor ON audit_events (actor_id, environment_id, id);
CREATE INDEX audit_events_by_target ON audit_events (target_id, environment_id, id);
CREATE INDEX audit_events_by_created_at ON audit_events (created_at);

CREATE TABLE jobs (
    id TEXT COLLATE "C" PRIMARY KEY,
    next_run_at BIGINT NOT NULL,
    lease_holder TEXT,
    lease_until BIGINT NOT NULL,
    last_run_at BIGINT,
    last_succeeded BOOLEAN NOT NULL,
    last_outcome TEXT
);

-- Substring search. Without the right to create pg_trgm it still works, by scanning; `keywheel doctor` says so.
DO $$
DECLARE
    home TEXT;
BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm;
    SELECT extnamespace::regnamespace::text INTO home FROM pg_extension WHERE extname = 'pg_trgm';
    EXECUTE format('CREATE INDEX users_by_search ON users USING gin (search %s.gin_trgm_ops)', home);
    EXECUTE format('CREATE INDEX organizations_by_search ON organizations USING gin (search %s.gin_trgm_ops)', home);
EXCEPTION WHEN insufficient_privilege OR undefined_file OR feature_not_supported THEN
    NULL;
END
$$;
