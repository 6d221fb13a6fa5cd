//! Applying shorter limits to the sessions that exist. Longer ones never apply, or they could revive one.

use diesel::dsl::{case_when, not, sql};
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::Conn;
use super::schema::sessions;
use super::sessions::{Condition, SessionQuery};
use crate::domain::admin::environment::Environment;
use crate::domain::sessions::{RETENTION, SessionStatus};
use crate::domain::{Id, Millis, Result};

pub struct Limits {
    pub timeout: Millis,
    pub lifetime: Millis,
    /// The applications whose offline grants these limits don't bind.
    pub exempt_actors: Vec<String>,
    /// If set, they bind only this application's grants.
    pub only_actor: Option<String>,
}

impl Limits {
    /// The live sessions that they bind.
    fn bound<'a>(&'a self, environment: &'a Id<Environment>, now: Millis) -> Condition<'a> {
        let which = SessionQuery {
            actor: self.only_actor.as_deref(),
            ..SessionQuery::default()
        };
        let live = which.live().condition(environment, now);

        let is_offline = sql::<Bool>(
            r#"EXISTS (SELECT 1 FROM grants WHERE grants.id = sessions.id AND grants.access LIKE '%"offline_access"%')"#,
        );
        let actor = sessions::actor_id.assume_not_null();
        let is_exempt = actor.eq_any(&self.exempt_actors).and(is_offline);

        Box::new(live.and(not(is_exempt)))
    }
}

/// Marks the sessions as expired that the limits end at once, if they were used since `used_since`. Those may have
/// tokens in use, and the mark puts them on the list of revocations.
pub fn expire_early(
    conn: &mut Conn,
    environment: &Id<Environment>,
    limits: &Limits,
    used_since: Millis,
    now: Millis,
) -> Result<()> {
    let is_too_old = sessions::created_at.le(now - limits.lifetime);
    let is_too_idle = sessions::last_active_at.le(now - limits.timeout);
    let expired = (
        sessions::status.eq(SessionStatus::Expired.as_str()),
        sessions::expire_at.eq(now),
        sessions::sweep_at.eq(now + RETENTION),
    );

    diesel::update(sessions::table)
        .filter(limits.bound(environment, now))
        .filter(sessions::last_active_at.ge(used_since))
        .filter(is_too_old.or(is_too_idle))
        .set(expired)
        .execute(conn)?;
    Ok(())
}

pub fn shorten(
    conn: &mut Conn,
    environment: &Id<Environment>,
    limits: &Limits,
    now: Millis,
) -> Result<()> {
    let bound = || diesel::update(sessions::table).filter(limits.bound(environment, now));
    let by_age = sessions::created_at + limits.lifetime;
    let by_idleness = sessions::last_active_at + limits.timeout;

    bound()
        .filter(sessions::abandon_at.gt(by_age))
        .set(sessions::abandon_at.eq(by_age))
        .execute(conn)?;

    let deadline = || {
        case_when(sessions::abandon_at.lt(by_idleness), sessions::abandon_at).otherwise(by_idleness)
    };
    bound()
        .filter(sessions::expire_at.gt(deadline()))
        .set((
            sessions::expire_at.eq(deadline()),
            sessions::sweep_at.eq(deadline()),
        ))
        .execute(conn)?;

    Ok(())
}
