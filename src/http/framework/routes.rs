//! The route table. A handler's types say who may call it, what it reads and what it answers, and the OpenAPI
//! document is made from those same types.

use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};

use super::callers::Caller;
use super::describe::Operation;
use super::input::Input;
use super::output::Output;
use super::policy::{Area, Cors, ErrorFormat, Policy};
use super::reply::Reply;
use super::request::{Blocking, Request};
use crate::domain::keys::scope::Scope;
use crate::domain::{Error, Result};
use crate::services::limits::rates::Limit;

type Upgrade =
    Arc<dyn Fn(Request, &HttpRequest, &mut Payload) -> Result<HttpResponse> + Send + Sync>;

pub type ReplyFuture = Pin<Box<dyn Future<Output = Result<Reply>>>>;
type FastPath = fn(Arc<Request>, Blocking) -> ReplyFuture;

#[derive(Clone)]
pub enum Handler {
    /// Runs on a blocking thread. Nearly every route.
    Blocking(Blocking),
    /// Runs on the worker, and is given the blocking handler to fall back on.
    FastPath(FastPath, Blocking),
    /// Runs on the worker, and never waits long for the database.
    Direct(fn(Request) -> ReplyFuture),
    /// Takes over the connection, with the body unread.
    Upgrade(Upgrade),
}

pub struct Route {
    pub method: Method,
    pub path: String,
    pub handler: Handler,
    pub limit: Option<Limit>,
    pub body_limit: usize,
    pub expense: Expense,
    pub policy: Policy,
    /// What a secret key that has scopes needs here. With `None`, such a key is refused.
    pub scope: Option<Scope>,
    /// `None` keeps it out of the OpenAPI document.
    pub docs: Option<Docs>,
}

/// What makes a route's replies expensive, which decides how its reads take turns.
#[derive(Clone, Copy, PartialEq)]
pub enum Expense {
    Usual,
    /// Each reply takes megabytes to build.
    LargeReplies,
    /// It may wait for another server. It takes no turn, or it would keep its caller's other reads waiting too.
    CallsOut,
}

/// What the OpenAPI document says about a route.
#[derive(Clone)]
pub struct Docs {
    pub method: Method,
    pub path: String,
    pub tag: &'static str,
    pub summary: &'static str,
    pub describe: fn(&mut Operation),
    pub body_is_optional: bool,
    pub has_oauth_errors: bool,
}

/// In a pattern, `{name}` stands for one segment, and a final `*` for the rest. Comparing segments takes a fraction of
/// the time of actix's own router, which tries a regular expression for each route.
pub fn path_matches(pattern: &str, path: &str) -> bool {
    if let Some(start) = pattern.strip_suffix('*') {
        return path.starts_with(start);
    }

    let Some((start, _)) = pattern.split_once('{') else {
        return pattern == path;
    };
    if !path.starts_with(start) {
        return false;
    }

    let mut segments = path.split('/');
    for wanted in pattern.split('/') {
        let Some(segment) = segments.next() else {
            return false;
        };

        let fits = wanted == segment || (wanted.starts_with('{') && !segment.is_empty());
        if !fits {
            return false;
        }
    }

    segments.next().is_none()
}

impl Route {
    /// The names and values of the parameters in a path that matches.
    pub fn parameters(&self, path: &str) -> Vec<(String, String)> {
        let mut parameters = Vec::new();

        for (pattern, segment) in self.path.split('/').zip(path.split('/')) {
            if let Some(name) = parameter_name(pattern) {
                parameters.push((name.to_owned(), segment.to_owned()));
            }
        }

        parameters
    }

    /// Limits how often one IP address may call the route.
    pub fn limited(&mut self, limit: Limit) -> &mut Self {
        self.limit = Some(limit);
        self
    }

    /// The routes at one path must agree, since a preflight asks about the path.
    pub fn cors(&mut self, cors: Cors) -> &mut Self {
        self.policy.cors = cors;
        self
    }

    pub fn area(&mut self, area: Area) -> &mut Self {
        self.policy.area = area;
        self
    }

    /// Tells generated clients that the call is of use without a body.
    pub fn body_is_optional(&mut self) -> &mut Self {
        if let Some(docs) = &mut self.docs {
            docs.body_is_optional = true;
        }

        self
    }

    /// Tries `fast_path` on the worker first, and gives it the route's own handler to fall back on.
    pub fn fast_path(&mut self, fast_path: FastPath) {
        if let Handler::Blocking(fallback) = &self.handler {
            self.handler = Handler::FastPath(fast_path, fallback.clone());
        }
    }
}

/// The name in a segment of the form `{name}`.
pub(super) fn parameter_name(segment: &str) -> Option<&str> {
    segment.strip_prefix('{')?.strip_suffix('}')
}

#[derive(Default)]
pub struct Routes {
    /// Routes with the same path are next to each other.
    all: Vec<Route>,
    /// The OpenAPI tag of the routes added next.
    pub tag: &'static str,
    /// The policy of the routes added next.
    pub policy: Policy,
    /// The policy of a path that no route matches, by how the path starts.
    prefixes: Vec<(&'static str, Policy)>,
    /// Renders an error in the format [`ErrorFormat::Page`].
    pub error_page: Option<fn(&Request, &Error) -> Reply>,
}

/// Defines `Routes::get` and its like, each of which adds a route of the API.
macro_rules! methods {
    ($($name:ident = $method:ident),+) => {
        $(pub fn $name<C: Caller, I: Input, O: Output>(
            &mut self,
            path: &str,
            summary: &'static str,
            handler: impl Fn(&C, &Request, I) -> Result<O> + Send + Sync + 'static,
        ) -> &mut Route {
            let describe = |operation: &mut Operation| {
                operation.secure_with(C::SCHEMES);
                if C::TAKES_IDEMPOTENCY_KEY && Method::$method == Method::POST {
                    operation.takes_idempotency_key();
                }

                I::describe(operation);
                O::describe(operation);
            };

            self.documented(Method::$method, path, summary, typed_handler(handler), describe)
        })+
    };
}

/// Wraps a handler in the steps that its argument and result types stand for.
fn typed_handler<C: Caller, I: Input, O: Output>(
    handler: impl Fn(&C, &Request, I) -> Result<O> + Send + Sync + 'static,
) -> Handler {
    Handler::Blocking(Arc::new(move |request: &Request| {
        // The caller is identified before anything that they sent is looked at.
        let caller = C::identify(request)?;

        caller.serve(request, |caller| {
            let input = I::read(request)?;
            handler(caller, request, input)?.into_reply()
        })
    }))
}

impl Routes {
    methods!(
        get = GET,
        post = POST,
        put = PUT,
        patch = PATCH,
        delete = DELETE
    );

    /// The routes at the first pattern that matches, so that a fixed segment is never taken for a later route's parameter.
    pub fn at<'a>(&'a self, path: &str) -> impl Iterator<Item = &'a Route> + use<'a> {
        let first = self
            .all
            .iter()
            .position(|route| path_matches(&route.path, path));
        let from_first = &self.all[first.unwrap_or(self.all.len())..];

        from_first
            .iter()
            .take_while(move |route| route.path == from_first[0].path)
    }

    /// Sets the policy of the routes added next, and of the 404 at any other path under `prefix`.
    pub fn under(&mut self, prefix: &'static str, policy: Policy) {
        self.policy = policy;
        self.prefixes.push((prefix, policy));
    }

    /// The policy of a path that no route matches.
    pub fn policy_under(&self, path: &str) -> Policy {
        self.prefixes
            .iter()
            .find(|(prefix, _)| path.starts_with(prefix))
            .map(|(_, policy)| *policy)
            .unwrap_or_default()
    }

    pub fn set_expense(&mut self, path: &str, expense: Expense) {
        for route in self.all.iter_mut().filter(|route| route.path == path) {
            route.expense = expense;
        }
    }

    /// Gives every route at a path a [fast path](Route::fast_path).
    pub fn set_fast_path(&mut self, path: &str, fast_path: FastPath) {
        for route in self.all.iter_mut().filter(|route| route.path == path) {
            route.fast_path(fast_path);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Route> {
        self.all.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Route> {
        self.all.iter_mut()
    }

    /// The descriptions of the routes added so far.
    pub fn docs(&self) -> Vec<Docs> {
        self.all
            .iter()
            .filter_map(|route| route.docs.clone())
            .collect()
    }

    /// Adds the routes of `register` under one OpenAPI tag.
    pub fn group(&mut self, tag: &'static str, register: fn(&mut Self)) {
        self.tag = tag;
        register(self);
    }

    /// Adds a route that the OpenAPI document describes.
    pub fn documented(
        &mut self,
        method: Method,
        path: &str,
        summary: &'static str,
        handler: Handler,
        describe: fn(&mut Operation),
    ) -> &mut Route {
        let docs = Docs {
            method: method.clone(),
            path: path.to_owned(),
            tag: self.tag,
            summary,
            describe,
            body_is_optional: false,
            has_oauth_errors: self.policy.errors == ErrorFormat::OAuth,
        };

        let route = self.undocumented(method, path, handler);
        route.docs = Some(docs);

        route
    }

    /// Adds a page or a file, which is no part of the API.
    pub fn undocumented(&mut self, method: Method, path: &str, handler: Handler) -> &mut Route {
        let route = Route {
            method,
            path: path.to_owned(),
            handler,
            limit: None,
            body_limit: super::body::USUAL_LIMIT,
            expense: Expense::Usual,
            policy: self.policy,
            scope: None,
            docs: None,
        };

        let last_with_path = self.all.iter().rposition(|route| route.path == path);
        let index = last_with_path.map_or(self.all.len(), |last| last + 1);

        self.all.insert_mut(index, route)
    }
}
