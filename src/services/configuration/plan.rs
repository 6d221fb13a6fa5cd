//! Comparing a document with an environment, and applying the difference in one transaction.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::change::Change;
use super::document::Document;
use super::export::check_is_tenant;
use super::kinds::SECTIONS;
use super::section::{Section, Snapshot};
use super::settings;
use super::step::{Planner, Variables, Write};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::{Code, Result};
use crate::services::Ctx;
use crate::services::admin::environments::SettingsChange;
use crate::services::keys::signing_keys;
use crate::store::Conn;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Deletes the resources that the document doesn't name.
    pub prune: bool,
    /// Without this, every `${VARIABLE}` keeps the stored secret.
    pub variables: Option<Variables>,
}

/// What a document would change. Making a plan runs every check, and writes nothing.
pub struct Plan<'a> {
    pub changes: Vec<Change>,
    /// The variables that the document names and that were not read, so that a stored secret stays.
    pub unset_variables: Vec<String>,
    ctx: &'a Ctx,
    settings: Option<SettingsChange>,
    sections: Vec<PlannedSection>,
    /// By the index of their change. They are held back until they are true.
    issued: BTreeMap<usize, BTreeMap<&'static str, String>>,
}

struct PlannedSection {
    section: &'static Section,
    snapshot: Snapshot,
    writes: Vec<Write>,
}

impl<'a> Plan<'a> {
    pub fn new(ctx: &'a Ctx, mut document: Document, options: Options) -> Result<Self> {
        check_is_tenant(ctx)?;

        let mut plan = Self {
            changes: Vec::new(),
            unset_variables: Vec::new(),
            ctx,
            settings: None,
            sections: Vec::new(),
            issued: BTreeMap::new(),
        };

        if let Some(entry) = &document.settings
            && let Some((change, checked)) = settings::plan(ctx, entry)?
        {
            plan.changes.push(change);
            plan.settings = Some(checked);
        }

        let mut planner = Planner {
            ctx,
            prune: options.prune,
            variables: options.variables,
            unset_variables: Vec::new(),
            settings: Rc::new(plan.future_settings().clone()),
            permissions: Rc::default(),
            default_role: None,
        };

        for section in SECTIONS {
            let entries = document.entries.remove(section.name).unwrap_or_default();
            let planned = (section.plan)(&mut planner, entries)?;

            let mut writes = Vec::new();
            for (mut change, step) in planned.steps {
                change.notes = step.notes;
                plan.issued.insert(plan.changes.len(), step.issued);
                plan.changes.push(change);
                writes.push(step.write);
            }

            plan.sections.push(PlannedSection {
                section,
                snapshot: planned.snapshot,
                writes,
            });
        }

        plan.unset_variables = planner.unset_variables;
        Ok(plan)
    }

    fn future_settings(&self) -> &Settings {
        match &self.settings {
            Some(checked) => &checked.expected,
            None => &self.ctx.env.settings,
        }
    }

    /// Makes all of the changes or none, and returns them with the ids and secrets that they have made.
    pub fn apply(mut self) -> Result<Vec<Change>> {
        if self.changes.is_empty() {
            return Ok(self.changes);
        }

        let ctx = self.ctx;
        let new_key = match &self.settings {
            Some(settings) => settings.generate_key(ctx)?,
            None => None,
        };

        signing_keys::change_and_publish(ctx, |tx, environment| {
            self.check_still_holds(tx, environment)?;

            for planned in self.sections.iter().filter(|each| !each.writes.is_empty()) {
                for write in &planned.writes {
                    write(ctx, tx, environment)?;
                }

                (planned.section.finish)(ctx, tx, environment, self.future_settings())?;
            }

            // The settings come after the resources, so that sessions and invitations are judged by the new
            // applications and roles.
            if let Some(settings) = &self.settings {
                settings.save(ctx, tx, environment, new_key.as_ref())?;
            }

            Ok(())
        })?;

        for (index, change) in self.changes.iter_mut().enumerate() {
            change.issued = self.issued.remove(&index).unwrap_or_default();
        }

        Ok(self.changes)
    }

    /// The checks ran before the transaction, so they count only if nothing has changed since.
    fn check_still_holds(&self, tx: &mut Conn, environment: &Environment) -> Result<()> {
        let changed = || {
            Code::Conflict
                .because("The environment changed meanwhile, so nothing was applied. Try again.")
        };

        if environment.revision != self.ctx.env.revision {
            return Err(changed());
        }

        // Roles, permissions and webhook endpoints change without a new revision.
        for planned in &self.sections {
            if (planned.section.snapshot)(self.ctx, tx)? != planned.snapshot {
                return Err(changed());
            }
        }

        Ok(())
    }
}
