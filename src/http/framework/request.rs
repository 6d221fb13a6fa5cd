//! A request as handlers see it: whole, and free to move to a blocking thread.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::http::{Method, Uri};
use actix_web::{HttpMessage, HttpRequest};
use ipnet::IpNet;
use serde::de::DeserializeOwned;
use tracing_actix_web::RequestId;

use super::body::{self, Received};
use super::prefix::EnvironmentPrefix;
use super::reply::Reply;
use super::reply_turns::ReplySize;
use super::state::State;
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::origin::MOST_ORIGIN_BYTES;
use crate::domain::keys::scope::Scope;
use crate::domain::sessions::cookie;
use crate::domain::{Catalogue, Code, Id, Result, Secret, text};
use crate::services::{Catalog, Ctx, Env};

/// More cookies of one name than any browser has reason to send would only cost lookups.
const MOST_COOKIES: usize = 8;
const MOST_USER_AGENT_CHARACTERS: usize = 256;

/// A handler that runs on a blocking thread.
pub type Blocking = Arc<dyn Fn(&Request) -> Result<Reply> + Send + Sync>;

pub struct Request {
    pub state: Arc<State>,
    pub method: Method,
    pub prefix: EnvironmentPrefix,
    pub ip: Option<IpAddr>,
    pub body: Received,
    /// The scope that its route asks of a secret key.
    pub scope: Option<Scope>,
    pub trace_id: Option<RequestId>,
    /// The headers are a list, which takes a fraction of a map's time to copy.
    headers: Vec<(HeaderName, HeaderValue)>,
    uri: Uri,
    parameters: Vec<(String, String)>,
}

pub fn text_header(request: &HttpRequest, name: HeaderName) -> Option<&str> {
    request.headers().get(name)?.to_str().ok()
}

/// The peer's IP address or, behind trusted proxies, the nearest one in `X-Forwarded-For` that is not such a proxy.
pub fn client_address(request: &HttpRequest, trusted: &[IpNet]) -> Option<IpAddr> {
    let mut address = request.peer_addr()?.ip().to_canonical();
    let is_trusted = |address: IpAddr| trusted.iter().any(|proxy| proxy.contains(&address));

    let lines = request.headers().get_all(header::X_FORWARDED_FOR);
    let hops = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));

    for hop in hops.rev() {
        match parse_hop(hop) {
            Some(ip) if is_trusted(address) => address = ip.to_canonical(),
            _ => break,
        }
    }

    Some(address)
}

/// Reads one entry of `X-Forwarded-For`, to which some proxies add brackets or a port.
fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = std::str::from_utf8(hop).ok()?.trim();

    if let Ok(ip) = hop.trim_matches(['[', ']']).parse() {
        return Some(ip);
    }

    let with_port: SocketAddr = hop.parse().ok()?;
    Some(with_port.ip())
}

impl Request {
    /// Makes a request with an empty body. `dispatch` receives the body later.
    pub fn new(
        state: Arc<State>,
        request: &HttpRequest,
        prefix: EnvironmentPrefix,
        parameters: Vec<(String, String)>,
    ) -> Self {
        Self {
            ip: client_address(request, &state.trusted_proxies),
            state,
            method: request.method().clone(),
            prefix,
            body: Received::default(),
            scope: None,
            trace_id: request.extensions().get().copied(),
            headers: request
                .headers()
                .iter()
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect(),
            uri: request.uri().clone(),
            parameters,
        }
    }

    pub async fn run_blocking(self: Arc<Self>, handler: Blocking) -> Result<Reply> {
        let state = self.state.clone();

        state.blocking(self.ip, move || handler(&self)).await
    }

    /// As [`Request::run_blocking`], once it is the caller's turn to have a reply of that size built.
    pub async fn read_in_turn(
        self: Arc<Self>,
        handler: Blocking,
        size: ReplySize,
    ) -> Result<Reply> {
        let state = self.state.clone();
        let _turn = state.reply_turn(self.ip, size).await?;

        self.run_blocking(handler).await
    }

    /// The language in which this request is answered. There is only English so far.
    pub fn catalogue(&self) -> &'static Catalogue {
        Catalogue::english()
    }

    /// `name` must be in lower case, here and in the methods below.
    fn header_lines(&self, name: impl AsRef<str>) -> impl Iterator<Item = &HeaderValue> {
        self.headers
            .iter()
            .filter(move |(known, _)| known.as_str() == name.as_ref())
            .map(|(_, value)| value)
    }

    pub fn header(&self, name: impl AsRef<str>) -> Option<&str> {
        self.header_lines(name).next()?.to_str().ok()
    }

    pub fn header_bytes(&self, name: impl AsRef<str>) -> Option<&[u8]> {
        self.header_lines(name).next().map(HeaderValue::as_bytes)
    }

    /// An `Origin` that is present but unreadable is `Some("")`, which no list allows.
    pub fn origin(&self) -> Option<&str> {
        self.header_lines(header::ORIGIN)
            .next()
            .map(|origin| origin.to_str().unwrap_or_default())
    }

    /// What follows `scheme` in the `Authorization` header.
    pub fn credentials(&self, scheme: &str) -> Option<&str> {
        let value = self.header(header::AUTHORIZATION)?;
        let (named, credentials) = value.split_once(' ').unwrap_or((value, ""));

        named
            .eq_ignore_ascii_case(scheme)
            .then(|| credentials.trim())
    }

    pub fn bearer(&self) -> Option<&str> {
        self.credentials("bearer")
    }

    /// Every cookie of this name. There can be several, since other environments and stale domains add theirs.
    pub fn cookies(&self, name: &str) -> Vec<Secret> {
        // The header is split as bytes, because one neighbour's non-ASCII cookie must not hide the rest.
        let pairs = self
            .header_lines(header::COOKIE)
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));

        let values = pairs.filter_map(|pair| {
            let pair = std::str::from_utf8(pair).ok()?.trim();
            pair.strip_prefix(name)?.strip_prefix('=')
        });

        values
            .map(|value| value.trim_matches('"').into())
            .take(MOST_COOKIES)
            .collect()
    }

    /// A path parameter. PostgreSQL can't hold NUL, so that becomes `?`, which no id contains either.
    pub fn id<T>(&self, name: &str) -> Id<T> {
        let found = self.parameters.iter().find(|(known, _)| known == name);
        let value = found.map_or("", |(_, value)| value);

        value.replace('\0', "?").into()
    }

    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    /// The body of a POST, and otherwise the query.
    pub fn form_bytes(&self) -> &[u8] {
        if self.method == Method::POST {
            &self.body.bytes
        } else {
            self.uri.query().unwrap_or_default().as_bytes()
        }
    }

    pub fn query<T: DeserializeOwned>(&self) -> Result<T> {
        body::query(self.uri().query().unwrap_or_default())
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        body::json(&self.body.bytes)
    }

    pub fn env_in(&self, catalog: &Catalog) -> Result<Arc<Env>> {
        self.prefix.env(catalog, self.header(header::HOST))
    }

    /// An anonymous context in the request's environment, as the database has it now.
    pub fn ctx(&self) -> Result<Ctx> {
        let env = self.env_in(&*self.state.app.refresh()?)?;

        Ok(self.ctx_in(env))
    }

    pub fn ctx_in(&self, env: Arc<Env>) -> Ctx {
        let user_agent = self
            .header(header::USER_AGENT)
            .map(|agent| agent.chars().take(MOST_USER_AGENT_CHARACTERS).collect());
        let origin = self
            .origin()
            .filter(|origin| origin.len() <= MOST_ORIGIN_BYTES)
            .map(str::to_owned);
        let device_cookies = self.cookies(cookie::DEVICE);

        Ctx {
            ip: self.ip,
            user_agent,
            origin,
            device_cookies,
            ..Ctx::new(&self.state.app, env, ActorKind::Anonymous)
        }
    }

    /// Refuses a write from a page on another site. Every write that cookies authenticate passes this check.
    pub fn check_origin(&self, env: &Env) -> Result<()> {
        if self.method.is_safe() {
            return Ok(());
        }

        let is_allowed = match self.origin() {
            Some(origin) => env.allows_origin(origin),
            None => self.header("sec-fetch-site") != Some("cross-site"),
        };
        if !is_allowed {
            return Err(Code::OriginNotAllowed.because(text!("errors.request.origin_not_allowed")));
        }

        Ok(())
    }
}
