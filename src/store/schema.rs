//! The one schema for both databases: each table, and the domain type whose fields are its columns.
//! Parents come before children, which is the order in which `db copy` fills them.

use super::record::{records, scoped};
use crate::domain::admin::audit::AuditEvent;
use crate::domain::admin::brand::Logo;
use crate::domain::admin::environment::{Deployment, Environment};
use crate::domain::admin::idempotency::IdempotencyKey;
use crate::domain::admin::job::JobState;
use crate::domain::admin::operator::{Operator, OperatorInvitation};
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::embeds::Embed;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::keys::signing_key::SigningKey;
use crate::domain::keys::verifier::Verifier;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::{Authorization, Consent, Grant};
use crate::domain::organizations::{
    Departure, Invitation, Membership, Organization, Permission, Role,
};
use crate::domain::outbox::Message;
use crate::domain::providers::Provider;
use crate::domain::quotas::{Counter, KnownBrowser};
use crate::domain::revocations::Revocation;
use crate::domain::sessions::{Client, Session};
use crate::domain::sign_in::attempt::{Attempt, Challenge};
use crate::domain::sign_in::token::SignInToken;
use crate::domain::templates::JwtTemplate;
use crate::domain::users::address::Address;
use crate::domain::users::external_account::ExternalAccount;
use crate::domain::users::former_identifier::FormerIdentifier;
use crate::domain::users::passkey::Passkey;
use crate::domain::users::{BackupCode, Totp, User};
use crate::domain::webhooks::{Delivery, Endpoint};

records! {
    Deployment in deployment {
        revision: BigInt, master_key_id: Text, public_url: Nullable<Text>, setup_nonce: Text,
    }
    Environment in environments {
        slug: Text, host: Nullable<Text>, kind: Text, settings: Text, secret: Text, embed_secret: Nullable<Text>,
        jwks_cached_until: BigInt, tokens_valid_until: BigInt, revision: BigInt, created_at: BigInt,
        longest_template_seconds: BigInt, revocations_kept_until: BigInt, longest_application_seconds: BigInt,
        deleted_at: Nullable<BigInt>,
    }
    Logo in logos {
        content_type: Text, base64: Text,
    }
    SigningKey in signing_keys {
        environment_id: Text, status: Text, algorithm: Text, public_jwk: Text, private_key: Nullable<Text>,
        created_at: BigInt, ready_at: BigInt, activated_at: Nullable<BigInt>, deactivated_at: Nullable<BigInt>,
        retire_at: Nullable<BigInt>,
    }
    ApiKey in api_keys {
        environment_id: Text, kind: Text, name: Nullable<Text>, secret_hash: Text, hint: Text, created_at: BigInt,
        revoked_at: Nullable<BigInt>, scopes: Nullable<Text>, expires_at: Nullable<BigInt>,
        last_used_at: Nullable<BigInt>,
    }
    Verifier in verifiers {
        environment_id: Text, name: Text, secret_hash: Text, last_seen_at: Nullable<BigInt>, key_ids: Text,
        created_at: BigInt, updated_at: BigInt,
    }
    Embed in embeds {
        environment_id: Text, name: Text, allowed_domains: Text, created_at: BigInt, updated_at: BigInt,
    }
    User in users {
        environment_id: Text, factors: BigInt, last_active_at: BigInt, last_sign_in_at: BigInt, banned: Bool,
        external_id: Nullable<Text>, username: Nullable<Text>, first_name: Nullable<Text>,
        last_name: Nullable<Text>, primary_email_address_id: Nullable<Text>,
        primary_phone_number_id: Nullable<Text>, password_digest: Nullable<Text>, mfa_enabled_at: Nullable<BigInt>,
        mfa_disabled_at: Nullable<BigInt>, created_at: BigInt, updated_at: BigInt, search: Text, roles: Text,
        attributes: Text, public_metadata: Text, private_metadata: Text, unsafe_metadata: Text,
    }
    Address in addresses {
        environment_id: Text, user_id: Text, channel: Text, value: Text, identifies: Bool,
        verified_at: Nullable<BigInt>, verified_in: Nullable<Text>, reserved_for_second_factor: Bool,
        default_second_factor: Bool, current_challenge_id: Nullable<Text>, created_at: BigInt, updated_at: BigInt,
        may_be_shared: Bool,
    }
    FormerIdentifier in former_identifiers {
        environment_id: Text, user_id: Text, value: Text, identified: Bool, removed_at: BigInt,
    }
    Totp in totps {
        environment_id: Text, user_id: Text, session_id: Text, secret: Text, last_step: BigInt,
        verified_at: Nullable<BigInt>,
        created_at: BigInt,
    }
    BackupCode in backup_codes {
        environment_id: Text, user_id: Text, code_hash: Text, sealed_code: Nullable<Text>,
    }
    Passkey in passkeys {
        environment_id: Text, user_id: Text, credential_id: Text, rp_id: Text, nickname: Nullable<Text>, backed_up: Bool,
        last_used_at: Nullable<BigInt>, created_at: BigInt, updated_at: BigInt, credential: Text,
    }
    Provider in providers {
        environment_id: Text, key: Text, kind: Text, name: Text, client_id: Text, client_secret: Nullable<Text>,
        details: Text, enabled: Bool, allow_sign_up: Bool, created_at: BigInt, updated_at: BigInt,
    }
    ExternalAccount in external_accounts {
        environment_id: Text, user_id: Text, provider_key: Text, subject: Text, details: Text, created_at: BigInt,
        updated_at: BigInt,
    }
    KnownBrowser in known_browsers {
        environment_id: Text, user_id: Text, token_hash: Text, signed_in_at: BigInt,
    }
    ListEntry in list_entries {
        environment_id: Text, list: Text, channel: Text, identifier: Text, pattern: Text, created_at: BigInt,
    }
    AppInvitation in app_invitations {
        environment_id: Text, email_address: Text, redirect_url: Nullable<Text>, status: Text, expires_at: BigInt,
        created_at: BigInt, updated_at: BigInt, public_metadata: Text,
    }
    Permission in permissions {
        environment_id: Text, key: Text, name: Text, description: Nullable<Text>, created_at: BigInt,
    }
    Role in roles {
        environment_id: Text, key: Text, name: Text, description: Nullable<Text>, is_creator_eligible: Bool,
        is_default: Bool, is_system: Bool, permissions: Text, created_at: BigInt, updated_at: BigInt,
    }
    Organization in organizations {
        environment_id: Text, slug: Text, name: Text, max_allowed_memberships: Nullable<BigInt>,
        admin_delete_enabled: Bool, created_by: Nullable<Text>, created_at: BigInt, updated_at: BigInt,
        search: Text, public_metadata: Text, private_metadata: Text,
        member_limit: Nullable<BigInt>, backend_limit: Nullable<BigInt>,
    }
    Membership in memberships {
        environment_id: Text, organization_id: Text, user_id: Text, role_id: Text, created_at: BigInt,
        updated_at: BigInt, public_metadata: Text, private_metadata: Text,
    }
    Client in clients {
        environment_id: Text, token_hash: Text, current_session_id: Nullable<Text>, sign_in_id: Nullable<Text>,
        sign_up_id: Nullable<Text>, expire_at: BigInt, created_at: BigInt, updated_at: BigInt,
    }
    Session in sessions {
        environment_id: Text, user_id: Text, client_id: Nullable<Text>, kind: Text, status: Text, listed: Bool,
        organization_id: Nullable<Text>, actor_id: Nullable<Text>, first_factor_at: Nullable<BigInt>,
        second_factor_at: Nullable<BigInt>, refresh_generation: BigInt, refreshed_at: BigInt,
        last_active_at: BigInt, expire_at: BigInt, abandon_at: BigInt, sweep_at: BigInt, created_at: BigInt,
        updated_at: BigInt, ip_address: Nullable<Text>, user_agent: Nullable<Text>, methods: BigInt,
        actor_sub: Nullable<Text>,
    }
    // After the sessions, so that a copy of an ended one need not pass the trigger that looks here.
    Operator in operators {
        role: Text, environments: Nullable<Text>,
    }
    OperatorInvitation in operator_invitations {
        inviter_id: Text, email_address: Text, role: Text, environments: Nullable<Text>, token_hash: Text,
        expires_at: BigInt,
    }
    SignInToken in sign_in_tokens {
        environment_id: Text, user_id: Text, token_hash: Text, status: Text, maker_id: Text,
        actor_sub: Nullable<Text>, session_id: Nullable<Text>, expires_at: BigInt, created_at: BigInt,
    }
    Application in applications {
        environment_id: Text, client_id: Text, source: Text, name: Text, secret_hash: Nullable<Text>, first_party: Bool,
        purge_at: Nullable<BigInt>, created_at: BigInt, updated_at: BigInt, rules: Text,
        allowed_scopes: Nullable<Text>, policy: Text,
    }
    Consent in consents {
        environment_id: Text, user_id: Text, application_id: Text, allowed: Text, is_implied: Bool,
        created_at: BigInt, updated_at: BigInt,
    }
    Authorization in authorizations {
        environment_id: Text, application_id: Text, user_code_hash: Nullable<Text>, status: Text,
        grant_id: Nullable<Text>, polled_at: BigInt, created_at: BigInt, expire_at: BigInt,
        request: Text, approval: Nullable<Text>,
    }
    Grant in grants {
        environment_id: Text, browser_session_id: Text, access: Text, shows_roles: Bool, owes_logout: Bool,
    }
    Attempt in attempts {
        environment_id: Text, kind: Text, client_id: Nullable<Text>, token_hash: Nullable<Text>, status: Text,
        identifier: Nullable<Text>, user_id: Nullable<Text>, first_factor_at: Nullable<BigInt>,
        second_factor_at: Nullable<BigInt>, resets_password: Bool, factors: BigInt, draft: Text,
        current_challenge_id: Nullable<Text>, created_session_id: Nullable<Text>, abandon_at: BigInt, proofs: Text,
    }
    Challenge in challenges {
        environment_id: Text, subject_id: Text, step: Text, strategy: Text, status: Text, attempts: BigInt,
        recipient: Nullable<Text>, code_hash: Nullable<Text>, expire_at: BigInt, created_at: BigInt,
        updated_at: BigInt, data: Nullable<Text>,
    }
    Counter in counters {
        environment_id: Text, hits: BigInt, expire_at: BigInt, set_at: BigInt, user_id: Nullable<Text>,
        marks_lockout: Bool,
    }
    Invitation in invitations {
        environment_id: Text, organization_id: Text, email_address: Text, role_id: Text,
        inviter_user_id: Nullable<Text>, redirect_url: Nullable<Text>, status: Text, public_metadata: Text,
        expires_at: Nullable<BigInt>, created_at: BigInt, updated_at: BigInt, outlives_inviter: Bool,
        has_admitted: Bool, sent_by_backend: Bool,
    }
    Departure in departures {
        environment_id: Text, organization_id: Text, user_id: Text, last_invitation_id: Text,
    }
    Message in messages {
        environment_id: Text, channel: Text, recipient: Text, content: Nullable<Text>, status: Text,
        attempts: BigInt, next_attempt_at: BigInt, last_error: Nullable<Text>, created_at: BigInt,
        source_id: Nullable<Text>, expire_at: Nullable<BigInt>, unconfirmed_tries: BigInt,
    }
    JwtTemplate in jwt_templates {
        environment_id: Text, name: Text, claims: Text, lifetime: BigInt, allowed_clock_skew: BigInt,
        created_at: BigInt, updated_at: BigInt,
    }
    Endpoint in webhook_endpoints {
        environment_id: Text, url: Text, event_types: Text, enabled: Bool, disabled_reason: Nullable<Text>,
        secret: Text, previous_secret: Nullable<Text>, previous_secret_until: BigInt,
        failing_since: Nullable<BigInt>, created_at: BigInt, updated_at: BigInt, paused_until: BigInt, kind: Text,
    }
    Delivery in webhook_deliveries {
        environment_id: Text, endpoint_id: Text, event_id: Text, event_type: Text, status: Text, next_try_at: BigInt,
        purge_at: BigInt, created_at: BigInt, failures: BigInt, tries: Text, body: Text,
    }
    IdempotencyKey in idempotency_keys {
        environment_id: Text, request_hash: Text, holder: BigInt, took_effect: Bool, created_at: BigInt,
        status: BigInt, reply: Nullable<Text>, user_id: Nullable<Text>,
    }
    AuditEvent in audit_events {
        environment_id: Text, action: Text, actor_kind: Text, actor_id: Nullable<Text>, target_id: Text,
        ip_address: Nullable<Text>, data: Text, created_at: BigInt, user_id: Nullable<Text>,
    }
    // After every table whose triggers look here, so that a copy of those adds no row.
    Revocation in revocations {
        environment_id: Text, kind: Text, subject: Text, ordinal: Nullable<BigInt>, changed_at: Nullable<BigInt>,
    }
    JobState in jobs {
        next_run_at: BigInt, lease_holder: Nullable<Text>, lease_until: BigInt, last_run_at: Nullable<BigInt>,
        last_succeeded: Bool, last_outcome: Nullable<Text>,
    }
}

scoped! {
    SigningKey, ApiKey, Embed, User, Address, Totp, BackupCode, Client, Session, Attempt, Challenge, Counter,
    Permission, Role, Organization, Membership, Invitation, Message, AuditEvent, JwtTemplate, Endpoint, Delivery,
    IdempotencyKey, Passkey, Provider, ExternalAccount, KnownBrowser, ListEntry, AppInvitation, Application, Consent,
    Authorization, Grant, Verifier, SignInToken
}

diesel::allow_tables_to_appear_in_same_query!(webhook_endpoints, webhook_deliveries);
diesel::allow_tables_to_appear_in_same_query!(external_accounts, sessions);
diesel::allow_tables_to_appear_in_same_query!(grants, sessions);
diesel::allow_tables_to_appear_in_same_query!(messages, invitations);

diesel::allow_tables_to_appear_in_same_query!(
    sessions,
    users,
    addresses,
    challenges,
    clients,
    memberships,
    organizations,
    roles,
    deployment
);
