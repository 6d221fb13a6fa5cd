//! `/device`, where a user types the code that a program shows them.

use std::ops::ControlFlow;

use super::consent::{self, DENY};
use super::{app_request, details};
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::pages::guard;
use crate::http::pages::ui::*;
use crate::services::oauth::device;
use crate::services::profiles;
use crate::services::sessions::signed_in::{Me, SessionNeed};

/// Marks the form that has shown what the device asks for.
const WAS_ASKED: &str = "was_asked";

pub fn connect(page: &mut PageRequest) -> Result<Reply> {
    app_request::check_not_operators(page)?;
    let me = match guard::admit(page, SessionNeed::Active)? {
        ControlFlow::Continue(me) => me,
        ControlFlow::Break(redirect) => return Ok(redirect),
    };

    let title = say!(page, "device.title");
    let about = say!(page, "device.description");
    let user_code = Field::text("user_code", &say!(page, "fields.code"));

    Form::new(&title, &about, &say!(page, "form.continue"))
        .field(user_code.values(page.query.optional("user_code")))
        .run(page, |posted| {
            if posted.has(WAS_ASKED) {
                decide(page, &me, posted)
            } else {
                ask(page, &me, posted)
            }
        })
}

fn ask(page: &PageRequest, me: &Me, posted: &Fields) -> Result<Reply> {
    let (waiting, application) = device::look_up(me, &posted.secret("user_code"))?;
    let typed = posted.get("user_code").trim().to_uppercase();

    let user = profiles::get(&me.ctx, me.user_id())?.user;
    if !application.policy.missing_fields(&user).is_empty() {
        return Ok(details::detour(
            page,
            &application,
            &page.here_with(&[("user_code", &typed)]),
        ));
    }

    let warning = note(Tone::Info, say!(page, "device.warning", code = &typed));

    consent::form(page, me, &application, &waiting.request.access, warning)?
        .carrying("user_code", &typed)
        .carrying(WAS_ASKED, "on")
        .show(page)
}

fn decide(page: &PageRequest, me: &Me, posted: &Fields) -> Result<Reply> {
    let allows = !posted.has(DENY);
    let organization = consent::chosen_organization(posted);
    let name = device::decide(
        me,
        &posted.secret("user_code"),
        allows,
        organization.as_ref(),
    )?
    .name;

    let (title, about) = if allows {
        (
            say!(page, "device.allowed.title", application = name),
            say!(page, "device.allowed.description"),
        )
    } else {
        (
            say!(page, "device.denied.title", application = name),
            say!(page, "device.denied.description"),
        )
    };

    let apps = link(&page.link("/account/apps"), say!(page, "device.see_apps"));

    page.show(Screen::sheet(&title, &about, group("below", apps)))
}
