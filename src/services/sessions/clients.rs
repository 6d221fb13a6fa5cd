//! Browsers, and the sessions that they hold.

use super::lifecycle::{self, SessionDetail};
use crate::crypto;
use crate::domain::base::fence;
use crate::domain::event::Event;
use crate::domain::sessions::claims::SessionView;
use crate::domain::sessions::{Client, RETENTION, Session, SessionStatus};
use crate::domain::sign_in::attempt::{Attempt, AttemptStatus};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::DAY;
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Result, Secret, text};
use crate::services::Ctx;
use crate::services::profiles::Profile;
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record, Scoped};

/// A browser shows this many sessions; an older one is removed to make room.
const MOST_SESSIONS: usize = 20;

pub struct ClientState {
    pub client: Client,
    /// Oldest first.
    pub sessions: Vec<SessionDetail>,
    pub current_session_id: Option<Id<Session>>,
    pub sign_in: Option<Attempt>,
    pub sign_up: Option<Attempt>,
    /// The first factors that the environment has on.
    pub first_factors: Vec<Strategy>,
}

impl ClientState {
    /// A client that is not stored, and holds nothing.
    pub fn empty(ctx: &Ctx) -> Self {
        Self {
            client: blank(ctx).0,
            sessions: Vec::new(),
            current_session_id: None,
            sign_in: None,
            sign_up: None,
            first_factors: Vec::new(),
        }
    }

    /// The user of the current session.
    pub fn current_profile(&self) -> Option<&Profile> {
        let is_current =
            |detail: &&SessionDetail| Some(&detail.session.id) == self.current_session_id.as_ref();

        self.sessions.iter().find(is_current)?.profile.as_ref()
    }
}

/// The client of the first `__client` cookie that is valid here. A browser may send several.
pub fn find(ctx: &Ctx, cookies: &[Secret]) -> Result<Option<Client>> {
    for cookie in cookies {
        let hash = crypto::hash(cookie.expose());
        let client = ctx.read(|conn| store::sessions::client_by_hash(conn, &ctx.env.id, &hash))?;
        if client.is_some() {
            return Ok(client);
        }
    }

    Ok(None)
}

pub fn authenticate(ctx: &Ctx, cookies: &[Secret]) -> Result<Client> {
    find(ctx, cookies)?.ok_or_else(unknown)
}

pub(crate) fn unknown() -> Error {
    Code::Unauthenticated.because(text!("errors.session.client_cookie_invalid"))
}

/// A client that is not stored yet, with its cookie.
pub fn blank(ctx: &Ctx) -> (Client, Secret) {
    let cookie = crypto::random_token("");
    let now = ctx.now();

    let client = Client {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        token_hash: crypto::hash(cookie.expose()),
        current_session_id: None,
        sign_in_id: None,
        sign_up_id: None,
        expire_at: now + DAY,
        created_at: now,
        updated_at: now,
    };

    (client, cookie)
}

pub fn create(ctx: &Ctx) -> Result<(Client, Secret)> {
    let (client, cookie) = blank(ctx);
    ctx.write(|tx| client.insert(tx))?;
    Ok((client, cookie))
}

/// Locks the client, or returns `None` if its cookie was replaced since the request showed it. Someone who planted the
/// old cookie must not gain the session that the client has started since.
pub(crate) fn relock(ctx: &Ctx, tx: &mut Conn, client: &Client) -> Result<Option<Client>> {
    let stored = Client::lock(tx, &ctx.env.id, &client.id)?;
    Ok(stored.filter(|stored| stored.token_hash == client.token_hash))
}

/// Gives the locked client a new cookie, and returns it. The caller saves the client.
pub(crate) fn replace_cookie(client: &mut Client) -> Secret {
    let cookie = crypto::random_token("");
    let was_fenced = fence::is_fenced(&client.token_hash);

    client.token_hash = crypto::hash(cookie.expose());
    if was_fenced {
        client.fence();
    }

    cookie
}

/// Fences every browser in which the locked user is signed in.
pub(crate) fn fence_all_of(ctx: &Ctx, tx: &mut Conn, user: &Id<User>) -> Result<()> {
    for id in store::sessions::clients_of(tx, &ctx.env.id, user, ctx.now())? {
        if let Some(mut client) = Client::lock(tx, &ctx.env.id, &id)? {
            client.fence();
            client.save(tx)?;
        }
    }

    Ok(())
}

/// Makes a session that is about to be inserted the locked client's current one, in place of any that its user had
/// there, and replaces the client's cookie.
pub(crate) fn attach(
    ctx: &Ctx,
    tx: &mut Conn,
    client: &mut Client,
    session: &mut Session,
) -> Result<Secret> {
    let room = if ctx.env.settings.sessions.multi_session {
        MOST_SESSIONS - 1
    } else {
        0
    };

    // Of other users' sessions, the newest live ones keep their places.
    let (own, mut others): (Vec<_>, Vec<_>) = listed(ctx, tx, client)?
        .into_iter()
        .partition(|held| held.user_id == session.user_id);
    others.sort_by_key(|session| !session.is_live(ctx.now()));

    for old in &own {
        ctx.record(
            tx,
            Event::SessionReplaced {
                old: &old.id,
                new: &session.id,
            },
        )?;
    }

    for old in own.iter().chain(others.iter().skip(room)) {
        let which = SessionQuery::one(&old.id);
        lifecycle::end(ctx, tx, which, SessionStatus::Removed, &old.id)?;
        store::sessions::unlist(tx, &ctx.env.id, which, ctx.now())?;
    }

    session.client_id = Some(client.id.clone());
    client.current_session_id = Some(session.id.clone());
    client.expire_at = client.expire_at.max(session.abandon_at + RETENTION);

    Ok(replace_cookie(client))
}

/// The sessions that the browser shows, newest first.
fn listed(ctx: &Ctx, conn: &mut Conn, client: &Client) -> Result<Vec<Session>> {
    let query = SessionQuery {
        listed: true,
        ..SessionQuery::of_client(&client.id)
    };

    store::sessions::latest(conn, &ctx.env.id, query, ctx.now())
}

/// The session last signed in or touched if it is live, else the newest live one.
fn choose_current<'a>(ctx: &Ctx, client: &Client, listed: &'a [Session]) -> Option<&'a Session> {
    let live = listed.iter().filter(|session| session.is_live(ctx.now()));
    live.min_by_key(|session| Some(&session.id) != client.current_session_id.as_ref())
}

pub(crate) fn current_session(
    ctx: &Ctx,
    conn: &mut Conn,
    client: &Client,
) -> Result<Option<Session>> {
    let listed = listed(ctx, conn, client)?;
    Ok(choose_current(ctx, client, &listed).cloned())
}

/// One of the client's sessions. Another client's is reported as not found. A missing one that is old enough to have been
/// purged is reported as over, because a tab that wakes after weeks needs a 401 to sign out.
pub(crate) fn own_session(
    ctx: &Ctx,
    conn: &mut Conn,
    client: &Client,
    id: &Id<Session>,
) -> Result<Session> {
    let may_have_been_purged = || {
        let purged = client.created_at..=ctx.now() - RETENTION;
        id.made_at().is_some_and(|at| purged.contains(&at))
    };

    match ctx.find(conn, id)? {
        Some(session) if session.client_id.as_ref() == Some(&client.id) => Ok(session),
        None if may_have_been_purged() => {
            Err(Code::SessionNotActive.because(text!("errors.session.over")))
        }
        _ => Err(Error::not_found::<Session>()),
    }
}

/// When the current session has died, stores the one that took its place, so that its mints renew `__session`.
pub(crate) fn save_current_if_changed(
    ctx: &Ctx,
    client: &Client,
    current: Option<&Id<Session>>,
) -> Result<()> {
    if current.is_none() || current == client.current_session_id.as_ref() {
        return Ok(());
    }

    ctx.write(|tx| match relock(ctx, tx, client)? {
        Some(stored) if stored.current_session_id == client.current_session_id => {
            set_current(ctx, tx, stored, current.cloned())
        }
        _ => Ok(()),
    })
}

pub fn state(ctx: &Ctx, client: &Client) -> Result<ClientState> {
    let state = ctx.read(|conn| read_state(ctx, conn, client))?;

    save_current_if_changed(ctx, &state.client, state.current_session_id.as_ref())?;
    Ok(state)
}

fn read_state(ctx: &Ctx, conn: &mut Conn, shown: &Client) -> Result<ClientState> {
    // The sessions are read first, so that an unchanged cookie afterwards proves that they were this caller's.
    let mut listed = listed(ctx, conn, shown)?;
    let client = match ctx.find(conn, &shown.id)? {
        Some(stored) if stored.token_hash == shown.token_hash => stored,
        _ => {
            listed.clear();
            Client {
                sign_in_id: None,
                sign_up_id: None,
                ..shown.clone()
            }
        }
    };

    let sign_in = open_attempt(ctx, conn, client.sign_in_id.as_ref())?;
    let sign_up = open_attempt(ctx, conn, client.sign_up_id.as_ref())?;
    let current_session_id =
        choose_current(ctx, &client, &listed).map(|session| session.id.clone());

    let mut sessions = Vec::new();
    for session in listed.into_iter().rev() {
        let with_user = session.is_live(ctx.now());
        sessions.push(lifecycle::detail(ctx, conn, session, with_user)?);
    }

    Ok(ClientState {
        client,
        sessions,
        current_session_id,
        sign_in,
        sign_up,
        first_factors: ctx.env.first_factors(),
    })
}

/// The attempt, unless it is complete or abandoned.
fn open_attempt(ctx: &Ctx, conn: &mut Conn, id: Option<&Id<Attempt>>) -> Result<Option<Attempt>> {
    let Some(id) = id else {
        return Ok(None);
    };

    let attempt = ctx.find(conn, id)?;
    Ok(attempt.filter(|attempt| {
        !matches!(
            attempt.status_at(ctx.now()),
            AttemptStatus::Complete | AttemptStatus::Abandoned
        )
    }))
}

pub fn session(ctx: &Ctx, client: &Client, id: &Id<Session>) -> Result<SessionDetail> {
    ctx.read(|conn| {
        own_session(ctx, conn, client, id)?;
        lifecycle::reload(ctx, conn, id)
    })
}

pub(crate) fn set_current(
    ctx: &Ctx,
    tx: &mut Conn,
    mut client: Client,
    session: Option<Id<Session>>,
) -> Result<()> {
    client.current_session_id = session;
    client.updated_at = ctx.now();
    client.save(tx)
}

/// Whether one of the `__client` cookies is that of the browser which holds the session.
pub(crate) fn is_owner(view: &SessionView, cookies: &[Secret]) -> bool {
    let Some(hash) = &view.client_token_hash else {
        return false;
    };

    cookies
        .iter()
        .any(|cookie| crypto::same(crypto::hash(cookie.expose()), fence::unfenced(hash)))
}
