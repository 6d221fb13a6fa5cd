//! Sign-in without cookies. It uses the same services as a browser's.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::domain::sessions::SessionStatus;
use crate::domain::sign_in::attempt::{AttemptStatus, Challenge, ChallengeStatus};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::{Result, Secret, json};
use crate::http::framework::callers::Anyone;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Either, Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::wire::TokenPair;
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::sessions::token_sessions;
use crate::services::sign_in::attempts::{HeldAttempt, Holder};
use crate::services::sign_in::proofs::Answer;
use crate::services::sign_in::sign_up::{self, SignUpFields};
use crate::services::sign_in::{self, NewSignIn};

pub fn routes(routes: &mut Routes) {
    routes.post(
        "/v1/auth/refresh",
        "Spend a refresh token on a new pair",
        refresh,
    );
    routes
        .post("/v1/auth/sign-up", "Sign up", start_sign_up)
        .limited(Limit::Attempts);
    routes
        .post("/v1/auth/sign-in", "Sign in", start_sign_in)
        .limited(Limit::Attempts);
    routes
        .post(
            "/v1/auth/continue",
            "Answer a step; without a code, send one",
            continue_attempt,
        )
        .limited(Limit::Attempts);
    routes.post("/v1/auth/sign-out", "End the session", sign_out);
}

#[derive(Serialize, ToSchema)]
struct Unfinished {
    status: AttemptStatus,
    attempt_token: String,
    supported_strategies: Vec<Strategy>,
    /// After a step with the strategy `passkey` and no assertion.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    request_options: Option<Value>,
}

type Step = Result<Either<Out<TokenPair>, Out<Unfinished, 202>>>;

/// Answers with the tokens if the attempt is complete, and otherwise with what it still needs. `presented_token` is the
/// attempt token that the caller sent, which is given back unless the step has made a new one.
fn step(ctx: &Ctx, held: HeldAttempt, presented_token: Option<Secret>) -> Step {
    if let Some(view) = &held.session {
        let pair = token_sessions::pair(ctx, view)?;
        return out(TokenPair::new(ctx, pair)).map(Either::Left);
    }

    let status = held.attempt.status;
    let supported_strategies = if status == AttemptStatus::NeedsNewPassword {
        vec![Strategy::Password]
    } else {
        held.strategies(ctx)
    };

    let request_options = held
        .challenge
        .as_ref()
        .filter(|challenge| challenge.status == ChallengeStatus::Pending)
        .and_then(Challenge::passkey_options);

    let attempt_token = held.credential.or(presented_token);
    let unfinished = Unfinished {
        status,
        attempt_token: attempt_token
            .map(|token| token.expose().to_owned())
            .unwrap_or_default(),
        supported_strategies,
        request_options,
    };

    out(unfinished).map(Either::Right)
}

fn start_sign_up(ctx: &Anyone, _: &Request, Body(fields): Body<SignUpFields>) -> Step {
    let held = sign_up::start(ctx, &Holder::Token, &fields)?;

    step(ctx, held, None)
}

fn start_sign_in(ctx: &Anyone, _: &Request, Body(mut new): Body<NewSignIn>) -> Step {
    if new.ticket.is_none() {
        new.strategy.get_or_insert(Strategy::Password);
    }

    let held = sign_in::start(ctx, &Holder::Token, &new)?;

    step(ctx, held, None)
}

#[derive(Deserialize, ToSchema)]
struct Continuation {
    attempt_token: Secret,
    strategy: Strategy,
    code: Option<Secret>,
    /// The new password, when the status is `needs_new_password`.
    password: Option<Secret>,
    /// A passkey's answer to the `request_options`.
    #[schema(value_type = Option<Object>)]
    #[serde(default, deserialize_with = "json::small_tree")]
    assertion: Option<Value>,
}

fn continue_attempt(ctx: &Anyone, _: &Request, Body(body): Body<Continuation>) -> Step {
    let answer = Answer {
        password: body.password,
        code: body.code,
        assertion: body.assertion,
    };

    let held = HeldAttempt::of_token(ctx, &body.attempt_token)?;
    let held = held.advance(ctx, body.strategy, &answer)?;

    step(ctx, held, Some(body.attempt_token))
}

#[derive(Deserialize, ToSchema)]
struct RefreshRequest {
    refresh_token: Secret,
}

fn refresh(ctx: &Anyone, _: &Request, Body(body): Body<RefreshRequest>) -> Result<Out<TokenPair>> {
    let pair = token_sessions::refresh(ctx, &body.refresh_token)?;

    out(TokenPair::new(ctx, pair))
}

#[derive(Serialize, ToSchema)]
struct SignedOut {
    session_id: String,
    status: SessionStatus,
}

fn sign_out(ctx: &Anyone, _: &Request, Body(body): Body<RefreshRequest>) -> Result<Out<SignedOut>> {
    let session = token_sessions::sign_out(ctx, &body.refresh_token)?;

    out(SignedOut {
        session_id: session.id.into(),
        status: session.status,
    })
}
