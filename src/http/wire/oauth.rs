//! OAuth applications, as their operator and their users see them.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::oauth::application::{Application, ApplicationSource, GrantType};
use crate::domain::oauth::grant::Consent;
use crate::domain::oauth::policy::Policy;
use crate::domain::{Millis, Secret};

#[derive(Serialize, ToSchema)]
pub struct OauthApplication {
    id: String,
    object: &'static str,
    client_id: String,
    /// Only in the reply that makes it, and never for a public client.
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret: Option<String>,
    source: ApplicationSource,
    name: String,
    callback_urls: Vec<String>,
    post_logout_redirect_urls: Vec<String>,
    scopes: Vec<String>,
    scope_descriptions: BTreeMap<String, String>,
    is_public: bool,
    first_party: bool,
    grant_types: Vec<GrantType>,
    resources: Vec<String>,
    #[serde(flatten)]
    policy: Policy,
    /// What is allowed, and may be a mistake.
    warnings: Vec<String>,
    created_at: Millis,
    updated_at: Millis,
}

impl From<Application> for OauthApplication {
    fn from(application: Application) -> Self {
        let is_public = application.is_public();
        let scopes = application.listed_scopes().to_vec();
        let online_refresh = application.has_online_refresh();
        let rules = application.rules.0;

        Self {
            id: application.id.into(),
            object: "oauth_application",
            client_id: application.client_id,
            client_secret: None,
            source: application.source,
            name: application.name,
            callback_urls: rules.callback_urls,
            post_logout_redirect_urls: rules.post_logout_redirect_urls,
            scopes,
            scope_descriptions: rules.scope_descriptions,
            is_public,
            first_party: application.first_party,
            grant_types: rules.grant_types,
            resources: rules.resources,
            warnings: application.policy.warnings(),
            policy: Policy {
                online_refresh,
                ..application.policy.0
            },
            created_at: application.created_at,
            updated_at: application.updated_at,
        }
    }
}

impl From<(Application, Option<Secret>)> for OauthApplication {
    fn from((application, secret): (Application, Option<Secret>)) -> Self {
        Self {
            client_secret: secret.map(|secret| secret.expose().to_owned()),
            ..application.into()
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct AuthorizedApp {
    /// The application's.
    id: String,
    object: &'static str,
    client_id: String,
    name: String,
    scopes: Vec<String>,
    resources: Vec<String>,
    created_at: Millis,
    updated_at: Millis,
}

impl From<(Consent, Application)> for AuthorizedApp {
    fn from((consent, application): (Consent, Application)) -> Self {
        let access = consent.summary();

        Self {
            id: application.id.into(),
            object: "authorized_app",
            client_id: application.client_id,
            name: application.name,
            scopes: access.scopes,
            resources: access.resources,
            created_at: consent.created_at,
            updated_at: consent.updated_at,
        }
    }
}
