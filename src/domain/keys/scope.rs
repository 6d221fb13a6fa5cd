//! The scopes that a secret key can be limited to.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::domain::{Error, Result, input};

/// The first segments of the Backend API's paths. A path that starts otherwise needs a key without scopes.
pub const RESOURCES: &[&str] = &[
    "allowlist-identifiers",
    "audit-events",
    "blocklist-identifiers",
    "email-addresses",
    "embed-secret",
    "embeds",
    "instance",
    "invitations",
    "jwt-templates",
    "messages",
    "oauth-applications",
    "oauth-providers",
    "organizations",
    "permissions",
    "phone-numbers",
    "roles",
    "sessions",
    "sign-in-tokens",
    "signing-keys",
    "sms-webhook-secret",
    "tokens",
    "users",
    "verifiers",
    "webhooks",
];

/// A resource with `read` or `write`, such as `users:read`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Scope {
    /// Its place in [`RESOURCES`].
    resource: usize,
    writes: bool,
}

impl Scope {
    /// `None` if no scope covers the resource.
    pub fn of(resource: &str, writes: bool) -> Option<Self> {
        let resource = RESOURCES.iter().position(|known| *known == resource)?;

        Some(Self { resource, writes })
    }

    pub fn parse(typed: &str) -> Result<Self> {
        let plain = input::folded(typed).replace('_', "-");
        let scope = match plain.split_once(':') {
            Some((resource, "read")) => Self::of(resource, false),
            Some((resource, "write")) => Self::of(resource, true),
            _ => None,
        };

        scope.ok_or_else(|| {
            let problem = format!(
                "\"{typed:.64}\" is not a scope. A scope is one of these, followed by :read or :write: {}.",
                RESOURCES.join(", ")
            );
            Error::invalid("scopes", problem)
        })
    }

    /// `write` includes `read`.
    pub fn includes(self, needed: Self) -> bool {
        self.resource == needed.resource && (self.writes || !needed.writes)
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.writes { "write" } else { "read" };

        write!(f, "{}:{verb}", RESOURCES[self.resource])
    }
}

impl From<Scope> for String {
    fn from(scope: Scope) -> Self {
        scope.to_string()
    }
}

impl TryFrom<String> for Scope {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}
