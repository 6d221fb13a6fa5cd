//! Server-rendered pages: the hosted sign-in (`entry`), `account` and `oauth`, the operators' `dashboard`, and the API
//! `reference`.
//!
//! A page is a function from a [`PageRequest`] to a reply, built from the pieces in `ui`. Every form has a URL of its
//! own, where one function shows it on GET and carries it out on POST.

mod account;
mod branding;
mod dashboard;
mod entry;
mod guard;
mod mount;
mod oauth;
mod reference;
mod ui;

use super::framework::files::{self, JAVASCRIPT};
use super::framework::policy::{Area, Cors, ErrorFormat, Policy};
use super::framework::routes::Routes;
use mount::{Accepts, mount};

const STYLES: &str = concat!(
    include_str!("../../../web/assets/base.css"),
    include_str!("../../../web/assets/layout.css"),
    include_str!("../../../web/assets/parts.css"),
);

/// The path and source of each script.
const SCRIPTS: &[(&str, &[u8])] = &[
    (
        "/assets/pages.js",
        include_bytes!("../../../web/assets/pages.js"),
    ),
    (
        "/assets/passkeys.js",
        include_bytes!("../../../web/assets/passkeys.js"),
    ),
    (
        "/assets/credential-json.js",
        include_bytes!("../../../sdk/src/shared/credential-json.js"),
    ),
    (
        "/assets/sign-in-forms.js",
        include_bytes!("../../../web/assets/sign-in-forms.js"),
    ),
    (
        "/assets/appearance.js",
        include_bytes!("../../../web/assets/appearance.js"),
    ),
];

pub fn routes(routes: &mut Routes) {
    routes.policy = Policy {
        area: Area::Pages,
        cors: Cors::Closed,
        errors: ErrorFormat::Page,
    };
    routes.error_page = Some(mount::failure);

    asset_routes(routes);

    // `/dashboard` and `/e/<slug>` arrive with nothing left of their path.
    for root in ["", "/"] {
        mount(routes, Accepts::Nothing, root, |page| {
            if page.ctx.env.is_operators() {
                dashboard::home(page)
            } else {
                entry::home(page)
            }
        });
    }

    reference::routes(routes);
    entry::routes(routes);
    account::routes(routes);
    oauth::routes(routes);
    dashboard::routes(routes);
}

fn asset_routes(routes: &mut Routes) {
    files::file(
        routes,
        "/assets/pages.css",
        "text/css; charset=utf-8",
        STYLES.as_bytes(),
    );

    for &(path, source) in SCRIPTS {
        files::file(routes, path, JAVASCRIPT, source);
    }

    branding::routes(routes);
    files::file(
        routes,
        "/assets/logo.svg",
        "image/svg+xml",
        include_bytes!("../../../web/assets/logo.svg"),
    );
}
