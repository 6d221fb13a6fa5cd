//! Custom permissions. The built-in ones are the same everywhere, so they are not in the document.

use serde_json::{Value, json};

use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::organizations::{Permission, is_system_key, role};
use crate::domain::{Result, input};
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::organizations::roles::{self, NewPermission};
use crate::store::{self, Conn};

pub struct Permissions;

impl Kind for Permissions {
    type Row = Permission;

    const SECTION: &str = "permissions";
    const NOUN: &str = "permission";
    const KEY: &str = "key";

    fn schema() -> Value {
        schema_of::<NewPermission>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Permission>> {
        let mut permissions = store::environments::permissions(conn, &ctx.env.id)?;
        permissions.retain(|permission| !is_system_key(&permission.key));

        Ok(permissions)
    }

    fn id(permission: &Permission) -> &str {
        permission.id.as_str()
    }

    fn describe(permission: &Permission) -> Value {
        json!({
            "key": permission.key,
            "name": permission.name,
            "description": permission.description,
        })
    }

    fn parse_key(_: &Ctx, typed: &str) -> Result<String> {
        role::custom_key(typed)
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Permission, Step)> {
        let permission = roles::draft_permission(planner.ctx, &entry.request()?)?;

        let new = permission.clone();
        let step = Step::new(move |ctx, tx, _| roles::insert_permission(ctx, tx, &new));
        Ok((permission, step))
    }

    fn update(
        planner: &mut Planner,
        before: &Permission,
        entry: &Entry,
    ) -> Result<(Permission, Step)> {
        let mut fields = Self::describe(before);
        for (name, value) in &entry.fields {
            fields[name] = value.clone();
        }

        let draft = roles::draft_permission(planner.ctx, &input::typed(fields)?)?;
        let permission = Permission {
            name: draft.name,
            description: draft.description,
            ..before.clone()
        };

        let changed = permission.clone();
        let step = Step::new(move |ctx, tx, _| roles::save_permission(ctx, tx, &changed));
        Ok((permission, step))
    }

    fn delete(_: &Planner, permission: &Permission) -> Result<Option<Step>> {
        let permission = permission.clone();
        let step = Step::new(move |ctx, tx, _| roles::remove_permission(ctx, tx, &permission));

        Ok(Some(step.noting(["Every role that has it loses it."])))
    }

    fn planned(planner: &mut Planner, custom: Vec<Permission>) -> Result<()> {
        let ctx = planner.ctx;
        let mut all = ctx.read(|conn| store::environments::permissions(conn, &ctx.env.id))?;
        all.retain(|permission| is_system_key(&permission.key));
        all.extend(custom);

        planner.permissions = all.into();
        Ok(())
    }

    fn finish(ctx: &Ctx, tx: &mut Conn, _: &mut Environment, _: &Settings) -> Result<()> {
        roles::drop_deleted_permissions(ctx, tx)
    }
}
