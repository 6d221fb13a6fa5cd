//! Every kind of credential at every kind of door.

use keywheel::domain::keys::api_key::ApiKeyKind;

use crate::identity::Tenant;
use crate::impersonation::impersonate;
use crate::sign_in_tokens::issue;
use crate::support::*;
use crate::support_sessions::support_session;

#[test]
fn only_the_intended_pairs_open() {
    let server = TestServer::start();
    server.configure(json!({"sessions": {"outage_grace_seconds": 900}}));
    let ann = server.browser().sign_up(ANN);
    let (tenant, access_key) = (
        Tenant::new(&server),
        server.api_key("default", ApiKeyKind::Access),
    );
    let pair = || {
        server
            .backend
            .post("/sessions", json!({"user_id": ann.user_id}))
            .ok()
    };
    let attempt = server
        .anyone()
        .post(
            "/v1/auth/sign-in",
            json!({"identifier": ANN, "strategy": "email_code"}),
        )
        .ok();
    let own_session = ["read me", "change me", "verify"];
    server
        .backend
        .post("/jwt-templates", json!({"name": "db"}))
        .ok();
    let grant_types = [
        "authorization_code",
        "refresh_token",
        "client_credentials",
        "device_code",
    ];
    let app = Application::create(&server, json!({"grant_types": grant_types}));
    let granted = |name: &str| text(&app.tokens(&ann, Value::Null)[name]);
    let own_token = app
        .post("token", json!({"grant_type": "client_credentials"}))
        .ok();
    let support = support_session(&server, &ann.user_id);
    let credentials: [(&str, String, &[&str]); 24] = [
        (
            "sign-in token",
            text(&issue(&server, &ann.user_id, Value::Null)["token"]),
            &["ticket"],
        ),
        ("support's token", support.token(), &["read me", "verify"]),
        (
            "support's __client cookie",
            support.cookie("__client").unwrap(),
            &["support's mint", "read me by cookie"],
        ),
        (
            "verifier key",
            ListReader::new(&server, "api").secret,
            &["revocations"],
        ),
        ("grace pass", ann.cookie("__grace").unwrap(), &[]),
        (
            "OAuth access token",
            granted("access_token"),
            &["userinfo", "introspect"],
        ),
        (
            "client's own token",
            text(&own_token["access_token"]),
            &["introspect"],
        ),
        ("ID token", granted("id_token"), &["hint"]),
        (
            "OAuth refresh token",
            granted("refresh_token"),
            &["introspect", "OAuth refresh"],
        ),
        (
            "authorization code",
            app.authorize(&ann, Value::Null).redirected_with()["code"].clone(),
            &["redeem"],
        ),
        (
            "device code",
            text(&app.post("device_authorization", Value::Null).ok()["device_code"]),
            &["poll"],
        ),
        ("client secret", app.secret.clone().unwrap(), &["client"]),
        (
            "template token",
            text(&ann.on_session("tokens/db", Value::Null).ok()["jwt"]),
            &[],
        ),
        ("session token", ann.token(), &own_session),
        (
            "__session cookie",
            ann.cookie("__session").unwrap(),
            &own_session,
        ),
        (
            "__client cookie",
            ann.cookie("__client").unwrap(),
            &["mint", "read me by cookie", "authorize"],
        ),
        ("access token", text(&pair()["access_token"]), &own_session),
        (
            "refresh token",
            text(&pair()["refresh_token"]),
            &["refresh", "sign out"],
        ),
        (
            "attempt token",
            text(&attempt["attempt_token"]),
            &["continue"],
        ),
        (
            "impersonation token",
            impersonate(&server, &access_key, ANN, Value::Null),
            &["read me", "verify"],
        ),
        ("identity token", tenant.sign(Value::Null), &["resolve"]),
        (
            "resolved token",
            text(&tenant.resolve(&tenant.sign(Value::Null)).ok()["token"]),
            &["read me", "verify"],
        ),
        (
            "secret key",
            server.api_key("default", ApiKeyKind::Secret),
            &["backend"],
        ),
        ("access key", access_key, &["graphql"]),
    ];

    let opens = |reply: Reply| {
        assert!(
            matches!(reply.status, 200 | 202 | 401 | 403) || reply.outcome() == "400 invalid_grant",
            "{reply:?}"
        );
        reply.status < 300
    };
    let in_cookie =
        |name: &str, value: &str| server.anyone().with("Cookie", &format!("{name}={value}"));
    let in_body = |path: &str, field: &str, value: &str| {
        opens(
            server
                .anyone()
                .post(path, json!({field: value, "strategy": "email_code"})),
        )
    };
    let mint = format!("/v1/client/sessions/{}/tokens", ann.sid);
    let support_mint = format!("/v1/client/sessions/{}/tokens", support.sid);
    for (name, value, expected) in credentials {
        let both_cookies = format!("{value}; __session={value}");
        let trade = |grant_type: &str, field: &str| {
            app.post(
                "token",
                json!({"grant_type": grant_type, field: value, "code_verifier": VERIFIER}),
            )
        };
        let gets_code =
            |browser: &Caller, changes| app.authorize(browser, changes).authorization() == "code";
        let doors = [
            (
                "mint",
                in_cookie("__client", &value).post_empty(&mint).status == 200,
            ),
            (
                "support's mint",
                in_cookie("__client", &value)
                    .post_empty(&support_mint)
                    .status
                    == 200,
            ),
            (
                "ticket",
                server
                    .anyone()
                    .post("/v1/client/sign-ins", json!({"ticket": value}))
                    .status
                    == 200,
            ),
            (
                "mint by bearer",
                opens(server.bearer(&value).post_empty(&mint)),
            ),
            (
                "read me by cookie",
                opens(in_cookie("__client", &value).get("/v1/me")),
            ),
            (
                "read me by __session",
                opens(in_cookie("__session", &value).get("/v1/me")),
            ),
            ("read me", opens(server.bearer(&value).get("/v1/me"))),
            (
                "change me",
                opens(server.bearer(&value).patch("/v1/me", json!({}))),
            ),
            (
                "verify",
                server
                    .backend
                    .post("/tokens/verify", json!({"token": value}))
                    .ok()["active"]
                    == true,
            ),
            (
                "refresh",
                in_body("/v1/auth/refresh", "refresh_token", &value),
            ),
            (
                "sign out",
                in_body("/v1/auth/sign-out", "refresh_token", &value),
            ),
            (
                "continue",
                in_body("/v1/auth/continue", "attempt_token", &value),
            ),
            ("resolve", opens(tenant.resolve(&value))),
            (
                "revocations",
                opens(server.bearer(&value).get("/v1/revocations")),
            ),
            ("backend", opens(server.bearer(&value).get("/api/v1/users"))),
            (
                "graphql",
                impersonate(&server, &value, ANN, Value::Null) != "UNAUTHENTICATED",
            ),
            (
                "operators' API",
                opens(in_cookie("__client", &value).get("/dashboard/v1/me"))
                    || opens(server.bearer(&value).get("/dashboard/v1/me")),
            ),
            (
                "dashboard",
                in_cookie("__client", &both_cookies)
                    .bearing(&value)
                    .get("/dashboard")
                    .status
                    == 200,
            ),
            (
                "authorize",
                gets_code(
                    &in_cookie("__client", &both_cookies).bearing(&value),
                    Value::Null,
                ),
            ),
            ("hint", gets_code(&ann, json!({"id_token_hint": value}))),
            (
                "userinfo",
                opens(server.bearer(&value).get("/oauth/userinfo")),
            ),
            ("introspect", app.is_active(&json!(value))),
            ("redeem", opens(trade("authorization_code", "code"))),
            (
                "OAuth refresh",
                opens(trade("refresh_token", "refresh_token")),
            ),
            (
                "poll",
                trade(
                    "urn:ietf:params:oauth:grant-type:device_code",
                    "device_code",
                )
                .text
                .contains("pending"),
            ),
            (
                "client",
                opens(trade("client_credentials", "client_secret")),
            ),
        ];
        let opened: Vec<_> = doors
            .into_iter()
            .filter(|(_, opened)| *opened)
            .map(|(door, _)| door)
            .collect();
        assert_eq!(opened, expected, "{name}");
    }
}

/// The documented routes that take this security scheme, with a made-up id for each parameter.
pub fn routes_taking(server: &TestServer, scheme: &str) -> Vec<(String, String)> {
    let paths = server.anyone().get("/openapi.json").ok()["paths"].take();
    let operations = paths
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, methods)| {
            methods
                .as_object()
                .unwrap()
                .iter()
                .map(move |each| (path, each))
        });
    let taking =
        operations.filter(|(_, (_, operation))| operation["security"].to_string().contains(scheme));
    taking
        .map(|(path, (method, _))| (method.to_uppercase(), path.replace(['{', '}'], "")))
        .collect()
}

#[test]
fn a_delegated_session_reads_me_and_nothing_else() {
    let (server, _) = TestServer::with_ann();
    let tenant = Tenant::new(&server);
    let tokens = [
        impersonate(
            &server,
            &server.api_key("default", ApiKeyKind::Access),
            ANN,
            Value::Null,
        ),
        text(&tenant.resolve(&tenant.sign(json!({"role": "admin"}))).ok()["token"]),
    ];
    let routes = routes_taking(&server, "sessionToken");
    assert!(routes.len() > 40);
    for token in tokens {
        for (method, path) in &routes {
            let expected = if (method.as_str(), path.as_str()) == ("GET", "/v1/me") {
                "200"
            } else {
                "403 permission_denied"
            };
            assert_eq!(
                server.bearer(&token).send(method, path, b"").outcome(),
                expected,
                "{method} {path}"
            );
        }
        let sid = text(&server.claims(&token)["sid"]);
        assert_eq!(
            server
                .backend
                .post_empty(&format!("/sessions/{sid}/tokens"))
                .outcome(),
            "403 permission_denied"
        );
    }
}

#[test]
fn every_backend_route_needs_a_secret_key() {
    let (server, ann) = TestServer::with_ann();
    let (routes, user) = (
        routes_taking(&server, "secretKey"),
        ann.bearing(&ann.token()),
    );
    assert!(routes.len() > 50);
    assert!(
        routes_taking(&server, "")
            .iter()
            .filter(|(_, path)| path.starts_with("/api/"))
            .all(|route| routes.contains(route))
    );
    for (method, path) in routes {
        assert_eq!(
            user.send(&method, &path, b"").outcome(),
            "401 authentication_invalid",
            "{method} {path}"
        );
    }
}
