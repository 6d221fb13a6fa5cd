//! Puts the refusals of a known user's sign-in on their timeline.
//!
//! Anyone can cause these without end. So a request only notes one in memory, and a repeat adds no row for a while.

use crate::domain::admin::audit::ActorKind;
use crate::domain::event::Event;
use crate::domain::sign_in::refusal::{Refusal, RefusalSource};
use crate::domain::time::MINUTE;
use crate::domain::users::User;
use crate::domain::{Id, Millis, Result};
use crate::services::core::context::audit;
use crate::services::{App, Ctx};
use crate::store::{self, Conn, Scoped};

/// A refusal is not recorded again for this long.
const QUIET: Millis = 10 * MINUTE;

pub(crate) fn note(ctx: &Ctx, user: &Id<User>, reason: Refusal) {
    let source = RefusalSource {
        environment: ctx.env.id.clone(),
        ip: ctx.ip,
    };

    ctx.app.refusals.note((user.clone(), reason), source);
}

/// Writes the refusals that wait in memory.
pub fn write(app: &App) -> Result<()> {
    app.refusals.write(&app.db, |tx, (user, reason), source| {
        let is_deleted = User::find(tx, &source.environment, user)?.is_none();
        if is_deleted || is_repeat(app, tx, user, *reason, source)? {
            return Ok(());
        }

        let stranger = ActorKind::Anonymous.without_id();
        let refused = Event::SignInRefused(user, *reason);
        audit(app, tx, &source.environment, &stranger, source.ip, &refused)
    })
}

fn is_repeat(
    app: &App,
    conn: &mut Conn,
    user: &Id<User>,
    reason: Refusal,
    source: &RefusalSource,
) -> Result<bool> {
    let since = app.now() - QUIET;
    let recent = store::audit::recent(
        conn,
        &source.environment,
        user.as_str(),
        &["sign_in.refused"],
        since,
    )?;

    Ok(recent
        .iter()
        .any(|event| event.data["reason"] == reason.as_str()))
}
