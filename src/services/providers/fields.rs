//! What an operator can set on a provider, and the checks of it.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::crypto::keys::{self, Signer};
use crate::domain::json::nullable;
use crate::domain::keys::signing_key::Algorithm;
use crate::domain::providers::presets::Preset;
use crate::domain::providers::{
    AttributeMapping, ClientAuthentication, LinkedAccounts, Provider, ProviderDetails, ProviderKind,
};
use crate::domain::{Error, Result, Secret, english, input};
use crate::services::Ctx;

const LONGEST_SECRET: usize = 8192;

/// An absent field keeps its value. A blank or `null` endpoint goes back to the preset's, or to discovery.
#[derive(Default, Deserialize, ToSchema)]
pub struct ProviderFields {
    /// Required for a new one, and fixed after that. A preset's is its name, such as `google`.
    pub provider_key: Option<String>,
    /// `preset` by default, and fixed once made.
    pub provider_kind: Option<ProviderKind>,
    /// On the button.
    pub name: Option<String>,
    /// Required for a new one.
    pub client_id: Option<String>,
    /// Required for a new one, and never shown. For Apple, the contents of the `.p8` key file.
    pub client_secret: Option<Secret>,
    /// Required for `custom_oidc`, whose endpoints are discovered from it.
    #[serde(default, deserialize_with = "nullable")]
    pub issuer: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub authorization_endpoint: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub token_endpoint: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub userinfo_endpoint: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub jwks_uri: Option<Option<String>>,
    pub scopes: Option<Vec<String>>,
    pub attribute_mapping: Option<AttributeMapping>,
    /// `null` leaves it to the preset or to discovery, and otherwise tries `client_secret_basic` first.
    #[serde(default, deserialize_with = "nullable")]
    pub token_endpoint_auth_method: Option<Option<ClientAuthentication>>,
    /// Required for Apple.
    pub team_id: Option<String>,
    /// Required for Apple.
    pub key_id: Option<String>,
    /// True by default.
    pub enabled: Option<bool>,
    /// Whether a person who has no account gets one; true by default.
    pub allow_sign_up: Option<bool>,
    /// True by default, except for LinkedIn. Turn it off only for a provider that refuses `code_verifier`.
    pub use_pkce: Option<bool>,
    /// True by default, except for LinkedIn. Turn it off only for a provider whose ID tokens lack the `nonce`.
    pub use_nonce: Option<bool>,
    /// Only for a change; `keep` by default. Send `unlink` when the provider now stands for another service, whose
    /// user 42 must not become the old one's.
    pub linked_accounts: Option<LinkedAccounts>,
}

impl ProviderFields {
    /// Checks the given fields, writes them to the provider, and checks that the result is whole.
    pub(crate) fn apply(&self, ctx: &Ctx, provider: &mut Provider) -> Result<()> {
        if self
            .provider_key
            .as_ref()
            .is_some_and(|key| input::folded(key) != provider.key.as_str())
        {
            return Err(Error::invalid(
                "provider_key",
                "{field} cannot change, since linked accounts rest on it.",
            ));
        }
        if self.provider_kind.is_some_and(|kind| kind != provider.kind) {
            return Err(Error::invalid(
                "provider_kind",
                "{field} cannot change, since linked accounts rest on it.",
            ));
        }

        if let Some(name) = &self.name {
            provider.name = input::required_line("name", name)?;
        }
        if let Some(id) = &self.client_id {
            provider.client_id = input::required_line("client_id", id)?;
        }
        if let Some(secret) = &self.client_secret {
            let secret = checked_secret(provider, secret)?;
            provider.client_secret = Some(ctx.app.vault.seal(&provider.id, &secret)?);
        }

        self.apply_endpoints(ctx, provider)?;
        self.apply_details(&mut provider.details)?;

        provider.enabled = self.enabled.unwrap_or(provider.enabled);
        provider.allow_sign_up = self.allow_sign_up.unwrap_or(provider.allow_sign_up);
        provider.updated_at = ctx.now();

        check_complete(provider)
    }

    /// Stores an endpoint only if it differs from the preset's, so that the others follow the preset when that changes.
    fn apply_endpoints(&self, ctx: &Ctx, provider: &mut Provider) -> Result<()> {
        let changes = [
            &self.issuer,
            &self.authorization_endpoint,
            &self.token_endpoint,
            &self.userinfo_endpoint,
            &self.jwks_uri,
        ];
        let mut presets = provider.preset().map(Preset::endpoints).unwrap_or_default();
        let fields = provider
            .details
            .endpoints
            .by_name()
            .into_iter()
            .zip(presets.by_name());

        for (((param, stored), (_, preset_url)), change) in fields.zip(changes) {
            let Some(change) = change else { continue };
            *stored = None;

            let Some(typed) = change
                .as_deref()
                .map(input::trimmed)
                .filter(|typed| !typed.is_empty())
            else {
                continue;
            };

            let mut url = ctx.app.outbound(&ctx.env).rule.check_url(param, typed)?;
            // An issuer is compared as text, so it stays as it was typed.
            if param == "issuer" {
                url = input::required_line(
                    param,
                    typed.trim_end_matches("/.well-known/openid-configuration"),
                )?;
            }
            *stored = Some(url).filter(|url| Some(url) != preset_url.as_ref());
        }

        Ok(())
    }

    fn apply_details(&self, details: &mut ProviderDetails) -> Result<()> {
        if let Some(scopes) = &self.scopes {
            let words: Vec<_> = scopes
                .iter()
                .flat_map(|typed| typed.split_whitespace())
                .map(str::to_owned)
                .collect();
            let scope = |word: &str| {
                (word.len() <= 200 && word.bytes().all(|byte| byte.is_ascii_graphic()))
                    .then(|| word.to_owned())
            };
            details.scopes = input::distinct("scopes", &words, scope, "a scope")?;
        }

        if let Some(mapping) = &self.attribute_mapping {
            details.attribute_mapping = mapping.clone();
            let AttributeMapping {
                subject,
                email_address,
                email_verified,
                first_name,
                last_name,
                name,
            } = &mut details.attribute_mapping;
            for path in [
                subject,
                email_address,
                email_verified,
                first_name,
                last_name,
                name,
            ] {
                *path = input::line("attribute_mapping", path.as_deref())?;
            }
        }

        details.token_endpoint_auth_method = self
            .token_endpoint_auth_method
            .unwrap_or(details.token_endpoint_auth_method);
        details.use_pkce = self.use_pkce.or(details.use_pkce);
        details.use_nonce = self.use_nonce.or(details.use_nonce);

        for (param, typed, stored) in [
            ("team_id", &self.team_id, &mut details.team_id),
            ("key_id", &self.key_id, &mut details.key_id),
        ] {
            if typed.is_some() {
                *stored = input::line(param, typed.as_deref())?;
            }
        }

        Ok(())
    }
}

/// The secret as it is stored. Apple's must be a P-256 private key.
fn checked_secret(provider: &Provider, typed: &Secret) -> Result<Secret> {
    let secret = input::trimmed(typed.expose());
    if !(1..=LONGEST_SECRET).contains(&secret.len()) {
        return Err(Error::invalid(
            "client_secret",
            english!(
                "{field} has from 1 to {most} characters.",
                most = LONGEST_SECRET
            ),
        ));
    }
    if provider.preset() != Some(Preset::Apple) {
        return Ok(secret.into());
    }

    let is_p256 =
        |key: &Secret| Signer::new(key).is_ok_and(|signer| signer.algorithm == Algorithm::Es256);
    let refusal = || {
        Error::invalid(
            "client_secret",
            "{field} is, for Apple, the contents of the .p8 key file.",
        )
    };

    keys::import(typed).ok().filter(is_p256).ok_or_else(refusal)
}

/// Checks that a provider has all that its kind needs, and nothing that its kind can't use.
fn check_complete(provider: &Provider) -> Result<()> {
    let details = &provider.details;
    let endpoints = provider.endpoints();
    let is_oidc = provider.is_oidc();
    let is_apple = provider.preset() == Some(Preset::Apple);

    let needs = [
        ("client_id", provider.client_id.is_empty()),
        (
            "client_secret",
            provider.enabled && provider.client_secret.is_none(),
        ),
        ("issuer", is_oidc && endpoints.issuer.is_none()),
        (
            "authorization_endpoint",
            !is_oidc && endpoints.authorization_endpoint.is_none(),
        ),
        (
            "token_endpoint",
            !is_oidc && endpoints.token_endpoint.is_none(),
        ),
        (
            "userinfo_endpoint",
            !is_oidc && endpoints.userinfo_endpoint.is_none(),
        ),
        ("team_id", is_apple && details.team_id.is_none()),
        ("key_id", is_apple && details.key_id.is_none()),
    ];

    if let Some((param, _)) = needs.into_iter().find(|(_, is_missing)| *is_missing) {
        return Err(Error::missing(param));
    }

    let has_no_use = [
        ("jwks_uri", !is_oidc && endpoints.jwks_uri.is_some()),
        ("use_nonce", !is_oidc && details.use_nonce == Some(false)),
        ("team_id", !is_apple && details.team_id.is_some()),
        ("key_id", !is_apple && details.key_id.is_some()),
    ];
    if let Some((param, _)) = has_no_use.into_iter().find(|(_, is_given)| *is_given) {
        return Err(Error::invalid(
            param,
            "{field} has no use for this kind of provider.",
        ));
    }

    if is_oidc && !details.scopes.iter().any(|scope| scope == "openid") {
        return Err(Error::invalid(
            "scopes",
            "{field} must have openid, or the provider sends no ID token.",
        ));
    }

    Ok(())
}
