//! Letting a signed-in user through to a page, and leading everyone else to where they can become one.

use std::ops::ControlFlow::{self, Break, Continue};

use super::ui::PageRequest;
use crate::domain::{Code, Error, Result, text};
use crate::http::framework::cookies::{self, CLIENT, SESSION};
use crate::http::framework::reply::Reply;
use crate::services::limits::rates::Limit;
use crate::services::sessions::signed_in::{Me, SessionNeed};
use crate::services::sessions::verify::Until;
use crate::services::sessions::{browser, clients, mint};

/// Marks the way back from the handshake, so that a cookie which doesn't stick can't cause a loop.
const RENEWED: &str = "renewed";

/// The user whom the cookies show. An expired `__session` cookie counts only on a top-level navigation, or when one of
/// these pages fetches a dialog.
pub fn current(page: &PageRequest) -> Result<Option<Me>> {
    let request = page.request;
    let is_or_absent = |header, value| request.header(header).is_none_or(|sent| sent == value);
    let navigates =
        is_or_absent("sec-fetch-mode", "navigate") && is_or_absent("sec-fetch-dest", "document");
    let is_own = request.header("sec-fetch-site") == Some("same-origin");

    let until = if navigates || is_own {
        Until::ADayAfterIssue
    } else {
        Until::Expiry
    };

    Me::by_page_cookies(
        &page.ctx,
        &request.cookies(CLIENT),
        &request.cookies(SESSION),
        until,
    )
}

/// The user, or the redirect that has to come first.
pub fn admit(page: &mut PageRequest, need: SessionNeed) -> Result<ControlFlow<Reply, Me>> {
    let here = page.here_with(&[(RENEWED, "")]);
    let was_renewed = page.query.has(RENEWED);

    Ok(match current(page)? {
        Some(_) if was_renewed => Break(Reply::redirect(here)),
        Some(me) if me.check(need).is_ok() => {
            page.bind_to(&me.session().id)?;
            if page.posted.is_some() {
                me.limit(Limit::Changes)?;
            }
            Continue(me)
        }
        Some(me) if me.session().is_support() => {
            return Err(Error::denied(text!("errors.session.support")));
        }
        Some(_) => Break(page.redirect_via("/account/authenticator", &here)),
        None if !has_live_session(page)? => Break(page.redirect_via("/sign-in", &here)),
        None if !was_renewed => {
            Break(page.redirect_via("/v1/client/handshake", &page.here_with(&[(RENEWED, "1")])))
        }
        None => {
            let problem = text!("errors.session.cookie_not_kept");
            return Err(Code::Unauthenticated.because(problem));
        }
    })
}

/// The browser's current session, whether or not its `__session` cookie is still there.
pub fn by_client_cookie(page: &PageRequest) -> Result<Option<Me>> {
    let Some(client) = clients::find(&page.ctx, &page.request.cookies(CLIENT))? else {
        return Ok(None);
    };

    match Me::by_client(&page.ctx, client, None) {
        Err(error) if error.code == Code::SessionNotActive => Ok(None),
        found => found.map(Some),
    }
}

pub fn has_live_session(page: &PageRequest) -> Result<bool> {
    Ok(by_client_cookie(page)?.is_some())
}

/// A `__session` cookie that shows the session as it is now.
pub fn renewed_cookie(me: &Me) -> Result<Vec<String>> {
    let (_, view) = browser::touch(me, &None)?;
    let token = mint::cookie(&me.ctx, &view)?;

    Ok(cookies::session(&me.ctx.env, Some(&token)))
}
