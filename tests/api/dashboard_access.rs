//! Every route of the dashboard, crossed with every kind of caller and every role. The routes come
//! from the server's own table, so a new page fails here until it is given a role below.

use std::collections::BTreeSet;

use keywheel::domain::admin::operator::OperatorRole::{self, Admin, Owner, Support, Viewer};
use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::http::{RouteSummary, route_summaries};
use keywheel::services::admin::environments;

use crate::support::*;

/// The prefixes of the dashboard's pages, as `Area` in `src/http/pages/dashboard/route.rs` has them.
const TENANT_AREA: &str = "/env/{env}";
const OPERATORS_AREA: &str = "/operators";
const ENVIRONMENTS_AREA: &str = "/environments";

/// The least role for each page about a tenant. A page's form is open only to those who may post it.
const TENANT_ROLES: [(OperatorRole, &str); 4] = [
    (
        Viewer,
        "/ /users /users/{id} /invitations /lists/{list} /organizations /organizations/{id} /roles /providers
        /providers/{id} /applications /applications/{id} /keys /api-keys /templates /templates/{id} /webhooks
        /webhooks/{id} /webhooks/deliveries/{id} /embeds /logo/preview /inspector /jobs /sessions /audit",
    ),
    (
        Support,
        "/users/{id}/unlock /users/{id}/ban /users/{id}/unban /users/{id}/remove-factors /users/{id}/send-reset
        /users/{id}/sign-in-as /sessions/{id}/revoke",
    ),
    (
        Admin,
        "/users/import /users/export /users/new /users/{id}/metadata /users/{id}/edit /users/{id}/lock
        /users/{id}/password /users/{id}/delete /users/{id}/linked/{account}/delete /users/{id}/addresses/new
        /users/{id}/addresses/{address}/edit /users/{id}/addresses/{address}/delete
        /users/{id}/passkeys/{passkey}/delete /users/{id}/export
        /invitations/new /invitations/{id}/revoke /lists/{list}/new /lists/{list}/{id}/delete
        /organizations/new /organizations/{id}/edit /organizations/{id}/metadata /organizations/{id}/delete /organizations/{id}/add
        /organizations/{id}/members/{user}/role /organizations/{id}/members/{user}/remove /organizations/{id}/invite
        /organizations/{id}/invitations/{invitation}/revoke
        /roles/new /roles/{id}/edit /roles/{id}/delete /roles/new-permission /roles/permissions/{id}/delete
        /providers/new/{kind} /providers/{id}/edit /providers/{id}/test /providers/{id}/delete
        /applications/new /applications/new/{preset} /applications/{id}/edit /applications/{id}/secret
        /applications/{id}/delete
        /keys/rotate /keys/import /keys/{id}/revoke /keys/verifiers/new /keys/verifiers/{id}/edit
        /keys/verifiers/{id}/delete /api-keys/new /api-keys/{id}/revoke
        /templates/new /templates/{id}/edit /templates/{id}/delete
        /webhooks/new /webhooks/deliveries/{id}/replay /webhooks/{id}/edit /webhooks/{id}/secret /webhooks/{id}/test
        /webhooks/{id}/replay-failed /webhooks/{id}/delete
        /embeds/new /embeds/secret /embeds/{id}/edit /embeds/{id}/delete
        /settings /logo /logo/remove /test-mail /messages /jobs/{id}/run /config /config/download",
    ),
    (Owner, "/delete"),
];

/// The forms that a viewer may see, though not post.
const READABLE_FORMS: [&str; 1] = ["/settings"];

/// An id that nothing has, so that no request changes a user or deletes anything.
const UNKNOWN_ID: &str = "unknown";

#[derive(Debug, PartialEq)]
enum Outcome {
    /// The page's handler ran. It may still have refused the id or the empty form that it got.
    Admitted,
    SentToSignIn,
    AskedForProof,
    Forbidden,
    NothingHere,
    NoSuchEnvironment,
    Other(String),
}

impl Outcome {
    fn of(reply: &Reply) -> Self {
        let location = reply.header("location").unwrap_or_default();
        let target = location.split('?').next().unwrap_or_default();
        let says = |words: &str| reply.text.contains(words);

        // Only an admitted operator is shown the switcher of environments.
        let has_sidebar = says(r#"class="switcher""#);
        let leads_to_a_dashboard_page = ["/dashboard/env/", "/dashboard/operators/"]
            .iter()
            .any(|prefix| target.starts_with(prefix));

        match reply.status {
            303 if target == "/dashboard/sign-in" => Self::SentToSignIn,
            303 if target == "/dashboard/account/verify" => Self::AskedForProof,
            303 if leads_to_a_dashboard_page => Self::Admitted,
            403 if !has_sidebar => Self::Forbidden,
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

    routes_under(OPERATORS_AREA)
        .into_iter()
        .partition(|route| forms.contains(&route.path))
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
fn an_owner_who_has_just_signed_in_is_admitted_everywhere() {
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
fn an_operator_needs_no_recent_proof_to_view_operators() {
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

fn least_role(route: &RouteSummary) -> OperatorRole {
    let Some(rest) = route.path.strip_prefix(TENANT_AREA) else {
        let is_for_all = is_root(route) || route.path == ENVIRONMENTS_AREA;
        return if is_for_all { Viewer } else { Owner };
    };
    if route.method == "GET" && READABLE_FORMS.contains(&rest) {
        return Viewer;
    }

    let rest = if rest.is_empty() { "/" } else { rest };
    let listed = TENANT_ROLES
        .iter()
        .find(|(_, paths)| paths.split_whitespace().any(|path| path == rest));

    listed
        .unwrap_or_else(|| panic!("{rest} is given no role in TENANT_ROLES"))
        .0
}

/// Expects the visitor to be admitted where `is_allowed` says so, and forbidden everywhere else.
#[track_caller]
fn expect_only(visitor: &Visitor, is_allowed: impl Fn(&RouteSummary) -> bool) {
    let (allowed, forbidden): (Vec<_>, Vec<_>) = pages_and_root().into_iter().partition(is_allowed);

    visitor.expect(&allowed, Outcome::Admitted);
    visitor.expect(&forbidden, Outcome::Forbidden);
}

#[test]
fn each_role_is_admitted_to_its_own_pages_and_no_others() {
    let server = TestServer::start();

    for role in [Viewer, Support, Admin] {
        let operator = server.operator_as(&format!("{role}@example.com"), role, &[]);

        expect_only(&Visitor::signed_in(operator), |route| {
            role >= least_role(route)
        });
    }
}

#[test]
fn a_role_counts_only_in_the_operators_own_environments() {
    let server = TestServer::start();
    environments::create(&server.ctx("default"), "staging", None, None).unwrap();

    for role in [Viewer, Support, Admin] {
        let operator = server.operator_as(&format!("{role}@example.com"), role, &["staging"]);
        let outside = Visitor::signed_in(operator.clone());
        let inside = Visitor {
            env: "staging",
            ..Visitor::signed_in(operator)
        };

        // The jobs work for every environment.
        expect_only(&inside, |route| {
            role >= least_role(route) && !route.path.contains("/jobs")
        });
        outside.expect(&routes_under(TENANT_AREA), Outcome::Forbidden);
    }
}

/// One of everything that has a page or a row of its own.
fn fill_every_list(server: &TestServer) {
    let ann = server.browser().sign_up(ANN);
    ann.enrol_totp(server);
    let organization = text(
        &ann.post("/v1/organizations", json!({"name": "Acme"}))
            .response()["id"],
    );
    server.create_user(BOB);

    let invitation = json!({"email_address": BOB, "role": "org:member"});
    let provider = json!({"provider_key": "github", "provider_kind": "preset", "client_id": "id", "client_secret": "secret"});
    let endpoint = json!({"url": "http://127.0.0.1:9/hook?token=hunter2"});
    let resources = [
        ("/webhooks/endpoints".into(), endpoint),
        (
            format!("/organizations/{organization}/invitations"),
            invitation,
        ),
        (
            "/invitations".into(),
            json!({"email_address": "cat@example.com"}),
        ),
        (
            "/allowlist-identifiers".into(),
            json!({"identifier": "*@example.com"}),
        ),
        (
            "/permissions".into(),
            json!({"key": "org:invoices:pay", "name": "Pay"}),
        ),
        (
            "/roles".into(),
            json!({"key": "org:billing", "name": "Billing", "permissions": []}),
        ),
        ("/oauth-providers".into(), provider),
        ("/jwt-templates".into(), json!({"name": "db"})),
        ("/embeds".into(), json!({"name": "Chat"})),
        ("/verifiers".into(), json!({"name": "billing"})),
    ];
    for (path, body) in resources {
        server.backend.post(&path, body).ok();
    }

    Application::create(server, Value::Null);
    server
        .backend
        .post_empty(&format!("/users/{}/lock", ann.user_id))
        .ok();
}

fn dashboard_links(page: &Reply) -> impl Iterator<Item = String> {
    let after_prefix = page.text.split(r#" href="/dashboard"#).skip(1);

    after_prefix.map(|rest| rest.split('"').next().unwrap().replace("&#38;", "&"))
}

#[test]
fn pages_offer_only_what_the_operator_may_do_and_show_no_secret() {
    let server = TestServer::start();
    fill_every_list(&server);
    environments::create(&server.ctx("default"), "staging", None, None).unwrap();

    let delivery = server
        .storage
        .select("SELECT body FROM webhook_deliveries WHERE body LIKE '%?key=%'");
    let invitation_key = delivery.split("?key=").nth(1).unwrap()[..20].to_owned();

    for role in [Viewer, Support] {
        let operator = server.operator_as(&format!("{role}@example.com"), role, &["default"]);
        let mut waiting = vec![("/env/default".to_owned(), String::new())];
        let mut seen = BTreeSet::new();

        while let Some((path, found_on)) = waiting.pop() {
            let page = operator.get(&path);
            assert_ne!(page.status, 403, "{found_on} offers {path} to a {role}");
            for secret in ["hunter2", &invitation_key] {
                assert!(!page.text.contains(secret), "{path} shows a secret");
            }

            for link in dashboard_links(&page) {
                // One search or filter of a page is enough.
                let kind = link.split('=').next().unwrap().to_owned();
                if link.starts_with("/env") && seen.insert(kind) {
                    waiting.push((link, path.clone()));
                }
            }
        }

        assert!(seen.len() > 30, "{seen:?}");
        let offers_unlock = seen.iter().any(|link| link.ends_with("/unlock"));
        assert_eq!(offers_unlock, role == Support);
    }
}
