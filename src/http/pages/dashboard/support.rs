//! Two ways to help a user: a password reset mail, and seeing the app as they do.

use super::request::DashboardRequest;
use super::users::user_in_path;
use crate::domain::Result;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::users::password_reset;
use crate::services::users::sign_in_tokens::{self, NewSignInToken, SupportActor};

pub fn send_reset_mail(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let title = format!("Send {} a password reset mail?", profile.identifier());
    let about = "It links to the page where they ask for a code and choose a new password. The old one works until then.";

    Form::new(&title, about, "Send mail")
        .cancel(&back)
        .run(page, |_| {
            let address = password_reset::send_mail(&page.acting, &profile.user.id)?;

            page.done(&back, &format!("A mail to {address} is on its way."))
        })
}

pub fn sign_in_as(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let title = format!("Sign in as {}", profile.identifier());
    let about = "For 30 minutes you see the app as they do. They can see the session, and the audit log names you.";

    let destination = Field::text("redirect_url", "Start at")
        .values(page.acting.env.settings.app_url.clone())
        .optional()
        .hint("A page of your app. Without one, you start at their account.");

    Form::new(&title, about, "Make the link").field(destination).cancel(&back).run(page, |posted| {
        let new = NewSignInToken {
            user_id: profile.user.id.clone(),
            expires_in_seconds: None,
            redirect_url: posted.optional("redirect_url"),
            actor: Some(SupportActor {
                sub: page.me.user_id().to_string(),
            }),
        };
        let issued = sign_in_tokens::create(&page.acting, &new)?;
        let url = issued.url.expose();

        let about = "This link works once, within ten minutes. To keep your own session in the app, open it in a \
            private window.";
        let buttons = html![page.button(url, "Open it here"), page.button(&back, "Back")];
        page.show(Screen::sheet(&title, about, html![snippet(url), group("buttons", buttons)]))
    })
}
