//! The list of users, with its search, filters and order.

use super::request::DashboardRequest;
use super::users::{link_to, status_badges};
use crate::domain::Result;
use crate::domain::time::DAY;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::profiles::Profile;
use crate::services::users::search::{self, UserFilter};

/// Each value of the parameter `show`, with its tab's label.
const FILTERS: [(&str, &str); 6] = [
    ("", "All"),
    ("active", "Active this week"),
    ("new", "New this week"),
    ("two-step", "With two-step"),
    ("locked", "Locked"),
    ("banned", "Banned"),
];

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let body = html![page.filter_tabs("show", FILTERS), search_and_table(page)?];
    let screen = Screen::new(
        "Users",
        "Everyone with an account in this environment.",
        body,
    );
    let actions = html![
        page.button(&page.url("/users/import"), "Import"),
        page.button(&page.url("/users/export"), "Export"),
        page.main_action(&page.url("/users/new"), "Create user")
    ];

    page.show(screen.with_actions(actions))
}

/// A search box, and the table of the users that it and the chosen filter find.
fn search_and_table(page: &DashboardRequest) -> Result<Html> {
    let order = chosen_order(page);
    let filter = chosen_filter(page, &order);
    let users = search::list(&page.acting, &filter, page.paging())?;

    // A column sorts only if its order has an index.
    let headings = [
        Heading::plain("User"),
        Heading::plain("Status"),
        Heading::plain("Roles"),
        page.time_heading("Last active", "last_active_at", &order),
        page.time_heading("Last signed in", "last_sign_in_at", &order),
        page.time_heading("Joined", "created_at", &order),
    ];
    let if_empty = if page.query.has("show") || filter.role.is_some() {
        empty("No such users", "")
    } else {
        empty(
            "No users yet",
            "Create one here, or send people to the hosted sign-up page.",
        )
    };
    let table = page.paged_under(&users, headings, |profile| row(page, profile), if_empty);

    let is_everyones = filter.role.as_deref() == Some("USER");
    let warning = is_everyones.then(|| {
        note(
            Tone::Info,
            "Everyone starts with the role USER, so grant nothing by it.",
        )
    });
    let search = page.search_boxes(&[("q", "Name, address or id"), ("role", "Role")]);

    Ok(html![search, warning, panel(table)])
}

/// The order that a heading asked for, or else the one that suits the tab.
fn chosen_order(page: &DashboardRequest) -> String {
    let default = match page.query.get("show") {
        "active" => "-last_active_at",
        _ => "-created_at",
    };

    page.order().unwrap_or_else(|| default.to_owned())
}

fn chosen_filter(page: &DashboardRequest, order: &str) -> UserFilter {
    let shows = |name| page.query.get("show") == name;
    let week_ago = page.ctx.now() - 7 * DAY;

    UserFilter {
        order_by: Some(order.to_owned()),
        query: page.search(),
        role: page.query.optional("role"),
        last_active_at_since: shows("active").then_some(week_ago),
        created_at_after: shows("new").then_some(week_ago),
        two_factor_enabled: shows("two-step").then_some(true),
        locked: shows("locked").then_some(true),
        banned: shows("banned").then_some(true),
        ..UserFilter::default()
    }
}

fn row(page: &DashboardRequest, profile: &Profile) -> [Html; 6] {
    let user = &profile.user;
    let role_filter = |role: &String| {
        let url = page.here_with(&[("role", role), ("page", "")]);
        link(&url, badge(Tone::Plain, role))
    };

    [
        link_to(page, profile),
        status_badges(profile),
        user.roles.iter().map(role_filter).collect(),
        page.when(user.last_active_at),
        page.when(user.last_sign_in_at),
        page.when(user.created_at),
    ]
}
