//! What a browser does with the sessions that it holds.

use super::activity;
use super::clients::{
    self, current_session, find, own_session, save_current_if_changed, set_current,
};
use super::lifecycle::{self, SessionDetail};
use super::mint::{self, SessionCookie};
use super::signed_in::{Me, SessionNeed};
use crate::domain::event::Event;
use crate::domain::organizations::{Organization, organization};
use crate::domain::sessions::claims::SessionView;
use crate::domain::sessions::{Client, Session, SessionStatus};
use crate::domain::{Id, Result, Secret};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::store::sessions::SessionQuery;
use crate::store::{self, Record};

/// Counts as activity, makes the session current and, if `organization` is given, changes its active one.
pub fn touch(
    me: &Me,
    organization: &Option<Option<Id<Organization>>>,
) -> Result<(SessionDetail, SessionView)> {
    let ctx = &me.ctx;

    ctx.write(|tx| {
        // The user is locked before the client, in the order in which a sign-in locks them.
        ctx.lock(tx, me.user_id())?;
        if let Some(client) = &me.client {
            let client = ctx.lock(tx, &client.id)?;
            set_current(ctx, tx, client, Some(me.session().id.clone()))?;
        }

        let (user, mut session) = me.lock_meeting(tx, SessionNeed::OwnOrSupport)?;
        let organization_before = session.organization_id.clone();
        if let Some(wanted) = organization {
            if let Some(id) = wanted {
                store::organizations::membership(tx, id, &user.id)?
                    .ok_or_else(organization::not_a_member)?;
            }

            session.organization_id = wanted.clone();
        }

        if !session.is_support() {
            session.mark_active(&ctx.env.settings.sessions, ctx.now());
            store::users::mark_active(tx, &[user.id.as_str()], ctx.now())?;
        } else if session.organization_id != organization_before {
            ctx.record(tx, Event::SupportSwitchedOrganization(&session))?;
        }
        session.save(tx)?;

        let detail = lifecycle::reload(ctx, tx, &session.id)?;
        let view = lifecycle::view(ctx, tx, &session.id)?;
        Ok((detail, view))
    })
}

/// Signs out with `Ended` or `Removed`. Also says whether the `__session` cookie now has to go.
pub fn sign_out(
    ctx: &Ctx,
    client: &Client,
    id: &Id<Session>,
    status: SessionStatus,
) -> Result<(SessionDetail, bool)> {
    if let Some(repeated) = repeated_sign_out(ctx, client, id, status)? {
        return Ok(repeated);
    }

    ctx.write(|tx| {
        let client = ctx.lock(tx, &client.id)?;
        let session = own_session(ctx, tx, &client, id)?;
        let was_current = client.current_session_id.as_ref() == Some(id)
            || current_session(ctx, tx, &client)?.is_none_or(|current| current.id == *id);

        // The first release could leave a browser with several sessions of one user, and all of them must end.
        let theirs = SessionQuery {
            user: Some(&session.user_id),
            ..SessionQuery::of_client(&client.id)
        };
        let which = if session.is_live(ctx.now()) {
            theirs
        } else {
            SessionQuery::one(id)
        };
        lifecycle::end(&ctx.acting_as(session.actor()), tx, which, status, id)?;

        if status == SessionStatus::Removed {
            store::sessions::unlist(tx, &ctx.env.id, SessionQuery::one(id), ctx.now())?;
        }

        let next = current_session(ctx, tx, &client)?.map(|session| session.id);
        set_current(ctx, tx, client, next)?;

        Ok((lifecycle::reload(ctx, tx, id)?, was_current))
    })
}

/// What [`sign_out`] answers if it has nothing left to do. Anyone can ask that without end, so it takes no lock.
fn repeated_sign_out(
    ctx: &Ctx,
    client: &Client,
    id: &Id<Session>,
    status: SessionStatus,
) -> Result<Option<(SessionDetail, bool)>> {
    ctx.read(|conn| {
        let session = own_session(ctx, conn, client, id)?;
        let must_unlist = status == SessionStatus::Removed && session.listed;
        if session.is_live(ctx.now())
            || must_unlist
            || client.current_session_id.as_ref() == Some(id)
        {
            return Ok(None);
        }

        ctx.app.limits.check(Limit::Mints, id)?;
        let is_signed_out = current_session(ctx, conn, client)?.is_none();
        Ok(Some((lifecycle::reload(ctx, conn, id)?, is_signed_out)))
    })
}

/// Signs out of every session and forgets the browser.
pub fn destroy(ctx: &Ctx, client: &Client) -> Result<()> {
    ctx.write(|tx| {
        client.delete(tx)?;

        // Support's sessions end one by one, so that the audit log can name who held each.
        let live = SessionQuery::of_client(&client.id).live();
        for session in store::sessions::latest(tx, &ctx.env.id, live, ctx.now())? {
            if session.is_support() {
                let which = SessionQuery::one(&session.id);
                lifecycle::end(
                    &ctx.acting_as(session.actor()),
                    tx,
                    which,
                    SessionStatus::Ended,
                    &session.id,
                )?;
            }
        }

        let which = SessionQuery::of_client(&client.id);
        lifecycle::end(ctx, tx, which, SessionStatus::Ended, &client.id)
    })
}

/// A new `__session` cookie for the browser's current session, or `None` to clear it.
pub fn handshake(ctx: &Ctx, cookies: &[Secret]) -> Result<Option<SessionCookie>> {
    let Some(client) = find(ctx, cookies)? else {
        return Ok(None);
    };
    let Some(session) = ctx.read(|conn| current_session(ctx, conn, &client))? else {
        return Ok(None);
    };

    let view = ctx.read(|conn| lifecycle::view(ctx, conn, &session.id))?;
    if !clients::is_owner(&view, cookies) || !view.session.is_live(ctx.now()) {
        return Ok(None);
    }

    ctx.app.limits.check(Limit::Mints, &session.id)?;
    save_current_if_changed(ctx, &client, Some(&session.id))?;
    activity::record(ctx, &view.session, ctx.now())?;

    mint::cookie(ctx, &view).map(Some)
}
