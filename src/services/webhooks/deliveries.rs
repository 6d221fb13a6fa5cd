//! Queueing deliveries, looking at them, and replaying them.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::IntoParams;

use super::endpoints;
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::event::{EndpointChange, Event};
use crate::domain::webhooks::{Delivery, DeliveryStatus, Endpoint, LOGOUT, WebhookEvent};
use crate::domain::{Code, Error, Id, Json, Millis, Result};
use crate::services::Ctx;
use crate::store::webhooks::DeliveryQuery;
use crate::store::{self, Conn, Record};

#[derive(Default, Deserialize, IntoParams)]
pub struct DeliveryFilter {
    #[param(value_type = Option<String>)]
    pub endpoint_id: Option<Id<Endpoint>>,
    #[param(value_type = Option<String>)]
    pub event_id: Option<Id<WebhookEvent>>,
    #[param(inline)]
    pub status: Option<DeliveryStatus>,
}

/// An event as every endpoint gets it.
#[derive(Serialize)]
pub(super) struct Payload<'a, T> {
    id: Id<WebhookEvent>,
    object: &'static str,
    r#type: &'a str,
    data: T,
    timestamp: Millis,
    instance_id: &'a Id<Environment>,
}

impl<'a, T: Serialize> Payload<'a, T> {
    pub fn new(ctx: &'a Ctx, r#type: &'a str, data: T) -> Self {
        Self {
            id: ctx.new_id(),
            object: "event",
            r#type,
            data,
            timestamp: ctx.now(),
            instance_id: &ctx.env.id,
        }
    }

    /// Queues a delivery of this event to one endpoint.
    pub fn queue(&self, ctx: &Ctx, tx: &mut Conn, endpoint: &Endpoint) -> Result<Delivery> {
        let body = serde_json::to_string(self).map_err(Error::fault)?;

        queue(ctx, tx, endpoint, self.id.clone(), self.r#type, body)
    }
}

pub(super) fn queue(
    ctx: &Ctx,
    tx: &mut Conn,
    endpoint: &Endpoint,
    event_id: Id<WebhookEvent>,
    event_type: &str,
    body: String,
) -> Result<Delivery> {
    let now = ctx.now();
    let delivery = Delivery {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        endpoint_id: endpoint.id.clone(),
        event_id,
        event_type: event_type.to_owned(),
        status: DeliveryStatus::Pending,
        next_try_at: now,
        purge_at: Delivery::purge_time(now),
        created_at: now,
        failures: 0,
        tries: Json::default(),
        body,
    };

    delivery.insert(tx)?;
    ctx.app.webhooks.expect();

    tracing::debug!(delivery_id = %delivery.id, endpoint_id = %endpoint.id, event_id = %delivery.event_id, event_type, "queueing a webhook");
    Ok(delivery)
}

fn check_enabled(endpoint: &Endpoint) -> Result<()> {
    if !endpoint.enabled {
        return Err(Code::Conflict.because("This endpoint is disabled. Enable it first."));
    }
    Ok(())
}

/// Locks an endpoint that its owner wants called now, and ends any pause that its receiver asked for.
fn resume(ctx: &Ctx, tx: &mut Conn, id: &Id<Endpoint>) -> Result<Endpoint> {
    let mut endpoint = endpoints::lock(ctx, tx, id)?;
    check_enabled(&endpoint)?;

    if endpoint.pause_end(ctx.now()).is_some() {
        endpoint.paused_until = 0;
        endpoint.save(tx)?;
    }

    Ok(endpoint)
}

/// Queues a `webhook.test` event, whatever types the endpoint takes.
pub fn send_test(ctx: &Ctx, id: &Id<Endpoint>) -> Result<Delivery> {
    ctx.write(|tx| {
        let endpoint = resume(ctx, tx, id)?;

        let data = json!({"id": id, "object": "webhook_endpoint"});
        Payload::new(ctx, "webhook.test", data).queue(ctx, tx, &endpoint)
    })
}

/// Newest first.
pub fn list(ctx: &Ctx, filter: &DeliveryFilter, page: Page) -> Result<Listing<Delivery>> {
    let query = DeliveryQuery {
        endpoint: filter.endpoint_id.as_ref(),
        event: filter.event_id.as_ref(),
        status: filter.status,
    };

    ctx.read(|conn| query.list(conn, &ctx.env.id, page))
}

pub fn get(ctx: &Ctx, id: &Id<Delivery>) -> Result<Delivery> {
    let found = ctx.read(|conn| ctx.find(conn, id))?;

    found
        .filter(|delivery| delivery.event_type != LOGOUT)
        .ok_or_else(Error::not_found::<Delivery>)
}

/// Sends the same event again at once, with the whole schedule of retries ahead of it.
pub fn replay(ctx: &Ctx, id: &Id<Delivery>) -> Result<Delivery> {
    ctx.write(|tx| {
        // The endpoint is locked before its delivery, as the sending job does it.
        let endpoint_id = ctx.get(tx, id)?.endpoint_id;
        resume(ctx, tx, &endpoint_id)?;

        let stored = ctx.lock(tx, id)?;
        let now = ctx.now();
        let delivery = Delivery {
            status: DeliveryStatus::Pending,
            failures: 0,
            next_try_at: now,
            purge_at: Delivery::purge_time(now),
            ..stored
        };

        delivery.save(tx)?;
        ctx.app.webhooks.expect();
        ctx.record(tx, Event::DeliveryReplayed(&delivery))?;
        Ok(delivery)
    })
}

/// Replays every delivery that has used up its tries, and says how many there were.
pub fn replay_failed(ctx: &Ctx, id: &Id<Endpoint>) -> Result<usize> {
    let mut count = 0;
    endpoints::change(ctx, id, EndpointChange::FailuresReplayed, |tx, endpoint| {
        check_enabled(endpoint)?;
        endpoint.paused_until = 0;

        tx.lift_timeouts()?;
        count = store::webhooks::restart(tx, id, DeliveryStatus::Failed, ctx.now())?;
        ctx.app.webhooks.expect();
        Ok(())
    })?;

    Ok(count)
}
