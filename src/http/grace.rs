//! The way by which a browser's request falls back on the outage grace.

use std::future::Future;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::framework::cookies::{self, CLIENT};
use super::framework::errors;
use super::framework::reply::{self, Reply};
use super::framework::reply_turns::ReplySize;
use super::framework::request::{Blocking, Request};
use super::framework::routes::ReplyFuture;
use crate::domain::sessions::cookie::{Cookie, GRACE_PASS, GRACE_PROFILE};
use crate::domain::{Code, Error, Result};
use crate::services::Ctx;
use crate::services::revocations::follower::PATIENCE;
use crate::services::sessions::grace::Grace;

/// A sign-out is a write, which may have to queue. Its answer still has to come before the browser gives up.
const SIGN_OUT_PATIENCE: Duration = Duration::from_secs(5);

/// Answers a request from the browser's pass.
/// It is given `None` if the list of revocations says that the pass's session is over.
type InGrace = fn(&Request, &Ctx, Option<&Grace>) -> Result<Reply>;

/// A context from memory, if the request's environment has a grace.
fn with_grace(request: &Request) -> Option<Ctx> {
    let env = request.env_in(&request.state.app.catalog()).ok()?;

    (env.outage_grace() > 0).then(|| request.ctx_in(env))
}

/// Gives the `usual` answer, unless the environment has a grace and the database fails, is slow, or is known to be down.
pub async fn fall_back(
    request: &Request,
    usual: impl Future<Output = Result<Reply>>,
    in_grace: InGrace,
) -> Result<Reply> {
    let Some(ctx) = with_grace(request) else {
        return usual.await;
    };

    let follower = &request.state.follower;
    let from_pass = || {
        request.check_origin(&ctx.env)?;
        let grace = Grace::of(
            &ctx,
            follower,
            &request.cookies(CLIENT),
            &request.cookies(GRACE_PASS),
        )?;

        in_grace(request, &ctx, grace.as_ref())
    };
    if follower.database_is_down() {
        return from_pass();
    }

    let mut usual = pin!(usual);
    let failure = match timeout(PATIENCE, &mut usual).await {
        Ok(Err(fault)) if fault.is_database_fault => Some(fault),
        Ok(outcome) => return outcome,
        Err(_) => None,
    };

    // A request that the grace can't help fares as it would without one.
    match (from_pass(), failure) {
        (Err(refusal), Some(fault)) if refusal.is_database_fault => Err(fault),
        (Err(refusal), None) if refusal.is_database_fault => usual.await,
        (outcome, _) => outcome,
    }
}

/// [`fall_back`] for a read whose usual answer is its blocking handler's.
pub fn or_in_grace(request: Arc<Request>, handler: Blocking, in_grace: InGrace) -> ReplyFuture {
    Box::pin(async move {
        // The wait for the turn is not timed, or a caller could get the grace by keeping their own reads waiting.
        let state = &request.state;
        let _turn = if state.follower.database_is_down() {
            None
        } else {
            Some(state.reply_turn(request.ip, ReplySize::Usual).await?)
        };

        fall_back(&request, request.clone().run_blocking(handler), in_grace).await
    })
}

/// Runs a sign-out. If the database can't be told, the 503 clears the cookies that would keep the browser signed in.
pub async fn sign_out(
    request: Arc<Request>,
    handler: Blocking,
    report: fn(&Request, &Error) -> Reply,
) -> Result<Reply> {
    let usual = request.clone().run_blocking(handler);
    let Some(ctx) = with_grace(&request).filter(|ctx| request.check_origin(&ctx.env).is_ok())
    else {
        return usual.await;
    };

    // It is tried even then, and goes on after this reply, since a database that is only slow will still store it.
    let patience = if request.state.follower.database_is_down() {
        PATIENCE
    } else {
        SIGN_OUT_PATIENCE
    };
    let too_slow = |_| Err(Error::database_fault("it took too long for a sign-out"));

    let unavailable = match timeout(patience, usual).await.unwrap_or_else(too_slow) {
        Ok(page) if page.status == Code::Unavailable.status() => page,
        Err(fault) if fault.code == Code::Unavailable => report(&request, &fault),
        outcome => return outcome,
    };

    let no_profile = Cookie::grace(&ctx.env.location, GRACE_PROFILE).line(None);
    Ok(unavailable
        .with_cookies(cookies::session(&ctx.env, None))
        .with_cookies([no_profile]))
}

/// [`sign_out`] for a route of the Frontend API.
pub fn api_sign_out(request: Arc<Request>, handler: Blocking) -> ReplyFuture {
    Box::pin(sign_out(request, handler, |request, error| {
        reply::log_cause(error);
        errors::api_error(request, error)
    }))
}
