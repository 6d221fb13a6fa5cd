//! The keys that backends call with. Only a hash of each is stored.

use super::scope::Scope;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::{Error, Id, Json, Millis, Result};

text_enum!(ApiKeyKind {
    /// `sk_…`, for the Backend API.
    Secret = "secret",
    /// `ak_…`, for impersonation.
    Access = "access",
});

#[derive(Clone, Debug)]
pub struct ApiKey {
    pub id: Id<ApiKey>,
    pub environment_id: Id<Environment>,
    pub kind: ApiKeyKind,
    pub name: Option<String>,
    pub secret_hash: String,
    /// The prefix and the last four characters, to tell keys apart.
    pub hint: String,
    pub created_at: Millis,
    pub revoked_at: Option<Millis>,
    /// `None` for a key that may call every route.
    pub scopes: Option<Json<Vec<Scope>>>,
    pub expires_at: Option<Millis>,
    /// To within a minute.
    pub last_used_at: Option<Millis>,
}
entity!(ApiKey, "key", "API key");

impl ApiKey {
    pub fn has_expired(&self, now: Millis) -> bool {
        self.expires_at.is_some_and(|at| now >= at)
    }

    pub fn is_valid(&self, now: Millis) -> bool {
        self.revoked_at.is_none() && !self.has_expired(now)
    }

    /// `needed` is `None` for a route that no scope covers.
    pub fn check_scope(&self, needed: Option<Scope>) -> Result<()> {
        let Some(scopes) = &self.scopes else {
            return Ok(());
        };
        let Some(needed) = needed else {
            return Err(Error::denied("This route needs a key without scopes."));
        };

        if !scopes.iter().any(|scope| scope.includes(needed)) {
            return Err(Error::denied(format!("This key lacks the scope {needed}.")));
        }

        Ok(())
    }
}
