//! The section of the settings. It is a patch, so a setting that it doesn't name stays.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::change::{Action, Change, FieldChange};
use super::entry::{Entry, no_value};
use super::secrets;
use super::shape::{Shape, schema_of};
use crate::domain::Result;
use crate::domain::admin::settings::Settings;
use crate::domain::admin::warnings;
use crate::services::Ctx;
use crate::services::admin::environments::SettingsChange;
use crate::services::admin::logos;

pub const SECTION: &str = "settings";
const SUBJECT: &str = "the settings";

pub fn schema() -> Value {
    schema_of::<Settings>()
}

/// Every setting, with the logo as the picture itself.
pub fn export(ctx: &Ctx) -> Result<Value> {
    let mut settings = describe(&ctx.env.settings);
    settings["appearance"]["logo"] = logos::data_url(ctx)?.into();

    Ok(settings)
}

fn describe(settings: &Settings) -> Value {
    with_defaults(&Shape::of(&schema()), json!(settings))
}

/// The stored form leaves some settings out while they have their defaults. A document that did so could not set
/// another environment's back.
fn with_defaults(shape: &Shape, mut stored: Value) -> Value {
    let Shape::Group(fields) = shape else {
        return stored;
    };

    let complete = fields.iter().map(|(name, field)| {
        let value = stored
            .get_mut(name)
            .map_or(field.default.clone(), Value::take);
        (name.clone(), with_defaults(&field.shape, value))
    });

    complete.collect()
}

/// Only what differs, so that the audit log shows only that. `path` names the group, with a dot after it.
fn differences(
    shape: &Shape,
    path: &str,
    wanted: &Map<String, Value>,
    stored: &Value,
) -> Result<Map<String, Value>> {
    let mut patch = Map::new();

    for (name, value) in wanted {
        let path = format!("{path}{name}");
        let inner_shape = match shape {
            Shape::Group(fields) => fields.get(name).map(|field| &field.shape),
            _ => None,
        };

        match (inner_shape, value) {
            // A group whose lines were all deleted changes nothing.
            (Some(Shape::Group(_)), Value::Null) => {}
            (Some(inner_shape @ Shape::Group(_)), Value::Object(group)) => {
                let inner = differences(inner_shape, &format!("{path}."), group, &stored[name])?;
                if !inner.is_empty() {
                    patch.insert(name.clone(), inner.into());
                }
            }
            (_, Value::Null) if stored[name].is_array() || stored[name].is_object() => {
                return Err(no_value(&path, &stored[name]));
            }
            _ if stored[name] != *value => {
                patch.insert(name.clone(), value.clone());
            }
            _ => {}
        }
    }

    Ok(patch)
}

/// One object of all settings, with names such as `lockout.max_attempts`.
fn flattened(shape: &Shape, path: &str, value: &Value) -> Map<String, Value> {
    let Shape::Group(fields) = shape else {
        return Map::from_iter([(path.trim_start_matches('.').to_owned(), value.clone())]);
    };

    fields
        .iter()
        .flat_map(|(name, field)| flattened(&field.shape, &format!("{path}.{name}"), &value[name]))
        .collect()
}

pub fn plan(ctx: &Ctx, entry: &Entry) -> Result<Option<(Change, SettingsChange)>> {
    let shape = Shape::of(&schema());
    let patch = differences(&shape, "", &entry.fields, &export(ctx)?)
        .map_err(|error| entry.locate(SUBJECT, error))?;
    if patch.is_empty() {
        return Ok(None);
    }

    let checked =
        SettingsChange::checked(ctx, &patch).map_err(|error| entry.locate(SUBJECT, error))?;

    // Here the logo goes by its file's name, which is a hash of the picture.
    let before = flattened(&shape, "", &describe(&ctx.env.settings));
    let after = flattened(&shape, "", &describe(&checked.expected));
    let fields = FieldChange::between(&before.into(), &after.into());
    if fields.is_empty() {
        return Ok(None);
    }

    let mut notes = notes(ctx, &checked);
    notes.extend(fields.iter().filter_map(secrets::note_about_placeholder));

    let change = Change {
        action: Action::Update,
        section: SECTION,
        name: None,
        fields,
        notes,
        issued: BTreeMap::new(),
        subject: SUBJECT.to_owned(),
    };

    Ok(Some((change, checked)))
}

fn notes(ctx: &Ctx, checked: &SettingsChange) -> Vec<String> {
    let old = &ctx.env.settings;
    let new = &checked.expected;
    let mut notes = warnings::about_change(old, new);

    if checked.shortens_sessions(ctx) {
        notes.push("The shorter limits also hold for the sessions that exist, so some may end.");
    }
    if checked.needs_new_key(ctx) {
        notes.push("The next signing key is replaced. The active one signs until it is rotated.");
    }

    notes.into_iter().map(str::to_owned).collect()
}
