//! Roles. The built-in ones are in the document too, since they can be changed, but they are never pruned.

use serde_json::{Value, json};

use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::organizations::{Role, role};
use crate::domain::{Error, Result, english};
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::organizations::roles::{self, NewRole, RoleChanges};
use crate::services::users::authority;
use crate::store::{self, Conn};

pub struct Roles;

impl Kind for Roles {
    type Row = Role;

    const SECTION: &str = "roles";
    const NOUN: &str = "role";
    const KEY: &str = "key";

    fn schema() -> Value {
        schema_of::<NewRole>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Role>> {
        store::environments::roles(conn, &ctx.env.id)
    }

    fn id(role: &Role) -> &str {
        role.id.as_str()
    }

    fn describe(role: &Role) -> Value {
        json!({
            "key": role.key,
            "name": role.name,
            "description": role.description,
            "is_creator_eligible": role.is_creator_eligible,
            "is_default": role.is_default,
            "permissions": *role.permissions,
        })
    }

    fn parse_key(_: &Ctx, typed: &str) -> Result<String> {
        role::custom_key(typed)
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Role, Step)> {
        let new: NewRole = entry.request()?;
        let role = roles::draft(planner.ctx, &new, &planner.permissions).map_err(with_cure)?;
        claim_default(planner, &role, new.is_default)?;

        let stored = role.clone();
        let step = Step::new(move |ctx, tx, _| roles::insert(ctx, tx, &stored));
        let step = step.noting(role.is_default.then_some(TAKES_DEFAULT));
        Ok((role, step))
    }

    /// A role that stays as it is may still name a permission that is pruned, or be a second default.
    fn skips_checks(_: &Entry, _: &Value) -> bool {
        false
    }

    fn update(planner: &mut Planner, before: &Role, entry: &Entry) -> Result<(Role, Step)> {
        let changes: RoleChanges = entry.request()?;
        let known = planner.permissions.clone();

        let mut role = before.clone();
        changes.apply(&known, &mut role).map_err(with_cure)?;
        claim_default(planner, &role, changes.is_default)?;

        // The row is read again, because an earlier step may have taken a permission or the default from it.
        let id = role.id.clone();
        let step = Step::new(move |ctx, tx, _| {
            let stored = ctx.get(tx, &id)?;
            roles::change(ctx, tx, &stored, &changes, &known).map(drop)
        });

        let takes_default = role.is_default && !before.is_default;
        Ok((role, step.noting(takes_default.then_some(TAKES_DEFAULT))))
    }

    fn delete(planner: &Planner, role: &Role) -> Result<Option<Step>> {
        if role.is_system {
            return Ok(None);
        }

        let ctx = planner.ctx;
        ctx.read(|conn| roles::check_deletable(ctx, conn, role))?;

        let role = role.clone();
        Ok(Some(Step::new(move |ctx, tx, _| {
            roles::remove(ctx, tx, &role)
        })))
    }

    /// Invitations are judged once all roles have changed. In between, an inviter may lack what they have afterwards.
    fn finish(ctx: &Ctx, tx: &mut Conn, _: &mut Environment, settings: &Settings) -> Result<()> {
        authority::review_invitations(ctx, tx, None, &settings.organizations)
    }
}

const TAKES_DEFAULT: &str = "Any other role stops being the default.";

/// Two defaults would take turns, so that no apply would ever leave the environment like the file.
fn claim_default(planner: &mut Planner, role: &Role, is_default: Option<bool>) -> Result<()> {
    if is_default != Some(true) {
        return Ok(());
    }

    match planner.default_role.replace(role.key.clone()) {
        None => Ok(()),
        Some(other) => {
            let problem =
                format!("{other} is the default too. Set is_default to false for one of them.");
            Err(Error::invalid("is_default", problem))
        }
    }
}

/// Says what to do about a permission that doesn't exist.
fn with_cure(mut error: Error) -> Error {
    if let Some(entry) = error.message.argument("entry").cloned() {
        let cure = english!(
            "{problem} Add it to the file's permissions, or remove it here.",
            problem = error.message
        );
        error.message = cure.with("entry", entry);
    }

    error
}
