//! What `prune` deletes, and what happens to a provider's linked accounts.

use super::*;

#[test]
fn it_deletes_what_the_file_does_not_name_and_says_what_goes_with_it() {
    let server = TestServer::start();
    let empty = export(&server.backend);
    apply(&server.backend, SAMPLE);

    let plan = put(&server.backend, "prune=true&dry_run=true", "{}");
    for words in [
        "Every role that has it loses it",
        "linked accounts are deleted (0 now)",
        "Its grants are revoked",
        "deliveries go with it (0 pending)",
        "its sessions are revoked",
    ] {
        assert!(plan.text.contains(words), "{words}");
    }

    let pruned = put(&server.backend, "prune=true", "{}").ok();
    assert_eq!(pruned, plan.body);

    let left = export(&server.backend);
    assert_eq!(left["settings"]["name"], "Café Acme");
    assert_eq!(changed(left, json!({"settings": empty["settings"]})), empty);
}

#[test]
fn an_application_that_registered_itself_is_neither_exported_nor_pruned() {
    let server = TestServer::start();
    server.configure(json!({"oauth": {"open_registration": true}}));
    let metadata = json!({"client_name": "Agent", "redirect_uris": [APP]});
    let registered = server.anyone().post("/oauth/register", metadata).ok();

    // A limit makes it last, as the managed ones do.
    let path = Application::of(&server, &registered).path;
    server
        .backend
        .patch(&path, json!({"scopes": ["openid"]}))
        .ok();

    assert_eq!(export(&server.backend)["applications"], json!([]));
    assert_eq!(
        put(&server.backend, "prune=true", "{}").ok(),
        json!({"changes": []})
    );
    server.backend.get(&path).ok();
}

#[test]
fn a_pruned_applications_grants_end() {
    let (server, ann) = TestServer::with_ann();
    let tokens = Application::create(&server, Value::Null).tokens(&ann, Value::Null);
    let grant = text(&server.claims(&text(&tokens["access_token"]))["sid"]);

    put(&server.backend, "prune=true", "{}").ok();

    assert_eq!(server.session(&grant)["status"], "revoked");
}

#[test]
fn a_role_in_use_stops_the_plan_and_the_apply() {
    let (server, ann) = TestServer::with_ann();
    apply(&server.backend, SAMPLE);
    let memberships = format!(
        "/organizations/{}/memberships",
        create_organization(&server.backend, "acme")
    );
    server
        .backend
        .post(
            &memberships,
            json!({"user_id": ann.user_id, "role": "org:billing"}),
        )
        .ok();
    let before = export(&server.backend);

    for query in ["prune=true&dry_run=true", "prune=true"] {
        let reply = put(&server.backend, query, "{}");
        assert_eq!(reply.outcome(), "409 role_in_use");
        assert!(message(&reply).contains("the role org:billing"));
    }
    assert_eq!(export(&server.backend), before);
}

#[test]
fn a_permission_that_a_role_in_the_file_lists_is_not_pruned() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    let document = changed(export(&server.backend), json!({"permissions": []}));

    let reply = put(&server.backend, "prune=true", &document.to_string());

    assert_eq!(reply.fault(), "422 form_param_invalid roles[1].permissions");
}

#[test]
fn a_role_that_stays_loses_a_pruned_permission() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);

    put(
        &server.backend,
        "prune=true",
        "roles: [{key: org:billing, name: Accounts}]",
    )
    .ok();

    let role = &export(&server.backend)["roles"][1];
    assert_eq!(role["permissions"], json!(["org:sys_profile:read"]));
}

#[test]
fn a_new_issuer_needs_a_decision_about_the_linked_accounts() {
    for (choice, links_left, note) in [
        ("keep", 1, "linked accounts stay"),
        ("unlink", 0, "(1 now)"),
    ] {
        let server = TestServer::start();
        Provider::acme(&server).sign_in(&server, &json!({"sub": "42"}));
        let new = Provider::start();
        let mut document = json!({"providers": [{"provider_key": "acme", "issuer": new.url}]});

        for query in ["dry_run=true", ""] {
            let reply = put(&server.backend, query, &document.to_string());
            assert_eq!(
                reply.fault(),
                "422 form_param_missing providers[0].linked_accounts"
            );
            assert!(message(&reply).contains("linked_accounts: unlink"));
        }

        document["providers"][0]["linked_accounts"] = choice.into();
        let changes = apply(&server.backend, &document.to_string());

        assert!(changes.to_string().contains(note), "{changes}");
        assert_eq!(server.storage.rows("external_accounts"), links_left);
    }
}

#[test]
fn unlink_that_is_left_in_the_file_spares_the_links_at_other_changes() {
    let server = TestServer::start();
    Provider::acme(&server).sign_in(&server, &json!({"sub": "42"}));

    let changes = apply(
        &server.backend,
        "providers: [{provider_key: acme, name: Acme ID, linked_accounts: unlink}]",
    );

    assert_eq!(titles(&changes), ["update providers acme"]);
    assert_eq!(server.storage.rows("external_accounts"), 1);
}

#[test]
fn an_endpoint_that_keywheel_disabled_keeps_its_queue_through_another_change() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    server
        .storage
        .execute("UPDATE webhook_endpoints SET disabled_reason = 'It failed.'");

    apply(
        &server.backend,
        &SAMPLE.replace("organizationInvitation.*", "user.deleted"),
    );

    let reason = server
        .storage
        .select("SELECT disabled_reason FROM webhook_endpoints");
    assert_eq!(reason, "It failed.");
}
