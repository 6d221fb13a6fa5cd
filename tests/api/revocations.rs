//! The list of revocations: what gets onto it, how it is read, and when it is dropped.

use crate::promises::fixture;
use crate::support::*;

const NOTHING: [Value; 0] = [];

fn ended(sid: &str) -> Value {
    json!({"type": "session", "id": sid, "status": "ended"})
}

fn revoke(server: &TestServer, sid: &str) {
    server
        .backend
        .post_empty(&format!("/sessions/{sid}/revoke"))
        .ok();
}

/// Starts a token session, and returns its id.
fn token_session(server: &TestServer, user: &str) -> String {
    let pair = server
        .backend
        .post("/sessions", json!({"user_id": user}))
        .ok();
    text(&server.claims(&text(&pair["access_token"]))["sid"])
}

/// An organization that bob has created, with `member` in it.
fn organization_with(server: &TestServer, member: &str) -> String {
    let bob = server.create_user("bob@example.com");
    let organization = server
        .backend
        .post("/organizations", json!({"name": "Acme", "created_by": bob}))
        .ok();
    let id = text(&organization["id"]);

    let membership = json!({"user_id": member, "role": "org:member"});
    server
        .backend
        .post(&format!("/organizations/{id}/memberships"), membership)
        .ok();

    id
}

#[test]
fn a_sign_out_is_listed_once() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    assert_eq!(list.read(), NOTHING);

    ann.on_session("end", Value::Null).ok();

    assert_eq!(list.changes(), json!([ended(&ann.sid)]));
    assert_eq!(list.read(), NOTHING);
}

#[test]
fn a_reply_names_its_verifier_and_is_not_cached() {
    let server = TestServer::start();
    let list = ListReader::new(&server, "api");

    let reply = list.caller.get("/v1/revocations");

    assert_eq!(reply.header("cache-control"), Some("no-store"));
    assert_eq!(
        reply.ok(),
        json!({"verifier_id": list.id, "cursor": "start", "has_more": false, "entries": []})
    );
}

#[test]
fn a_membership_is_listed_with_its_role_of_now() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let organization = organization_with(&server, &ann.user_id);
    let members = format!("/organizations/{organization}/memberships");
    let ann_there = format!("{members}/{}", ann.user_id);
    let entry = |role: Value| json!([{"type": "membership", "id": format!("{organization}:{}", ann.user_id), "role": role}]);
    assert_eq!(list.read(), NOTHING, "joining revokes nothing");

    server
        .backend
        .patch(&ann_there, json!({"role": "org:admin"}))
        .ok();
    assert_eq!(list.changes(), entry("org:admin".into()));

    server.backend.delete(&ann_there).ok();
    assert_eq!(list.changes(), entry(Value::Null));

    server
        .backend
        .post(
            &members,
            json!({"user_id": ann.user_id, "role": "org:member"}),
        )
        .ok();
    assert_eq!(list.changes(), entry("org:member".into()));
    assert_eq!(list.everything(), entry("org:member".into()));
}

#[test]
fn deleting_an_organization_adds_one_row() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let organization = organization_with(&server, &ann.user_id);

    server
        .backend
        .delete(&format!("/organizations/{organization}"))
        .ok();

    assert_eq!(
        list.changes(),
        json!([{"type": "organization", "id": organization, "restored_at": null}])
    );
    assert_eq!(server.storage.rows("revocations"), 1);
}

#[test]
fn deleting_a_user_lists_their_sessions_and_nothing_about_them() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    organization_with(&server, &ann.user_id);

    server
        .backend
        .delete(&format!("/users/{}", ann.user_id))
        .ok();

    assert_eq!(list.changes(), json!([ended(&ann.sid)]));
}

#[test]
fn a_role_is_listed_when_it_loses_a_permission_is_deleted_or_comes_back() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    let permission = json!({"key": "org:notes:edit", "name": "Edit"});
    let permission = text(&server.backend.post("/permissions", permission).ok()["id"]);
    let role = |permissions: Value| json!({"key": "org:editor", "name": "Editor", "permissions": permissions});
    let entry = |permissions: Value| json!([{"type": "role", "id": "org:editor", "permissions": permissions}]);
    let editor = text(
        &server
            .backend
            .post("/roles", role(json!(["org:notes:edit"])))
            .ok()["id"],
    );

    server.backend.delete(&format!("/roles/{editor}")).ok();
    assert_eq!(list.changes(), entry(json!([])));

    server
        .backend
        .post("/roles", role(json!(["org:notes:edit"])))
        .ok();
    assert_eq!(list.changes(), entry(json!(["org:notes:edit"])));

    server
        .backend
        .delete(&format!("/permissions/{permission}"))
        .ok();
    assert_eq!(list.changes(), entry(json!([])));
}

#[test]
fn a_users_roles_are_listed_for_the_sessions_whose_tokens_claim_them() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let on_phone = token_session(&server, &ann.user_id);

    server
        .backend
        .patch(
            &format!("/users/{}", ann.user_id),
            json!({"roles": ["GUEST"]}),
        )
        .ok();

    assert_eq!(
        list.changes(),
        json!([{"type": "session", "id": on_phone, "status": "active", "roles": ["GUEST"]}])
    );
}

#[test]
fn a_revoked_key_is_listed_and_a_rotated_one_is_not() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    let first = server.kids().remove(0);

    server.backend.post_empty("/signing-keys/rotate").ok();
    assert_eq!(list.read(), NOTHING);

    server
        .backend
        .post_empty(&format!("/signing-keys/{first}/revoke"))
        .ok();
    assert_eq!(list.changes(), json!([{"type": "key", "id": first}]));
}

#[test]
fn a_clients_own_token_is_listed_once_however_often_it_is_revoked() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    let app = Application::create(&server, json!({"grant_types": ["client_credentials"]}));
    let token = app
        .post("token", json!({"grant_type": "client_credentials"}))
        .ok()["access_token"]
        .clone();

    for _ in 0..2 {
        assert_eq!(app.post("revoke", json!({"token": token})).status, 200);
    }

    let jti = &server.claims(&text(&token))["jti"];
    assert_eq!(list.changes(), json!([{"type": "access_token", "id": jti}]));
    assert_eq!(server.storage.rows("revocations"), 1);
}

#[test]
fn an_application_is_listed_with_what_it_may_still_have() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    let app = Application::create(&server, json!({"grant_types": ["client_credentials"]}));

    server
        .backend
        .patch(&app.path, json!({"scopes": ["openid"]}))
        .ok();
    assert_eq!(
        list.changes(),
        json!([{"type": "application", "id": app.id, "scopes": ["openid"], "client_credentials": true}])
    );

    server.backend.delete(&app.path).ok();
    assert_eq!(
        list.changes(),
        json!([{"type": "application", "id": app.id, "scopes": null, "client_credentials": false}])
    );
}

#[test]
fn one_entry_has_all_resources_even_those_of_a_later_application() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    server.configure(json!({"oauth": {"resources": ["https://all.example.com"]}}));
    list.read();

    let app = Application::create(&server, json!({"resources": ["https://own.example.com"]}));

    let entry = list.read().remove(0);
    assert_eq!(entry["resources"], json!(["https://all.example.com"]));
    assert_eq!(
        entry["client_resources"],
        json!({app.id: ["https://own.example.com"]})
    );
}

#[test]
fn an_organization_that_comes_back_is_listed_with_the_time_of_that() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let organization = organization_with(&server, &ann.user_id);
    server
        .storage
        .execute("CREATE TABLE exported AS SELECT * FROM organizations");
    server
        .backend
        .delete(&format!("/organizations/{organization}"))
        .ok();
    list.read();

    server.travel(MINUTE);
    server
        .storage
        .execute("INSERT INTO organizations SELECT * FROM exported");

    assert_eq!(list.read()[0]["restored_at"], server.seconds() * SECOND);
}

#[test]
fn a_ban_lists_a_session_that_has_just_run_out_and_whose_token_has_not() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    server.configure(json!({"sessions": {"lifetime_seconds": 60}}));
    let ann = server.create_user(ANN);
    let on_phone = token_session(&server, &ann);
    server.travel(2 * MINUTE);
    server.run_job("expire-sessions");

    server.backend.post_empty(&format!("/users/{ann}/ban")).ok();
    revoke(&server, &on_phone);

    assert_eq!(list.changes(), json!([ended(&on_phone)]));
    assert_eq!(server.storage.rows("revocations"), 1);
}

#[test]
fn time_alone_lists_nothing() {
    let (server, _ann) = TestServer::with_ann();

    server.travel(8 * DAY);
    server.run_job("expire-sessions");

    assert_eq!(
        server.storage.select("SELECT status FROM sessions"),
        "expired"
    );
    assert_eq!(server.storage.rows("revocations"), 0);
}

#[test]
fn a_shorter_limit_lists_only_the_sessions_that_it_ends_with_tokens_in_use() {
    let (server, _long_idle) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    server.travel(DAY);
    let just_idle = server.browser().sign_in(ANN);
    server.travel(10 * MINUTE);
    let _in_use = server.browser().sign_in(ANN);

    server.configure(json!({"sessions": {"inactivity_timeout_seconds": 300}}));

    assert_eq!(list.changes(), json!([ended(&just_idle.sid)]));
}

#[test]
fn a_replaced_cookie_is_not_shown_to_verifiers() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");

    ann.sign_up("bob@example.com");

    assert_eq!(
        server.storage.select("SELECT kind FROM revocations"),
        "client_cookie"
    );
    assert_eq!(list.read(), NOTHING);
}

#[test]
fn another_environments_changes_and_cursors_count_for_nothing() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    server.operator().on_session("end", Value::Null).ok();
    let foreign_cursor = server.storage.select("SELECT id FROM revocations");
    revoke(&server, &ann.sid);

    let reply = list
        .caller
        .get(&format!("/v1/revocations?after={foreign_cursor}"));

    assert_eq!(reply.outcome(), "410 cursor_expired");
    assert_eq!(list.changes(), json!([ended(&ann.sid)]));
    assert_eq!(list.caller.get("/dashboard/v1/revocations").status, 401);
}

#[test]
fn a_malformed_cursor_or_an_unknown_parameter_is_refused() {
    let server = TestServer::start();
    let list = ListReader::new(&server, "api");

    for query in [
        "after=7",
        "after=rev_",
        "after=%00",
        "after=start&after=start",
        "cursor=start",
    ] {
        let reply = list.caller.get(&format!("/v1/revocations?{query}"));

        assert_eq!(reply.outcome(), "422 form_param_invalid", "{query}");
    }
}

#[test]
fn a_cursor_from_before_a_restore_is_refused_even_when_the_list_has_grown_again() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    revoke(&server, &ann.sid);
    list.read();

    server.storage.execute("DELETE FROM revocations");
    for _ in 0..2 {
        revoke(&server, &token_session(&server, &ann.user_id));
    }

    let reply = list
        .caller
        .get(&format!("/v1/revocations?after={}", list.cursor));
    assert_eq!(reply.outcome(), "410 cursor_expired");
}

#[test]
fn a_long_list_comes_whole_in_pages() {
    let server = TestServer::start();
    let mut list = ListReader::new(&server, "api");
    server.storage.execute(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 4050)
         INSERT INTO revocations (environment_id, kind, subject)
         SELECT id, 'session', 'sess_' || n FROM numbers, environments WHERE slug = 'default'",
    );

    assert_eq!(list.caller.get("/v1/revocations").ok()["has_more"], true);
    assert_eq!(list.read().len(), 4050);
}

/// On SQLite the early writer keeps the other waiting, so only PostgreSQL has this order of events.
#[test]
fn a_change_that_began_early_and_commits_late_is_not_missed() {
    let (server, early) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let late = server.browser().sign_in(ANN);
    let revoke_early = format!(
        "UPDATE sessions SET status = 'revoked' WHERE id = '{}'",
        early.sid
    );
    let mut seen = Vec::new();

    let transaction = server.storage.begin(&revoke_early);
    if !server.storage.is_sqlite() {
        revoke(&server, &late.sid);
        seen.extend(list.read());
    }
    transaction.commit();
    revoke(&server, &late.sid);
    seen.extend(list.read());

    let mut ids: Vec<_> = seen.iter().map(|entry| text(&entry["id"])).collect();
    ids.sort();
    assert_eq!(ids, [early.sid, late.sid]);
}

#[test]
fn a_reader_beside_many_writers_misses_nothing() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    let sessions: Vec<_> = (0..60)
        .map(|_| token_session(&server, &ann.user_id))
        .collect();

    let mut seen = 0;
    std::thread::scope(|scope| {
        let writers = scope.spawn(|| {
            at_once(6, |writer| {
                sessions
                    .iter()
                    .skip(writer)
                    .step_by(6)
                    .for_each(|sid| revoke(&server, sid))
            })
        });
        while !writers.is_finished() {
            seen += list.read().len();
        }
    });

    assert_eq!(seen + list.read().len(), sessions.len());
}

#[test]
fn an_entry_is_dropped_and_purged_once_its_tokens_have_expired() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    revoke(&server, &ann.sid);

    server.travel(60 * MINUTE);
    server.run_job("purge");
    assert_eq!(list.everything(), json!([ended(&ann.sid)]));

    server.travel(MINUTE);
    assert_eq!(list.everything(), json!([]));
    server.run_job("purge");
    assert_eq!(server.storage.rows("revocations"), 0);
}

#[test]
fn an_entry_outlasts_the_tokens_of_a_lifetime_that_has_been_shortened() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    server.configure(json!({"refresh_tokens": {"access_lifetime_seconds": 3 * 86_400}}));
    let on_phone = token_session(&server, &ann.user_id);
    server.configure(json!({"refresh_tokens": {"access_lifetime_seconds": 60}}));
    revoke(&server, &on_phone);

    server.travel(3 * DAY);
    server.run_job("purge");
    assert_eq!(list.everything(), json!([ended(&on_phone)]));

    server.travel(MINUTE);
    server.run_job("purge");
    assert_eq!(server.storage.rows("revocations"), 0);
}

#[test]
fn an_entry_outlasts_a_grace_and_the_last_token_of_that() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");
    server.configure(
        json!({"sessions": {"outage_grace_seconds": 3600, "token_lifetime_seconds": 600}}),
    );
    revoke(&server, &ann.sid);

    server.travel(70 * MINUTE);

    assert_eq!(list.everything(), json!([ended(&ann.sid)]));
}

#[test]
fn what_a_writer_that_knows_nothing_of_the_list_does_is_listed_and_purged() {
    let (server, ann) = TestServer::with_ann();
    let mut list = ListReader::new(&server, "api");

    server
        .storage
        .execute("UPDATE sessions SET status = 'revoked'");
    assert_eq!(list.changes(), json!([ended(&ann.sid)]));

    server.run_job("purge");
    server.travel(61 * MINUTE);
    server.run_job("purge");
    assert_eq!(server.storage.rows("revocations"), 0);
}

#[test]
fn an_upgrade_lists_the_sessions_that_were_revoked_just_before() {
    let (storage, _) = fixture("format-2");
    let sid = storage.select("SELECT min(id) FROM sessions WHERE kind = 'token'");
    let now = TestServer::start().now();
    storage.execute(&format!(
        "UPDATE sessions SET status = 'revoked', updated_at = {now} WHERE id = '{sid}'"
    ));

    let server = Setup {
        storage: Some(storage),
        ..Setup::default()
    }
    .start();

    let listed = ListReader::new(&server, "api").changes();
    assert!(
        listed.as_array().unwrap().contains(&ended(&sid)),
        "{listed}"
    );
}

#[test]
fn a_failing_database_is_a_503_and_never_an_empty_list() {
    let server = TestServer::start();
    let list = ListReader::new(&server, "api");

    server
        .storage
        .execute("ALTER TABLE revocations RENAME TO away");

    assert_eq!(list.caller.get("/v1/revocations").status, 503);
}
