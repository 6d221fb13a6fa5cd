//! A browser's client, which holds its sessions and attempts, and what a browser may know of its environment.

use serde::Deserialize;
use utoipa::IntoParams;

use super::envelope::{Enveloped, envelope};
use crate::domain::Result;
use crate::domain::sessions::cookie::GRACE_PROFILE;
use crate::http::framework::callers::{Anyone, Browser, Visitor};
use crate::http::framework::cookies;
use crate::http::framework::input::Query;
use crate::http::framework::output::{Out, Redirect, out};
use crate::http::framework::reply::Reply;
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::grace::{self, or_in_grace};
use crate::http::wire::{Client, PublicEnvironment};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::sessions::clients::ClientState;
use crate::services::sessions::grace::Grace;
use crate::services::sessions::{browser, clients};

pub fn routes(routes: &mut Routes) {
    routes
        .get(
            "/v1/client",
            "Read this browser's client; without a cookie, an empty one that is not stored",
            read,
        )
        .fast_path(|request, handler| or_in_grace(request, handler, read_in_grace));
    routes
        .put(
            "/v1/client",
            "Make a client, unless this browser has one",
            create,
        )
        .limited(Limit::Attempts);
    routes
        .delete(
            "/v1/client",
            "Sign out of every session and forget this browser",
            destroy,
        )
        .fast_path(grace::api_sign_out);
    routes
        .get(
            "/v1/client/handshake",
            "Renew or clear the __session cookie, and redirect back",
            handshake,
        )
        .fast_path(|request, handler| or_in_grace(request, handler, handshake_in_grace));
    routes.get("/v1/environment", "Read the public settings", environment);
}

fn read(Visitor { ctx, client }: &Visitor, _: &Request, (): ()) -> Result<Out<Client>> {
    let client = match client {
        Some(client) => client.clone(),
        None => clients::blank(ctx).0,
    };

    let state = clients::state(ctx, &client)?;
    let cookie = cookies::grace_profile(&ctx.env, &state)?;

    out(state)?.with_cookies(cookie)
}

fn read_in_grace(request: &Request, ctx: &Ctx, grace: Option<&Grace>) -> Result<Reply> {
    let state = match grace {
        Some(grace) => grace.client_state(&request.cookies(GRACE_PROFILE)),
        None => ClientState::empty(ctx),
    };

    Reply::json(200, &Client::from(state))
}

fn create(Visitor { ctx, client }: &Visitor, _: &Request, (): ()) -> Enveloped<Client> {
    if let Some(client) = client {
        return envelope(ctx, Some(client), clients::state(ctx, client)?);
    }

    let (client, credential) = clients::create(ctx)?;
    let cookie = cookies::client(&ctx.env, Some(credential.expose()));

    envelope(ctx, Some(&client), clients::state(ctx, &client)?)?.with_cookies([cookie])
}

fn destroy(Browser { ctx, client }: &Browser, _: &Request, (): ()) -> Enveloped<Client> {
    browser::destroy(ctx, client)?;

    envelope(ctx, None, clients::state(ctx, client)?)?
        .with_cookies([cookies::client(&ctx.env, None)])?
        .with_cookies(cookies::session(&ctx.env, None))
}

#[derive(Deserialize, IntoParams)]
struct Handshake {
    /// On an allowed origin.
    redirect_url: String,
}

fn handshake(ctx: &Anyone, request: &Request, Query(query): Query<Handshake>) -> Result<Redirect> {
    let back = ctx.env.redirect_url(&query.redirect_url)?;
    let token = browser::handshake(ctx, &request.cookies(cookies::CLIENT))?;
    let cookies = cookies::session(&ctx.env, token.as_ref());

    Ok(Redirect(Reply::redirect(back).with_cookies(cookies)))
}

fn handshake_in_grace(request: &Request, ctx: &Ctx, grace: Option<&Grace>) -> Result<Reply> {
    let query: Handshake = request.query()?;
    let back = ctx.env.redirect_url(&query.redirect_url)?;
    let token = grace.map(Grace::handshake).transpose()?;

    Ok(Reply::redirect(back).with_cookies(cookies::session_token(&ctx.env, token.as_deref())))
}

fn environment(ctx: &Anyone, _: &Request, (): ()) -> Result<Out<PublicEnvironment>> {
    out(&**ctx)
}
