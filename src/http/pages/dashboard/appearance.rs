//! The appearance tab of the settings: the logo, the preview, and a mail that shows how it all looks.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value, json};

use super::preview;
use super::request::DashboardRequest;
use crate::domain::outbox::MessageStatus;
use crate::domain::{Error, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::environments;
use crate::services::outbox::messages;
use crate::services::profiles;

/// The form of the appearance settings, with the logo below it and the preview beside it.
pub fn around(page: &DashboardRequest, form: Html) -> Html {
    let env = &page.acting.env;
    let has_logo = env.settings.appearance.logo.is_some();

    let logo_actions = html![
        has_logo.then(|| image(&page.url("/logo/preview"), "The logo")),
        page.button(&page.url("/logo"), "Upload"),
        has_logo.then(|| page.risky_action(&page.url("/logo/remove"), "Remove")),
    ];

    let previews = html![
        page.button(
            &format!("{}/sign-in", env.location.url),
            "Open the sign-in page"
        ),
        page.action(&page.url("/test-mail"), "Send a test mail")
    ];

    let about_logo = "Shown on the hosted pages, in the components and in mail.";
    let logo = group("logo-offer", offer("Logo", about_logo, logo_actions));

    let about_preview = "Your users see a change once you save it.";
    let preview = card(
        "Preview",
        about_preview,
        previews,
        preview::of_sign_in(page),
    );

    group("appearance", html![panel(form), preview, logo])
}

/// Serves the logo from the dashboard's own origin, because an environment that has a host of
/// its own serves it from another.
pub fn preview_logo(page: &DashboardRequest) -> Result<Reply> {
    crate::http::pages::branding::logo_of(&page.acting, "no-store")
}

fn set_logo(page: &DashboardRequest, logo: Value) -> Result<()> {
    let patch = Map::from_iter([("appearance".to_owned(), json!({"logo": logo}))]);
    environments::update_settings(&page.acting, &patch)?;

    Ok(())
}

pub fn upload_logo(page: &DashboardRequest) -> Result<Reply> {
    let hint = "PNG, JPEG, GIF, WebP or SVG, up to 128 KiB. It must suit light and dark pages. Mail shows no SVG.";
    let back = page.settings_url("appearance");

    Form::new("Upload a logo", "", "Upload")
        .field(Field::new("image", "appearance.logo", "The image").hint(hint))
        .apply(page, &back, "The logo is saved.", |posted| {
            let Some((_, bytes)) = posted.files().next() else {
                return Err(Error::invalid("appearance.logo", "Choose a file."));
            };

            let data_url = format!("data:;base64,{}", STANDARD.encode(bytes));
            set_logo(page, data_url.into())
        })
}

pub fn remove_logo(page: &DashboardRequest) -> Result<Reply> {
    Form::confirm(
        "Remove the logo?",
        "Pages and mail then show only the name.",
        "Remove logo",
    )
    .apply(
        page,
        &page.settings_url("appearance"),
        "The logo is removed.",
        |_| set_logo(page, Value::Null),
    )
}

pub fn test_mail(page: &DashboardRequest) -> Result<Reply> {
    let operator = profiles::get(&page.me.ctx, page.me.user_id())?;
    let back = page.settings_url("appearance");

    Form::new(
        "Send a test mail",
        "It goes the way that codes and invitations do.",
        "Send",
    )
    .field(Field::email(page).value(operator.identifier()))
    .cancel(&back)
    .run(page, |posted| {
        let recipient = posted.get("email_address");
        let message = messages::send_test(&page.acting, recipient, Duration::from_secs(8))?;

        match (message.status, message.last_error) {
            (MessageStatus::Sent, _) => page.done(&back, "The mail server has accepted it."),
            (MessageStatus::Logged, _) => page.done(
                &page.url("/messages"),
                "There is no mail transport, so it is shown here.",
            ),
            (_, Some(cause)) => Err(Error::invalid(
                "mail",
                format!("It could not be sent. {cause}"),
            )),
            (_, None) => page.done(
                &back,
                "It is still on its way. If it fails, the Overview says why.",
            ),
        }
    })
}
