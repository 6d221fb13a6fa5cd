//! `/oauth/authorize`, and the consent form that it may show.

use super::app_request::{self, REQUEST};
use super::consent::{self, DENY};
use super::{answer, details};
use crate::domain::oauth::OAuthError::{AccessDenied, InvalidRequest};
use crate::domain::oauth::{Params, redirect_uri};
use crate::domain::{Code, Error, Result, say};
use crate::http::framework::reply::{self, Reply};
use crate::http::pages::ui::*;
use crate::http::pages::{entry, guard};
use crate::services::limits::rates::Limit;
use crate::services::oauth::authorize::{Next, Request, SIGNED_IN_SINCE, not_allowed};
use crate::services::oauth::target::Target;
use crate::services::sessions::signed_in::Me;

pub const ANSWER: &str = "/oauth/consent";

/// A page at which a user gets a session, and the parameter in which it takes the app's `login_hint`.
struct Entry {
    route: &'static str,
    hint_param: &'static str,
}

const SIGN_IN: Entry = Entry {
    route: "/sign-in",
    hint_param: "login_hint",
};
const SIGN_UP: Entry = Entry {
    route: "/sign-up",
    hint_param: "email_address",
};

pub fn start(page: &mut PageRequest) -> Result<Reply> {
    app_request::check_not_operators(page)?;

    let params = app_request::read(page.request.form_bytes())?;

    match app_request::as_get_if_cookieless(page, &params) {
        Some(again) => Ok(again),
        None => serve(page, &params),
    }
}

/// The consent form is posted here, where only Keywheel's own pages can post. Its request is judged afresh.
pub fn answer(page: &mut PageRequest) -> Result<Reply> {
    app_request::check_not_operators(page)?;
    let Some(posted) = &page.posted else {
        return Ok(Reply::redirect(page.link("/account/apps")));
    };

    let params = app_request::read(posted.get(REQUEST).as_bytes())?;
    serve(page, &params)
}

fn serve(page: &mut PageRequest, params: &Params) -> Result<Reply> {
    let target = Target::read(&page.ctx, params)?;

    let me = guard::by_client_cookie(page)?;
    if let Some(me) = &me {
        page.bind_to(&me.session().id)?;
        me.limit(Limit::Changes)?;
    }

    page.destination = Some(target.redirect_uri.clone());

    authorize(page, params, &target, me.as_ref())
        .or_else(|error| refuse(page, &target, me.as_ref(), &error))
}

/// Leads to whatever the request needs next: a page on which the user has something to do, or the app itself.
fn authorize(
    page: &PageRequest,
    params: &Params,
    target: &Target,
    me: Option<&Me>,
) -> Result<Reply> {
    let ctx = &page.ctx;
    let request = Request::read(ctx, target, params)?;

    if page.posted.as_ref().is_some_and(|posted| posted.has(DENY)) {
        let denial = AccessDenied.because("The user said no.");
        return answer::send(page, &target.refusal(ctx, &denial));
    }

    let application = &target.application;
    let access = &request.requested.access;
    let ask = |form: Form| {
        form.posting_to(format!("{}{ANSWER}", ctx.env.location.path))
            .carrying(REQUEST, &app_request::encoded(params.pairs()))
            .below(other_account(page, params)?)
            .show(page)
    };

    match request.next(me)? {
        Next::SignIn => entry_url(page, SIGN_IN, params, me.is_some()).map(Reply::redirect),
        Next::SignUp => entry_url(page, SIGN_UP, params, me.is_some()).map(Reply::redirect),
        Next::EnrolSecondFactor => {
            Ok(page.redirect_via("/account/authenticator", &return_url(page, params.pairs())?))
        }
        Next::StayOut(refusal) => keep_out(page, params, target, &refusal),
        Next::FillInDetails => Ok(details::detour(
            page,
            application,
            &return_url(page, params.pairs())?,
        )),
        Next::Consent(me) if page.posted.is_none() => {
            let destination = redirect_uri::destination_notice(&target.redirect_uri);
            let afterwards = group("aside", page.say(&destination));

            ask(consent::form(page, me, application, access, afterwards)?)
        }
        Next::ChooseOrganization(me) if page.posted.is_none() => {
            ask(consent::organization_form(page, me, application, access)?)
        }
        Next::Consent(me) | Next::ChooseOrganization(me) | Next::Nothing(me) => {
            let organization = page.posted.as_ref().and_then(consent::chosen_organization);

            answer::send(page, &request.approve(me, organization.as_ref())?)
        }
    }
}

fn other_account(page: &PageRequest, params: &Params) -> Result<Html> {
    let url = entry_url(page, SIGN_IN, params, true)?;

    Ok(link(&url, say!(page, "consent.other_account")))
}

/// Tells a user that the app is not for them. The app itself would show a bare error code at best.
fn keep_out(
    page: &PageRequest,
    params: &Params,
    target: &Target,
    refusal: &Error,
) -> Result<Reply> {
    let go_back = answer::way_back(page, &target.refusal(&page.ctx, &not_allowed()));
    let body = html![go_back, group("below", other_account(page, params)?)];
    let title = say!(page, "consent.not_allowed.title");

    page.show(Screen::sheet(&title, &page.say(&refusal.message), body).refusing(refusal))
}

/// The URL at which this request goes on after a detour.
fn return_url<'a>(
    page: &PageRequest,
    params: impl Iterator<Item = (&'a str, &'a str)>,
) -> Result<String> {
    let env = &page.ctx.env;
    let url = format!(
        "{}/oauth/authorize?{}",
        env.location.url,
        app_request::encoded(params)
    );

    env.redirect_url(&url).map_err(|_| {
        InvalidRequest.because("The request's parameters come to over 4,000 characters.")
    })
}

/// The URL of the sign-in or the sign-up page. With `again`, even someone who is signed in has to go through it.
fn entry_url(page: &PageRequest, entry: Entry, params: &Params, again: bool) -> Result<String> {
    let now = page.ctx.now().to_string();
    let others = params.pairs().filter(|(name, _)| *name != SIGNED_IN_SINCE);
    let back = return_url(page, others.chain([(SIGNED_IN_SINCE, now.as_str())]))?;

    let mut query = vec![("redirect_url", back.as_str())];
    if let Some(hint) = params.get("login_hint")? {
        query.push((entry.hint_param, hint));
    }
    if again {
        query.push((entry::AGAIN, "1"));
    }

    let root = &page.ctx.env.location.path;
    Ok(format!(
        "{root}{}?{}",
        entry.route,
        app_request::encoded(query)
    ))
}

/// Sends a refusal back to a trusted app. Otherwise the user reads it, and chooses whether to go back.
fn refuse(page: &PageRequest, target: &Target, me: Option<&Me>, error: &Error) -> Result<Reply> {
    reply::log_cause(error);

    let back = target.refusal(&page.ctx, error);
    // A limit that the user has reached is always shown, since only they can do something about it.
    if error.code != Code::LimitReached && target.is_trusted(me)? {
        return answer::send(page, &back);
    }

    let title = page.say(&error.code.title());
    let screen = Screen::sheet(
        &title,
        &page.say(&error.message),
        answer::way_back(page, &back),
    );

    page.show(screen.refusing(error))
}
