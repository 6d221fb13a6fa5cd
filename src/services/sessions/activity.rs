//! Uses of sessions, gathered in memory and written in batches, so that a mint writes nothing.

use std::collections::BTreeMap;

use crate::domain::admin::environment::Environment;
use crate::domain::sessions::{Activity, Session};
use crate::domain::time::SECOND;
use crate::domain::{Id, Millis, Result};
use crate::services::core::activity_log::Use;
use crate::services::{App, Ctx};
use crate::store::{self, Conn, Record};

/// Beyond this many, uses are dropped. That is safe, because a session whose row gets stale is written at its next use.
const MOST_WAITING: usize = 100_000;
/// With this many waiting, the node is busy, and a session's time may lag by a quarter of an hour instead of a minute.
/// Otherwise every tab would cost a row's write a minute, which gives out long before reads do.
const QUIET: usize = 100;
const BATCH: usize = 500;

/// Queues a use that is already in the session's row, so that the user's row gets it too.
pub(crate) fn record_user(ctx: &Ctx, session: &Session) {
    ctx.app.activity.remember(&session.id, MOST_WAITING, || {
        Use::of(session, session.last_active_at)
    });
}

/// Notes a use of the session. How stale its row is decides whether that is skipped, queued or written at once.
pub(crate) fn record(ctx: &Ctx, session: &Session, now: Millis) -> Result<()> {
    let used = || Use::of(session, now);

    match session.activity(&ctx.env.settings.sessions, now) {
        Activity::Skip => {}
        Activity::IfQuiet => ctx.app.activity.remember(&session.id, QUIET, used),
        Activity::Batch => ctx.app.activity.remember(&session.id, MOST_WAITING, used),
        Activity::WriteThrough => {
            ctx.write(|tx| write(tx, &[(session.id.clone(), used())], now))?
        }
    }

    Ok(())
}

/// Writes one batch of uses in one environment, all dated as the earliest.
fn write(tx: &mut Conn, uses: &[(Id<Session>, Use)], now: Millis) -> Result<()> {
    let Some((_, earliest)) = uses.iter().min_by_key(|(_, used)| used.at) else {
        return Ok(());
    };

    // The environment is pinned, so that the timeout is never one that has just been shortened.
    let environment = Environment::pinned(tx, &earliest.environment)?;

    // Uses in a deleted environment are dropped. As an error, they would hold up every other environment's for ever.
    let Some(environment) = environment.filter(|found| found.deleted_at.is_none()) else {
        return Ok(());
    };
    let timeout = environment.settings.sessions.inactivity_timeout_seconds * SECOND;
    let at = earliest.at;

    let users: Vec<_> = uses.iter().map(|(_, used)| used.user.as_str()).collect();
    store::users::mark_active(tx, &users, at)?;

    let sessions: Vec<_> = uses.iter().map(|(id, _)| id.as_str()).collect();
    store::sessions::mark_active(tx, &sessions, at, timeout, now)
}

/// Writes the uses of one environment that lie within a few seconds of each other.
fn write_group(app: &App, uses: &mut [(Id<Session>, Use)]) -> Result<()> {
    // In id order, neighbours share pages, and racing nodes lock rows in the same order.
    uses.sort_unstable_by(|(one, _), (other, _)| one.as_str().cmp(other.as_str()));

    for batch in uses.chunks(BATCH) {
        app.db.write(|tx| write(tx, batch, app.now()))?;
    }

    Ok(())
}

/// Writes the queued uses. After a failure, that group and the later ones are queued again for the next time.
pub fn flush(app: &App) -> Result<()> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (session, used) in app.activity.take() {
        let group = (used.environment.to_string(), used.at / (5 * SECOND));
        groups.entry(group).or_default().push((session, used));
    }

    let mut outcome = Ok(());
    for mut uses in groups.into_values() {
        if outcome.is_ok() {
            outcome = write_group(app, &mut uses);
        }

        if outcome.is_err() {
            for (session, used) in uses {
                app.activity.remember(&session, MOST_WAITING, || used);
            }
        }
    }

    outcome
}
