//! The JSON that the APIs answer with, beyond the `views` that webhooks carry too. These shapes are a promise.

mod attempts;
mod instance;
mod integrations;
mod oauth;
mod sessions;
mod sign_in_methods;
mod verifiers;

use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::framework::describe::Described;
use crate::domain::Id;
use crate::domain::base::listing::Listing;

pub use attempts::*;
pub use instance::*;
pub use integrations::*;
pub use oauth::*;
pub use sessions::*;
pub use sign_in_methods::*;
pub use verifiers::*;

pub use crate::services::views::*;

/// One page of a listing, and how many items there are in all.
#[derive(Serialize)]
pub struct List<T> {
    data: Vec<T>,
    total_count: i64,
}

impl<T> List<T> {
    pub fn new<U>(listing: Listing<U>, render: impl FnMut(U) -> T) -> Self {
        Self {
            data: listing.items.into_iter().map(render).collect(),
            total_count: listing.total,
        }
    }
}

impl<T: From<U>, U> From<Listing<U>> for List<T> {
    fn from(listing: Listing<U>) -> Self {
        Self::new(listing, T::from)
    }
}

impl<T: Described> Described for List<T> {
    fn schema(components: &mut Map<String, Value>) -> Value {
        let properties =
            json!({"data": Array::<T>::schema(components), "total_count": {"type": "integer"}});

        json!({"type": "object", "required": ["data", "total_count"], "properties": properties})
    }
}

/// A whole list, for what is never long enough to need pages.
#[derive(Serialize)]
pub struct Array<T>(pub Vec<T>);

impl<T> FromIterator<T> for Array<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().collect())
    }
}

impl<T: Described> Described for Array<T> {
    fn schema(components: &mut Map<String, Value>) -> Value {
        json!({"type": "array", "items": T::schema(components)})
    }
}

/// What a Frontend API write answers: the resource, and the client as it now is (`null` without cookies).
#[derive(Serialize)]
pub struct Envelope<T> {
    pub response: T,
    pub client: Option<Client>,
}

impl<T: Described> Described for Envelope<T> {
    fn schema(components: &mut Map<String, Value>) -> Value {
        let response = T::schema(components);
        let client = json!({"oneOf": [Client::schema(components), {"type": "null"}]});
        let properties = json!({"response": response, "client": client});

        json!({"type": "object", "required": ["response", "client"], "properties": properties})
    }
}

#[derive(Serialize, ToSchema)]
pub struct Deleted {
    object: &'static str,
    id: String,
    deleted: bool,
}

impl Deleted {
    pub fn new<T>(object: &'static str, id: &Id<T>) -> Self {
        Self {
            object,
            id: id.to_string(),
            deleted: true,
        }
    }
}
