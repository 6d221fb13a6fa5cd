//! Deleting an environment. `every_table.rs` checks that no table keeps a row of it.

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::admin::environment_deletion::{self, Removal};
use keywheel::services::admin::environments;
use keywheel::services::sessions::activity;
use keywheel::services::users;

use crate::cli::OTHER_KEY;
use crate::every_table::columns_with;
use crate::support::*;

pub struct Tenant {
    pub id: String,
    pub url: String,
    pub backend: Caller,
}

pub fn add_environment(server: &TestServer, slug: &str) -> Tenant {
    let env = environments::create(&server.ctx("default"), slug, None, None).unwrap();
    let key = server.api_key(slug, ApiKeyKind::Secret);

    Tenant {
        id: env.id.to_string(),
        url: env.location.url.clone(),
        backend: server.bearer(&key).at(&server.backend.url),
    }
}

/// Takes the environment out of service, as the dashboard does, and deletes none of its rows.
fn begin(server: &TestServer, tenant: &Tenant) {
    environment_deletion::begin(&server.ctx("default"), &tenant.id.as_str().into()).unwrap();
}

/// Only the audit events of its creation and its deletion name it.
#[track_caller]
fn assert_gone(server: &TestServer, tenant: &Tenant) {
    assert_eq!(
        columns_with(&server.storage, &tenant.id),
        ["audit_events.target_id"]
    );
}

#[test]
fn every_node_stops_serving_it_before_any_row_is_deleted() {
    let server = TestServer::start();
    let other_node = Setup {
        storage: Some(server.storage.clone()),
        ..Setup::default()
    }
    .start();
    let staging = add_environment(&server, "staging");
    let bob = server.browser().sign_up(BOB);
    let mut ann = Browser::new(&staging.url).sign_up(ANN);
    let statuses = |ann: &mut Browser, node: &TestServer| {
        ann.caller = ann.at(&format!("{}/e/staging", node.url));
        let backend = staging.backend.at(&node.backend.url);
        [
            ann.mint(),
            ann.get("/.well-known/jwks.json"),
            ann.get("/sign-up"),
            backend.get("/users"),
        ]
        .map(|reply| reply.status)
    };
    assert_eq!(statuses(&mut ann, &other_node)[..2], [200, 200]);

    begin(&server, &staging);

    for node in [&other_node, &server] {
        assert_eq!(statuses(&mut ann, node), [404, 404, 404, 401]);
    }
    assert_eq!(server.storage.rows("users"), 2);
    assert_eq!(bob.mint().status, 200);
}

#[test]
fn its_messages_and_webhooks_stop_and_hold_up_no_others() {
    let server = TestServer::start();
    let staging = add_environment(&server, "staging");
    let (receiver, url) = receiver();
    for backend in [&staging.backend, &server.backend] {
        backend
            .post(
                "/webhooks/endpoints",
                json!({"url": url, "enabled_event_types": ["user.created"]}),
            )
            .ok();
        backend.post("/users", json!({"email_address": [ANN]})).ok();
        backend
            .post("/invitations", json!({"email_address": BOB}))
            .ok();
    }

    begin(&server, &staging);

    assert_eq!(server.run_job("deliver-messages"), "sent 1, failed 0");
    assert_eq!(server.run_job("deliver-webhooks"), "sent 1, failed 0");
    assert_eq!(receiver.count(), 1);
    for job in ["rotate-signing-key", "expire-sessions", "purge"] {
        server.run_job(job);
    }
}

#[test]
fn uses_of_its_sessions_hold_up_no_others() {
    let server = TestServer::start();

    // Uses are written in the order of their environments' ids, so the deleted one's come first.
    let [first, second] = ["first", "second"].map(|slug| add_environment(&server, slug));
    let [ann, bob] = [&first, &second].map(|tenant| Browser::new(&tenant.url).sign_up(ANN));
    server.travel(5 * MINUTE);
    ann.token();
    bob.token();

    begin(&server, &first);
    server.run_job("finish-deletions");
    activity::flush(&server.app).unwrap();

    let session = second.backend.get(&format!("/sessions/{}", bob.sid)).ok();
    assert_eq!(session["last_active_at"], server.now());
}

#[test]
fn work_that_began_before_the_deletion_stores_nothing() {
    let server = TestServer::start();
    let staging = add_environment(&server, "staging");
    let under_way = server.ctx("staging");
    begin(&server, &staging);
    server.run_job("finish-deletions");

    let new = serde_json::from_str(r#"{"username": "latecomer"}"#).unwrap();
    let refusal = users::create(&under_way, &new).err().unwrap();

    assert_eq!(refusal.detail(), "No such environment.");
    assert_gone(&server, &staging);
}

/// Gives the environment more users than a sweep reads at once, between as many of `default`.
fn add_many_users(server: &TestServer, tenant: &Tenant) {
    let default = server.ctx("default").env.id.to_string();
    server.storage.execute(&format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 4200)
         INSERT INTO users (id, environment_id, factors, last_active_at, last_sign_in_at, banned, created_at, updated_at,
            search, roles, attributes, public_metadata, private_metadata, unsafe_metadata)
         SELECT 'user_' || n, CASE n % 2 WHEN 0 THEN '{}' ELSE '{default}' END, 0, 0, 0, FALSE, 0, 0,
            '', '[]', '{{}}', '{{}}', '{{}}', '{{}}' FROM numbers",
        tenant.id
    ));
}

#[test]
fn it_goes_in_batches_and_keeps_its_signing_keys_until_its_own_row_goes() {
    let server = TestServer::start();
    let staging = add_environment(&server, "staging");
    add_many_users(&server, &staging);
    let count = |table: &str| -> usize {
        let query = format!(
            "SELECT count(*) FROM {table} WHERE environment_id = '{}'",
            staging.id
        );
        server.storage.select(&query).parse().unwrap()
    };
    begin(&server, &staging);

    let unfinished = environment_deletion::unfinished(&server.app).unwrap();
    let mut removal = Removal::new(&unfinished[0]).unwrap();
    let mut users = count("users");
    while !removal.step(&server.app).unwrap() {
        assert_eq!(count("signing_keys"), 2);
        assert!(users - count("users") <= 200);
        users = count("users");
    }

    assert_eq!(server.storage.rows("users"), 2100);
    assert_gone(&server, &staging);
}

#[test]
fn the_job_or_the_command_finishes_an_interrupted_deletion() {
    for by_command in [false, true] {
        let server = TestServer::start();
        let staging = add_environment(&server, "staging");
        add_many_users(&server, &staging);
        begin(&server, &staging);

        let unfinished = environment_deletion::unfinished(&server.app).unwrap();
        let mut removal = Removal::new(&unfinished[0]).unwrap();
        while removal.deleted < 500 {
            removal.step(&server.app).unwrap();
        }

        if by_command {
            Install::on(server.storage.clone()).run("environments delete staging --confirm");
        } else {
            server.run_job("finish-deletions");
        }
        assert_gone(&server, &staging);
    }
}

#[test]
fn its_slug_and_host_are_free_at_once_and_their_new_owner_is_left_alone() {
    let server = TestServer::start();
    let create = || {
        environments::create(&server.ctx("default"), "shop", None, Some("shop.example")).unwrap()
    };
    let old = create();
    environment_deletion::begin(&server.ctx("default"), &old.id).unwrap();

    let new = create();
    server.run_job("finish-deletions");

    let jwks = server
        .anyone()
        .with("Host", "shop.example")
        .get("/.well-known/jwks.json");
    assert_eq!(jwks.text, new.jwks);
    assert_ne!(jwks.text, old.jwks);
}

#[test]
fn the_command_needs_confirming_and_spares_the_two_that_must_stay() {
    let install = Install::new();
    install.run("environments create staging");

    install.fails("environments delete staging", "run again with --confirm");
    install.fails(
        "environments delete default --confirm",
        "default environment cannot be deleted",
    );
    install.fails(
        "environments delete dashboard --confirm",
        "operators' environment cannot be deleted",
    );
    install.fails("environments delete stagign --confirm", "stagign");
    assert_eq!(install.run("environments list")["total_count"], 2);

    let deleted = install.run("environments delete Staging --confirm");

    assert_eq!(deleted, json!({"slug": "staging", "deleted": true}));
    assert_eq!(
        pluck(&install.run("environments list"), "slug"),
        ["default"]
    );
}

#[test]
fn an_operator_types_the_slug_and_does_not_wait_for_the_rows() {
    let server = TestServer::start();
    let staging = add_environment(&server, "staging");
    let operator = server.operator();
    let path = "/env/staging/delete";
    let form = operator.get(path);

    let list = operator.get("/environments").text;
    assert!(list.contains(path) && !list.contains("/env/default/delete"));
    assert_eq!(operator.get("/env/default/delete").status, 409);
    assert_eq!(operator.submit(path, &form, "slug=default").status, 422);
    assert_eq!(staging.backend.get("/users").status, 200);

    let deleted = operator.submit(path, &form, "slug=+Staging");

    assert_eq!(deleted.header("location"), Some("/dashboard/environments"));
    assert!(
        operator
            .get("/environments")
            .text
            .contains("still being deleted: staging")
    );
    let audited = server.storage.select(
        "SELECT slug || ' ' || actor_id || ' ' || data FROM audit_events, environments
         WHERE action = 'environment.deleted' AND environments.id = environment_id",
    );
    assert!(
        audited.starts_with(&format!("dashboard {}", operator.user_id)),
        "{audited}"
    );
    assert!(audited.contains(r#""slug":"staging""#), "{audited}");
}

#[test]
fn an_unfinished_deletion_does_not_stop_a_reset_of_the_master_key() {
    let server = TestServer::start();
    let staging = add_environment(&server, "staging");
    Browser::new(&staging.url).sign_up(ANN);
    begin(&server, &staging);

    let install = Install::on(server.storage.clone()).with("MASTER_KEY", OTHER_KEY);
    install.run("db reset-master-key --confirm");

    assert_gone(&server, &staging);
}
