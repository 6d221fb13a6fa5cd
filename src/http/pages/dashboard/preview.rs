//! A picture of the sign-in page, light and dark, in the managed environment's brand.

use askama::Template;

use super::request::DashboardRequest;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::address::Channel;
use crate::domain::{Catalogue, say};
use crate::http::pages::branding::PREVIEW_STYLES;
use crate::http::pages::ui::*;
use crate::services::outbox::messages;

#[derive(Template)]
#[template(path = "preview.html")]
struct Preview<'a> {
    catalogue: &'a Catalogue,
    /// The URL of the style sheet that has the colours.
    styles: String,
    name: &'a str,
    logo: Option<String>,
    description: String,
    /// The content of each button for a provider or a passkey.
    choices: Vec<Html>,
    /// `None` if the page has no form.
    submit: Option<String>,
    has_password: bool,
    links: Vec<FooterLink>,
}

struct FooterLink {
    /// The field that gives it an address.
    field: &'static str,
    label: String,
    is_set: bool,
}

pub fn of_sign_in(page: &DashboardRequest) -> Html {
    let env = &page.acting.env;
    let appearance = &env.settings.appearance;
    let color = appearance.color_primary.as_deref().unwrap_or_default();

    Html::of(&Preview {
        catalogue: page.catalogue(),
        styles: with_param(&page.link(PREVIEW_STYLES), "color", color),
        name: &env.settings.name,
        logo: appearance.logo.as_ref().map(|_| page.url("/logo/preview")),
        description: say!(page, "sign_in.description", app = &env.settings.name),
        choices: choices(page),
        submit: submit_label(page),
        has_password: env.is_on(Strategy::Password),
        links: footer_links(page),
    })
}

fn choices(page: &DashboardRequest) -> Vec<Html> {
    let env = &page.acting.env;
    let mut choices = Vec::new();

    for provider in env.enabled_providers() {
        let label = say!(page, "sign_in.provider.submit", provider = &provider.name);
        choices.push(html![provider_mark(provider.preset()), label]);
    }
    if env.is_on(Strategy::Passkey) {
        choices.push(say!(page, "sign_in.passkey.title").into());
    }

    choices
}

fn submit_label(page: &DashboardRequest) -> Option<String> {
    let ctx = &page.acting;
    if ctx.env.is_on(Strategy::Password) {
        return Some(say!(page, "sign_in.submit"));
    }

    let by_code = ctx.env.is_on(Strategy::EmailCode) && messages::can_send(ctx, Channel::Email);
    by_code.then(|| say!(page, "verification.send_code"))
}

fn footer_links(page: &DashboardRequest) -> Vec<FooterLink> {
    let appearance = &page.acting.env.settings.appearance;

    vec![
        FooterLink {
            field: "appearance.support_email",
            label: say!(page, "page.links.help"),
            is_set: appearance.support_email.is_some(),
        },
        FooterLink {
            field: "appearance.privacy_url",
            label: say!(page, "page.links.privacy"),
            is_set: appearance.privacy_url.is_some(),
        },
        FooterLink {
            field: "appearance.terms_url",
            label: say!(page, "page.links.terms"),
            is_set: appearance.terms_url.is_some(),
        },
    ]
}
