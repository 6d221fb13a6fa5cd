//! Webhook endpoints. Each environment makes its own signing secrets.

use serde_json::{Value, json};

use crate::domain::Result;
use crate::domain::webhooks::{DeliveryStatus, Endpoint};
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::webhooks::endpoints::{self, EndpointFields};
use crate::store::webhooks::DeliveryQuery;
use crate::store::{self, Conn};

pub struct WebhookEndpoints;

impl Kind for WebhookEndpoints {
    type Row = Endpoint;

    const SECTION: &str = "webhook_endpoints";
    const NOUN: &str = "webhook endpoint";
    const KEY: &str = "url";

    fn schema() -> Value {
        schema_of::<EndpointFields>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Endpoint>> {
        store::webhooks::endpoints(conn, &ctx.env.id)
    }

    fn id(endpoint: &Endpoint) -> &str {
        endpoint.id.as_str()
    }

    fn describe(endpoint: &Endpoint) -> Value {
        json!({
            "url": endpoint.url,
            "enabled_event_types": *endpoint.event_types,
            "enabled": endpoint.enabled,
        })
    }

    fn parse_key(ctx: &Ctx, typed: &str) -> Result<String> {
        endpoints::check_url(ctx, typed)
    }

    /// The query is left out, because it may hold a token.
    fn label(url: &str) -> String {
        match url.split_once('?') {
            Some((start, _query)) => format!("{start}?…"),
            None => url.to_owned(),
        }
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Endpoint, Step)> {
        let (endpoint, secret) = endpoints::draft(planner.ctx, &entry.request()?)?;

        let new = endpoint.clone();
        let step = Step::new(move |ctx, tx, _| endpoints::insert(ctx, tx, &new))
            .issuing("id", endpoint.id.as_str())
            .issuing("signing_secret", secret.expose());
        Ok((endpoint, step))
    }

    fn update(planner: &mut Planner, before: &Endpoint, entry: &Entry) -> Result<(Endpoint, Step)> {
        // Sending `enabled: false` again would stop the queue of an endpoint that Keywheel has disabled.
        let fields: EndpointFields = entry.changes(&Self::describe(before))?;
        let mut endpoint = before.clone();
        fields.apply(planner.ctx, &mut endpoint)?;

        let reason = before.disabled_reason.as_ref().filter(|_| endpoint.enabled);
        let note = reason.map(|reason| format!("Keywheel had disabled it: {reason}"));

        let id = endpoint.id.clone();
        let step =
            Step::new(move |ctx, tx, _| endpoints::update_in(ctx, tx, &id, &fields).map(drop));
        Ok((endpoint, step.noting(note)))
    }

    fn delete(planner: &Planner, endpoint: &Endpoint) -> Result<Option<Step>> {
        let pending = DeliveryQuery {
            endpoint: Some(&endpoint.id),
            status: Some(DeliveryStatus::Pending),
            ..DeliveryQuery::default()
        };
        let count = planner.ctx.read(|conn| pending.count(conn))?;
        let note = format!("Its signing secret and its deliveries go with it ({count} pending).");

        let id = endpoint.id.clone();
        let step = Step::new(move |ctx, tx, _| endpoints::remove(ctx, tx, &id));
        Ok(Some(step.noting([note])))
    }

    fn planned(_: &mut Planner, all: Vec<Endpoint>) -> Result<()> {
        endpoints::check_count(all.len())
    }
}
