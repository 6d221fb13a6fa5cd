use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::admin::{environments, operators};

use crate::support::*;
use crate::token_sessions;

#[test]
fn nothing_crosses_between_environments() {
    let server = TestServer::start();
    let pair = token_sessions::sign_up(&server);
    let ann = server.browser().sign_in(ANN);
    let org = text(
        &ann.post("/v1/organizations", json!({"name": "Acme", "slug": "acme"}))
            .response()["id"],
    );
    let role = text(&server.backend.get("/roles").ok()["data"][0]["id"]);
    let template = text(
        &server
            .backend
            .post("/jwt-templates", json!({"name": "db"}))
            .ok()["id"],
    );
    let address = text(&ann.get("/v1/me").ok()["primary_email_address_id"]);
    environments::create(&server.ctx("default"), "staging", None, None).unwrap();
    let url = format!("{}/e/staging", server.url);
    let backend = server
        .bearer(&server.api_key("staging", ApiKeyKind::Secret))
        .at(&server.backend.url);

    for path in [
        format!("/users/{}", ann.user_id),
        format!("/sessions/{}", ann.sid),
        format!("/organizations/{org}/memberships"),
        format!("/roles/{role}"),
        format!("/jwt-templates/{template}"),
        format!("/email-addresses/{address}"),
        format!("/users/{}/sessions", ann.user_id),
        format!("/users/{}/organization-memberships", ann.user_id),
        format!("/users/{}/organization-invitations", ann.user_id),
    ] {
        assert_eq!(server.backend.get(&path).status, 200, "{path}");
        assert_eq!(backend.get(&path).status, 404, "{path}");
    }

    for path in [
        format!("/sessions/{}/revoke", ann.sid),
        format!("/sessions/{}/tokens", ann.sid),
        format!("/sessions/{}/tokens/db", ann.sid),
        format!("/users/{}/lock", ann.user_id),
        format!("/signing-keys/{}/revoke", server.kids()[0]),
    ] {
        assert_eq!(backend.post_empty(&path).status, 404, "{path}");
    }

    for path in [
        format!("/jwt-templates/{template}"),
        format!("/email-addresses/{address}"),
    ] {
        assert_eq!(backend.patch(&path, json!({})).status, 404, "{path}");
        assert_eq!(backend.delete(&path).status, 404, "{path}");
    }

    for (path, body) in [
        (
            "/email-addresses".to_owned(),
            json!({"user_id": ann.user_id, "email_address": BOB}),
        ),
        (
            format!("/users/{}/verify-totp", ann.user_id),
            json!({"code": "123456"}),
        ),
        (
            format!("/organizations/{org}/invitations/bulk"),
            json!([{"email_address": BOB, "role": "org:member"}]),
        ),
    ] {
        assert_eq!(backend.post(&path, body).status, 404, "{path}");
    }

    for path in [
        "/users".to_owned(),
        "/users?query=ann".to_owned(),
        format!("/sessions?user_id={}", ann.user_id),
        format!("/organizations?user_id={}", ann.user_id),
    ] {
        assert_eq!(backend.get(&path).ok()["total_count"], 0, "{path}");
    }
    assert_eq!(
        ann.at(&url)
            .post_empty(&format!("/v1/client/sessions/{}/tokens", ann.sid))
            .status,
        401
    );
    assert_eq!(
        Caller::new(&url).bearing(&ann.token()).get("/v1/me").status,
        401
    );
    assert_eq!(Caller::new(&url).post("/v1/auth/refresh", pair).status, 401);
    assert_eq!(
        crate::impersonation::impersonate(
            &server,
            &server.api_key("staging", ApiKeyKind::Access),
            ANN,
            Value::Null
        ),
        "UNAUTHENTICATED"
    );

    let mut twin = Browser::new(&url);
    assert!(
        twin.try_sign_up(ANN)
            .set_cookie("__client")
            .unwrap()
            .contains("Path=/e/staging;")
    );

    twin.post("/v1/organizations", json!({"name": "Acme", "slug": "acme"}))
        .ok();
    assert_eq!(
        server
            .backend
            .post(
                &format!("/organizations/{org}/memberships"),
                json!({"user_id": twin.user_id, "role": "org:member"})
            )
            .status,
        404
    );
    assert_eq!(
        verified(&twin.token(), &twin.get("/.well-known/jwks.json").ok()).unwrap()["iss"],
        url
    );
    assert_eq!(verified(&twin.token(), &server.jwks()), None);
}

#[test]
fn an_environment_with_its_own_host_lives_only_there() {
    let server = Setup {
        public_url: Some("https://auth.example.com/id"),
        ..Setup::default()
    }
    .start();
    let create = |slug, host| {
        environments::create(&server.ctx("default"), slug, None, host)
            .map(|env| env.location.url.clone())
    };
    assert_eq!(
        create("shop", Some("Login.Shop.test")).unwrap(),
        "https://login.shop.test"
    );
    for (slug, host) in [
        ("dashboard", None),
        ("shop", None),
        ("a/b", None),
        ("two", Some("login.shop.test")),
        ("two", Some("auth.example.com")),
    ] {
        assert_eq!(create(slug, host).unwrap_err().code.status(), 422, "{slug}");
    }
    let root = Caller::new(server.url.trim_end_matches("/id"));
    let issuer = |host, prefix| {
        root.with("Host", host)
            .get(&format!("{prefix}/.well-known/openid-configuration"))
            .body["issuer"]
            .take()
    };
    assert_eq!(
        [
            issuer("LOGIN.shop.test:443", ""),
            issuer("other.test", "/id")
        ],
        ["https://login.shop.test", "https://auth.example.com/id"]
    );
    for (host, prefix) in [
        ("other.test", ""),
        ("other.test", "/idx"),
        ("other.test", "/id/e/shop"),
        ("other.test", "/id/e/dashboard"),
        ("login.shop.test", "/id/dashboard"),
    ] {
        assert_eq!(issuer(host, prefix), Value::Null, "{host}{prefix}");
    }
    assert_eq!(root.get("/readyz").status, 200);
}

#[test]
fn production_trusts_no_loopback_and_shows_no_code() {
    let server = Setup {
        public_url: Some("https://auth.example.com"),
        ..Setup::default()
    }
    .start();
    assert!(
        server
            .api_key("default", ApiKeyKind::Secret)
            .starts_with("sk_live_")
    );

    let public = server.anyone().get("/v1/environment").ok();
    assert_eq!(public["kind"], json!("production"));
    assert_eq!(public["sign_up"]["verify_email"], json!(true));
    assert_eq!(public.get("lockout"), None);
    assert_eq!(
        server
            .anyone()
            .with("Origin", "http://localhost:5173")
            .post_empty("/v1/client/sign-ins")
            .status,
        403
    );
    assert_eq!(server.backend.get("/messages").status, 403);

    let reply = server.browser().try_sign_up(ANN);
    assert_eq!(reply.fault(), "503 service_unavailable transport_missing");
    assert!(text(&reply.body["errors"][0]["long_message"]).contains("no mail transport"));
}

#[test]
fn settings_merge_deeply_and_refuse_by_name() {
    let server = TestServer::start();
    let mut expected = server.backend.get("/instance").ok();
    assert_eq!(
        server.backend.patch("/instance", expected.clone()).ok(),
        expected
    );
    expected["sessions"]["token_lifetime_seconds"] = json!(30);
    assert_eq!(
        server
            .backend
            .patch(
                "/instance",
                json!({"sessions": {"token_lifetime_seconds": 30}})
            )
            .ok(),
        expected
    );
    let cases = [
        (json!({"sesions": {}}), "sesions"),
        (
            json!({"name": "x", "sessions": {"lifetime": 1}}),
            "sessions.lifetime",
        ),
        (
            json!({"sessions": {"token_lifetime_seconds": 0}}),
            "sessions.token_lifetime_seconds",
        ),
        (
            json!({"sessions": {"lifetime_seconds": "long"}}),
            "sessions.lifetime_seconds",
        ),
        (json!({"sessions": []}), "sessions"),
        (
            json!({"signing_keys": {"algorithm": "HS256"}}),
            "signing_keys.algorithm",
        ),
        (
            json!({"signing_keys": {"rsa_bits": 1024}}),
            "signing_keys.rsa_bits",
        ),
        (
            json!({"refresh_tokens": {"audience": "embed"}}),
            "refresh_tokens.audience",
        ),
        (json!({"allowed_origins": ["*"]}), "allowed_origins"),
        (
            json!({"allowed_origins": ["https://*.example.com"]}),
            "allowed_origins",
        ),
        (json!({"cookie_domain": "a.test; Secure"}), "cookie_domain"),
        (json!({"kind": "production"}), "kind"),
    ];
    for (patch, param) in cases {
        assert_eq!(
            server.backend.patch("/instance", patch).fault(),
            format!("422 form_param_invalid {param}")
        );
    }
    assert_eq!(server.backend.get("/instance").ok(), expected);
}

#[test]
fn the_set_up_link_makes_one_operator_and_nobody_else_gets_in() {
    let server = TestServer::start();
    let ctx = server.ctx("default");
    let token = operators::setup_token(&ctx).unwrap().unwrap();
    assert!(operators::set_up(&ctx, ANN, &PASSWORD.into(), &"guess".into()).is_err());
    let made = at_once(3, |n| {
        operators::set_up(
            &ctx,
            &format!("op{n}@example.com"),
            &PASSWORD.into(),
            &token,
        )
        .ok()
    });
    let [operator] = &made.into_iter().flatten().collect::<Vec<_>>()[..] else {
        panic!("not exactly one operator")
    };
    assert!(operators::setup_token(&ctx).unwrap().is_none());

    let operator =
        Browser::new(&format!("{}/dashboard", server.url)).sign_in(operator.identifier());
    let org = text(
        &operator
            .post("/v1/organizations", json!({"name": "Ops"}))
            .response()["id"],
    );
    operator
        .post(
            &format!("/v1/organizations/{org}/invitations"),
            json!({"email_address": BOB, "role": "org:member"}),
        )
        .ok();
    assert_eq!(
        Browser::new(&operator.url).try_sign_up(BOB).outcome(),
        "403 permission_denied"
    );
    assert_eq!(
        operator
            .with("Origin", "http://localhost:5173")
            .post_empty("/v1/me/totp")
            .status,
        403
    );
    assert_eq!(operator.delete("/v1/me").outcome(), "409 last_admin");
}
