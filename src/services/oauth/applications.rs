//! The applications that backends and operators manage.

use super::allowed_users;
use super::fields::describes_itself;
use crate::crypto;
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::event::{ApplicationChange, Event};
use crate::domain::oauth::application::{Application, ApplicationSource, Rules};
use crate::domain::organizations::Organization;
use crate::domain::sessions::SessionStatus;
use crate::domain::{Code, Error, Id, Json, Result, Secret, english};
use crate::services::sessions::deadlines;
use crate::services::webhooks::logouts;
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

pub use super::fields::{ApplicationFields, check_logout_uri};

fn replace_secret(application: &mut Application) -> Secret {
    let secret = crypto::random_token("ocs_");
    application.secret_hash = Some(crypto::hash(secret.expose()));
    secret
}

/// An application that is not stored yet, with its secret unless it is public.
pub(crate) fn draft(
    ctx: &Ctx,
    source: ApplicationSource,
    fields: &ApplicationFields,
) -> Result<(Application, Option<Secret>)> {
    if fields.name.is_none() {
        return Err(Error::missing("name"));
    }

    let id: Id<Application> = ctx.new_id();
    let mut application = Application {
        client_id: id.to_string(),
        id,
        environment_id: ctx.env.id.clone(),
        source,
        name: String::new(),
        secret_hash: None,
        first_party: false,
        purge_at: None,
        created_at: ctx.now(),
        updated_at: ctx.now(),
        rules: Json(Rules::usual()),
        allowed_scopes: None,
        policy: Json::default(),
    };

    let secret = (fields.is_public != Some(true)).then(|| replace_secret(&mut application));
    fields.apply(ctx, &mut application)?;

    Ok((application, secret))
}

pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, application: &Application) -> Result<()> {
    application.insert(tx)?;
    ctx.record(
        tx,
        Event::ApplicationChanged(ApplicationChange::Created, application),
    )
}

/// Runs a change by a backend or an operator. Nodes keep applications' claims in their catalog.
fn write<T>(ctx: &Ctx, mut work: impl FnMut(&mut Conn) -> Result<T>) -> Result<T> {
    ctx.change_environment(|tx, environment| {
        let value = work(tx)?;
        note_longest_lifetime(ctx, tx, environment)?;

        Ok(value)
    })
}

/// Must follow every change, because the list of revocations has to know the longest lifetime of applications' tokens.
pub(crate) fn note_longest_lifetime(
    ctx: &Ctx,
    tx: &mut Conn,
    environment: &mut Environment,
) -> Result<()> {
    let applications = store::oauth::lasting_applications(tx, &environment.id)?;
    let lifetimes = applications
        .iter()
        .map(|application| application.policy.token_lifetime_seconds);

    environment.change_longest_application(lifetimes.max().unwrap_or(0), ctx.now());
    Ok(())
}

/// Refuses an organization that is not among the `known` ones and does not exist. It would keep everyone out.
pub(crate) fn check_organizations(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    known: &[Id<Organization>],
) -> Result<()> {
    for id in &application.policy.allowed_organization_ids {
        if !known.contains(id) && ctx.find(tx, id)?.is_none() {
            let problem = english!(
                "{field} has {id}, and there is no such organization.",
                id = id.as_str()
            );
            return Err(Error::invalid("allowed_organization_ids", problem));
        }
    }

    Ok(())
}

/// Creates an application. Its secret is returned this once.
pub fn create(ctx: &Ctx, fields: &ApplicationFields) -> Result<(Application, Option<Secret>)> {
    let (application, secret) = draft(ctx, ApplicationSource::Managed, fields)?;

    write(ctx, |tx| {
        check_organizations(ctx, tx, &application, &[])?;
        insert(ctx, tx, &application)
    })?;

    Ok((application, secret))
}

/// Lists applications, newest first. Those that registered themselves are among them.
pub fn list(ctx: &Ctx, page: Page) -> Result<Listing<Application>> {
    ctx.read(|conn| store::oauth::applications(conn, &ctx.env.id, page))
}

pub fn get(ctx: &Ctx, id: &Id<Application>) -> Result<Application> {
    ctx.read(|conn| ctx.get(conn, id))
}

/// Locks an application, once no code of its is being redeemed.
pub(crate) fn lock(ctx: &Ctx, tx: &mut Conn, id: &Id<Application>) -> Result<Application> {
    Application::wait_for_pins(tx, id)?;
    ctx.lock(tx, id)
}

/// Locks an application, changes it, saves it and records that.
fn change<T>(
    ctx: &Ctx,
    id: &Id<Application>,
    kind: ApplicationChange,
    apply: impl Fn(&mut Application) -> Result<T>,
) -> Result<(Application, T)> {
    write(ctx, |tx| {
        let before = lock(ctx, tx, id)?;
        let mut application = Application {
            updated_at: ctx.now(),
            ..before.clone()
        };

        let value = apply(&mut application)?;
        save(ctx, tx, kind, &before, &application, &ctx.env.settings)?;

        Ok((application, value))
    })
}

/// Stores a change to a locked application, and brings its grants under the new rules and the environment's `settings`.
pub(crate) fn save(
    ctx: &Ctx,
    tx: &mut Conn,
    kind: ApplicationChange,
    before: &Application,
    application: &Application,
    settings: &Settings,
) -> Result<()> {
    check_organizations(
        ctx,
        tx,
        application,
        &before.policy.allowed_organization_ids,
    )?;

    application.save(tx)?;
    ctx.record(tx, Event::ApplicationChanged(kind, application))?;

    logouts::follow_address(ctx, tx, application)?;
    allowed_users::review_change(ctx, tx, before, application)?;

    let had_own_lifetime = before.policy.refresh_lifetime_seconds.is_some();
    if had_own_lifetime && application.policy.refresh_lifetime_seconds.is_none() {
        deadlines::shorten(tx, &ctx.env, settings, Some(&application.id), ctx.now())?;
    }

    Ok(())
}

/// Whatever the application may no longer ask for is left out of its grants' next tokens.
pub fn update(ctx: &Ctx, id: &Id<Application>, fields: &ApplicationFields) -> Result<Application> {
    let apply = |application: &mut Application| {
        if application.is_managed() {
            fields.apply(ctx, application)
        } else {
            fields.apply_limits(application)
        }
    };

    // The change is tried on a copy first, so that bad input never holds the write lock.
    apply(&mut get(ctx, id)?)?;

    let (application, ()) = change(ctx, id, ApplicationChange::Updated, apply)?;
    Ok(application)
}

/// The old secret stops working at once, and grants go on. The new one is returned this once.
pub fn rotate_secret(ctx: &Ctx, id: &Id<Application>) -> Result<(Application, Option<Secret>)> {
    change(ctx, id, ApplicationChange::SecretRotated, |application| {
        if !application.is_managed() {
            return Err(describes_itself());
        }
        if application.is_public() {
            return Err(Code::Conflict.because("A public client has no secret."));
        }

        Ok(Some(replace_secret(application)))
    })
}

/// Deletes an application, and revokes its grants.
pub(crate) fn remove(ctx: &Ctx, tx: &mut Conn, id: &Id<Application>) -> Result<()> {
    let application = lock(ctx, tx, id)?;
    tx.lift_timeouts()?;

    // The grants end while the application is still there, since their logouts go to its address.
    let grants = SessionQuery::of_actor(id.as_str());
    sessions::end(ctx, tx, grants, SessionStatus::Revoked, id)?;
    application.delete(tx)?;

    // A node of 0.2 pins no application, so it may have made one more grant until now.
    sessions::end(ctx, tx, grants, SessionStatus::Revoked, id)?;

    ctx.record(
        tx,
        Event::ApplicationChanged(ApplicationChange::Deleted, &application),
    )
}

pub fn delete(ctx: &Ctx, id: &Id<Application>) -> Result<()> {
    write(ctx, |tx| remove(ctx, tx, id))
}
