//! The audit log: who did what, and to what.

use serde_json::Value;

use super::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::users::User;
use crate::domain::{Id, Json, Millis};

text_enum!(ActorKind {
    Anonymous = "anonymous",
    User = "user",
    ApiKey = "api_key",
    Operator = "operator",
    /// Someone who has signed in as a user. The id is the sign-in token's `actor.sub`.
    Support = "support",
    Cli = "cli",
    System = "system",
});

#[derive(Clone, Debug)]
pub struct Actor {
    pub kind: ActorKind,
    pub id: Option<String>,
}

impl ActorKind {
    pub fn without_id(self) -> Actor {
        Actor {
            kind: self,
            id: None,
        }
    }

    pub fn with_id<T>(self, id: &Id<T>) -> Actor {
        Actor {
            kind: self,
            id: Some(id.to_string()),
        }
    }
}

#[derive(Clone, Debug)]
pub struct AuditEvent {
    pub id: Id<AuditEvent>,
    pub environment_id: Id<Environment>,
    /// Such as `signing_key.rotated`.
    pub action: String,
    pub actor_kind: ActorKind,
    pub actor_id: Option<String>,
    pub target_id: String,
    /// The user whom it concerns, unless that is its target.
    pub user_id: Option<Id<User>>,
    pub ip_address: Option<String>,
    pub data: Json<Value>,
    pub created_at: Millis,
}
entity!(AuditEvent, "audit", "audit event");
