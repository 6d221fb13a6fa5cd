//! The steps of the job that sends webhooks. A delivery stays pending until its result is stored, so a node that dies
//! loses none, and the next one may repeat some.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use super::logouts;
use crate::crypto::webhook::signature;
use crate::delivery::Receipt;
use crate::domain::admin::audit::ActorKind;
use crate::domain::event::{EndpointChange, Event};
use crate::domain::time::SECOND;
use crate::domain::webhooks::{Delivery, DeliveryStatus, Endpoint, LONGEST_WAIT, WebhookTry};
use crate::domain::{Id, Millis, Result};
use crate::services::{App, Ctx};
use crate::store::{self, Conn, Record};

const GONE: u16 = 410;
/// Both databases limit a statement's parameters, so deliveries are locked this many at a time.
const LOCKED_AT_ONCE: usize = 500;

/// A try whose result has yet to be stored.
pub struct Tried {
    /// The endpoint as it was when it was called.
    pub endpoint: Arc<Endpoint>,
    pub delivery: Id<Delivery>,
    pub outcome: WebhookTry,
    /// The wait that a failure's `Retry-After` asked for, or 0.
    pause: Millis,
}

impl Tried {
    /// Whether the receiver wants no more calls, for a while or for good.
    pub fn asks_to_stop(&self) -> bool {
        self.pause > 0 || self.is_gone()
    }

    fn is_gone(&self) -> bool {
        self.outcome.status_code == Some(GONE) && !self.endpoint.takes_logouts()
    }
}

pub fn endpoints_with_work(app: &App) -> Result<Vec<Endpoint>> {
    app.db
        .read(|conn| store::webhooks::endpoints_with_work(conn, app.now()))
}

pub fn due(app: &App, endpoint: &Id<Endpoint>, most: usize) -> Result<Vec<Delivery>> {
    app.db
        .read(|conn| store::webhooks::due(conn, endpoint, most, app.now()))
}

/// Makes one try. Its result is stored later, by [`settle`].
pub fn send(app: &App, endpoint: Arc<Endpoint>, delivery: Delivery) -> Tried {
    let at = app.now();
    let started = Instant::now();
    let receipt = post(app, &endpoint, &delivery, at / SECOND);

    let outcome = WebhookTry {
        at,
        status_code: receipt.as_ref().ok().map(|receipt| receipt.status),
        error: receipt
            .as_ref()
            .err()
            .map(|why| format!("{why:.300}").replace('\0', "")),
        duration_ms: started.elapsed().as_millis() as Millis,
    };

    let pause = match receipt {
        Ok(Receipt {
            retry_after: Some(wait),
            ..
        }) if !outcome.succeeded() => wait.clamp(0, LONGEST_WAIT),
        _ => 0,
    };

    Tried {
        endpoint,
        delivery: delivery.id,
        outcome,
        pause,
    }
}

/// Signs a delivery, a webhook with each of the endpoint's secrets, and posts it. `seconds` is the time to sign it with.
fn post(
    app: &App,
    endpoint: &Endpoint,
    delivery: &Delivery,
    seconds: i64,
) -> Result<Receipt, String> {
    let id = delivery.event_id.as_str();
    let env = app
        .catalog()
        .by_id(&endpoint.environment_id)
        .or_else(|_| app.refresh()?.by_id(&endpoint.environment_id));
    let env = env.map_err(|error| error.message.to_string())?;

    if endpoint.takes_logouts() {
        return logouts::post(app, &env, endpoint, delivery);
    }

    let mut signatures = Vec::new();
    for sealed in endpoint.secrets(app.now()) {
        let secret = app
            .vault
            .open(&endpoint.id, sealed)
            .map_err(|error| error.detail())?;
        signatures.push(signature(&secret, id, seconds, &delivery.body));
    }

    // Each header goes out under the name that Standard Webhooks gives it, and under Svix's.
    let timestamp = seconds.to_string();
    let signatures = signatures.join(" ");
    let values = [
        ("id", id),
        ("timestamp", &timestamp),
        ("signature", &signatures),
    ];
    let headers = ["webhook", "svix"]
        .map(|family| values.map(|(name, value)| (format!("{family}-{name}"), value)));

    app.outbound(&env).post(
        &endpoint.url,
        "application/json",
        headers.as_flattened(),
        &delivery.body,
        app.now(),
    )
}

/// Stores results in one transaction, and then disables the endpoints that are gone.
pub fn settle(app: &Arc<App>, tries: &[Tried]) -> Result<()> {
    let mut by_endpoint = HashMap::<_, Vec<&Tried>>::new();
    for tried in tries {
        by_endpoint
            .entry(&tried.endpoint.id)
            .or_default()
            .push(tried);
    }

    let noted = app.db.write(|tx| {
        for (endpoint, its_tries) in &by_endpoint {
            note_health(tx, endpoint, its_tries, app.now())?;
        }

        let mut noted = Vec::new();
        for batch in tries.chunks(LOCKED_AT_ONCE) {
            noted.extend(note_tries(app, tx, batch)?);
        }
        Ok(noted)
    })?;

    for (delivery, tried) in &noted {
        log_try(delivery, &tried.outcome);
    }

    for gone in tries.iter().filter(|tried| tried.is_gone()) {
        disable(app, &gone.endpoint, "It answered 410 Gone.", |stored| {
            stored.url == gone.endpoint.url
        })?;
    }

    Ok(())
}

/// Adds each try to its delivery. Returns the deliveries that still exist, as they now are, each with its try.
fn note_tries<'a>(
    app: &App,
    tx: &mut Conn,
    tries: &'a [Tried],
) -> Result<Vec<(Delivery, &'a Tried)>> {
    let by_delivery: HashMap<_, _> = tries
        .iter()
        .map(|tried| (tried.delivery.as_str(), tried))
        .collect();
    let ids: Vec<_> = by_delivery.keys().copied().collect();

    let mut noted = Vec::new();
    for mut delivery in store::webhooks::lock_deliveries(tx, &ids)? {
        let tried = by_delivery[delivery.id.as_str()];
        delivery.record_try(&tried.outcome, tried.pause, app.now());
        delivery.save(tx)?;
        noted.push((delivery, tried));
    }

    Ok(noted)
}

/// Logs a try once it is stored. The endpoint's URL is left out, since it may have a secret in it.
fn log_try(delivery: &Delivery, outcome: &WebhookTry) {
    let delivery_id = delivery.id.as_str();
    let endpoint_id = delivery.endpoint_id.as_str();
    let event_id = delivery.event_id.as_str();
    let failures = delivery.failures;

    if outcome.succeeded() {
        // A replay starts the count of failures again, so the kept tries are asked instead.
        let follows_a_failure = delivery
            .tries
            .iter()
            .nth_back(1)
            .is_some_and(|before| !before.succeeded());
        if follows_a_failure {
            tracing::info!(%delivery_id, %endpoint_id, %event_id, "a webhook was delivered after a failure");
        } else {
            tracing::debug!(%delivery_id, %endpoint_id, %event_id, "a webhook was delivered");
        }
        return;
    }

    let status_code = outcome.status_code;
    let error = outcome.error.as_deref();
    tracing::info!(%delivery_id, %endpoint_id, %event_id, failures, status_code, error, "a webhook could not be delivered");

    if delivery.status == DeliveryStatus::Failed {
        tracing::info!(%delivery_id, %endpoint_id, %event_id, failures, "a webhook was given up");
    }
}

/// Stores since when an endpoint has been failing, and how long its receiver has asked to be left alone.
fn note_health(tx: &mut Conn, id: &Id<Endpoint>, tries: &[&Tried], now: Millis) -> Result<()> {
    let Some(endpoint) = Endpoint::lock_unscoped(tx, id)? else {
        return Ok(());
    };

    let any_succeeded = tries.iter().any(|tried| tried.outcome.succeeded());
    let failing_since = if any_succeeded {
        None
    } else {
        Some(endpoint.failing_since.unwrap_or(now).min(now))
    };

    if failing_since.is_some() && endpoint.failing_since.is_none() {
        tracing::warn!(endpoint_id = %id, "a webhook endpoint has begun to fail; its deliveries say how");
    }

    // What the receiver at an earlier URL asked for does not hold for this one.
    let pauses = tries
        .iter()
        .filter(|tried| tried.pause > 0 && tried.endpoint.url == endpoint.url);
    let paused_until = pauses
        .map(|tried| now + tried.pause)
        .chain(endpoint.pause_end(now))
        .max()
        .unwrap_or(0);

    if failing_since == endpoint.failing_since && paused_until == endpoint.paused_until {
        return Ok(());
    }

    Endpoint {
        failing_since,
        paused_until,
        ..endpoint
    }
    .save(tx)
}

/// Disables the endpoints that have failed for five days.
pub fn disable_dead_endpoints(app: &Arc<App>) -> Result<()> {
    let dead_endpoints = app
        .db
        .read(|conn| store::webhooks::endpoints_to_disable(conn, app.now()))?;

    for dead in dead_endpoints {
        disable(app, &dead, "It failed for five days.", |stored| {
            stored.failing_since == dead.failing_since
        })?;
    }

    Ok(())
}

/// Disables an endpoint, if `reason_holds` for the locked row. Its owner may have repaired it meanwhile.
fn disable(
    app: &Arc<App>,
    endpoint: &Endpoint,
    reason: &str,
    reason_holds: impl Fn(&Endpoint) -> bool,
) -> Result<()> {
    let env = app.refresh()?.by_id(&endpoint.environment_id)?;
    let ctx = Ctx::new(app, env, ActorKind::System);

    ctx.write(|tx| {
        let stored = Endpoint::lock_unscoped(tx, &endpoint.id)?;
        let Some(mut stored) = stored.filter(|stored| stored.enabled && reason_holds(stored))
        else {
            return Ok(());
        };

        stored.disable(reason, app.now());
        stored.save(tx)?;
        tracing::warn!(endpoint_id = %stored.id, reason, "a webhook endpoint is disabled");
        ctx.record(
            tx,
            Event::EndpointChanged(EndpointChange::Disabled, &stored),
        )
    })
}
