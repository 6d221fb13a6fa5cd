//! What a route declares about the handling around it.

use actix_web::http::header::{self, HeaderMap, HeaderValue};

use crate::domain::base::origin::MOST_ORIGIN_BYTES;
use crate::services::Env;

/// A preflight's answer repeats the headers that were asked for, up to this length.
const MOST_ECHOED_BYTES: usize = 4096;

#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub area: Area,
    pub cors: Cors,
    pub errors: ErrorFormat,
}

/// How a route reports an error.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum ErrorFormat {
    /// The JSON of the Frontend and Backend APIs.
    Api,
    /// OAuth's `error` and `error_description`.
    OAuth,
    /// A page for a browser that navigates here, and the APIs' JSON for any other caller.
    #[default]
    Page,
}

/// The label of a route's metrics.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Area {
    Mint,
    Frontend,
    Backend,
    OAuth,
    Keys,
    Revocations,
    Health,
    #[default]
    Pages,
}

impl Area {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Mint => "mint",
            Self::Frontend => "frontend",
            Self::Backend => "backend",
            Self::OAuth => "oauth",
            Self::Keys => "keys",
            Self::Revocations => "revocations",
            Self::Health => "health",
            Self::Pages => "pages",
        }
    }

    /// Whether a success is left out of the log. Every tab mints once a minute, and those lines would bury all others.
    /// The metrics still count them.
    pub fn is_routine(self) -> bool {
        matches!(
            self,
            Self::Mint | Self::Keys | Self::Revocations | Self::Health
        )
    }
}

/// Which other origins may read a route's replies.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Cors {
    /// No other origin. The route is for servers, or for Keywheel's own pages.
    #[default]
    Closed,
    /// The allowed origins, with cookies.
    Frontend,
    /// As `Frontend`, and without cookies for pages that may mount an embed.
    FrontendAndEmbeds,
    /// As `Frontend`, and without cookies for anyone.
    Reflected,
    /// Anyone, without cookies.
    Public,
}

impl Cors {
    /// Adds the CORS headers that the request's `Origin` is owed to the response's `headers`.
    pub fn apply(self, env: Option<&Env>, request_headers: &HeaderMap, headers: &mut HeaderMap) {
        match self {
            Self::Closed => {}
            Self::Public => allow_any_origin(headers),
            Self::Frontend | Self::FrontendAndEmbeds | Self::Reflected => {
                self.reflect_origin(env, request_headers, headers);
            }
        }
    }

    fn reflect_origin(
        self,
        env: Option<&Env>,
        request_headers: &HeaderMap,
        headers: &mut HeaderMap,
    ) {
        headers.append(header::VARY, HeaderValue::from_static("Origin"));

        let Some(value) = request_headers.get(header::ORIGIN) else {
            return;
        };
        if value.len() > MOST_ORIGIN_BYTES {
            return;
        }

        let origin = value.to_str().unwrap_or_default();
        if env.is_some_and(|env| env.allows_origin(origin)) {
            headers.insert(
                header::ACCESS_CONTROL_ALLOW_CREDENTIALS,
                HeaderValue::from_static("true"),
            );
        } else if !self.allows_without_cookies(env, origin) {
            return;
        }

        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, value.clone());
        headers.insert(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("Retry-After, X-Request-Id"),
        );
    }

    fn allows_without_cookies(self, env: Option<&Env>, origin: &str) -> bool {
        match self {
            Self::Reflected | Self::Public => true,
            Self::FrontendAndEmbeds => env.is_some_and(|env| env.embeds_on(origin)),
            Self::Frontend | Self::Closed => false,
        }
    }
}

fn allow_any_origin(headers: &mut HeaderMap) {
    headers.insert(
        header::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    );
    headers.insert(
        header::ACCESS_CONTROL_EXPOSE_HEADERS,
        HeaderValue::from_static("WWW-Authenticate, Retry-After"),
    );
}

/// Completes the answer to a preflight, if [`Cors::apply`] has allowed its origin.
pub fn allow_preflight(request_headers: &HeaderMap, headers: &mut HeaderMap) {
    if !headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN) {
        return;
    }

    headers.insert(
        header::ACCESS_CONTROL_ALLOW_METHODS,
        HeaderValue::from_static("GET, POST, PUT, PATCH, DELETE"),
    );
    headers.insert(
        header::ACCESS_CONTROL_MAX_AGE,
        HeaderValue::from_static("7200"),
    );

    let wanted = request_headers
        .get(header::ACCESS_CONTROL_REQUEST_HEADERS)
        .filter(|names| names.len() <= MOST_ECHOED_BYTES)
        .cloned();
    headers.insert(
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        wanted.unwrap_or(HeaderValue::from_static("authorization, content-type")),
    );
}
