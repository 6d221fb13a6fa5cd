use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::{Code, Result};

const MAX_BYTES: usize = 8 * 1024;

/// A value stored as JSON text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// Any JSON object of at most 8 KiB.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(value_type = HashMap<String, Value>)]
pub struct Metadata(pub Map<String, Value>);

impl Json<Metadata> {
    pub fn replace(&mut self, param: &str, with: &Option<Metadata>) -> Result<()> {
        if let Some(metadata) = with {
            check_size(param, metadata)?;
            self.0 = metadata.clone();
        }
        Ok(())
    }

    /// JSON Merge Patch (RFC 7396): objects merge and `null` removes.
    pub fn merge(&mut self, param: &str, patch: &Option<Metadata>) -> Result<()> {
        if let Some(patch) = patch {
            merge(&mut self.0.0, &patch.0, Null::Removes);
        }
        check_size(param, &self.0)
    }
}

pub fn check_size(param: &str, value: &impl Serialize) -> Result<()> {
    match serde_json::to_vec(value) {
        Ok(bytes) if bytes.len() <= MAX_BYTES => Ok(()),
        _ => Err(Code::TooLarge.because(format!("{param} is over the limit of 8 KiB.")).at(param)),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Null {
    Removes,
    IsAValue,
}

pub fn merge(target: &mut Map<String, Value>, patch: &Map<String, Value>, null: Null) {
    for (key, value) in patch {
        match value {
            Value::Null if null == Null::Removes => drop(target.remove(key)),
            Value::Object(inner) => {
                let mut merged = match target.remove(key) {
                    Some(Value::Object(existing)) => existing,
                    _ => Map::new(),
                };
                merge(&mut merged, inner, null);
                target.insert(key.clone(), merged.into());
            }
            _ => drop(target.insert(key.clone(), value.clone())),
        }
    }
}

/// For a patch field where absent (`None`) keeps the value and `null` (`Some(None)`) clears it.
pub fn nullable<'de, T: Deserialize<'de>, D: Deserializer<'de>>(field: D) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(field).map(Some)
}
