//! The apps that sign their users in through this environment.

use super::application_form::{
    allowed_users, fields, grant_label, policy_fields, read, read_allowed_users,
};
use super::request::DashboardRequest;
use super::{application_presets, sessions};
use crate::domain::oauth::application::{Application, Rules};
use crate::domain::oauth::policy::Policy;
use crate::domain::{Result, Secret};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::oauth::applications::{self, ApplicationFields};
use crate::services::sessions::SessionFilter;
use crate::services::webhooks::logouts;

fn url(page: &DashboardRequest, application: &Application, rest: &str) -> String {
    page.url(&format!("/applications/{}{rest}", application.id))
}

fn badges(application: &Application) -> Html {
    let kind = if application.is_public() {
        "Public"
    } else {
        "Confidential"
    };

    html![
        badge(Tone::Plain, kind),
        application
            .first_party
            .then(|| badge(Tone::Info, "First party")),
        (!application.is_managed()).then(|| badge(Tone::Warn, "Registered itself")),
    ]
}

fn scopes(application: &Application) -> Html {
    let listed: Html = application
        .listed_scopes()
        .iter()
        .map(|scope| badge(Tone::Plain, scope))
        .collect();
    let is_unlimited = application.scope_limit().is_none();

    html![
        listed,
        is_unlimited.then(|| muted("It may ask users for any scope."))
    ]
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |application: &Application| {
        let name = link(&url(page, application, ""), application.name.as_str());

        [
            lines(name, application.client_id.as_str()),
            badges(application),
            page.when(application.created_at),
        ]
    };

    let if_empty = empty(
        "No applications yet",
        "Add one for each site, mobile app, CLI or service that signs in by OpenID or OAuth.",
    );
    let applications = applications::list(&page.acting, page.paging())?;
    let table = page.paged(
        &applications,
        ["Application", "Kind", "Created"],
        row,
        if_empty,
    );

    let screen = Screen::new(
        "Applications",
        "Apps that use this environment as their OpenID provider.",
        panel(table),
    );

    page.show(
        screen.with_actions(page.main_action(&page.url("/applications/new"), "Add application")),
    )
}

fn who_gets_in(page: &DashboardRequest, policy: &Policy) -> Html {
    if policy.is_open_to_all() {
        return "Anyone with an account".into();
    }

    let roles = policy.allowed_roles.iter().map(|role| {
        link(
            &with_param(&page.url("/users"), "role", role),
            badge(Tone::Plain, role),
        )
    });
    let organizations = policy.allowed_organization_ids.iter().map(|id| {
        link(
            &page.url(&format!("/organizations/{id}")),
            code(id.as_str()),
        )
    });

    group("spaced", Html::from_iter(roles.chain(organizations)))
}

/// A note for each risk in its settings, and one if its logout address is failing.
fn notes(page: &DashboardRequest, application: &Application) -> Result<Html> {
    let warnings = application
        .policy
        .warnings()
        .into_iter()
        .map(|warning| note(Tone::Warn, warning));

    let trouble = logouts::backlog(&page.acting, application)?.map(|backlog| {
        let waiting = counted(backlog.waiting, "logout");
        let rest = format!(
            ": {}. Keywheel keeps trying to deliver {waiting}.",
            backlog.cause
        );

        note(
            Tone::Bad,
            html![
                "Its logout address began to fail ",
                page.when(backlog.failing_since),
                rest
            ],
        )
    });

    Ok(warnings.chain(trouble).collect())
}

fn details(page: &DashboardRequest, application: &Application) -> Html {
    let issuer = &page.acting.env.location.url;
    let discovery = format!("{issuer}/.well-known/openid-configuration");

    let rules = &application.rules;
    let grant_types = rules
        .grant_types
        .iter()
        .map(|grant_type| badge(Tone::Plain, grant_label(*grant_type)));
    let one_per_line = |urls: &[String]| urls.iter().map(|url| group("", code(url))).collect();

    facts([
        ("Client id", copyable(&application.client_id)),
        ("Issuer", copyable(issuer)),
        ("Discovery", copyable(&discovery)),
        ("Kind", badges(application)),
        ("Who gets in", who_gets_in(page, &application.policy)),
        (
            "Token lifetime",
            duration_text(application.policy.token_lifetime_seconds).into(),
        ),
        ("Grant types", grant_types.collect()),
        ("Callback URLs", one_per_line(&rules.callback_urls)),
        (
            "After logout",
            one_per_line(&rules.post_logout_redirect_urls),
        ),
        (
            "Back-channel logout",
            application
                .policy
                .backchannel_logout_uri
                .as_deref()
                .map(code)
                .into(),
        ),
        ("Scopes", scopes(application)),
        ("Resources", one_per_line(&rules.resources)),
    ])
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let application = applications::get(&page.acting, &page.id())?;

    let filter = SessionFilter {
        actor_id: Some(application.id.to_string()),
        ..SessionFilter::default()
    };
    let grants = sessions::table(page, &filter)?;
    let about_grants = "One for each time that a user signed in to it.";
    let body = html![
        notes(page, &application)?,
        panel(details(page, &application)),
        card("Grants", about_grants, "", grants)
    ];

    let to = |rest| url(page, &application, rest);
    let edit_label = if application.is_managed() {
        "Edit"
    } else {
        "Set limits"
    };
    let has_secret = application.is_managed() && !application.is_public();
    let actions = html![
        page.button(&to("/edit"), edit_label),
        has_secret.then(|| page.action(&to("/secret"), "Rotate secret")),
        page.risky_action(&to("/delete"), "Delete"),
    ];

    page.show(
        Screen::new(&application.name, "", body)
            .under("Applications", page.url("/applications"))
            .with_actions(actions),
    )
}

/// Shows a new client secret. A public application has none, and so goes straight to its page.
fn show_secret(
    page: &DashboardRequest,
    (application, secret): (Application, Option<Secret>),
) -> Result<Reply> {
    let Some(secret) = secret else {
        return page.done(&url(page, &application, ""), "The application is added.");
    };

    let credentials = html![
        lines(muted("Client id"), copyable(&application.client_id)),
        lines(muted("Client secret"), copyable(secret.expose()))
    ];

    page.show(shown_once(
        page,
        "Your client secret",
        "The app shows it when it asks for tokens.",
        credentials,
        &url(page, &application, ""),
    ))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    Form::new("Add an application", "", "Add application")
        .above(application_presets::choices(page, ""))
        .fields(fields("", false, &Rules::usual()))
        .fields(allowed_users(&Policy::default()))
        .fields(policy_fields(&Policy::default()))
        .field(
            Field::checkbox("is_public", "It can't keep a secret", false)
                .hint("True of single-page, mobile and command-line apps."),
        )
        .cancel(&page.url("/applications"))
        .run(page, |posted| {
            let new = ApplicationFields {
                is_public: Some(posted.has("is_public")),
                ..read(posted)?
            };

            show_secret(page, applications::create(&page.acting, &new)?)
        })
}

/// The only changes that can be made to an application that describes itself.
fn set_limits(page: &DashboardRequest, application: &Application) -> Result<Reply> {
    let about = format!(
        "Say who may use {}, and which scopes it may ask for. Its next tokens leave out any others.",
        application.name
    );

    let is_limited = application.scope_limit().is_some();
    let limit = Field::checkbox("limit_scopes", "Limit it to the scopes below", false)
        .hint("You can change the limit later, but not lift it.");

    let scopes = Field::text("scopes", "Scopes")
        .value(application.listed_scopes().join(" "))
        .optional()
        .hint("With spaces between them, such as \"openid email\". If you leave it empty, it may ask for none.");

    Form::new("Set limits", &about, "Save")
        .fields((!is_limited).then_some(limit))
        .field(scopes)
        .fields(allowed_users(&application.policy))
        .apply(
            page,
            &url(page, application, ""),
            "The application is saved.",
            |posted| {
                // Someone who has edited the scopes means them as a limit, with or without the tick.
                let typed = posted.list("scopes");
                let is_limit = is_limited
                    || posted.has("limit_scopes")
                    || typed != application.listed_scopes();

                let fields = ApplicationFields {
                    scopes: is_limit.then_some(typed),
                    ..read_allowed_users(posted)
                };
                applications::update(&page.acting, &application.id, &fields)
            },
        )
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let application = applications::get(&page.acting, &page.id())?;
    if !application.is_managed() {
        return set_limits(page, &application);
    }

    Form::editing("Edit application", "", "Save")
        .fields(fields(
            &application.name,
            application.first_party,
            &application.rules,
        ))
        .fields(allowed_users(&application.policy))
        .fields(policy_fields(&application.policy))
        .apply(
            page,
            &url(page, &application, ""),
            "The application is saved.",
            |posted| applications::update(&page.acting, &application.id, &read(posted)?),
        )
}

pub fn rotate_secret(page: &DashboardRequest) -> Result<Reply> {
    let application = applications::get(&page.acting, &page.id())?;

    Form::confirm(
        "Rotate the client secret?",
        "The old one stops working at once. Users' grants go on.",
        "Rotate secret",
    )
    .cancel(&url(page, &application, ""))
    .run(page, |_| {
        let rotated = applications::rotate_secret(&page.acting, &application.id)?;
        show_secret(page, rotated)
    })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let application = applications::get(&page.acting, &page.id())?;

    Form::confirm(
        &format!("Delete {}?", application.name),
        "All its grants are revoked. This cannot be undone.",
        "Delete application",
    )
    .apply(
        page,
        &page.url("/applications"),
        "The application is deleted.",
        |_| applications::delete(&page.acting, &application.id),
    )
}
