//! Sealing and opening the two cookies of the outage grace.
//!
//! Their key is derived from the hash of the browser's `__client` cookie, so they open only beside that cookie.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::domain::base::fence;
use crate::domain::sessions::claims::{Claims, SessionView};
use crate::domain::sessions::cookie::{Cookie, GRACE_PASS, GRACE_PROFILE};
use crate::domain::sessions::grace::{GracePass, GraceProfile, PrimaryAddress};
use crate::domain::sessions::{Activity, Client, SessionStatus};
use crate::domain::{Error, Id, Millis, Result, Sealed, Secret};
use crate::services::profiles::Profile;
use crate::services::{Ctx, Env};

/// What `oiat` and the grown `fva` can add to a token.
const TOKEN_GROWTH: usize = 40;

/// `None` if the result does not fit a cookie.
fn seal(
    env: &Env,
    client_hash: &str,
    cookie: &str,
    content: &impl Serialize,
) -> Result<Option<String>> {
    let json = serde_json::to_string(content).map_err(Error::fault)?;
    let vault = env.vault_for(&["grace", client_hash])?;
    let sealed = vault.seal(&Id::<Client>::from(cookie), &json.into())?;

    let fits = sealed.0.len() <= Cookie::grace(&env.location, cookie).room();
    Ok(fits.then_some(sealed.0))
}

/// The content of the first of `values` that was sealed for this client, as the cookie with this name.
pub(super) fn open<T: DeserializeOwned>(
    env: &Env,
    client_hash: &str,
    cookie: &str,
    values: &[Secret],
) -> Option<T> {
    let vault = env.vault_for(&["grace", client_hash]).ok()?;

    values.iter().find_map(|value| {
        let sealed = Sealed(value.expose().to_owned());
        let json = vault.open(&Id::<Client>::from(cookie), &sealed).ok()?;

        serde_json::from_str(json.expose()).ok()
    })
}

/// The pass that goes with a real mint of `jwt`. `None` if that mint earns no grace.
pub(super) fn pass(
    ctx: &Ctx,
    view: &SessionView,
    claims: &Claims,
    jwt: &str,
    now: Millis,
) -> Result<Option<String>> {
    let grace = ctx.env.outage_grace();
    let fits = jwt.len() + TOKEN_GROWTH <= ctx.env.session_cookie_room;
    if grace == 0 || !fits || view.session.status != SessionStatus::Active {
        return Ok(None);
    }

    let Some(client_hash) = &view.client_token_hash else {
        return Ok(None);
    };
    // A browser that has held a support session gets no grace, since no node could check its actor's authority then.
    if fence::is_fenced(client_hash) {
        return Ok(None);
    }

    // This mint counts as activity, which the view is from before.
    let mut session = view.session.clone();
    if session.activity(&ctx.env.settings.sessions, now) == Activity::WriteThrough {
        session.mark_active(&ctx.env.settings.sessions, now);
    }

    let pass = GracePass::new(claims, &session, grace, now)?;
    seal(&ctx.env, client_hash, GRACE_PASS, &pass)
}

/// The profile's cookie for a client whose current user this is.
pub fn profile(env: &Env, client: &Client, profile: &Profile) -> Result<Option<String>> {
    let primary = profile
        .addresses
        .iter()
        .filter(|address| profile.is_primary(address));
    let primary_addresses = primary.map(|address| PrimaryAddress {
        id: address.id.clone(),
        channel: address.channel,
        value: address.value.clone(),
        verified_at: address.verified_at,
    });

    let user = &profile.user;
    let content = GraceProfile {
        client_id: client.id.clone(),
        user_id: user.id.clone(),
        username: user.username.clone(),
        first_name: user.first_name.clone(),
        last_name: user.last_name.clone(),
        factors: user.factors.0,
        primary_addresses: primary_addresses.collect(),
    };

    seal(env, &client.token_hash, GRACE_PROFILE, &content)
}
