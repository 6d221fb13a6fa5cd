//! How long tokens and grants last.

use super::*;

const ONLINE: &str = "openid email";

#[test]
fn the_token_lifetime_is_the_applications() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"token_lifetime_seconds": 7200}));

    let tokens = app.tokens(&ann, json!({"scope": ONLINE}));

    assert_eq!(tokens["expires_in"], 7200);
    for name in ["id_token", "access_token"] {
        assert_eq!(
            claims_of(&server, &tokens, name)["exp"],
            server.seconds() + 7200,
            "{name}"
        );
    }
    server.travel(2 * HOUR - SECOND);
    assert!(app.is_active(&tokens["access_token"]));
}

#[test]
fn a_long_token_stays_revoked_even_after_its_lifetime_is_shortened() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    let app = Application::create(
        &server,
        json!({"grant_types": ["client_credentials"], "token_lifetime_seconds": 86_400}),
    );
    let token = app
        .post("token", json!({"grant_type": "client_credentials"}))
        .ok()["access_token"]
        .clone();
    server
        .backend
        .patch(&app.path, json!({"token_lifetime_seconds": 60}))
        .ok();
    app.post("revoke", json!({"token": token}));

    server.travel(DAY - SECOND);
    server.run_job("purge");

    assert!(!app.is_active(&token));
    assert_eq!(list.read()[0]["type"], "access_token");
}

#[test]
fn lifetimes_out_of_range_are_refused() {
    let server = TestServer::start();
    let app = Application::create(&server, Value::Null);

    for fields in [
        json!({"token_lifetime_seconds": 86_401}),
        json!({"token_lifetime_seconds": 0}),
        json!({"refresh_lifetime_seconds": 0}),
        json!({"online_refresh": true, "grant_types": ["authorization_code"]}),
    ] {
        assert_eq!(
            server.backend.patch(&app.path, fields.clone()).status,
            422,
            "{fields}"
        );
    }
}

#[test]
fn an_offline_grant_with_a_refresh_lifetime_outlives_the_session_limits_while_it_is_used() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"refresh_lifetime_seconds": 20 * 86_400}));
    let mut tokens = app.tokens(&ann, Value::Null);
    server.configure(json!({"sessions": {"lifetime_seconds": 3600}}));

    for _ in 0..3 {
        server.travel(19 * DAY);
        server.run_job("purge");
        tokens = app.refresh(&tokens, Value::Null).ok();
    }

    server.travel(20 * DAY);
    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn a_shorter_refresh_lifetime_holds_for_tokens_that_are_out() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"refresh_lifetime_seconds": 86_400}));
    let tokens = app.tokens(&ann, Value::Null);

    server
        .backend
        .patch(&app.path, json!({"refresh_lifetime_seconds": 60}))
        .ok();
    server.travel(MINUTE);

    assert!(!app.is_active(&tokens["refresh_token"]));
    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn without_online_refresh_there_is_no_refresh_token() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);

    assert_eq!(
        app.tokens(&ann, json!({"scope": ONLINE}))
            .get("refresh_token"),
        None
    );
}

#[test]
fn an_online_grant_works_until_its_browser_signs_out() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"online_refresh": true}));
    let offline = app.tokens(&ann, Value::Null);
    let online = app.tokens(&ann, json!({"scope": ONLINE}));
    server.travel(HOUR);
    let online = app.refresh(&online, Value::Null).ok();

    ann.on_session("end", Value::Null).ok();

    assert_eq!(online["scope"], ONLINE);
    assert!(!app.is_active(&online["access_token"]));
    assert_eq!(
        app.refresh(&online, Value::Null).outcome(),
        "400 invalid_grant"
    );
    app.refresh(&offline, Value::Null).ok();
}

#[test]
fn an_online_grant_stops_when_its_browsers_session_runs_out() {
    let server = TestServer::start();
    server.configure(json!({"sessions": {"inactivity_timeout_seconds": 3600}}));
    let ann = server.browser().sign_up(ANN);
    let app = Application::create(&server, json!({"online_refresh": true}));
    let tokens = app.tokens(&ann, json!({"scope": ONLINE}));

    server.travel(40 * MINUTE);
    let tokens = app.refresh(&tokens, Value::Null).ok();

    server.travel(20 * MINUTE);
    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn signing_in_again_keeps_an_online_grant_until_the_new_session_ends() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"online_refresh": true}));
    let tokens = app.tokens(&ann, json!({"scope": ONLINE}));

    let ann = ann.sign_in(ANN);
    let tokens = app.refresh(&tokens, Value::Null).ok();

    ann.on_session("end", Value::Null).ok();
    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn a_client_that_registers_for_refresh_tokens_has_online_refresh() {
    let (server, ann) = TestServer::with_ann();
    let with = registered(
        &server,
        json!({"grant_types": ["authorization_code", "refresh_token"]}),
    );
    let without = registered(&server, Value::Null);

    with.refresh(&tokens_after_consent(&with, &ann, "notes"), Value::Null)
        .ok();

    assert_eq!(server.backend.get(&with.path).ok()["online_refresh"], true);
    assert_eq!(
        tokens_after_consent(&without, &ann, "notes").get("refresh_token"),
        None
    );
}

#[test]
fn the_session_limits_hold_again_once_the_refresh_lifetime_is_turned_off() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"refresh_lifetime_seconds": 365 * 86_400}));
    let first = app.tokens(&ann, Value::Null);

    let off = json!({"refresh_lifetime_seconds": null});
    server.backend.patch(&app.path, off).ok();
    let tokens = app.refresh(&first, Value::Null).ok();

    let grant = text(&claims_of(&server, &tokens, "access_token")["sid"]);
    let read = server.backend.get(&format!("/sessions/{grant}")).ok();
    assert_eq!(
        read["abandon_at"].as_i64(),
        read["created_at"].as_i64().map(|at| at + 30 * DAY)
    );
}

#[test]
fn signing_in_again_does_not_revive_an_online_refresh_token() {
    let (server, ann) = TestServer::with_ann();
    server.configure(json!({"sessions": {"lifetime_seconds": 3600}}));
    let fields =
        json!({"online_refresh": true, "backchannel_logout_uri": "https://app.example.com/logout"});
    let app = Application::create(&server, fields);
    server.travel(50 * MINUTE);
    let tokens = app.tokens(&ann, json!({"scope": "openid"}));
    server.travel(20 * MINUTE);

    ann.sign_in(ANN);

    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}
