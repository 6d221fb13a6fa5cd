//! An environment's document.

use serde_json::{Value, json};

use super::kinds::SECTIONS;
use super::{settings, yaml_writer};
use crate::domain::{Error, Result};
use crate::services::Ctx;

const HEADING: &str =
    "# Keywheel's configuration. Check a change with: keywheel config plan FILE\n";

/// A file could give the dashboard a provider or a webhook, which none of its pages would show.
pub(super) fn check_is_tenant(ctx: &Ctx) -> Result<()> {
    if ctx.env.is_operators() {
        return Err(Error::denied(
            "The dashboard's own environment has no configuration file.",
        ));
    }

    Ok(())
}

/// Two environments with the same configuration give the same document.
pub fn export(ctx: &Ctx) -> Result<Value> {
    check_is_tenant(ctx)?;

    let mut document = json!({settings::SECTION: settings::export(ctx)?});
    for section in SECTIONS {
        document[section.name] = (section.export)(ctx)?;
    }

    Ok(document)
}

/// The result of [`export`] as the text of a file.
pub fn export_yaml(document: &Value) -> String {
    let settings = &document[settings::SECTION];
    let mut parts = vec![
        HEADING.to_owned(),
        yaml_writer::section(settings::SECTION, settings, "name"),
    ];

    for section in SECTIONS {
        let entries = &document[section.name];
        parts.push(yaml_writer::section(section.name, entries, section.key));
    }

    parts.join("\n")
}
