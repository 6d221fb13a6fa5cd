//! Writes YAML that every parser reads alike, with one value a line, so that it makes small diffs.

use std::fmt::Write;

use serde_json::{Map, Value};

/// Words that YAML 1.1 takes for something other than text, in any case of letters.
const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
/// A name without a `?` before it may have 1,024 characters.
const LONGEST_PLAIN_NAME: usize = 1000;

/// One field at the top of a document. In its groups or entries, the field called `first` leads.
pub fn section(name: &str, value: &Value, first: &str) -> String {
    let mut lines = Vec::new();
    push_field(&mut lines, name, value, first);

    lines.join("\n") + "\n"
}

fn push_field(lines: &mut Vec<String>, name: &str, value: &Value, first: &str) {
    let mut name = string(name);
    if name.len() > LONGEST_PLAIN_NAME {
        lines.push(format!("? {name}"));
        name.clear();
    }

    match inline(value) {
        Some(value) => lines.push(format!("{name}: {value}")),
        None => {
            lines.push(format!("{name}:"));
            lines.extend(block(value, first).iter().map(|line| format!("  {line}")));
        }
    }
}

/// `None` for a value that needs lines of its own.
fn inline(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(string(text)),
        Value::Array(items) if !items.is_empty() => None,
        Value::Object(fields) if !fields.is_empty() => None,
        _ => Some(value.to_string()),
    }
}

fn block(value: &Value, first: &str) -> Vec<String> {
    match value {
        _ if let Some(line) = inline(value) => vec![line],
        Value::Object(fields) => block_of_fields(fields, first),
        Value::Array(items) => block_of_items(items, first),
        _ => Vec::new(),
    }
}

fn block_of_fields(fields: &Map<String, Value>, first: &str) -> Vec<String> {
    let mut in_order: Vec<_> = fields.iter().collect();
    in_order.sort_by_key(|(name, _)| *name != first);

    let mut lines = Vec::new();
    for (name, value) in in_order {
        push_field(&mut lines, name, value, "");
    }

    lines
}

fn block_of_items(items: &[Value], first: &str) -> Vec<String> {
    let mut lines = Vec::new();

    for item in items {
        for (index, line) in block(item, first).iter().enumerate() {
            let mark = if index == 0 { '-' } else { ' ' };
            lines.push(format!("{mark} {line}"));
        }
    }

    lines
}

fn string(text: &str) -> String {
    if is_safe_without_quotes(text) {
        return text.to_owned();
    }

    let mut quoted = String::new();
    for character in Value::from(text).to_string().chars() {
        // JSON leaves these as they are, but YAML forbids them or takes them for a line break.
        if matches!(
            character,
            '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
        ) {
            write!(quoted, "\\u{:04x}", u32::from(character)).ok();
        } else {
            quoted.push(character);
        }
    }

    quoted
}

fn is_safe_without_quotes(text: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || " _-./:@${}".contains(c);

    text.starts_with(|c: char| c.is_alphabetic() || c == '$')
        && text.chars().all(is_plain)
        && !text.ends_with([' ', ':'])
        && !text.contains(": ")
        && !KEYWORDS.contains(&text.to_lowercase().as_str())
}
