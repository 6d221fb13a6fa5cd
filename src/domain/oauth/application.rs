//! The apps that sign their users in through Keywheel.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::OAuthError::UnauthorizedClient;
use super::access::{self, Access, GROUPS, OFFLINE_ACCESS, STANDARD_SCOPES};
use super::policy::Policy;
use super::{Params, redirect_uri};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::OAuthSettings;
use crate::domain::base::id::entity;
use crate::domain::base::origin;
use crate::domain::time::SECOND;
use crate::domain::{Id, Json, Millis, Result, Text, text};

text_enum!(GrantType {
    AuthorizationCode = "authorization_code",
    RefreshToken = "refresh_token",
    ClientCredentials = "client_credentials",
    DeviceCode = "urn:ietf:params:oauth:grant-type:device_code",
});

text_enum!(ApplicationSource {
    /// A backend or an operator made it.
    Managed = "managed",
    /// It registered itself (RFC 7591).
    Registration = "registration",
    /// Its client id is the URL of a document that describes it.
    MetadataDocument = "metadata_document",
});

#[derive(Clone, Debug)]
pub struct Application {
    pub id: Id<Application>,
    pub environment_id: Id<Environment>,
    /// Its id, or its metadata document's URL.
    pub client_id: String,
    pub source: ApplicationSource,
    pub name: String,
    /// `None` for a public client.
    pub secret_hash: Option<String>,
    pub first_party: bool,
    /// When it is deleted if nobody uses it. `None` for a managed one, and for one that has been given a limit.
    pub purge_at: Option<Millis>,
    pub created_at: Millis,
    pub updated_at: Millis,
    pub rules: Json<Rules>,
    /// The limit that an operator or a backend has set on an application that describes itself.
    pub allowed_scopes: Option<Json<Vec<String>>>,
    pub policy: Json<Policy>,
}
entity!(
    Application,
    "oapp",
    "application",
    not_found = text!("errors.not_found.application")
);

/// What an application may ask for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Rules {
    pub callback_urls: Vec<String>,
    pub post_logout_redirect_urls: Vec<String>,
    /// For an application that describes itself, these are only a hint.
    pub scopes: Vec<String>,
    pub scope_descriptions: BTreeMap<String, String>,
    pub grant_types: Vec<GrantType>,
    pub resources: Vec<String>,
    /// Whether it began with the default scopes, which have `groups`. If not, someone has listed that scope on purpose.
    pub began_with_groups: bool,
}

impl Rules {
    /// The rules that a new application starts with.
    pub fn usual() -> Self {
        Self {
            scopes: STANDARD_SCOPES.map(str::to_owned).to_vec(),
            grant_types: vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
            began_with_groups: true,
            ..Self::default()
        }
    }
}

impl Application {
    pub fn is_public(&self) -> bool {
        self.secret_hash.is_none()
    }

    pub fn is_managed(&self) -> bool {
        self.source == ApplicationSource::Managed
    }

    pub fn check_grant_type(&self, grant_type: GrantType) -> Result<()> {
        if self.rules.grant_types.contains(&grant_type) {
            return Ok(());
        }

        Err(UnauthorizedClient.because(format!(
            "The client's grant_types do not have {grant_type}."
        )))
    }

    /// All that it may ask for. `None` if it may ask a user for any scope, as MCP clients do when they step up.
    pub fn scope_limit(&self) -> Option<&[String]> {
        if self.is_managed() {
            return Some(&self.rules.scopes);
        }

        self.allowed_scopes.as_ref().map(|scopes| scopes.as_slice())
    }

    /// Its limit, or else the scopes that it said it would ask for.
    pub fn listed_scopes(&self) -> &[String] {
        self.scope_limit().unwrap_or(&self.rules.scopes)
    }

    pub fn may_ask(&self, scope: &str) -> bool {
        if scope == GROUPS && !self.is_managed() {
            return false;
        }

        self.scope_limit()
            .is_none_or(|limit| limit.iter().any(|allowed| allowed == scope))
    }

    /// Whether a token that it gets for itself, without a user, may have this scope.
    pub fn may_ask_for_itself(&self, scope: &str) -> bool {
        !access::is_about_user_only(scope) && self.may_ask(scope)
    }

    /// The scopes of such a token, if it asks for none.
    pub fn own_scopes(&self) -> Vec<String> {
        let mut scopes = self.rules.scopes.clone();

        // Beside all the other standard scopes, `groups` is only there by default.
        let has_defaults = STANDARD_SCOPES
            .iter()
            .all(|standard| self.may_ask(standard));
        if has_defaults && self.rules.began_with_groups {
            scopes.retain(|scope| scope != GROUPS);
        }

        scopes.retain(|scope| self.may_ask_for_itself(scope));
        scopes
    }

    /// Whether a grant without `offline_access` gets a refresh token.
    pub fn has_online_refresh(&self) -> bool {
        let wants_it = self.policy.online_refresh || !self.is_managed();

        wants_it && self.rules.grant_types.contains(&GrantType::RefreshToken)
    }

    /// Whether a grant with this access ends with the browser session that began it.
    pub fn ends_with_browser(&self, access: &Access) -> bool {
        let follows_browser =
            self.has_online_refresh() || self.policy.backchannel_logout_uri.is_some();

        follows_browser && !access.has(OFFLINE_ACCESS)
    }

    /// For how long after each refresh a grant with this access lives, if the session limits don't decide that.
    pub fn refresh_lifetime(&self, access: &Access) -> Option<Millis> {
        let seconds = self
            .policy
            .refresh_lifetime_seconds
            .filter(|_| access.has(OFFLINE_ACCESS))?;

        Some(seconds * SECOND)
    }

    pub fn has_callback(&self, uri: &str) -> bool {
        self.rules
            .callback_urls
            .iter()
            .any(|registered| redirect_uri::matches(registered, uri))
    }

    /// Whether a browser may be sent to one of its URLs without a click. Anyone can register a web site, or a scheme that
    /// opens one, and must not get an open redirect from that (RFC 9700, 4.11.2).
    pub fn is_trusted_at(&self, uri: &str) -> bool {
        self.is_managed() || origin::web_url(uri).is_some_and(|url| origin::is_loopback(&url))
    }

    /// The resources that it may ask for. The environment's come first, so that their spelling wins in every
    /// application's tokens.
    pub fn resources(&self, settings: &OAuthSettings) -> Vec<String> {
        [settings.resources.as_slice(), &self.rules.resources].concat()
    }

    /// What a request asks of a user.
    pub fn asked_access(&self, params: &Params, settings: &OAuthSettings) -> Result<Access> {
        let mut scopes =
            access::asked_scopes(params, |scope| self.may_ask(scope))?.unwrap_or_default();

        // The user must not be asked for what the client could not use.
        scopes.retain(|scope| {
            scope != OFFLINE_ACCESS || self.rules.grant_types.contains(&GrantType::RefreshToken)
        });

        let resources = access::asked_resources(params, &self.resources(settings))?;
        Ok(Access { scopes, resources })
    }

    /// What a scope lets it do, as a user is told.
    pub fn describe(&self, scope: &str) -> Text {
        if let Some(description) = access::describe_standard(scope) {
            return description;
        }

        match self.rules.scope_descriptions.get(scope) {
            Some(own_words) => own_words.clone().into(),
            None => text!("consent.scopes.custom", scope = scope),
        }
    }
}
