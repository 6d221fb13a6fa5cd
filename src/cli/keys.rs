//! `keywheel keys`: lists, rotates, revokes and imports signing keys.

use serde_json::json;

use super::output::{Output, when};
use crate::domain::Result;
use crate::domain::admin::warnings;
use crate::domain::keys::signing_key::Algorithm;
use crate::http::wire::SigningKey;
use crate::services::Ctx;
use crate::services::keys::signing_keys::{self, KeyState};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the published keys
    List,
    /// Make the next key active
    Rotate {
        /// Even if a cached JWKS or a verifier may lack the next key
        #[arg(long)]
        force: bool,
    },
    /// Unpublish and distrust a key at once; nobody is signed out
    Revoke {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
    /// Make a PEM private key (RSA, P-256 or Ed25519) the next key; some verifiers refuse a JWKS with Ed25519 in it
    Import {
        /// Its file, or - for standard input
        pem: String,
    },
}

impl Command {
    pub fn run(&self, ctx: &Ctx) -> Result<Output> {
        match self {
            Self::List => Ok(list(ctx)),
            Self::Rotate { force } => {
                let active = signing_keys::rotate(ctx, *force)?;

                Ok(announce(active, "now signs."))
            }
            Self::Revoke { kid } => {
                let revoked = signing_keys::revoke(ctx, &kid.trim().into())?;

                Ok(announce(
                    revoked,
                    "is revoked. Verifiers keep it until their cached JWKS expires.",
                ))
            }
            Self::Import { pem } => {
                let imported = signing_keys::import(ctx, &super::read_secret(pem)?)?;
                if imported.key.algorithm == Algorithm::EdDsa {
                    tracing::warn!("{}", warnings::EDDSA);
                }

                Ok(announce(
                    imported,
                    "is the next key. It signs after the next rotation.",
                ))
            }
        }
    }
}

/// Says what became of one key. `news` completes a sentence that starts with the key's id.
fn announce(state: KeyState, news: &str) -> Output {
    let text = format!("{} {news}", state.key.id);
    Output::new(SigningKey::from(state), text)
}

fn list(ctx: &Ctx) -> Output {
    let headings = [
        "KID",
        "STATUS",
        "ALGORITHM",
        "CREATED",
        "ROTATES",
        "RETIRES",
    ];

    let rows = signing_keys::list(ctx).into_iter().map(|state| {
        let key = &state.key;
        let cells = [
            key.id.to_string(),
            key.status.to_string(),
            key.algorithm.to_string(),
            when(Some(key.created_at)),
            when(state.rotates_at),
            when(key.retire_at),
        ];

        (json!(SigningKey::from(state)), cells)
    });

    Output::table(headings, rows)
}
