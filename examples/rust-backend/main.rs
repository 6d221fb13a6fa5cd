//! A backend that verifies Keywheel's session tokens with `jsonwebtoken`. It uses no code of Keywheel's.
//!
//! Run it with `cargo run --example rust-backend`, and call `GET /api/me` with a token as `Authorization: Bearer`.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::Deserialize;
use serde_json::json;
use ureq::tls::{RootCerts, TlsConfig};

/// The default `max-age` of Keywheel's JWKS. A key is published for at least that long before it signs, so a token with
/// an unknown `kid` needs no extra fetch.
const KEYS_GOOD_FOR: Duration = Duration::from_secs(300);

#[derive(Deserialize)]
struct Claims {
    sub: String,
    /// Only a session's token has this, so no other kind of token can be read as these claims.
    sts: String,
    azp: Option<String>,
}

enum Refusal {
    BadToken,
    KeysUnavailable,
}

struct Verifier {
    issuer: String,
    jwks_url: String,
    /// The origin of the app's pages.
    app_origin: String,
    keys: Mutex<Option<(Instant, Arc<JwkSet>)>>,
}

impl Verifier {
    fn verify(&self, token: &str) -> Result<Claims, Refusal> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| Refusal::BadToken)?;
        if !matches!(
            header.alg,
            Algorithm::RS256 | Algorithm::ES256 | Algorithm::EdDSA
        ) {
            return Err(Refusal::BadToken);
        }

        let keys = self.keys()?;
        let jwk = header
            .kid
            .and_then(|kid| keys.find(&kid))
            .ok_or(Refusal::BadToken)?;
        let key = DecodingKey::from_jwk(jwk).map_err(|_| Refusal::BadToken)?;

        // With no audience set, a token that has one is refused. That keeps out the tokens of embeds and mobile apps.
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.issuer]);
        validation.set_required_spec_claims(&["iss", "exp"]);
        validation.validate_nbf = true;
        validation.leeway = 5;

        let token = jsonwebtoken::decode::<Claims>(token, &key, &validation);
        let claims = token.map_err(|_| Refusal::BadToken)?.claims;

        let is_for_this_app = claims
            .azp
            .as_ref()
            .is_none_or(|origin| *origin == self.app_origin);
        if claims.sts != "active" || !is_for_this_app {
            return Err(Refusal::BadToken);
        }

        Ok(claims)
    }

    fn keys(&self) -> Result<Arc<JwkSet>, Refusal> {
        let mut cached = self.keys.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((fetched_at, keys)) = &*cached
            && fetched_at.elapsed() < KEYS_GOOD_FOR
        {
            return Ok(keys.clone());
        }

        let asked_at = Instant::now();
        let keys = Arc::new(fetch_keys(&self.jwks_url).ok_or(Refusal::KeysUnavailable)?);
        *cached = Some((asked_at, keys.clone()));

        Ok(keys)
    }
}

fn fetch_keys(url: &str) -> Option<JwkSet> {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .build();
    let config = ureq::Agent::config_builder()
        .tls_config(tls)
        .timeout_global(Some(Duration::from_secs(5)));

    let mut reply = config.build().new_agent().get(url).call().ok()?;
    serde_json::from_reader(reply.body_mut().as_reader()).ok()
}

fn bearer_token(request: &HttpRequest) -> Option<&str> {
    let authorization = request.headers().get("Authorization")?.to_str().ok()?;
    authorization.strip_prefix("Bearer ")
}

async fn me(request: HttpRequest, verifier: web::Data<Verifier>) -> HttpResponse {
    let token = bearer_token(&request).unwrap_or_default().to_owned();

    match web::block(move || verifier.verify(&token)).await {
        Ok(Ok(claims)) => {
            HttpResponse::Ok().json(json!({"backend": "rust", "user_id": claims.sub}))
        }
        Ok(Err(Refusal::BadToken)) => HttpResponse::Unauthorized().finish(),
        // An outage is never a 401, on which a client would sign its user out.
        Ok(Err(Refusal::KeysUnavailable)) | Err(_) => HttpResponse::ServiceUnavailable().finish(),
    }
}

fn setting(name: &str, default: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| default.to_owned())
}

fn main() -> std::io::Result<()> {
    rustls::crypto::aws_lc_rs::default_provider()
        .install_default()
        .ok();

    let port = setting("PORT", "4000");
    let issuer = setting("KEYWHEEL_URL", "http://localhost:3000");
    let verifier = web::Data::new(Verifier {
        // With a verifier's `jwks_url` here, the dashboard shows which keys this backend has.
        jwks_url: setting(
            "KEYWHEEL_JWKS_URL",
            &format!("{issuer}/.well-known/jwks.json"),
        ),
        issuer,
        app_origin: format!("http://localhost:{port}"),
        keys: Mutex::default(),
    });

    let app = move || {
        App::new()
            .app_data(verifier.clone())
            .route("/api/me", web::get().to(me))
    };
    let server = HttpServer::new(app).bind(format!("127.0.0.1:{port}"))?;
    println!("Listening on http://localhost:{port}");

    actix_web::rt::System::new().block_on(async { server.run().await })
}
