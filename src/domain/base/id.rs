//! Typed ids, so that one entity's id can't be passed for another's.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

use super::text::{Text, english};
use super::time::Millis;

/// Something stored under an id of its own.
pub trait Entity {
    const PREFIX: &'static str;
    /// What a message to an operator calls it.
    const NOUN: &'static str;

    /// What a caller is told when an id names nothing.
    fn not_found_message() -> Text {
        english!("No such {noun}.", noun = Self::NOUN)
    }
}

/// Implements [`Entity`]. An entity that end users can meet also gives `not_found`, a text from the catalogue.
macro_rules! entity {
    ($type:ty, $prefix:literal, $noun:literal $(, not_found = $message:expr)?) => {
        impl $crate::domain::base::id::Entity for $type {
            const PREFIX: &'static str = $prefix;
            const NOUN: &'static str = $noun;

            $(fn not_found_message() -> $crate::domain::Text {
                $message
            })?
        }
    };
}
pub(crate) use entity;

/// The id of a `T`: a prefix and a ULID, so ids sort by age. Any text converts; a lookup decides whether it exists.
#[derive(Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Id<T>(String, #[serde(skip)] PhantomData<fn() -> T>);

impl<T> Id<T> {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// When it was made, if it is a well-formed id.
    pub fn made_at(&self) -> Option<Millis> {
        let (_prefix, ulid) = self.0.rsplit_once('_')?;
        let ulid = ulid::Ulid::from_string(ulid).ok()?;

        Some(ulid.timestamp_ms() as Millis)
    }
}

impl<T: Entity> Id<T> {
    /// An id that sorts before every id made at or after this time.
    pub fn first_at(at: Millis) -> Self {
        format!("{}_{}", T::PREFIX, ulid::Ulid::from_parts(at as u64, 0)).into()
    }
}

impl<T> From<String> for Id<T> {
    fn from(text: String) -> Self {
        Self(text, PhantomData)
    }
}

impl<T> From<&str> for Id<T> {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl<T> From<Id<T>> for String {
    fn from(id: Id<T>) -> Self {
        id.0
    }
}

// These are written out, because a derive would demand each trait of `T` too.
impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        self.as_str().into()
    }
}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Id<T> {}

impl<T> PartialOrd for Id<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Id<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T> Hash for Id<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> fmt::Display for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
