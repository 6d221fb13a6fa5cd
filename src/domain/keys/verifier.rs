//! The backend services that verify tokens, and which keys each has fetched.

use super::signing_key::{KeyRing, SigningKey};
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::{self, DAY};
use crate::domain::{Code, Id, Json, Millis, Result};

/// How long before a scheduled rotation an operator is warned of verifiers that lack the next key.
const WARNING_AHEAD: Millis = 7 * DAY;

/// One backend service, with all of its replicas.
#[derive(Clone, Debug)]
pub struct Verifier {
    pub id: Id<Verifier>,
    pub environment_id: Id<Environment>,
    pub name: String,
    pub secret_hash: String,
    /// When it last fetched the JWKS.
    pub last_seen_at: Option<Millis>,
    /// The keys that it got then.
    pub key_ids: Json<Vec<Id<SigningKey>>>,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(Verifier, "ver", "verifier");

/// One fetch of the JWKS by a verifier.
#[derive(Clone, PartialEq)]
pub struct KeyFetch {
    pub at: Millis,
    pub key_ids: Vec<Id<SigningKey>>,
}

impl Verifier {
    pub fn has_key(&self, key: &Id<SigningKey>) -> bool {
        self.key_ids.contains(key)
    }

    /// One that has never fetched is not behind, since its first fetch brings every key.
    pub fn is_behind(&self, ring: &KeyRing) -> bool {
        self.last_seen_at.is_some() && !self.has_key(&ring.next.id)
    }

    /// Takes a fetch as its latest, unless another node has stored a later one.
    pub fn note(&mut self, fetch: &KeyFetch, now: Millis) {
        let has_later = self
            .last_seen_at
            .is_some_and(|at| at > fetch.at && !time::is_ahead(at, now));

        if !has_later {
            self.last_seen_at = Some(fetch.at);
            self.key_ids = Json(fetch.key_ids.clone());
        }
    }
}

/// The names of those that lack the next key, with commas between them. `None` if all have it.
pub fn names_behind(verifiers: &[Verifier], ring: &KeyRing) -> Option<String> {
    let behind = verifiers.iter().filter(|verifier| verifier.is_behind(ring));
    let names: Vec<_> = behind.map(|verifier| verifier.name.as_str()).collect();

    (!names.is_empty()).then(|| names.join(", "))
}

pub fn check_none_behind(verifiers: &[Verifier], ring: &KeyRing) -> Result<()> {
    let Some(names) = names_behind(verifiers, ring) else {
        return Ok(());
    };

    Err(Code::VerifiersBehind.because(format!(
        "These verifiers have not fetched the next key: {names}. Wait until they have, delete those that are gone, \
         or force the rotation."
    )))
}

/// Whether the scheduled rotation is near enough to warn of the verifiers that are behind.
pub fn rotation_is_near(ring: &KeyRing, environment: &Environment, now: Millis) -> bool {
    ring.rotates_at(environment) - now <= WARNING_AHEAD
}

/// What Overview and `doctor` say in the last week before a rotation that some verifiers are not ready for.
pub fn warning(
    verifiers: &[Verifier],
    ring: &KeyRing,
    environment: &Environment,
    now: Millis,
) -> Option<String> {
    if !rotation_is_near(ring, environment, now) {
        return None;
    }

    let names = names_behind(verifiers, ring)?;
    let time = time::readable(ring.rotates_at(environment));

    Some(format!(
        "The signing key rotates at {time}, and these verifiers have not fetched the next key: {names}."
    ))
}
