//! From a request and its route to the handler: the rate limit, the body, and the right thread.

use std::net::IpAddr;

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse};

use super::body;
use super::connection::{Expecting, Meter};
use super::policy::Area;
use super::reply_turns::{ReplySize, Turn};
use super::request::Request;
use super::routes::{Expense, Handler, Route};
use super::state::State;
use crate::domain::Result;
use crate::domain::base::listing::Page;

const MOST_ROWS_OF_A_USUAL_PAGE: i64 = 20;
/// With the default budget, this allows 8 MiB for a reply.
const LARGEST_REPLIES_IN_BUDGET: usize = 16;

/// Receives the request's body, within the route's limit and the caller's share of the budget.
async fn with_body(
    route: &Route,
    mut request: Request,
    meter: &Meter,
    payload: &mut Payload,
) -> Result<Request> {
    let declared_length = request
        .header(header::CONTENT_LENGTH)
        .and_then(|length| length.parse().ok());
    let caller = request.state.app.limits.caller(request.ip);
    let charge = |bytes| request.state.request_bytes.take(caller, bytes);

    meter.expect(Expecting::Body);
    let received = body::receive(payload, declared_length, route.body_limit, charge).await;
    meter.expect(Expecting::Nothing);

    request.body = received?;

    Ok(request)
}

fn expected_size(route: &Route, request: &Request) -> ReplySize {
    // Only the APIs' routes take a `limit`.
    let asks_for_long_page = route.docs.is_some()
        && request.uri().query().is_some()
        && request
            .query()
            .is_ok_and(|page: Page| page.limit > MOST_ROWS_OF_A_USUAL_PAGE);

    if route.expense == Expense::LargeReplies || asks_for_long_page {
        ReplySize::Large
    } else {
        ReplySize::Usual
    }
}

/// `None` for a request that need not wait. A change has a rate, a call to another server has a budget, and the Backend
/// API is trusted.
async fn wait_for_turn<'a>(
    state: &'a State,
    route: &Route,
    request: &Request,
) -> Result<Option<Turn<'a>>> {
    let is_change = !request.method.is_safe();
    if is_change || route.expense == Expense::CallsOut || route.policy.area == Area::Backend {
        return Ok(None);
    }

    let caller = state.app.limits.caller(request.ip);
    let size = expected_size(route, request);

    let turn = state.reply_turns.wait_for(caller, size).await?;
    if size == ReplySize::Large {
        check_room_for_large_reply(state, caller)?;
    }

    Ok(Some(turn))
}

/// Refuses a caller whose unread replies leave no room for another, before the work of building it is spent.
fn check_room_for_large_reply(state: &State, caller: Option<IpAddr>) -> Result<()> {
    let largest = state.app.capacity.reply_bytes / LARGEST_REPLIES_IN_BUDGET;

    state.reply_bytes.take(caller, largest).map(drop)
}

pub async fn run(
    route: &Route,
    request: Request,
    raw: &HttpRequest,
    meter: &Meter,
    payload: &mut Payload,
) -> Result<HttpResponse> {
    if let Some(limit) = route.limit {
        request.state.app.limits.check_address(limit, request.ip)?;
    }

    let reply = match &route.handler {
        Handler::Upgrade(upgrade) => return upgrade(request, raw, payload),
        Handler::Blocking(handler) => {
            let request = with_body(route, request, meter, payload).await?;
            let state = request.state.clone();

            let _turn = wait_for_turn(&state, route, &request).await?;
            request.run_blocking(handler.clone()).await?
        }
        Handler::FastPath(fast_path, fallback) => {
            let request = with_body(route, request, meter, payload).await?;
            fast_path(request, fallback.clone()).await?
        }
        Handler::Direct(handler) => {
            let request = with_body(route, request, meter, payload).await?;
            handler(request).await?
        }
    };

    Ok(reply.into_response())
}
