//! From a user's approval to a session: the consent that is remembered, the code that carries it, and the grant.

use serde::{Deserialize, Serialize};

use super::access::{Access, GROUPS};
use super::application::Application;
use super::redirect_uri;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::organizations::Organization;
use crate::domain::sessions::Session;
use crate::domain::time::{MINUTE, is_ahead};
use crate::domain::users::User;
use crate::domain::{Id, Json, Millis, text};

pub const CODE_LIFETIME: Millis = MINUTE;
pub const DEVICE_CODE_LIFETIME: Millis = 10 * MINUTE;
/// A client that may ask for any scope could otherwise grow its consent for ever.
const MOST_CONSENT_BYTES: usize = 8 * 1024;

/// All that a user has allowed an application. A first-party application gets one too, so that the user can see and
/// revoke its access.
#[derive(Clone, Debug)]
pub struct Consent {
    pub id: Id<Consent>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub application_id: Id<Application>,
    /// One entry for each approval, oldest first.
    pub allowed: Json<Vec<Allowed>>,
    /// It came about while the application was first-party, so the user may never have been asked.
    pub is_implied: bool,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(
    Consent,
    "consent",
    "authorized app",
    not_found = text!("errors.not_found.consent")
);

/// What one consent page showed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Allowed {
    pub access: Access,
    /// Where the code went. `None` in the device flow.
    pub recipient: Option<String>,
    /// Whether the page said that `groups` shows the user's roles. In an earlier release it was a scope like any other.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shows_roles: bool,
}

impl Allowed {
    fn has(&self, scope: &str) -> bool {
        self.access.has(scope) && (scope != GROUPS || self.shows_roles)
    }
}

impl Consent {
    /// An implied consent stops counting once the application is no longer first-party.
    pub fn counts_for(&self, application: &Application) -> bool {
        application.first_party || !self.is_implied
    }

    /// What the user allowed for this redirect URI's recipient. An approval counts only for the recipient that the user
    /// saw, because any program on a device can pose as a public client, and a client that describes itself can list a
    /// trusted site beside its own.
    pub fn given_to(&self, redirect_uri: Option<&str>) -> impl Iterator<Item = &Allowed> {
        let recipient = redirect_uri.map(redirect_uri::recipient);

        self.allowed
            .iter()
            .filter(move |allowed| allowed.recipient == recipient)
    }

    /// Whether the user has allowed all of this request. A scope that was allowed at one resource is not allowed at
    /// another.
    pub fn covers(&self, requested: &Requested) -> bool {
        let asked = &requested.access;

        let has_resources = |given: &&Allowed| {
            asked
                .resources
                .iter()
                .all(|resource| given.access.resources.contains(resource))
        };
        let approvals: Vec<_> = self
            .given_to(requested.redirect_uri.as_deref())
            .filter(has_resources)
            .collect();

        let is_approved = |scope: &String| approvals.iter().any(|given| given.has(scope));
        !approvals.is_empty() && asked.scopes.iter().all(is_approved)
    }

    pub fn add(&mut self, requested: &Requested) {
        let recipient = requested
            .redirect_uri
            .as_deref()
            .map(redirect_uri::recipient);

        self.allowed.push(Allowed {
            access: requested.access.clone(),
            recipient,
            shows_roles: requested.access.has(GROUPS),
        });
    }

    pub fn is_full(&self) -> bool {
        serde_json::json!(*self.allowed).to_string().len() > MOST_CONSENT_BYTES
    }

    /// Every scope and resource, for the user's list of apps.
    pub fn summary(&self) -> Access {
        let mut all = Access::default();
        for allowed in self.allowed.iter() {
            all.add(&allowed.access);
        }

        all
    }
}

text_enum!(AuthorizationStatus { Pending = "pending", Approved = "approved", Denied = "denied", Redeemed = "redeemed" });

/// An authorization code, or a device code. It is kept after its use, so that a second use can be detected.
#[derive(Clone, Debug)]
pub struct Authorization {
    /// A keyed hash of the code.
    pub id: Id<Authorization>,
    pub environment_id: Id<Environment>,
    pub application_id: Id<Application>,
    /// The hash of the code that the user types while a device waits.
    pub user_code_hash: Option<String>,
    pub status: AuthorizationStatus,
    pub grant_id: Option<Id<Session>>,
    pub polled_at: Millis,
    pub created_at: Millis,
    pub expire_at: Millis,
    pub request: Json<Requested>,
    pub approval: Option<Json<Approval>>,
}
entity!(
    Authorization,
    "code",
    "code",
    not_found = text!("errors.not_found.authorization")
);

impl Authorization {
    pub fn has_expired(&self, now: Millis) -> bool {
        now >= self.expire_at || is_ahead(self.created_at, now)
    }
}

/// What an application asked for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Requested {
    pub access: Access,
    pub redirect_uri: Option<String>,
    /// Whether the request gave `redirect_uri`. A client that has only one may leave it out.
    pub names_redirect_uri: bool,
    pub nonce: Option<String>,
    pub code_challenge: Option<String>,
}

/// Who approved a request. The code is good only while that session and that consent last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Approval {
    pub user_id: Id<User>,
    pub session_id: Id<Session>,
    pub consent_id: Id<Consent>,
    pub organization_id: Option<Id<Organization>>,
}

/// What a session of the kind `oauth` has beyond other sessions.
#[derive(Clone, Debug)]
pub struct Grant {
    /// The same as its session's id.
    pub id: Id<Grant>,
    pub environment_id: Id<Environment>,
    /// The session in which the user approved it, or the one that took its place when they signed in again.
    pub browser_session_id: Id<Session>,
    pub access: Json<Access>,
    /// Whether its scope `groups` gives the claim. See [`Allowed::shows_roles`].
    pub shows_roles: bool,
    /// Whether its application had a logout address when it began. Such a grant can be revoked even after it has run
    /// out, since the app's own session may have outlived it.
    pub owes_logout: bool,
}
entity!(Grant, "sess", "grant");

impl Grant {
    pub fn session_id(&self) -> Id<Session> {
        self.id.as_str().into()
    }
}
