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
use crate::domain::sessions::cookie::GRACE_PASS;
use crate::domain::{Code, Error, Result};
use crate::services::Ctx;
use crate::services::revocations::follower::PATIENCE;
use crate::services::sessions::grace::{self, Grace};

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

fn is_unavailable(outcome: &Result<Reply>) -> bool {
    match outcome {
        Ok(reply) => reply.status == Code::Unavailable.status(),
        Err(error) => error.code == Code::Unavailable,
    }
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
    let early = timeout(PATIENCE, &mut usual).await;
    let failure = match early {
        Ok(outcome) if !is_unavailable(&outcome) => return outcome,
        Ok(failure) => Some(failure),
        Err(_) => None,
    };

    let outcome = from_pass();
    if !is_unavailable(&outcome) {
        return outcome;
    }

    // A request that the grace can't help fares as it would without one.
    match failure {
        Some(failure) => failure,
        None => usual.await,
    }
}

/// [`fall_back`] for a route whose usual answer is its blocking handler's. That still takes its turn as a read.
pub fn or_in_grace(request: Arc<Request>, handler: Blocking, in_grace: InGrace) -> ReplyFuture {
    Box::pin(async move {
        let usual = request.clone().read_in_turn(handler, ReplySize::Usual);

        fall_back(&request, usual, in_grace).await
    })
}

/// Runs a sign-out. If the database can't be told, the 503 clears the cookies that would keep the browser signed in.
pub async fn sign_out(
    request: Arc<Request>,
    handler: Blocking,
    report: fn(&Request, &Error) -> Reply,
) -> Result<Reply> {
    let usual = request.clone().run_blocking(handler);
    let Some(ctx) = with_grace(&request) else {
        return usual.await;
    };

    let unreachable = || Err(grace::no_grace("a sign-out has to be stored"));
    let outcome = if request.state.follower.database_is_down() {
        unreachable()
    } else {
        timeout(SIGN_OUT_PATIENCE, usual)
            .await
            .unwrap_or_else(|_| unreachable())
    };
    if !is_unavailable(&outcome) {
        return outcome;
    }

    request.check_origin(&ctx.env)?;
    let reply = outcome.unwrap_or_else(|error| report(&request, &error));

    Ok(reply.with_cookies(cookies::session(&ctx.env, None)))
}

/// [`sign_out`] for a route of the Frontend API.
pub fn api_sign_out(request: Arc<Request>, handler: Blocking) -> ReplyFuture {
    Box::pin(sign_out(request, handler, |request, error| {
        reply::log_cause(error);
        errors::api_error(request, error)
    }))
}
