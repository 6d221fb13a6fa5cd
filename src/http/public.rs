//! What anyone may fetch: keys, health, the API's description and the browser modules.

use std::sync::{Arc, OnceLock};

use actix_web::http::Method;
use actix_web::web::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::framework::files::{JAVASCRIPT, conditional, file};
use super::framework::openapi;
use super::framework::policy::{Area, Cors, ErrorFormat, Policy};
use super::framework::reply::Reply;
use super::framework::request::Request;
use super::framework::routes::{Handler, ReplyFuture, Routes};
use crate::domain::time::SECOND;
use crate::domain::{Millis, Result};
use crate::services::keys::verifiers;
use crate::services::{Catalog, Env};

pub(super) const WELL_KNOWN_POLICY: Policy = Policy {
    area: Area::Keys,
    cors: Cors::Public,
    errors: ErrorFormat::Api,
};

const HEALTH_POLICY: Policy = Policy {
    area: Area::Health,
    cors: Cors::Closed,
    errors: ErrorFormat::Page,
};

const FILES_POLICY: Policy = Policy {
    area: Area::Pages,
    cors: Cors::Public,
    errors: ErrorFormat::Page,
};

pub fn routes(routes: &mut Routes) {
    routes.tag = "Keys and health";

    key_routes(routes);
    health_routes(routes);
    sdk_routes(routes);
}

fn key_routes(routes: &mut Routes) {
    routes.under("/.well-known/", WELL_KNOWN_POLICY);

    routes.documented(
        Method::GET,
        "/.well-known/jwks.json",
        "The published keys, active first",
        Handler::Direct(jwks),
        |operation| {
            operation.reads_query::<Fetcher>();
            operation.answers::<Jwks>(200);
            operation.answers_empty(304, "The `If-None-Match` tag is current");
        },
    );
}

fn health_routes(routes: &mut Routes) {
    routes.policy = HEALTH_POLICY;

    let alive = Handler::Direct(|_| Box::pin(async { Reply::json(200, &Health { status: "ok" }) }));
    routes.documented(
        Method::GET,
        "/healthz",
        "Whether the process is up",
        alive,
        |operation| operation.answers::<Health>(200),
    );

    let ready = Handler::Blocking(Arc::new(ready));
    routes.documented(
        Method::GET,
        "/readyz",
        "Whether the database takes writes and a key can sign",
        ready,
        |operation| operation.answers::<Health>(200),
    );
}

fn sdk_routes(routes: &mut Routes) {
    routes.under("/sdk/", FILES_POLICY);

    file(
        routes,
        "/sdk/browser.js",
        JAVASCRIPT,
        include_bytes!(concat!(env!("OUT_DIR"), "/browser.js")),
    );
    file(
        routes,
        "/sdk/embed.js",
        JAVASCRIPT,
        include_bytes!(concat!(env!("OUT_DIR"), "/embed.js")),
    );
}

#[derive(Serialize, ToSchema)]
struct Health {
    status: &'static str,
}

#[derive(Serialize, ToSchema)]
struct Jwks {
    /// RFC 7517 public keys, each with its RFC 7638 thumbprint as `kid`.
    keys: Vec<Value>,
}

/// Returns the environment, from memory if need be, and its `Cache-Control`. Rotation counts on every copy of JWKS being
/// at most `max-age` old, so a copy that could not be confirmed is cached for only the rest of that time.
pub(super) async fn cacheable_env(
    request: &Request,
    find: fn(&Request, &Catalog) -> Result<Arc<Env>>,
) -> Result<(Arc<Env>, String)> {
    let app = &request.state.app;
    let max_age = |env: &Env| env.settings.signing_keys.jwks_max_age_seconds * SECOND;

    let good_for = find(request, &app.catalog()).map_or(Millis::MAX, |env| max_age(&env));
    let is_confirmed = request
        .state
        .refresh_if_possible(request.ip, good_for)
        .await;
    let age = if is_confirmed {
        0
    } else {
        app.unconfirmed_for()
    };

    let env = find(request, &app.catalog())?;
    let seconds_left = (max_age(&env) - age).max(0) / SECOND;

    let mut cache_control = format!("public, max-age={seconds_left}");
    let grace = env.settings.sessions.outage_grace_seconds;
    if grace > 0 {
        cache_control += &format!(", stale-if-error={grace}");
    }

    Ok((env, cache_control))
}

#[derive(Deserialize, IntoParams)]
struct Fetcher {
    /// A verifier's id, to note that it has these keys. An unknown one is ignored.
    verifier: Option<String>,
}

fn jwks(request: Request) -> ReplyFuture {
    Box::pin(async move {
        let (env, cache_control) = cacheable_env(&request, Request::env_in).await?;

        if let Ok(Fetcher { verifier: Some(id) }) = request.query()
            && request.method == Method::GET
        {
            verifiers::note_fetch(&request.state.app, &env, id.into());
        }

        Ok(conditional(&request, &env.jwks_etag, cache_control, || {
            Reply::new(200, "application/json", env.jwks.clone())
        }))
    })
}

fn ready(request: &Request) -> Result<Reply> {
    request.state.app.check_ready()?;

    Reply::json(200, &Health { status: "ok" })
}

pub const ABOUT_THE_API: &str = "Routes under /api/v1 are at the public URL, where the secret key picks the environment. \
    The others are under an environment's URL. Times are Unix milliseconds.";

/// Adds `/openapi.json`, which describes the routes that were added before it.
pub fn openapi_route(routes: &mut Routes) {
    let docs = routes.docs();
    let cached = OnceLock::<Bytes>::new();

    let describe = move |request: &Request| {
        let document = cached.get_or_init(|| {
            let document = openapi::document(&docs, ABOUT_THE_API, &request.state.app.public.url);
            document.to_string().into()
        });

        Ok(Reply::new(200, "application/json", document.clone()))
    };

    routes.policy = FILES_POLICY;
    routes.undocumented(
        Method::GET,
        "/openapi.json",
        Handler::Blocking(Arc::new(describe)),
    );
}
