//! The fields of an application's form, and reading them back.

use crate::domain::oauth::application::{GrantType, Rules};
use crate::domain::oauth::policy::{Policy, RequiredField};
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::{Error, Result, input};
use crate::http::pages::ui::*;
use crate::services::oauth::applications::ApplicationFields;

pub fn grant_label(grant_type: GrantType) -> &'static str {
    match grant_type {
        GrantType::AuthorizationCode => "Sign in by redirect",
        GrantType::RefreshToken => "Refresh tokens",
        GrantType::ClientCredentials => "Client credentials",
        GrantType::DeviceCode => "Device flow",
    }
}

pub fn fields(name: &str, first_party: bool, rules: &Rules) -> [Field; 8] {
    let list = |name, label, entries: &[String]| {
        Field::new("textarea", name, label)
            .values(entries.to_vec())
            .optional()
    };

    [
        Field::text("name", "Name")
            .value(name)
            .hint("Users see it when they are asked."),
        list("callback_urls", "Callback URLs", &rules.callback_urls)
            .hint("One per line. On loopback, any port matches."),
        Field::new("checkboxes", "grant_types", "Grant types")
            .options(
                GrantType::ALL
                    .iter()
                    .map(|grant| (grant, grant_label(*grant))),
            )
            .values(rules.grant_types.iter().map(GrantType::to_string)),
        Field::text("scopes", "Scopes")
            .value(rules.scopes.join(" "))
            .optional()
            .hint("All that it may ask for. Add any of your own."),
        Field::json(
            "scope_descriptions",
            "What your own scopes mean",
            &rules.scope_descriptions,
        )
        .hint(r#"For the consent page, such as {"notes:read": "Read your notes"}."#),
        list("resources", "Resources", &rules.resources)
            .hint("The URLs of APIs that it may get tokens for."),
        list(
            "post_logout_redirect_urls",
            "Where a logout may lead",
            &rules.post_logout_redirect_urls,
        ),
        Field::checkbox(
            "first_party",
            "It is our own app, so don't ask users",
            first_party,
        ),
    ]
}

pub fn allowed_roles(roles: &[String]) -> Field {
    Field::text("allowed_roles", "Allowed roles")
        .value(roles.join(", "))
        .optional()
        .hint("With commas between them. With none, anyone who signs up gets in. Everyone starts with USER, so don't list that.")
}

/// The two fields that say who gets in.
pub fn allowed_users(policy: &Policy) -> [Field; 2] {
    let organizations = policy
        .allowed_organization_ids
        .iter()
        .map(ToString::to_string);

    [
        allowed_roles(&policy.allowed_roles),
        Field::new(
            "textarea",
            "allowed_organization_ids",
            "Allowed organizations",
        )
        .values(organizations)
        .optional()
        .hint("Their ids, one per line. A member of one gets in, whatever their roles."),
    ]
}

pub fn policy_fields(policy: &Policy) -> [Field; 7] {
    let required = [
        (RequiredField::Username, "A username"),
        (RequiredField::Name, "A name"),
    ];

    [
        Field::new("checkboxes", "required_fields", "Users must have")
            .options(required)
            .values(policy.required_fields.iter().map(RequiredField::to_string)),
        Field::json("claims", "Custom claims", &policy.claims)
            .hint(r#"As in a JWT template, such as {"team": "{{user.public_metadata.team}}"}."#),
        Field::text("token_lifetime_seconds", "Token lifetime")
            .value(duration_text(policy.token_lifetime_seconds))
            .hint("For access and ID tokens, up to a day."),
        Field::text(
            "refresh_lifetime_seconds",
            "Offline access ends if unused for",
        )
        .values(policy.refresh_lifetime_seconds.map(duration_text))
        .optional()
        .hint("Such as 30 days. If you leave it empty, the session limits hold."),
        Field::checkbox(
            "online_refresh",
            "Keep it signed in for as long as the browser is",
            policy.online_refresh,
        )
        .hint("It gets a refresh token without asking for offline_access."),
        Field::text("backchannel_logout_uri", "Back-channel logout URL")
            .values(policy.backchannel_logout_uri.clone())
            .optional()
            .hint("Keywheel posts there when a user signs out or loses access."),
        Field::checkbox(
            "allow_http_callbacks",
            "Allow http callbacks",
            policy.allow_http_callbacks,
        )
        .hint("Only for an app on a home or office network."),
    ]
}

/// `None` for an empty field.
fn seconds(posted: &Fields, name: &str) -> Result<Option<i64>> {
    let parse = |typed: String| {
        parse_duration(&typed).ok_or_else(|| {
            Error::invalid(
                name,
                "{field} must be a length of time, such as 10 minutes.",
            )
        })
    };

    posted.optional(name).map(parse).transpose()
}

pub fn read_allowed_users(posted: &Fields) -> ApplicationFields {
    let list = |name| posted.is_edited(name).then(|| posted.list(name));

    ApplicationFields {
        allowed_roles: list("allowed_roles"),
        allowed_organization_ids: list("allowed_organization_ids"),
        ..ApplicationFields::default()
    }
}

pub fn read(posted: &Fields) -> Result<ApplicationFields> {
    let words = |name| posted.is_edited(name).then(|| posted.words(name));
    let descriptions = serde_json::Value::from(posted.object("scope_descriptions")?);
    let descriptions = input::typed(descriptions).map_err(|_| {
        Error::invalid(
            "scope_descriptions",
            "Give each scope its meaning as text in quotes.",
        )
    })?;

    Ok(ApplicationFields {
        name: Some(posted.get("name").to_owned()),
        callback_urls: words("callback_urls"),
        post_logout_redirect_urls: words("post_logout_redirect_urls"),
        scopes: posted.is_edited("scopes").then(|| posted.list("scopes")),
        scope_descriptions: Some(descriptions),
        is_public: None,
        first_party: Some(posted.has("first_party")),
        grant_types: Some(posted.all("grant_types")),
        resources: words("resources"),
        required_fields: Some(
            posted
                .all("required_fields")
                .iter()
                .filter_map(|name| name.parse().ok())
                .collect(),
        ),
        claims: Some(ClaimsTemplate(posted.object("claims")?)),
        token_lifetime_seconds: seconds(posted, "token_lifetime_seconds")?,
        refresh_lifetime_seconds: Some(seconds(posted, "refresh_lifetime_seconds")?),
        online_refresh: Some(posted.has("online_refresh")),
        backchannel_logout_uri: Some(posted.optional("backchannel_logout_uri")),
        allow_http_callbacks: Some(posted.has("allow_http_callbacks")),
        ..read_allowed_users(posted)
    })
}
