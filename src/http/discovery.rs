//! An environment's description of itself, for verifiers (OpenID discovery) and for OAuth clients (RFC 8414).

use std::sync::Arc;

use actix_web::http::{Method, header};
use serde::Serialize;
use utoipa::ToSchema;

use super::framework::describe::Operation;
use super::framework::prefix::nothing_here;
use super::framework::reply::Reply;
use super::framework::request::Request;
use super::framework::routes::{Handler, ReplyFuture, Routes};
use super::public::{WELL_KNOWN_POLICY, cacheable_env};
use crate::domain::Result;
use crate::domain::keys::signing_key::Algorithm;
use crate::domain::oauth::access::STANDARD_SCOPES;
use crate::domain::oauth::application::GrantType;
use crate::domain::sessions::claims;
use crate::services::oauth::registration::AUTHENTICATION_METHODS;
use crate::services::oauth::{authorize, target, tokens};
use crate::services::{Catalog, Env};

const OPENID: &str = "/.well-known/openid-configuration";
const OAUTH: &str = "/.well-known/oauth-authorization-server";

pub fn routes(routes: &mut Routes) {
    routes.policy = WELL_KNOWN_POLICY;
    let describe = |operation: &mut Operation| operation.answers::<Discovery>(200);

    let for_openid = Handler::Direct(|request| answer(request, Request::env_in));
    routes.documented(
        Method::GET,
        OPENID,
        "Where the keys and the OpenID endpoints are",
        for_openid,
        describe,
    );

    let for_oauth = Handler::Direct(|request| answer(request, tenant));
    routes.documented(
        Method::GET,
        OAUTH,
        "The same, where OAuth clients look for it",
        for_oauth,
        describe,
    );

    for document in [OPENID, OAUTH] {
        routes.undocumented(
            Method::GET,
            &format!("{document}/*"),
            Handler::Direct(|request| answer(request, named_after_document)),
        );
    }
}

/// The request's environment, unless it is the operators', which is no OAuth provider.
fn tenant(request: &Request, catalog: &Catalog) -> Result<Arc<Env>> {
    let env = request.env_in(catalog)?;
    if env.is_operators() {
        return Err(nothing_here());
    }

    Ok(env)
}

/// The environment whose path follows the document's name, which is where RFC 8414 puts an issuer's path.
fn named_after_document(request: &Request, catalog: &Catalog) -> Result<Arc<Env>> {
    let path = [OPENID, OAUTH]
        .iter()
        .find_map(|document| request.uri().path().strip_prefix(document));
    let is_own_host = request
        .header(header::HOST)
        .is_some_and(|host| catalog.by_host(host).is_some());

    let is_named = |env: &&Arc<Env>| {
        !is_own_host && env.host.is_none() && Some(env.location.path.as_str()) == path
    };

    catalog
        .tenants()
        .find(is_named)
        .cloned()
        .ok_or_else(nothing_here)
}

#[derive(Serialize, ToSchema)]
struct Discovery {
    issuer: String,
    jwks_uri: String,
    id_token_signing_alg_values_supported: Vec<Algorithm>,
    response_types_supported: Vec<&'static str>,
    subject_types_supported: Vec<&'static str>,
    claims_supported: Vec<&'static str>,
    // Only the operators' environment has no such metadata, and the OpenAPI document does not describe that one.
    #[serde(flatten)]
    #[schema(value_type = ProviderMetadata)]
    provider: Option<ProviderMetadata>,
}

#[derive(Serialize, ToSchema)]
struct ProviderMetadata {
    authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: String,
    introspection_endpoint: String,
    revocation_endpoint: String,
    end_session_endpoint: String,
    device_authorization_endpoint: String,
    /// Only with `oauth.open_registration`.
    #[serde(skip_serializing_if = "Option::is_none")]
    registration_endpoint: Option<String>,
    client_id_metadata_document_supported: bool,
    scopes_supported: Vec<&'static str>,
    grant_types_supported: Vec<GrantType>,
    response_modes_supported: Vec<&'static str>,
    prompt_values_supported: Vec<&'static str>,
    code_challenge_methods_supported: Vec<&'static str>,
    token_endpoint_auth_methods_supported: Vec<&'static str>,
    revocation_endpoint_auth_methods_supported: Vec<&'static str>,
    introspection_endpoint_auth_methods_supported: Vec<&'static str>,
    authorization_response_iss_parameter_supported: bool,
    backchannel_logout_supported: bool,
    backchannel_logout_session_supported: bool,
    claims_parameter_supported: bool,
    request_parameter_supported: bool,
    request_uri_parameter_supported: bool,
}

impl ProviderMetadata {
    fn of(env: &Env) -> Self {
        let endpoint = |name| format!("{}/oauth/{name}", env.location.url);
        let is_open = env.settings.oauth.open_registration;

        Self {
            authorization_endpoint: endpoint("authorize"),
            token_endpoint: endpoint("token"),
            userinfo_endpoint: endpoint("userinfo"),
            introspection_endpoint: endpoint("introspect"),
            revocation_endpoint: endpoint("revoke"),
            end_session_endpoint: endpoint("logout"),
            device_authorization_endpoint: endpoint("device_authorization"),
            registration_endpoint: is_open.then(|| endpoint("register")),
            client_id_metadata_document_supported: is_open,
            scopes_supported: STANDARD_SCOPES.to_vec(),
            grant_types_supported: GrantType::ALL.to_vec(),
            response_modes_supported: target::RESPONSE_MODES.to_vec(),
            prompt_values_supported: authorize::PROMPTS.to_vec(),
            code_challenge_methods_supported: vec!["S256"],
            token_endpoint_auth_methods_supported: AUTHENTICATION_METHODS.to_vec(),
            revocation_endpoint_auth_methods_supported: AUTHENTICATION_METHODS.to_vec(),
            introspection_endpoint_auth_methods_supported: AUTHENTICATION_METHODS
                .into_iter()
                .filter(|method| *method != "none")
                .collect(),
            authorization_response_iss_parameter_supported: true,
            backchannel_logout_supported: true,
            backchannel_logout_session_supported: true,
            claims_parameter_supported: false,
            request_parameter_supported: false,
            request_uri_parameter_supported: false,
        }
    }
}

impl Discovery {
    fn of(env: &Env) -> Self {
        let in_use =
            |algorithm: &&Algorithm| env.ring.published().any(|key| key.algorithm == **algorithm);

        let mut document = Self {
            issuer: env.location.url.clone(),
            jwks_uri: format!("{}/.well-known/jwks.json", env.location.url),
            id_token_signing_alg_values_supported: Algorithm::ALL
                .iter()
                .filter(in_use)
                .copied()
                .collect(),
            response_types_supported: vec!["id_token"],
            subject_types_supported: vec!["public"],
            claims_supported: claims::NAMES.to_vec(),
            provider: None,
        };

        if !env.is_operators() {
            document.response_types_supported = vec!["code"];
            document.claims_supported = tokens::CLAIM_NAMES.to_vec();
            document.provider = Some(ProviderMetadata::of(env));
        }

        document
    }
}

fn answer(request: Request, find: fn(&Request, &Catalog) -> Result<Arc<Env>>) -> ReplyFuture {
    Box::pin(async move {
        let (env, cache_control) = cacheable_env(&request, find).await?;
        let reply = Reply::json(200, &Discovery::of(&env))?;

        Ok(reply.with(header::CACHE_CONTROL, cache_control))
    })
}
