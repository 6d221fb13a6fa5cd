//! Sign-ins and sign-ups in progress, and the challenges that move them on.

use serde::{Deserialize, Serialize};

use super::strategy::Strategy;
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::base::id::entity;
use crate::domain::providers::Provider;
use crate::domain::sessions::{Client, Session};
use crate::domain::time::{HOUR, MINUTE, is_ahead};
use crate::domain::users::external_account::ExternalIdentity;
use crate::domain::users::passkey::Ceremony;
use crate::domain::users::{Factors, User};
use crate::domain::{Code, Id, Json, Metadata, Millis, Result, text};

pub const ATTEMPT_LIFETIME: Millis = HOUR;
pub const CODE_LIFETIME: Millis = 10 * MINUTE;
pub const CODE_TRIES: i64 = 5;

text_enum!(AttemptKind { SignIn = "sign_in", SignUp = "sign_up" });

text_enum!(AttemptStatus {
    NeedsIdentifier = "needs_identifier",
    NeedsFirstFactor = "needs_first_factor",
    NeedsSecondFactor = "needs_second_factor",
    NeedsNewPassword = "needs_new_password",
    MissingRequirements = "missing_requirements",
    Complete = "complete",
    Abandoned = "abandoned",
});

#[derive(Clone)]
pub struct Attempt {
    pub id: Id<Attempt>,
    pub environment_id: Id<Environment>,
    pub kind: AttemptKind,
    /// An attempt belongs either to this browser, or to whoever has the token behind `token_hash`.
    pub client_id: Option<Id<Client>>,
    pub token_hash: Option<String>,
    pub status: AttemptStatus,
    pub identifier: Option<String>,
    /// `None` for an unknown identifier, whose attempt looks like any other and never succeeds.
    pub user_id: Option<Id<User>>,
    pub first_factor_at: Option<Millis>,
    pub second_factor_at: Option<Millis>,
    pub resets_password: bool,
    /// In the order in which they were given.
    pub proofs: Json<Vec<Proof>>,
    /// The second factors on offer, known only once the first is proved.
    pub factors: Factors,
    pub draft: Json<Draft>,
    pub current_challenge_id: Option<Id<Challenge>>,
    pub created_session_id: Option<Id<Session>>,
    pub abandon_at: Millis,
}
entity!(
    Attempt,
    "att",
    "attempt",
    not_found = text!("errors.not_found.attempt")
);

/// A factor that an attempt has proved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Proof {
    pub strategy: Strategy,
    /// The id of the address, authenticator, backup codes, passkey, linked account or sign-in token that it rests on.
    pub source: Option<String>,
}

/// What a sign-up has been given so far. No user exists until it is complete, so it reserves no identifier.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Draft {
    pub email_address: Option<String>,
    pub email_verified: bool,
    pub needs_verification: bool,
    pub phone_number: Option<String>,
    pub username: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub has_password: bool,
    pub password_digest: Option<String>,
    pub unsafe_metadata: Metadata,
    /// Whether a provider or an e-mailed code stands in for the password.
    pub passwordless: bool,
    /// The person whom a provider has identified, in a sign-in too. That account is linked once the attempt is complete.
    pub external: Option<ExternalIdentity>,
}

impl Draft {
    pub fn required_fields(&self) -> Vec<&'static str> {
        let mut fields = Vec::new();

        if self.external.is_none() || self.needs_verification {
            fields.push("email_address");
        }
        if !self.passwordless {
            fields.push("password");
        }

        fields
    }

    pub fn missing_fields(&self) -> Vec<&'static str> {
        let mut fields = self.required_fields();
        fields.retain(|name| match *name {
            "password" => !self.has_password,
            _ => self.email_address.is_none(),
        });

        fields
    }

    pub fn awaits_code(&self) -> bool {
        self.needs_verification && self.email_address.is_some() && !self.email_verified
    }
}

impl Attempt {
    pub fn status_at(&self, now: Millis) -> AttemptStatus {
        let started_at = self.abandon_at - ATTEMPT_LIFETIME;
        let has_lapsed = now >= self.abandon_at || is_ahead(started_at, now);

        if self.status != AttemptStatus::Complete && has_lapsed {
            AttemptStatus::Abandoned
        } else {
            self.status
        }
    }

    pub fn check_open(&self, now: Millis) -> Result<()> {
        let message = match self.status_at(now) {
            AttemptStatus::Complete => text!("errors.attempt.complete"),
            AttemptStatus::Abandoned => text!("errors.attempt.expired"),
            _ => return Ok(()),
        };

        Err(Code::VerificationExpired.because(message))
    }

    /// The strategies that a challenge may have now, given the first factors that the environment has on. Before the
    /// first factor is proved, the list reveals nothing about the user.
    pub fn strategies(&self, first_factors: &[Strategy]) -> Vec<Strategy> {
        match self.status {
            AttemptStatus::NeedsIdentifier | AttemptStatus::NeedsFirstFactor => {
                // A provider sends its answer to a browser, so an attempt without one can't use it.
                let suits = |strategy: &Strategy| {
                    self.client_id.is_some() || !matches!(strategy, Strategy::Provider(_))
                };

                first_factors.iter().copied().filter(suits).collect()
            }
            AttemptStatus::NeedsSecondFactor => self.factors.second_steps(first_factors),
            AttemptStatus::MissingRequirements if self.draft.awaits_code() => {
                vec![Strategy::EmailCode]
            }
            _ => Vec::new(),
        }
    }

    /// The sign-in state machine: which step comes next, given what has been proved.
    pub fn next_status(&self, settings: &Settings) -> AttemptStatus {
        if self.first_factor_at.is_none() {
            AttemptStatus::NeedsFirstFactor
        } else if self.factors.needs_second_step(settings) && self.second_factor_at.is_none() {
            AttemptStatus::NeedsSecondFactor
        } else if self.resets_password {
            AttemptStatus::NeedsNewPassword
        } else {
            AttemptStatus::Complete
        }
    }
}

text_enum!(Step { First = "first", Second = "second", Single = "single" });
text_enum!(ChallengeStatus { Pending = "pending", Verified = "verified", Failed = "failed", Expired = "expired" });

#[derive(Clone, Debug)]
pub struct Challenge {
    pub id: Id<Challenge>,
    pub environment_id: Id<Environment>,
    /// The attempt, address or session that it belongs to.
    pub subject_id: String,
    pub step: Step,
    pub strategy: Strategy,
    pub status: ChallengeStatus,
    pub attempts: i64,
    /// Where its code went.
    pub recipient: Option<String>,
    pub code_hash: Option<String>,
    pub data: Option<Json<ChallengeData>>,
    pub expire_at: Millis,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(
    Challenge,
    "chal",
    "challenge",
    not_found = text!("errors.not_found.challenge")
);

/// What is needed to judge an answer that is not a code.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChallengeData {
    Passkey {
        ceremony: Ceremony,
        nickname: Option<String>,
    },
    /// With `max_age`, the provider was told to ask for the person's credentials unless it has within so many seconds.
    Provider {
        provider_id: Id<Provider>,
        redirect_url: Option<String>,
        max_age: Option<u32>,
    },
}

impl Challenge {
    /// What a browser passes to WebAuthn.
    pub fn passkey_options(&self) -> Option<serde_json::Value> {
        self.ceremony().map(|ceremony| ceremony.options.clone())
    }

    pub fn ceremony(&self) -> Option<&Ceremony> {
        match self.data.as_deref() {
            Some(ChallengeData::Passkey { ceremony, .. }) => Some(ceremony),
            _ => None,
        }
    }

    pub fn status_at(&self, now: Millis) -> ChallengeStatus {
        let has_lapsed = now >= self.expire_at || is_ahead(self.created_at, now);

        if self.status == ChallengeStatus::Pending && has_lapsed {
            ChallengeStatus::Expired
        } else {
            self.status
        }
    }

    pub fn check_open(&self, now: Millis) -> Result<()> {
        let message = match self.status_at(now) {
            ChallengeStatus::Pending => return Ok(()),
            // A passkey's or a provider's challenge has no code to point at.
            _ if self.data.is_some() => {
                let message = text!("errors.verification.step_expired");
                return Err(Code::VerificationExpired.because(message));
            }
            ChallengeStatus::Verified => text!("errors.verification.code_used"),
            ChallengeStatus::Failed => text!("errors.verification.too_many_tries"),
            ChallengeStatus::Expired => text!("errors.verification.code_expired"),
        };

        Err(Code::VerificationExpired.because(message).at("code"))
    }

    /// A code allows [`CODE_TRIES`] tries. A passkey's or a provider's answer allows only one.
    pub fn count_try(&mut self, right: bool, now: Millis) {
        self.attempts += 1;
        self.updated_at = now;

        if right {
            self.status = ChallengeStatus::Verified;
        } else if self.attempts >= CODE_TRIES || self.data.is_some() {
            self.status = ChallengeStatus::Failed;
        }
    }
}
