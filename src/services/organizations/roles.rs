//! Roles and permissions. Every change locks the environment's row, so changes happen one after another.

use std::collections::BTreeSet;

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use crate::domain::admin::environment::Environment;
use crate::domain::event::Event;
use crate::domain::json::nullable;
use crate::domain::organizations::{
    ADMIN, MEMBER, Permission, Role, SYSTEM_PERMISSIONS, is_system_key, role,
};
use crate::domain::{Code, Error, Id, Json, Result, english, input, text};
use crate::services::users::authority;
use crate::services::{App, Ctx};
use crate::store::environments::{permissions, roles};
use crate::store::organizations::{InvitationQuery, MemberQuery};
use crate::store::{Conn, Record};

#[derive(Default, Deserialize, ToSchema)]
pub struct NewRole {
    pub key: String,
    pub name: String,
    pub description: Option<String>,
    pub is_creator_eligible: Option<bool>,
    pub is_default: Option<bool>,
    /// Permission keys or ids.
    pub permissions: Vec<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub struct RoleChanges {
    pub name: Option<String>,
    #[serde(deserialize_with = "nullable")]
    pub description: Option<Option<String>>,
    pub is_creator_eligible: Option<bool>,
    /// Whether forms offer this role first. At most one role is the default.
    pub is_default: Option<bool>,
    pub permissions: Option<Vec<String>>,
}

#[derive(Default, Deserialize, ToSchema)]
pub struct NewPermission {
    pub key: String,
    pub name: String,
    pub description: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct RoleFilter {
    pub is_system: Option<bool>,
    /// Any part of the key or name.
    pub query: Option<String>,
}

impl RoleFilter {
    fn matches(&self, is_system: bool, key: &str, name: &str) -> bool {
        let query = input::searchable(self.query.as_deref().unwrap_or_default());

        self.is_system.is_none_or(|wanted| wanted == is_system)
            && (key.contains(&query) || input::searchable(name).contains(&query))
    }
}

fn blank_role(app: &App, environment: &Id<Environment>, key: &str, name: &str) -> Role {
    Role {
        id: app.new_id(),
        environment_id: environment.clone(),
        key: key.to_owned(),
        name: name.to_owned(),
        description: None,
        is_creator_eligible: key == ADMIN,
        is_default: key == MEMBER,
        is_system: key == ADMIN || key == MEMBER,
        permissions: Json::default(),
        created_at: app.now(),
        updated_at: app.now(),
    }
}

fn blank_permission(app: &App, environment: &Id<Environment>, key: &str, name: &str) -> Permission {
    Permission {
        id: app.new_id(),
        environment_id: environment.clone(),
        key: key.to_owned(),
        name: name.to_owned(),
        description: None,
        created_at: app.now(),
    }
}

/// Gives a new environment the built-in permissions and roles. An admin has them all, and a member those for reading.
pub(crate) fn seed(app: &App, tx: &mut Conn, environment: &Id<Environment>) -> Result<()> {
    let mut admin = blank_role(app, environment, ADMIN, "Admin");
    let mut member = blank_role(app, environment, MEMBER, "Member");

    for (key, name) in SYSTEM_PERMISSIONS.iter() {
        blank_permission(app, environment, key, name).insert(tx)?;

        admin.permissions.push((*key).to_owned());
        if key.ends_with(":read") {
            member.permissions.push((*key).to_owned());
        }
    }

    admin.insert(tx)?;
    member.insert(tx)
}

/// The stored spelling of a role's or permission's key. Text that is far too long to be one is not read.
pub(super) fn stored_key(typed: &str) -> Option<String> {
    const MOST_BYTES: usize = 1024;
    (typed.len() <= MOST_BYTES).then(|| input::folded(typed))
}

pub(crate) fn by_key(ctx: &Ctx, conn: &mut Conn, typed: &str) -> Result<Role> {
    let unknown = || {
        let message = text!(
            "errors.organization.role_unknown",
            role = format!("{typed:.100}")
        );
        Error::invalid("role", message)
    };
    let key = stored_key(typed).ok_or_else(unknown)?;

    roles(conn, &ctx.env.id)?
        .into_iter()
        .find(|role| role.key == key)
        .ok_or_else(unknown)
}

pub fn list(ctx: &Ctx, filter: &RoleFilter) -> Result<Vec<Role>> {
    let all = ctx.read(|conn| roles(conn, &ctx.env.id))?;

    Ok(all
        .into_iter()
        .filter(|role| filter.matches(role.is_system, &role.key, &role.name))
        .collect())
}

pub fn get(ctx: &Ctx, id: &Id<Role>) -> Result<Role> {
    ctx.read(|conn| ctx.get(conn, id))
}

/// Runs a transaction that holds the environment's lock.
fn write<T>(ctx: &Ctx, mut work: impl FnMut(&mut Conn) -> Result<T>) -> Result<T> {
    ctx.write(|tx| {
        ctx.lock_environment(tx)?;
        work(tx)
    })
}

impl RoleChanges {
    /// Checks the given fields against the `known` permissions, and writes them to the role.
    pub(crate) fn apply(&self, known: &[Permission], role: &mut Role) -> Result<()> {
        if let Some(name) = &self.name {
            role.name = input::required_line("name", name)?;
        }
        if let Some(description) = &self.description {
            role.description = input::line("description", description.as_deref())?;
        }

        if let Some(wanted) = &self.permissions {
            let keys = permission_keys(known, wanted)?;
            let system_keys = keys.iter().filter(|key| is_system_key(key));
            if role.is_system && !role.system_permissions().eq(system_keys) {
                return Err(Error::invalid(
                    "permissions",
                    "A built-in role keeps its org:sys_ permissions. List them along with your own.",
                ));
            }
            role.permissions = Json(keys);
        }

        role.is_default = self.is_default.unwrap_or(role.is_default);
        role.is_creator_eligible = self.is_creator_eligible.unwrap_or(role.is_creator_eligible);
        Ok(())
    }
}

/// The keys of the permissions that `wanted` names by key or by id, sorted and without repeats.
fn permission_keys(known: &[Permission], wanted: &[String]) -> Result<Vec<String>> {
    let mut keys = BTreeSet::new();
    for typed in wanted {
        let folded = stored_key(typed).unwrap_or_default();
        let found = known
            .iter()
            .find(|permission| permission.key == folded || permission.id.as_str() == typed);
        let Some(permission) = found else {
            return Err(Error::invalid(
                "permissions",
                english!(
                    "There is no permission \"{entry}\".",
                    entry = format!("{typed:.100}")
                ),
            ));
        };

        keys.insert(permission.key.clone());
    }

    Ok(keys.into_iter().collect())
}

/// A role that is not stored yet.
pub(crate) fn draft(ctx: &Ctx, new: &NewRole, known: &[Permission]) -> Result<Role> {
    let key = role::custom_key(&new.key)?;
    let changes = RoleChanges {
        name: Some(new.name.clone()),
        description: Some(new.description.clone()),
        is_creator_eligible: new.is_creator_eligible,
        is_default: new.is_default,
        permissions: Some(new.permissions.clone()),
    };

    let mut role = blank_role(&ctx.app, &ctx.env.id, &key, "");
    changes.apply(known, &mut role)?;
    Ok(role)
}

/// At most one role is the default, so this comes before another is stored as such.
fn clear_default(ctx: &Ctx, tx: &mut Conn) -> Result<()> {
    for mut role in roles(tx, &ctx.env.id)? {
        if role.is_default {
            role.is_default = false;
            role.save(tx)?;
        }
    }

    Ok(())
}

pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, role: &Role) -> Result<()> {
    if role.is_default {
        clear_default(ctx, tx)?;
    }

    role.insert(tx)?;
    ctx.record(tx, Event::RoleCreated(role))
}

pub fn create(ctx: &Ctx, new: &NewRole) -> Result<Role> {
    let key = role::custom_key(&new.key)?;

    write(ctx, |tx| {
        if roles(tx, &ctx.env.id)?.iter().any(|role| role.key == key) {
            return Err(Error::taken("key", "That key is already taken."));
        }

        let role = draft(ctx, new, &permissions(tx, &ctx.env.id)?)?;
        insert(ctx, tx, &role)?;
        Ok(role)
    })
}

/// Changes a stored role. If its permissions change, the caller must then review the invitations.
pub(crate) fn change(
    ctx: &Ctx,
    tx: &mut Conn,
    before: &Role,
    changes: &RoleChanges,
    known: &[Permission],
) -> Result<Role> {
    let mut role = before.clone();
    changes.apply(known, &mut role)?;
    if role == *before {
        return Ok(role);
    }

    if role.is_default && !before.is_default {
        clear_default(ctx, tx)?;
    }

    role.updated_at = ctx.now();
    role.save(tx)?;
    ctx.record(tx, Event::RoleUpdated(&role))?;
    Ok(role)
}

pub fn update(ctx: &Ctx, id: &Id<Role>, changes: &RoleChanges) -> Result<Role> {
    write(ctx, |tx| {
        let before = ctx.get(tx, id)?;
        let known = permissions(tx, &ctx.env.id)?;
        let role = change(ctx, tx, &before, changes, &known)?;

        if role.permissions != before.permissions {
            authority::review_invitations(ctx, tx, None, &ctx.env.settings.organizations)?;
        }

        Ok(role)
    })
}

pub(crate) fn check_deletable(ctx: &Ctx, conn: &mut Conn, role: &Role) -> Result<()> {
    if role.is_system {
        return Err(Error::denied("A built-in role cannot be deleted."));
    }

    let members = MemberQuery {
        roles: Some(std::slice::from_ref(&role.id)),
        ..MemberQuery::default()
    }
    .count(conn)?;
    let invited = InvitationQuery {
        role: Some(&role.id),
        ..InvitationQuery::pending()
    }
    .count(conn, &ctx.env.id, ctx.now())?;

    if members + invited > 0 {
        return Err(Code::RoleInUse.because(format!(
            "This role has {members} members and {invited} pending invitations."
        )));
    }

    Ok(())
}

pub(crate) fn remove(ctx: &Ctx, tx: &mut Conn, role: &Role) -> Result<()> {
    check_deletable(ctx, tx, role)?;

    role.delete(tx)?;
    ctx.record(tx, Event::RoleDeleted(role))
}

pub fn delete(ctx: &Ctx, id: &Id<Role>) -> Result<()> {
    write(ctx, |tx| {
        let role = ctx.get(tx, id)?;
        remove(ctx, tx, &role)
    })
}

pub fn list_permissions(ctx: &Ctx, filter: &RoleFilter) -> Result<Vec<Permission>> {
    let all = ctx.read(|conn| permissions(conn, &ctx.env.id))?;

    Ok(all
        .into_iter()
        .filter(|permission| {
            filter.matches(
                is_system_key(&permission.key),
                &permission.key,
                &permission.name,
            )
        })
        .collect())
}

/// A permission that is not stored yet.
pub(crate) fn draft_permission(ctx: &Ctx, new: &NewPermission) -> Result<Permission> {
    let key = role::custom_key(&new.key)?;
    let name = input::required_line("name", &new.name)?;
    let description = input::line("description", new.description.as_deref())?;

    Ok(Permission {
        description,
        ..blank_permission(&ctx.app, &ctx.env.id, &key, &name)
    })
}

pub(crate) fn insert_permission(ctx: &Ctx, tx: &mut Conn, permission: &Permission) -> Result<()> {
    permission.insert(tx)?;
    ctx.record(tx, Event::PermissionCreated(permission))
}

pub fn create_permission(ctx: &Ctx, new: &NewPermission) -> Result<Permission> {
    let permission = draft_permission(ctx, new)?;

    write(ctx, |tx| {
        if permissions(tx, &ctx.env.id)?
            .iter()
            .any(|other| other.key == permission.key)
        {
            return Err(Error::taken("key", "That key is already taken."));
        }

        insert_permission(ctx, tx, &permission)
    })?;
    Ok(permission)
}

/// Stores a permission's new name and description.
pub(crate) fn save_permission(ctx: &Ctx, tx: &mut Conn, permission: &Permission) -> Result<()> {
    permission.save(tx)?;
    ctx.record(tx, Event::PermissionUpdated(permission))
}

/// Deletes a permission. [`drop_deleted_permissions`] must follow in the same transaction.
pub(crate) fn remove_permission(ctx: &Ctx, tx: &mut Conn, permission: &Permission) -> Result<()> {
    if is_system_key(&permission.key) {
        return Err(Error::denied("A built-in permission cannot be deleted."));
    }

    permission.delete(tx)?;
    ctx.record(tx, Event::PermissionDeleted(permission))
}

/// Takes the permissions that no longer exist from every role. One pass serves any number of deletions.
pub(crate) fn drop_deleted_permissions(ctx: &Ctx, tx: &mut Conn) -> Result<()> {
    let known = permissions(tx, &ctx.env.id)?;
    let keys: BTreeSet<_> = known.iter().map(|permission| &permission.key).collect();

    for mut role in roles(tx, &ctx.env.id)? {
        let count = role.permissions.len();
        role.permissions.retain(|key| keys.contains(key));

        if role.permissions.len() < count {
            role.save(tx)?;
        }
    }

    Ok(())
}

/// Deletes a permission, and takes it from every role that has it.
pub fn delete_permission(ctx: &Ctx, id: &Id<Permission>) -> Result<()> {
    write(ctx, |tx| {
        let permission = ctx.get(tx, id)?;
        remove_permission(ctx, tx, &permission)?;
        drop_deleted_permissions(ctx, tx)
    })
}
