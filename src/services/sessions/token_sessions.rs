//! Sessions without cookies: an access token and a single-use refresh token.

use super::refresh_tokens::{self, RefreshToken, session_over};
use super::{activity, lifecycle, mint};
use crate::domain::sessions::claims::{Claims, SessionView};
use crate::domain::sessions::{Session, SessionKind, SessionStatus};
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Id, Result, Secret};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::store::sessions::SessionQuery;

pub struct TokenPair {
    pub access_token: Secret,
    pub refresh_token: Secret,
    pub user: User,
}

/// The tokens of a session as it stands.
pub fn pair(ctx: &Ctx, view: &SessionView) -> Result<TokenPair> {
    let user = ctx
        .read(|conn| ctx.find(conn, &view.session.user_id))?
        .ok_or_else(session_over)?;

    sign_pair(ctx, view, user)
}

fn sign_pair(ctx: &Ctx, view: &SessionView, user: User) -> Result<TokenPair> {
    let session = &view.session;
    let settings = &ctx.env.settings.refresh_tokens;
    let issuer = &ctx.env.location.url;

    let mut claims = Claims::new(issuer, view, settings.access_lifetime_seconds, ctx.now())
        .with("roles", user.roles.0.clone())
        .with("external_id", user.external_id.clone());
    claims.aud = Some(ctx.env.audience());
    claims.azp = ctx.origin.as_deref();

    Ok(TokenPair {
        access_token: mint::sign(ctx, view, &claims)?.into(),
        refresh_token: refresh_tokens::sign(ctx, session, None)?,
        user,
    })
}

/// Starts a session for a user whom a backend vouches for. That session has proved no factor.
pub fn start_for(ctx: &Ctx, id: &Id<User>) -> Result<TokenPair> {
    let (view, user) = ctx.write(|tx| {
        let mut user = ctx.lock(tx, id).map_err(|error| error.at("user_id"))?;
        let session = lifecycle::draft(ctx, &user, SessionKind::Token, None);
        let view = lifecycle::start(ctx, tx, &mut user, &session, &[])?;

        Ok((view, user))
    })?;

    sign_pair(ctx, &view, user)
}

pub fn refresh(ctx: &Ctx, text: &Secret) -> Result<TokenPair> {
    let token = RefreshToken::read(ctx, SessionKind::Token, text.expose())?;
    token.check_before_locking(ctx)?;

    let (view, user) = ctx.write(|tx| {
        let (ctx, session) = token.lock(ctx, tx)?;
        let user = ctx.find(tx, &session.user_id)?.ok_or_else(session_over)?;

        let grace = ctx.env.settings.refresh_tokens.reuse_grace_seconds * SECOND;
        token.spend(&ctx, tx, session, grace, None)?;

        Ok((lifecycle::view(&ctx, tx, &token.session)?, user))
    })?;

    activity::record_user(ctx, &view.session);
    sign_pair(ctx, &view, user)
}

/// Any refresh token of the session will do, spent or not: ending it is all that a replay could cause anyway.
pub fn sign_out(ctx: &Ctx, text: &Secret) -> Result<Session> {
    let token = RefreshToken::read(ctx, SessionKind::Token, text.expose())?;

    // Anyone with an old token can repeat this call without end, so a repeat must take no lock.
    let session = ctx
        .read(|conn| ctx.find(conn, &token.session))?
        .ok_or_else(session_over)?;
    if !session.is_live(ctx.now()) {
        ctx.app.limits.check(Limit::Mints, &session.id)?;
        return Ok(Session {
            status: session.status_at(ctx.now()),
            ..session
        });
    }

    ctx.write(|tx| {
        let (ctx, session) = token.lock(ctx, tx)?;

        let which = SessionQuery::one(&session.id);
        lifecycle::end(&ctx, tx, which, SessionStatus::Ended, &session.id)?;

        Ok(lifecycle::reload(&ctx, tx, &session.id)?.session)
    })
}
