//! One resource of a document, or its settings.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::node::Node;
use super::shape::Shape;
use crate::domain::{Argument, Code, Error, Result, input};

pub struct Entry {
    pub fields: Map<String, Value>,
    /// Such as `roles[2]`.
    path: String,
    node: Node,
}

impl Entry {
    pub fn read(shape: &Shape, node: Node, path: String) -> Result<Self> {
        let fields = match shape.read(&node, &path)? {
            Value::Object(fields) => fields,
            _ => Map::new(),
        };

        Ok(Self { fields, path, node })
    }

    pub fn line(&self) -> usize {
        self.node.line
    }

    /// Its fields as a request of the Backend API.
    pub fn request<T: DeserializeOwned>(&self) -> Result<T> {
        input::typed(Value::Object(self.fields.clone()))
    }

    /// As [`Entry::request`], with only the fields that differ from the `stored` ones.
    pub fn changes<T: DeserializeOwned>(&self, stored: &Value) -> Result<T> {
        let mut changed = self.fields.clone();
        changed.retain(|name, value| stored.get(name) != Some(value));

        input::typed(Value::Object(changed))
    }

    pub fn agrees_with(&self, stored: &Value) -> bool {
        self.fields
            .iter()
            .all(|(name, value)| stored.get(name) == Some(value))
    }

    /// Puts the line before a service's refusal of this entry. `subject` is such as `the role org:billing`.
    pub fn locate(&self, subject: &str, error: Error) -> Error {
        if error.code == Code::Unavailable {
            return error;
        }

        let field = error.param.as_deref().unwrap_or_default();
        let mut node = self.node.nearest(field);
        if let Some(Argument::Text(text)) = error.message.argument("entry") {
            node = node.item(&text.to_string()).unwrap_or(node);
        }

        let path = format!("{}.{field}", self.path);
        let message = format!("Line {}, in {subject}: {}", node.line, error.message);

        Error {
            param: Some(path.trim_end_matches('.').into()),
            message: message.into(),
            ..error
        }
    }
}

/// Refuses a line with nothing after its colon. `usual` is a value that the field could have.
pub fn no_value(field: &str, usual: &Value) -> Error {
    let wanted = match usual {
        Value::Array(_) => "Write [] for an empty list",
        Value::Object(_) => "Write {} for none",
        _ => "Give it one",
    };

    Error::invalid(
        field,
        format!("{field} has no value. {wanted}, or remove the line."),
    )
}
