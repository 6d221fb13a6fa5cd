//! From actix to a handler and back, with every wait bounded.

use std::time::Duration;

use actix_web::http::{Method, header};
use actix_web::{HttpRequest, HttpResponse, web};
use tokio::time::timeout;

use super::gateway::request_id;
use super::place::nothing_here;
use super::reply::{self, Reply};
use super::request::Request;
use super::routes::Handler;
use super::server::State;
use super::{body, pages};
use crate::domain::{Code, Error, Millis, Result};
use crate::services::limits::Limit;

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
/// How long something that can be served from memory waits for the database: longer than the pool waits between
/// two tries to connect.
const REFRESH_WITHIN: Duration = Duration::from_secs(2);

fn failure(request: &HttpRequest, error: &Error) -> Reply {
    if let Some(page) = pages::instead_of_json(request, error) {
        return page;
    }
    reply::log_cause(error);
    Reply::error(error, request_id(request))
}

pub async fn answer(state: web::Data<State>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let path = request.match_info().unprocessed();
    let wanted = if request.method() == Method::HEAD { &Method::GET } else { request.method() };
    let Some(route) = state.routes.at(path).find(|route| route.method == wanted) else {
        let allowed = state.routes.at(path).map(|route| route.method.as_str()).collect::<Vec<_>>().join(", ");
        if allowed.is_empty() {
            return failure(&request, &nothing_here()).into_response();
        }
        let error = Code::MethodNotAllowed.because(format!("This path takes {allowed}."));
        return failure(&request, &error).with(header::ALLOW, allowed).into_response();
    };
    let whole = Request::new((*state).clone(), &request, route.parameters(path));
    let outcome = run(&route.handler, route.limit, whole, &request, payload).await;
    outcome.unwrap_or_else(|error| failure(&request, &error).into_response())
}

async fn run(
    handler: &Handler,
    limit: Option<Limit>,
    mut request: Request,
    raw: &HttpRequest,
    payload: web::Payload,
) -> Result<HttpResponse> {
    limit.map(|limit| request.state.app.limits.check_address(limit, request.ip)).transpose()?;
    if let Handler::Upgrade(upgrade) = handler {
        return upgrade(request, raw.clone(), payload);
    }
    let declared = request.header(header::CONTENT_LENGTH).and_then(|length| length.parse().ok());
    request.body = body::receive(payload.into_inner(), declared, &request.state.body_budget).await?;
    let reply = match handler {
        Handler::Blocking(handler) => {
            let (state, handler) = (request.state.clone(), handler.clone());
            blocking(&state, move || handler(&request)).await
        }
        Handler::Shortcut(first, fallback) => first(request, fallback.clone()).await,
        Handler::Direct(handler) => handler(request).await,
        Handler::Upgrade(_) => Err(nothing_here()),
    };
    reply.map(Reply::into_response)
}

/// Runs `work` on a blocking thread. Work that outlives its request still counts against the limit, so a hung
/// database fills the slots and later requests fail at once.
pub async fn blocking<T: Send + 'static>(
    state: &State,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let slot = state.in_flight.clone().try_acquire_owned().map_err(|_| Error::fault("too many requests at once"))?;
    let span = tracing::Span::current();
    let task = tokio::task::spawn_blocking(move || {
        let _held = (slot, span.enter());
        work()
    });
    timeout(ANSWER_WITHIN, task).await.map_err(|_| Error::fault("the request took too long"))?.map_err(Error::fault)?
}

/// Brings the catalog up to date, and says whether it could. While the database seems to be away, what is in memory
/// has to do at once, unless it is older than `good_for`.
pub async fn refresh_if_possible(state: &State, good_for: Millis) -> bool {
    let app = state.app.clone();
    if app.is_current_at_once() {
        return true;
    } else if !app.db.seems_reachable() && app.unconfirmed_for() < good_for {
        return false;
    }
    let refreshed = timeout(REFRESH_WITHIN, blocking(state, move || app.refresh())).await;
    refreshed.inspect_err(|_| state.app.db.presume_unreachable()).is_ok_and(|catalog| catalog.is_ok())
}
