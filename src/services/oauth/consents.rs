//! What users have allowed applications, and taking that back.

use super::allowed_users;
use super::organizations::OrganizationChoice;
use crate::domain::event::Event;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::{Approval, Consent, Requested};
use crate::domain::organizations::Organization;
use crate::domain::sessions::SessionStatus;
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Json, Result, text};
use crate::services::sessions::signed_in::Me;
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

const MOST_APPS_PER_USER: usize = 200;

/// The applications that a user has allowed, newest first.
pub fn list(ctx: &Ctx, user: &Id<User>) -> Result<Vec<(Consent, Application)>> {
    ctx.read(|conn| {
        let mut authorized = Vec::new();
        for consent in store::oauth::consents(conn, user)? {
            if let Some(application) = ctx.find(conn, &consent.application_id)? {
                authorized.push((consent, application));
            }
        }
        Ok(authorized)
    })
}

pub(super) fn find(me: &Me, application: &Application) -> Result<Option<Consent>> {
    let stored = me
        .ctx
        .read(|conn| store::oauth::consent(conn, me.user_id(), &application.id))?;

    Ok(stored.filter(|consent| consent.counts_for(application)))
}

fn end_grants(ctx: &Ctx, tx: &mut Conn, consent: &Consent) -> Result<()> {
    let grants = SessionQuery::of_grants(&consent.user_id, &consent.application_id);
    sessions::end(ctx, tx, grants, SessionStatus::Revoked, &consent.user_id)
}

/// Stores a locked user's first consent to this application, with nothing allowed yet.
fn begin(ctx: &Ctx, tx: &mut Conn, user: &Id<User>, application: &Application) -> Result<Consent> {
    if store::oauth::consents(tx, user)?.len() >= MOST_APPS_PER_USER {
        return Err(Code::LimitReached.because(text!(
            "errors.consent.too_many_apps",
            most = MOST_APPS_PER_USER
        )));
    }

    let consent = Consent {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        user_id: user.clone(),
        application_id: application.id.clone(),
        allowed: Json::default(),
        is_implied: application.first_party,
        created_at: ctx.now(),
        updated_at: ctx.now(),
    };

    consent.insert(tx)?;
    Ok(consent)
}

/// Notes that the user allows what is requested, unless their stored consent covers it already.
pub(super) fn give(
    me: &Me,
    tx: &mut Conn,
    application: &Application,
    requested: &Requested,
    organization: Option<&Id<Organization>>,
) -> Result<Approval> {
    let ctx = &me.ctx;
    let (user, session) = me.lock(tx)?;
    session.check_not_pending()?;

    if !allowed_users::allows(tx, application, &user)? {
        return Err(allowed_users::refusal(application));
    }
    if let Some(field) = application.policy.missing_fields(&user).first() {
        return Err(Error::missing(field.as_str()));
    }

    let mut consent = match store::oauth::consent(tx, &user.id, &application.id)? {
        Some(stored) => stored,
        None => begin(ctx, tx, &user.id, application)?,
    };

    if !consent.counts_for(application) || !consent.covers(requested) {
        if consent.is_full() {
            // The consent starts afresh. Earlier grants may have access that the user's list of apps would no longer
            // show.
            end_grants(ctx, tx, &consent)?;
            consent.allowed.clear();
        } else if !consent.counts_for(application) {
            consent.allowed.clear();
        }

        consent.add(requested);
        consent.is_implied = application.first_party;
        consent.updated_at = ctx.now();
        consent.save(tx)?;
        ctx.record(tx, Event::ConsentGiven(&consent, requested))?;
    }

    let organization_id = OrganizationChoice::read(tx, &session, application, &requested.access)?
        .settle(organization)?;

    Ok(Approval {
        user_id: user.id,
        session_id: session.id,
        consent_id: consent.id,
        organization_id,
    })
}

/// Ends the application's grants and unused codes for this user, and has it ask again.
pub fn revoke(me: &Me, application: &Id<Application>) -> Result<()> {
    let ctx = &me.ctx;
    ctx.write(|tx| {
        let (user, _) = me.lock(tx)?;
        let consent = store::oauth::consent(tx, &user.id, application)?
            .ok_or_else(Error::not_found::<Consent>)?;

        consent.delete(tx)?;
        end_grants(ctx, tx, &consent)?;
        ctx.record(tx, Event::ConsentRevoked(&consent))
    })
}
