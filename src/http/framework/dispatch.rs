//! From a request and its route to the handler: the rate limit, the body, and the right thread.

use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse};

use super::body;
use super::connection::{Expecting, Meter};
use super::policy::Area;
use super::reply_turns::ReplySize;
use super::request::Request;
use super::routes::{Expense, Handler, Route};
use crate::domain::Result;
use crate::domain::base::listing::Page;

const MOST_ROWS_OF_A_USUAL_PAGE: i64 = 20;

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

/// A change has a rate, a call to another server has a budget, and the Backend API is trusted. Any other request waits
/// for its turn.
fn takes_turn(route: &Route, request: &Request) -> bool {
    request.method.is_safe()
        && route.expense != Expense::CallsOut
        && route.policy.area != Area::Backend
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
            let request = Arc::new(with_body(route, request, meter, payload).await?);

            if takes_turn(route, &request) {
                let size = expected_size(route, &request);
                request.read_in_turn(handler.clone(), size).await?
            } else {
                request.run_blocking(handler.clone()).await?
            }
        }
        Handler::FastPath(fast_path, fallback) => {
            let request = with_body(route, request, meter, payload).await?;
            fast_path(Arc::new(request), fallback.clone()).await?
        }
        Handler::Direct(handler) => {
            let request = with_body(route, request, meter, payload).await?;
            handler(request).await?
        }
    };

    Ok(reply.into_response())
}
