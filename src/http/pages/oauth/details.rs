//! `/oauth/details`, where a user fills in what an app needs to know of them.

use std::ops::ControlFlow;

use super::app_request;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::policy::RequiredField;
use crate::domain::{Error, Result, say};
use crate::http::framework::reply::Reply;
use crate::http::pages::guard;
use crate::http::pages::ui::*;
use crate::services::oauth::applications;
use crate::services::profiles;
use crate::services::sessions::signed_in::SessionNeed;
use crate::services::sign_in::account::{self, AccountChanges};

pub const ROUTE: &str = "/oauth/details";

/// Sends the user here, and from here to `back`.
pub fn detour(page: &PageRequest, application: &Application, back: &str) -> Reply {
    page.redirect_via(
        &with_param(ROUTE, "application", application.id.as_str()),
        back,
    )
}

pub fn fill_in(page: &mut PageRequest) -> Result<Reply> {
    app_request::check_not_operators(page)?;
    let me = match guard::admit(page, SessionNeed::Active)? {
        ControlFlow::Continue(me) => me,
        ControlFlow::Break(redirect) => return Ok(redirect),
    };

    let application = applications::get(&me.ctx, &page.query.get("application").into())?;
    let user = profiles::get(&me.ctx, me.user_id())?.user;
    let missing = application.policy.missing_fields(&user);
    if missing.is_empty() {
        return Ok(Reply::redirect(page.landing_url()));
    }

    let lacks_name = missing.contains(&RequiredField::Name);
    let lacks_username = missing.contains(&RequiredField::Username);
    let name = [
        Field::text("first_name", &say!(page, "fields.first_name")).autocomplete("given-name"),
        Field::text("last_name", &say!(page, "fields.last_name"))
            .autocomplete("family-name")
            .optional(),
    ];
    let username = Field::text("username", &say!(page, "fields.username"));

    let title = say!(page, "consent.details.title");
    let about = say!(
        page,
        "consent.details.description",
        application = &application.name
    );

    Form::new(&title, &about, &say!(page, "form.continue"))
        .fields(name.into_iter().filter(|_| lacks_name))
        .fields(lacks_username.then_some(username))
        .run(page, |posted| {
            let required = |name| {
                posted
                    .optional(name)
                    .map(Some)
                    .ok_or_else(|| Error::missing(name))
            };
            let changes = AccountChanges {
                first_name: lacks_name.then(|| required("first_name")).transpose()?,
                last_name: lacks_name.then(|| posted.optional("last_name")),
                username: lacks_username.then(|| required("username")).transpose()?,
                unsafe_metadata: None,
            };

            account::update(&me, changes)?;
            Ok(Reply::redirect(page.landing_url()))
        })
}
