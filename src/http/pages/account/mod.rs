//! A signed-in user's own pages. An operator's account is these same pages in the operators' environment.

mod addresses;
mod apps;
mod external_accounts;
mod invitation;
mod members;
mod organizations;
mod passkeys;
mod profile;
mod request;
mod security;
mod sessions;

use std::ops::ControlFlow;

use super::guard;
use super::mount::Accepts::{self, Attempts, Input, Nothing};
use super::mount::{mark_as_sign_out, mount};
use super::ui::{Link, Nav, PageRequest};
use crate::domain::users::address::Channel::{Email, Sms};
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::framework::routes::Routes;
use crate::services::profiles::{self, Profile};
use crate::services::sessions::signed_in::SessionNeed;
use request::AccountRequest;

type Handler = fn(&AccountRequest) -> Result<Reply>;

/// Apart from signing out, these are the only pages that a session which still owes a second factor can reach.
const WHILE_PENDING: &[(Accepts, &str, Handler)] = &[
    (
        Attempts,
        "/account/authenticator",
        security::add_authenticator,
    ),
    (Attempts, "/account/passkey", passkeys::add),
    (Attempts, "/account/verify", sessions::reverify),
];
const WHEN_ACTIVE: &[(Accepts, &str, Handler)] = &[
    (Nothing, "/account", profile::show),
    (Input, "/account/edit", profile::edit),
    (Input, "/account/export", profile::export),
    (Input, "/account/delete", profile::delete),
    (Attempts, "/account/add-email", |account| {
        addresses::add(account, Email)
    }),
    (Attempts, "/account/add-phone", |account| {
        addresses::add(account, Sms)
    }),
    (
        Attempts,
        "/account/addresses/{id}/verify",
        addresses::verify,
    ),
    (Input, "/account/addresses/{id}/edit", addresses::edit),
    (Input, "/account/addresses/{id}/remove", addresses::remove),
    (Nothing, "/account/security", security::show),
    (
        Attempts,
        "/account/security/password",
        security::change_password,
    ),
    (
        Input,
        "/account/security/remove-authenticator",
        security::remove_authenticator,
    ),
    (
        Input,
        "/account/security/backup-codes",
        security::new_backup_codes,
    ),
    (
        Input,
        "/account/security/passkeys/{id}/rename",
        passkeys::rename,
    ),
    (
        Input,
        "/account/security/passkeys/{id}/remove",
        passkeys::remove,
    ),
    (
        Attempts,
        "/account/security/link/{key}",
        external_accounts::link,
    ),
    (
        Input,
        "/account/security/linked/{id}/unlink",
        external_accounts::unlink,
    ),
    (Nothing, "/account/sessions", sessions::list),
    (Input, "/account/sessions/{id}/revoke", sessions::revoke),
    (Nothing, "/account/apps", apps::list),
    (Input, "/account/apps/{id}/revoke", apps::revoke),
    (Nothing, "/account/organizations", organizations::list),
    (Input, "/account/organizations/new", organizations::create),
    (
        Input,
        "/account/organizations/{id}/leave",
        organizations::leave,
    ),
    (
        Input,
        "/account/organizations/{id}/delete",
        organizations::delete,
    ),
    (
        Input,
        "/account/organizations/invitations/{id}",
        organizations::accept,
    ),
    (
        Input,
        "/account/organizations/invitations/{id}/decline",
        organizations::decline,
    ),
    (Nothing, "/account/organizations/{id}", members::show),
    (Input, "/account/organizations/{id}/rename", members::rename),
    (Input, "/account/organizations/{id}/invite", members::invite),
    (
        Input,
        "/account/organizations/{id}/invited/{invitation}/revoke",
        members::revoke_invitation,
    ),
    (
        Input,
        "/account/organizations/{id}/members/{user}/role",
        members::change_role,
    ),
    (
        Input,
        "/account/organizations/{id}/members/{user}/remove",
        members::remove,
    ),
];

pub fn routes(routes: &mut Routes) {
    for (need, pages) in [
        (SessionNeed::Own, WHILE_PENDING),
        (SessionNeed::Active, WHEN_ACTIVE),
    ] {
        for &(accepts, path, handler) in pages {
            // Support may see the pages that have no form.
            let need = if accepts == Nothing {
                need.or_support()
            } else {
                need
            };

            mount(routes, accepts, path, move |page| {
                serve(page, need, handler)
            });
        }
    }

    mount(
        routes,
        Input,
        "/account/organizations/{id}/switch",
        |page| serve(page, SessionNeed::ActiveOrSupport, organizations::switch),
    );

    mount(routes, Attempts, "/invitation/{link}", open_invitation);
    mount(routes, Attempts, "/invitation/{link}/decline", |page| {
        invitation::decline(page)
    });

    mount(routes, Input, "/sign-out", sign_out);
    mark_as_sign_out(routes, "/sign-out");
}

fn open_invitation(page: &mut PageRequest) -> Result<Reply> {
    if guard::has_live_session(page)? {
        serve(page, SessionNeed::Active, invitation::join)
    } else {
        invitation::for_visitor(page)
    }
}

/// Checks for a session first, so that nobody is asked to sign in only to sign out.
fn sign_out(page: &mut PageRequest) -> Result<Reply> {
    if guard::has_live_session(page)? {
        serve(page, SessionNeed::OwnOrSupport, sessions::sign_out)
    } else {
        sessions::signed_out(page)
    }
}

/// Calls `handler` for a user whose session meets the need, and redirects anyone else.
fn serve(page: &mut PageRequest, need: SessionNeed, handler: Handler) -> Result<Reply> {
    let me = match guard::admit(page, need)? {
        ControlFlow::Continue(me) => me,
        ControlFlow::Break(redirect) => return Ok(redirect),
    };

    let profile = profiles::get(&me.ctx, me.user_id())?;

    // A page that interrupts something else, such as an invitation, has no navigation.
    let is_active = need.or_support() == SessionNeed::ActiveOrSupport;
    page.nav = (is_active && page.route().starts_with("/account")).then(|| nav(page, &profile));

    if me.session().is_support() {
        page.banner = Some(say!(
            page,
            "account.support.banner",
            identifier = profile.identifier()
        ));
    }

    handler(&AccountRequest { page, me, profile })
}

fn nav(page: &PageRequest, profile: &Profile) -> Nav {
    let account = Link::new(profile.identifier(), page.link("/account"), false);

    Nav {
        groups: vec![
            (String::new(), Vec::from_iter(back_link(page))),
            (say!(page, "account.navigation.title"), section_links(page)),
        ],
        user: Some((account, page.link("/sign-out"))),
        ..Nav::default()
    }
}

/// The way back to the dashboard, or to the app if its URL is known.
fn back_link(page: &PageRequest) -> Option<Link> {
    let label = if page.ctx.env.is_operators() {
        "Dashboard".to_owned()
    } else if page.app_destination().is_some() {
        say!(page, "account.navigation.back_to_app")
    } else {
        return None;
    };

    Some(Link {
        icon: "back",
        ..Link::new(&label, page.landing_url(), false)
    })
}

fn section_links(page: &PageRequest) -> Vec<Link> {
    let mut sections = vec![
        ("/account", say!(page, "account.profile.title"), "user"),
        (
            "/account/security",
            say!(page, "account.security.title"),
            "shield",
        ),
        (
            "/account/sessions",
            say!(page, "account.sessions.title"),
            "screen",
        ),
    ];
    if !page.ctx.env.is_operators() {
        sections.extend([
            ("/account/apps", say!(page, "account.apps.title"), "grid"),
            (
                "/account/organizations",
                say!(page, "organizations.title"),
                "building",
            ),
        ]);
    }

    // Every route starts with `/account`, so the last match is the closest.
    let current = sections
        .iter()
        .map(|(route, ..)| *route)
        .rfind(|route| page.route().starts_with(route));

    let links = sections.into_iter().map(|(route, label, icon)| Link {
        icon,
        ..Link::new(&label, page.link(route), Some(route) == current)
    });

    links.collect()
}
