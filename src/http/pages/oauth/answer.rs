//! Taking an answer back to an app: in a redirect, or in a form that the browser posts.

use crate::domain::oauth::redirect_uri;
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::oauth::target::Answer;

/// Sends the browser on without a click. Without a script, a form needs one all the same.
pub fn send(page: &PageRequest, answer: &Answer) -> Result<Reply> {
    if !answer.is_posted {
        return Ok(Reply::redirect(answer.url()));
    }

    let place = redirect_uri::short_name(&answer.redirect_uri);
    let form = outward_form(
        &answer.redirect_uri,
        &answer.params,
        &say!(page, "form.continue"),
        true,
    );

    page.show(Screen::sheet(
        &say!(page, "consent.going_back", place = place),
        "",
        form,
    ))
}

/// A button that takes the answer back, for a user who should read something first.
pub fn way_back(page: &PageRequest, answer: &Answer) -> Html {
    let place = redirect_uri::short_name(&answer.redirect_uri);
    let label = say!(page, "consent.go_back", place = place);

    if answer.is_posted {
        outward_form(&answer.redirect_uri, &answer.params, &label, false)
    } else {
        group("buttons", button(&answer.url(), &label))
    }
}
