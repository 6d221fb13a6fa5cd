//! Groups, an application's own claims, and its organization.

use super::*;
use crate::promises::fixture;

#[test]
fn groups_are_the_users_roles_in_both_tokens_and_userinfo() {
    let (server, ann) = TestServer::with_ann();
    set_roles(&server, &ann, json!(["USER", "staff"]));
    let app = Application::create(&server, Value::Null);

    let tokens = app.tokens(&ann, json!({"scope": "openid groups"}));
    let without = app.tokens(&ann, json!({"scope": "openid"}));

    for name in ["id_token", "access_token"] {
        assert_eq!(
            claims_of(&server, &tokens, name)["groups"],
            json!(["USER", "staff"]),
            "{name}"
        );
        assert_eq!(
            claims_of(&server, &without, name).get("groups"),
            None,
            "{name}"
        );
    }
    assert_eq!(
        app.userinfo(&tokens).ok()["groups"],
        json!(["USER", "staff"])
    );
}

#[test]
fn a_token_with_a_lost_group_is_inactive_and_listed_and_the_next_is_good() {
    let (server, ann) = TestServer::with_ann();
    set_roles(&server, &ann, json!(["USER", "staff"]));
    let app = Application::create(&server, Value::Null);
    let tokens = app.tokens(&ann, json!({"scope": "openid groups offline_access"}));
    let mut list = ListReader::new(&server, "api");

    set_roles(&server, &ann, json!(["USER"]));

    assert!(!app.is_active(&tokens["access_token"]));
    assert_eq!(list.read()[0]["roles"], json!(["USER"]));
    assert!(app.is_active(&app.refresh(&tokens, Value::Null).ok()["access_token"]));
}

#[test]
fn a_client_that_registered_itself_never_gets_groups() {
    let (server, ann) = TestServer::with_ann();
    let app = registered(&server, json!({"scope": "openid groups"}));
    server
        .backend
        .patch(&app.path, json!({"scopes": ["openid", "groups"]}))
        .ok();

    let tokens = tokens_after_consent(&app, &ann, "openid groups");

    assert_eq!(tokens["scope"], "openid");
    assert_eq!(claims_of(&server, &tokens, "id_token").get("groups"), None);
}

#[test]
fn what_was_allowed_as_a_custom_scope_named_groups_shows_no_roles_until_it_is_asked_again() {
    let (storage, facts) = fixture("format-2");
    storage.execute(
        "UPDATE applications SET first_party = FALSE, rules = replace(rules, '\"email\"', '\"groups\"');
         UPDATE consents SET is_implied = FALSE, allowed = replace(allowed, '\"email\"', '\"groups\"');
         UPDATE grants SET access = replace(access, '\"email\"', '\"groups\"')",
    );
    let server = Setup {
        storage: Some(storage),
        public_url: Some("http://localhost:3000"),
        ..Setup::default()
    }
    .start();
    server.travel(facts["made_at"].as_i64().unwrap() - server.now());
    let app = Application::of(&server, &facts["grant"]);
    let ann = server.anyone().with(
        "Cookie",
        &format!("__client={}", text(&facts["client_cookie"])),
    );
    let ask = |scope| {
        app.authorize(
            &ann,
            json!({"scope": scope, "redirect_uri": null, "prompt": "none"}),
        )
        .authorization()
    };

    let refreshed = app.refresh(&facts["grant"], Value::Null).ok();

    assert_eq!(refreshed["scope"], "openid groups offline_access");
    assert_eq!(
        claims_of(&server, &refreshed, "id_token").get("groups"),
        None
    );
    assert_eq!(
        [ask("openid"), ask("openid groups")],
        ["code", "consent_required"]
    );
}

#[test]
fn a_clients_own_token_has_groups_only_as_a_scope_that_was_listed_for_it() {
    let server = TestServer::start();
    let own_scope = |scopes: Value| {
        let app = Application::create(
            &server,
            json!({"grant_types": ["client_credentials"], "scopes": scopes}),
        );
        app.post("token", json!({"grant_type": "client_credentials"}))
            .ok()["scope"]
            .clone()
    };

    assert_eq!(own_scope(Value::Null), "");
    assert_eq!(
        own_scope(json!(["openid", "groups", "notes"])),
        "groups notes"
    );
}

#[test]
fn an_applications_claims_are_in_both_tokens_and_userinfo() {
    let (server, ann) = TestServer::with_ann();
    server
        .backend
        .patch(
            &format!("/users/{}", ann.user_id),
            json!({"public_metadata": {"team": "blue"}}),
        )
        .ok();
    let claims = json!({"team": "{{user.public_metadata.team}}", "preferred_username": "{{user.id}}", "email": "x"});
    let app = Application::create(&server, json!({"claims": claims}));

    let tokens = app.tokens(&ann, json!({"scope": "openid profile email"}));

    let userinfo = app.userinfo(&tokens).ok();
    assert_eq!(claims_of(&server, &tokens, "access_token")["team"], "blue");
    for about in [claims_of(&server, &tokens, "id_token"), userinfo] {
        assert_eq!(about["team"], "blue");
        assert_eq!(about["preferred_username"], ann.user_id);
        assert_eq!(about["email"], ANN, "email_verified is about this one");
    }
}

#[test]
fn a_reserved_name_is_refused() {
    let server = TestServer::start();
    let app = Application::create(&server, Value::Null);

    for name in [
        "sub", "aud", "scope", "groups", "org", "nonce", "events", "sts", "v",
    ] {
        assert_eq!(
            server
                .backend
                .patch(&app.path, json!({"claims": {name: 1}}))
                .status,
            422,
            "{name}"
        );
    }
}

#[test]
fn members_cannot_write_metadata_that_an_applications_claims_read() {
    let (server, ann) = TestServer::with_ann();
    let id = text(
        &ann.post("/v1/organizations", json!({"name": "Acme"}))
            .response()["id"],
    );

    Application::create(
        &server,
        json!({"claims": {"plan": "{{organization.public_metadata.plan}}"}}),
    );

    let edit = ann.patch(
        &format!("/v1/organizations/{id}"),
        json!({"public_metadata": {"plan": "gold"}}),
    );
    assert_eq!(edit.status, 403);
}

#[test]
fn discovery_lists_the_claims_that_an_id_token_can_have_and_no_other() {
    let (server, ann) = TestServer::with_ann();
    let names = json!({"username": "ann", "first_name": "Ann", "last_name": "Lee"});
    server
        .backend
        .patch(&format!("/users/{}", ann.user_id), names)
        .ok();
    ann.add_verified(&server, PHONE);
    join(&server, &ann, "acme");
    let app = Application::create(&server, Value::Null);

    let tokens = app.tokens(
        &ann,
        json!({"scope": "openid profile email phone organization groups"}),
    );

    let issued: Vec<_> = claims_of(&server, &tokens, "id_token")
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect();
    let discovery = server
        .anyone()
        .get("/.well-known/openid-configuration")
        .ok();
    let mut listed: Vec<_> = discovery["claims_supported"]
        .as_array()
        .unwrap()
        .iter()
        .map(text)
        .collect();
    listed.sort();
    assert_eq!(listed, issued);
}

#[test]
fn a_member_of_several_organizations_chooses_one() {
    let (server, ann) = TestServer::with_ann();
    let [_, bolt] = ["acme", "bolt"].map(|slug| join(&server, &ann, slug));
    let app = Application::create(&server, Value::Null);

    let page = app.authorize(&ann, json!({"scope": "openid organization"}));
    let chosen = ann.submit(CONSENT, &page, &format!("organization_id={bolt}"));

    assert!(page.text.contains("Choose an organization") && page.text.contains("acme (acme)"));
    let tokens = app.redeem(&chosen, Value::Null).ok();
    assert_eq!(claims_of(&server, &tokens, "id_token")["org"]["id"], bolt);
}

#[test]
fn anothers_organization_cannot_be_chosen() {
    let (server, ann) = TestServer::with_ann();
    let foreign = join(&server, &server.browser().sign_up(BOB), "foreign");
    let app = Application::create(&server, Value::Null);
    let page = app.authorize(
        &ann,
        json!({"scope": "openid organization", "prompt": "consent"}),
    );

    let chosen = ann.submit(CONSENT, &page, &format!("organization_id={foreign}"));

    assert_ne!(chosen.authorization(), "code");
}

#[test]
fn an_allowed_organization_wins_over_the_active_one() {
    let (server, ann) = TestServer::with_ann();
    let [acme, bolt] = ["acme", "bolt"].map(|slug| join(&server, &ann, slug));
    ann.on_session("touch", json!({"active_organization_id": bolt}))
        .ok();
    let app = Application::create(&server, json!({"allowed_organization_ids": [acme]}));

    let tokens = app.tokens(&ann, json!({"scope": "openid organization"}));

    assert_eq!(claims_of(&server, &tokens, "id_token")["org"]["id"], acme);
}

#[test]
fn a_client_from_before_groups_was_standard_keeps_it_as_its_own_scope() {
    let server = TestServer::start();
    let app = Application::create(&server, json!({"grant_types": ["client_credentials"]}));
    let scope_for = |asked: Value| {
        let form = changed(json!({"grant_type": "client_credentials"}), asked);
        app.post("token", form).ok()["scope"].clone()
    };
    assert_eq!(scope_for(json!({"scope": "groups"})), "groups");

    // Release 0.2 stored the rules without this field.
    let as_released =
        r#"UPDATE applications SET rules = replace(rules, ',"began_with_groups":true', '')"#;
    server.storage.execute(as_released);

    assert_eq!(scope_for(json!({})), "groups");
}

#[test]
fn claims_that_have_grown_too_large_do_not_spend_the_refresh_token() {
    let (server, ann) = TestServer::with_ann();
    let note = "{{user.unsafe_metadata.note}}";
    let app = Application::create(&server, json!({"claims": {"one": note, "two": note}}));
    let tokens = app.tokens(&ann, Value::Null);
    let set_note = |note: &str| {
        let fields = json!({"unsafe_metadata": {"note": note}});
        server
            .backend
            .patch(&format!("/users/{}", ann.user_id), fields)
            .ok();
    };

    set_note(&"x".repeat(5000));
    assert_eq!(app.refresh(&tokens, Value::Null).status, 400);
    set_note("short");
    server.travel(MINUTE);

    app.refresh(&tokens, Value::Null).ok();
}
