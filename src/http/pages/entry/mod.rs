//! Signing in, signing up, and the first operator's set-up.

mod callback;
pub mod invited;
pub mod passkey;
pub mod proof;
mod set_up;
mod sign_up;
mod signed_in;
mod start;
mod steps;

use super::mount::Accepts::{Attempts, Nothing};
use super::mount::mount;
use super::ui::*;
use crate::domain::sign_in::attempt::AttemptKind;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::framework::routes::Routes;

pub use signed_in::AGAIN;

type Handler = fn(&mut PageRequest) -> Result<Reply>;

const PAGES: &[(&str, Handler)] = &[
    ("/setup", |page| set_up::first_operator(page)),
    ("/join", |page| set_up::invited_operator(page)),
    ("/sign-in", |page| start::sign_in(page)),
    ("/sign-in/passkey", |page| start::with_passkey(page)),
    ("/sign-in/with/{key}", |page| start::with_provider(page)),
    ("/sign-in/ticket", |page| start::with_ticket(page)),
    ("/sign-in/code", |page| {
        start::with_code(page, Strategy::EmailCode)
    }),
    ("/sign-in/reset", |page| {
        start::with_code(page, Strategy::ResetPasswordEmailCode)
    }),
    ("/sign-in/continue", |page| {
        steps::next(page, AttemptKind::SignIn)
    }),
    ("/sign-up", |page| sign_up::start(page)),
    ("/sign-up/continue", |page| {
        steps::next(page, AttemptKind::SignUp)
    }),
];

pub fn routes(routes: &mut Routes) {
    for &(path, handler) in PAGES {
        mount(routes, Attempts, path, handler);
    }

    mount(routes, Nothing, "/sign-in/passkey/options", |page| {
        start::passkey_options(page)
    });
    callback::routes(routes);
}

/// The root of a tenant's environment.
pub fn home(page: &PageRequest) -> Result<Reply> {
    let ctx = &page.ctx;
    let for_users = html![
        ctx.env
            .settings
            .app_url
            .as_ref()
            .map(|url| button(url, &say!(page, "page.home.open_app"))),
        button(&page.link("/sign-in"), &say!(page, "sign_in.link")),
        button(&page.link("/sign-up"), &say!(page, "page.home.sign_up")),
        button(&page.link("/account"), &say!(page, "account.title")),
    ];

    let dashboard_url = format!("{}/dashboard", ctx.app.public.url);
    let for_builders = html![
        link(&page.link("/docs"), say!(page, "page.home.api_reference")),
        ctx.env
            .is_development()
            .then(|| link(&dashboard_url, say!(page, "page.home.dashboard"))),
    ];

    let title = say!(page, "page.home.title");
    let about = say!(page, "page.home.description", app = &ctx.env.settings.name);
    let body = html![group("choices", for_users), group("below", for_builders)];

    page.show(Screen::sheet(&title, &about, body))
}
