//! The list of revocations, and the verifiers that follow it.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::Conn;
use super::purge::BATCH;
use super::schema::{memberships, organizations, revocations, roles, sessions, users, verifiers};
use super::sessions::SessionQuery;
use crate::domain::admin::environment::Environment;
use crate::domain::keys::verifier::Verifier;
use crate::domain::revocations::{Revocation, RevocationKind};
use crate::domain::{Id, Millis, Result};

/// Up to `limit` rows in their order, from the start or after the row `cursor`. `None` if there is no such row.
pub fn after(
    conn: &mut Conn,
    environment: &Id<Environment>,
    cursor: Option<&Id<Revocation>>,
    limit: i64,
) -> Result<Option<Vec<Revocation>>> {
    let in_order = revocations::table
        .filter(revocations::environment_id.eq(environment.as_str()))
        .order(revocations::ordinal);
    let Some(cursor) = cursor else {
        return Ok(Some(in_order.limit(limit).load(conn)?));
    };

    // One statement finds the cursor and what follows it, so that no purge can come between the two.
    let earlier = diesel::alias!(revocations as earlier);
    let start = earlier
        .filter(earlier.field(revocations::id).eq(cursor.as_str()))
        .select(earlier.field(revocations::ordinal))
        .single_value();
    let rows: Vec<Revocation> = in_order
        .filter(revocations::ordinal.ge(start))
        .limit(limit + 1)
        .load(conn)?;

    let mut rows = rows.into_iter();
    let starts_at_cursor = rows.next().is_some_and(|first| first.id == *cursor);

    Ok(starts_at_cursor.then(|| rows.collect()))
}

/// Lists a change that no trigger can see.
pub fn add(
    tx: &mut Conn,
    environment: &Id<Environment>,
    kind: RevocationKind,
    subject: &str,
) -> Result<()> {
    let values = (
        revocations::environment_id.eq(environment.as_str()),
        revocations::kind.eq(kind.as_str()),
        revocations::subject.eq(subject),
    );

    diesel::insert_into(revocations::table)
        .values(values)
        .execute(tx)?;
    Ok(())
}

/// Lists those of `which` that have run out since `since`. No trigger sees them end, and their tokens may live on.
pub fn add_lapsed(
    tx: &mut Conn,
    environment: &Id<Environment>,
    which: SessionQuery,
    since: Millis,
    now: Millis,
) -> Result<()> {
    let lapsed: Vec<String> = sessions::table
        .select(sessions::id)
        .into_boxed()
        .filter(which.condition(environment, now))
        .filter(sessions::expire_at.between(since, now))
        .filter(sql::<Bool>("NOT EXISTS (SELECT 1 FROM revocations WHERE subject = sessions.id AND changed_at >= sessions.expire_at)"))
        .filter(sql::<Bool>("(sessions.status || '') IN ('active', 'pending', 'expired')"))
        .load(tx)?;

    for id in lapsed {
        add(tx, environment, RevocationKind::Session, &id)?;
    }

    Ok(())
}

/// Dates the rows that triggers have written: in this transaction, or in one of an older node.
pub fn date_new(tx: &mut Conn, now: Millis) -> Result<()> {
    diesel::update(revocations::table.filter(revocations::changed_at.is_null()))
        .set(revocations::changed_at.eq(now))
        .execute(tx)?;
    Ok(())
}

/// Deletes a batch of the rows that were changed at or before `latest`, and returns how many.
pub fn delete_batch(tx: &mut Conn, environment: &Id<Environment>, latest: Millis) -> Result<usize> {
    let ids: Vec<String> = revocations::table
        .filter(revocations::environment_id.eq(environment.as_str()))
        .filter(revocations::changed_at.le(latest))
        .select(revocations::id)
        .limit(BATCH)
        .load(tx)?;

    Ok(diesel::delete(revocations::table.filter(revocations::id.eq_any(ids))).execute(tx)?)
}

#[derive(Queryable)]
pub struct LiveSession {
    pub id: String,
    pub kind: String,
    pub status: String,
    /// Its user's, as JSON.
    pub roles: String,
}

pub fn live_sessions(conn: &mut Conn, ids: &[&str], now: Millis) -> Result<Vec<LiveSession>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }

    Ok(sessions::table
        .inner_join(users::table.on(users::id.eq(sessions::user_id)))
        .filter(sessions::id.eq_any(ids))
        .filter(super::sessions::stored_live())
        .filter(sessions::expire_at.gt(now))
        .select((sessions::id, sessions::kind, sessions::status, users::roles))
        .load(conn)?)
}

/// Those of these memberships that exist, each as its subject and its role's key.
pub fn member_roles(conn: &mut Conn, subjects: &[&str]) -> Result<Vec<(String, String)>> {
    if subjects.is_empty() {
        return Ok(Vec::new());
    }

    let users = subjects
        .iter()
        .filter_map(|subject| Some(subject.split_once(':')?.1));
    let subject = || {
        memberships::organization_id
            .concat(":")
            .concat(memberships::user_id)
    };

    Ok(memberships::table
        .inner_join(roles::table.on(roles::id.eq(memberships::role_id)))
        .filter(memberships::user_id.eq_any(users))
        .filter(subject().eq_any(subjects))
        .select((subject(), roles::key))
        .load(conn)?)
}

pub fn existing_organizations(conn: &mut Conn, ids: &[&str]) -> Result<Vec<String>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }

    Ok(organizations::table
        .filter(organizations::id.eq_any(ids))
        .select(organizations::id)
        .load(conn)?)
}

/// Newest first.
pub fn verifiers(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Verifier>> {
    Ok(verifiers::table
        .filter(verifiers::environment_id.eq(environment.as_str()))
        .order(verifiers::id.desc())
        .load(conn)?)
}
