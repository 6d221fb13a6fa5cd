//! The mint: the one route that has to be fast.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::domain::admin::audit::ActorKind;
use crate::domain::json::nullable;
use crate::domain::organizations::Organization;
use crate::domain::templates::JwtTemplate;
use crate::domain::{Code, Id, Result, text};
use crate::http::framework::callers::Minter;
use crate::http::framework::cookies;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Out, Output, out};
use crate::http::framework::policy::Area;
use crate::http::framework::reply::Reply;
use crate::http::framework::request::{Blocking, Request};
use crate::http::framework::routes::{ReplyFuture, Routes};
use crate::http::grace;
use crate::http::wire::Token;
use crate::services::Ctx;
use crate::services::sessions::grace::{Grace, no_grace};
use crate::services::sessions::mint::{Mint, Minted};

/// A longer body is parsed on a blocking thread, where it holds up no other mint. The usual one has an id at most.
const MOST_FAST_PATH_BYTES: usize = 1024;

pub fn routes(routes: &mut Routes) {
    routes
        .post(
            "/v1/client/sessions/{session_id}/tokens",
            "Mint a session token",
            mint,
        )
        .area(Area::Mint)
        .body_is_optional()
        .fast_path(mint_on_fast_path);

    routes
        .post(
            "/v1/client/sessions/{session_id}/tokens/{template_name}",
            "Mint a token from a JWT template",
            mint,
        )
        .area(Area::Mint)
        .body_is_optional()
        .fast_path(mint_on_fast_path);
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub struct TokenRequest {
    /// Mints for this organization, or with `null` for none, without changing the session.
    #[serde(deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    organization_id: Option<Option<Id<Organization>>>,
}

impl TokenRequest {
    pub fn mint(self, request: &Request) -> Mint {
        let template_name = String::from(request.id::<JwtTemplate>("template_name"));

        Mint {
            session_id: request.id("session_id"),
            organization_id: self.organization_id,
            template: (!template_name.is_empty()).then_some(template_name),
        }
    }
}

fn render(ctx: &Ctx, minted: Minted) -> Result<Out<Token>> {
    out(minted.jwt)?.with_cookies(cookies::renewed(&ctx.env, minted.cookie))
}

fn mint(ctx: &Minter, request: &Request, Body(body): Body<TokenRequest>) -> Result<Out<Token>> {
    let credentials = request.cookies(cookies::CLIENT);
    let minted = body.mint(request).for_browser(ctx, &credentials)?;

    render(ctx, minted)
}

/// Does what [`mint`] does when all is well, with the environment from memory, so that only the session is read.
/// It returns `None` in any other case, which is then left to `mint`.
async fn try_mint(request: &Request) -> Option<Result<Reply>> {
    if request.body.bytes.len() > MOST_FAST_PATH_BYTES {
        return None;
    }

    let state = &request.state;
    let catalog = state.app.catalog();
    let env = request.env_in(&catalog).ok()?;
    request.check_origin(&env).ok()?;

    let ctx = Ctx {
        ip: request.ip,
        origin: request.origin().map(str::to_owned),
        ..Ctx::new(&state.app, env, ActorKind::Anonymous)
    };

    let mint = request.json::<TokenRequest>().ok()?.mint(request);
    let credentials = request.cookies(cookies::CLIENT);
    let minted = mint
        .try_fast_path(&ctx, catalog.revision, &state.mint_reads, &credentials)
        .await;

    // Yielding lets the other mints that shared the read sign their tokens before any of them writes its answer.
    tokio::task::yield_now().await;

    let minted = minted.transpose()?;
    Some(minted.and_then(|minted| render(&ctx, minted)?.into_reply()))
}

fn mint_in_grace(request: &Request, ctx: &Ctx, grace: Option<&Grace>) -> Result<Reply> {
    let grace =
        grace.ok_or_else(|| Code::SessionNotActive.because(text!("errors.session.over")))?;
    if request.body.bytes.len() > MOST_FAST_PATH_BYTES {
        return Err(no_grace("the body is too long"));
    }

    let jwt = grace.mint(&request.json::<TokenRequest>()?.mint(request))?;

    // The pass is left as it is, since only a read of the session may prolong it.
    let cookies = if jwt.len() <= ctx.env.session_cookie_room {
        cookies::session_token(&ctx.env, Some(&jwt))
    } else {
        Vec::new()
    };

    Ok(Reply::json(200, &Token::from(jwt))?.with_cookies(cookies))
}

fn mint_on_fast_path(request: Arc<Request>, fallback: Blocking) -> ReplyFuture {
    Box::pin(async move {
        let from_database = async {
            match try_mint(&request).await {
                Some(reply) => reply,
                None => request.clone().run_blocking(fallback).await,
            }
        };

        grace::fall_back(&request, from_database, mint_in_grace).await
    })
}
