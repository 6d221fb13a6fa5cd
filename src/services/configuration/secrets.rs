//! The `${VARIABLE}` that stands in a secret's field.

use serde_json::Value;

use super::change::FieldChange;
use super::entry::Entry;
use super::step::Planner;
use crate::domain::{Error, Result, input};

/// These hold the master key and the like, which a provider's `token_endpoint` could otherwise be sent.
const FORBIDDEN_PREFIX: &str = "KEYWHEEL_";
/// What a plan shows in the place of a secret.
pub const HIDDEN: &str = "(secret)";
const LONGEST_NAME: usize = 128;

pub fn placeholder(variable: &str) -> String {
    format!("${{{variable}}}")
}

/// The variable's name, if the whole text is a placeholder.
pub fn variable_in(text: &str) -> Option<&str> {
    let name = input::trimmed(text).strip_prefix("${")?.strip_suffix('}')?;

    let is_name = (1..=LONGEST_NAME).contains(&name.len())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then_some(name)
}

/// Taken for the secret itself, such a text would overwrite the real one.
fn looks_like_a_placeholder(text: &str) -> bool {
    let text = input::trimmed(text);
    let is_shell_name = |name: &str| {
        name.chars()
            .all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
    };

    text.contains("${") || text == HIDDEN || text.strip_prefix('$').is_some_and(is_shell_name)
}

/// Puts the variable's value in the place of a placeholder, or removes the field so that the stored secret stays.
/// Returns a note for the plan if it has read a variable.
pub fn resolve(
    planner: &mut Planner,
    entry: &mut Entry,
    field: &str,
    is_stored: bool,
) -> Result<Option<String>> {
    let Some(typed) = entry.fields.get(field).and_then(Value::as_str) else {
        return Ok(None);
    };

    let Some(name) = variable_in(typed).map(str::to_owned) else {
        if looks_like_a_placeholder(typed) {
            let problem = format!(
                "{field} must be one whole ${{VARIABLE}}, with a name of letters, digits and underscores."
            );
            return Err(Error::invalid(field, problem));
        }

        return Ok(None);
    };

    if let Some(read) = planner.variables {
        if name.to_ascii_uppercase().starts_with(FORBIDDEN_PREFIX) {
            let problem = format!(
                "{field} may not come from a {FORBIDDEN_PREFIX} variable. Give the variable another name."
            );
            return Err(Error::invalid(field, problem));
        }

        // A CI system passes a secret that it doesn't have as an empty one.
        if let Some(secret) =
            read(&name).filter(|secret| !input::trimmed(secret.expose()).is_empty())
        {
            entry
                .fields
                .insert(field.to_owned(), secret.expose().into());
            return Ok(Some(format!("Its {field} comes from the variable {name}.")));
        }
    }

    if !is_stored {
        let cure = match planner.variables {
            Some(_) => format!("Set the variable {name}."),
            None => "Put the secret itself in the place of the variable, which only keywheel config apply reads.".to_owned(),
        };
        return Err(Error::invalid(
            field,
            format!("There is no stored {field} to keep. {cure}"),
        ));
    }

    entry.fields.remove(field);
    planner.unset_variables.push(name);
    Ok(None)
}

pub fn note_about_placeholder(change: &FieldChange) -> Option<String> {
    variable_in(change.to.as_str()?)?;

    Some(format!(
        "Its {} is taken as it is written. Only a secret's field reads a variable.",
        change.field
    ))
}
