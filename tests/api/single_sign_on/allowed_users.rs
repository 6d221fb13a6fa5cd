//! Who may use an application.

use super::*;

fn for_staff(server: &TestServer) -> Application {
    let grant_types = ["authorization_code", "refresh_token", "device_code"];

    Application::create(
        server,
        json!({"allowed_roles": ["staff"], "grant_types": grant_types}),
    )
}

fn assert_ended(server: &TestServer, app: &Application, tokens: &Value) {
    let grant = text(&claims_of(server, tokens, "id_token")["sid"]);

    assert_eq!(server.session(&grant)["status"], "revoked");
    assert_eq!(
        app.refresh(tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn someone_without_the_role_is_told_so_in_words() {
    let (server, ann) = TestServer::with_ann();
    let app = for_staff(&server);

    let page = app.authorize(&ann, Value::Null);

    assert_eq!(page.status, 403);
    for words in [
        "not allowed to use Notes",
        "Use another account",
        "error=access_denied",
    ] {
        assert!(page.text.contains(words), "{words}");
    }
    assert_eq!(
        app.authorize(&ann, json!({"prompt": "none"}))
            .authorization(),
        "access_denied"
    );
}

#[test]
fn either_a_role_or_an_organization_lets_a_user_in() {
    let (server, ann) = TestServer::with_ann();
    let bob = server.browser().sign_up(BOB);
    let cat = server.browser().sign_up("cat@example.com");
    set_roles(&server, &ann, json!(["staff"]));
    let acme = join(&server, &bob, "acme");
    join(&server, &cat, "staff");
    set_roles(&server, &cat, json!(["Staff"]));

    let app = Application::create(
        &server,
        json!({"allowed_roles": ["staff"], "allowed_organization_ids": [acme]}),
    );

    let outcomes = [&ann, &bob, &cat].map(|user| app.authorize(user, Value::Null).authorization());
    assert_eq!(outcomes, ["code", "code", "page 403"]);
}

#[test]
fn a_consent_form_or_a_code_from_before_the_loss_gives_nothing() {
    let (server, ann) = TestServer::with_ann();
    let app = for_staff(&server);
    set_roles(&server, &ann, json!(["staff"]));
    let form = app.authorize(&ann, json!({"prompt": "consent"}));
    let code = app.authorize(&ann, Value::Null);

    set_roles(&server, &ann, json!([]));

    assert_eq!(ann.submit(CONSENT, &form, "").status, 403);
    assert_eq!(
        app.redeem(&code, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn the_device_flow_keeps_them_out_too() {
    let (server, ann) = TestServer::with_ann();
    let app = for_staff(&server);
    let code = app
        .post("device_authorization", json!({"scope": "openid"}))
        .ok()["user_code"]
        .clone();

    for fields in [
        json!({"user_code": code}),
        json!({"user_code": code, "was_asked": "on"}),
    ] {
        let page = ann.submit("/device", &ann.get("/device"), &form(&fields));

        assert!(page.text.contains("not allowed to use Notes"), "{fields}");
    }
}

#[test]
fn losing_the_role_ends_the_grant_and_no_other() {
    let (server, ann) = TestServer::with_ann();
    let app = for_staff(&server);
    let open = Application::create(&server, Value::Null);
    set_roles(&server, &ann, json!(["staff"]));
    let tokens = app.tokens(&ann, Value::Null);
    let other = open.tokens(&ann, Value::Null);

    set_roles(&server, &ann, json!(["USER"]));

    assert_ended(&server, &app, &tokens);
    open.refresh(&other, Value::Null).ok();
}

#[test]
fn losing_the_organization_ends_the_grant_in_every_way() {
    type Loss = fn(&TestServer, &Browser, &str) -> Reply;
    let losses: [Loss; 3] = [
        |server, ann, path| {
            server
                .backend
                .delete(&format!("{path}/memberships/{}", ann.user_id))
        },
        |_, ann, path| ann.post_empty(&format!("/v1{path}/leave")),
        |server, _, path| server.backend.delete(path),
    ];

    for lose in losses {
        let (server, ann) = TestServer::with_ann();
        let acme = join(&server, &ann, "acme");
        let app = Application::create(&server, json!({"allowed_organization_ids": [acme]}));
        let tokens = app.tokens(&ann, Value::Null);

        lose(&server, &ann, &format!("/organizations/{acme}")).ok();

        assert_ended(&server, &app, &tokens);
    }
}

#[test]
fn a_second_way_in_keeps_the_grant() {
    let (server, ann) = TestServer::with_ann();
    let organizations = ["acme", "bolt"].map(|slug| join(&server, &ann, slug));
    let app = Application::create(&server, json!({"allowed_organization_ids": organizations}));
    let tokens = app.tokens(&ann, Value::Null);

    server
        .backend
        .delete(&format!("/organizations/{}", organizations[0]))
        .ok();

    app.refresh(&tokens, Value::Null).ok();
}

#[test]
fn a_new_restriction_ends_the_grants_of_those_it_leaves_out() {
    let (server, ann) = TestServer::with_ann();
    let bob = server.browser().sign_up(BOB);
    set_roles(&server, &bob, json!(["staff"]));
    let app = Application::create(&server, Value::Null);
    let [anns, bobs] = [&ann, &bob].map(|user| app.tokens(user, Value::Null));

    server
        .backend
        .patch(&app.path, json!({"allowed_roles": ["staff"]}))
        .ok();

    assert_ended(&server, &app, &anns);
    app.refresh(&bobs, Value::Null).ok();
}

#[test]
fn a_role_that_an_older_node_took_away_stops_the_grants_use() {
    let (server, ann) = TestServer::with_ann();
    let app = for_staff(&server);
    set_roles(&server, &ann, json!(["staff"]));
    let tokens = app.tokens(&ann, Value::Null);

    server.storage.execute("UPDATE users SET roles = '[]'");

    assert!(!app.is_active(&tokens["access_token"]));
    assert_eq!(app.userinfo(&tokens).status, 401);
    assert_eq!(
        app.refresh(&tokens, Value::Null).outcome(),
        "400 invalid_grant"
    );
}

#[test]
fn a_client_that_registered_itself_can_be_restricted() {
    let (server, ann) = TestServer::with_ann();
    let app = registered(&server, Value::Null);

    server
        .backend
        .patch(&app.path, json!({"allowed_roles": ["staff"]}))
        .ok();

    assert_eq!(app.authorize(&ann, Value::Null).status, 403);
}

#[test]
fn an_organization_that_does_not_exist_is_refused() {
    let server = TestServer::start();

    for id in ["acme", "org_01ARZ3NDEKTSV4RRFFQ69G5FAV"] {
        let fields =
            json!({"name": "Notes", "callback_urls": [APP], "allowed_organization_ids": [id]});
        let reply = server.backend.post("/oauth-applications", fields);

        assert_eq!(
            reply.body["errors"][0]["meta"]["param_name"], "allowed_organization_ids",
            "{id}"
        );
    }
}

#[test]
fn allowing_the_role_that_everyone_has_is_warned_of() {
    let server = TestServer::start();
    let app = Application::create(&server, json!({"allowed_roles": ["USER"]}));

    let page = server
        .operator()
        .get(&format!("/env/default/applications/{}", app.id));

    assert!(page.text.contains("Everyone starts with the role USER"));
}

#[test]
fn users_are_filtered_by_a_whole_role() {
    let (server, ann) = TestServer::with_ann();
    let bob = server.browser().sign_up(BOB);
    set_roles(&server, &ann, json!(["USER", "staff"]));
    set_roles(
        &server,
        &bob,
        json!(["Staff", "staffer", "ex-staff", "a\",\"staff"]),
    );

    assert_eq!(
        pluck(&server.backend.get("/users?role=staff").ok(), "id"),
        [json!(ann.user_id)]
    );

    let page = server.operator().get("/env/default/users?role=staff").text;
    assert!(page.contains(ANN) && !page.contains(BOB));
}
