//! Secret keys that have scopes or an expiry.

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::domain::keys::scope::RESOURCES;
use keywheel::http::{RouteSummary, route_summaries};
use keywheel::services::admin::jobs::write_what_waits;
use keywheel::services::keys::api_keys::{self, NewApiKey};

use crate::impersonation::impersonate;
use crate::sign_in_tokens::redeem;
use crate::support::*;

/// The first segments that no scope covers.
const FOR_KEYS_WITHOUT_SCOPES: [&str; 1] = ["config"];

fn new_key(server: &TestServer, scopes: &[&str], expires_in_seconds: Option<i64>) -> String {
    let new = NewApiKey {
        scopes: scopes.iter().map(|scope| scope.to_string()).collect(),
        expires_in_seconds,
        ..ApiKeyKind::Secret.into()
    };
    let (_, secret) = api_keys::create(&server.ctx("default"), &new).unwrap();

    secret.expose().to_owned()
}

fn resource_of(route: &RouteSummary) -> &str {
    route.path.split('/').nth(3).unwrap()
}

fn verb_of(route: &RouteSummary) -> &str {
    let only_reads = route.method == "GET" || route.path == "/api/v1/tokens/verify";

    if only_reads { "read" } else { "write" }
}

fn backend_routes() -> Vec<RouteSummary> {
    let mut routes = route_summaries();
    routes.retain(|route| route.path.starts_with("/api/"));

    routes
}

#[test]
fn every_backend_route_has_a_scope_and_every_scope_a_route() {
    let routes = backend_routes();
    let mut used: Vec<_> = routes.iter().map(resource_of).collect();
    used.retain(|resource| !FOR_KEYS_WITHOUT_SCOPES.contains(resource));
    used.sort();
    used.dedup();

    assert_eq!(used, RESOURCES);
}

#[test]
fn a_scope_opens_its_own_routes_and_the_others_name_theirs() {
    let server = TestServer::start();
    let routes = backend_routes();

    for resource in RESOURCES {
        for verb in ["read", "write"] {
            let scope = format!("{resource}:{verb}");
            let backend = server.bearer(&new_key(&server, &[&scope], None));

            for route in &routes {
                let path = route.path.replace(['{', '}'], "");
                let reply = backend.send(&route.method, &path, b"{}");
                let case = format!("{scope} at {} {path}: {}", route.method, reply.text);

                if resource_of(route) == *resource && (verb == "write" || verb_of(route) == "read")
                {
                    assert!(!matches!(reply.status, 401 | 403), "{case}");
                    continue;
                }

                let named = if FOR_KEYS_WITHOUT_SCOPES.contains(&resource_of(route)) {
                    "without scopes".to_owned()
                } else {
                    format!("scope {}:{}.", resource_of(route), verb_of(route))
                };
                assert_eq!(reply.outcome(), "403 permission_denied", "{case}");
                assert!(reply.text.contains(&named), "{case}");
            }
        }
    }
}

#[test]
fn a_key_cannot_replay_a_reply_that_is_outside_its_scopes() {
    let server = TestServer::start();
    let create = |backend: &Caller| {
        backend
            .with("Idempotency-Key", "once")
            .post("/verifiers", json!({"name": "api"}))
    };
    create(&server.backend).ok();

    let reader = server
        .bearer(&new_key(&server, &["verifiers:read"], None))
        .at(&server.backend.url);

    assert_eq!(create(&reader).outcome(), "403 permission_denied");
}

#[test]
fn a_key_stops_working_when_it_expires() {
    let server = TestServer::start();
    let backend = server.bearer(&new_key(&server, &[], Some(3600)));

    server.travel(HOUR - 1);
    assert_eq!(backend.get("/api/v1/users").outcome(), "200");

    server.travel(1);
    let refused = backend.get("/api/v1/users");
    assert_eq!(refused.outcome(), "401 authentication_invalid");
    assert!(refused.text.contains("expired"));
}

#[test]
fn a_key_shows_when_it_was_last_used_to_within_a_minute() {
    let server = TestServer::start();
    let first_use = server.now();
    let stored_after_use = || {
        server.backend.get("/users").ok();
        write_what_waits(&server.app).unwrap();
        server.storage.select("SELECT last_used_at FROM api_keys")
    };
    assert_eq!(
        server.storage.select("SELECT last_used_at FROM api_keys"),
        "NULL"
    );

    assert_eq!(stored_after_use(), first_use.to_string());

    server.travel(MINUTE - 1);
    assert_eq!(stored_after_use(), first_use.to_string());

    server.travel(1);
    assert_eq!(stored_after_use(), server.now().to_string());
}

#[test]
fn the_previous_release_finds_only_a_key_without_limits() {
    let server = TestServer::start();
    let keys = [
        new_key(&server, &[], None),
        new_key(&server, &["users:read"], None),
        new_key(&server, &[], Some(60)),
    ];

    let found = keys.map(|key| server.has_bare_hash("api_keys", "secret_hash", &key));

    assert_eq!(found, [true, false, false]);
}

#[test]
fn the_command_takes_scopes_and_a_lifetime_as_people_type_them() {
    let install = Install::new();

    for lifetime in ["1h", "3600", "60min"] {
        install.run(&format!("api-keys create --scope Users:Read --scope audit_events:read,users:read --expires-in {lifetime}"));

        let key = &install.run("api-keys list")["data"][0];
        let lasts = key["expires_at"].as_i64().unwrap() - key["created_at"].as_i64().unwrap();
        assert_eq!(key["scopes"], json!(["users:read", "audit-events:read"]));
        assert_eq!(lasts, HOUR);
    }

    install.fails("api-keys create --scope user:read", "is not a scope");
    install.fails(
        "api-keys create --scope users",
        "followed by :read or :write",
    );
    install.fails(
        "api-keys create --kind access --scope users:read",
        "Only a secret key",
    );
    install.fails("api-keys create --expires-in soon", "a length of time");
    install.fails("api-keys create --expires-in 0", "from a second");
}

#[test]
fn nothing_that_a_key_starts_outlives_its_expiry() {
    let (server, ann) = TestServer::with_ann();
    let access = NewApiKey {
        expires_in_seconds: Some(100),
        ..ApiKeyKind::Access.into()
    };
    let (_, access_key) = api_keys::create(&server.ctx("default"), &access).unwrap();
    let backend = server.bearer(&new_key(&server, &[], Some(100)));
    let ticket = json!({"user_id": ann.user_id, "actor": {"sub": "agent"}});
    let mut support = server.browser();

    let impersonation = impersonate(&server, access_key.expose(), ANN, Value::Null);
    redeem(
        &mut support,
        &backend.post("/api/v1/sign-in-tokens", ticket).ok(),
    )
    .ok();

    assert_eq!(server.claims(&impersonation)["exp"], server.seconds() + 100);
    assert_eq!(
        server.session(&support.sid)["expire_at"],
        server.now() + 100 * SECOND
    );
}
