//! `keywheel config`: exports an environment's configuration, and plans or applies a file.

use std::io::{self, Read, Write};

use serde_json::json;

use super::output::Output;
use crate::domain::{Code, Error, Result, Secret};
use crate::services::Ctx;
use crate::services::configuration::{self, Change, Document, MOST_BYTES, Options, Plan};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the settings, roles, providers and the like as YAML, without secrets
    Export,
    /// Print what applying a file would change; exits with 2 if anything would
    Plan(Source),
    /// Apply a file in one transaction
    Apply(Source),
}

#[derive(clap::Args)]
pub struct Source {
    /// YAML or JSON, or - for standard input
    file: String,
    /// Also delete the roles, providers and the like that the file doesn't name
    #[arg(long)]
    prune: bool,
}

impl Command {
    pub fn run(&self, ctx: &Ctx) -> Result<Output> {
        match self {
            Self::Export => {
                let document = configuration::export(ctx)?;
                let yaml = configuration::export_yaml(&document);

                Ok(Output::new(&document, yaml.trim_end()))
            }
            Self::Plan(source) => {
                let changes = source.plan(ctx)?.changes;

                Ok(Output {
                    has_pending_changes: !changes.is_empty(),
                    ..report(ctx, &changes, "would be made")
                })
            }
            Self::Apply(source) => {
                let changes = source.plan(ctx)?.apply()?;
                Ok(report(ctx, &changes, "made"))
            }
        }
    }
}

impl Source {
    fn plan<'a>(&self, ctx: &'a Ctx) -> Result<Plan<'a>> {
        let options = Options {
            prune: self.prune,
            variables: Some(variable),
        };

        let bytes = self.read()?;
        let plan = Document::parse(&bytes)
            .and_then(|document| Plan::new(ctx, document, options))
            .map_err(|error| self.add_name_to(error))?;

        for name in &plan.unset_variables {
            writeln!(
                io::stderr(),
                "note: {name} is not set, so the stored secret stays"
            )
            .ok();
        }

        Ok(plan)
    }

    /// Reads one byte more than a document may have, which is enough to refuse a longer one.
    fn read(&self) -> Result<Vec<u8>> {
        let unreadable = |error| Error::fault(format!("cannot read {}: {error}", self.file));

        let source: Box<dyn Read> = match self.file.as_str() {
            "-" => Box::new(io::stdin()),
            path => Box::new(std::fs::File::open(path).map_err(unreadable)?),
        };

        let mut bytes = Vec::new();
        source
            .take(MOST_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;

        Ok(bytes)
    }

    fn add_name_to(&self, mut error: Error) -> Error {
        if error.code != Code::Unavailable && self.file != "-" {
            error.message = format!("{}: {}", self.file, error.message).into();
        }

        error
    }
}

fn variable(name: &str) -> Option<Secret> {
    let value = std::env::var_os(name)?;
    Some(value.to_string_lossy().into())
}

/// `outcome` ends the sentence "2 changes …".
fn report(ctx: &Ctx, changes: &[Change], outcome: &str) -> Output {
    let mut lines = Vec::new();

    for change in changes {
        lines.push(change.title());
        lines.extend(change.field_lines().map(|line| format!("    {line}")));
        lines.extend(change.notes.iter().map(|note| format!("    Note: {note}")));

        for (name, value) in &change.issued {
            lines.push(format!("    New {name}: {value}"));
        }
        lines.push(String::new());
    }

    let slug = &ctx.env.slug;
    lines.push(match changes.len() {
        0 => format!("No changes. The environment {slug} matches the file."),
        1 => format!("1 change {outcome} in the environment {slug}."),
        count => format!("{count} changes {outcome} in the environment {slug}."),
    });

    if changes.iter().any(Change::shows_a_secret) {
        lines.push("Save the new secrets now. They are shown this once.".to_owned());
    }

    Output::new(json!({"changes": changes}), lines.join("\n"))
}
