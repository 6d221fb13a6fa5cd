//! Every route of the dashboard, crossed with every kind of caller. The routes come from the
//! server's own table, so a new page is tested without a change here.

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::http::{RouteSummary, route_summaries};

use crate::support::*;

/// The prefixes of the dashboard's pages, as `AREAS` in `src/http/pages/dashboard/table.rs` has them.
const TENANT_AREA: &str = "/env/{env}";
const OPERATORS_AREA: &str = "/operators";
const ENVIRONMENTS_AREA: &str = "/environments";

/// The forms about operators that take no recent proof. Any other must ask for one.
const TAKES_NO_PROOF: [&str; 1] = [
    // Revoking a session shuts someone out, and lets nobody in.
    "/operators/sessions/{id}/revoke",
];

/// An id that nothing has, so that no request changes a user or deletes anything.
const UNKNOWN_ID: &str = "unknown";

#[derive(Debug, PartialEq)]
enum Outcome {
    /// The page's handler ran. It may still have refused the id or the empty form that it got.
    Admitted,
    SentToSignIn,
    AskedForProof,
    NothingHere,
    NoSuchEnvironment,
    Other(String),
}

impl Outcome {
    fn of(reply: &Reply) -> Self {
        let location = reply.header("location").unwrap_or_default();
        let target = location.split('?').next().unwrap_or_default();
        let says = |words: &str| reply.text.contains(words);

        // Only an admitted operator is shown the sidebar.
        let has_sidebar = says(r#"href="/dashboard/operators/users""#);
        let leads_to_a_dashboard_page = ["/dashboard/env/", "/dashboard/operators/"]
            .iter()
            .any(|prefix| target.starts_with(prefix));

        match reply.status {
            303 if target == "/dashboard/sign-in" => Self::SentToSignIn,
            303 if target == "/dashboard/account/verify" => Self::AskedForProof,
            303 if leads_to_a_dashboard_page => Self::Admitted,
            404 if says("There is nothing at this path.") => Self::NothingHere,
            404 if says("No such environment.") => Self::NoSuchEnvironment,
            200 | 404 | 409 | 422 if has_sidebar => Self::Admitted,
            status => Self::Other(format!("{status} {location}")),
        }
    }
}

fn is_root(route: &RouteSummary) -> bool {
    route.path.is_empty() || route.path == "/"
}

fn routes_under(area: &str) -> Vec<RouteSummary> {
    let mut routes = route_summaries();
    routes.retain(|route| route.path.starts_with(area));

    assert!(!routes.is_empty(), "no route is under {area}");
    routes
}

/// The routes that only the dashboard serves.
fn pages() -> Vec<RouteSummary> {
    [TENANT_AREA, OPERATORS_AREA, ENVIRONMENTS_AREA]
        .into_iter()
        .flat_map(routes_under)
        .collect()
}

/// Those, and the root, which any other environment serves as its own home page.
fn pages_and_root() -> Vec<RouteSummary> {
    let mut routes = pages();
    routes.extend(route_summaries().into_iter().filter(is_root));
    routes
}

/// The route's path, with `env` as the environment's slug and a value for each other parameter.
fn path_of(route: &RouteSummary, env: &str) -> String {
    let segments: Vec<&str> = route
        .path
        .split('/')
        .map(|segment| match segment {
            "{env}" => env,
            "{list}" => "allowlist",
            "{kind}" => "github",
            "{preset}" => "gitea",
            parameter if parameter.starts_with('{') => UNKNOWN_ID,
            fixed => fixed,
        })
        .collect();

    segments.join("/")
}

/// Someone who opens pages and posts their forms empty.
struct Visitor {
    caller: Caller,
    /// A form is taken only if it names the session that it was shown for.
    session_id: String,
    /// The slug that stands for `{env}`.
    env: &'static str,
}

impl Visitor {
    fn without_session(caller: Caller) -> Self {
        Self {
            caller,
            session_id: String::new(),
            env: "default",
        }
    }

    fn signed_in(browser: Browser) -> Self {
        Self {
            caller: browser.caller,
            session_id: browser.sid,
            env: "default",
        }
    }

    /// The same visitor, with the same cookies, at another URL.
    fn at(mut self, url: &str) -> Self {
        self.caller = self.caller.at(url);
        self
    }

    fn visit(&self, route: &RouteSummary) -> Outcome {
        let body = match route.method.as_str() {
            "GET" => String::new(),
            _ => format!("shown_for={}", self.session_id),
        };
        let path = path_of(route, self.env);

        Outcome::of(&self.caller.send(&route.method, &path, body.as_bytes()))
    }

    /// Visits every route, and reports all those with another outcome at once.
    #[track_caller]
    fn expect(&self, routes: &[RouteSummary], expected: Outcome) {
        assert!(!routes.is_empty());

        let mut wrong = Vec::new();
        for route in routes {
            let outcome = self.visit(route);
            if outcome != expected {
                wrong.push(format!("{} {}: {outcome:?}", route.method, route.path));
            }
        }

        assert!(
            wrong.is_empty(),
            "expected {expected:?}, but got:\n{}",
            wrong.join("\n")
        );
    }
}

fn dashboard_url(server: &TestServer) -> String {
    format!("{}/dashboard", server.url)
}

/// An operator whose session is still active, but who signed in too long ago for that to count as
/// a recent proof.
fn operator_without_recent_proof(server: &TestServer) -> Visitor {
    let operator = server.operator();
    server.travel(11 * MINUTE);

    Visitor::signed_in(operator)
}

/// Splits the pages about operators into the forms that must ask for a proof, and the rest.
fn operators_pages_by_proof() -> (Vec<RouteSummary>, Vec<RouteSummary>) {
    let forms: Vec<String> = routes_under(OPERATORS_AREA)
        .into_iter()
        .filter(|route| route.method == "POST")
        .map(|route| route.path)
        .collect();

    routes_under(OPERATORS_AREA).into_iter().partition(|route| {
        forms.contains(&route.path) && !TAKES_NO_PROOF.contains(&route.path.as_str())
    })
}

#[test]
fn an_anonymous_caller_is_sent_to_sign_in() {
    let server = TestServer::start();
    let anonymous = Visitor::without_session(server.anyone()).at(&dashboard_url(&server));

    anonymous.expect(&pages_and_root(), Outcome::SentToSignIn);
}

#[test]
fn an_end_users_cookies_count_for_nothing_at_the_dashboard() {
    let (server, ann) = TestServer::with_ann();
    let ann = Visitor::signed_in(ann).at(&dashboard_url(&server));

    ann.expect(&pages_and_root(), Outcome::SentToSignIn);
}

#[test]
fn an_end_user_finds_no_dashboard_in_their_own_environment() {
    let (_server, ann) = TestServer::with_ann();

    Visitor::signed_in(ann).expect(&pages(), Outcome::NothingHere);
}

#[test]
fn a_secret_key_counts_for_nothing_at_the_dashboard() {
    let server = TestServer::start();
    let key = server.api_key("default", ApiKeyKind::Secret);
    let backend = Visitor::without_session(server.bearer(&key)).at(&dashboard_url(&server));

    backend.expect(&pages_and_root(), Outcome::SentToSignIn);
}

#[test]
fn an_operator_who_has_just_signed_in_is_admitted_everywhere() {
    let server = TestServer::start();

    Visitor::signed_in(server.operator()).expect(&pages_and_root(), Outcome::Admitted);
}

#[test]
fn an_operator_finds_no_dashboard_at_a_tenants_url() {
    let server = TestServer::start();
    let operator = Visitor::signed_in(server.operator()).at(&server.url);

    operator.expect(&pages(), Outcome::NothingHere);
}

#[test]
fn an_operator_needs_no_recent_proof_to_manage_tenants() {
    let server = TestServer::start();
    let operator = operator_without_recent_proof(&server);

    operator.expect(&routes_under(TENANT_AREA), Outcome::Admitted);
    operator.expect(&routes_under(ENVIRONMENTS_AREA), Outcome::Admitted);
}

#[test]
fn an_operator_needs_a_recent_proof_to_change_operators() {
    let server = TestServer::start();
    let (guarded, _) = operators_pages_by_proof();

    operator_without_recent_proof(&server).expect(&guarded, Outcome::AskedForProof);
}

#[test]
fn an_operator_needs_no_recent_proof_to_view_operators_or_revoke_their_sessions() {
    let server = TestServer::start();
    let (_, unguarded) = operators_pages_by_proof();

    operator_without_recent_proof(&server).expect(&unguarded, Outcome::Admitted);
}

#[test]
fn the_operators_own_environment_cannot_be_managed_as_a_tenant() {
    let server = TestServer::start();
    let operator = Visitor {
        env: "dashboard",
        ..Visitor::signed_in(server.operator())
    };

    operator.expect(&routes_under(TENANT_AREA), Outcome::NoSuchEnvironment);
}
