//! A webhook endpoint's deliveries: what was tried, a test event, and replay.

use super::request::DashboardRequest;
use crate::domain::webhooks::{Delivery, DeliveryStatus, Endpoint, WebhookTry};
use crate::domain::{Id, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::webhooks::deliveries::{self, DeliveryFilter};
use crate::services::webhooks::endpoints;

impl DashboardRequest<'_> {
    pub(super) fn endpoint_url(&self, id: &Id<Endpoint>, rest: &str) -> String {
        self.url(&format!("/webhooks/{id}{rest}"))
    }

    /// Where an endpoint's calls go, as far as this operator may know.
    pub(super) fn receiver_url<'e>(&self, endpoint: &'e Endpoint) -> &'e str {
        if self.is_admin() {
            &endpoint.url
        } else {
            endpoint.url_without_query()
        }
    }

    fn delivery_url(&self, delivery: &Delivery, rest: &str) -> String {
        self.url(&format!("/webhooks/deliveries/{}{rest}", delivery.id))
    }
}

fn status(delivery: &Delivery) -> Html {
    match delivery.status {
        DeliveryStatus::Succeeded => badge(Tone::Good, "Succeeded"),
        DeliveryStatus::Pending if delivery.failures > 0 => badge(Tone::Warn, "Retrying"),
        DeliveryStatus::Pending => badge(Tone::Info, "Pending"),
        DeliveryStatus::Failed => badge(Tone::Bad, "Failed"),
    }
}

/// The status code that the receiver answered, or why it gave none.
fn result(tried: &WebhookTry) -> Html {
    match tried.status_code {
        Some(code) => format!("HTTP {code}").into(),
        None => tried.error.as_deref().map(capitalized).into(),
    }
}

/// The table of an endpoint's deliveries, under tabs that filter it by status.
pub fn of_endpoint(page: &DashboardRequest, endpoint: &Endpoint) -> Result<Html> {
    let wanted = page.query.get("status").parse().ok();
    let filter = DeliveryFilter {
        endpoint_id: Some(endpoint.id.clone()),
        event_id: None,
        status: wanted,
    };
    let listing = deliveries::list(&page.acting, &filter, page.paging())?;

    let row = |delivery: &Delivery| {
        let url = page.delivery_url(delivery, "");

        [
            link(&url, delivery.event_type.as_str()),
            status(delivery),
            delivery.tries.last().map(result).into(),
            page.when(delivery.created_at),
        ]
    };
    let if_empty = empty("No deliveries", "Send a test event to see one.");
    let table = page.paged(
        &listing,
        ["Event", "Status", "Last try", "Queued"],
        row,
        if_empty,
    );

    let to = |rest| page.endpoint_url(&endpoint.id, rest);
    let mut links = vec![Link::new("All", to(""), wanted.is_none())];
    for status in DeliveryStatus::ALL {
        let label = capitalized(status.as_str());
        let url = with_param(&to(""), "status", status.as_str());
        links.push(Link::new(&label, url, wanted == Some(*status)));
    }

    let about = "Kept for 7 days after they succeed, and otherwise for 30.";
    let actions = html![
        page.action(&to("/test"), "Send test event"),
        page.action(&to("/replay-failed"), "Replay failures")
    ];

    Ok(html![
        tabs(links),
        card("Deliveries", about, actions, table)
    ])
}

/// An invitation's link has a key that can decline it, so only an admin sees that.
fn body_for(page: &DashboardRequest, delivery: &Delivery) -> String {
    const KEY: &str = "?key=";

    let mut parts = delivery.body.split(KEY);
    let mut body = parts.next().unwrap_or_default().to_owned();

    for from_key in parts {
        body += KEY;
        body += if page.is_admin() {
            from_key
        } else {
            from_key.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
    }

    body
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let delivery = deliveries::get(&page.acting, &page.id())?;
    let endpoint = endpoints::get(&page.acting, &delivery.endpoint_id)?;

    let is_pending = delivery.status == DeliveryStatus::Pending;
    let next_try = is_pending.then(|| page.when(delivery.next_try_at));
    let details = facts([
        ("Status", status(&delivery)),
        ("Next try", next_try.into()),
        ("Endpoint", code(page.receiver_url(&endpoint))),
        ("Event id", copyable(delivery.event_id.as_str())),
        ("Body", json_text(&body_for(page, &delivery))),
    ]);

    let row = |tried: &WebhookTry| {
        [
            page.when(tried.at),
            result(tried),
            format!("{} ms", tried.duration_ms).into(),
        ]
    };
    let tries = table(
        page,
        ["When", "Result", "Took"],
        delivery.tries.iter().rev().map(row),
        empty("Not tried yet", "Load this page again in a moment."),
    );

    let screen = Screen::new(
        &delivery.event_type,
        "",
        html![panel(details), card("Tries", "", "", tries)],
    );
    let screen = screen.under(
        "Webhook endpoint",
        page.endpoint_url(&delivery.endpoint_id, ""),
    );

    page.show(screen.with_actions(page.action(&page.delivery_url(&delivery, "/replay"), "Replay")))
}

pub fn replay(page: &DashboardRequest) -> Result<Reply> {
    let delivery = deliveries::get(&page.acting, &page.id())?;
    let form = Form::new(
        "Replay this event?",
        "It is sent again with the same id and body.",
        "Replay",
    );

    form.apply(
        page,
        &page.delivery_url(&delivery, ""),
        "The event is queued again.",
        |_| deliveries::replay(&page.acting, &delivery.id),
    )
}

pub fn replay_failed(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;
    let back = page.endpoint_url(&endpoint.id, "");
    let form = Form::new(
        "Replay what failed?",
        "Every event that has used up its tries is sent again.",
        "Replay failures",
    );

    form.cancel(&back).run(page, |_| {
        let count = deliveries::replay_failed(&page.acting, &endpoint.id)?;
        let notice = format!("Queued {} again.", counted(count as i64, "event"));

        page.done(&back, &notice)
    })
}

pub fn send_test(page: &DashboardRequest) -> Result<Reply> {
    let endpoint = endpoints::get(&page.acting, &page.id())?;
    let form = Form::new(
        "Send a test event?",
        "Its type is webhook.test, and it is signed like any other.",
        "Send test event",
    );

    form.apply(
        page,
        &page.endpoint_url(&endpoint.id, ""),
        "The test event is queued.",
        |_| deliveries::send_test(&page.acting, &endpoint.id),
    )
}
