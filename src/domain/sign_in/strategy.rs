//! The ways in which a person proves who they are.

use std::fmt;
use std::str::FromStr;

use arrayvec::ArrayString;
use serde::{Deserialize, Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::attempt::Step;
use crate::domain::users::address::Channel;
use crate::domain::{Error, Result, text};

/// Held inline, so that a [`Strategy`] stays `Copy`.
pub type ProviderKey = ArrayString<32>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Strategy {
    Password,
    EmailCode,
    ResetPasswordEmailCode,
    /// Proves both factors.
    Passkey,
    Provider(ProviderKey),
    Totp,
    BackupCode,
    PhoneCode,
    /// A sign-in token. It takes the first factor's place, and proves nothing about who holds it.
    Ticket,
}

const NAMES: [(Strategy, &str); 8] = [
    (Strategy::Password, "password"),
    (Strategy::EmailCode, "email_code"),
    (
        Strategy::ResetPasswordEmailCode,
        "reset_password_email_code",
    ),
    (Strategy::Passkey, "passkey"),
    (Strategy::Totp, "totp"),
    (Strategy::BackupCode, "backup_code"),
    (Strategy::PhoneCode, "phone_code"),
    (Strategy::Ticket, "ticket"),
];

impl Strategy {
    /// The way its code travels, if one is sent.
    pub fn channel(self) -> Option<Channel> {
        match self {
            Self::EmailCode | Self::ResetPasswordEmailCode => Some(Channel::Email),
            Self::PhoneCode => Some(Channel::Sms),
            Self::Password
            | Self::Passkey
            | Self::Provider(_)
            | Self::Totp
            | Self::BackupCode
            | Self::Ticket => None,
        }
    }

    /// The earliest step at which it can be used.
    pub fn step(self) -> Step {
        if matches!(self, Self::Totp | Self::BackupCode | Self::PhoneCode) {
            Step::Second
        } else {
            Step::First
        }
    }

    pub fn proves_second_factor(self) -> bool {
        self == Self::Passkey || self.step() == Step::Second
    }

    pub fn check_among(self, supported: &[Self]) -> Result<()> {
        if supported.contains(&self) {
            return Ok(());
        }

        let strategy = self.to_string();
        let names: Vec<_> = supported.iter().map(Self::to_string).collect();
        let message = if names.is_empty() {
            text!("errors.strategy.none_supported", strategy = strategy)
        } else {
            text!(
                "errors.strategy.unsupported",
                strategy = strategy,
                supported = names.join(", ")
            )
        };

        Err(Error::invalid("strategy", message))
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Provider(key) = self {
            return write!(f, "oauth_{key}");
        }

        let named = NAMES.iter().find(|(strategy, _)| strategy == self);
        f.write_str(named.map_or("", |(_, name)| name))
    }
}

impl FromStr for Strategy {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(key) = text.strip_prefix("oauth_").and_then(|key| key.parse().ok()) {
            return Ok(Self::Provider(key));
        }

        if let Some((strategy, _)) = NAMES.iter().find(|(_, name)| *name == text) {
            return Ok(*strategy);
        }

        let names = NAMES.map(|(_, name)| name).join(", ");
        Err(format!("expected one of: {names}, oauth_<key>"))
    }
}

impl TryFrom<String> for Strategy {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Serialize for Strategy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl utoipa::PartialSchema for Strategy {
    fn schema() -> RefOr<Schema> {
        let names = NAMES.map(|(_, name)| format!("`{name}`")).join(", ");
        let about = format!("{names}, or `oauth_` and a provider's key.");

        ObjectBuilder::new()
            .schema_type(Type::String)
            .description(Some(about))
            .into()
    }
}

impl utoipa::ToSchema for Strategy {}
