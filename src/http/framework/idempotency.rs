//! The `Idempotency-Key` header.

use actix_web::http::Method;
use actix_web::http::header::HeaderName;

use super::errors;
use super::reply::Reply;
use super::request::Request;
use crate::domain::base::error::Effect;
use crate::domain::{Code, Error, Result, Secret};
use crate::services::Ctx;
use crate::services::admin::idempotency::{self, Turn};

/// Answers a POST that has the header from its first reply, if there is one. Otherwise it runs `work`.
pub fn run(ctx: Ctx, request: &Request, work: impl FnOnce(Ctx) -> Result<Reply>) -> Result<Reply> {
    let Some(key) = request
        .header_bytes("idempotency-key")
        .filter(|_| request.method == Method::POST)
    else {
        return work(ctx);
    };

    let target = request
        .uri()
        .path_and_query()
        .map_or("", |target| target.as_str());

    let ctx = match idempotency::begin(&ctx, key, target.as_bytes(), &request.body.bytes)? {
        Turn::First(ctx) => ctx,
        Turn::Repeat { status, body } => {
            let reply = Reply::new(status, "application/json", body.expose().to_owned());
            return Ok(reply.with(HeaderName::from_static("idempotent-replayed"), "true"));
        }
    };

    let outcome = match work(ctx.clone()) {
        // A lasting refusal is stored and replayed like any other reply.
        Err(error) if !is_temporary(&error) => Ok(errors::api_error(request, &error)),
        outcome => outcome,
    };

    // The caller is owed this reply even if no retry can have it.
    if let Err(error) = finish(&ctx, outcome.as_ref().ok()) {
        tracing::warn!(
            error = error.detail(),
            "the reply to an Idempotency-Key could not be stored"
        );
    }

    outcome
}

/// Stores the reply for a repeat of the request. Without a reply, the key may be used again.
fn finish(ctx: &Ctx, reply: Option<&Reply>) -> Result<()> {
    let Some(reply) = reply else {
        return idempotency::finish(ctx, None);
    };

    let body = Secret::from(String::from_utf8_lossy(&reply.body));

    idempotency::finish(ctx, Some((reply.status, &body)))
}

/// Whether the error tells the caller to try again.
fn is_temporary(error: &Error) -> bool {
    matches!(error.code, Code::Unavailable | Code::RateLimited) || error.effect == Effect::Retry
}
