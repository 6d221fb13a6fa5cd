//! `Idempotency-Key` on the Backend API.

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::admin::idempotency::{self, Turn};
use keywheel::services::keys::api_keys;
use keywheel::services::users::{self, NewUser};

use crate::support::*;

fn create(backend: &Caller, key: &str, name: &str) -> Reply {
    backend
        .with("Idempotency-Key", key)
        .post("/organizations", json!({"name": name}))
}

#[test]
fn a_key_from_a_clock_that_was_ahead_is_forgotten() {
    let server = TestServer::start();
    server.travel(365 * DAY);
    create(&server.backend, "k", "Acme").ok();
    server.travel(-365 * DAY);
    assert_eq!(create(&server.backend, "k", "Other").ok()["name"], "Other");
}

#[test]
fn a_retry_gets_the_first_reply_for_a_day_and_only_with_the_same_api_key() {
    let server = TestServer::start();
    let first = create(&server.backend, "k", "Acme");
    let again = create(&server.backend, "k", "Acme");

    assert_eq!(again.status, 201);
    assert_eq!(again.text, first.text);
    assert_eq!(again.header("idempotent-replayed"), Some("true"));
    assert_eq!(
        create(&server.backend, "k", "Other").outcome(),
        "409 idempotency_key_reused"
    );

    let elsewhere = server
        .backend
        .with("Idempotency-Key", "k")
        .post("/users", json!({"name": "Acme"}));
    assert_eq!(elsewhere.outcome(), "409 idempotency_key_reused");
    assert!(
        !server
            .storage
            .select("SELECT reply FROM idempotency_keys")
            .contains("Acme")
    );

    let other_key = server
        .bearer(&server.api_key("default", ApiKeyKind::Secret))
        .at(&server.backend.url);
    assert_ne!(create(&other_key, "k", "Acme").ok()["id"], first.body["id"]);

    server.travel(DAY);
    assert_ne!(
        create(&server.backend, "k", "Acme").ok()["id"],
        first.body["id"]
    );

    server.run_job("purge");
    assert_eq!(server.storage.rows("idempotency_keys"), 1);
    assert_eq!(
        create(&server.backend, &"k".repeat(256), "Acme").fault(),
        "422 form_param_invalid Idempotency-Key"
    );
}

#[test]
fn requests_that_race_on_two_nodes_get_one_reply() {
    let one = TestServer::start();
    let two = Setup {
        storage: Some(one.storage.clone()),
        ..Setup::default()
    }
    .start();
    let nodes = [one.backend.clone(), one.backend.at(&two.backend.url)];
    let replies = at_once(8, |n| create(&nodes[n % 2], "k", "Acme"));
    assert!(
        replies
            .iter()
            .all(|reply| reply.status == 201 && reply.text == replies[0].text),
        "{replies:?}"
    );
    assert_eq!(one.storage.rows("organizations"), 1);
}

#[test]
fn a_refusal_is_stored_and_a_fault_is_not() {
    let server = TestServer::start();
    let refusal = create(&server.backend, "refused", " ");

    assert_eq!(refusal.status, 422);
    assert_eq!(create(&server.backend, "refused", " ").text, refusal.text);

    server
        .storage
        .execute("ALTER TABLE organizations RENAME TO away");
    assert_eq!(create(&server.backend, "k", "Acme").status, 503);

    server
        .storage
        .execute("ALTER TABLE away RENAME TO organizations");
    assert_eq!(create(&server.backend, "k", "Acme").status, 201);
}

#[test]
fn a_node_that_died_is_taken_over_only_if_it_had_changed_nothing() {
    let server = TestServer::start();
    create(&server.backend, "done", "Acme").ok();
    let join = || {
        server
            .backend
            .with("Idempotency-Key", "undone")
            .post("/organizations", json!({"name": "B", "slug": "acme"}))
    };

    assert_eq!(join().status, 422);

    // As if the node had died before it stored either reply.
    server
        .storage
        .execute("UPDATE idempotency_keys SET reply = NULL, status = 0; UPDATE organizations SET slug = 'moved'");
    server.travel(10 * SECOND);

    assert_eq!(
        create(&server.backend, "done", "Acme").fault(),
        "409 conflict reply_lost"
    );
    assert_eq!(join().status, 201);
    assert_eq!(server.storage.rows("organizations"), 2);
}

#[test]
fn a_slow_request_can_no_longer_commit_once_a_retry_has_taken_over() {
    let server = TestServer::start();
    let secret = server.api_key("default", ApiKeyKind::Secret);
    let body = json!({"username": "retry"});
    // No route can be held between taking its key and writing, so this plays the slow request's two steps.
    let (ctx, _) =
        api_keys::authenticate(&server.ctx("default"), ApiKeyKind::Secret, &secret).unwrap();
    let turn =
        idempotency::begin(&ctx, b"k", b"/api/v1/users", body.to_string().as_bytes()).unwrap();
    let Turn::First(slow) = turn else {
        panic!("the key was new")
    };
    server.travel(10 * SECOND);
    let retry = || {
        server
            .bearer(&secret)
            .with("Idempotency-Key", "k")
            .post("/api/v1/users", body.clone())
            .ok()
    };
    let first = retry();

    let late = users::create(
        &slow,
        &NewUser {
            username: Some("slow".into()),
            ..NewUser::default()
        },
    );
    assert!(late.is_err_and(|error| error.detail().contains("taken over")));

    idempotency::finish(&slow, None).unwrap();
    assert_eq!(retry(), first);
    assert_eq!(server.storage.rows("users"), 1);
}
