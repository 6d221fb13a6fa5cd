//! The one HTTP client for URLs that came from an API call or a form.
//!
//! Its resolver applies the [`OutboundRule`], so the IP address that was checked is the one that it connects to. A
//! proxy resolves names itself, so a call through one is checked beforehand, against what this node can resolve.

use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use serde_json::Value;
use ureq::config::Config;
use ureq::http::{Request, Response, Uri};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};
use ureq::{Agent, AsSendBody, Body};

use super::{Proxy, with_certificate_advice};
use crate::domain::base::outbound::OutboundRule;
use crate::domain::{Millis, Secret, json};

const WEBHOOK_REPLY_WITHIN: Duration = Duration::from_secs(15);
/// This is short because, behind a mandatory proxy, this node's resolver may never answer for outside names.
const LOOK_UP_BEFORE_PROXY_WITHIN: Duration = Duration::from_secs(1);
const MOST_REPLY_BYTES: u64 = 256 * 1024;

pub struct Outbound {
    pub rule: OutboundRule,
    direct: Agent,
    proxied: Option<(Proxy, Agent)>,
}

/// A reply that was read whole.
pub struct FetchedReply {
    pub status: u16,
    /// The body is a secret because it may hold tokens.
    pub body: Secret,
}

/// What a webhook's receiver said. The body of its reply is never shown to anyone.
#[derive(Debug)]
pub struct Receipt {
    pub status: u16,
    /// The wait that its `Retry-After` asks for.
    pub retry_after: Option<Millis>,
}

/// Resolves a name, and keeps only the IP addresses that the rule allows.
#[derive(Debug)]
struct CheckedResolver(OutboundRule);

impl Resolver for CheckedResolver {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let resolved = DefaultResolver::default().resolve(uri, config, timeout)?;
        let is_https = uri.scheme_str() == Some("https");

        let mut allowed = self.empty();
        let mut last_refusal = String::new();
        for address in resolved.iter() {
            match self.0.check_address(address.ip(), is_https) {
                Ok(()) => allowed.push(*address),
                Err(why) => last_refusal = why,
            }
        }

        if allowed.is_empty() {
            return Err(io::Error::other(refused(&last_refusal)).into());
        }

        Ok(allowed)
    }
}

impl FetchedReply {
    pub fn text(&self) -> &str {
        // .NET servers often begin with a byte-order mark.
        self.body.expose().trim_start_matches('\u{feff}').trim()
    }

    /// `null` if the body is not JSON.
    pub fn json(&self) -> Value {
        json::foreign(self.text())
    }
}

impl Outbound {
    pub fn new(rule: OutboundRule, proxy: Option<&Proxy>) -> Self {
        let direct = Agent::with_parts(
            client_config(None),
            DefaultConnector::default(),
            CheckedResolver(rule.clone()),
        );

        // The proxied agent needs no checked resolver: it resolves only the proxy's name, which the operator chose.
        let proxied = proxy.map(|proxy| (proxy.clone(), client_config(Some(proxy)).into()));

        Self {
            rule,
            direct,
            proxied,
        }
    }

    /// Sends a webhook or a logout. The error says why no reply came.
    pub fn post(
        &self,
        url: &str,
        content_type: &str,
        headers: &[(String, &str)],
        body: &str,
        now: Millis,
    ) -> Result<Receipt, String> {
        let mut request = Request::post(url).header("Content-Type", content_type);
        for (name, value) in headers {
            request = request.header(name, *value);
        }

        let deadline = Instant::now() + WEBHOOK_REPLY_WITHIN;
        let mut reply = self.run(request.body(body), deadline)?;

        // The body is read only so that the connection can be used again.
        reply
            .body_mut()
            .with_config()
            .limit(MOST_REPLY_BYTES)
            .read_to_vec()
            .ok();

        Ok(Receipt {
            status: reply.status().as_u16(),
            retry_after: super::retry_after(&reply, now),
        })
    }

    /// Sends a GET, or a POST if there is a `form`, and reads the whole reply. The error says why no reply came.
    pub fn fetch(
        &self,
        url: &str,
        authorization: Option<&Secret>,
        form: Option<&[(&str, &str)]>,
        deadline: Instant,
    ) -> Result<FetchedReply, String> {
        let mut request = Request::builder()
            .uri(url)
            .header("Accept", "application/json")
            .header("Accept-Encoding", "identity");
        if let Some(value) = authorization {
            request = request.header("Authorization", value.expose());
        }

        let mut reply = match form {
            Some(pairs) => {
                let body = url::form_urlencoded::Serializer::new(String::new())
                    .extend_pairs(pairs)
                    .finish();
                let request = request
                    .method("POST")
                    .header("Content-Type", "application/x-www-form-urlencoded");
                self.run(request.body(body), deadline)?
            }
            None => self.run(request.body(()), deadline)?,
        };

        let body = reply
            .body_mut()
            .with_config()
            .limit(MOST_REPLY_BYTES)
            .read_to_string()
            .map_err(describe_error)?;

        Ok(FetchedReply {
            status: reply.status().as_u16(),
            body: body.into(),
        })
    }

    /// Like [`Outbound::fetch`], but returns the reply's status and its JSON, which is `null` if the body is not JSON.
    pub fn fetch_json(
        &self,
        url: &str,
        authorization: Option<&Secret>,
        form: Option<&[(&str, &str)]>,
        deadline: Instant,
    ) -> Result<(u16, Value), String> {
        let answer = self.fetch(url, authorization, form, deadline)?;
        Ok((answer.status, answer.json()))
    }

    /// Sends a request through the proxy if the proxy carries its URL, and otherwise directly.
    fn run(
        &self,
        request: ureq::http::Result<Request<impl AsSendBody>>,
        deadline: Instant,
    ) -> Result<Response<Body>, String> {
        let request = request.map_err(|error| describe_error(error.into()))?;

        match &self.proxied {
            Some((proxy, agent)) if proxy.carries(request.uri()) => {
                self.check_for_proxy(request.uri())?;
                send(agent, request, deadline)
                    .map_err(|why| format!("through KEYWHEEL_OUTBOUND_PROXY, {why}"))
            }
            _ => send(&self.direct, request, deadline),
        }
    }

    /// Applies the rule before a call through the proxy. If this node can't resolve the name, the rule gets no IP
    /// addresses and judges the name alone.
    fn check_for_proxy(&self, uri: &Uri) -> Result<(), String> {
        let timeout = NextTimeout {
            after: LOOK_UP_BEFORE_PROXY_WITHIN.into(),
            ..NextTimeout::default()
        };
        let addresses: Vec<IpAddr> =
            match DefaultResolver::default().resolve(uri, self.direct.config(), timeout) {
                Ok(found) => found.iter().map(|address| address.ip()).collect(),
                Err(_) => Vec::new(),
            };

        self.rule
            .check_for_proxy(uri.host().unwrap_or_default(), &addresses)
            .map_err(|why| refused(&why))
    }
}

fn client_config(proxy: Option<&Proxy>) -> Config {
    super::http_config()
        // This is set even to `None`, or the client would take a proxy from `HTTPS_PROXY` and skip the rule.
        .proxy(proxy.map(Proxy::for_client))
        // One second lets a queue of calls reuse a connection, and ends before servers close an idle one.
        .max_idle_age(Duration::from_secs(1))
        .max_idle_connections(64)
        .max_idle_connections_per_host(8)
        .build()
}

fn send(
    agent: &Agent,
    request: Request<impl AsSendBody>,
    deadline: Instant,
) -> Result<Response<Body>, String> {
    let time_left = deadline
        .saturating_duration_since(Instant::now())
        .max(Duration::from_millis(1));

    let request = agent
        .configure_request(request)
        .timeout_global(Some(time_left))
        .build();

    agent.run(request).map_err(describe_error)
}

fn refused(why: &str) -> String {
    format!("the URL is refused: {why}")
}

/// Says why a call failed, in words for an operator.
fn describe_error(error: ureq::Error) -> String {
    let description = match error {
        ureq::Error::Timeout(_) => "no reply came in time".to_owned(),
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => {
            "the URL or a header is malformed".to_owned()
        }
        ureq::Error::Protocol(_) => "the reply was not HTTP".to_owned(),
        ureq::Error::BodyExceedsLimit(_) => "the reply is too large".to_owned(),
        ureq::Error::ConnectProxyFailed(why) if why.contains("407") => {
            "the proxy wants another user name or password (407)".to_owned()
        }
        ureq::Error::ConnectProxyFailed(why) => format!("no tunnel was opened: {why}"),
        ureq::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    };

    with_certificate_advice(description)
}
