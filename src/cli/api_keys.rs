//! `keywheel api-keys`: creates, lists and revokes secret keys and access keys.

use serde_json::{Value, json};

use super::output::{Output, when};
use crate::domain::Result;
use crate::domain::base::duration::parse_duration;
use crate::domain::keys::api_key::{ApiKey, ApiKeyKind};
use crate::domain::keys::scope::Scope;
use crate::services::Ctx;
use crate::services::keys::api_keys::{self, NewApiKey};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a key, and print its secret this once
    Create {
        /// secret, for the Backend API, or access, for impersonation
        #[arg(long, default_value = "secret")]
        kind: ApiKeyKind,
        /// What it is for
        #[arg(long)]
        name: Option<String>,
        /// Limit it to a part of the Backend API, such as users:read; may be given several times
        #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
        scopes: Vec<String>,
        /// How long it lasts, such as 90d, "12 hours" or a number of seconds
        #[arg(long, value_name = "DURATION", value_parser = seconds)]
        expires_in: Option<i64>,
    },
    /// List the keys, without their secrets
    List,
    /// Revoke a key, and the sessions that it impersonated
    Revoke { id: String },
}

fn seconds(typed: &str) -> Result<i64, &'static str> {
    let bare_number = typed.trim().parse().ok();

    bare_number
        .or_else(|| parse_duration(typed))
        .ok_or("expected a length of time, such as 90d or \"12 hours\"")
}

fn describe(key: &ApiKey) -> Value {
    json!({
        "id": key.id,
        "kind": key.kind,
        "name": key.name,
        "hint": key.hint,
        "created_at": key.created_at,
        "revoked_at": key.revoked_at,
        "scopes": key.scopes.as_deref(),
        "expires_at": key.expires_at,
        "last_used_at": key.last_used_at,
    })
}

impl Command {
    pub fn run(&self, ctx: &Ctx) -> Result<Output> {
        match self {
            Self::Create {
                kind,
                name,
                scopes,
                expires_in,
            } => {
                let new = NewApiKey {
                    kind: *kind,
                    name: name.clone(),
                    scopes: scopes.clone(),
                    expires_in_seconds: *expires_in,
                };
                let (key, secret) = api_keys::create(ctx, &new)?;
                let secret = secret.expose();

                let text = format!(
                    "Created {}. Its secret is shown only now:\n{secret}",
                    key.id
                );
                Ok(Output::new(json!({"id": key.id, "secret": secret}), text))
            }
            Self::List => list(ctx),
            Self::Revoke { id } => {
                let key = api_keys::revoke(ctx, &id.trim().into())?;

                Ok(Output::new(describe(&key), format!("{id} is revoked.")))
            }
        }
    }
}

fn list(ctx: &Ctx) -> Result<Output> {
    let headings = [
        "ID",
        "KIND",
        "KEY",
        "NAME",
        "SCOPES",
        "CREATED",
        "LAST USED",
        "EXPIRES",
        "REVOKED",
    ];

    let rows = api_keys::list(ctx)?.into_iter().map(|key| {
        let json = describe(&key);
        let scopes = match &key.scopes {
            Some(scopes) => scopes
                .iter()
                .map(Scope::to_string)
                .collect::<Vec<_>>()
                .join(","),
            None => "all".to_owned(),
        };
        let cells = [
            key.id.into(),
            key.kind.to_string(),
            key.hint,
            key.name.unwrap_or_default(),
            scopes,
            when(Some(key.created_at)),
            when(key.last_used_at),
            when(key.expires_at),
            when(key.revoked_at),
        ];

        (json, cells)
    });

    Ok(Output::table(headings, rows))
}
