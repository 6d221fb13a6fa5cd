//! Single-use refresh tokens, for token sessions and OAuth grants.
//!
//! A refresh token names its session and a generation, under a key that only this environment has. The row holds the
//! one unspent generation, so a refresh adds no row and no token is stored.

use serde_json::json;

use super::lifecycle;
use crate::crypto::jwt::{self, Unverified, Verifier};
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::error::Effect;
use crate::domain::event::Event;
use crate::domain::sessions::{Session, SessionKind, SessionStatus};
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::{Code, Error, Id, Millis, Result, Secret, Text, text};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::store::sessions::SessionQuery;
use crate::store::{Conn, Record, Scoped};

/// A replay of the latest spent token this soon is two requests racing, not theft.
const RACE: Millis = 10 * SECOND;

pub struct RefreshToken {
    pub session: Id<Session>,
    pub generation: i64,
    pub expires_at: Millis,
}

/// Each kind of session has its own key, so that a token of one kind is refused at the other's endpoint.
fn key(ctx: &Ctx, kind: SessionKind) -> Secret {
    let purpose = match kind {
        SessionKind::OAuth => "oauth refresh token",
        _ => "refresh token",
    };

    ctx.env.keyed_hash(&[purpose]).into()
}

fn refusal(reason: &'static str, message: Text) -> Error {
    Code::RefreshTokenInvalid
        .because(message)
        .with_reason(reason)
}

pub fn session_over() -> Error {
    refusal("session_not_active", text!("errors.session.over"))
}

/// The session's unspent refresh token. The same generation always gives the same token. `own_lifetime` is that of
/// a grant whose application sets one, here and in [`RefreshToken::spend`].
pub fn sign(ctx: &Ctx, session: &Session, own_lifetime: Option<Millis>) -> Result<Secret> {
    let usual_lifetime = ctx.env.settings.refresh_tokens.lifetime_seconds * SECOND;
    let iat = session.refreshed_at / SECOND;
    let exp = iat + own_lifetime.unwrap_or(usual_lifetime) / SECOND;
    let claims = json!({
        "iss": ctx.env.location.url,
        "sid": session.id,
        "gen": session.refresh_generation,
        "iat": iat,
        "exp": exp,
    });

    Ok(jwt::sign_hs256(&key(ctx, session.kind), "refresh", &claims)?.into())
}

impl RefreshToken {
    /// Checks the token's signature, and nothing else.
    pub fn read(ctx: &Ctx, kind: SessionKind, text: &str) -> Result<Self> {
        let verifier = Verifier::hs256(&key(ctx, kind))?;
        let token = Unverified::parse(text).filter(|token| token.is_signed_by(&verifier));

        let read = |token: Unverified| {
            Some(Self {
                session: token.text("sid")?.into(),
                generation: token.number("gen")?,
                expires_at: token.number("exp")? * SECOND,
            })
        };

        token
            .and_then(read)
            .ok_or_else(|| refusal("bad_signature", text!("errors.refresh_token.bad_signature")))
    }

    /// Checks the rates, and that the session is live, before the transaction. Otherwise a dead token, or one user's many
    /// sessions, could keep the write lock busy.
    pub fn check_before_locking(&self, ctx: &Ctx) -> Result<()> {
        ctx.app.limits.check(Limit::Mints, &self.session)?;

        let session = ctx.read(|conn| ctx.find(conn, &self.session))?;
        let session = session
            .filter(|session| session.is_live(ctx.now()))
            .ok_or_else(session_over)?;

        ctx.app
            .limits
            .check(Limit::Changes, ("refresh", &session.user_id))
    }

    /// Locks the token's session, and returns it with a context that has its user as the actor.
    pub fn lock(&self, ctx: &Ctx, tx: &mut Conn) -> Result<(Ctx, Session)> {
        let session = Session::lock(tx, &ctx.env.id, &self.session)?.ok_or_else(session_over)?;
        let as_user = ctx.acting_as(ActorKind::User.with_id(&session.user_id));

        Ok((as_user, session))
    }

    /// Moves the locked session to its next generation. For `grace` after that, this token may be spent again.
    pub fn spend(
        &self,
        ctx: &Ctx,
        tx: &mut Conn,
        mut session: Session,
        grace: Millis,
        own_lifetime: Option<Millis>,
    ) -> Result<()> {
        let now = ctx.now();
        if !session.is_live(now) {
            return Err(session_over());
        }

        let since_refresh = if is_ahead(session.refreshed_at, now) {
            Millis::MAX
        } else {
            now - session.refreshed_at
        };

        let generations_behind = session.refresh_generation - self.generation;

        match generations_behind {
            ..=0 if now >= self.expires_at => {
                Err(refusal("expired", text!("errors.refresh_token.expired")))
            }
            // A later generation than the row's means that the database was restored; its holder is genuine.
            ..=0 => {
                session.refresh_generation = self.generation + 1;
                session.refreshed_at = now;
                session.mark_active(&ctx.env.settings.sessions, now);
                if let Some(lifetime) = own_lifetime {
                    session.live_for(lifetime, now);
                }

                session.save(tx)
            }
            1 if grace > 0 && since_refresh < grace => Ok(()),
            1 if since_refresh <= RACE => Err(refusal(
                "already_used",
                text!("errors.refresh_token.already_used"),
            )),
            _ => {
                revoke_replayed(ctx, tx, &session)?;
                Err(refusal("replayed", text!("errors.refresh_token.replayed"))
                    .with_effect(Effect::Commit))
            }
        }
    }
}

/// A replayed token may have been stolen, and nobody can tell the thief from the user, so both lose the session.
fn revoke_replayed(ctx: &Ctx, tx: &mut Conn, session: &Session) -> Result<()> {
    tracing::info!(
        user = session.user_id.as_str(),
        session = session.id.as_str(),
        "refresh token replayed"
    );
    ctx.record(tx, Event::RefreshTokenReplayed(session))?;

    let which = SessionQuery::one(&session.id);
    lifecycle::end(ctx, tx, which, SessionStatus::Revoked, &session.id)
}
