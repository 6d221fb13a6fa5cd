//! What Prometheus scrapes.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::domain::keys::verifier;
use crate::domain::time::SECOND;
use crate::domain::{Error, Result};
use crate::services::{App, Env};
use crate::store;

type ByEnvironment = Family<[(&'static str, String); 1], Gauge>;

/// The OpenMetrics text. Works from memory while the database is down.
pub fn render(app: &App) -> Result<String> {
    let mut registry = Registry::with_prefix("keywheel");
    app.metrics.register(&mut registry);
    register_database_gauges(app, &mut registry);
    register_signing_key_gauges(app, &mut registry);
    register_verifier_gauge(app, &mut registry);

    let mut text = String::new();
    encode(&mut text, &registry).map_err(Error::fault)?;

    Ok(text)
}

fn register_database_gauges(app: &App, registry: &mut Registry) {
    let backlog = if app.db.seems_reachable() {
        app.db.read(store::messages::backlog).ok()
    } else {
        None
    };
    let (open, idle) = app.db.connections();

    let gauges = [
        (
            "db_up",
            "Whether the database answers",
            Some(backlog.is_some().into()),
        ),
        (
            "db_pool_connections",
            "Open database connections",
            Some(open.into()),
        ),
        (
            "db_pool_idle_connections",
            "Idle database connections",
            Some(idle.into()),
        ),
        (
            "messages_queued",
            "Mail and SMS waiting to be sent",
            backlog,
        ),
    ];

    for (name, help, value) in gauges {
        if let Some(value) = value {
            let gauge: Gauge = Gauge::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        }
    }
}

fn register_signing_key_gauges(app: &App, registry: &mut Registry) {
    let age = ByEnvironment::default();
    let time_left = ByEnvironment::default();

    for env in &app.catalog().all {
        let labels = [("environment", env.slug.clone())];
        let activated_at = env.ring.active.activated_at.unwrap_or_default();
        let rotates_at = env.ring.rotates_at(env);

        age.get_or_create(&labels)
            .set((app.now() - activated_at) / SECOND);
        time_left
            .get_or_create(&labels)
            .set((rotates_at - app.now()) / SECOND);
    }

    registry.register(
        "signing_key_age_seconds",
        "How long the active key has been signing",
        age,
    );
    registry.register(
        "signing_key_rotation_due_seconds",
        "Time to the next rotation; negative when overdue",
        time_left,
    );
}

fn register_verifier_gauge(app: &App, registry: &mut Registry) {
    let behind = ByEnvironment::default();

    for env in app.catalog().tenants() {
        if let Some(count) = verifiers_behind(app, env) {
            behind
                .get_or_create(&[("environment", env.slug.clone())])
                .set(count as i64);
        }
    }

    registry.register(
        "verifiers_behind",
        "Verifiers that lack the next key, in the last week before it signs",
        behind,
    );
}

/// `None` if the database can't tell.
fn verifiers_behind(app: &App, env: &Env) -> Option<usize> {
    if !verifier::rotation_is_near(&env.ring, env, app.now()) {
        return Some(0);
    }
    if !app.db.seems_reachable() {
        return None;
    }

    let all = app
        .db
        .read(|conn| store::revocations::verifiers(conn, &env.id))
        .ok()?;
    Some(
        all.iter()
            .filter(|verifier| verifier.is_behind(&env.ring))
            .count(),
    )
}
