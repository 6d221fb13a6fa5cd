//! Where events go, and the secrets that sign them.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::crypto::webhook::new_secret;
use crate::domain::event::{EndpointChange, Event};
use crate::domain::time::SECOND;
use crate::domain::webhooks::{DeliveryStatus, Endpoint, EndpointKind, EventType, LONGEST_OVERLAP};
use crate::domain::{Code, Error, Id, Json, Result, Secret, input};
use crate::services::Ctx;
use crate::store::{self, Conn, Record};

const MOST_ENDPOINTS: usize = 50;
const DEFAULT_OVERLAP_SECONDS: i64 = 300;

#[derive(Default, Deserialize, ToSchema)]
pub struct EndpointFields {
    /// Required for a new one.
    pub url: Option<String>,
    /// Types, or wildcards such as `user.*`; `["*"]` by default.
    pub enabled_event_types: Option<Vec<String>>,
    /// True by default. While false, nothing is sent or queued.
    pub enabled: Option<bool>,
}

impl EndpointFields {
    /// Checks the given fields, and writes them to the endpoint.
    pub(crate) fn apply(&self, ctx: &Ctx, endpoint: &mut Endpoint) -> Result<()> {
        if let Some(typed) = self
            .url
            .as_ref()
            .filter(|typed| endpoint.url.is_empty() || **typed != endpoint.url)
        {
            endpoint.url = check_url(ctx, typed)?;
        }

        if let Some(typed) = &self.enabled_event_types {
            endpoint.event_types = Json(EventType::patterns("enabled_event_types", typed)?);
        }

        if let Some(enabled) = self.enabled {
            endpoint.enabled = enabled;
            endpoint.disabled_reason = None;
        }

        endpoint.updated_at = ctx.now();
        Ok(())
    }
}

/// The URL as it is stored, if Keywheel may call it.
pub(crate) fn check_url(ctx: &Ctx, typed: &str) -> Result<String> {
    ctx.app.outbound(&ctx.env).rule.check_url("url", typed)
}

/// An endpoint that is not stored yet, with its secret.
pub(crate) fn draft(ctx: &Ctx, fields: &EndpointFields) -> Result<(Endpoint, Secret)> {
    if fields.url.is_none() {
        return Err(Error::missing("url"));
    }

    let id = ctx.new_id();
    let secret = new_secret();
    let sealed = ctx.app.vault.seal(&id, &secret)?;

    let mut endpoint = Endpoint::blank(
        id,
        ctx.env.id.clone(),
        EndpointKind::Webhooks,
        sealed,
        ctx.now(),
    );
    endpoint.event_types = Json(vec!["*".to_owned()]);
    fields.apply(ctx, &mut endpoint)?;

    Ok((endpoint, secret))
}

/// Refuses more endpoints than an environment may have.
pub(crate) fn check_count(count: usize) -> Result<()> {
    if count > MOST_ENDPOINTS {
        return Err(Code::LimitReached.because(format!(
            "An environment may have {MOST_ENDPOINTS} webhook endpoints."
        )));
    }

    Ok(())
}

pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, endpoint: &Endpoint) -> Result<()> {
    endpoint.insert(tx)?;
    ctx.record(
        tx,
        Event::EndpointChanged(EndpointChange::Created, endpoint),
    )
}

/// The secret is returned this once.
pub fn create(ctx: &Ctx, fields: &EndpointFields) -> Result<(Endpoint, Secret)> {
    let (endpoint, secret) = draft(ctx, fields)?;

    ctx.write(|tx| {
        ctx.lock_environment(tx)?;
        let others = store::webhooks::endpoints(tx, &ctx.env.id)?;
        check_count(others.len() + 1)?;

        insert(ctx, tx, &endpoint)
    })?;

    Ok((endpoint, secret))
}

/// Newest first.
pub fn list(ctx: &Ctx) -> Result<Vec<Endpoint>> {
    ctx.read(|conn| store::webhooks::endpoints(conn, &ctx.env.id))
}

pub fn get(ctx: &Ctx, id: &Id<Endpoint>) -> Result<Endpoint> {
    only_webhooks(ctx.read(|conn| ctx.get(conn, id))?)
}

pub(super) fn lock(ctx: &Ctx, tx: &mut Conn, id: &Id<Endpoint>) -> Result<Endpoint> {
    only_webhooks(ctx.lock(tx, id)?)
}

fn only_webhooks(endpoint: Endpoint) -> Result<Endpoint> {
    if endpoint.takes_logouts() {
        return Err(Error::not_found::<Endpoint>());
    }

    Ok(endpoint)
}

/// Locks an endpoint, changes it, saves it and records that.
pub(super) fn change(
    ctx: &Ctx,
    id: &Id<Endpoint>,
    kind: EndpointChange,
    mut apply: impl FnMut(&mut Conn, &mut Endpoint) -> Result<()>,
) -> Result<Endpoint> {
    ctx.write(|tx| change_in(ctx, tx, id, kind, &mut apply))
}

fn change_in(
    ctx: &Ctx,
    tx: &mut Conn,
    id: &Id<Endpoint>,
    kind: EndpointChange,
    apply: impl FnOnce(&mut Conn, &mut Endpoint) -> Result<()>,
) -> Result<Endpoint> {
    let mut endpoint = lock(ctx, tx, id)?;
    apply(tx, &mut endpoint)?;

    endpoint.save(tx)?;
    ctx.record(tx, Event::EndpointChanged(kind, &endpoint))?;
    Ok(endpoint)
}

pub fn update(ctx: &Ctx, id: &Id<Endpoint>, fields: &EndpointFields) -> Result<Endpoint> {
    ctx.write(|tx| update_in(ctx, tx, id, fields))
}

/// Enabling an endpoint or changing its URL counts as a repair, so its pending deliveries are tried at once.
pub(crate) fn update_in(
    ctx: &Ctx,
    tx: &mut Conn,
    id: &Id<Endpoint>,
    fields: &EndpointFields,
) -> Result<Endpoint> {
    change_in(ctx, tx, id, EndpointChange::Updated, |tx, endpoint| {
        let before = endpoint.clone();
        fields.apply(ctx, endpoint)?;

        if endpoint.url != before.url || (endpoint.enabled && !before.enabled) {
            note_repair(ctx, tx, endpoint)?;
        }

        Ok(())
    })
}

/// Has a locked endpoint's pending deliveries tried at once. The caller saves it.
pub(super) fn note_repair(ctx: &Ctx, tx: &mut Conn, endpoint: &mut Endpoint) -> Result<()> {
    endpoint.failing_since = None;
    endpoint.paused_until = 0;

    tx.lift_timeouts()?;
    store::webhooks::restart(tx, &endpoint.id, DeliveryStatus::Pending, ctx.now())?;
    ctx.app.webhooks.expect();

    Ok(())
}

/// The old secret signs too for `overlap_seconds`, in place of any older one. The new one is returned this once.
pub fn rotate_secret(
    ctx: &Ctx,
    id: &Id<Endpoint>,
    overlap_seconds: Option<i64>,
) -> Result<(Endpoint, Secret)> {
    let overlap_seconds = overlap_seconds.unwrap_or(DEFAULT_OVERLAP_SECONDS);
    let overlap = input::in_range(
        "overlap_seconds",
        overlap_seconds,
        0,
        LONGEST_OVERLAP / SECOND,
    )? * SECOND;

    let secret = new_secret();
    let endpoint = change(ctx, id, EndpointChange::SecretRotated, |_, endpoint| {
        let old = std::mem::replace(&mut endpoint.secret, ctx.app.vault.seal(id, &secret)?);
        endpoint.previous_secret = (overlap > 0).then_some(old);
        endpoint.previous_secret_until = ctx.now() + overlap;
        endpoint.updated_at = ctx.now();
        Ok(())
    })?;

    Ok((endpoint, secret))
}

/// Deletes an endpoint with its deliveries.
pub(crate) fn remove(ctx: &Ctx, tx: &mut Conn, id: &Id<Endpoint>) -> Result<()> {
    let endpoint = lock(ctx, tx, id)?;

    tx.lift_timeouts()?;
    endpoint.delete(tx)?;
    ctx.record(
        tx,
        Event::EndpointChanged(EndpointChange::Deleted, &endpoint),
    )
}

pub fn delete(ctx: &Ctx, id: &Id<Endpoint>) -> Result<()> {
    ctx.write(|tx| remove(ctx, tx, id))
}

/// Gives every endpoint a new secret after the master key was lost. No receiver knows the new secrets, so each endpoint
/// that signs with one is disabled until its owner has rotated it.
pub(crate) fn replace_lost_secrets(ctx: &Ctx, tx: &mut Conn) -> Result<()> {
    Endpoint::for_each(tx, |tx, mut endpoint| {
        if endpoint.environment_id != ctx.env.id {
            return Ok(());
        }

        endpoint.secret = ctx.app.vault.seal(&endpoint.id, &new_secret())?;
        endpoint.previous_secret = None;

        if endpoint.enabled && !endpoint.takes_logouts() {
            endpoint.disable(
                "Its secret was lost with the master key. Rotate the secret, then enable it.",
                ctx.now(),
            );
        }

        endpoint.save(tx)
    })
}
