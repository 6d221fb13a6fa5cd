//! `Set-Cookie` lines. The values are tokens that Keywheel made, so none needs quoting.

use crate::domain::Result;
use crate::services::attempts::Progress;
use crate::services::{Ctx, Env, mint};

pub const CLIENT: &str = "__client";
pub const SESSION: &str = "__session";

/// The longest that browsers allow, and longer than any session.
const CLIENT_SECONDS: u32 = 400 * 86_400;
const SESSION_SECONDS: u32 = 86_400;

/// `None` clears the cookie.
fn line(env: &Env, name: &str, value: Option<&str>, seconds: u32, domain: Option<&str>) -> String {
    let path = if env.location.path.is_empty() { "/" } else { &env.location.path };
    let max_age = format!("; Max-Age={}", if value.is_some() { seconds } else { 0 });
    let [domain_name, domain] = domain.map_or(["", ""], |domain| ["; Domain=", domain]);
    let secure = if env.location.secure { "; Secure" } else { "" };
    [
        name,
        "=",
        value.unwrap_or_default(),
        "; Path=",
        path,
        &max_age,
        "; HttpOnly; SameSite=Lax",
        domain_name,
        domain,
        secure,
    ]
    .concat()
}

pub fn client(env: &Env, value: Option<&str>) -> String {
    line(env, CLIENT, value, CLIENT_SECONDS, None)
}

pub fn session(env: &Env, value: Option<&str>) -> String {
    line(env, SESSION, value, SESSION_SECONDS, env.settings.cookie_domain.as_deref())
}

/// The cookies that a step of a browser's sign-in or sign-up has earned.
pub fn earned(ctx: &Ctx, progress: &Progress) -> Result<Vec<String>> {
    let token = progress.session.as_ref().map(|view| mint::cookie(ctx, view)).transpose()?;
    let new_client = progress.credential.as_ref().map(|cookie| client(&ctx.env, Some(cookie.expose())));
    Ok(new_client.into_iter().chain(token.map(|token| session(&ctx.env, Some(&token)))).collect())
}
