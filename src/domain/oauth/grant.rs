//! From a user's yes to a session: the consent that is remembered, the code that carries it, and the grant.

use serde::{Deserialize, Serialize};

use super::access::Access;
use super::application::Application;
use super::redirect_uri;
use crate::domain::environment::Environment;
use crate::domain::id::entity;
use crate::domain::organization::Organization;
use crate::domain::session::Session;
use crate::domain::time::{MINUTE, is_ahead};
use crate::domain::user::User;
use crate::domain::{Id, Json, Millis};

pub const CODE_LIFETIME: Millis = MINUTE;
pub const DEVICE_CODE_LIFETIME: Millis = 10 * MINUTE;
/// Of access tokens and ID tokens.
pub const TOKEN_LIFETIME: Millis = 10 * MINUTE;

/// All that a user has allowed an application. A first-party one has it too, so that it can be seen and revoked.
#[derive(Clone, Debug)]
pub struct Consent {
    pub id: Id<Consent>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub application_id: Id<Application>,
    pub access: Json<Access>,
    /// It came about while the application was first-party, so the user may never have been asked.
    pub is_implied: bool,
    /// The user has allowed a code to go to a program on their device.
    pub reaches_device: bool,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(Consent, "consent", "authorized app");

impl Consent {
    pub fn counts_for(&self, application: &Application) -> bool {
        application.first_party || !self.is_implied
    }

    /// Any program on a device can pose as a public client, so a yes to its web site does not let those in.
    pub fn covers(&self, application: &Application, requested: &Requested) -> bool {
        let may_be_a_stranger = application.is_public() && requested.goes_to_device() && !self.reaches_device;
        self.access.covers(&requested.access) && !may_be_a_stranger
    }
}

text_enum!(AuthorizationStatus { Pending = "pending", Approved = "approved", Denied = "denied", Redeemed = "redeemed" });

/// An authorization code, or a device code. It is kept after its use, so that a second use can be told.
#[derive(Clone, Debug)]
pub struct Authorization {
    /// A keyed hash of the code.
    pub id: Id<Authorization>,
    pub environment_id: Id<Environment>,
    pub application_id: Id<Application>,
    /// Of what the user types, while a device waits.
    pub user_code_hash: Option<String>,
    pub status: AuthorizationStatus,
    pub grant_id: Option<Id<Session>>,
    pub polled_at: Millis,

    pub created_at: Millis,
    pub expire_at: Millis,
    pub request: Json<Requested>,
    pub approval: Option<Json<Approval>>,
}
entity!(Authorization, "code", "code");

impl Authorization {
    pub fn has_expired(&self, now: Millis) -> bool {
        now >= self.expire_at || is_ahead(self.created_at, now)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Requested {
    pub access: Access,
    pub redirect_uri: Option<String>,
    /// A client that has only one may leave it out.
    pub names_redirect_uri: bool,
    pub nonce: Option<String>,
    pub code_challenge: Option<String>,
}

impl Requested {
    pub fn goes_to_device(&self) -> bool {
        self.redirect_uri.as_deref().is_some_and(redirect_uri::is_on_device)
    }
}

/// Who said yes. The code is good only while that session and that consent last.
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
    /// Its session's.
    pub id: Id<Grant>,
    pub environment_id: Id<Environment>,
    /// The session in which the user approved it.
    pub browser_session_id: Id<Session>,
    pub access: Json<Access>,
}
entity!(Grant, "sess", "grant");
