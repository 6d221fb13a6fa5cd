//! Webhook endpoints and their deliveries.

use diesel::prelude::*;

use super::Conn;
use super::connect::MultiBackend;
use super::schema::{webhook_deliveries as deliveries, webhook_endpoints as endpoints};
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::time::CLOCK_SLACK;
use crate::domain::webhooks::{
    DISABLE_AFTER, Delivery, DeliveryStatus, Endpoint, EndpointKind, LOGOUT, LONGEST_WAIT,
    WebhookEvent,
};
use crate::domain::{Id, Millis, Result};

/// A try that is planned for later than this was planned by a clock that ran ahead, and is due.
fn stranded_after(now: Millis) -> Millis {
    now + LONGEST_WAIT + CLOCK_SLACK
}

/// Those that take webhooks, newest first.
pub fn endpoints(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Endpoint>> {
    Ok(endpoints::table
        .filter(endpoints::environment_id.eq(environment.as_str()))
        .filter(endpoints::kind.eq(EndpointKind::Webhooks.as_str()))
        .order(endpoints::id.desc())
        .load(conn)?)
}

/// The enabled endpoints, of any environment, that have a delivery due and are not paused.
pub fn endpoints_with_work(conn: &mut Conn, now: Millis) -> Result<Vec<Endpoint>> {
    let theirs = deliveries::endpoint_id
        .eq(endpoints::id)
        .and(deliveries::status.eq(DeliveryStatus::Pending.as_str()));
    // The tries are asked for in the index's order, or PostgreSQL may read the whole table in the hope of an early match.
    let next_try = || {
        deliveries::table
            .filter(theirs)
            .select(deliveries::next_try_at)
    };

    let is_due = next_try()
        .order(deliveries::next_try_at)
        .single_value()
        .le(now);
    let is_stranded = next_try()
        .order(deliveries::next_try_at.desc())
        .single_value()
        .gt(stranded_after(now));

    let mut with_work: Vec<Endpoint> = endpoints::table
        .filter(endpoints::enabled)
        .filter(is_due.or(is_stranded))
        .load(conn)?;

    with_work.retain(|endpoint| endpoint.pause_end(now).is_none());
    Ok(with_work)
}

/// The enabled endpoints, of any environment, that have failed for too long.
pub fn endpoints_to_disable(conn: &mut Conn, now: Millis) -> Result<Vec<Endpoint>> {
    Ok(endpoints::table
        .filter(endpoints::enabled)
        .filter(endpoints::kind.eq(EndpointKind::Webhooks.as_str()))
        .filter(endpoints::failing_since.le(now - DISABLE_AFTER))
        .load(conn)?)
}

/// The deliveries that have waited longest.
pub fn due(
    conn: &mut Conn,
    endpoint: &Id<Endpoint>,
    most: usize,
    now: Millis,
) -> Result<Vec<Delivery>> {
    let pending = || {
        let theirs = DeliveryQuery {
            endpoint: Some(endpoint),
            status: Some(DeliveryStatus::Pending),
            event: None,
        };

        theirs
            .query()
            .order((deliveries::next_try_at, deliveries::id))
            .limit(most as i64)
    };

    let due = pending()
        .filter(deliveries::next_try_at.le(now))
        .load(conn)?;
    if !due.is_empty() {
        return Ok(due);
    }

    Ok(pending()
        .filter(deliveries::next_try_at.gt(stranded_after(now)))
        .load(conn)?)
}

/// Those of these deliveries that still exist, in one statement.
pub fn lock_deliveries(tx: &mut Conn, ids: &[&str]) -> Result<Vec<Delivery>> {
    let wanted = deliveries::table.filter(deliveries::id.eq_any(ids));

    Ok(match tx {
        Conn::Postgres(tx) => wanted.for_no_key_update().load(tx)?,
        Conn::Sqlite(tx) => wanted.load(tx)?,
    })
}

/// Starts the schedule again for an endpoint's deliveries that have `status`, and says how many there were.
pub fn restart(
    conn: &mut Conn,
    endpoint: &Id<Endpoint>,
    status: DeliveryStatus,
    now: Millis,
) -> Result<usize> {
    let theirs = deliveries::endpoint_id
        .eq(endpoint.as_str())
        .and(deliveries::status.eq(status.as_str()));
    let afresh = (
        deliveries::status.eq(DeliveryStatus::Pending.as_str()),
        deliveries::failures.eq(0),
        deliveries::next_try_at.eq(now),
        deliveries::purge_at.eq(Delivery::purge_time(now)),
    );

    Ok(diesel::update(deliveries::table.filter(theirs))
        .set(afresh)
        .execute(conn)?)
}

/// Fields left at their default don't narrow it.
#[derive(Clone, Copy, Default)]
pub struct DeliveryQuery<'a> {
    pub endpoint: Option<&'a Id<Endpoint>>,
    pub event: Option<&'a Id<WebhookEvent>>,
    pub status: Option<DeliveryStatus>,
}

impl<'a> DeliveryQuery<'a> {
    fn query(self) -> deliveries::BoxedQuery<'a, MultiBackend> {
        let mut query = deliveries::table.into_boxed();

        if let Some(endpoint) = self.endpoint {
            query = query.filter(deliveries::endpoint_id.eq(endpoint.as_str()));
        }
        if let Some(event) = self.event {
            query = query.filter(deliveries::event_id.eq(event.as_str()));
        }
        if let Some(status) = self.status {
            query = query.filter(deliveries::status.eq(status.as_str()));
        }

        query
    }

    pub fn oldest(self, conn: &mut Conn) -> Result<Option<Delivery>> {
        Ok(self.query().order(deliveries::id).first(conn).optional()?)
    }

    pub fn count(self, conn: &mut Conn) -> Result<i64> {
        Ok(self.query().count().get_result(conn)?)
    }

    /// The webhooks among them, newest first.
    pub fn list(
        self,
        conn: &mut Conn,
        environment: &'a Id<Environment>,
        page: Page,
    ) -> Result<Listing<Delivery>> {
        let query = || {
            self.query()
                .filter(deliveries::environment_id.eq(environment.as_str()))
                .filter(deliveries::event_type.ne(LOGOUT))
        };

        listing!(conn, page, query(), query().order(deliveries::id.desc()))
    }
}
