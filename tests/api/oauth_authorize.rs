//! From an application's request to its code.

use crate::support::*;

mod quirks;

/// Follows the way back that a sign-in page was given.
fn come_back(server: &TestServer, browser: &Browser, sent_to_sign_in: &Reply) -> Reply {
    browser.get(
        sent_to_sign_in.redirected_with()["redirect_url"]
            .strip_prefix(&server.url)
            .unwrap(),
    )
}

#[test]
fn an_unknown_client_or_redirect_gets_a_page_and_never_a_redirect() {
    let (server, ann) = TestServer::with_ann();
    let callbacks = [
        "https://app.example.com/cb?a=1",
        "http://127.0.0.1/cb",
        "com.example.app:/done",
    ];
    let app = Application::create(&server, json!({"callback_urls": callbacks}));
    for (asked, is_known) in [
        ("https://app.example.com/cb?a=1", true),
        ("http://127.0.0.1:49152/cb", true),
        ("com.example.app:/done", true),
        ("https://app.example.com/cb", false),
        ("https://app.example.com/cb?a=1&b=2", false),
        ("https://APP.example.com/cb?a=1", false),
        ("https://app.example.com:8443/cb?a=1", false),
        ("https://app.example.com/x/../cb?a=1", false),
        ("http://localhost:49152/cb", false),
        ("http://127.0.0.1:49152/cb/", false),
        ("http://127.0.0.1:80@evil.example/cb", false),
        ("http://127.0.0.1.evil.example/cb", false),
        ("http://127.0.0.1:+80/cb", false),
    ] {
        let reply = app.authorize(&ann, json!({"redirect_uri": asked}));
        assert_eq!(
            reply.authorization(),
            if is_known { "code" } else { "page 400" },
            "{asked}"
        );
        assert_eq!(
            reply
                .header("location")
                .is_some_and(|url| url.starts_with(asked)),
            is_known
        );
    }
    for (changes, cause) in [
        (
            json!({"client_id": "<b>nobody"}),
            "No application has the client_id &#60;b&#62;nobody.",
        ),
        (json!({"client_id": null}), "client_id is required."),
        (json!({"redirect_uri": null}), "redirect_uri is required."),
        (
            json!({"redirect_uri": [callbacks[0], callbacks[0]]}),
            "redirect_uri is given more than once.",
        ),
        (
            json!({"redirect_uri": callbacks[0], "response_mode": "fragment"}),
            "response_mode is query or form_post.",
        ),
    ] {
        let reply = app.authorize(&ann, changes);
        assert!(
            reply.header("location").is_none() && reply.text.contains(cause),
            "{}",
            reply.text
        );
    }
}

#[test]
fn any_other_error_goes_back_with_its_cause_the_state_and_the_issuer() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(
        &server,
        json!({"is_public": true, "scopes": ["openid email offline_access"]}),
    );

    for (changes, error, cause) in [
        (
            json!({"response_type": "token"}),
            "unsupported_response_type",
            "response_type",
        ),
        (
            json!({"response_type": null}),
            "invalid_request",
            "response_type",
        ),
        (
            json!({"code_challenge": null, "code_challenge_method": null}),
            "invalid_request",
            "PKCE",
        ),
        (
            json!({"code_challenge_method": "plain"}),
            "invalid_request",
            "S256",
        ),
        (
            json!({"code_challenge_method": null}),
            "invalid_request",
            "S256",
        ),
        (
            json!({"code_challenge": "short"}),
            "invalid_request",
            "43 characters",
        ),
        (json!({"scope": "email phone"}), "invalid_scope", "phone"),
        (json!({"scope": "openid \"é\""}), "invalid_scope", "'?'"),
        (
            json!({"scope": ["openid", "email"]}),
            "invalid_request",
            "more than once",
        ),
        (json!({"resource": API}), "invalid_target", API),
        (json!({"prompt": "none login"}), "invalid_request", "prompt"),
        (json!({"max_age": "-1"}), "invalid_request", "max_age"),
        (
            json!({"nonce": "n".repeat(501)}),
            "invalid_request",
            "nonce",
        ),
        (
            json!({"id_token_hint": ann.token()}),
            "invalid_request",
            "id_token_hint",
        ),
        (
            json!({"request": "a.b.c"}),
            "request_not_supported",
            "request",
        ),
        (
            json!({"request_uri": "https://example.com/r"}),
            "request_uri_not_supported",
            "request_uri",
        ),
    ] {
        let answer = app
            .authorize(&ann, changed(changes, json!({"state": "a b&c=é"})))
            .redirected_with();
        assert_eq!(&answer["error"], error);
        assert_eq!(answer["state"], "a b&c=é");
        assert_eq!(answer["iss"], server.url);
        assert!(answer["error_description"].contains(cause), "{answer:?}");
    }
    assert_eq!(server.storage.rows("authorizations"), 0);
}

#[test]
fn a_visitor_signs_in_and_comes_back_to_the_same_request() {
    let server = TestServer::start();
    let (app, visitor) = (Application::create(&server, Value::Null), server.browser());
    assert_eq!(
        app.authorize(&visitor, json!({"prompt": "none"}))
            .authorization(),
        "login_required"
    );
    let sent = app.authorize(&visitor, json!({"login_hint": ANN}));
    assert!(
        visitor
            .get(sent.header("location").unwrap())
            .text
            .contains(r#"value="ann@example.com""#)
    );
    let ann = visitor.sign_up(ANN);
    let tokens = app
        .redeem(&come_back(&server, &ann, &sent), Value::Null)
        .ok();
    assert_eq!(server.claims(&text(&tokens["id_token"]))["nonce"], "n");

    // Another site's form brings no cookie, so it is turned into a link.
    let posted = server.anyone().with("Origin", "https://app.example.com");
    let posted = posted.send(
        "POST",
        "/oauth/authorize",
        app.request(Value::Null).as_bytes(),
    );
    assert_eq!(
        ann.get(
            posted
                .header("location")
                .unwrap()
                .trim_start_matches(&server.url)
        )
        .authorization(),
        "code"
    );
}

#[test]
fn prompt_and_max_age_get_a_new_sign_in_once() {
    let (server, mut ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);
    for changes in [
        json!({"prompt": "login"}),
        json!({"max_age": "59"}),
        json!({"max_age": "0"}),
    ] {
        server.travel(MINUTE);
        assert_eq!(
            app.authorize(&ann, json!({"max_age": "60"}))
                .authorization(),
            "code"
        );
        let sent = app.authorize(&ann, changes);
        assert!(
            ann.get(sent.header("location").unwrap())
                .text
                .contains("Sign in to go on")
        );
        assert_eq!(come_back(&server, &ann, &sent).authorization(), "/sign-in");
        server.travel(SECOND);
        ann = ann.sign_in(ANN);
        let tokens = app
            .redeem(&come_back(&server, &ann, &sent), Value::Null)
            .ok();
        assert_eq!(
            server.claims(&text(&tokens["id_token"]))["auth_time"],
            server.seconds()
        );
    }
    server.travel(MINUTE);
    assert_eq!(
        app.authorize(&ann, json!({"max_age": "1", "prompt": "none"}))
            .authorization(),
        "login_required"
    );
}

#[test]
fn a_demand_for_a_new_sign_in_is_passed_on_to_the_users_provider() {
    let server = TestServer::start();
    let (app, provider) = (
        Application::create(&server, Value::Null),
        Provider::acme(&server),
    );
    let long_signed_in = json!({"sub": "1", "email": ANN, "auth_time": server.seconds() - 3600});
    for (changes, passed_on, gets_in) in [
        (
            json!({"prompt": "login", "max_age": "9"}),
            [Some("login"), Some("0")],
            false,
        ),
        (json!({"max_age": "2999"}), [None, Some("2999")], false),
        (json!({"max_age": "3000"}), [None, Some("3000")], true),
        (Value::Null, [None, None], true),
    ] {
        let mut browser = server.browser();
        let back = &app.authorize(&browser, changes).redirected_with()["redirect_url"];
        let begun = browser.post(
            "/v1/client/sign-ins",
            json!({"strategy": "oauth_acme", "redirect_url": back}),
        );
        let there = query(&text(
            &begun.body["response"]["external_verification_redirect_url"],
        ));
        assert_eq!(
            ["prompt", "max_age"].map(|name| there.get(name).map(String::as_str)),
            passed_on
        );
        let end = Provider::come_back(
            &mut browser,
            &provider.approve(&server, begun, &long_signed_in),
        );
        assert_eq!(end == *back, gets_in, "{end}");
    }
}

#[test]
fn a_hint_holds_the_answer_to_its_user() {
    let (server, ann) = TestServer::with_ann();
    let (app, bob) = (
        Application::create(&server, Value::Null),
        server.browser().sign_up(BOB),
    );
    let hint = json!({"id_token_hint": app.tokens(&ann, Value::Null)["id_token"]});
    server.travel(HOUR);
    let silently = changed(hint.clone(), json!({"prompt": "none"}));
    assert_eq!(
        [&ann, &bob].map(|it| app.authorize(it, silently.clone()).authorization()),
        ["code", "login_required"]
    );
    let sent = app.authorize(&bob, hint.clone());
    assert_eq!(
        come_back(&server, &bob.sign_in(BOB), &sent).authorization(),
        "login_required"
    );
    assert_eq!(
        Application::create(&server, Value::Null)
            .authorize(&ann, hint)
            .authorization(),
        "invalid_request"
    );
}

#[test]
fn pending_and_delegated_sessions_grant_nothing() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);
    let key = server.api_key(
        "default",
        keywheel::domain::keys::api_key::ApiKeyKind::Access,
    );
    let delegated = crate::impersonation::impersonate(&server, &key, ANN, Value::Null);
    let impersonator = server
        .bearer(&delegated)
        .with("Cookie", &format!("__session={delegated}"));
    assert_eq!(
        app.authorize(&impersonator, Value::Null).authorization(),
        "/sign-in"
    );

    server.configure(json!({"multi_factor": {"required": true}}));
    let ann = server.browser().sign_in(&text(
        &ann.get("/v1/me").ok()["email_addresses"][0]["email_address"],
    ));
    assert_eq!(
        app.authorize(&ann, json!({"prompt": "none"}))
            .authorization(),
        "interaction_required"
    );
    let sent = app.authorize(&ann, Value::Null);
    assert!(sent.authorization().ends_with("/account/authenticator"));
    ann.enrol_totp(&server);
    let tokens = app
        .redeem(&come_back(&server, &ann, &sent), Value::Null)
        .ok();
    assert_eq!(
        server.claims(&text(&tokens["id_token"]))["amr"],
        json!(["pwd", "otp", "mfa"])
    );
}

#[test]
fn discovery_is_where_each_kind_of_client_looks_and_the_operators_have_no_provider() {
    let server = TestServer::start();
    keywheel::services::admin::environments::create(&server.ctx("default"), "staging", None, None)
        .unwrap();
    let document = server
        .anyone()
        .get("/e/staging/.well-known/openid-configuration")
        .ok();
    assert_eq!(
        document["token_endpoint"],
        format!("{}/e/staging/oauth/token", server.url)
    );
    for path in [
        "/e/staging/.well-known/oauth-authorization-server",
        "/.well-known/oauth-authorization-server/e/staging",
    ] {
        assert_eq!(server.anyone().get(path).ok(), document);
    }
    let app = Application::create(&server, Value::Null);
    let elsewhere = server.anyone().at(&format!("{}/e/staging", server.url));
    assert!(
        app.authorize(&elsewhere, Value::Null)
            .text
            .contains("No application has the client_id")
    );

    assert!(
        server
            .anyone()
            .get("/dashboard/.well-known/openid-configuration")
            .ok()
            .get("token_endpoint")
            .is_none()
    );
    for (method, path) in [
        ("GET", "/.well-known/oauth-authorization-server/e/nowhere"),
        ("GET", "/.well-known/oauth-authorization-server/dashboard"),
        ("GET", "/dashboard/.well-known/oauth-authorization-server"),
        ("GET", "/dashboard/oauth/authorize"),
        ("GET", "/dashboard/oauth/logout"),
        ("GET", "/dashboard/oauth/userinfo"),
        ("GET", "/dashboard/device"),
        ("POST", "/dashboard/oauth/token"),
        ("POST", "/dashboard/oauth/register"),
    ] {
        assert_eq!(
            server.anyone().send(method, path, b"").status,
            404,
            "{path}"
        );
    }
}

#[test]
fn a_client_with_one_callback_need_never_name_it() {
    let server = TestServer::start();
    let app = Application::create(&server, json!({"callback_urls": ["com.example.app:/done"]}));
    let bare = json!({"redirect_uri": null, "code_challenge": null, "code_challenge_method": null});
    let sent = app.authorize(&server.anyone(), bare);
    let sign_in = server.anyone().get(sent.header("location").unwrap());
    assert!(
        !sign_in
            .header("content-security-policy")
            .unwrap()
            .contains("form-action")
    );
    let authorized = come_back(&server, &server.browser().sign_up(ANN), &sent);
    app.redeem(
        &authorized,
        json!({"redirect_uri": null, "code_verifier": null}),
    )
    .ok();
}

#[test]
fn no_reply_repeats_a_large_request() {
    let server = TestServer::start();
    for path in ["/oauth/authorize", "/oauth/logout"] {
        let reply = server.anyone().send(
            "POST",
            path,
            &[b"state=".as_slice(), &[0xff; 4000]].concat(),
        );
        assert_eq!(reply.status, 413);
        assert_eq!(reply.header("location"), None);
    }
}
