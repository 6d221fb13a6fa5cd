//! What other features' events mean for grants: which of them end, and which applications are told of a logout.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::slice;

use super::allowed_users;
use crate::domain::event::Event;
use crate::domain::oauth::access::OFFLINE_ACCESS;
use crate::domain::oauth::application::Application;
use crate::domain::sessions::{Session, SessionStatus};
use crate::domain::{Id, Result};
use crate::services::webhooks::logouts;
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record, Scoped};

/// Both databases limit a statement's parameters.
const SESSIONS_AT_ONCE: usize = 400;

/// Called for each event, in its transaction.
pub fn follow(ctx: &Ctx, tx: &mut Conn, event: &Event) -> Result<()> {
    match *event {
        Event::SessionsEnded {
            status, sessions, ..
        } => follow_ended(ctx, tx, sessions, status),
        Event::SessionReplaced { old, new } => hand_over(ctx, tx, old, new),

        Event::UserChanged(_, before, after) if before.roles != after.roles => {
            allowed_users::review_user(ctx, tx, after)
        }
        Event::MembershipDeleted(membership) => {
            let user = ctx.get(tx, &membership.user_id)?;
            allowed_users::review_user(ctx, tx, &user)
        }
        Event::OrganizationDeleted(organization) => {
            allowed_users::review_without(ctx, tx, &organization.id)
        }
        _ => Ok(()),
    }
}

/// Gives a browser's new session the grants of its old one. Signing in again, as one app may ask, must not sign the user
/// out of the others, and the next sign-out must reach them all.
fn hand_over(ctx: &Ctx, tx: &mut Conn, old: &Id<Session>, new: &Id<Session>) -> Result<()> {
    // The lock waits for a grant that is being made.
    let Some(session) = Session::lock(tx, &ctx.env.id, old)? else {
        return Ok(());
    };

    if session.is_live(ctx.now()) {
        return store::oauth::hand_over_grants(tx, old, new);
    }
    if session.status_at(ctx.now()) != SessionStatus::Expired {
        return Ok(());
    }

    let mut applications = Applications::default();
    for (mut grant, session) in store::oauth::grants_around(tx, slice::from_ref(old))? {
        let Some(application) = applications.behind(ctx, tx, &session)? else {
            continue;
        };

        // An online refresh token stopped with the old session, and must not work again.
        let is_online = application.has_online_refresh() && !grant.access.has(OFFLINE_ACCESS);
        if grant.owes_logout && !is_online {
            grant.browser_session_id = new.clone();
            grant.save(tx)?;
        }
    }

    Ok(())
}

/// Reads each application once.
#[derive(Default)]
struct Applications(HashMap<Id<Application>, Option<Application>>);

impl Applications {
    fn behind(
        &mut self,
        ctx: &Ctx,
        conn: &mut Conn,
        grant: &Session,
    ) -> Result<Option<&Application>> {
        let id = Id::from(grant.actor_id.clone().unwrap_or_default());
        let found = match self.0.entry(id.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => unknown.insert(ctx.find(conn, &id)?),
        };

        Ok(found.as_ref())
    }
}

/// Sends a logout for each grant among the `ended` sessions, and for each that one of them began. Of the latter, those
/// that are bound to their browser end too.
fn follow_ended(
    ctx: &Ctx,
    tx: &mut Conn,
    ended: &[Id<Session>],
    status: SessionStatus,
) -> Result<()> {
    let has_just_ended: HashSet<_> = ended.iter().collect();
    let mut seen = HashSet::new();
    let mut applications = Applications::default();
    let mut bound_to_browser = Vec::new();

    for batch in ended.chunks(SESSIONS_AT_ONCE) {
        for (grant, session) in store::oauth::grants_around(tx, batch)? {
            // A grant that has merely run out still gets its logout, since the app's own session may have outlived it.
            let is_stored_live = SessionStatus::LIVE.contains(&session.status);
            let is_news = has_just_ended.contains(&session.id)
                || is_stored_live
                || session.status == SessionStatus::Expired;
            if !is_news || !seen.insert(session.id.clone()) {
                continue;
            }

            let Some(application) = applications.behind(ctx, tx, &session)? else {
                continue;
            };

            if session.is_live(ctx.now()) && application.ends_with_browser(&grant.access) {
                bound_to_browser.push(session.id);
            } else {
                logouts::queue(ctx, tx, application, &session)?;
            }
        }
    }

    // Their end is an event too, which brings them back here for their logouts.
    for batch in bound_to_browser.chunks(SESSIONS_AT_ONCE) {
        let ids: Vec<_> = batch.iter().map(Id::as_str).collect();
        let which = SessionQuery {
            any_of: Some(&ids),
            ..SessionQuery::default()
        };

        sessions::end(ctx, tx, which, status, &batch[0])?;
    }

    Ok(())
}
