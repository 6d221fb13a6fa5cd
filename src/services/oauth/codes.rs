//! Authorization codes and device codes, and the one place where either becomes a grant.

use super::{allowed_users, registration};
use crate::crypto;
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::error::Effect;
use crate::domain::base::listing::Page;
use crate::domain::event::Event;
use crate::domain::oauth::OAuthError::InvalidGrant;
use crate::domain::oauth::access::{Access, GROUPS, OFFLINE_ACCESS};
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::oauth::grant::{
    Approval, Authorization, AuthorizationStatus, CODE_LIFETIME, DEVICE_CODE_LIFETIME, Grant,
    Requested,
};
use crate::domain::sessions::{Session, SessionKind, SessionStatus};
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Error, Id, Json, Millis, Result, Secret};
use crate::services::limits::rates::Limit;
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record, Scoped};

/// The most live grants that a user has of one application. A ban ends them all in one transaction, each with its
/// webhook.
const MOST_GRANTS: i64 = 100;

/// An authorization's id is the hash of its code. The grant type is hashed too, so neither kind of code passes for the
/// other.
fn id(ctx: &Ctx, grant_type: GrantType, code: &str) -> Id<Authorization> {
    ctx.env
        .keyed_hash(&["oauth code", grant_type.as_str(), code])
        .into()
}

/// A pending authorization that is not stored yet, and its code.
pub fn draft(
    ctx: &Ctx,
    application: &Application,
    grant_type: GrantType,
    request: Requested,
) -> (Authorization, Secret) {
    let code = crypto::random_token("");
    let lifetime = if grant_type == GrantType::DeviceCode {
        DEVICE_CODE_LIFETIME
    } else {
        CODE_LIFETIME
    };

    let authorization = Authorization {
        id: id(ctx, grant_type, code.expose()),
        environment_id: ctx.env.id.clone(),
        application_id: application.id.clone(),
        user_code_hash: None,
        status: AuthorizationStatus::Pending,
        grant_id: None,
        polled_at: 0,
        created_at: ctx.now(),
        expire_at: ctx.now() + lifetime,
        request: Json(request),
        approval: None,
    };

    (authorization, code)
}

pub fn find(
    ctx: &Ctx,
    application: &Application,
    grant_type: GrantType,
    code: &str,
) -> Result<Authorization> {
    let found = ctx.read(|conn| ctx.find(conn, &id(ctx, grant_type, code)))?;
    found
        .filter(|authorization| authorization.application_id == application.id)
        .ok_or_else(unknown)
}

fn unknown() -> Error {
    InvalidGrant.because("The code is unknown, or was issued to another client.")
}

/// Ends the oldest of a locked user's grants of this application, if one more would be too many.
fn make_room(ctx: &Ctx, tx: &mut Conn, application: &Application, user: &Id<User>) -> Result<()> {
    let grants = SessionQuery::of_grants(user, &application.id).live();
    let oldest = Page {
        limit: 1,
        offset: MOST_GRANTS - 1,
    };
    let surplus = store::sessions::list(tx, &ctx.env.id, grants, oldest, ctx.now())?;

    if let Some(Session { id, .. }) = surplus.items.last() {
        sessions::end(ctx, tx, SessionQuery::one(id), SessionStatus::Removed, id)?;
    }
    Ok(())
}

fn used_before() -> Error {
    InvalidGrant.because("The code was used before, so its grant is revoked.")
}

fn withdrawn() -> Error {
    InvalidGrant
        .because("The user has signed out, or has revoked this app, since they approved it.")
}

/// Refuses a used code whose grant is already over. Its holder can send it again and again, so this takes no lock.
pub fn check_before_locking(ctx: &Ctx, code: &Authorization) -> Result<()> {
    ctx.app.limits.check(Limit::Mints, &code.id)?;

    let Some(grant) = &code.grant_id else {
        return Ok(());
    };

    let session = ctx.read(|conn| ctx.find(conn, grant))?;
    if !session.is_some_and(|session| session.is_live(ctx.now())) {
        return Err(used_before());
    }

    Ok(())
}

/// Returns the browser session in which the user approved, if it is still active and their consent still holds.
fn approving_session(
    ctx: &Ctx,
    tx: &mut Conn,
    approval: &Approval,
    requested: &Requested,
) -> Result<Session> {
    // It is locked, so that a sign-out can't miss the new grant.
    let browser = Session::lock(tx, &ctx.env.id, &approval.session_id)?;
    let consent = ctx.find(tx, &approval.consent_id)?;

    if !consent.is_some_and(|consent| consent.covers(requested)) {
        return Err(withdrawn());
    }
    browser
        .filter(|session| session.status_at(ctx.now()) == SessionStatus::Active)
        .ok_or_else(withdrawn)
}

/// How long a new grant lives. `None` leaves that to the session limits.
fn lifetime(ctx: &Ctx, application: &Application, access: &Access) -> Option<Millis> {
    if access.has(OFFLINE_ACCESS) || application.has_online_refresh() {
        return application.refresh_lifetime(access);
    }

    // Without a refresh token a grant is of no use after its first tokens, except to tell the app of a logout.
    let token_lifetime = application.policy.token_lifetime();
    if application.policy.backchannel_logout_uri.is_none() {
        return Some(token_lifetime);
    }

    Some(token_lifetime.max(ctx.env.settings.sessions.lifetime_seconds * SECOND))
}

/// Starts the grant of an approved code. The caller has checked the code's holder. A second use revokes the first's
/// grant.
pub fn redeem(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    found: &Authorization,
) -> Result<Grant> {
    // The application is pinned, so that a change of who may use it can't miss this grant.
    let application = &Application::pinned(tx, &application.id)?.ok_or_else(unknown)?;
    let Json(approval) = found.approval.as_ref().ok_or_else(unknown)?;
    let ctx = &ctx.acting_as(ActorKind::User.with_id(&approval.user_id));

    let mut user = User::lock(tx, &ctx.env.id, &approval.user_id)?.ok_or_else(withdrawn)?;
    let mut code = Authorization::lock(tx, &ctx.env.id, &found.id)?.ok_or_else(unknown)?;

    if let Some(grant) = &code.grant_id {
        ctx.record(tx, Event::CodeReplayed(grant))?;
        sessions::end(
            ctx,
            tx,
            SessionQuery::one(grant),
            SessionStatus::Revoked,
            grant,
        )?;
        return Err(used_before().with_effect(Effect::Commit));
    }
    if code.has_expired(ctx.now()) {
        return Err(InvalidGrant.because("The code has expired."));
    }

    // An organization is locked before its members' sessions, as a removal does it.
    if !allowed_users::allows_locking(ctx, tx, application, &user)? {
        return Err(InvalidGrant.because("The user may no longer use this application."));
    }

    let browser = approving_session(ctx, tx, approval, &code.request)?;

    ctx.app.limits.check(Limit::Grants, &user.id)?;
    make_room(ctx, tx, application, &user.id)?;

    let access = code.request.access.clone();
    let lifetime = lifetime(ctx, application, &access);
    let session = Session {
        actor_id: Some(application.id.to_string()),
        organization_id: approval.organization_id.clone(),
        first_factor_at: browser.first_factor_at,
        second_factor_at: browser.second_factor_at,
        methods: browser.methods,
        ..sessions::draft(ctx, &user, SessionKind::OAuth, lifetime)
    };

    sessions::start(ctx, tx, &mut user, &session, &[])?;

    let grant = Grant {
        id: session.id.as_str().into(),
        environment_id: ctx.env.id.clone(),
        browser_session_id: browser.id,
        shows_roles: access.has(GROUPS),
        owes_logout: application.policy.backchannel_logout_uri.is_some(),
        access: Json(access),
    };
    grant.insert(tx)?;

    code.status = AuthorizationStatus::Redeemed;
    code.grant_id = Some(session.id.clone());
    code.save(tx)?;

    registration::note_use(ctx, tx, application)?;
    Ok(grant)
}
