//! Who may use an application, and ending the grants of those who no longer may.

use crate::domain::oauth::application::Application;
use crate::domain::organizations::Organization;
use crate::domain::sessions::SessionStatus;
use crate::domain::users::User;
use crate::domain::{Error, Id, Result, text};
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Scoped};

pub(super) fn refusal(application: &Application) -> Error {
    Error::denied(text!(
        "errors.consent.not_allowed",
        application = &application.name
    ))
}

/// Those of the user's organizations that the application lists.
fn allowed_organizations(
    conn: &mut Conn,
    application: &Application,
    user: &Id<User>,
) -> Result<Vec<Id<Organization>>> {
    let allowed = &application.policy.allowed_organization_ids;
    if allowed.is_empty() {
        return Ok(Vec::new());
    }

    let mut organizations = store::organizations::of_member(conn, user)?;
    organizations.retain(|id| allowed.contains(id));

    Ok(organizations)
}

pub(super) fn allows(conn: &mut Conn, application: &Application, user: &User) -> Result<bool> {
    Ok(application.policy.allows_by_role(user)
        || !allowed_organizations(conn, application, &user.id)?.is_empty())
}

/// As [`allows`], for a user who has not been read. That costs nothing for an application that is open to all.
pub(super) fn allows_id(
    ctx: &Ctx,
    conn: &mut Conn,
    application: &Application,
    user: &Id<User>,
) -> Result<bool> {
    if application.policy.is_open_to_all() {
        return Ok(true);
    }

    match ctx.find(conn, user)? {
        Some(user) => allows(conn, application, &user),
        None => Ok(false),
    }
}

/// As [`allows`], for a locked user who is about to get a grant. It locks the organization that lets them in, so that
/// their removal from it can't miss that grant.
pub(super) fn allows_locking(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    user: &User,
) -> Result<bool> {
    if application.policy.allows_by_role(user) {
        return Ok(true);
    }

    for id in allowed_organizations(tx, application, &user.id)? {
        Organization::lock(tx, &ctx.env.id, &id)?;

        if store::organizations::membership(tx, &id, &user.id)?.is_some() {
            return Ok(true);
        }
    }

    Ok(false)
}

fn restricted_applications(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Application>> {
    let mut applications = store::oauth::lasting_applications(conn, &ctx.env.id)?;
    applications.retain(|application| !application.policy.is_open_to_all());

    Ok(applications)
}

pub(super) fn end_grants(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    user: &Id<User>,
) -> Result<()> {
    let grants = SessionQuery::of_grants(user, &application.id);

    sessions::end(ctx, tx, grants, SessionStatus::Revoked, user)
}

/// After a change of the user's roles or memberships.
pub(super) fn review_user(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    let in_use = store::sessions::actors(tx, &user.id)?;
    if in_use.is_empty() {
        return Ok(());
    }

    for application in restricted_applications(ctx, tx)? {
        let is_in_use = in_use.iter().any(|id| id == application.id.as_str());

        if is_in_use && !allows(tx, &application, user)? {
            end_grants(ctx, tx, &application, &user.id)?;
        }
    }

    Ok(())
}

/// Just before an organization is deleted.
pub(super) fn review_without(
    ctx: &Ctx,
    tx: &mut Conn,
    organization: &Id<Organization>,
) -> Result<()> {
    for application in restricted_applications(ctx, tx)? {
        if application
            .policy
            .allowed_organization_ids
            .contains(organization)
        {
            review_application(ctx, tx, &application, Some(organization))?;
        }
    }

    Ok(())
}

pub(super) fn review_change(
    ctx: &Ctx,
    tx: &mut Conn,
    before: &Application,
    after: &Application,
) -> Result<()> {
    if before.policy.allows_same_users_as(&after.policy) || after.policy.is_open_to_all() {
        return Ok(());
    }

    review_application(ctx, tx, after, None)
}

/// Looks at everyone who has a grant. A membership of the organization `gone` no longer counts.
fn review_application(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    gone: Option<&Id<Organization>>,
) -> Result<()> {
    tx.lift_timeouts()?;
    let grants = SessionQuery::of_actor(application.id.as_str());

    for id in store::sessions::users(tx, &ctx.env.id, grants, ctx.now())? {
        if application.policy.allows_by_role(&ctx.get(tx, &id)?) {
            continue;
        }

        let organizations = allowed_organizations(tx, application, &id)?;
        if organizations
            .iter()
            .all(|organization| Some(organization) == gone)
        {
            end_grants(ctx, tx, application, &id)?;
        }
    }

    Ok(())
}
