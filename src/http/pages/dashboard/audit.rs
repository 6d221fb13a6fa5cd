//! The audit log, and one user's timeline.

use super::request::DashboardRequest;
use super::{audit_words, operators};
use crate::domain::admin::audit::{ActorKind, AuditEvent};
use crate::domain::base::id::Entity;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::keys::api_key::ApiKey;
use crate::domain::organizations::Organization;
use crate::domain::time::{self, DAY};
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Millis, Result, input};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::audit::{self, AuditFilter};
use crate::services::keys::api_keys;
use crate::services::profiles;

/// How much of a timeline stands on the user's own page.
const LATEST: Page = Page {
    limit: 15,
    offset: 0,
};

/// A search is `by:` and an actor, an id, an action, or what a user is known by. The user comes last, since they could
/// choose a username that hides one of the others.
fn search_filter(page: &DashboardRequest) -> Result<AuditFilter> {
    let mut filter = AuditFilter::default();
    let Some(typed) = page.search() else {
        return Ok(filter);
    };
    let text = input::trimmed(&typed);
    let is_id = Id::<()>::from(text).made_at().is_some();

    if let Some(actor) = text.strip_prefix("by:") {
        filter.actor_id = Some(actor.trim().to_owned());
    } else if is_id && text.starts_with(User::PREFIX) {
        filter.user_id = Some(text.to_owned());
    } else if is_id {
        filter.target_id = Some(text.to_owned());
    } else if audit::has_action(&page.acting, text)? {
        filter.action = Some(text.to_owned());
    } else if let Some(user) = audit::user_known_as(&page.acting, text)? {
        filter.user_id = Some(user.into());
    } else {
        filter.target_id = Some(text.to_owned());
    }

    Ok(filter)
}

/// The start of the day that a parameter names.
fn day(page: &DashboardRequest, param: &str) -> Result<Option<Millis>> {
    let Some(typed) = page.query.optional(param) else {
        return Ok(None);
    };

    let start = time::start_of_day(input::trimmed(&typed));
    start
        .map(Some)
        .ok_or_else(|| Error::invalid(param, "Write a date like 2026-01-31."))
}

/// An event, with the names of those that it is about.
struct NamedEvent {
    event: AuditEvent,
    actor_name: Option<String>,
    target_name: Option<String>,
}

fn named_events(
    page: &DashboardRequest,
    filter: &AuditFilter,
    paging: Page,
) -> Result<Listing<NamedEvent>> {
    let keys = api_keys::list(&page.acting)?;

    audit::list(&page.acting, filter, paging)?.try_map(|event| {
        Ok(NamedEvent {
            actor_name: actor_name(page, &keys, &event)?,
            target_name: audit::target_name(&page.acting, &event.target_id)?,
            event,
        })
    })
}

/// The name of the user, operator or key that acted, unless it has since been deleted.
fn actor_name(
    page: &DashboardRequest,
    keys: &[ApiKey],
    event: &AuditEvent,
) -> Result<Option<String>> {
    let (ctx, id) = match (event.actor_kind, &event.actor_id) {
        // A support session that began on the dashboard has its operator's id as its actor.
        (ActorKind::Operator | ActorKind::Support, Some(id)) => (&page.ctx, id),
        (ActorKind::User, Some(id)) => (&page.acting, id),
        (_, id) => {
            let key = keys
                .iter()
                .find(|key| id.as_deref() == Some(key.id.as_str()));
            return Ok(key.map(|key| key.name.as_ref().unwrap_or(&key.hint).clone()));
        }
    };

    match profiles::get(ctx, &id.as_str().into()) {
        Err(error) if error.code == Code::NotFound => Ok(None),
        found => Ok(Some(found?.identifier().to_owned())),
    }
}

fn search_link(page: &DashboardRequest, search: &str, label: impl Into<Html>) -> Html {
    link(&with_param(&page.url("/audit"), "q", search), label)
}

fn actor(page: &DashboardRequest, named: &NamedEvent) -> Html {
    let event = &named.event;
    let name = event.actor_id.as_ref().map(|id| {
        let name = named.actor_name.as_ref().unwrap_or(id);
        search_link(page, &format!("by:{id}"), name.as_str())
    });

    let kind = match event.actor_kind {
        ActorKind::ApiKey => "API key".to_owned(),
        ActorKind::Cli => "Command line".to_owned(),
        kind => capitalized(kind.as_str()),
    };
    let ip_address = event.ip_address.as_ref().map(|ip| format!(" · {ip}"));

    lines(name, html![kind, ip_address])
}

fn details(event: &AuditEvent) -> Option<Html> {
    let has_data = event.data.as_object().is_none_or(|data| !data.is_empty());

    has_data.then(|| disclosure("Details", json(&event.data.0)))
}

fn row(page: &DashboardRequest, named: &NamedEvent) -> [Html; 4] {
    let event = &named.event;
    let target = match &named.target_name {
        Some(name) => Html::from(name.as_str()),
        None => code(&event.target_id),
    };

    [
        lines(
            audit_words::headline(event),
            search_link(page, &event.action, event.action.as_str()),
        ),
        actor(page, named),
        lines(search_link(page, &event.target_id, target), details(event)),
        page.when(event.created_at),
    ]
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let filter = AuditFilter {
        created_at_after: day(page, "from")?,
        created_at_before: day(page, "to")?.map(|start| start + DAY),
        ..search_filter(page)?
    };
    let events = named_events(page, &filter, page.paging())?;

    let if_empty = if page.query.has("from") || page.query.has("to") {
        empty("Nothing happened on those days", "Dates are in UTC.")
    } else {
        empty(
            "Nothing has happened yet",
            "Sign-ins, revocations and changes to keys and settings appear here.",
        )
    };
    let headings = ["Action", "Actor", "Target", "Time"];
    let table = page.paged(&events, headings, |named| row(page, named), if_empty);

    let search = page.search_form(
        &[("q", "Address, action, id, or by:<id>")],
        &[("from", "From"), ("to", "To")],
    );
    let body = html![search, panel(table)];

    if page.acting.env.is_operators() {
        return page.show(operators::screen(page, body));
    }

    let about = format!(
        "Who changed what, and from where, over the last {}. Select a value to see only its events.",
        counted(page.acting.env.settings.audit.retention_days, "day")
    );
    page.show(Screen::new("Audit log", &about, body))
}

/// The card with a user's latest sign-ins, refusals, changes and messages.
pub fn timeline(page: &DashboardRequest, user: &Id<User>) -> Result<Html> {
    let filter = AuditFilter {
        user_id: Some(user.to_string()),
        ..AuditFilter::default()
    };
    let events = named_events(page, &filter, LATEST)?;

    let rows = events.items.iter().map(|named| {
        let event = &named.event;
        let names_organization = event.target_id.starts_with(Organization::PREFIX);
        let organization = named.target_name.as_deref().filter(|_| names_organization);

        [
            lines(
                audit_words::headline(event),
                event.data["error"].as_str().or(organization),
            ),
            actor(page, named),
            page.when(event.created_at),
        ]
    });
    let table = table(
        page,
        ["Event", "By", "Time"],
        rows,
        empty("Nothing recent", ""),
    );

    let all = page.button(
        &with_param(&page.url("/audit"), "q", user.as_str()),
        "See all",
    );
    Ok(card(
        "Timeline",
        "Sign-ins, refusals, changes and messages, newest first.",
        all,
        table,
    ))
}
