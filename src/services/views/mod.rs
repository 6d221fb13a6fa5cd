//! Resources as JSON, for the APIs and for webhooks alike. These shapes are a promise; the rows behind them are not.

mod keys;
mod organizations;
mod sessions;
mod user_export;
mod users;

pub use keys::*;
pub use organizations::*;
pub use sessions::*;
pub use user_export::*;
pub use users::*;

use crate::domain::{Id, Json, Metadata};

/// Which API is answering. Private metadata reaches only backends.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Frontend,
    Backend,
}

impl Side {
    fn private(self, metadata: Json<Metadata>) -> Metadata {
        if self == Self::Backend {
            metadata.0
        } else {
            Metadata::default()
        }
    }
}

pub(crate) fn id_text<T>(id: Option<Id<T>>) -> Option<String> {
    id.map(String::from)
}
