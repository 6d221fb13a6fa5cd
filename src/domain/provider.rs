//! Other services that users sign in with, and how each one's answer is read.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::address::Channel;
use super::environment::{Environment, Location};
use super::external_account::{ExternalIdentity, PersonDetails};
use super::id::entity;
use super::provider_presets::Preset;
use super::strategy::{ProviderKey, Strategy};
use super::{Id, Json, Millis, Sealed, input};

text_enum!(ProviderKind { Preset = "preset", CustomOidc = "custom_oidc", CustomOauth2 = "custom_oauth2" });

text_enum!(ClientAuthentication { Basic = "client_secret_basic", Post = "client_secret_post" });

#[derive(Clone, Debug)]
pub struct Provider {
    pub id: Id<Provider>,
    pub environment_id: Id<Environment>,
    pub key: ProviderKey,
    pub kind: ProviderKind,
    pub name: String,
    pub client_id: String,
    /// For Apple, a private key. `None` once it was lost with the master key.
    pub client_secret: Option<Sealed>,
    pub details: Json<ProviderDetails>,
    pub enabled: bool,
    pub allow_sign_up: bool,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(Provider, "oauthp", "provider");

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProviderDetails {
    /// Only those that differ from the preset's.
    pub endpoints: Endpoints,
    pub scopes: Vec<String>,
    pub attribute_mapping: AttributeMapping,
    pub token_endpoint_auth_method: Option<ClientAuthentication>,
    pub team_id: Option<String>,
    pub key_id: Option<String>,
}

/// Named as in OpenID discovery.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Endpoints {
    pub issuer: Option<String>,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
    pub jwks_uri: Option<String>,
}

impl Endpoints {
    pub fn by_name(&mut self) -> [(&'static str, &mut Option<String>); 5] {
        [
            ("issuer", &mut self.issuer),
            ("authorization_endpoint", &mut self.authorization_endpoint),
            ("token_endpoint", &mut self.token_endpoint),
            ("userinfo_endpoint", &mut self.userinfo_endpoint),
            ("jwks_uri", &mut self.jwks_uri),
        ]
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            issuer: self.issuer.or(other.issuer),
            authorization_endpoint: self.authorization_endpoint.or(other.authorization_endpoint),
            token_endpoint: self.token_endpoint.or(other.token_endpoint),
            userinfo_endpoint: self.userinfo_endpoint.or(other.userinfo_endpoint),
            jwks_uri: self.jwks_uri.or(other.jwks_uri),
        }
    }
}

/// Where each fact is in the provider's answer: a field's name, or a path such as `data.id`. OpenID's names by default.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AttributeMapping {
    /// An id that never changes and is never reused; `sub`, or else `id`, by default.
    #[serde(alias = "sub", alias = "id", alias = "provider_user_id")]
    pub subject: Option<String>,
    #[serde(alias = "email")]
    pub email_address: Option<String>,
    pub email_verified: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    /// A whole name, for when there is no first or last one.
    pub name: Option<String>,
}

impl Provider {
    pub fn preset(&self) -> Option<Preset> {
        self.key.parse().ok().filter(|_| self.kind == ProviderKind::Preset)
    }

    pub fn is_oidc(&self) -> bool {
        self.preset().map_or(self.kind == ProviderKind::CustomOidc, |preset| preset.endpoints().jwks_uri.is_some())
    }

    pub fn strategy(&self) -> Strategy {
        Strategy::Provider(self.key)
    }

    pub fn redirect_uri(&self, location: &Location) -> String {
        Self::redirect_uri_for(&self.key, location)
    }

    pub fn redirect_uri_for(key: &str, location: &Location) -> String {
        format!("{}/v1/oauth-callback/{key}", location.url)
    }

    /// Those that are known without discovery. A preset's belong to its own issuer, so they never mix with another's.
    pub fn endpoints(&self) -> Endpoints {
        let own = self.details.endpoints.clone();
        match self.preset() {
            Some(preset) if own.issuer.is_none() || !self.is_oidc() => own.or(preset.endpoints()),
            _ => own,
        }
    }

    /// The person in an ID token's claims or a userinfo reply, if it names one.
    pub fn read_identity(&self, claims: &Value) -> Option<ExternalIdentity> {
        let (mapping, preset) = (&self.details.attribute_mapping, self.preset());
        let find = |mapped: &Option<String>, usual: &str| {
            let path = mapped.as_deref().unwrap_or(usual);
            // A claim's own name may have dots, as a URL has.
            claims.get(path).unwrap_or_else(|| path.split('.').fold(claims, |inner, name| &inner[name]))
        };
        let line = |value: &Value| input::line("name", value.as_str()).ok().flatten();

        let subject = match find(&mapping.subject, if claims.get("sub").is_some() { "sub" } else { "id" }) {
            Value::Number(number) if !number.is_f64() => number.to_string(),
            Value::String(text) if (1..=255).contains(&text.len()) && !text.contains('\0') => text.clone(),
            _ => return None,
        };

        let given = find(&mapping.email_address, "email").as_str().unwrap_or_default();
        let email_address = Channel::Email.parse(given).ok();
        // Folding turns some letters into others, as the Kelvin sign into k, and that is another mailbox.
        let mailbox = |address: &str| address.rsplit_once('@').map(|(local, _)| local.to_ascii_lowercase());
        let is_same_mailbox = email_address.as_deref().is_some_and(|folded| mailbox(folded) == mailbox(given));
        let verified = find(&mapping.email_verified, preset.map_or("email_verified", Preset::verified_claim));
        // The usual flag is about the `email` claim, and says nothing of an address that is mapped from another.
        let is_about_it = mapping.email_verified.is_some()
            || claims["email"].as_str().is_some_and(|usual| usual.eq_ignore_ascii_case(given));
        let email_verified =
            is_same_mailbox && is_about_it && (verified == true || verified == "true" || verified == "1");

        let mut first_name = line(find(&mapping.first_name, "given_name"));
        let mut last_name = line(find(&mapping.last_name, "family_name"));
        if first_name.is_none()
            && last_name.is_none()
            && let Some(name) = line(find(&mapping.name, preset.map_or("name", Preset::name_claim)))
        {
            let (first, last) =
                name.rsplit_once(' ').map_or((name.as_str(), None), |(first, last)| (first, Some(last)));
            (first_name, last_name) = (Some(first.trim().to_owned()), last.map(str::to_owned));
        }
        let details = PersonDetails { email_address, email_verified, first_name, last_name };
        Some(ExternalIdentity { provider_id: self.id.clone(), subject, details })
    }
}
