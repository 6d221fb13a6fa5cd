//! Which fields a document may have, and of what types. That comes from the OpenAPI schemas of the Backend API's
//! requests, so a new setting or field needs no second list.

use std::collections::BTreeMap;

use serde_json::{Map, Number, Value, json};
use utoipa::ToSchema;

use super::node::{Content, Node, invalid};
use crate::domain::{Error, Result, json};

/// How alike two names must be, from 0 to 1, for one to be suggested in place of the other.
const LEAST_LIKENESS: f64 = 0.8;

/// A type's JSON schema, with the schemas that it refers to written in their places.
pub fn schema_of<T: ToSchema>() -> Value {
    let mut components = Vec::new();
    T::schemas(&mut components);
    let components = components
        .into_iter()
        .map(|(name, schema)| (format!("#/components/schemas/{name}"), json!(schema)))
        .collect();

    let mut schema = json!(T::schema());
    resolve_references(&mut schema, &components);
    schema
}

fn resolve_references(schema: &mut Value, components: &Map<String, Value>) {
    match schema {
        Value::Object(keywords) => {
            let reference = keywords.remove("$ref");
            let target = reference.and_then(|name| components.get(name.as_str()?)?.as_object());
            for (keyword, value) in target.into_iter().flatten() {
                keywords.entry(keyword).or_insert(value.clone());
            }

            for inner in keywords.values_mut() {
                resolve_references(inner, components);
            }
        }
        Value::Array(alternatives) => {
            for inner in alternatives {
                resolve_references(inner, components);
            }
        }
        _ => {}
    }
}

pub enum Shape {
    Text,
    Switch,
    Number,
    List(Box<Shape>),
    /// An object with these fields and no others.
    Group(BTreeMap<String, Field>),
    /// An object whose names are the user's own, such as claims.
    Map(Box<Shape>),
    Any,
}

pub struct Field {
    pub shape: Shape,
    pub default: Value,
}

impl Shape {
    pub fn of(schema: &Value) -> Self {
        if let Some(alternatives) = schema["oneOf"].as_array() {
            let not_null = alternatives.iter().find(|each| each["type"] != "null");
            return not_null.map_or(Self::Any, Self::of);
        }

        if let Some(properties) = schema["properties"].as_object() {
            let fields = properties.iter().map(|(name, property)| {
                let shape = Self::of(property);
                let default = property["default"].clone();
                (name.clone(), Field { shape, default })
            });
            return Self::Group(fields.collect());
        }

        // The type of a field that may be null is a list, with "null" last.
        let type_name = schema["type"].as_str().or(schema["type"][0].as_str());
        match type_name {
            Some("string") => Self::Text,
            Some("boolean") => Self::Switch,
            Some("integer" | "number") => Self::Number,
            Some("array") => Self::List(Self::of(&schema["items"]).into()),
            Some("object") => Self::Map(Self::of(&schema["additionalProperties"]).into()),
            _ => Self::Any,
        }
    }

    /// The node as JSON of this shape. `path` names it in a refusal.
    pub fn read(&self, node: &Node, path: &str) -> Result<Value> {
        if node.is_null() {
            return Ok(Value::Null);
        }

        let value = match (self, &node.content) {
            (Self::Any, Content::Bare(text)) => Some(untyped(text)),
            (Self::Any | Self::Text, Content::Bare(text) | Content::Quoted(text)) => {
                Some(text.as_str().into())
            }
            (Self::Switch, Content::Bare(text) | Content::Quoted(text)) => switch(text),
            (Self::Number, Content::Bare(text) | Content::Quoted(text)) => number(text),
            (Self::List(shape), Content::List(items)) => Some(shape.read_items(items, path)?),
            (Self::Any, Content::List(items)) => Some(self.read_items(items, path)?),
            (Self::Group(known), Content::Map(fields)) => Some(read_group(known, fields, path)?),
            (Self::Map(shape), Content::Map(fields)) => {
                let value = shape.read_values(fields, path)?;
                json::check_field_limits(path, &value.to_string())
                    .map_err(|error| invalid(node.line, path, error.message))?;
                Some(value)
            }
            (Self::Any, Content::Map(fields)) => Some(self.read_values(fields, path)?),
            _ => None,
        };

        value.ok_or_else(|| {
            invalid(
                node.line,
                path,
                format!("{path} must be {}.", self.wanted()),
            )
        })
    }

    fn read_items(&self, items: &[Node], path: &str) -> Result<Value> {
        let read = |item: &Node| {
            if item.is_null() && !matches!(self, Self::Any) {
                let problem = format!(
                    "{path} has an empty item. Remove it, or put a value that starts with # in quotes."
                );
                return Err(invalid(item.line, path, problem));
            }

            self.read(item, path)
        };

        items.iter().map(read).collect()
    }

    fn read_values(&self, fields: &[(String, Node)], path: &str) -> Result<Value> {
        fields
            .iter()
            .map(|(name, node)| Ok((name.clone(), self.read(node, path)?)))
            .collect()
    }

    fn wanted(&self) -> &'static str {
        match self {
            Self::Text | Self::Any => "text. Put it in quotes if it has a colon or a bracket",
            Self::Switch => "true or false",
            Self::Number => "a whole number in digits, with no unit",
            Self::List(_) => "a list. Put each item on a line of its own, after a dash and a space",
            Self::Group(_) | Self::Map(_) => {
                "a group of fields. Write each as name: value, on an indented line of its own"
            }
        }
    }
}

fn read_group(
    known: &BTreeMap<String, Field>,
    fields: &[(String, Node)],
    path: &str,
) -> Result<Value> {
    let mut group = Map::new();

    for (name, node) in fields {
        let Some(field) = known.get(name) else {
            let names: Vec<_> = known.keys().map(String::as_str).collect();
            return Err(unknown_field(name, node, path, &names));
        };

        let value = field.shape.read(node, &format!("{path}.{name}"))?;
        group.insert(name.clone(), value);
    }

    Ok(group.into())
}

/// Refuses a name that is not among the `known` ones of the group at `path`, which is empty at the top.
pub fn unknown_field(name: &str, node: &Node, path: &str, known: &[&str]) -> Error {
    // Where the space after a colon is missing, the name runs on into the value, which may be a secret.
    let shown: String = name
        .chars()
        .take_while(|c| c.is_alphanumeric() || "_-.".contains(*c))
        .take(40)
        .collect();

    let likeness = |each: &str| strsim::jaro_winkler(&shown.to_lowercase(), each);
    let nearest = known
        .iter()
        .max_by(|one, other| likeness(one).total_cmp(&likeness(other)))
        .filter(|nearest| likeness(nearest) >= LEAST_LIKENESS);

    let cure = match nearest {
        Some(nearest) if *nearest == shown => "Put a colon and a space after the name.".to_owned(),
        Some(nearest) => format!("Did you mean {nearest}?"),
        None => format!(
            "Check its indentation. The fields here are: {}.",
            known.join(", ")
        ),
    };

    let place = if path.is_empty() { "The file" } else { path };
    let param = format!("{path}.{shown}");
    let problem = format!("{place} has no field \"{shown}\". {cure}");

    invalid(node.line, param.trim_start_matches('.'), problem)
}

/// A value without quotes where any type will do. Only what JSON would take for a number is one, so `007` stays text.
fn untyped(text: &str) -> Value {
    match text {
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => text
            .parse::<Number>()
            .map_or_else(|_| text.into(), Value::from),
    }
}

fn switch(text: &str) -> Option<Value> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true.into()),
        "false" | "no" | "off" => Some(false.into()),
        _ => None,
    }
}

/// A leading zero is refused, because some parsers take it for octal.
fn number(text: &str) -> Option<Value> {
    let whole = text.parse::<Number>().ok()?.as_i64()?;
    Some(whole.into())
}
