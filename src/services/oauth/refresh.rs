//! Which grants get a refresh token, and for how long it works.

use super::allowed_users;
use crate::domain::oauth::OAuthError::InvalidGrant;
use crate::domain::oauth::access::OFFLINE_ACCESS;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::Grant;
use crate::domain::sessions::{Session, SessionStatus};
use crate::domain::{Error, Result, Secret};
use crate::services::Ctx;
use crate::services::sessions::refresh_tokens;
use crate::store::Conn;

/// `None` for a grant that gets none.
pub(super) fn token(
    ctx: &Ctx,
    application: &Application,
    grant: &Grant,
    session: &Session,
) -> Result<Option<Secret>> {
    if !grant.access.has(OFFLINE_ACCESS) && !application.has_online_refresh() {
        return Ok(None);
    }

    refresh_tokens::sign(ctx, session, application.refresh_lifetime(&grant.access)).map(Some)
}

/// Why this live grant of the application can't be refreshed now, if there is a reason.
pub(super) fn obstacle(
    ctx: &Ctx,
    conn: &mut Conn,
    application: &Application,
    grant: &Grant,
    session: &Session,
) -> Result<Option<Error>> {
    let is_offline = grant.access.has(OFFLINE_ACCESS);
    let has_lapsed = application
        .refresh_lifetime(&grant.access)
        .is_some_and(|lifetime| ctx.now() >= session.refreshed_at + lifetime);

    let reason = if is_offline && !application.may_ask(OFFLINE_ACCESS) {
        "The application may no longer use offline_access."
    } else if !is_offline && !application.has_online_refresh() {
        "The application no longer has online_refresh."
    } else if !is_offline && !is_browser_signed_in(ctx, conn, grant)? {
        "The browser's session is over, and the grant does not have offline_access."
    } else if has_lapsed {
        "The refresh token has expired."
    } else if !allowed_users::allows_id(ctx, conn, application, &session.user_id)? {
        "The user may no longer use this application."
    } else {
        return Ok(None);
    };

    Ok(Some(InvalidGrant.because(reason)))
}

fn is_browser_signed_in(ctx: &Ctx, conn: &mut Conn, grant: &Grant) -> Result<bool> {
    let browser = ctx.find(conn, &grant.browser_session_id)?;

    Ok(browser.is_some_and(|session| session.status_at(ctx.now()) == SessionStatus::Active))
}
