//! A parsed document, in which every value knows its line.

use std::fmt::Display;

use crate::domain::{Error, Text};

/// It has no `Debug`, because a value may be a secret.
#[derive(Clone, PartialEq)]
pub struct Node {
    /// For a field's value, the line of the field's name.
    pub line: usize,
    pub content: Content,
}

#[derive(Clone, PartialEq)]
pub enum Content {
    /// A value without quotes. Its field decides whether `2024` is a number or a name.
    Bare(String),
    Quoted(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    pub fn is_null(&self) -> bool {
        let Content::Bare(text) = &self.content else {
            return false;
        };

        ["", "~", "null", "Null", "NULL"].contains(&text.as_str())
    }

    pub fn field(&self, name: &str) -> Option<&Node> {
        let Content::Map(fields) = &self.content else {
            return None;
        };

        let (_, value) = fields.iter().find(|(each, _)| each == name)?;
        Some(value)
    }

    /// The value at a path such as `lockout.max_attempts`, or else the last one on the way there.
    pub fn nearest(&self, path: &str) -> &Node {
        let mut found = self;

        for name in path.split('.') {
            match found.field(name) {
                Some(inner) => found = inner,
                None => break,
            }
        }

        found
    }

    /// The item of a list that has this text.
    pub fn item(&self, wanted: &str) -> Option<&Node> {
        let Content::List(items) = &self.content else {
            return None;
        };

        items.iter().find(|item| match &item.content {
            Content::Bare(text) | Content::Quoted(text) => text == wanted,
            _ => false,
        })
    }
}

/// A refusal's words, with the line at fault. They never quote that line, since it may hold a secret.
pub fn on_line(line: usize, problem: impl Display) -> Text {
    format!("Line {line}: {problem}").into()
}

/// Refuses the value at `path`.
pub fn invalid(line: usize, path: &str, problem: impl Display) -> Error {
    Error::invalid(path, on_line(line, problem))
}
