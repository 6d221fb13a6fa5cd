//! Adding a well-known app from its URL alone, and showing what to paste into it.

use super::application_form;
use super::request::DashboardRequest;
use crate::domain::admin::environment::Location;
use crate::domain::oauth::presets::{PRESETS, Preset};
use crate::domain::oauth::redirect_uri;
use crate::domain::{Error, Result, input};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::oauth::applications::{self, ApplicationFields};

/// A link to each preset's form, and to the whole form for any other app. `current` is a preset's key, or empty.
pub fn choices(page: &DashboardRequest, current: &str) -> Html {
    let presets = PRESETS.iter().map(|preset| {
        Link::new(
            preset.name,
            page.url(&format!("/applications/new/{}", preset.key)),
            preset.key == current,
        )
    });
    let other = Link::new("Other", page.url("/applications/new"), current.is_empty());

    tabs(presets.chain([other]))
}

/// The app's URL without a trailing slash. Most people leave the scheme out.
fn app_url(posted: &Fields) -> Result<String> {
    let typed = input::trimmed(posted.get("url"));
    let whole = if typed.contains("://") {
        typed.to_owned()
    } else {
        format!("https://{typed}")
    };

    let location = Location::parse(&whole);
    location.map(|location| location.url).ok_or_else(|| {
        Error::invalid(
            "url",
            "{field} must be a URL such as https://git.example.com.",
        )
    })
}

fn fields_for(preset: &Preset, url: &str, posted: &Fields) -> ApplicationFields {
    let under_url =
        |paths: &[&str]| Some(paths.iter().map(|path| format!("{url}{path}")).collect());

    ApplicationFields {
        name: Some(posted.get("name").to_owned()),
        first_party: Some(true),
        callback_urls: under_url(preset.callbacks),
        post_logout_redirect_urls: under_url(preset.after_logout),
        backchannel_logout_uri: Some(preset.backchannel_logout.map(|path| format!("{url}{path}"))),
        required_fields: Some(preset.required_fields.to_vec()),
        online_refresh: Some(preset.online_refresh),
        token_lifetime_seconds: preset.token_lifetime_seconds,
        refresh_lifetime_seconds: Some(preset.refresh_lifetime_seconds),
        allow_http_callbacks: Some(redirect_uri::is_plain_http(url)),
        allowed_roles: Some(posted.list("allowed_roles")),
        ..ApplicationFields::default()
    }
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let key = page.request.id::<Preset>("preset");
    let preset = PRESETS
        .iter()
        .find(|preset| preset.key == key.as_str())
        .ok_or_else(nothing_here)?;

    let about = "Its users are not asked for consent. You can change everything afterwards.";
    let url_hint = format!("Where your users open {}.", preset.name);

    Form::new(&format!("Add {}", preset.name), about, "Add application")
        .above(choices(page, preset.key))
        .field(Field::text("name", "Name").value(preset.name))
        .field(Field::text("url", "URL").hint(&url_hint))
        .field(application_form::allowed_roles(&[]))
        .cancel(&page.url("/applications"))
        .run(page, |posted| add(page, preset, posted))
}

fn add(page: &DashboardRequest, preset: &Preset, posted: &Fields) -> Result<Reply> {
    let ctx = &page.acting;
    let url = app_url(posted)?;
    let mut fields = fields_for(preset, &url, posted);

    // An app on a network that Keywheel may not call can still sign its users in.
    let logout_uri = fields.backchannel_logout_uri.take().flatten();
    let no_logouts = logout_uri
        .as_ref()
        .and_then(|uri| applications::check_logout_uri(ctx, uri).err());
    fields.backchannel_logout_uri = no_logouts.is_none().then_some(logout_uri);

    let (application, secret) = applications::create(ctx, &fields)?;
    let secret = secret.ok_or_else(|| Error::fault("a confidential application got no secret"))?;

    let settings = preset.settings(
        &url,
        &ctx.env.location.url,
        &application.client_id,
        secret.expose(),
    );
    let no_logouts = no_logouts.map(|error| {
        note(
            Tone::Warn,
            format!("It will not hear of logouts. {}", error.message),
        )
    });

    page.show(shown_once(
        page,
        &format!("Set up {}", preset.name),
        preset.advice,
        html![snippet(&settings), no_logouts],
        &page.url(&format!("/applications/{}", application.id)),
    ))
}
