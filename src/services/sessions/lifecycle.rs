//! Starting, listing and ending sessions of every kind.

use std::collections::HashSet;

use serde::Deserialize;

use crate::domain::admin::audit::ActorKind;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::event::Event;
use crate::domain::revocations::Revocation;
use crate::domain::sessions::claims::{OrgClaim, SessionView};
use crate::domain::sessions::{Client, Methods, Session, SessionKind, SessionStatus};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Millis, Result, english, text};
use crate::services::profiles::{self, Profile};
use crate::services::{App, Ctx};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record, session_view};

/// How many sessions of each kind a user can pile up by signing in. There is a limit because a ban ends all the live
/// ones in one transaction, each with its webhook, and has to look through the ended ones.
pub const MOST_LIVE_PER_USER: i64 = 1000;
pub const MOST_ENDED_PER_USER: i64 = 4000;

pub struct SessionDetail {
    /// With its status as of now.
    pub session: Session,
    pub org: Option<OrgClaim>,
    pub profile: Option<Profile>,
}

#[derive(Default, Deserialize, utoipa::IntoParams)]
pub struct SessionFilter {
    #[param(value_type = Option<String>)]
    pub user_id: Option<Id<User>>,
    #[param(value_type = Option<String>)]
    pub client_id: Option<Id<Client>>,
    /// The id of an application, an embed or an access key.
    pub actor_id: Option<String>,
    /// `active`, `pending`, `ended`, `removed`, `revoked` or `expired`.
    pub status: Option<String>,
    /// These two are for the dashboard's search.
    #[serde(skip)]
    #[param(ignore, value_type = Option<String>)]
    pub id: Option<Id<Session>>,
    #[serde(skip)]
    #[param(ignore)]
    pub any_of_users: Option<Vec<String>>,
}

/// A session for a locked user, to be adjusted and then passed to [`start`].
pub(crate) fn draft(
    ctx: &Ctx,
    user: &User,
    kind: SessionKind,
    lifetime: Option<Millis>,
) -> Session {
    let settings = &ctx.env.settings;
    let now = ctx.now();

    let is_pending = settings.multi_factor.required
        && !user.factors.needs_second_step(settings)
        && !kind.is_delegated();

    let abandon_at = now + lifetime.unwrap_or(settings.sessions.lifetime_seconds * SECOND);
    let expire_at = abandon_at
        .min(now + lifetime.unwrap_or(settings.sessions.inactivity_timeout_seconds * SECOND));

    Session {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        user_id: user.id.clone(),
        client_id: None,
        kind,
        status: if is_pending {
            SessionStatus::Pending
        } else {
            SessionStatus::Active
        },
        listed: true,
        organization_id: None,
        actor_id: None,
        actor_sub: None,
        first_factor_at: None,
        second_factor_at: None,
        methods: Methods::default(),
        refresh_generation: 0,
        refreshed_at: now,
        ip_address: ctx.ip.map(|ip| ip.to_string()),
        user_agent: ctx.user_agent.clone(),
        last_active_at: now,
        expire_at,
        abandon_at,
        sweep_at: expire_at,
        created_at: now,
        updated_at: now,
    }
}

/// Stores a new session. Every kind of session starts here. The caller holds the user's lock, so that a ban can't miss
/// the new row.
pub(crate) fn start(
    ctx: &Ctx,
    tx: &mut Conn,
    user: &mut User,
    session: &Session,
    factors: &[Strategy],
) -> Result<SessionView> {
    user.check_not_banned()?;
    if ctx.actor.kind == ActorKind::User {
        make_room(ctx, tx, session)?;
    }

    session.insert(tx)?;
    if session.kind != SessionKind::Impersonation {
        user.last_sign_in_at = session.created_at;
        user.last_active_at = session.created_at;
        user.save(tx)?;
    }

    ctx.record(tx, Event::SessionStarted { session, factors })?;
    let view = view(ctx, tx, &session.id)?;

    tracing::info!(
        user = user.id.as_str(),
        session = session.id.as_str(),
        kind = session.kind.as_str(),
        status = session.status.as_str(),
        "starting a session"
    );
    Ok(view)
}

/// The user's oldest sessions give way to a new one, since a refusal would keep the user out.
fn make_room(ctx: &Ctx, tx: &mut Conn, new: &Session) -> Result<()> {
    let alike = SessionQuery {
        kinds: &[new.kind],
        ..SessionQuery::of_user(&new.user_id)
    };

    let most_others = MOST_LIVE_PER_USER - 1;
    let surplus_live =
        store::sessions::beyond_newest(tx, &ctx.env.id, alike.live(), most_others, ctx.now())?;
    for old in surplus_live {
        let which = SessionQuery::one(&old.id);
        end(ctx, tx, which, SessionStatus::Removed, &old.id)?;
    }

    let surplus_ended = store::sessions::beyond_newest(
        tx,
        &ctx.env.id,
        alike.ended(),
        MOST_ENDED_PER_USER,
        ctx.now(),
    )?;
    for old in surplus_ended {
        old.delete(tx)?;
    }

    Ok(())
}

/// The session with all that its tokens are made from.
pub(crate) fn view(ctx: &Ctx, conn: &mut Conn, id: &Id<Session>) -> Result<SessionView> {
    session_view::load(conn, &ctx.env.id, id, None)?
        .ok_or_else(|| Code::SessionNotActive.because(text!("errors.session.gone")))
}

/// Ends the live ones among `which`, and audits that under `target` if there were any.
pub(crate) fn end<T>(
    ctx: &Ctx,
    tx: &mut Conn,
    which: SessionQuery,
    status: SessionStatus,
    target: &Id<T>,
) -> Result<()> {
    let tokens_expired_before = Revocation::latest_expired(&ctx.env, ctx.now());
    store::revocations::add_lapsed(tx, &ctx.env.id, which, tokens_expired_before, ctx.now())?;

    let mut sessions = store::sessions::set_status(tx, &ctx.env.id, which, status, ctx.now())?;
    if status == SessionStatus::Revoked {
        let lapsed = store::sessions::revoke_lapsed_grants(tx, &ctx.env.id, which, ctx.now())?;
        sessions.extend(lapsed);
    }

    if sessions.is_empty() {
        return Ok(());
    }

    ctx.record(
        tx,
        Event::SessionsEnded {
            status,
            target: target.as_str(),
            sessions: &sessions,
        },
    )
}

/// The session as an API shows it: with its active organization and, if `with_user`, its user's profile.
pub(crate) fn detail(
    ctx: &Ctx,
    conn: &mut Conn,
    mut session: Session,
    with_user: bool,
) -> Result<SessionDetail> {
    session.status = session.status_at(ctx.now());

    let mut org = None;
    if session.organization_id.is_some() {
        org = session_view::load(conn, &ctx.env.id, &session.id, None)?.and_then(|view| view.org);
    }

    let user = if with_user {
        ctx.find(conn, &session.user_id)?
    } else {
        None
    };
    let profile = user.map(|user| profiles::of(ctx, conn, user)).transpose()?;

    Ok(SessionDetail {
        session,
        org,
        profile,
    })
}

pub(crate) fn reload(ctx: &Ctx, conn: &mut Conn, id: &Id<Session>) -> Result<SessionDetail> {
    let session = ctx.get(conn, id)?;

    // A browser that has signed out learns nothing more about the user.
    let with_user = session.is_live(ctx.now());
    detail(ctx, conn, session, with_user)
}

pub fn get(ctx: &Ctx, id: &Id<Session>) -> Result<SessionDetail> {
    ctx.read(|conn| reload(ctx, conn, id))
}

pub fn list(
    ctx: &Ctx,
    filter: &SessionFilter,
    page: Page,
    with_users: bool,
) -> Result<Listing<SessionDetail>> {
    let status = match filter.status.as_deref() {
        // The wire format has this status, but here a session past either deadline is `expired`.
        Some("abandoned") => return Ok(page.of(Vec::new())),
        status => status.map(str::parse).transpose().map_err(|problem| {
            Error::invalid(
                "status",
                english!("{field} is invalid: {problem}.", problem = problem),
            )
        })?,
    };

    let which = SessionQuery {
        id: filter.id.as_ref(),
        any_of_users: filter.any_of_users.as_deref(),
        user: filter.user_id.as_ref(),
        client: filter.client_id.as_ref(),
        actor: filter.actor_id.as_deref(),
        status,
        ..SessionQuery::default()
    };

    ctx.read(|conn| {
        store::sessions::list(conn, &ctx.env.id, which, page, ctx.now())?
            .try_map(|session| detail(ctx, conn, session, with_users))
    })
}

/// Revokes a live session. One that is already over keeps its status.
pub fn revoke(ctx: &Ctx, id: &Id<Session>) -> Result<SessionDetail> {
    ctx.write(|tx| {
        end(ctx, tx, SessionQuery::one(id), SessionStatus::Revoked, id)?;
        reload(ctx, tx, id)
    })
}

/// Which of these sessions, of any environment, are no longer live. One query, however many.
pub fn dead_among(app: &App, ids: &[Id<Session>]) -> Result<Vec<Id<Session>>> {
    let live = app
        .db
        .read(|conn| store::sessions::live_among(conn, ids, app.now()))?;
    let live: HashSet<_> = live.into_iter().collect();

    let dead = ids.iter().filter(|id| !live.contains(id.as_str()));
    Ok(dead.cloned().collect())
}
