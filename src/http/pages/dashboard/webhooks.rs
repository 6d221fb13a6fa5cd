//! Webhook endpoints.

use super::deliveries;
use super::request::DashboardRequest;
use crate::domain::webhooks::{Endpoint, EventType};
use crate::domain::{Result, Secret, time};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::webhooks::endpoints::{self, EndpointFields};

fn status(page: &DashboardRequest, endpoint: &Endpoint) -> Html {
    if !endpoint.enabled {
        return match endpoint.disabled_reason {
            Some(_) => badge(Tone::Bad, "Disabled by Keywheel"),
            None => badge(Tone::Plain, "Disabled"),
        };
    }

    if endpoint.pause_end(page.acting.now()).is_some() {
        badge(Tone::Warn, "Paused")
    } else if endpoint.failing_since.is_some() {
        badge(Tone::Warn, "Failing")
    } else {
        badge(Tone::Good, "Enabled")
    }
}

fn event_types(endpoint: &Endpoint) -> Html {
    endpoint
        .event_types
        .iter()
        .map(|pattern| badge(Tone::Plain, if pattern == "*" { "All" } else { pattern }))
        .collect()
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |endpoint: &Endpoint| {
        let to_endpoint = link(
            &page.endpoint_url(&endpoint.id, ""),
            page.receiver_url(endpoint),
        );
        [to_endpoint, event_types(endpoint), status(page, endpoint)]
    };

    let if_empty = empty(
        "No endpoints yet",
        "Add one, and your app hears of each new user, session and organization.",
    );
    let endpoints = page.paging().of(endpoints::list(&page.acting)?);
    let table = page.paged(&endpoints, ["URL", "Events", "Status"], row, if_empty);

    let screen = Screen::new(
        "Webhooks",
        "Signed calls to your servers when something changes.",
        panel(table),
    );

    page.show(screen.with_actions(page.main_action(&page.url("/webhooks/new"), "Add endpoint")))
}

fn disabled_note(endpoint: &Endpoint) -> Option<Html> {
    let reason = endpoint.disabled_reason.as_deref()?;
    let text = format!(
        "This endpoint is disabled. {reason} \
         Its events wait for 30 days, and are sent once you enable it."
    );

    Some(note(Tone::Bad, text))
}

fn pause_note(page: &DashboardRequest, endpoint: &Endpoint) -> Option<Html> {
    if !endpoint.enabled {
        return None;
    }

    let end = time::readable(endpoint.pause_end(page.acting.now())?);
    let text =
        format!("The receiver asked for a pause until {end}. A test event or a replay ends it.");

    Some(note(Tone::Warn, text))
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;

    let details = facts([
        ("URL", copyable(page.receiver_url(&endpoint))),
        ("Status", status(page, &endpoint)),
        (
            "First failure",
            endpoint.failing_since.map(|at| page.when(at)).into(),
        ),
        ("Events", event_types(&endpoint)),
        ("Id", copyable(endpoint.id.as_str())),
    ]);
    let body = html![
        disabled_note(&endpoint),
        pause_note(page, &endpoint),
        panel(details),
        deliveries::of_endpoint(page, &endpoint)?
    ];

    let to = |rest| page.endpoint_url(&endpoint.id, rest);
    let actions = html![
        page.action(&to("/edit"), "Edit"),
        page.action(&to("/secret"), "Rotate secret"),
        page.risky_action(&to("/delete"), "Delete")
    ];

    page.show(
        Screen::new("Webhook endpoint", "", body)
            .under("Webhooks", page.url("/webhooks"))
            .with_actions(actions),
    )
}

fn fields(endpoint: Option<&Endpoint>) -> [Field; 3] {
    let types = endpoint.map_or_else(
        || vec!["*".to_owned()],
        |endpoint| endpoint.event_types.0.clone(),
    );

    [
        Field::text("url", "URL").values(endpoint.map(|endpoint| endpoint.url.clone())),
        Field::new("textarea", "enabled_event_types", "Event types")
            .values(types)
            .hint("One per line, such as user.created, user.* or * for all."),
        Field::checkbox(
            "enabled",
            "Enabled",
            endpoint.is_none_or(|endpoint| endpoint.enabled),
        ),
    ]
}

fn with_fields(form: Form, endpoint: Option<&Endpoint>) -> Form {
    let all: Vec<_> = EventType::ALL
        .iter()
        .map(|event_type| event_type.as_str())
        .collect();

    form.fields(fields(endpoint))
        .below(disclosure("All event types", snippet(&all.join("\n"))))
}

fn read(posted: &Fields) -> EndpointFields {
    EndpointFields {
        url: Some(posted.get("url").to_owned()),
        enabled_event_types: Some(posted.list("enabled_event_types")),
        // An endpoint that Keywheel disabled goes on collecting events, unless its owner says otherwise.
        enabled: posted.is_edited("enabled").then(|| posted.has("enabled")),
    }
}

fn show_secret(page: &DashboardRequest, endpoint: &Endpoint, secret: &Secret) -> Result<Reply> {
    let variable = snippet(&format!("KEYWHEEL_WEBHOOK_SECRET={}", secret.expose()));

    page.show(shown_once(
        page,
        "Your signing secret",
        "Your server checks each call with it.",
        variable,
        &page.endpoint_url(&endpoint.id, ""),
    ))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let form = with_fields(Form::new("Add an endpoint", "", "Add endpoint"), None)
        .cancel(&page.url("/webhooks"));

    form.run(page, |posted| {
        let (endpoint, secret) = endpoints::create(&page.acting, &read(posted))?;
        show_secret(page, &endpoint, &secret)
    })
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;
    let form = with_fields(Form::editing("Edit endpoint", "", "Save"), Some(&endpoint));

    form.apply(
        page,
        &page.endpoint_url(&endpoint.id, ""),
        "The endpoint is saved.",
        |posted| endpoints::update(&page.acting, &endpoint.id, &read(posted)),
    )
}

pub fn rotate_secret(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;
    let overlap = Field::new("number", "overlap_seconds", "Overlap in seconds")
        .value(300)
        .hint("Use 0 if the old secret has leaked.");

    Form::confirm(
        "Rotate the signing secret?",
        "Calls are signed with both secrets during the overlap.",
        "Rotate secret",
    )
    .field(overlap)
    .cancel(&page.endpoint_url(&endpoint.id, ""))
    .run(page, |posted| {
        let overlap = Some(posted.number("overlap_seconds")?);
        let (endpoint, secret) = endpoints::rotate_secret(&page.acting, &endpoint.id, overlap)?;

        show_secret(page, &endpoint, &secret)
    })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;

    let consequence = format!(
        "{} gets no more calls, and what waits for it is dropped. This cannot be undone.",
        endpoint.url
    );
    let form = Form::confirm("Delete this endpoint?", &consequence, "Delete endpoint");

    form.apply(
        page,
        &page.url("/webhooks"),
        "The endpoint is deleted.",
        |_| endpoints::delete(&page.acting, &endpoint.id),
    )
}
