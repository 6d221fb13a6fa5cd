//! What a release promises: its routes, and that what it stored opens in every later one.

use crate::support::*;

/// A difference here is a change to the API. Accept an addition with `INSTA_UPDATE=always cargo test`; a removal or a
/// changed type breaks programs that were written against a release.
#[test]
fn the_openapi_document_is_as_reviewed() {
    let server = Setup {
        public_url: Some("http://localhost:3000"),
        ..Setup::default()
    }
    .start();
    insta::assert_snapshot!(
        "openapi",
        serde_json::to_string_pretty(&server.anyone().get("/openapi.json").ok()).unwrap()
    );
}

/// What a release stored, not yet opened, and the facts about it. scripts/make-fixture.js makes such folders.
pub fn fixture(format: &str) -> (std::sync::Arc<Storage>, Value) {
    let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(format);
    let (storage, read) = (Storage::new(), |name| {
        std::fs::read(fixture.join(name)).unwrap()
    });
    match storage.url.strip_prefix("sqlite:") {
        Some(path) => std::fs::write(path, read("sqlite.db")).unwrap(),
        None => storage.execute(&String::from_utf8(read("postgres.sql")).unwrap()),
    }
    (
        storage,
        serde_json::from_slice(&read("facts.json")).unwrap(),
    )
}

#[test]
fn an_upgrade_tells_a_backends_invitation_from_a_members_and_changes_no_setting() {
    let (storage, _) = fixture("format-1");
    for kind in ["user", "api_key"] {
        storage.execute(&format!(
            "INSERT INTO invitations (id, environment_id, organization_id, email_address, role_id, inviter_user_id, status,
                public_metadata, created_at, updated_at)
             SELECT 'by_{kind}', environment_id, organization_id, '{kind}@example.com', role_id, 'user_gone', 'pending', '{{}}', 0, 0
             FROM memberships LIMIT 1;
             INSERT INTO audit_events (id, environment_id, action, actor_kind, target_id, data, created_at)
             VALUES ('{kind}', '', 'invitation.created', '{kind}', '', '{{\"invitation_id\": \"by_{kind}\"}}', 0)"
        ));
    }
    let server = Setup {
        storage: Some(storage),
        ..Setup::default()
    }
    .start();
    assert_eq!(
        server.backend.get("/instance").ok()["organizations"],
        json!({"grant_only_own_permissions": false, "users_may_create": true, "members_edit_metadata": true})
    );
    let accepted = ["user", "api_key"].map(|kind| {
        server.create_user(&format!("{kind}@example.com"));
        let browser = server.browser().sign_in(&format!("{kind}@example.com"));
        browser
            .post_empty(&format!("/v1/me/organization-invitations/by_{kind}/accept"))
            .status
    });
    assert_eq!(accepted, [409, 200]);
}

#[test]
fn what_format_1_stored_still_opens() {
    open_and_use("format-1");
}

#[test]
fn what_format_3_stored_still_opens() {
    let (server, facts) = open_and_use("format-3");

    let list = server
        .bearer(&text(&facts["verifier"]["secret"]))
        .get("/v1/revocations")
        .ok();

    assert_eq!(list["verifier_id"], facts["verifier"]["id"]);
    assert!(
        list["entries"]
            .as_array()
            .unwrap()
            .iter()
            .any(|entry| entry["type"] == "membership"),
        "{list}"
    );
}

#[test]
fn what_format_2_stored_still_opens() {
    let (server, facts) = open_and_use("format-2");
    let mut ann = server.browser();
    Authenticator::of_fixture(&facts["passkey"])
        .sign_in(&mut ann)
        .ok();
    let token = text(&ann.on_session("tokens/mail", Value::Null).ok()["jwt"]);
    assert_eq!(server.claims(&token)["email"], ANN);

    let notes = Application::of(&server, &facts["grant"]);
    assert_eq!(notes.userinfo(&facts["grant"]).ok()["email"], ANN);
    notes.refresh(&facts["grant"], Value::Null).ok();

    let imported = server
        .backend
        .get(&format!("/users/{}", text(&facts["imported"]["id"])))
        .ok();
    assert_eq!(
        imported["external_accounts"],
        facts["imported"]["external_accounts"]
    );
    assert_eq!(
        pluck(&server.backend.get("/invitations").ok(), "email_address"),
        ["dan@example.com"]
    );
    assert_eq!(
        server
            .browser()
            .try_sign_up("eve@blocked.example.com")
            .status,
        403
    );
    let logo = text(&server.backend.get("/instance").ok()["appearance"]["logo"]);
    assert!(logo.contains("logo") && server.storage.rows("logos") == 1);

    let (acme, provider) = (
        Provider::start(),
        format!("/oauth-providers/{}", text(&facts["provider"])),
    );
    server
        .backend
        .patch(&provider, json!({"issuer": acme.url}))
        .ok();
    server.backend.post_empty(&format!("{provider}/test")).ok();
    assert_eq!(
        acme.last_request_to("/token")["authorization"],
        "Basic aWQ6c2VjcmV0"
    );

    let (receiver, url) = receiver();
    server
        .backend
        .patch(
            &format!("/webhooks/endpoints/{}", text(&facts["endpoint"]["id"])),
            json!({"url": url}),
        )
        .ok();
    server.run_job("deliver-webhooks");
    let request = receiver.requests.lock().unwrap().pop().unwrap();
    for secret in facts["endpoint"]["secrets"].as_array().unwrap() {
        assert!(crate::webhooks::is_signed(
            &request,
            &text(secret),
            server.seconds()
        ));
    }
}

/// Uses all that every format has.
fn open_and_use(format: &str) -> (TestServer, Value) {
    let (storage, facts) = fixture(format);
    let server = Setup {
        storage: Some(storage),
        public_url: Some("http://localhost:3000"),
        ..Setup::default()
    }
    .start();
    server.travel(facts["made_at"].as_i64().unwrap() + 2 * MINUTE - server.now());
    assert_eq!(server.jwks(), facts["jwks"]);

    let found = server
        .bearer(&text(&facts["secret_key"]))
        .get("/api/v1/users?query=ann@ex")
        .ok();
    for (field, value) in facts["user"].as_object().unwrap() {
        assert_eq!(&found["data"][0][field], value, "{field}");
    }
    let caller = server.anyone().with(
        "Cookie",
        &format!("__client={}", text(&facts["client_cookie"])),
    );
    let mut ann = Browser {
        caller,
        sid: text(&facts["sid"]),
        ..server.browser()
    };
    let claims = server.claims(&ann.token());
    assert_eq!(claims["org"]["slug"], "acme");
    assert_eq!(claims["mfa"], json!(["totp", "backup_code"]));
    ann.answer(&text(&facts["phone_answer"]), &server.last_code(PHONE))
        .ok();

    for (strategy, code) in [
        ("totp", server.totp(&text(&facts["totp_secret"]))),
        ("backup_code", text(&facts["backup_code"])),
    ] {
        let mut browser = server.browser().sign_in(ANN);
        browser.answer(&browser.challenge(strategy), &code).ok();
        browser.token();
    }
    crate::token_sessions::refresh(&server, &facts).ok();
    server.claims(&crate::impersonation::impersonate(
        &server,
        &text(&facts["access_key"]),
        ANN,
        Value::Null,
    ));
    let tenant = crate::identity::Tenant {
        server: &server,
        embed: text(&facts["embed"]),
        secret: facts["embed_secret"].clone(),
    };
    tenant.resolve(&tenant.sign(Value::Null)).ok();
    Browser::new(&format!("{}/dashboard", server.url))
        .sign_in("op@example.com")
        .token();
    Browser::new(&format!("{}/e/staging", server.url))
        .sign_up(ANN)
        .token();
    server
        .backend
        .post("/signing-keys/rotate", json!({"force": true}))
        .ok();
    server.claims(&ann.token());
    (server, facts)
}
