//! The list of sessions, and revoking one.

use super::request::DashboardRequest;
use super::{operators, users};
use crate::domain::Result;
use crate::domain::base::listing::Page;
use crate::domain::sessions::SessionStatus;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::sessions::{self, SessionDetail, SessionFilter};
use crate::services::users::search::{self, UserFilter};

/// The most users whose sessions a search shows.
const MOST_USERS: i64 = 100;

/// A table of sessions. If the filter names one user, the first column shows each session's id in place of its user.
pub fn table(page: &DashboardRequest, filter: &SessionFilter) -> Result<Html> {
    let is_one_user = filter.user_id.is_some();
    let with_users = !is_one_user;
    let listing = sessions::list(&page.acting, filter, page.paging(), with_users)?;

    let first_heading = if is_one_user { "Session" } else { "User" };
    let headings = [first_heading, "Device", "Status", "Last active", ""];
    let if_empty = empty("No sessions", "They appear here when users sign in.");

    Ok(page.paged(
        &listing,
        headings,
        |listed| row(page, listed, is_one_user),
        if_empty,
    ))
}

fn row(page: &DashboardRequest, listed: &SessionDetail, is_one_user: bool) -> [Html; 5] {
    let session = &listed.session;
    let owner = match &listed.profile {
        Some(profile) => users::link_to(page, profile),
        None if is_one_user => code(session.id.as_str()),
        None => muted("A deleted user"),
    };

    let tone = match session.status {
        SessionStatus::Active => Tone::Good,
        SessionStatus::Pending => Tone::Warn,
        SessionStatus::Revoked => Tone::Bad,
        _ => Tone::Plain,
    };

    let from = if is_one_user { "?from=user" } else { "" };
    let revoke_url = page.url(&format!("/sessions/{}/revoke{from}", session.id));
    let revoke = session
        .is_live(page.ctx.now())
        .then(|| page.risky_action(&revoke_url, "Revoke"));

    [
        owner,
        device(page, session),
        badge(tone, &capitalized(session.status.as_str())),
        page.when(session.last_active_at),
        revoke.into(),
    ]
}

/// The session whose id was searched for, or else the sessions of the users that the search finds.
fn search_results(page: &DashboardRequest) -> Result<Html> {
    let mut filter = SessionFilter {
        status: page.query.optional("status"),
        ..SessionFilter::default()
    };
    let mut is_partial = false;

    match page.search() {
        Some(text) if text.trim().starts_with("sess_") => filter.id = Some(text.trim().into()),
        Some(text) => {
            let matching = UserFilter {
                query: Some(text),
                ..UserFilter::default()
            };
            let first_page = Page {
                limit: MOST_USERS,
                offset: 0,
            };
            let users = search::list(&page.acting, &matching, first_page)?;

            is_partial = users.total > MOST_USERS;
            let ids = users
                .items
                .into_iter()
                .map(|profile| profile.user.id.into());
            filter.any_of_users = Some(ids.collect());
        }
        None => {}
    }

    let warning = format!(
        "Over {MOST_USERS} users match, and only the sessions of the newest {MOST_USERS} are shown. \
         Narrow the search."
    );

    Ok(html![
        is_partial.then(|| note(Tone::Warn, warning)),
        panel(table(page, &filter)?)
    ])
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let results = html![
        page.search_box("A user's name or address, or a session's id"),
        search_results(page)?
    ];
    if page.acting.env.is_operators() {
        return page.show(operators::screen(page, results));
    }

    let mut statuses = vec![("", "All".to_owned())];
    for status in SessionStatus::ALL {
        statuses.push((status.as_str(), capitalized(status.as_str())));
    }
    let filters = page.filter_tabs("status", statuses);

    let about = "Each sign-in starts a session. A revoked session gets no more tokens.";
    page.show(Screen::new("Sessions", about, html![filters, results]))
}

pub fn revoke(page: &DashboardRequest) -> Result<Reply> {
    let SessionDetail {
        session, profile, ..
    } = sessions::get(&page.acting, &page.id())?;

    let consequence = "It gets no further token. A backend that checks only signatures accepts those already issued \
        until they expire.";
    let back = if page.query.has("from") {
        format!("/users/{}", session.user_id)
    } else {
        "/sessions".to_owned()
    };

    let identifier = profile.as_ref().map(|profile| profile.identifier());
    let details = facts([
        ("User", identifier.into()),
        ("Device", device(page, &session)),
    ]);

    Form::confirm("Revoke this session?", consequence, "Revoke session")
        .above(details)
        .apply(page, &page.url(&back), "The session is revoked.", |_| {
            sessions::revoke(&page.acting, &session.id)
        })
}
