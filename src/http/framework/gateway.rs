//! What surrounds every request: its environment's prefix, its route, CORS, the request id, the log and the metrics.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::body::{BodySize, MessageBody};
use actix_web::dev::{Payload, ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use actix_web::http::{Method, StatusCode};
use actix_web::{HttpMessage, HttpRequest, HttpResponse, web};
use tracing::Span;
use tracing_actix_web::{RequestId, RootSpanBuilder};
use uuid::Uuid;

use super::connection::{Expecting, Meter};
use super::policy::{self, ErrorFormat, Policy};
use super::prefix::{EnvironmentPrefix, nothing_here};
use super::reply::{self, Refusal, Reply};
use super::request::{self, Request, text_header};
use super::routes::{Route, Routes};
use super::state::State;
use super::{body, dispatch, errors};
use crate::domain::{Code, Error, Millis, text};

/// A request's span, which holds only its id. The default span records the query string, where a set-up token would be.
pub struct RootSpan;

impl RootSpanBuilder for RootSpan {
    fn on_request_start(request: &ServiceRequest) -> Span {
        tracing::info_span!("request", id = %request_id(request.request()))
    }

    fn on_request_end<B: MessageBody>(_: Span, _: &Result<ServiceResponse<B>, actix_web::Error>) {}
}

fn request_id(request: &HttpRequest) -> String {
    let id = request
        .extensions()
        .get::<RequestId>()
        .map_or(Uuid::nil(), |id| **id);

    id.hyphenated()
        .encode_lower(&mut Uuid::encode_buffer())
        .to_owned()
}

pub struct Gateway {
    pub state: Arc<State>,
    pub routes: Routes,
}

/// A request, together with the environment and the routes that its path leads to.
struct RoutedRequest<'a> {
    gateway: &'a Gateway,
    raw: &'a HttpRequest,
    meter: &'a Meter,
    prefix: EnvironmentPrefix,
    /// The path within the environment.
    path: &'a str,
    /// The routes at that path, one for each method that it takes.
    routes: Vec<&'a Route>,
    policy: Policy,
}

/// Answers one request. This is the only handler that actix knows.
pub async fn answer(
    gateway: web::Data<Gateway>,
    raw: HttpRequest,
    payload: web::Payload,
) -> HttpResponse {
    let Some(meter) = Meter::of(&raw) else {
        return HttpResponse::ServiceUnavailable().finish();
    };
    meter.expect(Expecting::Nothing);

    let started = Instant::now();
    let mut payload = payload.into_inner();
    let routed = RoutedRequest::new(&gateway, &raw, meter);

    let mut response = if routed.is_preflight() {
        gateway
            .state
            .refresh_if_possible(routed.ip(), Millis::MAX)
            .await;
        HttpResponse::NoContent().finish()
    } else {
        let response = routed.run(&mut payload).await;
        routed.within_budget(response)
    };

    if response.status() == StatusCode::SWITCHING_PROTOCOLS {
        meter.expect(Expecting::Body);
    } else {
        meter.expect(Expecting::Head);
    }

    routed.add_common_headers(response.headers_mut());
    routed.record(&response, started.elapsed());

    body::close_if_unread(&raw, payload, response)
}

impl<'a> RoutedRequest<'a> {
    fn new(gateway: &'a Gateway, raw: &'a HttpRequest, meter: &'a Meter) -> Self {
        let whole_path = raw.match_info().as_str();
        let prefix = EnvironmentPrefix::of(&gateway.state.app.public.path, whole_path);
        let path = &whole_path[prefix.length..];

        let routes: Vec<_> = gateway.routes.at(path).collect();
        let policy = match routes.first() {
            Some(route) => route.policy,
            None => gateway.routes.policy_under(path),
        };

        Self {
            gateway,
            raw,
            meter,
            prefix,
            path,
            routes,
            policy,
        }
    }

    fn ip(&self) -> Option<IpAddr> {
        request::client_address(self.raw, &self.gateway.state.trusted_proxies)
    }

    fn is_preflight(&self) -> bool {
        self.raw.method() == Method::OPTIONS
            && self
                .raw
                .headers()
                .contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    }

    fn request(&self, parameters: Vec<(String, String)>) -> Request {
        let state = self.gateway.state.clone();

        Request::new(state, self.raw, self.prefix.clone(), parameters)
    }

    async fn run(&self, payload: &mut Payload) -> HttpResponse {
        let method = if self.raw.method() == Method::HEAD {
            &Method::GET
        } else {
            self.raw.method()
        };

        let Some(route) = self.routes.iter().find(|route| route.method == method) else {
            return self.no_route().into_response();
        };

        let mut request = self.request(route.parameters(self.path));
        request.scope = route.scope;
        let outcome = dispatch::run(route, request, self.raw, self.meter, payload).await;

        outcome.unwrap_or_else(|error| self.failure(&error).into_response())
    }

    /// Returns the response if the caller's share of the reply budget has room for it, and otherwise a refusal.
    fn within_budget(&self, response: HttpResponse) -> HttpResponse {
        let caller = self.gateway.state.app.limits.caller(self.ip());
        let bytes = self.bytes_to_write(&response);

        match self.meter.charge_reply(caller, bytes) {
            Ok(()) => response,
            Err(refusal) if self.raw.method().is_safe() => self.failure(&refusal).into_response(),
            // The request has taken effect, and a refusal would tell the caller to repeat it.
            Err(_) => {
                self.meter.overdraw(bytes);
                response
            }
        }
    }

    fn bytes_to_write(&self, response: &HttpResponse) -> usize {
        let header_bytes: usize = response
            .headers()
            .iter()
            .map(|(_, value)| value.len())
            .sum();

        match response.body().size() {
            BodySize::Sized(body_bytes) if self.raw.method() != Method::HEAD => {
                header_bytes + body_bytes as usize
            }
            _ => header_bytes,
        }
    }

    /// A 404, or a 405 if the path takes other methods.
    fn no_route(&self) -> Reply {
        if self.routes.is_empty() {
            return self.failure(&nothing_here());
        }

        let methods = self.routes.iter().map(|route| {
            if route.method == Method::GET {
                "GET, HEAD"
            } else {
                route.method.as_str()
            }
        });
        let allowed = methods.collect::<Vec<_>>().join(", ");

        let message = text!("errors.request.method_not_allowed", methods = &allowed);
        let error = Code::MethodNotAllowed.because(message);

        self.failure(&error).with(header::ALLOW, allowed)
    }

    /// Reports an error in the format that the route has declared.
    fn failure(&self, error: &Error) -> Reply {
        let request = self.request(Vec::new());

        if self.policy.errors == ErrorFormat::Page
            && self.accepts_html()
            && let Some(error_page) = self.gateway.routes.error_page
        {
            // The page logs a fault's cause itself.
            return error_page(&request, error).with_refusal(error);
        }

        reply::log_cause(error);

        match self.policy.errors {
            ErrorFormat::Api | ErrorFormat::Page => errors::api_error(&request, error),
            ErrorFormat::OAuth => errors::oauth_error(error),
        }
    }

    fn accepts_html(&self) -> bool {
        text_header(self.raw, header::ACCEPT).is_some_and(|accept| accept.contains("text/html"))
    }

    /// Adds what every response has: CORS, `nosniff` and the request id.
    fn add_common_headers(&self, headers: &mut HeaderMap) {
        let host = text_header(self.raw, header::HOST);
        let env = self
            .prefix
            .env(&self.gateway.state.app.catalog(), host)
            .ok();

        self.policy
            .cors
            .apply(env.as_deref(), self.raw.headers(), headers);
        if self.is_preflight() {
            policy::allow_preflight(self.raw.headers(), headers);
        }

        headers.insert(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        );

        if let Ok(id) = HeaderValue::try_from(request_id(self.raw)) {
            headers.insert(HeaderName::from_static("x-request-id"), id);
        }
    }

    /// Counts the response in the metrics, and logs it unless it is routine.
    fn record(&self, response: &HttpResponse, took: Duration) {
        let area = self.policy.area;
        let status = response.status().as_u16();
        self.gateway
            .state
            .app
            .metrics
            .answered(area.as_str(), status, took);

        let is_routine = status < 400 && (self.is_preflight() || area.is_routine());
        if is_routine && !tracing::enabled!(tracing::Level::DEBUG) {
            return;
        }

        let extensions = response.extensions();
        let refusal = extensions.get::<Refusal>();

        tracing::info!(
            method = %self.raw.method(),
            path = %format_args!("{:.200}", self.raw.path()),
            status,
            ms = took.as_millis() as u64,
            ip = self.ip().map(tracing::field::display),
            code = refusal.map(|refusal| refusal.code.as_str()),
            reason = refusal.and_then(|refusal| refusal.reason),
            param = refusal.and_then(|refusal| refusal.param.as_deref()),
            "answered"
        );
    }
}
