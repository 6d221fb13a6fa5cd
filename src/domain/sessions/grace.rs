//! What a browser carries, so that any node can mint for it while the database is down.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::claims::{Claims, OrgClaim};
use super::{Client, Session};
use crate::domain::admin::settings::SessionSettings;
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::users::User;
use crate::domain::users::address::{Address, Channel};
use crate::domain::{Error, Id, Millis, Result};

/// The claim that marks a token of the grace. It is the time of the last read of its session.
pub const READ_AT_CLAIM: &str = "oiat";

/// The browser's last real mint.
#[derive(Serialize, Deserialize)]
pub struct GracePass {
    claims: Map<String, Value>,
    pub read_at: Millis,
    /// The end of the grace, as long as it was at that read.
    until: Millis,
    pub expire_at: Millis,
    pub abandon_at: Millis,
}

impl GracePass {
    pub fn new(claims: &Claims, session: &Session, grace: Millis, now: Millis) -> Result<Self> {
        let Ok(Value::Object(mut claims)) = serde_json::to_value(claims) else {
            return Err(Error::fault("claims are not an object"));
        };
        claims.remove("azp");

        Ok(Self {
            claims,
            read_at: now,
            until: now + grace,
            expire_at: session.expire_at,
            abandon_at: session.abandon_at,
        })
    }

    /// The settings of now may have shortened the grace or the session since that read.
    pub fn is_good(&self, settings: &SessionSettings, now: Millis) -> bool {
        let started_at = self.session_id().made_at().unwrap_or_default();
        let deadlines = [
            self.until,
            self.expire_at,
            self.abandon_at,
            self.read_at + settings.outage_grace_seconds * SECOND,
            self.read_at + settings.inactivity_timeout_seconds * SECOND,
            started_at + settings.lifetime_seconds * SECOND,
        ];

        deadlines.iter().all(|deadline| now < *deadline) && !is_ahead(self.read_at, now)
    }

    fn text(&self, claim: &str) -> &str {
        self.claims
            .get(claim)
            .and_then(Value::as_str)
            .unwrap_or_default()
    }

    fn number(&self, claim: &str) -> i64 {
        self.claims
            .get(claim)
            .and_then(Value::as_i64)
            .unwrap_or_default()
    }

    pub fn session_id(&self) -> Id<Session> {
        self.text("sid").into()
    }

    pub fn user_id(&self) -> Id<User> {
        self.text("sub").into()
    }

    pub fn org(&self) -> Result<Option<OrgClaim>> {
        let Some(org) = self.claims.get("org") else {
            return Ok(None);
        };

        serde_json::from_str(&org.to_string())
            .map(Some)
            .map_err(Error::fault)
    }

    /// The same claims as if they were issued now, with the factors' ages grown by the time in between.
    pub fn claims_at(&self, azp: Option<&str>, now: Millis) -> Map<String, Value> {
        let first_issued = self.number("iat");
        let elapsed = (now / SECOND - first_issued).max(0);

        let mut claims = self.claims.clone();
        for time in ["iat", "nbf", "exp"] {
            claims.insert(time.to_owned(), (self.number(time) + elapsed).into());
        }

        let ages = claims.get_mut("fva").and_then(Value::as_array_mut);
        for age in ages.into_iter().flatten() {
            // An age of -1 means never.
            if let Some(seconds) = age.as_i64().filter(|seconds| *seconds >= 0) {
                *age = (seconds + elapsed).into();
            }
        }

        claims.insert(READ_AT_CLAIM.to_owned(), first_issued.into());
        if let Some(origin) = azp {
            claims.insert("azp".to_owned(), origin.into());
        }

        claims
    }
}

/// Enough about a browser's user for a page that is loaded during an outage to greet them.
#[derive(Serialize, Deserialize)]
pub struct GraceProfile {
    pub client_id: Id<Client>,
    pub user_id: Id<User>,
    pub username: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub factors: i64,
    pub primary_addresses: Vec<PrimaryAddress>,
}

#[derive(Serialize, Deserialize)]
pub struct PrimaryAddress {
    pub id: Id<Address>,
    pub channel: Channel,
    pub value: String,
    pub verified_at: Option<Millis>,
}

impl PrimaryAddress {
    pub fn into_address(self, user: &User) -> Address {
        let created_at = self.id.made_at().unwrap_or_default();

        Address {
            id: self.id,
            environment_id: user.environment_id.clone(),
            user_id: user.id.clone(),
            channel: self.channel,
            value: self.value,
            identifies: true,
            verified_at: self.verified_at,
            verified_in: None,
            reserved_for_second_factor: false,
            default_second_factor: false,
            current_challenge_id: None,
            created_at,
            updated_at: created_at,
            may_be_shared: false,
        }
    }
}
