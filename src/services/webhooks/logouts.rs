//! OpenID's logout tokens (Back-Channel Logout 1.0), which go out through the webhooks' queue.
//!
//! An application's logout address becomes an endpoint with its first logout. A delivery stores only whom it is about,
//! and each try signs a new token, since a token lasts for two minutes.

use serde_json::{Map, Value, json};

use super::{deliveries, endpoints};
use crate::crypto;
use crate::delivery::Receipt;
use crate::domain::oauth::application::Application;
use crate::domain::sessions::Session;
use crate::domain::time::{DAY, SECOND};
use crate::domain::webhooks::{Delivery, DeliveryStatus, Endpoint, EndpointKind, LOGOUT};
use crate::domain::{Id, Millis, Result};
use crate::services::{App, Ctx, Env};
use crate::store::webhooks::DeliveryQuery;
use crate::store::{Conn, Record};

const TOKEN_TYPE: &str = "logout+jwt";
const EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";
const TOKEN_LIFETIME_SECONDS: i64 = 120;
/// Anyone can register a client whose address never answers.
const MOST_WAITING_FOR_STRANGER: i64 = 1000;

fn waiting(address: &Id<Endpoint>) -> DeliveryQuery<'_> {
    DeliveryQuery {
        endpoint: Some(address),
        status: Some(DeliveryStatus::Pending),
        event: None,
    }
}

fn address_id(application: &Application) -> Id<Endpoint> {
    application.id.as_str().into()
}

pub(crate) fn find_address(conn: &mut Conn, application: &Application) -> Result<Option<Endpoint>> {
    Endpoint::by_id(conn, &address_id(application))
}

/// The application's endpoint, which will not be purged for days.
fn address(ctx: &Ctx, tx: &mut Conn, application: &Application, url: &str) -> Result<Endpoint> {
    let now = ctx.now();
    if let Some(recent) =
        find_address(tx, application)?.filter(|found| found.updated_at > now - DAY)
    {
        return Ok(recent);
    }

    let id = address_id(application);
    if let Some(mut stored) = Endpoint::lock_unscoped(tx, &id)? {
        stored.updated_at = now;
        stored.save(tx)?;
        return Ok(stored);
    }

    let kind = if application.is_managed() {
        EndpointKind::Logouts
    } else {
        EndpointKind::StrangersLogouts
    };
    // Every endpoint has a secret, although nothing is signed with this one.
    let secret = ctx.app.vault.seal(&id, &crypto::random_token(""))?;
    let endpoint = Endpoint {
        url: url.to_owned(),
        ..Endpoint::blank(id, ctx.env.id.clone(), kind, secret, now)
    };

    endpoint.insert(tx)?;
    Ok(endpoint)
}

/// Queues the logout of one grant, if its application has an address for that.
pub(crate) fn queue(
    ctx: &Ctx,
    tx: &mut Conn,
    application: &Application,
    grant: &Session,
) -> Result<()> {
    let Some(url) = &application.policy.backchannel_logout_uri else {
        return Ok(());
    };

    let endpoint = address(ctx, tx, application, url)?;
    let is_failing_stranger = !application.is_managed() && endpoint.failing_since.is_some();
    if is_failing_stranger && waiting(&endpoint.id).count(tx)? >= MOST_WAITING_FOR_STRANGER {
        return Ok(());
    }

    let about = json!({"aud": application.client_id, "sub": grant.user_id, "sid": grant.id});

    deliveries::queue(ctx, tx, &endpoint, ctx.new_id(), LOGOUT, about.to_string())?;
    Ok(())
}

/// Sends the logouts that wait to the application's new address, or drops them if it has none.
pub(crate) fn follow_address(ctx: &Ctx, tx: &mut Conn, application: &Application) -> Result<()> {
    let Some(mut endpoint) = Endpoint::lock_unscoped(tx, &address_id(application))? else {
        return Ok(());
    };

    match &application.policy.backchannel_logout_uri {
        None => endpoint.delete(tx),
        Some(url) if *url == endpoint.url => Ok(()),
        Some(url) => {
            endpoint.url = url.clone();
            endpoints::note_repair(ctx, tx, &mut endpoint)?;
            endpoint.save(tx)
        }
    }
}

/// Makes one try.
pub(super) fn post(
    app: &App,
    env: &Env,
    endpoint: &Endpoint,
    delivery: &Delivery,
) -> Result<Receipt, String> {
    let mut claims: Map<String, Value> =
        serde_json::from_str(&delivery.body).map_err(|error| error.to_string())?;
    let iat = app.now() / SECOND;

    for (name, value) in [
        ("iss", json!(env.location.url)),
        ("iat", json!(iat)),
        ("exp", json!(iat + TOKEN_LIFETIME_SECONDS)),
        ("jti", json!(crypto::random_token("").expose())),
        ("events", json!({EVENT: {}})),
    ] {
        claims.insert(name.to_owned(), value);
    }

    let token = env
        .signer
        .sign_as(TOKEN_TYPE, &claims)
        .map_err(|error| error.detail())?;
    let form = format!("logout_token={token}");

    app.outbound(env).post(
        &endpoint.url,
        "application/x-www-form-urlencoded",
        &[],
        &form,
        app.now(),
    )
}

/// The logouts that an application's address has failed to take.
pub struct Backlog {
    pub waiting: i64,
    pub failing_since: Millis,
    /// The status or the error of the latest try of the oldest.
    pub cause: String,
}

/// `None` unless the address is failing.
pub fn backlog(ctx: &Ctx, application: &Application) -> Result<Option<Backlog>> {
    ctx.read(|conn| {
        let Some(failing_since) =
            find_address(conn, application)?.and_then(|found| found.failing_since)
        else {
            return Ok(None);
        };

        let id = address_id(application);
        let pending = waiting(&id);
        let Some(oldest) = pending.oldest(conn)? else {
            return Ok(None);
        };

        let cause = oldest.tries.last().map(|tried| match tried.status_code {
            Some(status) => format!("it answered {status}"),
            None => tried.error.clone().unwrap_or_default(),
        });

        Ok(Some(Backlog {
            waiting: pending.count(conn)?,
            failing_since,
            cause: cause.unwrap_or_default(),
        }))
    })
}
