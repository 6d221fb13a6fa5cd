//! A user's export: the whole of it for a backend or an operator, and their own part for the user.

use keywheel::services::admin::user_export;
use keywheel::services::limits::rates::Capacity;
use keywheel::services::sessions::signed_in::Me;

use crate::support::*;

fn whole(server: &TestServer, user: &str) -> Reply {
    server.backend.get(&format!("/users/{user}/export"))
}

fn download(browser: &Browser, path: &str) -> Reply {
    browser.submit(path, &browser.get(path), "")
}

fn own_part(browser: &Browser) -> Reply {
    download(browser, "/account/export")
}

#[test]
fn a_backend_gets_the_user_with_their_rows_and_nobody_elses() {
    let (server, ann) = TestServer::with_ann();
    let bob = server.browser().sign_up(BOB);
    let organization = server
        .backend
        .post("/organizations", json!({"name": "Acme"}))
        .ok();
    let members = format!("/organizations/{}/memberships", text(&organization["id"]));
    server
        .backend
        .post(
            &members,
            json!({"user_id": ann.user_id, "role": "org:member"}),
        )
        .ok();
    let metadata = br#"{"private_metadata": {"score": 12345678901234567890123}}"#;
    server
        .backend
        .send("PATCH", &format!("{members}/{}", ann.user_id), metadata)
        .ok();

    let export = whole(&server, &ann.user_id);

    let user = server.backend.get(&format!("/users/{}", ann.user_id)).ok();
    let records = &export.body["records"];
    assert_eq!(export.body["user"], user);
    assert_eq!(pluck(&records["sessions"], "id"), [json!(ann.sid)]);
    assert_eq!(records["memberships"][0]["organization_name"], "Acme");
    assert_eq!(records["memberships"][0]["role"], "org:member");
    assert!(export.text.contains("12345678901234567890123"));
    assert!(!export.text.contains(BOB) && !export.text.contains(&bob.user_id));
    assert_eq!(export.body["truncated"], json!([]));
    assert_eq!(server.audited()[0], "user.exported");
}

#[test]
fn an_unknown_user_or_another_environments_is_not_found() {
    let (server, ann) = TestServer::with_ann();
    let staging = crate::environment_deletion::add_environment(&server, "staging");

    assert_eq!(whole(&server, "user_unknown").status, 404);
    assert_eq!(
        staging
            .backend
            .get(&format!("/users/{}/export", ann.user_id))
            .status,
        404
    );
    assert!(!server.audited().contains(&"user.exported".to_owned()));
}

#[test]
fn a_pending_sign_up_shows_no_digest_and_a_message_no_code() {
    let server = TestServer::start();
    server.configure(json!({"sign_up": {"verify_email": true}}));
    server.browser().sign_up(ANN).challenge("email_code");
    let ann = server.create_user(ANN);

    let export = whole(&server, &ann);

    assert_eq!(
        export.body["records"]["attempts"][0]["draft"]["email_address"],
        ANN
    );
    assert_eq!(export.body["records"]["messages"][0]["recipient"], ANN);
    assert!(!export.text.contains("$argon2"));
    assert!(
        !export
            .text
            .contains(&format!("\"{}\"", server.last_code(ANN)))
    );
}

#[test]
fn a_kind_with_too_many_rows_or_bytes_keeps_its_newest_and_says_so() {
    for (rows, data_bytes, kept) in [(5001, 1, 5000..=5000), (100, 100_000, 40..=45)] {
        let server = TestServer::start();
        let ann = server.create_user(ANN);
        server.storage.execute(&format!(
            "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {rows})
             INSERT INTO audit_events (id, environment_id, action, actor_kind, target_id, data, created_at)
             SELECT 'audit_00' || n, environment_id, 'user.updated', 'cli', id, '\"{}\"', 0 FROM users, numbers",
            "x".repeat(data_bytes)
        ));

        let export = whole(&server, &ann).ok();

        let actions = pluck(&export["records"]["audit_events"], "action");
        assert!(kept.contains(&actions.len()), "{}", actions.len());
        assert_eq!(actions[0], "user.created");
        assert_eq!(export["truncated"], json!(["audit_events"]));
    }
}

#[test]
fn the_users_part_has_nothing_private_and_nothing_of_other_people() {
    let server = Setup::behind_proxy(Capacity::default()).start();
    let mut ann = server.browser();
    ann.caller = server.at_address(1);
    let ann = ann.sign_up(ANN);
    let user = format!("/users/{}", ann.user_id);

    let backend = server.backend.with("X-Forwarded-For", "192.0.2.2");
    backend
        .patch(&user, json!({"private_metadata": {"note": "hush"}}))
        .ok();
    backend
        .post("/blocklist-identifiers", json!({"identifier": ANN}))
        .ok();
    let wrong = json!({"identifier": ANN, "strategy": "password", "password": "not her password"});
    server.at_address(3).post("/v1/client/sign-ins", wrong);

    let organization = ann
        .post("/v1/organizations", json!({"name": "Acme"}))
        .response();
    let invitations = format!(
        "/v1/organizations/{}/invitations",
        text(&organization["id"])
    );
    ann.post(
        &invitations,
        json!({"email_address": BOB, "role": "org:member"}),
    )
    .ok();

    // She claims an address that someone else was invited at.
    backend
        .post(
            "/invitations",
            json!({"email_address": "cat@example.com", "public_metadata": {"for": "kitten"}}),
        )
        .ok();
    ann.add_address("cat@example.com");

    let own = own_part(&ann);

    assert_eq!(
        own.header("content-disposition"),
        Some("attachment; filename=\"account.json\"")
    );
    assert_eq!(own.body["user"]["id"], ann.user_id);
    assert!(own.text.contains("192.0.2.1") && own.text.contains("factor.failed"));
    assert_eq!(server.audited()[0], "user.exported");

    let whole = whole(&server, &ann.user_id);
    for hidden in ["hush", "192.0.2.2", "192.0.2.3", BOB, "blocklist"] {
        assert!(whole.text.contains(hidden), "{hidden}");
        assert!(!own.text.contains(hidden), "{hidden}");
    }
    assert!(!whole.text.contains("kitten") && !own.text.contains("kitten"));
}

#[test]
fn the_users_part_hides_where_a_delegated_session_came_from() {
    let (server, ann) = TestServer::with_ann();
    server
        .backend
        .post("/sessions", json!({"user_id": ann.user_id}))
        .ok();
    server.storage.execute(
        "UPDATE sessions SET kind = 'impersonation', ip_address = '192.0.2.9', actor_id = 'support-desk' WHERE kind = 'token'",
    );

    let own = own_part(&ann).text;

    assert!(own.contains("impersonation"));
    assert!(!own.contains("192.0.2.9") && !own.contains("support-desk"));
}

#[test]
fn the_account_page_offers_the_download_after_a_recent_proof() {
    let (server, ann) = TestServer::with_ann();
    assert!(
        ann.get("/account")
            .text
            .contains("href=\"/account/export\"")
    );
    let form = ann.get("/account/export");

    server.travel(11 * MINUTE);
    let stale = ann.submit("/account/export", &form, "");

    assert!(
        stale
            .header("location")
            .unwrap()
            .starts_with("/account/verify")
    );
    assert!(!server.audited().contains(&"user.exported".to_owned()));
}

#[test]
fn a_user_may_download_three_times_at_once() {
    let server = Setup::behind_proxy(Capacity::default()).start();
    let ann = server.browser().sign_up(ANN);

    assert_eq!(
        [(); 4].map(|()| own_part(&ann).status),
        [200, 200, 200, 429]
    );
}

/// The pages turn such a session away before the service is asked, so this calls the service.
#[test]
fn no_delegated_session_gets_an_export() {
    let (server, ann) = TestServer::with_ann();
    let mut me = Me::by_token(&server.ctx("default"), &ann.token()).unwrap();
    assert!(user_export::own_part(&me).is_ok());

    for kind in keywheel::domain::sessions::SessionKind::DELEGATED {
        me.view.session.kind = kind;

        let refusal = user_export::own_part(&me).err().unwrap();
        assert_eq!(refusal.code.as_str(), "permission_denied");
    }
}

#[test]
fn an_operator_downloads_the_whole_export() {
    let server = TestServer::start();
    let ann = server.create_user(ANN);
    let operator = server.operator();

    let file = download(&operator, &format!("/env/default/users/{ann}/export"));

    assert!(file.header("content-disposition").unwrap().contains(&ann));
    assert_eq!(file.body["records"]["list_entries"], json!([]));
    let audited = server
        .backend
        .get("/audit-events?action=user.exported")
        .ok();
    assert!(audited.to_string().contains(&operator.user_id));
}
