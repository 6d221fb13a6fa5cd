//! Types and rules. Nothing here does I/O, and `now` is always an argument.
//!
//! The folders are named like those of `services`. All stand on `base`, which knows no entity.

/// An enum whose variants have one spelling, shared by JSON, the database and the command line.
macro_rules! text_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $text:tt),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $text)] $variant),+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),+
                }
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|variant| variant.as_str() == text);
                found.copied().ok_or_else(|| format!("expected one of: {}", [$($text),+].join(", ")))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }
    };
}

pub mod admin;
pub mod admission;
pub mod base;
pub mod embeds;
pub mod event;
pub mod keys;
pub mod oauth;
pub mod organizations;
pub mod outbox;
pub mod providers;
pub mod quotas;
pub mod revocations;
pub mod sessions;
pub mod sign_in;
pub mod templates;
pub mod transfer;
pub mod users;
pub mod webhooks;

pub use base::catalogue::Catalogue;
pub use base::error::{Code, Error, Result};
pub use base::id::Id;
pub use base::json::Json;
pub use base::metadata::Metadata;
pub use base::secret::{Sealed, Secret};
pub use base::text::{Argument, Text};
pub(crate) use base::text::{english, say, text};
pub use base::time::Millis;
pub use base::{input, json, time};
