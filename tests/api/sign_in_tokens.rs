//! Sign-in tokens: their one use, and what ends them. `support_sessions.rs` has those with an actor.

use keywheel::domain::keys::api_key::ApiKey;
use keywheel::services::keys::api_keys;

use crate::support::*;

const DEAD: &str = "422 verification_expired";

#[track_caller]
pub fn issue(server: &TestServer, user: &str, changes: Value) -> Value {
    server
        .backend
        .post(
            "/sign-in-tokens",
            changed(json!({"user_id": user}), changes),
        )
        .ok()
}

pub fn redeem(browser: &mut Browser, issued: &Value) -> Reply {
    let body = json!({"strategy": "ticket", "ticket": issued["token"]});

    browser.step("POST", "/v1/client/sign-ins", body)
}

/// Revokes the key of `server.backend`.
pub fn revoke_the_key(server: &TestServer) {
    let ctx = server.ctx("default");
    let keys: Vec<ApiKey> = api_keys::list(&ctx).unwrap();

    api_keys::revoke(&ctx, &keys.last().unwrap().id).unwrap();
}

#[test]
fn a_token_signs_its_user_in_once_and_is_no_fresh_proof() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let issued = issue(&server, &ann, Value::Null);
    let mut browser = server.browser();

    assert_eq!(
        redeem(&mut browser, &issued).response()["status"],
        "complete"
    );

    let claims = server.claims(&browser.token());
    assert_eq!(claims["sub"], ann);
    assert_eq!(claims["fva"], json!([-1, -1]));
    assert_eq!(claims.get("act"), None);
    assert_eq!(
        browser.post_empty("/v1/me/totp").outcome(),
        "403 reverification_required"
    );
    assert_eq!(redeem(&mut server.browser(), &issued).outcome(), DEAD);
}

#[test]
fn of_several_browsers_at_once_one_gets_in() {
    let server = TestServer::start();
    let issued = issue(&server, &server.create_user(ANN), Value::Null);

    let replies = at_once(6, |_| redeem(&mut server.browser(), &issued));

    assert_eq!(count_of(&replies, "200"), 1);
    assert_eq!(count_of(&replies, DEAD), 5);
}

#[test]
fn a_program_without_cookies_can_redeem_one() {
    let server = TestServer::start();
    let issued = issue(&server, &server.create_user(ANN), Value::Null);

    let pair = server
        .anyone()
        .post("/v1/auth/sign-in", json!({"ticket": issued["token"]}))
        .ok();

    assert_eq!(
        server.claims(&text(&pair["access_token"]))["fva"],
        json!([-1, -1])
    );
}

#[test]
fn a_second_factor_is_still_owed() {
    let (server, ann) = TestServer::with_ann();
    let secret = ann.enrol_totp(&server);
    server.travel(MINUTE);
    let mut browser = server.browser();

    let attempt = redeem(&mut browser, &issue(&server, &ann.user_id, Value::Null)).response();
    assert_eq!(attempt["status"], "needs_second_factor");

    browser
        .answer(&browser.challenge("totp"), &server.totp(&secret))
        .ok();
    assert_eq!(server.claims(&browser.token())["fva"], json!([-1, 0]));
}

type Ending = fn(&TestServer, &str, &Value);

const ENDINGS: [(&str, Ending); 5] = [
    ("its revocation", |server, _, issued| {
        server
            .backend
            .post_empty(&format!("/sign-in-tokens/{}/revoke", text(&issued["id"])))
            .ok();
    }),
    ("a ban that is lifted again", |server, user, _| {
        server
            .backend
            .post_empty(&format!("/users/{user}/ban"))
            .ok();
        server
            .backend
            .post_empty(&format!("/users/{user}/unban"))
            .ok();
    }),
    ("a change of password", |server, user, _| {
        let changes = json!({"password": "quince-harbour-tulip-77"});
        server
            .backend
            .patch(&format!("/users/{user}"), changes)
            .ok();
    }),
    ("a sign-out everywhere", |server, user, _| {
        let changes = json!({"sign_out_of_other_sessions": true});
        server
            .backend
            .patch(&format!("/users/{user}"), changes)
            .ok();
    }),
    ("the revocation of its key", |server, _, _| {
        revoke_the_key(server)
    }),
];

#[test]
fn a_token_dies_with_what_it_rests_on() {
    for (name, end) in ENDINGS {
        let server = TestServer::start();
        let ann = server.create_user(ANN);
        let issued = issue(&server, &ann, Value::Null);

        end(&server, &ann, &issued);

        assert_eq!(
            redeem(&mut server.browser(), &issued).outcome(),
            DEAD,
            "{name}"
        );
    }
}

#[test]
fn so_does_its_sign_in_while_that_owes_a_second_factor() {
    for (name, end) in ENDINGS {
        let (server, ann) = TestServer::with_ann();
        let secret = ann.enrol_totp(&server);
        server.travel(MINUTE);
        let issued = issue(&server, &ann.user_id, Value::Null);
        let mut browser = server.browser();
        redeem(&mut browser, &issued).ok();
        let answer = browser.challenge("totp");

        end(&server, &ann.user_id, &issued);

        assert_eq!(
            browser.answer(&answer, &server.totp(&secret)).outcome(),
            DEAD,
            "{name}"
        );
    }
}

#[test]
fn a_token_lasts_ten_minutes_unless_it_is_given_up_to_a_week() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let usual = issue(&server, &ann, Value::Null);
    let longest = issue(&server, &ann, json!({"expires_in_seconds": 604_800}));

    server.travel(10 * MINUTE);
    assert_eq!(redeem(&mut server.browser(), &usual).outcome(), DEAD);

    server.travel(7 * DAY - 10 * MINUTE - 1);
    assert_eq!(redeem(&mut server.browser(), &longest).outcome(), "200");
}

#[test]
fn a_locked_user_is_refused_and_the_token_is_not_spent() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let issued = issue(&server, &ann, Value::Null);

    server
        .backend
        .post_empty(&format!("/users/{ann}/lock"))
        .ok();
    assert_eq!(
        redeem(&mut server.browser(), &issued).outcome(),
        "403 user_locked"
    );

    server
        .backend
        .post_empty(&format!("/users/{ann}/unlock"))
        .ok();
    assert_eq!(redeem(&mut server.browser(), &issued).outcome(), "200");
}

#[test]
fn a_bad_request_names_its_field() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let operator = server.operator().user_id;
    let cases = [
        (
            json!({"expires_in_seconds": 604_801}),
            "422 form_param_invalid expires_in_seconds",
        ),
        (
            json!({"redirect_url": "https://elsewhere.example"}),
            "422 form_param_invalid redirect_url",
        ),
        (
            json!({"actor": {"sub": " "}}),
            "422 form_param_invalid actor.sub",
        ),
        (
            json!({"actr": {"sub": "agent"}}),
            "422 form_param_invalid actr",
        ),
        (
            json!({"actor": {"sub": operator}}),
            "422 form_param_invalid actor.sub",
        ),
        (json!({"user_id": operator}), "404 resource_not_found"),
    ];

    for (changes, expected) in cases {
        let reply = server
            .backend
            .post("/sign-in-tokens", changed(json!({"user_id": ann}), changes));
        assert_eq!(reply.fault(), expected);
    }
}

#[test]
fn a_token_is_worth_nothing_in_another_environment() {
    let server = TestServer::start();
    let issued = issue(&server, &server.create_user(ANN), Value::Null);

    let mut at_dashboard = Browser::new(&format!("{}/dashboard", server.url));

    assert_eq!(redeem(&mut at_dashboard, &issued).outcome(), DEAD);
}

#[test]
fn its_page_spends_nothing_until_the_button_is_pressed() {
    let server = TestServer::start();
    let issued = issue(
        &server,
        &server.create_user(ANN),
        json!({"redirect_url": APP}),
    );
    let path = text(&issued["url"]).replace(&server.url, "");
    let browser = server.browser();

    server.anyone().get(&path).ok();
    let page = browser.get(&path);
    let pressed = browser.submit(&path, &page, "");

    assert!(pressed.header("location").unwrap().starts_with(APP));
    assert_eq!(browser.get("/v1/me").outcome(), "200");
    assert!(
        server
            .anyone()
            .get(&path)
            .text
            .contains("wrong, used or expired")
    );
}

#[test]
fn an_application_that_asks_for_a_recent_sign_in_gets_none_by_a_token() {
    let server = TestServer::start();
    let app = Application::create(&server, Value::Null);
    let mut browser = server.browser();
    redeem(
        &mut browser,
        &issue(&server, &server.create_user(ANN), Value::Null),
    )
    .ok();

    let recent = app.authorize(&browser, json!({"max_age": "600", "prompt": "none"}));
    let tokens = app.tokens(&browser, Value::Null);

    assert_eq!(recent.redirected_with()["error"], "login_required");
    assert_eq!(
        server.claims(&text(&tokens["id_token"])).get("auth_time"),
        None
    );
}

#[test]
fn a_ticket_beside_another_credential_is_refused() {
    let server = TestServer::start();
    let issued = issue(&server, &server.create_user(ANN), Value::Null);

    for other in [
        json!({"identifier": BOB}),
        json!({"password": PASSWORD}),
        json!({"strategy": "passkey"}),
    ] {
        let reply = server.browser().post(
            "/v1/client/sign-ins",
            changed(json!({"ticket": issued["token"]}), other),
        );
        assert_eq!(reply.fault(), "422 form_param_invalid ticket");
    }
}
