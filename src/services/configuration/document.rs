//! A document whose fields all have known names and the right types.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::entry::Entry;
use super::kinds::SECTIONS;
use super::node::{Content, Node, invalid, on_line};
use super::section::Section;
use super::shape::{Shape, unknown_field};
use super::{settings, source};
use crate::domain::{Code, Result};

/// It bounds the transaction that applies a document.
const MOST_ENTRIES: usize = 1000;

#[derive(Default)]
pub struct Document {
    pub(super) settings: Option<Entry>,
    /// By the name of their section.
    pub(super) entries: BTreeMap<&'static str, Vec<Entry>>,
}

impl Document {
    /// Reads YAML or JSON.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let root = source::parse(bytes)?;
        let Content::Map(fields) = root.content else {
            let problem = "The file must be made of sections such as settings: and roles:. \
                Start from the output of keywheel config export.";
            return Err(Code::Malformed.because(on_line(root.line, problem)));
        };

        let mut document = Self::default();
        for (name, node) in fields {
            if name == settings::SECTION {
                let shape = Shape::of(&settings::schema());
                document.settings = Some(Entry::read(&shape, node, name)?);
            } else if let Some(section) = SECTIONS.iter().find(|section| section.name == name) {
                let entries = read_entries(section, node)?;
                document.entries.insert(section.name, entries);
            } else {
                let mut known = vec![settings::SECTION];
                known.extend(SECTIONS.iter().map(|section| section.name));
                return Err(unknown_field(&name, &node, "", &known));
            }
        }

        Ok(document)
    }

    /// The JSON schema of a document.
    pub fn schema() -> Value {
        let mut sections = json!({settings::SECTION: settings::schema()});

        for section in SECTIONS {
            let mut entry = (section.schema)();
            entry["required"] = json!([section.key]);
            sections[section.name] = json!({"type": "array", "items": entry});
        }

        let mut schema = json!({"type": "object", "properties": sections});
        remove_defaults(&mut schema);
        schema
    }
}

/// A generated client sends a field's default when it is left unset, which would reset the stored value.
fn remove_defaults(schema: &mut Value) {
    if let Some(keywords) = schema.as_object_mut() {
        keywords.remove("default");
        keywords.values_mut().for_each(remove_defaults);
    } else if let Some(alternatives) = schema.as_array_mut() {
        alternatives.iter_mut().for_each(remove_defaults);
    }
}

fn read_entries(section: &Section, node: Node) -> Result<Vec<Entry>> {
    let name = section.name;
    if node.is_null() {
        return Ok(Vec::new());
    }

    let Content::List(items) = node.content else {
        let problem = format!(
            "{name} must be a list. Start each entry with \"- {}: \".",
            section.key
        );
        return Err(invalid(node.line, name, problem));
    };

    if items.len() > MOST_ENTRIES {
        let problem = format!(
            "{name} has over {MOST_ENTRIES} entries. Apply them in several parts, without pruning."
        );
        return Err(Code::TooLarge.because(on_line(node.line, problem)).at(name));
    }

    let shape = Shape::of(&(section.schema)());
    items
        .into_iter()
        .enumerate()
        .map(|(index, item)| Entry::read(&shape, item, format!("{name}[{index}]")))
        .collect()
}
