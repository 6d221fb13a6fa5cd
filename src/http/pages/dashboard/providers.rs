//! The providers that users sign in with.

use super::provider_form::{self, UNLINKING_RISK};
use super::request::DashboardRequest;
use crate::domain::providers::presets::Preset;
use crate::domain::providers::{Provider, ProviderKind};
use crate::domain::{Result, english};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::providers::{self, ProviderFields, diagnose};

const CUSTOM: [(ProviderKind, &str); 2] = [
    (ProviderKind::CustomOidc, "OpenID Connect"),
    (ProviderKind::CustomOauth2, "OAuth 2"),
];

fn url(page: &DashboardRequest, provider: &Provider, rest: &str) -> String {
    page.url(&format!("/providers/{}{rest}", provider.id))
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let rows = page.acting.env.providers.iter().map(|provider| {
        let name = group(
            "person",
            html![
                provider_mark(provider.preset()),
                link(&url(page, provider, ""), provider.name.as_str())
            ],
        );

        [
            name,
            code(&provider.strategy().to_string()),
            on_or_off(page, provider.enabled),
        ]
    });
    let if_empty = empty(
        "No providers yet",
        "Each one that you add gets a button on the sign-in page.",
    );
    let table = table(page, ["Provider", "Strategy", "Status"], rows, if_empty);

    let about = "Other accounts that your users can sign in with.";
    let body = html![panel(table), add_provider_card(page)];

    page.show(Screen::new("Providers", about, body))
}

/// A button for each preset that has not been added yet, and for the two custom kinds.
fn add_provider_card(page: &DashboardRequest) -> Html {
    let added = &page.acting.env.providers;
    let add_button =
        |kind: &str, name: &str| page.button(&page.url(&format!("/providers/new/{kind}")), name);

    let mut buttons = Vec::new();
    for preset in Preset::ALL {
        let is_added = added
            .iter()
            .any(|provider| provider.key.as_str() == preset.as_str());
        if !is_added {
            buttons.push(add_button(preset.as_str(), preset.name()));
        }
    }

    for (kind, name) in CUSTOM {
        buttons.push(add_button(kind.as_str(), name));
    }

    let about = "Any other service fits one of the last two.";
    card(
        "Add a provider",
        about,
        "",
        group("buttons", Html::from_iter(buttons)),
    )
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let provider = providers::get(&page.acting, &page.id())?;
    let lost_secret = provider.client_secret.is_none().then(|| {
        note(
            Tone::Bad,
            "Its secret was lost with the master key. Enter it again.",
        )
    });

    let details = facts([
        (
            "Redirect URI",
            copyable(&provider.redirect_uri(&page.acting.env.location)),
        ),
        ("Status", on_or_off(page, provider.enabled)),
        ("Signs people up", on_or_off(page, provider.allow_sign_up)),
        ("Strategy", code(&provider.strategy().to_string())),
        ("Client id", copyable(&provider.client_id)),
        ("Issuer", provider.endpoints().issuer.into()),
        (
            "Scopes",
            provider
                .details
                .scopes
                .iter()
                .map(|scope| badge(Tone::Plain, scope))
                .collect(),
        ),
        ("PKCE", on_or_off(page, provider.uses_pkce())),
        (
            "Nonce",
            on_or_off(page, provider.is_oidc() && provider.uses_nonce()),
        ),
        ("Id", copyable(provider.id.as_str())),
    ]);

    let to = |rest| url(page, provider, rest);
    let actions = html![
        page.action(&to("/test"), "Test"),
        page.button(&to("/edit"), "Edit"),
        page.risky_action(&to("/delete"), "Delete")
    ];
    let screen = Screen::new(
        &provider.name,
        "Register the redirect URI with the provider.",
        html![lost_secret, panel(details)],
    );

    page.show(
        screen
            .under("Providers", page.url("/providers"))
            .with_actions(actions),
    )
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let wanted = page.request.id::<()>("kind");
    let preset = wanted.as_str().parse::<Preset>().ok();
    let (kind, name) = match preset {
        Some(preset) => (ProviderKind::Preset, preset.name()),
        None => CUSTOM
            .into_iter()
            .find(|(kind, _)| kind.as_str() == wanted.as_str())
            .ok_or_else(nothing_here)?,
    };

    let redirect_uri = Provider::redirect_uri_for(
        preset.map_or("<key>", Preset::as_str),
        &page.acting.env.location,
    );

    let shown_uri = if preset.is_some() {
        copyable(&redirect_uri)
    } else {
        code(&redirect_uri)
    };

    let about = "Register an app with the provider, and copy its credentials here.";
    let mut form = Form::new(&format!("Add {name}"), about, "Add provider")
        .above(lines(muted("Redirect URI"), shown_uri));
    if preset.is_none() {
        let hint = "A short name for the redirect URI, such as okta. It can't change.";
        form = form.field(Field::text("provider_key", "Key").hint(hint));
    }

    form.fields(provider_form::fields(kind, preset, None))
        .cancel(&page.url("/providers"))
        .run(page, |posted| {
            let key = match preset {
                Some(preset) => preset.to_string(),
                None => posted.get("provider_key").to_owned(),
            };
            let new = ProviderFields {
                provider_key: Some(key),
                provider_kind: Some(kind),
                ..provider_form::read(posted)?
            };

            let provider = providers::create(&page.acting, &new)?;
            page.done(&url(page, &provider, ""), "The provider is added.")
        })
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let provider = providers::get(&page.acting, &page.id())?;
    let has_links = providers::has_linked_accounts(&page.acting, provider)?;

    Form::editing(&format!("Edit {}", provider.name), "", "Save")
        .fields(provider_form::fields(
            provider.kind,
            provider.preset(),
            Some(provider),
        ))
        .fields(has_links.then(provider_form::linked_accounts_field))
        .apply(
            page,
            &url(page, provider, ""),
            "The provider is saved.",
            |posted| save(page, provider, posted),
        )
}

fn save(page: &DashboardRequest, provider: &Provider, posted: &Fields) -> Result<Provider> {
    let changes = provider_form::read(posted)?;

    providers::update_or_ask(&page.acting, &provider.id, &changes).map_err(|mut error| {
        // The refusal is shown in place of the field's hint, so it has to repeat the hint's warning.
        if error.param.as_deref() == Some("linked_accounts") {
            error.message = english!(
                "{problem} {risk}",
                problem = error.message,
                risk = UNLINKING_RISK
            );
        }

        // The form comes back without the secret, and saving it so would keep the old one.
        if changes.client_secret.is_some() && error.param.as_deref() != Some("client_secret") {
            error.message = english!(
                "{problem} Enter the new secret again too.",
                problem = error.message
            );
        }

        error
    })
}

pub fn test(page: &DashboardRequest) -> Result<Reply> {
    let provider = providers::get(&page.acting, &page.id())?;
    let title = format!("Test {}", provider.name);
    let back = url(page, provider, "");
    let about = "This calls the provider and tries the credentials. Only a real sign-in shows that it knows the redirect URI.";

    Form::new(&title, about, "Run test")
        .cancel(&back)
        .run(page, |_| {
            let problems = diagnose::problems(&page.acting, &provider.id)?;
            let verdict = if problems.is_empty() {
                note(
                    Tone::Good,
                    "The provider answers, and accepts the credentials.",
                )
            } else {
                problems
                    .into_iter()
                    .map(|problem| note(Tone::Bad, problem))
                    .collect()
            };

            let body = html![verdict, group("buttons", page.button(&back, "Back"))];
            page.show(Screen::sheet(&title, about, body))
        })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let provider = providers::get(&page.acting, &page.id())?;
    let consequence = "Every account is unlinked from it, so users who have no other way in are locked out. \
        This cannot be undone. To pause it, edit it and turn it off.";

    Form::confirm(
        &format!("Delete {}?", provider.name),
        consequence,
        "Delete provider",
    )
    .apply(
        page,
        &page.url("/providers"),
        "The provider is deleted.",
        |_| providers::delete(&page.acting, &provider.id),
    )
}
