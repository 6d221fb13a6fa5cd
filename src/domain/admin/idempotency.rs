//! What is remembered of a request, so that sending it again changes nothing twice.

use super::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::DAY;
use crate::domain::users::User;
use crate::domain::{Id, Millis, Sealed};

pub const REMEMBERED_FOR: Millis = DAY;

/// The first request under an `Idempotency-Key`, and then its reply.
#[derive(Clone, Debug)]
pub struct IdempotencyKey {
    /// A hash of the key and of the API key that sent it.
    pub id: Id<IdempotencyKey>,
    pub environment_id: Id<Environment>,
    pub request_hash: String,
    /// A random number that identifies the request now running under this key. Only that request may commit.
    pub holder: i64,
    /// Set in the same transaction as the request's own changes.
    pub took_effect: bool,
    pub created_at: Millis,
    /// The reply's HTTP status, once there is a reply.
    pub status: i64,
    pub reply: Option<Sealed>,
    /// The user whom the reply shows, and with whom it is deleted.
    pub user_id: Option<Id<User>>,
}
entity!(IdempotencyKey, "idem", "idempotency key");
