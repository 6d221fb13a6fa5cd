//! Sessions and clients. No UPDATE here revives a session.

use diesel::dsl::{case_when, not, sql};
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::Conn;
use super::connect::MultiBackend;
use super::schema::{clients, sessions};
use crate::domain::admin::environment::Environment;
use crate::domain::base::fence;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::oauth::application::Application;
use crate::domain::organizations::Organization;
use crate::domain::sessions::{Client, Methods, RETENTION, Session, SessionKind, SessionStatus};
use crate::domain::users::User;
use crate::domain::{Id, Millis, Result};

pub(super) type Condition<'a> =
    Box<dyn BoxableExpression<sessions::table, MultiBackend, SqlType = Bool> + 'a>;

/// Some of an environment's sessions. Fields left at their default don't narrow it.
#[derive(Clone, Copy, Default)]
pub struct SessionQuery<'a> {
    pub id: Option<&'a Id<Session>>,
    pub any_of: Option<&'a [&'a str]>,
    pub except: Option<&'a Id<Session>>,
    pub user: Option<&'a Id<User>>,
    pub any_of_users: Option<&'a [String]>,
    pub client: Option<&'a Id<Client>>,
    pub actor: Option<&'a str>,
    pub kinds: &'a [SessionKind],
    pub status: Option<SessionStatus>,
    pub live: bool,
    /// Those that are stored with a final status.
    pub ended: bool,
    pub listed: bool,
}

impl<'a> SessionQuery<'a> {
    pub fn one(id: &'a Id<Session>) -> Self {
        Self {
            id: Some(id),
            ..Self::default()
        }
    }

    pub fn of_user(user: &'a Id<User>) -> Self {
        Self {
            user: Some(user),
            ..Self::default()
        }
    }

    /// The user's grants of this application.
    pub fn of_grants(user: &'a Id<User>, application: &'a Id<Application>) -> Self {
        Self {
            actor: Some(application.as_str()),
            ..Self::of_user(user)
        }
    }

    /// The sessions that an application, an embed or an access key is behind.
    pub fn of_actor(actor: &'a str) -> Self {
        Self {
            actor: Some(actor),
            ..Self::default()
        }
    }

    pub fn of_client(client: &'a Id<Client>) -> Self {
        Self {
            client: Some(client),
            ..Self::default()
        }
    }

    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    pub fn ended(self) -> Self {
        Self {
            ended: true,
            ..self
        }
    }

    /// Whether it names sessions, or their owners.
    fn is_narrow(self) -> bool {
        let names_users = self.user.is_some() || self.any_of_users.is_some();
        names_users || self.id.is_some() || self.client.is_some() || self.actor.is_some()
    }

    pub(super) fn condition(self, environment: &'a Id<Environment>, now: Millis) -> Condition<'a> {
        let stored_as = |status: SessionStatus| sessions::status.eq(status.as_str());
        let status = self.status.map(|status| -> Condition {
            match status {
                SessionStatus::Expired => {
                    Box::new(stored_as(status).or(stored_live().and(sessions::expire_at.le(now))))
                }
                SessionStatus::Active | SessionStatus::Pending => {
                    Box::new(stored_as(status).and(sessions::expire_at.gt(now)))
                }
                _ => Box::new(stored_as(status)),
            }
        });

        let kinds = self.kinds.iter().map(|kind| kind.as_str());
        let parts: [Option<Condition>; 12] = [
            self.any_of
                .map(|ids| Box::new(sessions::id.eq_any(ids)) as _),
            self.any_of_users
                .map(|ids| Box::new(sessions::user_id.eq_any(ids)) as _),
            self.id
                .map(|id| Box::new(sessions::id.eq(id.as_str())) as _),
            self.except
                .map(|id| Box::new(sessions::id.ne(id.as_str())) as _),
            self.user
                .map(|id| Box::new(sessions::user_id.eq(id.as_str())) as _),
            self.client
                .map(|id| Box::new(sessions::client_id.assume_not_null().eq(id.as_str())) as _),
            self.actor
                .map(|id| Box::new(sessions::actor_id.assume_not_null().eq(id)) as _),
            (!self.kinds.is_empty()).then(|| Box::new(sessions::kind.eq_any(kinds)) as _),
            self.live
                .then(|| Box::new(stored_live().and(sessions::expire_at.gt(now))) as _),
            self.ended.then(|| Box::new(not(stored_live())) as _),
            self.listed.then(|| Box::new(sessions::listed) as _),
            status,
        ];

        let mut all: Condition = Box::new(sessions::environment_id.eq(environment.as_str()));
        for part in parts.into_iter().flatten() {
            all = Box::new(all.and(part));
        }

        all
    }
}

pub(super) fn stored_live() -> diesel::expression::SqlLiteral<Bool> {
    // As an expression, so that no planner walks every live session when it has a user or an id to go by.
    sql("(sessions.status || '') IN ('active', 'pending')")
}

/// Newest first.
pub fn list<'a>(
    conn: &mut Conn,
    environment: &'a Id<Environment>,
    which: SessionQuery<'a>,
    page: Page,
    now: Millis,
) -> Result<Listing<Session>> {
    let depends_on_time =
        |status| SessionStatus::LIVE.contains(&status) || status == SessionStatus::Expired;
    if let Some(status) = which.status
        && depends_on_time(status)
        && !which.is_narrow()
    {
        return list_by_deadline(conn, environment, which, status, page, now);
    }

    let query = || {
        sessions::table
            .into_boxed()
            .filter(which.condition(environment, now))
    };
    listing!(conn, page, query(), query().order(sessions::id.desc()))
}

/// Lists a whole environment's sessions of a status that depends on their deadline.
///
/// No index has `expire_at`, so counting by it would read every row. This counts by the stored status, and corrects that
/// by the few sessions that have lapsed since the last sweep, which are all due for the next.
fn list_by_deadline<'a>(
    conn: &mut Conn,
    environment: &'a Id<Environment>,
    which: SessionQuery<'a>,
    status: SessionStatus,
    page: Page,
    now: Millis,
) -> Result<Listing<Session>> {
    let query = |which: SessionQuery<'a>| {
        sessions::table
            .into_boxed()
            .filter(which.condition(environment, now))
    };
    let stored = || query(SessionQuery::default()).filter(sessions::status.eq(status.as_str()));
    let lapsed = || {
        let statuses = SessionStatus::LIVE
            .into_iter()
            .filter(|live| *live == status || status == SessionStatus::Expired);
        let due = sessions::status
            .eq_any(statuses.map(SessionStatus::as_str))
            .and(sessions::sweep_at.le(now));
        // As an expression, so that the planner keeps to the index of `sweep_at`.
        let here = sessions::environment_id.concat("").eq(environment.as_str());

        sessions::table
            .into_boxed()
            .filter(due.and(sessions::expire_at.le(now)).and(here))
    };

    let stored_count: i64 = stored().count().get_result(conn)?;
    let lapsed_count: i64 = lapsed().count().get_result(conn)?;

    if status != SessionStatus::Expired {
        let items = query(which)
            .order(sessions::id.desc())
            .limit(page.limit)
            .offset(page.offset)
            .load(conn)?;

        return Ok(Listing {
            items,
            total: (stored_count - lapsed_count).max(0),
        });
    }

    let mut ids: Vec<String> = Vec::new();
    for part in [stored(), lapsed()] {
        ids.extend(
            part.select(sessions::id)
                .order(sessions::id.desc())
                .limit(page.offset + page.limit)
                .load::<String>(conn)?,
        );
    }

    ids.sort_unstable_by(|a, b| b.cmp(a));
    let items = sessions::table
        .into_boxed()
        .filter(sessions::id.eq_any(page.of(ids).items))
        .order(sessions::id.desc())
        .load(conn)?;

    Ok(Listing {
        items,
        total: stored_count + lapsed_count,
    })
}

/// The newest hundred.
pub fn latest(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    now: Millis,
) -> Result<Vec<Session>> {
    Ok(sessions::table
        .into_boxed()
        .filter(which.condition(environment, now))
        .order(sessions::id.desc())
        .limit(100)
        .load(conn)?)
}

/// Up to ten of those that are older than the newest `kept`.
pub fn beyond_newest(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    kept: i64,
    now: Millis,
) -> Result<Vec<Session>> {
    let matching = sessions::table
        .into_boxed()
        .filter(which.condition(environment, now));
    Ok(matching
        .order(sessions::id.desc())
        .limit(10)
        .offset(kept)
        .load(conn)?)
}

/// The users who have any of these sessions.
pub fn users(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    now: Millis,
) -> Result<Vec<Id<User>>> {
    let ids: Vec<String> = sessions::table
        .select(sessions::user_id)
        .distinct()
        .into_boxed()
        .filter(which.condition(environment, now))
        .load(conn)?;

    Ok(ids.into_iter().map(Id::from).collect())
}

/// The applications, embeds and access keys that are behind any of the user's sessions.
pub fn actors(conn: &mut Conn, user: &Id<User>) -> Result<Vec<String>> {
    Ok(sessions::table
        .filter(sessions::user_id.eq(user.as_str()))
        .filter(sessions::actor_id.is_not_null())
        .select(sessions::actor_id.assume_not_null())
        .distinct()
        .load(conn)?)
}

/// Moves live sessions to `status`, and says which they were.
pub fn set_status(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    status: SessionStatus,
    now: Millis,
) -> Result<Vec<Id<Session>>> {
    let sweep_at = if SessionStatus::LIVE.contains(&status) {
        now
    } else {
        now + RETENTION
    };

    let changes = (
        sessions::status.eq(status.as_str()),
        sessions::sweep_at.eq(sweep_at),
        sessions::updated_at.eq(now),
    );

    let update = diesel::update(sessions::table)
        .filter(which.live().condition(environment, now))
        .set(changes);
    let ids: Vec<String> = update.returning(sessions::id).get_results(conn)?;

    Ok(ids.into_iter().map(Id::from).collect())
}

/// Revokes the grants among `which` that have run out and still owe their application a logout. Says which they were.
pub fn revoke_lapsed_grants(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    now: Millis,
) -> Result<Vec<Id<Session>>> {
    let lapsed = sql::<Bool>("(sessions.status || '') IN ('active', 'expired')")
        .and(sessions::expire_at.le(now));
    let owes_logout = sql::<Bool>(
        "EXISTS (SELECT 1 FROM grants WHERE grants.id = sessions.id AND grants.owes_logout)",
    );
    let changes = (
        sessions::status.eq(SessionStatus::Revoked.as_str()),
        sessions::sweep_at.eq(now + RETENTION),
        sessions::updated_at.eq(now),
    );

    let update = diesel::update(sessions::table)
        .filter(which.condition(environment, now))
        .filter(lapsed.and(owes_logout))
        .set(changes);
    let ids: Vec<String> = update.returning(sessions::id).get_results(conn)?;

    Ok(ids.into_iter().map(Id::from).collect())
}

/// In the sessions that have proved something by `method`, moves each proof's time back to `latest` if it is later.
pub fn age_proofs(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    method: Methods,
    (latest, now): (Millis, Millis),
) -> Result<()> {
    let capped =
        |column: &str| format!("CASE WHEN {column} > {latest} THEN {latest} ELSE {column} END");
    let changes = (
        sessions::first_factor_at.eq(sql(&capped("first_factor_at"))),
        sessions::second_factor_at.eq(sql(&capped("second_factor_at"))),
    );

    diesel::update(sessions::table)
        .filter(which.live().condition(environment, now))
        .filter(sql::<Bool>(&format!("(methods & {}) <> 0", method.0)))
        .set(changes)
        .execute(conn)?;
    Ok(())
}

pub fn unlist(
    conn: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    now: Millis,
) -> Result<()> {
    diesel::update(sessions::table)
        .filter(which.condition(environment, now))
        .set(sessions::listed.eq(false))
        .execute(conn)?;
    Ok(())
}

/// Erases what a deleted user's sessions say about them.
pub fn anonymize(conn: &mut Conn, user: &Id<User>) -> Result<()> {
    let changes = (
        sessions::ip_address.eq(None::<&str>),
        sessions::user_agent.eq(None::<&str>),
        sessions::listed.eq(false),
    );

    diesel::update(sessions::table.filter(sessions::user_id.eq(user.as_str())))
        .set(changes)
        .execute(conn)?;
    Ok(())
}

/// Records a use at `at` of those sessions that are still live at `now`. Never moves a time backwards.
pub fn mark_active(
    conn: &mut Conn,
    ids: &[&str],
    at: Millis,
    timeout: Millis,
    now: Millis,
) -> Result<()> {
    let stale = sessions::id
        .eq_any(ids)
        .and(stored_live())
        .and(sessions::expire_at.gt(now))
        .and(sessions::last_active_at.lt(at));
    let expire_at = case_when(sessions::abandon_at.lt(at + timeout), sessions::abandon_at)
        .otherwise(at + timeout);
    let changes = (
        sessions::last_active_at.eq(at),
        sessions::expire_at.eq(expire_at),
    );

    diesel::update(sessions::table.filter(stale))
        .set(changes)
        .execute(conn)?;
    Ok(())
}

/// Looks at a batch of sessions whose deadline has come: marks the lapsed ones, and notes when the others will be due.
/// Returns how many it looked at and how many it marked.
pub fn sweep(conn: &mut Conn, now: Millis) -> Result<(usize, usize)> {
    let due = sessions::status
        .eq_any(SessionStatus::LIVE.map(SessionStatus::as_str))
        .and(sessions::sweep_at.le(now));
    let ids: Vec<String> = sessions::table
        .filter(due)
        .select(sessions::id)
        .limit(super::purge::BATCH)
        .load(conn)?;

    let batch =
        || diesel::update(sessions::table.filter(sessions::id.eq_any(&ids).and(stored_live())));
    let expired = (
        sessions::status.eq(SessionStatus::Expired.as_str()),
        sessions::sweep_at.eq(sessions::expire_at + RETENTION),
    );

    let marked = batch()
        .filter(sessions::expire_at.le(now))
        .set(expired)
        .execute(conn)?;

    batch()
        .set(sessions::sweep_at.eq(sessions::expire_at))
        .execute(conn)?;

    Ok((ids.len(), marked))
}

/// Which of these sessions, of any environment, are live.
pub fn live_among(conn: &mut Conn, ids: &[Id<Session>], now: Millis) -> Result<Vec<String>> {
    let live = sessions::id
        .eq_any(ids.iter().map(Id::as_str))
        .and(stored_live())
        .and(sessions::expire_at.gt(now));

    Ok(sessions::table
        .filter(live)
        .select(sessions::id)
        .load(conn)?)
}

/// The browsers in which the user has a live session.
pub fn clients_of(
    conn: &mut Conn,
    environment: &Id<Environment>,
    user: &Id<User>,
    now: Millis,
) -> Result<Vec<Id<Client>>> {
    let ids: Vec<Option<String>> = sessions::table
        .filter(
            SessionQuery::of_user(user)
                .live()
                .condition(environment, now),
        )
        .select(sessions::client_id)
        .load(conn)?;

    Ok(ids.into_iter().flatten().map(Id::from).collect())
}

pub fn client_by_hash(
    conn: &mut Conn,
    environment: &Id<Environment>,
    hash: &str,
) -> Result<Option<Client>> {
    let clients = clients::table.filter(clients::environment_id.eq(environment.as_str()));

    Ok(clients
        .filter(
            clients::token_hash
                .eq(hash)
                .or(clients::token_hash.eq(fence::fenced(hash))),
        )
        .get_result(conn)
        .optional()?)
}

/// Clears an organization from the user's sessions, so that joining again doesn't bring it back into them.
pub fn leave_organization(
    conn: &mut Conn,
    user: &Id<User>,
    organization: &Id<Organization>,
) -> Result<()> {
    let theirs = sessions::user_id
        .eq(user.as_str())
        .and(sessions::organization_id.eq(organization.as_str()));

    diesel::update(sessions::table.filter(theirs))
        .set(sessions::organization_id.eq(None::<&str>))
        .execute(conn)?;
    Ok(())
}
