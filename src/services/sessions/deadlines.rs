//! Bringing the sessions that exist under shorter limits.

use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::oauth::application::Application;
use crate::domain::sessions::MOST_ACTIVITY_LAG;
use crate::domain::time::SECOND;
use crate::domain::{Id, Millis, Result, revocations};
use crate::store::session_limits::Limits;
use crate::store::{self, Conn};

/// Applies the limits in `settings` to all sessions, or `only` to one application's grants.
pub(crate) fn shorten(
    tx: &mut Conn,
    environment: &Environment,
    settings: &Settings,
    only: Option<&Id<Application>>,
    now: Millis,
) -> Result<()> {
    tx.lift_timeouts()?;

    // A grant that its application keeps alive by refreshing has no such limits.
    let exempt_actors = store::oauth::lasting_applications(tx, &environment.id)?
        .into_iter()
        .filter(|application| application.policy.refresh_lifetime_seconds.is_some())
        .map(|application| application.id.into())
        .collect();
    let limits = Limits {
        timeout: settings.sessions.inactivity_timeout_seconds * SECOND,
        lifetime: settings.sessions.lifetime_seconds * SECOND,
        exempt_actors,
        only_actor: only.map(Id::to_string),
    };
    let used_since = now - revocations::reach(environment) - MOST_ACTIVITY_LAG;

    store::session_limits::expire_early(tx, &environment.id, &limits, used_since, now)?;
    store::session_limits::shorten(tx, &environment.id, &limits, now)
}
