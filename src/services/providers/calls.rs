//! One request's calls to a provider. A failure is a sentence for the operator, with nothing secret in it.

use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::crypto::keys::Signer;
use crate::domain::provider::{ClientAuthentication, Endpoints, Provider};
use crate::domain::provider_presets::{APPLE_ISSUER, Preset};
use crate::domain::time::{MINUTE, SECOND};
use crate::domain::{Error, Millis, Result, Secret};
use crate::services::Ctx;
use crate::services::core::budget::Permit;

/// For all of them together, which leaves the request time to answer.
const PATIENCE: Duration = Duration::from_secs(10);
const DOCUMENTS_KEPT_FOR: Millis = 10 * MINUTE;

pub type Outcome<T> = Result<T, String>;

pub struct Calls<'a> {
    pub ctx: &'a Ctx,
    pub provider: &'a Provider,
    deadline: Instant,
    _permit: Permit,
}

/// What is configured, with the gaps filled by discovery.
pub struct Configuration {
    pub endpoints: Endpoints,
    /// It says that each callback has `iss` (RFC 9207).
    pub names_issuer: bool,
    authentication: ClientAuthentication,
}

pub fn required<'a>(name: &str, url: &'a Option<String>) -> Outcome<&'a str> {
    url.as_deref().ok_or_else(|| format!("The provider has no {name}."))
}

/// An OAuth error's code, if it looks like one. Its description is the provider's own text, and is never repeated.
pub fn error_code(code: &str) -> &str {
    let is_plain = code.len() <= 64 && code.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    if is_plain { code } else { "an unknown error" }
}

/// What the user is told. The cause goes to the log.
pub fn failure(provider: &Provider, cause: String) -> Error {
    let message = format!(
        "{} did not answer as it should, so nothing was changed. Try again, or use another way.",
        provider.name
    );
    Error { message, ..Error::fault(format!("provider {}: {cause}", provider.key)) }.with_reason("provider_failed")
}

impl<'a> Calls<'a> {
    pub fn begin(ctx: &'a Ctx, provider: &'a Provider) -> Result<Self> {
        let _permit = ctx.app.calls_out.take(ctx.app.limits.caller(ctx.ip), 1)?;
        Ok(Self { ctx, provider, deadline: Instant::now() + PATIENCE, _permit })
    }

    fn ask(
        &self,
        what: &str,
        url: &str,
        authorization: Option<&Secret>,
        form: Option<&[(&str, &str)]>,
    ) -> Outcome<(u16, Value)> {
        let reply = self.ctx.app.outbound(&self.ctx.env).ask_json(url, authorization, form, self.deadline);
        reply.map_err(|why| format!("The {what} could not be reached: {why}."))
    }

    pub fn get(&self, what: &str, url: &str, authorization: Option<&Secret>) -> Outcome<Value> {
        match self.ask(what, url, authorization, None)? {
            (200, Value::Null) => Err(format!("The {what} is not JSON.")),
            (200, document) => Ok(document),
            (status, _) => Err(format!("The {what} answered with the status {status}.")),
        }
    }

    /// A public document, from this node's memory unless it is old or `fresh` is asked for.
    pub fn document(&self, what: &str, url: &str, fresh: bool) -> Outcome<Value> {
        let (known, now) = (&self.ctx.env.provider_documents, self.ctx.now());
        let is_recent = |read_at: Millis| (0..DOCUMENTS_KEPT_FOR).contains(&(now - read_at));
        if let Some((_, document)) = known.lock().get(url).filter(|(read_at, _)| !fresh && is_recent(*read_at)) {
            return Ok(document.clone());
        }
        let document = self.get(what, url, None)?;
        let mut known = known.lock();
        known.retain(|_, (read_at, _)| is_recent(*read_at));
        known.insert(url.to_owned(), (now, document.clone()));
        Ok(document)
    }

    pub fn configuration(&self, fresh: bool) -> Outcome<Configuration> {
        let (provider, mut endpoints) = (self.provider, self.provider.endpoints());
        let (mut takes_only_post, mut names_issuer) = (provider.preset().is_some(), false);
        let is_whole =
            [&endpoints.authorization_endpoint, &endpoints.token_endpoint, &endpoints.jwks_uri].map(Option::is_some);
        if provider.is_oidc() && is_whole.contains(&false) {
            let issuer = required("issuer", &endpoints.issuer)?.trim_end_matches('/');
            let document =
                self.document("discovery document", &format!("{issuer}/.well-known/openid-configuration"), fresh)?;
            let discovered = self.checked_discovery(issuer, &document)?;
            endpoints = Endpoints { issuer: None, ..endpoints }.or(discovered);
            names_issuer = document["authorization_response_iss_parameter_supported"] == true;
            let methods = document["token_endpoint_auth_methods_supported"].as_array();
            takes_only_post |= methods.is_some_and(|methods| !methods.contains(&json!(ClientAuthentication::Basic)));
        }
        let usual = if takes_only_post { ClientAuthentication::Post } else { ClientAuthentication::Basic };
        let authentication = provider.details.token_endpoint_auth_method.unwrap_or(usual);
        Ok(Configuration { endpoints, names_issuer, authentication })
    }

    fn checked_discovery(&self, issuer: &str, document: &Value) -> Outcome<Endpoints> {
        let mut found = Endpoints::deserialize(document).map_err(|_| "The discovery document is malformed.")?;
        let named = required("issuer", &found.issuer)?;
        // Microsoft's names a tenant by its id, or by a placeholder, whatever it was asked for by.
        if named.trim_end_matches('/') != issuer && self.provider.preset() != Some(Preset::Microsoft) {
            return Err(format!("The discovery document names the issuer {named:.200}, and not {issuer}."));
        }
        for (name, url) in found.by_name().into_iter().filter(|(name, _)| *name != "issuer") {
            if let Some(url) = url {
                let checked = self.ctx.app.outbound(&self.ctx.env).rule.check_url(name, url);
                *url = checked.map_err(|error| format!("In the discovery document, {}", error.message))?;
            }
        }
        Ok(found)
    }

    fn client_secret(&self) -> Result<Secret> {
        let (provider, now) = (self.provider, self.ctx.now() / SECOND);
        let sealed = provider.client_secret.as_ref().ok_or_else(|| Error::missing("client_secret"))?;
        let secret = self.ctx.app.vault.open(&provider.id, sealed)?;
        let (Some(team), Some(key)) = (&provider.details.team_id, &provider.details.key_id) else { return Ok(secret) };
        let claims = json!({"iss": team, "sub": provider.client_id, "aud": APPLE_ISSUER, "iat": now, "exp": now + 300});
        Ok(Signer::new(&secret)?.with_kid(key).sign(&claims)?.into())
    }

    /// The token endpoint's status and reply.
    pub fn redeem(&self, configuration: &Configuration, code: &str, verifier: &str) -> Outcome<(u16, Value)> {
        let (id, secret) =
            (self.provider.client_id.as_str(), self.client_secret().map_err(|error| error.detail().to_owned())?);
        let redirect_uri = self.provider.redirect_uri(&self.ctx.env.location);
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &redirect_uri),
            ("code_verifier", verifier),
        ];
        let mut authorization = None;
        if configuration.authentication == ClientAuthentication::Post {
            form.extend([("client_id", id), ("client_secret", secret.expose())]);
        } else {
            // Each half is form-encoded first (RFC 6749, 2.3.1).
            let encoded = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
            let pair = Secret::from(format!("{}:{}", encoded(id), encoded(secret.expose())));
            authorization = Some(Secret::from(format!("Basic {}", STANDARD.encode(pair.expose()))));
        }
        let url = required("token_endpoint", &configuration.endpoints.token_endpoint)?;
        self.ask("token endpoint", url, authorization.as_ref(), Some(&form))
    }
}
