//! The cookies that a reply sets or clears.

use crate::domain::Result;
use crate::domain::quotas::BROWSER_KNOWN_FOR;
use crate::domain::sessions::cookie::{Cookie, DEVICE, GRACE_PASS, GRACE_PROFILE};
use crate::domain::time::SECOND;
use crate::services::sessions::clients::ClientState;
use crate::services::sessions::grace_cookies;
use crate::services::sessions::mint::{self, SessionCookie};
use crate::services::sign_in::attempts::HeldAttempt;
use crate::services::{Ctx, Env};

pub use crate::domain::sessions::cookie::{CLIENT, SESSION};

/// The `Set-Cookie` line of a cookie that only Keywheel reads. `None` clears the cookie, here and below.
pub fn own(env: &Env, name: &str, value: Option<&str>, seconds: u32) -> String {
    Cookie::own(&env.location, name, seconds).line(value)
}

pub fn client(env: &Env, value: Option<&str>) -> String {
    Cookie::client(&env.location).line(value)
}

/// The `Set-Cookie` lines of `__session`, and of the pass that goes with it.
pub fn session(env: &Env, cookie: Option<&SessionCookie>) -> Vec<String> {
    let mut lines = session_token(env, cookie.map(|cookie| cookie.token.as_str()));

    if env.outage_grace() > 0 {
        let pass = cookie.and_then(|cookie| cookie.grace_pass.as_deref());
        lines.push(Cookie::grace(&env.location, GRACE_PASS).line(pass));
    }

    lines
}

/// The lines of `__session` alone. A copy from before `cookie_domain` was set, or from the first release, would
/// hide the shared cookie, so such copies are cleared first.
pub fn session_token(env: &Env, value: Option<&str>) -> Vec<String> {
    let location = &env.location;
    let domain = env.settings.cookie_domain.as_deref();
    let unshared = Cookie::session(location, None);
    let mut lines = Vec::new();

    if domain.is_some() && value.is_none() {
        lines.push(unshared.line(None));
    }

    if domain.is_some() && !location.path.is_empty() {
        lines.push(Cookie { domain, ..unshared }.line(None));
    }

    lines.push(Cookie::session(location, domain).line(value));

    lines
}

/// As [`session`], if there is a new token.
pub fn renewed(env: &Env, cookie: Option<SessionCookie>) -> Vec<String> {
    cookie
        .map(|cookie| session(env, Some(&cookie)))
        .unwrap_or_default()
}

/// The line that keeps the current user's name at hand for an outage, or that clears it after their sign-out.
pub fn grace_profile(env: &Env, state: &ClientState) -> Result<Option<String>> {
    if env.outage_grace() == 0 || state.sessions.is_empty() {
        return Ok(None);
    }

    let value = match state.current_profile() {
        Some(profile) => grace_cookies::profile(env, &state.client, profile)?,
        None => None,
    };

    Ok(Some(
        Cookie::grace(&env.location, GRACE_PROFILE).line(value.as_deref()),
    ))
}

/// The cookies that a step of a browser's sign-in or sign-up has earned.
pub fn earned(ctx: &Ctx, held: &HeldAttempt) -> Result<Vec<String>> {
    let mut lines = Vec::new();

    if let Some(credential) = &held.credential {
        lines.push(client(&ctx.env, Some(credential.expose())));
    }

    if let Some(view) = &held.session {
        let token = mint::cookie(ctx, view)?;
        lines.extend(session(&ctx.env, Some(&token)));
    }

    if let Some(device) = &held.device_cookie {
        let seconds = (BROWSER_KNOWN_FOR / SECOND) as u32;
        lines.push(own(&ctx.env, DEVICE, Some(device.expose()), seconds));
    }

    Ok(lines)
}
