//! "Why can't they sign in?": the answer on a user's page, their timeline, and searching the audit log.

use std::sync::atomic::Ordering;

use keywheel::delivery::{Sms, Transports};
use keywheel::domain::admin::operator::OperatorRole::Support;
use keywheel::services::admin::jobs::write_what_waits;

use crate::support::*;

const WRONG: &str = "not-the-password";

fn timeline(server: &TestServer, user: &str) -> Value {
    server
        .backend
        .get(&format!("/audit-events?limit=100&user_id={user}"))
        .ok()
}

fn page_of(operator: &Browser, user: &str) -> String {
    operator
        .get(&format!("/env/default/users/{user}"))
        .text
        .replace("&#39;", "'")
}

#[test]
fn a_timeline_has_sign_ins_refusals_and_changes_by_anyone_and_nobody_elses() {
    let (server, ann) = TestServer::with_ann();
    let organization = text(
        &ann.post("/v1/organizations", json!({"name": "Acme"}))
            .response()["id"],
    );
    let cat = server.create_user("cat@example.com");

    let session = server.browser().sign_in("cat@example.com").sid;
    server
        .backend
        .post_empty(&format!("/sessions/{session}/revoke"))
        .ok();
    let membership = json!({"user_id": cat, "role": "org:member"});
    server
        .backend
        .post(
            &format!("/organizations/{organization}/memberships"),
            membership,
        )
        .ok();
    server.browser().try_sign_in("cat@example.com", WRONG);
    server.backend.post_empty(&format!("/users/{cat}/ban")).ok();
    server.browser().try_sign_in("cat@example.com", PASSWORD);

    let events = timeline(&server, &cat);
    let expected = [
        "sign_in.refused",
        "user.banned",
        "factor.failed",
        "membership.created",
        "session.revoked",
        "session.created",
        "user.created",
    ];
    assert_eq!(pluck(&events, "action"), expected);
    assert_eq!(events["data"][0]["data"]["reason"], "banned");
    assert_eq!(events["data"][0]["ip_address"], "127.0.0.1");
}

#[test]
fn a_stranger_adds_one_refusal_in_ten_minutes_however_often_they_try() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    server
        .backend
        .post_empty(&format!("/users/{ann}/lock"))
        .ok();
    let refusals_after_tries = || {
        for _ in 0..3 {
            assert_eq!(
                server.browser().try_sign_in(ANN, WRONG).outcome(),
                "403 user_locked"
            );
            write_what_waits(&server.app).unwrap();
        }
        server
            .storage
            .rows("audit_events WHERE action = 'sign_in.refused'")
    };

    assert_eq!(refusals_after_tries(), 1);

    server.travel(10 * MINUTE + 1);
    assert_eq!(refusals_after_tries(), 2);
}

#[test]
fn a_users_page_first_says_why_they_cannot_sign_in() {
    type Cause = fn(&TestServer, &Browser);
    let causes: [(&str, Cause); 7] = [
        (
            "Nothing keeps them from signing in. They can use: password, e-mailed code",
            |_, _| {},
        ),
        ("because they are banned", |server, ann| {
            server
                .backend
                .post_empty(&format!("/users/{}/ban", ann.user_id))
                .ok();
        }),
        ("a backend has locked them", |server, ann| {
            server
                .backend
                .post_empty(&format!("/users/{}/lock", ann.user_id))
                .ok();
        }),
        ("too many wrong passwords", |server, _| {
            server.configure(json!({"lockout": {"max_attempts": 1}}));
            server.browser().try_sign_in(ANN, WRONG);
        }),
        ("no way to sign in", |server, _| {
            server.configure(json!({"sign_in": {"password": false, "email_code": false}}));
        }),
        ("requires a second factor", |server, _| {
            server.configure(json!({"multi_factor": {"required": true}}));
        }),
        ("stopped at its second factor", |server, ann| {
            ann.enrol_totp(server);
            server.travel(MINUTE);
            server.browser().sign_in(ANN);
            server.travel(2 * DAY);
        }),
    ];

    for (words, cause) in causes {
        let (server, ann) = TestServer::with_ann();
        cause(&server, &ann);

        let page = page_of(&server.operator(), &ann.user_id);

        let said: Vec<_> = causes
            .iter()
            .map(|(words, _)| *words)
            .filter(|words| page.contains(words))
            .collect();
        assert_eq!(said, [words]);
    }
}

#[test]
fn a_message_that_is_refused_shows_until_one_gets_through() {
    let (receiver, url) = receiver();
    let transports = Transports {
        sms: Some(Sms::webhook(url.parse().unwrap(), None)),
        ..Transports::default()
    };
    let server = Setup {
        transports,
        ..Setup::default()
    }
    .start();
    let ann = server.browser().sign_up(ANN);
    let operator = server.operator();
    let phone = ann.add_address(PHONE);
    let send_code = |status| {
        receiver.status.store(status, Ordering::SeqCst);
        ann.challenge_at(&phone, "phone_code");
        server.run_job("deliver-messages");
        timeline(&server, &ann.user_id)["data"][0].take()
    };

    let refused = send_code(422);
    assert_eq!(refused["action"], "message.failed");
    assert!(text(&refused["data"]["error"]).contains("422"));
    assert!(page_of(&operator, &ann.user_id).contains("did not reach them"));

    server.travel(MINUTE);
    assert_eq!(send_code(503)["action"], "message.delayed");

    server.travel(11 * MINUTE);
    assert_eq!(send_code(200)["action"], "message.sent");
    assert!(!page_of(&operator, &ann.user_id).contains("did not reach them"));
}

#[test]
fn support_mails_a_link_that_leads_to_a_reset_and_grants_nothing() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let support = server.operator_as("help@example.com", Support, &[]);

    let sent = support.post_form(&format!("/env/default/users/{ann}/send-reset"), "");

    let mail = server.backend.get(&format!("/messages?to={ANN}")).ok()["data"][0].take();
    let link = "/sign-in/reset?login_hint=ann%40example.com";
    assert_eq!(sent.status, 303);
    assert!(text(&mail["body"]).ends_with(link), "{mail}");
    assert!(
        server
            .anyone()
            .get(link)
            .text
            .contains(&format!(r#"value="{ANN}""#))
    );
    assert_eq!(
        timeline(&server, &ann)["data"][0]["action"],
        "user.password_reset_sent"
    );
}

#[test]
fn the_audit_log_searches_by_address_and_date_and_says_actions_in_words() {
    let server = TestServer::start();
    server.create_user(ANN);
    server.create_user(BOB);
    server.travel(DAY);
    server.browser().sign_in(ANN);
    let operator = server.operator();
    let finds = |query: &str| {
        let page = operator.get(&format!("/env/default/audit?{query}")).text;
        ["User created", "Signed in by password", BOB].map(|words| page.contains(words))
    };

    assert_eq!(finds(""), [true, true, true]);
    assert_eq!(finds("q=+Ann%40Example.com"), [true, true, false]);
    assert_eq!(finds("from=2030-01-02"), [false, true, false]);
    assert_eq!(
        finds("q=ann%40example.com&to=2030-01-01"),
        [true, false, false]
    );
    assert_eq!(
        operator.get("/env/default/audit?from=yesterday").status,
        422
    );
}

#[test]
fn each_environment_keeps_its_audit_log_for_its_own_retention() {
    let server = TestServer::start();
    assert_eq!(
        server.backend.get("/instance").ok()["audit"]["retention_days"],
        90
    );
    server.configure(json!({"audit": {"retention_days": 365}}));
    server.operator();
    let left_after = |days| {
        server.travel(days * DAY);
        server.run_job("purge");
        ["instance.updated", "operator.role_set"].map(|action| {
            server
                .storage
                .rows(&format!("audit_events WHERE action = '{action}'"))
        })
    };

    assert_eq!(left_after(89), [1, 1]);
    assert_eq!(left_after(1), [1, 0]);
    assert_eq!(left_after(275), [0, 0]);
}

#[test]
fn a_username_cannot_hide_an_action_from_a_search() {
    let (server, eve) = TestServer::with_ann();
    eve.patch("/v1/me", json!({"username": "user.banned"})).ok();
    let bob = server.create_user(BOB);
    server.backend.post_empty(&format!("/users/{bob}/ban")).ok();

    let page = server.operator().get("/env/default/audit?q=user.banned");

    assert!(page.text.contains(BOB));
}

#[test]
fn a_browser_that_signs_out_of_everything_is_on_its_users_timeline() {
    let (server, ann) = TestServer::with_ann();

    ann.delete("/v1/client").ok();

    assert_eq!(
        timeline(&server, &ann.user_id)["data"][0]["action"],
        "session.ended"
    );
}
