//! Verifiers: managing them, who has which key, and what that means for a rotation.

use keywheel::services::keys::verifiers::write_fetches;

use crate::support::*;

fn fetch_keys(server: &TestServer, id: &str) {
    server
        .anyone()
        .get(&format!("/.well-known/jwks.json?verifier={id}"))
        .ok();
}

fn stored(server: &TestServer, verifier: &ListReader) -> Value {
    server
        .backend
        .get(&format!("/verifiers/{}", verifier.id))
        .ok()
}

fn second_node(server: &TestServer) -> TestServer {
    Setup {
        storage: Some(server.storage.clone()),
        ..Setup::default()
    }
    .start()
}

/// A server where `billing` has not fetched since the last rotation, and `search` has. The next key is old enough.
fn with_billing_behind() -> (TestServer, ListReader) {
    let server = TestServer::start();
    let billing = ListReader::new(&server, "billing");
    let search = ListReader::new(&server, "search");

    fetch_keys(&server, &billing.id);
    server.backend.post_empty("/signing-keys/rotate").ok();
    server.travel(HOUR);
    fetch_keys(&server, &search.id);
    write_fetches(&server.app).unwrap();

    (server, billing)
}

#[test]
fn a_verifier_is_created_renamed_and_deleted_and_shows_its_secret_once() {
    let server = TestServer::start();

    let created = server
        .backend
        .post("/verifiers", json!({"name": " billing "}));
    assert_eq!(created.status, 201);
    let created = created.ok();
    let id = text(&created["id"]);
    let path = format!("/verifiers/{id}");
    assert!(text(&created["secret"]).starts_with("vk_"));
    assert_eq!(created["name"], "billing");
    assert_eq!(
        created["jwks_url"],
        format!("{}/.well-known/jwks.json?verifier={id}", server.url)
    );

    let renamed = server
        .backend
        .patch(&path, json!({"name": "invoices"}))
        .ok();
    assert_eq!(renamed.get("secret"), None);
    assert_eq!(
        server.backend.get("/verifiers").ok()["data"],
        json!([renamed])
    );

    assert_eq!(server.backend.delete(&path).status, 204);
    assert_eq!(server.backend.get(&path).status, 404);
    assert_eq!(
        server.audited()[..3],
        ["verifier.deleted", "verifier.updated", "verifier.created"]
    );
}

#[test]
fn a_missing_name_or_an_unknown_field_is_refused() {
    let server = TestServer::start();

    for body in [
        json!({}),
        json!({"name": " "}),
        json!({"name": "api", "secret": "vk_mine"}),
    ] {
        assert_eq!(
            server.backend.post("/verifiers", body.clone()).status,
            422,
            "{body}"
        );
    }
}

#[test]
fn a_new_key_works_and_a_deleted_one_stops_at_once_on_every_node() {
    let server = TestServer::start();
    let other = second_node(&server);
    let verifier = ListReader::new(&server, "api");
    let at_other_node = other.bearer(&verifier.secret);

    assert_eq!(at_other_node.get("/v1/revocations").status, 200);

    server
        .backend
        .delete(&format!("/verifiers/{}", verifier.id))
        .ok();
    assert_eq!(
        at_other_node.get("/v1/revocations").outcome(),
        "401 authentication_invalid"
    );
}

#[test]
fn a_fetch_is_noted_with_the_keys_that_it_got() {
    let server = TestServer::start();
    let verifier = ListReader::new(&server, "api");
    assert_eq!(stored(&server, &verifier)["last_seen_at"], Value::Null);

    fetch_keys(&server, &verifier.id);
    write_fetches(&server.app).unwrap();

    let seen_elsewhere = stored(&second_node(&server), &verifier);
    assert_eq!(seen_elsewhere["last_seen_at"], server.now());
    assert_eq!(seen_elsewhere["key_ids"], json!(server.kids()));
}

#[test]
fn a_fetch_that_is_written_late_does_not_replace_a_newer_one() {
    let server = TestServer::start();
    let slow_node = second_node(&server);
    let verifier = ListReader::new(&server, "api");
    fetch_keys(&slow_node, &verifier.id);
    server.travel(1000);
    server.backend.post_empty("/signing-keys/rotate").ok();
    fetch_keys(&server, &verifier.id);

    write_fetches(&server.app).unwrap();
    write_fetches(&slow_node.app).unwrap();

    assert_eq!(stored(&server, &verifier)["key_ids"], json!(server.kids()));
}

#[test]
fn an_unknown_id_or_another_environments_keys_note_nothing() {
    let server = TestServer::start();
    let verifier = ListReader::new(&server, "api");

    for id in ["ver_unknown", "%00", "a&verifier=b"] {
        fetch_keys(&server, id);
    }
    server
        .anyone()
        .get(&format!(
            "/dashboard/.well-known/jwks.json?verifier={}",
            verifier.id
        ))
        .ok();

    assert_eq!(stored(&server, &verifier)["key_ids"], json!([]));
}

#[test]
fn a_rotation_by_hand_waits_for_those_that_have_ever_fetched() {
    let (server, billing) = with_billing_behind();
    ListReader::new(&server, "unused");

    let refused = server.backend.post_empty("/signing-keys/rotate");
    assert_eq!(refused.outcome(), "409 verifiers_behind");
    assert!(
        refused.text.contains("next key: billing."),
        "{}",
        refused.text
    );

    fetch_keys(&server, &billing.id);
    server.backend.post_empty("/signing-keys/rotate").ok();
}

#[test]
fn force_rotates_past_a_verifier() {
    let (server, _) = with_billing_behind();

    server
        .backend
        .post("/signing-keys/rotate", json!({"force": true}))
        .ok();
}

#[test]
fn the_job_rotates_past_a_verifier_after_a_week_of_warnings() {
    let (server, _) = with_billing_behind();
    let operator = server.operator();
    let active = server.kids().remove(0);
    let metric = |count| format!("keywheel_verifiers_behind{{environment=\"default\"}} {count}");
    let metrics = || Caller::new(&server.metrics_url).get("/metrics").text;
    let overview = || {
        operator
            .clone()
            .sign_in("operator@example.com")
            .get("/env/default")
            .text
    };
    let warning = "have not fetched the next key: billing.";

    server.travel(82 * DAY);
    assert!(metrics().contains(&metric(0)));
    assert!(!overview().contains(warning));

    server.travel(DAY);
    assert!(metrics().contains(&metric(1)));
    assert!(overview().contains(warning));

    server.travel(7 * DAY);
    server.run_job("rotate-signing-key");
    assert_ne!(server.kids()[0], active);
}

#[test]
fn doctor_warns_of_a_verifier_that_is_behind() {
    let install = Install::new();
    let server = install.serve();
    let backend =
        Caller::new(&format!("{}/api/v1", server.url)).bearing(&text(&server.banner["secret_key"]));
    backend.post("/verifiers", json!({"name": "billing"})).ok();
    backend
        .patch(
            "/instance",
            json!({"signing_keys": {"rotation_cadence_days": 7}}),
        )
        .ok();
    install
        .storage
        .execute("UPDATE verifiers SET last_seen_at = 1");

    let report = install.run("doctor").to_string();

    assert!(
        report.contains("have not fetched the next key: billing."),
        "{report}"
    );
}

#[test]
fn the_keys_page_says_who_has_the_next_key() {
    let (server, _) = with_billing_behind();

    let page = server.operator().get("/env/default/keys").text;

    assert!(
        page.contains("1 of 2 verifiers has the next key; billing last fetched 1 hour ago."),
        "{page}"
    );
}

#[test]
fn the_keys_page_says_who_may_still_trust_a_revoked_key() {
    let (server, billing) = with_billing_behind();
    let operator = server.operator();
    server
        .backend
        .post_empty(&format!("/signing-keys/{}/revoke", server.kids()[0]))
        .ok();

    assert!(
        operator
            .get("/env/default/keys")
            .text
            .contains(": search, billing. One that follows")
    );

    fetch_keys(&server, &billing.id);
    assert!(
        operator
            .get("/env/default/keys")
            .text
            .contains(": search. One that follows")
    );
}
