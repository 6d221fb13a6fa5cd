//! The sessions of one browser: reading, touching, signing out and proving a factor again.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::envelope::{Enveloped, envelope, envelope_for};
use crate::domain::json::{self, nullable};
use crate::domain::organizations::Organization;
use crate::domain::sessions::SessionStatus;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::{Id, Result, Secret};
use crate::http::framework::callers::{Browser, SessionHolder};
use crate::http::framework::cookies;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::grace;
use crate::http::wire::{Session, Side};
use crate::services::limits::rates::Limit;
use crate::services::sessions::signed_in::{Me, SessionNeed};
use crate::services::sessions::{self, browser, clients, mint};
use crate::services::sign_in::proofs::Answer;
use crate::services::sign_in::reverify::{self, Next};

pub fn routes(routes: &mut Routes) {
    let path = |rest: &str| format!("/v1/client/sessions/{{session_id}}{rest}");

    routes.get(&path(""), "Read one of this browser's sessions", read);
    routes
        .post(
            &path("/touch"),
            "Make a session current, count it as active, and optionally switch its organization",
            touch,
        )
        .body_is_optional();
    routes
        .post(&path("/end"), "Sign out", |browser, request, ()| {
            sign_out(browser, request, SessionStatus::Ended)
        })
        .fast_path(grace::api_sign_out);
    routes
        .post(
            &path("/remove"),
            "Sign out, and drop the session from the client",
            |browser, request, ()| sign_out(browser, request, SessionStatus::Removed),
        )
        .fast_path(grace::api_sign_out);
    routes
        .post(
            &path("/verify"),
            "Prove a factor again; without its answer, open its challenge",
            verify,
        )
        .limited(Limit::Attempts);
}

fn read(Browser { ctx, client }: &Browser, request: &Request, (): ()) -> Result<Out<Session>> {
    let session = clients::session(ctx, client, &request.id("session_id"))?;

    out(Side::Frontend.session(session))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
struct Touch {
    /// `null` for none.
    #[serde(deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    active_organization_id: Option<Option<Id<Organization>>>,
}

fn touch(
    Browser { ctx, client }: &Browser,
    request: &Request,
    Body(body): Body<Touch>,
) -> Enveloped<Session> {
    let me = Me::by_client(ctx, client.clone(), Some(&request.id("session_id")))?;
    me.limit(Limit::Changes)?;

    touch_session(&me, &body.active_organization_id)
}

/// Makes the session current, and renews the `__session` cookie, which follows that session and its organization.
pub(super) fn touch_session(
    me: &Me,
    organization: &Option<Option<Id<Organization>>>,
) -> Enveloped<Session> {
    me.check(SessionNeed::ActiveOrSupport)?;
    me.ctx.app.limits.check(Limit::Mints, &me.session().id)?;

    let (session, view) = browser::touch(me, organization)?;
    let token = match me.client {
        Some(_) => Some(mint::cookie(&me.ctx, &view)?),
        None => None,
    };

    let cookies = cookies::renewed(&me.ctx.env, token);
    envelope_for(me, Side::Frontend.session(session))?.with_cookies(cookies)
}

fn sign_out(
    Browser { ctx, client }: &Browser,
    request: &Request,
    status: SessionStatus,
) -> Enveloped<Session> {
    let (session, was_current) = browser::sign_out(ctx, client, &request.id("session_id"), status)?;
    let reply = envelope(ctx, Some(client), Side::Frontend.session(session))?;

    if !was_current {
        return Ok(reply);
    }

    reply.with_cookies(cookies::session(&ctx.env, None))
}

#[derive(Deserialize, ToSchema)]
struct Reverification {
    strategy: Strategy,
    password: Option<Secret>,
    code: Option<Secret>,
    /// A passkey's answer to the `request_options`.
    #[schema(value_type = Option<Object>)]
    #[serde(default, deserialize_with = "json::small_tree")]
    assertion: Option<Value>,
    /// Where a provider's proof ends.
    redirect_url: Option<String>,
}

/// The session, with what a passkey or a provider needs next.
#[derive(Serialize, ToSchema)]
struct ReverifiedSession {
    #[serde(flatten)]
    session: Session,
    /// After a call with the strategy `passkey` and no assertion.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    request_options: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    external_verification_redirect_url: Option<String>,
}

fn verify(
    me: &SessionHolder,
    _: &Request,
    Body(body): Body<Reverification>,
) -> Enveloped<ReverifiedSession> {
    let answer = Answer {
        password: body.password,
        code: body.code,
        assertion: body.assertion,
    };
    let next = reverify::verify(me, body.strategy, &answer, body.redirect_url.as_deref())?;

    let session = sessions::get(&me.ctx, &me.session().id)?;
    let mut response = ReverifiedSession {
        session: Side::Frontend.session(session),
        request_options: None,
        external_verification_redirect_url: None,
    };

    match next {
        Next::UsePasskey(options) => response.request_options = Some(options),
        Next::VisitProvider(url) => response.external_verification_redirect_url = Some(url),
        Next::Nothing | Next::EnterCode => {}
    }

    envelope_for(me, response)
}
