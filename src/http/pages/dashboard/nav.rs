//! The dashboard's sidebar.

use askama::Template;

use super::request::base;
use crate::domain::Result;
use crate::http::pages::ui::{Html, Link, Nav, PageRequest};
use crate::services::sessions::signed_in::Me;
use crate::services::{Catalog, Env, profiles};

#[derive(Template)]
#[template(path = "switcher.html")]
struct Switcher<'a> {
    current: &'a Env,
    choices: Vec<Link>,
}

/// The sidebar, with links to those pages about `env` that the operator may open.
pub fn of(
    page: &PageRequest,
    me: &Me,
    catalog: &Catalog,
    env: &Env,
    may_open: &dyn Fn(&str) -> bool,
) -> Result<Nav> {
    let link = |route: &str, label, icon| Link {
        icon,
        ..Link::new(label, page.link(route), page.route().starts_with(route))
    };
    let home = base(env);
    let section = |rest, label, icon| link(&format!("{home}{rest}"), label, icon);

    let overview = Link {
        is_current: page.route() == home,
        ..section("", "Overview", "home")
    };

    let people = vec![
        section("/users", "Users", "user"),
        section("/sessions", "Sessions", "screen"),
        section("/organizations", "Organizations", "building"),
        section("/roles", "Roles", "tag"),
        section("/invitations", "Invitations", "mail"),
    ];
    let configure = vec![
        section("/providers", "Providers", "door"),
        Link {
            href: page.link(&format!("{home}/lists/allowlist")),
            ..section("/lists", "Allow and block", "filter")
        },
        section("/applications", "Applications", "grid"),
        section("/keys", "Signing keys", "wheel"),
        section("/api-keys", "API keys", "key"),
        section("/templates", "JWT templates", "braces"),
        section("/webhooks", "Webhooks", "send"),
        section("/embeds", "Embeds", "code"),
        section("/settings", "Settings", "sliders"),
        section("/config", "Configuration file", "code"),
    ];

    let mut observe = vec![
        section("/inspector", "Token inspector", "search"),
        section("/audit", "Audit log", "list"),
    ];
    if env.is_development() {
        observe.push(section("/messages", "Messages", "mail"));
    }

    let server = vec![
        section("/jobs", "Jobs", "clock"),
        Link {
            href: page.link("/operators/users"),
            ..link("/operators", "Operators", "shield")
        },
        link("/docs", "API reference", "book"),
    ];

    let profile = profiles::get(&me.ctx, me.user_id())?;
    let account = Link::new(profile.identifier(), page.link("/account"), false);

    let mut groups = vec![
        (String::new(), vec![overview]),
        ("People".to_owned(), people),
        ("Configure".to_owned(), configure),
        ("Observe".to_owned(), observe),
        ("Server".to_owned(), server),
    ];
    for (_, links) in &mut groups {
        links.retain(|link| may_open(&link.href));
    }

    Ok(Nav {
        top: switcher(page, catalog, env, may_open),
        groups,
        user: Some((account, page.link("/sign-out"))),
    })
}

/// The menu that leads to the other environments.
fn switcher(
    page: &PageRequest,
    catalog: &Catalog,
    current: &Env,
    may_open: &dyn Fn(&str) -> bool,
) -> Html {
    let mut choices = Vec::new();
    for env in catalog.tenants() {
        let url = page.link(&base(env));
        choices.push(Link::new(&env.settings.name, url, env.id == current.id));
    }
    choices.retain(|choice| may_open(&choice.href));
    choices.push(Link::new(
        "All environments…",
        page.link("/environments"),
        false,
    ));

    Html::of(&Switcher { current, choices })
}
