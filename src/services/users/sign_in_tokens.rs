//! Making and revoking sign-in tokens. `sign_in/ticket.rs` redeems them.

use serde::Deserialize;
use utoipa::ToSchema;

use super::authority;
use crate::crypto;
use crate::domain::base::id::Entity;
use crate::domain::event::Event;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::sessions::SessionStatus;
use crate::domain::sign_in::token::{SignInToken, SignInTokenStatus};
use crate::domain::time::{DAY, SECOND};
use crate::domain::users::User;
use crate::domain::{Error, Id, Millis, Result, Secret, input};
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

const USUAL_SECONDS: i64 = 600;
const MOST_SECONDS: i64 = 7 * DAY / SECOND;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSignInToken {
    #[schema(value_type = String)]
    pub user_id: Id<User>,
    /// 600 if left out, and at most a week.
    pub expires_in_seconds: Option<i64>,
    /// Where the `url` leads on to.
    pub redirect_url: Option<String>,
    /// Makes the token start a support session.
    pub actor: Option<SupportActor>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SupportActor {
    /// Your own name for whoever signs in as the user. It becomes the claim `act.sub`.
    pub sub: String,
}

/// A new token. Its secret is known this once; only its hash is kept.
pub struct Issued {
    pub token: SignInToken,
    pub secret: Secret,
    /// A hosted page with a button that redeems it.
    pub url: Secret,
}

/// The actor of `ctx` is a secret key or an operator.
pub fn create(ctx: &Ctx, new: &NewSignInToken) -> Result<Issued> {
    if ctx.env.is_operators() {
        return Err(Error::denied("No sign-in token exists for an operator."));
    }

    let seconds = new.expires_in_seconds.unwrap_or(USUAL_SECONDS);
    let lifetime = input::in_range("expires_in_seconds", seconds, 1, MOST_SECONDS)? * SECOND;
    let actor_sub = match &new.actor {
        Some(actor) => Some(input::required_line("actor.sub", &actor.sub)?),
        None => None,
    };

    let secret = crypto::random_token("sit_");
    let url = page_url(ctx, &secret, new.redirect_url.as_deref())?;
    let maker_id = ctx.actor.id.clone().unwrap_or_default();

    let token = ctx.write(|tx| {
        let Some(authority_ends_at) = authority_until(ctx, tx, &maker_id)? else {
            return Err(Error::denied("You may no longer make sign-in tokens."));
        };
        if let Some(sub) = actor_sub.as_ref().filter(|sub| **sub != maker_id)
            && operator(ctx, tx, sub)?.is_some()
        {
            return Err(Error::invalid(
                "actor.sub",
                "That is an operator's id, which only they can use.",
            ));
        }
        ctx.lock(tx, &new.user_id)?.check_not_banned()?;

        let token = SignInToken {
            id: ctx.new_id(),
            environment_id: ctx.env.id.clone(),
            user_id: new.user_id.clone(),
            token_hash: crypto::hash(secret.expose()),
            status: SignInTokenStatus::Pending,
            maker_id: maker_id.clone(),
            actor_sub: actor_sub.clone(),
            session_id: None,
            expires_at: authority_ends_at.min(ctx.now() + lifetime),
            created_at: ctx.now(),
        };

        token.insert(tx)?;
        ctx.record(tx, Event::SignInTokenChanged(&token))?;
        Ok(token)
    })?;

    Ok(Issued { token, secret, url })
}

fn page_url(ctx: &Ctx, secret: &Secret, redirect_url: Option<&str>) -> Result<Secret> {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.append_pair("ticket", secret.expose());
    if let Some(typed) = redirect_url {
        query.append_pair("redirect_url", &ctx.env.redirect_url(typed)?);
    }

    Ok(format!("{}/sign-in/ticket?{}", ctx.env.location.url, query.finish()).into())
}

/// Until when the key or the operator with this id may let people in here. `None` if it no longer may.
///
/// The maker is pinned, so that whatever ends its authority can't miss what this transaction starts.
pub(crate) fn authority_until(ctx: &Ctx, tx: &mut Conn, maker: &str) -> Result<Option<Millis>> {
    if maker.starts_with(ApiKey::PREFIX) {
        let key = ApiKey::pinned(tx, &maker.into())?.filter(|key| key.is_valid(ctx.now()));
        return Ok(key.map(|key| key.expires_at.unwrap_or(Millis::MAX)));
    }

    let Some(operator) = operator(ctx, tx, maker)? else {
        return Ok(None);
    };

    let access = store::operators::access(tx, &operator.id)?;
    Ok(access
        .may_sign_in_as_users_of(&ctx.env.id)
        .then_some(Millis::MAX))
}

/// The operator with this id, pinned.
fn operator(ctx: &Ctx, tx: &mut Conn, id: &str) -> Result<Option<User>> {
    let operators = ctx.app.catalog().operators_env()?;
    let user = User::pinned(tx, &id.into())?;

    Ok(user.filter(|user| user.environment_id == operators.id))
}

/// Also ends the token's support session, or its sign-in if that still owes a second factor.
pub fn revoke(ctx: &Ctx, id: &Id<SignInToken>) -> Result<SignInToken> {
    ctx.write(|tx| {
        let user_id = ctx.get(tx, id)?.user_id;
        let user = ctx.lock(tx, &user_id)?;

        let mut token = ctx.lock(tx, id)?;
        if token.status == SignInTokenStatus::Revoked {
            return Ok(token);
        }

        token.status = SignInTokenStatus::Revoked;
        token.save(tx)?;
        ctx.record(tx, Event::SignInTokenChanged(&token))?;

        authority::review_attempts(ctx, tx, &user)?;
        if let Some(session) = &token.session_id {
            sessions::end(
                ctx,
                tx,
                SessionQuery::one(session),
                SessionStatus::Revoked,
                session,
            )?;
        }

        Ok(token)
    })
}
