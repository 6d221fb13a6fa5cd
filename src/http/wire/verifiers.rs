//! Verifiers.

use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::keys::verifier;
use crate::domain::{Millis, Secret};
use crate::services::Env;
use crate::services::keys::verifiers;

#[derive(Serialize, ToSchema)]
pub struct Verifier {
    id: String,
    object: &'static str,
    name: String,
    /// The JWKS, at a URL that tells Keywheel who fetches it.
    jwks_url: String,
    /// When it last fetched that URL.
    last_seen_at: Option<Millis>,
    /// The keys that it got then.
    key_ids: Vec<String>,
    /// Opens `/v1/revocations`. Only in the reply that makes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
    created_at: Millis,
    updated_at: Millis,
}

impl Verifier {
    pub fn new(env: &Env, verifier: verifier::Verifier, secret: Option<Secret>) -> Self {
        Self {
            jwks_url: verifiers::jwks_url(env, &verifier.id),
            id: verifier.id.into(),
            object: "verifier",
            name: verifier.name,
            last_seen_at: verifier.last_seen_at,
            key_ids: verifier.key_ids.0.into_iter().map(String::from).collect(),
            secret: secret.map(|secret| secret.expose().to_owned()),
            created_at: verifier.created_at,
            updated_at: verifier.updated_at,
        }
    }
}
