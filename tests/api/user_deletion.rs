//! What is left of a deleted user's addresses and names. `every_table.rs` checks the same over a full database.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use keywheel::delivery::{Mailer, Transports};

use crate::every_table::columns_with;
use crate::support::*;

const NOWHERE: [&str; 0] = [];
const OLD: &str = "ann@old.example.com";

#[track_caller]
fn delete(server: &TestServer, user: &str) {
    assert_eq!(server.backend.delete(&format!("/users/{user}")).status, 204);
}

#[track_caller]
fn assert_nowhere(server: &TestServer, values: &[&str]) {
    for value in values {
        assert_eq!(columns_with(&server.storage, value), NOWHERE, "{value}");
    }
}

#[test]
fn sign_ups_sign_ins_and_codes_keep_no_address_or_name() {
    let server = TestServer::on_localhost();
    server.configure(json!({"sign_up": {"verify_email": true}}));
    let fields = json!({
        "email_address": ANN, "password": PASSWORD, "username": "quokka", "first_name": "Annika", "last_name": "Zeller",
    });

    // These two belong to no user: one was abandoned, and one came before the account.
    let mut abandoned = server.browser();
    abandoned
        .step("POST", "/v1/client/sign-ups", fields.clone())
        .ok();
    abandoned.challenge("email_code");
    server.browser().start("quokka");

    let mut ann = server.browser();
    ann.step("POST", "/v1/client/sign-ups", fields).ok();
    ann.answer(&ann.challenge("email_code"), &server.last_code(ANN))
        .ok();
    ann.enrol_phone(&server);
    Authenticator::new().try_register(&ann).ok();
    server.browser().start(ANN).challenge("email_code");
    assert!(columns_with(&server.storage, ANN).contains(&"challenges.data".to_owned()));

    ann.delete("/v1/me").ok();

    assert_nowhere(
        &server,
        &[ANN, PHONE, "quokka", "Annika", "Zeller", "$argon2"],
    );
}

#[test]
fn an_address_or_a_username_that_was_given_up_goes_too() {
    let (server, ann) = TestServer::with_ann();
    let old = ann.add_verified(&server, OLD);
    for username in ["quokka", "wombat"] {
        ann.patch("/v1/me", json!({"username": username})).ok();
    }
    ann.delete(&old).ok();

    // After two days only the code's message is left, and nothing but its recipient says whose it was.
    server.travel(2 * DAY);
    server.run_job("purge");
    server.browser().start(OLD);
    server.browser().start("quokka");

    delete(&server, &ann.user_id);

    assert_nowhere(&server, &[ANN, OLD, "quokka", "wombat"]);
    assert!(server.audited().contains(&"user.updated".to_owned()));
}

#[test]
fn a_providers_profile_goes_too() {
    let server = TestServer::start();
    let acme = Provider::acme(&server);
    let person = json!({
        "sub": "subject-of-annika", "email": ANN, "email_verified": true, "given_name": "Annika", "family_name": "Zeller",
    });
    let (mut ann, _) = acme.sign_in(&server, &person);
    acme.sign_in(&server, &person);
    acme.link(
        &server,
        &mut ann,
        &json!({"sub": "second-subject", "email": OLD}),
    );
    assert_ne!(columns_with(&server.storage, "second-subject"), NOWHERE);

    delete(&server, &ann.user_id);

    assert_nowhere(
        &server,
        &[
            ANN,
            OLD,
            "Annika",
            "Zeller",
            "subject-of-annika",
            "second-subject",
        ],
    );
}

#[test]
fn claiming_an_address_gives_no_hold_on_its_owners_sign_in() {
    let (server, mallory) = TestServer::with_ann();
    mallory.add_address(BOB);
    server.create_user(BOB);
    let mut bob = server.browser().start(BOB);
    let answer = bob.challenge("email_code");

    mallory.delete("/v1/me").ok();

    assert_eq!(bob.answer(&answer, &server.last_code(BOB)).status, 200);
}

#[test]
fn another_environment_keeps_its_rows_about_the_same_address() {
    let (server, ann) = TestServer::with_ann();
    let staging = crate::environment_deletion::add_environment(&server, "staging");
    let mut there = Browser::new(&staging.url).start(ANN);

    delete(&server, &ann.user_id);

    there.reload();
    assert_eq!(there.attempt["identifier"], ANN);
}

#[test]
fn an_invitations_mail_stops_naming_its_deleted_inviter() {
    let (server, ann) = TestServer::with_ann();
    ann.patch("/v1/me", json!({"first_name": "Annika"})).ok();
    let mail_to = |address: &str| {
        server.backend.get(&format!("/messages?to={address}")).ok()["data"][0].to_string()
    };

    // The second organization takes its invitation with it, and leaves the mail.
    let mut path = String::new();
    for address in [BOB, "cat@example.com"] {
        let organization = ann
            .post("/v1/organizations", json!({"name": "Acme"}))
            .response();
        path = format!("/v1/organizations/{}", text(&organization["id"]));
        let invitation = json!({"email_address": address, "role": "org:member"});
        ann.post(&format!("{path}/invitations"), invitation).ok();
        assert!(mail_to(address).contains("Annika"));
    }
    ann.delete(&path).ok();

    delete(&server, &ann.user_id);

    for address in [BOB, "cat@example.com"] {
        let mail = mail_to(address);
        assert!(
            mail.contains("Acme") && mail.contains("/invitation/"),
            "{mail}"
        );
        assert!(!mail.contains("Annika") && !mail.contains(ANN), "{mail}");
    }
}

#[test]
fn stored_replies_about_the_user_are_dropped_and_a_retry_repeats_nothing() {
    let server = TestServer::start();
    let post = |key: &str, path: &str, body: Value| {
        server.backend.with("Idempotency-Key", key).post(path, body)
    };
    let create_ann = || post("ann", "/users", json!({"email_address": [ANN]}));

    let ann = text(&create_ann().ok()["id"]);
    post(
        "address",
        "/email-addresses",
        json!({"user_id": ann, "email_address": OLD}),
    )
    .ok();
    let pair = post("session", "/sessions", json!({"user_id": ann})).ok();
    let token = text(&pair["access_token"]);
    let session = format!("/sessions/{}", text(&server.claims(&token)["sid"]));
    post("mint", &format!("{session}/tokens"), json!({})).ok();
    post("verify", "/tokens/verify", json!({"token": token})).ok();
    post("revoke", &format!("{session}/revoke"), Value::Null).ok();
    post("ban", &format!("/users/{ann}/ban"), Value::Null).ok();
    post("bob", "/users", json!({"email_address": [BOB]})).ok();

    delete(&server, &ann);

    let replies = server
        .storage
        .select("SELECT count(reply) FROM idempotency_keys");
    assert_eq!(replies, "1", "only bob's is left");
    server.travel(10 * SECOND);
    assert_eq!(create_ann().fault(), "409 conflict reply_lost");
}

#[test]
fn the_search_index_keeps_no_part_of_a_name() {
    let server = Setup {
        storage: Some(Storage::on_sqlite()),
        ..Setup::default()
    }
    .start();
    let has_trigram = |trigram: &str| {
        let blocks = format!(
            "SELECT count(*) FROM search_index_data WHERE instr(block, CAST('{trigram}' AS BLOB))"
        );
        server.storage.select(&blocks) != "0"
    };
    let user = format!("/users/{}", server.create_user(ANN));

    // An environment's users are erased in another way, which must leave the usual one on.
    let staging = crate::environment_deletion::add_environment(&server, "staging");
    staging
        .backend
        .post("/users", json!({"username": "zqk"}))
        .ok();
    assert!(has_trigram("zqk"));
    Install::on(server.storage.clone()).run("environments delete staging --confirm");
    assert!(!has_trigram("zqk"));
    assert_eq!(
        server.backend.get("/users?query=ann@ex").ok()["total_count"],
        1
    );

    for name in ["qxz", "jvw"] {
        server
            .backend
            .patch(&user, json!({"first_name": name}))
            .ok();
        assert!(has_trigram(name));
    }
    server.backend.delete(&user).ok();

    assert!(!has_trigram("qxz") && !has_trigram("jvw"));
}

/// A thief changes ann's password and deletes her, before the notice of that change has gone out.
fn delete_with_unsent_notice(smtp_url: &str) -> TestServer {
    let server = Setup {
        transports: Transports {
            mail: Some(Mailer::new(&smtp_url.into(), "auth@example.com").unwrap()),
            ..Transports::default()
        },
        ..Setup::default()
    }
    .start();

    let ann = server.create_user(ANN);
    let change = json!({"password": "quince-harbour-tulip-77"});
    server.backend.patch(&format!("/users/{ann}"), change).ok();
    delete(&server, &ann);

    server
}

#[test]
fn an_unsent_notice_still_goes_out_and_is_then_erased() {
    let server = delete_with_unsent_notice(&smtp_server("250 ok"));
    server.run_job("finish-deletions");

    assert_eq!(server.run_job("deliver-messages"), "sent 1, failed 0");
    server.run_job("finish-deletions");

    assert_nowhere(&server, &[ANN]);
}

#[test]
fn a_notice_that_cannot_be_sent_is_erased_within_the_minute() {
    let server = delete_with_unsent_notice(&smtp_server("451 later"));
    assert_eq!(server.run_job("deliver-messages"), "sent 0, failed 1");

    server.travel(45 * SECOND);
    server.run_job("finish-deletions");

    assert_nowhere(&server, &[ANN]);
}

/// Starts a mail server that gives this answer to every mail's data, and returns its URL.
fn smtp_server(answer: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("smtp://{}", listener.local_addr().unwrap());

    std::thread::spawn(move || {
        for stream in listener.incoming().map(Result::unwrap) {
            let say = |line: &str| write!(&stream, "{line}\r\n").ok();
            let mut is_in_data = false;
            say("220 ready");

            for line in BufReader::new(&stream).lines().map_while(Result::ok) {
                match (is_in_data, line.as_str()) {
                    (false, "DATA") => say("354 go on"),
                    (false, _) => say("250 ok"),
                    (true, ".") => say(answer),
                    (true, _) => continue,
                };
                is_in_data = line == "DATA";
            }
        }
    });

    url
}

#[test]
fn claiming_an_address_gives_no_hold_on_a_newcomers_sign_up() {
    let (server, mallory) = TestServer::with_ann();
    server.configure(json!({"sign_up": {"verify_email": true}}));
    let mut bob = server.browser();
    let fields = json!({"email_address": BOB, "password": PASSWORD, "first_name": "Roberto"});
    bob.step("POST", "/v1/client/sign-ups", fields).ok();
    let answer = bob.challenge("email_code");
    mallory.delete(&mallory.add_address(BOB)).ok();
    mallory.add_address(BOB);

    let export = server
        .backend
        .get(&format!("/users/{}/export", mallory.user_id));
    delete(&server, &mallory.user_id);

    assert!(!export.text.contains("Roberto"));
    assert_eq!(bob.answer(&answer, &server.last_code(BOB)).outcome(), "200");
}

#[test]
fn the_codes_for_an_address_that_was_only_claimed_go_too() {
    let (server, ann) = TestServer::with_ann();
    ann.challenge_at(&ann.add_address(OLD), "email_code");
    server.travel(2 * DAY);
    server.run_job("purge");

    let ann = server.browser().sign_in(ANN);
    let removed = ann.add_address(BOB);
    ann.challenge_at(&removed, "email_code");
    ann.delete(&removed).ok();

    delete(&server, &ann.user_id);

    assert_nowhere(&server, &[OLD, BOB]);
}
