//! The audit log.

use std::ops::Range;

use diesel::prelude::*;
use serde::Deserialize;

use super::Conn;
use super::purge::BATCH;
use super::schema::audit_events;
use crate::domain::admin::audit::AuditEvent;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::Id;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::{Millis, Result};

#[derive(Default, Deserialize, utoipa::IntoParams)]
pub struct AuditFilter {
    /// Such as `signing_key.rotated`.
    pub action: Option<String>,
    pub actor_id: Option<String>,
    pub target_id: Option<String>,
    /// A user's timeline: their sign-ins, refusals, changes and messages.
    pub user_id: Option<String>,
    /// In milliseconds since 1970, and inclusive.
    pub created_at_after: Option<Millis>,
    /// Exclusive.
    pub created_at_before: Option<Millis>,
}

/// How often an action happened in a span of time. Ids sort by time, so the action's index can answer that.
pub fn count(
    conn: &mut Conn,
    environment: &Id<Environment>,
    action: &str,
    during: Range<Millis>,
) -> Result<i64> {
    let first = Id::<AuditEvent>::first_at(during.start);
    let last = Id::<AuditEvent>::first_at(during.end);

    Ok(audit_events::table
        .filter(audit_events::environment_id.eq(environment.as_str()))
        .filter(audit_events::action.eq(action))
        .filter(audit_events::id.between(first.as_str(), last.as_str()))
        .count()
        .get_result(conn)?)
}

pub fn has_action(conn: &mut Conn, environment: &Id<Environment>, action: &str) -> Result<bool> {
    let found: Option<String> = audit_events::table
        .filter(audit_events::action.eq(action))
        .filter(audit_events::environment_id.eq(environment.as_str()))
        .select(audit_events::id)
        .first(conn)
        .optional()?;

    Ok(found.is_some())
}

/// An id has 48 bits for its time.
fn first_id_at(at: Millis) -> String {
    Id::<AuditEvent>::first_at(at.clamp(0, (1 << 48) - 1)).into()
}

/// The ten newest events that have this target and one of these actions, from `since` on.
pub fn recent(
    conn: &mut Conn,
    environment: &Id<Environment>,
    target: &str,
    actions: &[&str],
    since: Millis,
) -> Result<Vec<AuditEvent>> {
    // The `|| ''` keeps the planner on the index of targets.
    Ok(audit_events::table
        .filter(audit_events::target_id.eq(target))
        .filter(audit_events::environment_id.eq(environment.as_str()))
        .filter(audit_events::id.ge(first_id_at(since)))
        .filter(audit_events::action.concat("").eq_any(actions))
        .order(audit_events::id.desc())
        .limit(10)
        .load(conn)?)
}

/// Deletes a batch of an environment's events from before `cutoff`, and says how many.
pub fn purge_batch(tx: &mut Conn, environment: &Id<Environment>, cutoff: Millis) -> Result<usize> {
    let old: Vec<String> = audit_events::table
        .filter(audit_events::environment_id.eq(environment.as_str()))
        .filter(audit_events::id.lt(first_id_at(cutoff + 1)))
        .select(audit_events::id)
        .limit(BATCH)
        .load(tx)?;

    Ok(diesel::delete(audit_events::table.filter(audit_events::id.eq_any(old))).execute(tx)?)
}

/// Newest first.
pub fn list(
    conn: &mut Conn,
    environment: &Id<Environment>,
    filter: &AuditFilter,
    page: Page,
) -> Result<Listing<AuditEvent>> {
    let query = || {
        let mut query = audit_events::table
            .filter(audit_events::environment_id.eq(environment.as_str()))
            .into_boxed();

        if let Some(action) = &filter.action {
            query = query.filter(audit_events::action.eq(action));
        }
        if let Some(actor) = &filter.actor_id {
            query = query.filter(audit_events::actor_id.eq(actor));
        }
        if let Some(target) = &filter.target_id {
            query = query.filter(audit_events::target_id.eq(target));
        }
        if let Some(user) = &filter.user_id {
            let concerns_user = audit_events::target_id
                .eq(user)
                .or(audit_events::actor_id.eq(user))
                .or(audit_events::user_id.eq(user));
            query = query.filter(concerns_user);
        }
        if let Some(at) = filter.created_at_after {
            query = query.filter(audit_events::id.ge(first_id_at(at)));
        }
        if let Some(at) = filter.created_at_before {
            query = query.filter(audit_events::id.lt(first_id_at(at)));
        }

        query
    };

    listing!(conn, page, query(), query().order(audit_events::id.desc()))
}
