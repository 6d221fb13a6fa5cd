//! The OAuth routes that programs call. They take forms, and answer with OAuth's own errors. Those that a person visits
//! are in `pages::oauth`.

use std::sync::Arc;

use actix_web::http::{Method, header};
use serde::Serialize;
use utoipa::ToSchema;

use super::framework::describe::Operation;
use super::framework::errors::oauth_error;
use super::framework::policy::{Area, Cors, ErrorFormat, Policy};
use super::framework::prefix::nothing_here;
use super::framework::reply::Reply;
use super::framework::request::Request;
use super::framework::routes::{Handler, Route, Routes};
use crate::crypto;
use crate::domain::oauth::OAuthError::{InvalidClient, InvalidRequest};
use crate::domain::oauth::Params;
use crate::domain::oauth::application::GrantType;
use crate::domain::oauth::grant::DEVICE_CODE_LIFETIME;
use crate::domain::time::SECOND;
use crate::domain::{Result, Secret};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::oauth::clients::Basic;
use crate::services::oauth::registration::{self, AUTHENTICATION_METHODS, ClientMetadata};
use crate::services::oauth::{device, inspect, token_endpoint};

const POLICY: Policy = Policy {
    area: Area::OAuth,
    cors: Cors::Public,
    errors: ErrorFormat::OAuth,
};

const TOKEN_PARAMETERS: &[&str] = &[
    "grant_type",
    "code",
    "code_verifier",
    "redirect_uri",
    "refresh_token",
    "device_code",
    "scope",
    "resource",
];

pub fn routes(routes: &mut Routes) {
    routes.tag = "OAuth and OpenID";
    routes.under("/oauth/", POLICY);

    add(
        routes,
        Method::POST,
        "token",
        "Trade a code, a refresh token or the client's secret for tokens",
        token,
        |operation| {
            takes_client_form(operation, TOKEN_PARAMETERS);
            operation.answers::<TokenResponse>(200);
        },
    );

    for method in [Method::GET, Method::POST] {
        add(
            routes,
            method,
            "userinfo",
            "Read what a token's scopes say about its user",
            userinfo,
            |operation| {
                operation.secure_with(&["oauthToken"]);
                operation.answers_empty(200, "OpenID's standard claims, and `org`");
            },
        );
    }

    add(
        routes,
        Method::POST,
        "introspect",
        "Ask whether a token is active; for confidential clients",
        introspect,
        |operation| {
            takes_client_form(operation, &["token"]);
            operation.answers_empty(200, "`active`, and an active token's claims");
        },
    )
    .cors(Cors::Closed);

    add(
        routes,
        Method::POST,
        "revoke",
        "End a token's grant",
        revoke,
        |operation| {
            takes_client_form(operation, &["token"]);
            operation.answers_empty(200, "Done, or it was no token");
        },
    );

    add(
        routes,
        Method::POST,
        "device_authorization",
        "Begin the device flow",
        begin_device_flow,
        |operation| {
            takes_client_form(operation, &["scope", "resource"]);
            operation.answers::<DeviceAuthorization>(200);
        },
    )
    .limited(Limit::Attempts);

    add(
        routes,
        Method::POST,
        "register",
        "Register a client; needs oauth.open_registration",
        register,
        |operation| {
            operation.takes::<ClientMetadata>();
            operation.answers::<RegisteredClient>(201);
        },
    )
    .limited(Limit::Registrations);
}

/// Adds the route `/oauth/<name>`, which every environment has but the operators'.
fn add<'a>(
    routes: &'a mut Routes,
    method: Method,
    name: &str,
    summary: &'static str,
    handler: fn(&Ctx, &Request) -> Result<Reply>,
    describe: fn(&mut Operation),
) -> &'a mut Route {
    let run = move |request: &Request| {
        let ctx = request.ctx()?;
        if ctx.env.is_operators() {
            return Err(nothing_here());
        }

        Ok(handler(&ctx, request)?.with(header::PRAGMA, "no-cache"))
    };

    routes.documented(
        method,
        &format!("/oauth/{name}"),
        summary,
        Handler::Blocking(Arc::new(run)),
        describe,
    )
}

/// Describes a form from a client that authenticates by its header or in that form.
fn takes_client_form(operation: &mut Operation, names: &[&str]) {
    operation.secure_with(&["", "oauthClient"]);
    operation.takes_form(&[names, &["client_id", "client_secret"]].concat());
}

/// Reads the client's Basic credentials, if any, and its form. The query is ignored, so no secret is taken from a URL.
fn read_client_form(request: &Request) -> Result<(Option<Basic>, Params)> {
    let params = Params::parse(&request.body.bytes)?;
    let Some(encoded) = request.credentials("basic") else {
        return Ok((None, params));
    };

    let basic = decode_basic(encoded).ok_or_else(|| {
        InvalidClient.because("The Authorization header is not Base64 of client_id:client_secret.")
    })?;

    Ok((Some(basic), params))
}

fn decode_basic(encoded: &str) -> Option<Basic> {
    let bytes = crypto::decode_base64(encoded)?;
    let pair = Secret::from(String::from_utf8(bytes).ok()?);
    let (client_id, secret) = pair.expose().rsplit_once(':')?;

    // Each half is form-encoded (RFC 6749, 2.3.1).
    let decode = |half: &str| {
        percent_encoding::percent_decode_str(half)
            .decode_utf8_lossy()
            .replace('\0', "?")
    };

    Some(Basic {
        client_id: decode(client_id),
        secret: decode(secret).into(),
    })
}

#[derive(Serialize, ToSchema)]
struct TokenResponse<'a> {
    access_token: &'a str,
    token_type: &'static str,
    expires_in: i64,
    scope: &'a str,
    /// With the scope `offline_access`, or for an application that has `online_refresh`.
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<&'a str>,
    /// With the scope `openid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<&'a str>,
}

fn token(ctx: &Ctx, request: &Request) -> Result<Reply> {
    let (basic, params) = read_client_form(request)?;
    let tokens = token_endpoint::answer(ctx, basic.as_ref(), &params)?;

    let response = TokenResponse {
        access_token: tokens.access_token.expose(),
        token_type: "Bearer",
        expires_in: tokens.expires_in,
        scope: &tokens.scope,
        refresh_token: tokens.refresh_token.as_ref().map(Secret::expose),
        id_token: tokens.id_token.as_ref().map(Secret::expose),
    };

    Reply::json(200, &response)
}

fn userinfo(ctx: &Ctx, request: &Request) -> Result<Reply> {
    let form = Params::parse(&request.body.bytes).ok();
    let in_body = match &form {
        Some(form) => form.get("access_token")?,
        None => None,
    };

    match (request.bearer(), in_body) {
        (Some(in_header), Some(in_body)) if !crypto::same(in_header, in_body) => {
            Err(InvalidRequest
                .because("access_token differs from the one in the Authorization header."))
        }
        (Some(token), _) | (None, Some(token)) => Reply::json(200, &inspect::userinfo(ctx, token)?),
        // Without a token, `WWW-Authenticate` must name no error (RFC 6750, 3.1).
        (None, None) => {
            let error = InvalidRequest.because("Send an access token as Authorization: Bearer.");
            let mut reply = oauth_error(&error);
            reply.status = 401;

            Ok(reply)
        }
    }
}

fn introspect(ctx: &Ctx, request: &Request) -> Result<Reply> {
    let (basic, params) = read_client_form(request)?;
    let introspection = inspect::introspect(ctx, basic.as_ref(), &params)?;

    Reply::json(200, &introspection)
}

fn revoke(ctx: &Ctx, request: &Request) -> Result<Reply> {
    let (basic, params) = read_client_form(request)?;
    inspect::revoke(ctx, basic.as_ref(), &params)?;

    Ok(Reply::empty(200))
}

#[derive(Serialize, ToSchema)]
struct DeviceAuthorization<'a> {
    device_code: &'a str,
    user_code: &'a str,
    verification_uri: String,
    verification_uri_complete: String,
    expires_in: i64,
    interval: i64,
}

fn begin_device_flow(ctx: &Ctx, request: &Request) -> Result<Reply> {
    let (basic, params) = read_client_form(request)?;
    let codes = device::begin(ctx, basic.as_ref(), &params)?;

    let page = format!("{}/device", ctx.env.location.url);
    let response = DeviceAuthorization {
        device_code: codes.device_code.expose(),
        user_code: codes.user_code.expose(),
        verification_uri_complete: format!("{page}?user_code={}", codes.user_code.expose()),
        verification_uri: page,
        expires_in: DEVICE_CODE_LIFETIME / SECOND,
        interval: device::POLL_INTERVAL / SECOND,
    };

    Reply::json(200, &response)
}

#[derive(Serialize, ToSchema)]
struct RegisteredClient {
    client_id: String,
    client_id_issued_at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret: Option<String>,
    /// 0, for never.
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret_expires_at: Option<i64>,
    client_name: String,
    redirect_uris: Vec<String>,
    post_logout_redirect_uris: Vec<String>,
    token_endpoint_auth_method: String,
    grant_types: Vec<GrantType>,
    response_types: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    backchannel_logout_uri: Option<String>,
}

fn register(ctx: &Ctx, request: &Request) -> Result<Reply> {
    registration::check_open(ctx)?;
    let metadata: ClientMetadata = request.json().map_err(registration::refusal)?;

    let method = metadata
        .token_endpoint_auth_method
        .clone()
        .unwrap_or_else(|| AUTHENTICATION_METHODS[0].to_owned());

    let (application, secret) = registration::register(ctx, metadata)?;

    let rules = application.rules.0;
    let mut response_types = Vec::new();
    if rules.grant_types.contains(&GrantType::AuthorizationCode) {
        response_types.push("code");
    }

    let response = RegisteredClient {
        client_id: application.client_id,
        client_id_issued_at: application.created_at / SECOND,
        client_secret_expires_at: secret.as_ref().map(|_| 0),
        client_secret: secret.map(|secret| secret.expose().to_owned()),
        client_name: application.name,
        redirect_uris: rules.callback_urls,
        post_logout_redirect_uris: rules.post_logout_redirect_urls,
        backchannel_logout_uri: application.policy.0.backchannel_logout_uri,
        token_endpoint_auth_method: method,
        response_types,
        grant_types: rules.grant_types,
        scope: Some(rules.scopes.join(" ")).filter(|scope| !scope.is_empty()),
    };

    Reply::json(201, &response)
}
