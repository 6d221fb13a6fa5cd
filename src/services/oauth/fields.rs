//! What a backend or an operator may set on an application, and the checks of it.

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::domain::json::nullable;
use crate::domain::oauth::application::{Application, GrantType, Rules};
use crate::domain::oauth::policy::{Policy, RESERVED_CLAIMS, RequiredField};
use crate::domain::oauth::{access, redirect_uri};
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::time::{DAY, SECOND};
use crate::domain::{Code, Error, Id, Json, Result, english, input};
use crate::services::Ctx;
use crate::services::users::checked_roles;

/// An absent field keeps its value.
#[derive(Default, PartialEq, Deserialize, ToSchema)]
pub struct ApplicationFields {
    /// Required for a new one. Users see it when they are asked.
    pub name: Option<String>,
    /// Matched exactly, except for the port of one on loopback.
    pub callback_urls: Option<Vec<String>>,
    /// Where a logout may lead, besides the `callback_urls`.
    pub post_logout_redirect_urls: Option<Vec<String>>,
    /// All that it may ask for; by default `openid profile email phone offline_access organization groups`. An
    /// application that describes itself takes only this field and the two that say who is allowed.
    pub scopes: Option<Vec<String>>,
    /// What users read for each scope of its own.
    pub scope_descriptions: Option<BTreeMap<String, String>>,
    /// For an app that can't keep a secret. False by default, and fixed once made.
    pub is_public: Option<bool>,
    /// Skips consent. False by default.
    pub first_party: Option<bool>,
    /// `authorization_code` and `refresh_token` by default; also `client_credentials` and `device_code`.
    pub grant_types: Option<Vec<String>>,
    /// The audiences that it may ask for, and whose tokens it may introspect.
    pub resources: Option<Vec<String>>,
    /// If this or `allowed_organization_ids` has an entry, only a user with one of them gets in.
    pub allowed_roles: Option<Vec<String>>,
    pub allowed_organization_ids: Option<Vec<String>>,
    /// More claims for its users' ID tokens, access tokens and userinfo. A change replaces them all.
    pub claims: Option<ClaimsTemplate>,
    /// A user who lacks one fills it in on the way.
    pub required_fields: Option<Vec<RequiredField>>,
    /// For access and ID tokens. 600 by default, and at most a day.
    pub token_lifetime_seconds: Option<i64>,
    /// If set, an offline grant lives for as long as it is refreshed this often, whatever the session limits.
    #[serde(default, deserialize_with = "nullable")]
    pub refresh_lifetime_seconds: Option<Option<i64>>,
    /// Gives a refresh token without `offline_access`, which works until the browser's session ends.
    pub online_refresh: Option<bool>,
    /// Where OpenID's logout tokens are posted.
    #[serde(default, deserialize_with = "nullable")]
    pub backchannel_logout_uri: Option<Option<String>>,
    /// For an app on a home or office network.
    pub allow_http_callbacks: Option<bool>,
}

pub(super) fn describes_itself() -> Error {
    Code::Conflict.because("This application describes itself, so you can only limit its scopes and its users, or delete it.")
}

/// Also takes `device_code` as a short name for that grant type's URN.
fn parse_grant_types(typed: &[String]) -> Result<Vec<GrantType>> {
    let parse = |name: &str| {
        let grant_type = if name == "device_code" {
            Some(GrantType::DeviceCode)
        } else {
            name.parse().ok()
        };
        grant_type.map(|known| known.to_string())
    };

    let wanted = "authorization_code, refresh_token, client_credentials or device_code";
    let names = input::distinct("grant_types", typed, parse, wanted)?;

    Ok(names.iter().filter_map(|name| name.parse().ok()).collect())
}

impl ApplicationFields {
    /// Checks the given fields, writes them to the application, and checks that the result is whole.
    pub(crate) fn apply(&self, ctx: &Ctx, application: &mut Application) -> Result<()> {
        if self
            .is_public
            .is_some_and(|is_public| is_public != application.is_public())
        {
            return Err(Error::invalid(
                "is_public",
                "{field} cannot change. Create another application.",
            ));
        }

        if let Some(name) = &self.name {
            application.name = input::required_line("name", name)?;
        }
        application.first_party = self.first_party.unwrap_or(application.first_party);
        self.apply_rules(&mut application.rules)?;
        self.apply_allowed_users(&mut application.policy)?;
        self.apply_tokens(&mut application.policy)?;
        self.apply_addresses(ctx, &mut application.policy)?;

        check_whole(application)
    }

    /// As [`ApplicationFields::apply`], for an application that describes itself. An operator can only set it limits.
    pub(super) fn apply_limits(&self, application: &mut Application) -> Result<()> {
        let only_limits = Self {
            scopes: self.scopes.clone(),
            allowed_roles: self.allowed_roles.clone(),
            allowed_organization_ids: self.allowed_organization_ids.clone(),
            ..Self::default()
        };
        if *self != only_limits || *self == Self::default() {
            return Err(describes_itself());
        }

        if let Some(typed) = &self.scopes {
            application.allowed_scopes = Some(Json(access::parse_scopes("scopes", typed)?));
        }
        self.apply_allowed_users(&mut application.policy)?;

        // A purged client could come back under the same metadata document, without its limits.
        application.purge_at = None;
        Ok(())
    }

    fn apply_allowed_users(&self, policy: &mut Policy) -> Result<()> {
        if let Some(typed) = &self.allowed_roles {
            policy.allowed_roles = checked_roles("allowed_roles", typed)?;
        }

        if let Some(typed) = &self.allowed_organization_ids {
            let parse = |typed: &str| {
                let id = input::trimmed(typed);
                (id.starts_with("org_") && Id::<()>::from(id).made_at().is_some())
                    .then(|| id.to_owned())
            };
            let ids = input::distinct(
                "allowed_organization_ids",
                typed,
                parse,
                "an organization's id, such as org_01…",
            )?;

            policy.allowed_organization_ids = ids.into_iter().map(Id::from).collect();
        }

        if let Some(wanted) = &self.required_fields {
            let known = RequiredField::ALL.iter().copied();
            policy.required_fields = known.filter(|field| wanted.contains(field)).collect();
        }

        Ok(())
    }

    fn apply_tokens(&self, policy: &mut Policy) -> Result<()> {
        if let Some(claims) = &self.claims {
            claims.check("claims", RESERVED_CLAIMS)?;
            policy.claims = claims.clone();
        }

        if let Some(seconds) = self.token_lifetime_seconds {
            policy.token_lifetime_seconds =
                input::in_range("token_lifetime_seconds", seconds, 1, DAY / SECOND)?;
        }

        if let Some(seconds) = self.refresh_lifetime_seconds {
            let check = |seconds| {
                input::in_range("refresh_lifetime_seconds", seconds, 1, 365 * DAY / SECOND)
            };
            policy.refresh_lifetime_seconds = seconds.map(check).transpose()?;
        }

        policy.online_refresh = self.online_refresh.unwrap_or(policy.online_refresh);
        Ok(())
    }

    fn apply_addresses(&self, ctx: &Ctx, policy: &mut Policy) -> Result<()> {
        // A URI that stays as it is need not pass the outbound rule again, which may have changed since.
        if let Some(typed) = &self.backchannel_logout_uri
            && *typed != policy.backchannel_logout_uri
        {
            let typed = typed
                .as_deref()
                .filter(|typed| !input::trimmed(typed).is_empty());
            policy.backchannel_logout_uri = typed
                .map(|typed| check_logout_uri(ctx, typed))
                .transpose()?;
        }

        policy.allow_http_callbacks = self
            .allow_http_callbacks
            .unwrap_or(policy.allow_http_callbacks);
        Ok(())
    }

    fn apply_rules(&self, rules: &mut Rules) -> Result<()> {
        let lists = [
            (
                "callback_urls",
                &self.callback_urls,
                &mut rules.callback_urls,
            ),
            (
                "post_logout_redirect_urls",
                &self.post_logout_redirect_urls,
                &mut rules.post_logout_redirect_urls,
            ),
        ];
        for (param, typed, stored) in lists {
            if let Some(typed) = typed {
                *stored = input::distinct(param, typed, redirect_uri::parse, redirect_uri::WANTED)?;
            }
        }

        if let Some(typed) = &self.scopes {
            rules.scopes = access::parse_scopes("scopes", typed)?;
        }

        if let Some(typed) = &self.scope_descriptions {
            rules.scope_descriptions.clear();
            for (scope, words) in typed {
                if access::is_about_user_only(scope) || !rules.scopes.contains(scope) {
                    let problem = english!(
                        "{field} has \"{scope}\", which is not one of the application's own scopes.",
                        scope = format!("{scope:.80}")
                    );
                    return Err(Error::invalid("scope_descriptions", problem));
                }

                rules.scope_descriptions.insert(
                    scope.clone(),
                    input::required_line("scope_descriptions", words)?,
                );
            }
        }

        rules
            .scope_descriptions
            .retain(|scope, _| rules.scopes.contains(scope));

        if let Some(typed) = &self.grant_types {
            rules.grant_types = parse_grant_types(typed)?;
        }

        if let Some(typed) = &self.resources {
            rules.resources = input::distinct(
                "resources",
                typed,
                access::parse_resource,
                access::A_RESOURCE,
            )?;
        }

        Ok(())
    }
}

/// The URI as it is stored, if Keywheel may call it.
pub fn check_logout_uri(ctx: &Ctx, typed: &str) -> Result<String> {
    ctx.app
        .outbound(&ctx.env)
        .rule
        .check_url("backchannel_logout_uri", typed)
}

/// Checks what depends on several fields.
fn check_whole(application: &Application) -> Result<()> {
    let has = |grant_type| application.rules.grant_types.contains(&grant_type);
    if has(GrantType::AuthorizationCode) && application.rules.callback_urls.is_empty() {
        return Err(Error::invalid(
            "callback_urls",
            "{field} needs an entry for the authorization_code grant.",
        ));
    }
    if has(GrantType::ClientCredentials) && (application.is_public() || !application.is_managed()) {
        let problem = "{field} may have client_credentials only for a confidential client that did not register itself.";
        return Err(Error::invalid("grant_types", problem));
    }

    if application.policy.online_refresh && !has(GrantType::RefreshToken) {
        return Err(Error::invalid(
            "online_refresh",
            "{field} needs the refresh_token grant.",
        ));
    }

    check_no_plain_http(application)
}

fn check_no_plain_http(application: &Application) -> Result<()> {
    if application.policy.allow_http_callbacks {
        return Ok(());
    }

    let rules = &application.rules;
    for (param, uris) in [
        ("callback_urls", &rules.callback_urls),
        (
            "post_logout_redirect_urls",
            &rules.post_logout_redirect_urls,
        ),
    ] {
        if let Some(uri) = uris.iter().find(|uri| redirect_uri::is_plain_http(uri)) {
            let cure = if application.is_managed() {
                " On a home or office network, set allow_http_callbacks."
            } else {
                ""
            };
            let problem = english!(
                "{field} has \"{uri}\", which is neither https nor on loopback.{cure}",
                uri = format!("{uri:.80}"),
                cure = cure,
            );

            return Err(Error::invalid(param, problem));
        }
    }

    Ok(())
}
