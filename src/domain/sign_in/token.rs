//! Sign-in tokens, with which a backend or an operator lets someone in as a user.

use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::sessions::Session;
use crate::domain::time::{MINUTE, is_ahead};
use crate::domain::users::User;
use crate::domain::{Id, Millis};

pub const SUPPORT_SESSION_LIFETIME: Millis = 30 * MINUTE;

text_enum!(SignInTokenStatus { Pending = "pending", Accepted = "accepted", Revoked = "revoked" });

#[derive(Clone, Debug)]
pub struct SignInToken {
    pub id: Id<SignInToken>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub token_hash: String,
    pub status: SignInTokenStatus,
    /// The id of the API key or the operator that made it.
    pub maker_id: String,
    /// Who signs in as the user, if it is for a support session.
    pub actor_sub: Option<String>,
    /// The support session that it has started.
    pub session_id: Option<Id<Session>>,
    pub expires_at: Millis,
    pub created_at: Millis,
}
entity!(SignInToken, "sit", "sign-in token");

impl SignInToken {
    pub fn is_redeemable(&self, now: Millis) -> bool {
        self.status == SignInTokenStatus::Pending
            && now < self.expires_at
            && !is_ahead(self.created_at, now)
    }
}
