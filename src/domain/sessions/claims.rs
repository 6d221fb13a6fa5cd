//! The one claims builder, for every kind of session.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::{Session, SessionStatus};
use crate::domain::organizations::Organization;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::users::Factors;
use crate::domain::{Error, Id, Millis, Result, text};

/// The claims of a browser's session token.
pub const NAMES: &[&str] = &[
    "iss", "sub", "sid", "iat", "nbf", "exp", "azp", "v", "sts", "fva", "org", "tfe", "mfa", "pnv",
    "dsf",
];

/// What `sessions.claims` may not set: a session token's own claims, and those that mark a delegated one.
pub const RESERVED: &[&str] = &[
    "iss",
    "sub",
    "sid",
    "iat",
    "nbf",
    "exp",
    "jti",
    "aud",
    "azp",
    "v",
    "sts",
    "fva",
    "org",
    "tfe",
    "mfa",
    "pnv",
    "dsf",
    "act",
    "attributes",
    "impersonated_user_id",
    "copilot_id",
];

/// The `v` of every session's token. No other kind of token has one.
pub const VERSION: u8 = 2;

pub fn check_audience(param: &str, audience: &str) -> Result<()> {
    if audience == "embed" || audience.starts_with("emb_") {
        let message = text!("errors.claims.audience_reserved");
        return Err(Error::invalid(param, message));
    }

    Ok(())
}

/// A session with all that its tokens say and all that decides who may have one.
#[derive(Clone, Debug)]
pub struct SessionView {
    pub session: Session,
    pub factors: Factors,
    pub org: Option<OrgClaim>,
    pub client_token_hash: Option<String>,
    /// Whether this is its client's current session.
    pub is_current: bool,
    /// The deployment's revision at the moment of the read.
    pub revision: i64,
    /// What custom claims are filled in from, if the read brought that too.
    pub facts: Option<Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct OrgClaim {
    #[schema(value_type = String)]
    pub id: Id<Organization>,
    pub slug: String,
    pub role: String,
    /// Sorted. Stored as the JSON that goes into the token.
    #[schema(value_type = Vec<String>)]
    pub permissions: Box<RawValue>,
}

/// Who acts as the user, as in section 4.1 of RFC 8693.
#[derive(Serialize)]
struct ActClaim<'a> {
    sub: &'a str,
}

#[derive(Serialize)]
pub struct Claims<'a> {
    iss: &'a str,
    sub: &'a str,
    sid: &'a str,
    iat: i64,
    nbf: i64,
    exp: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aud: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub azp: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    act: Option<ActClaim<'a>>,
    v: u8,
    sts: SessionStatus,
    fva: [i64; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub org: Option<&'a OrgClaim>,
    tfe: bool,
    mfa: Vec<Strategy>,
    pnv: bool,
    dsf: Option<Strategy>,
    #[serde(flatten)]
    pub extra: Map<String, Value>,
}

impl<'a> Claims<'a> {
    pub fn new(issuer: &'a str, view: &'a SessionView, lifetime_seconds: i64, now: Millis) -> Self {
        let SessionView {
            session,
            factors,
            org,
            ..
        } = view;
        let iat = now / SECOND;

        let mut exp = iat + lifetime_seconds;
        if session.is_support() {
            exp = exp.min(session.expire_at / SECOND);
        }

        Self {
            iss: issuer,
            sub: session.user_id.as_str(),
            sid: session.id.as_str(),
            iat,
            nbf: iat - 5,
            exp,
            aud: None,
            azp: None,
            act: session.actor_sub.as_deref().map(|sub| ActClaim { sub }),
            v: VERSION,
            sts: session.status,
            fva: [
                factor_age(session.first_factor_at, now),
                factor_age(session.second_factor_at, now),
            ],
            org: org
                .as_ref()
                .filter(|_| session.status == SessionStatus::Active),
            tfe: factors.has_totp_or_phone(),
            mfa: factors.strategies(),
            pnv: factors.phone_verified(),
            dsf: factors.preferred(),
            extra: Map::new(),
        }
    }

    /// Adds a claim that only one kind of token has.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.extra.insert(name.to_owned(), value.into());
        self
    }
}

/// The seconds since a factor was proved. It is -1 if it never was, or if a clock that ran ahead dated the proof.
fn factor_age(proved_at: Option<Millis>, now: Millis) -> i64 {
    match proved_at {
        Some(at) if !is_ahead(at, now) => (now - at).max(0) / SECOND,
        _ => -1,
    }
}
