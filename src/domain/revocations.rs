//! The list that tells verifiers which tokens have stopped being good.
//!
//! A stored [`Revocation`] only names a subject that has changed. The [`RevocationEntry`] that a reader gets says what is
//! true of that subject now, so a reader never has to compare a token's time with a change's.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::{DAY, HOUR, MINUTE, SECOND};
use crate::domain::{Id, Millis};

/// Covers mints in flight, and the clock tolerance of verifiers.
const MARGIN: Millis = MINUTE;
/// What [`reach`] gives with the longest lifetimes that the settings allow.
const LONGEST_REACH: Millis = 7 * DAY;

text_enum!(RevocationKind {
    Session = "session",
    /// Its subject is the organization's id, a colon, and the user's id.
    Membership = "membership",
    Organization = "organization",
    /// Its subject is the role's key.
    Role = "role",
    Key = "key",
    /// Its subject is the client id.
    Application = "application",
    /// Its subject is the `jti` of a client's own token.
    AccessToken = "access_token",
    /// Its subject is the environment's id.
    OAuth = "oauth",
    /// Its subject is the hash of a `__client` cookie that was replaced. Only nodes read these.
    ClientCookie = "client_cookie",
});

/// The migration `0007_revocations` has the triggers that write and number these.
#[derive(Clone, Debug)]
pub struct Revocation {
    pub id: Id<Revocation>,
    pub environment_id: Id<Environment>,
    pub kind: RevocationKind,
    pub subject: String,
    /// Its place among its environment's, in the order of their commits.
    pub ordinal: Option<i64>,
    /// SQL has no clock of ours, so this is `None` until a node of this version has dated the row.
    pub changed_at: Option<Millis>,
}
entity!(Revocation, "rev", "revocation");

/// For how long after a change something that was issued before it can be in use, by the lifetimes of now.
pub fn reach(environment: &Environment) -> Millis {
    let settings = &environment.settings;
    let grace = settings.sessions.outage_grace_seconds;
    let seconds = (settings.sessions.token_lifetime_seconds + grace)
        .max(settings.signing_keys.jwks_max_age_seconds + grace)
        .max(settings.refresh_tokens.access_lifetime_seconds)
        .max(environment.longest_application_seconds);

    // The tokens of embeds live for an hour at most.
    HOUR.max(seconds * SECOND)
}

impl Revocation {
    /// From when nothing that this affects is alive.
    pub fn expires_at(&self, environment: &Environment, now: Millis) -> Millis {
        let changed_at = self.changed_at.unwrap_or(now);
        let by_current_settings = changed_at + reach(environment);
        let by_earlier_settings = environment
            .revocations_kept_until
            .min(changed_at + LONGEST_REACH);

        by_current_settings.max(by_earlier_settings) + MARGIN
    }

    /// The latest `changed_at` of a row that has expired. Whatever was issued until then has expired too.
    pub fn latest_expired(environment: &Environment, now: Millis) -> Millis {
        let reach = if now - MARGIN < environment.revocations_kept_until {
            LONGEST_REACH
        } else {
            reach(environment)
        };

        now - MARGIN - reach
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct RevocationEntry {
    /// Its subject. A later entry with the same `type` and `id` replaces this one.
    pub id: String,
    /// When this was read.
    pub as_of: Millis,
    /// It says nothing of tokens that are issued from then on, and can then be forgotten.
    pub expires_at: Millis,
    #[serde(flatten)]
    pub state: SubjectState,
}

text_enum!(SessionStanding { Active = "active", Pending = "pending", Ended = "ended" });

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum SubjectState {
    Session {
        status: SessionStanding,
        /// The user's, if the session is live and its tokens may claim them, as `roles` or as `groups`.
        #[serde(skip_serializing_if = "Option::is_none")]
        roles: Option<Vec<String>>,
    },
    Membership {
        /// `null` for someone who is no longer a member.
        role: Option<String>,
    },
    /// It was deleted.
    Organization {
        /// When an import brought it back, if one has. Tokens that were issued since then are good.
        restored_at: Option<Millis>,
    },
    Role {
        permissions: Vec<String>,
    },
    /// It is revoked.
    Key,
    Application {
        /// All that it may have; `null` for no limit.
        scopes: Option<Vec<String>>,
        /// Whether it may have tokens of its own.
        client_credentials: bool,
    },
    /// It is revoked.
    AccessToken,
    #[serde(rename = "oauth")]
    OAuth {
        /// The audiences that every application may have.
        resources: Vec<String>,
        /// Further audiences, by client id.
        client_resources: BTreeMap<String, Vec<String>>,
        /// Whether a client id may be a URL.
        metadata_documents: bool,
    },
    /// It was replaced. No verifier gets such an entry.
    ClientCookie,
}

/// The subject of a membership's entry.
pub fn membership_subject(organization: &str, user: &str) -> String {
    format!("{organization}:{user}")
}
