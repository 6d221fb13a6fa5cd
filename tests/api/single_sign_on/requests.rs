//! What an authorization request may ask for, and the detours on its way.

use super::*;

#[test]
fn an_openid_request_loses_the_scopes_that_it_may_not_have_also_when_it_refreshes() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);
    let asked = json!({"scope": "openid user:email offline_access"});

    let tokens = app.tokens(&ann, asked.clone());

    assert_eq!(tokens["scope"], "openid offline_access");
    assert_eq!(
        app.refresh(&tokens, asked).ok()["scope"],
        "openid offline_access"
    );
}

#[test]
fn any_other_request_is_refused_for_such_a_scope() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"scopes": ["email"]}));

    for scope in ["email user:email", "openid email"] {
        assert_eq!(
            app.authorize(&ann, json!({"scope": scope})).authorization(),
            "invalid_scope",
            "{scope}"
        );
    }
}

/// The hidden fields of a page, in their order.
fn hidden_fields(page: &Reply) -> Vec<(String, String)> {
    let field = |input: &str| {
        let (name, rest) = input.split_once(r#"" value=""#).unwrap();
        (name.to_owned(), rest.split('"').next().unwrap().to_owned())
    };

    page.text
        .split(r#"<input type="hidden" name=""#)
        .skip(1)
        .map(field)
        .collect()
}

#[test]
fn form_post_answers_with_a_form_of_the_code_and_nothing_else() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);

    let page = app.authorize(
        &ann,
        json!({"response_mode": "form_post", "state": "\"><b>"}),
    );

    let (names, values): (Vec<_>, Vec<_>) = hidden_fields(&page).into_iter().unzip();
    assert_eq!(names, ["code", "state", "iss"]);
    assert_eq!(values[1], "&#34;&#62;&#60;b&#62;");
    assert!(
        page.text.contains(&format!(
            r#"<form method="post" action="{APP}" data-submits-itself>"#
        )),
        "{}",
        page.text
    );
    assert_eq!(page.header("cache-control"), Some("no-store"));

    let redeem =
        json!({"grant_type": "authorization_code", "code": values[0], "code_verifier": VERIFIER});
    app.post("token", redeem).ok();
}

#[test]
fn form_post_also_carries_an_error() {
    let server = TestServer::start();
    let app = Application::create(&server, Value::Null);

    let page = app.authorize(
        &server.anyone(),
        json!({"response_mode": "form_post", "prompt": "none"}),
    );

    assert_eq!(
        hidden_fields(&page)[0],
        ("error".to_owned(), "login_required".to_owned())
    );
}

#[test]
fn form_post_to_a_stranger_waits_for_a_click() {
    let server = TestServer::start();
    let site = "https://stranger.example/cb";
    let app = registered(&server, json!({"redirect_uris": [site]}));

    let page = app.authorize(
        &server.anyone(),
        json!({"response_mode": "form_post", "prompt": "none", "redirect_uri": site}),
    );

    assert!(page.text.contains(&format!(r#"action="{site}""#)));
    assert!(!page.text.contains("data-submits-itself"));
}

#[test]
fn prompt_create_leads_through_the_sign_up_page_even_for_someone_signed_in() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);
    server.travel(SECOND);

    let detour = app.authorize(&ann, json!({"prompt": "create", "login_hint": BOB}));
    let path = detour.header("location").unwrap();
    let page = ann.get(path);
    let signed_up = ann.submit(
        path,
        &page,
        &form(&json!({"email_address": BOB, "password": PASSWORD})),
    );

    assert!(path.starts_with("/sign-up?") && page.text.contains(BOB));
    let back = signed_up
        .header("location")
        .unwrap()
        .replace(&server.url, "");
    let tokens = app.redeem(&ann.get(&back), Value::Null).ok();
    assert_eq!(claims_of(&server, &tokens, "id_token")["email"], BOB);
}

#[test]
fn a_user_fills_in_the_required_fields_on_the_way() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"required_fields": ["username", "name"]}));
    server
        .backend
        .post("/users", json!({"username": "taken"}))
        .ok();
    let scope = json!({"scope": "openid profile"});

    let detour = app.authorize(&ann, scope.clone());
    let path = detour.header("location").unwrap();
    let page = ann.get(path);
    let submit = |fields| ann.submit(path, &page, fields);

    assert_eq!(submit("first_name=Ann&username=+").status, 422);
    assert_eq!(submit("first_name=Ann&username=taken").status, 422);
    let back = submit("first_name=Ann&username=ann")
        .header("location")
        .unwrap()
        .replace(&server.url, "");

    let tokens = app.redeem(&ann.get(&back), Value::Null).ok();
    let about = claims_of(&server, &tokens, "id_token");
    assert_eq!(
        [&about["name"], &about["preferred_username"]],
        ["Ann", "ann"]
    );
    assert_eq!(app.authorize(&ann, scope).authorization(), "code");
}

#[test]
fn a_missing_field_is_never_invented_or_skipped() {
    let (server, ann) = TestServer::with_ann();
    let fields = json!({"required_fields": ["username"], "grant_types": ["authorization_code", "device_code"]});
    let app = Application::create(&server, fields);
    let code = app.post("device_authorization", Value::Null).ok()["user_code"].clone();
    let at_device = |fields: Value| ann.submit("/device", &ann.get("/device"), &form(&fields));

    assert_eq!(
        app.authorize(&ann, json!({"prompt": "none"}))
            .authorization(),
        "interaction_required"
    );
    assert_eq!(
        at_device(json!({"user_code": code})).authorization(),
        "/oauth/details"
    );
    assert_eq!(
        at_device(json!({"user_code": code, "was_asked": "on"})).status,
        422
    );
}

#[test]
fn an_http_callback_needs_its_switch_which_no_registration_has() {
    let server = TestServer::start();
    let nas = "http://nas.home:3000/callback";
    let app = Application::create(
        &server,
        json!({"callback_urls": [nas], "allow_http_callbacks": true}),
    );
    server.configure(json!({"oauth": {"open_registration": true}}));

    let turned_off = server
        .backend
        .patch(&app.path, json!({"allow_http_callbacks": false}));
    let registration = server.anyone().post(
        "/oauth/register",
        json!({"redirect_uris": [nas], "allow_http_callbacks": true}),
    );

    assert!(turned_off.status == 422 && turned_off.text.contains("set allow_http_callbacks"));
    assert_eq!(registration.outcome(), "400 invalid_redirect_uri");
}

#[test]
fn each_preset_makes_an_application_and_settings_with_nothing_left_to_fill_in() {
    let server = TestServer::start();
    let operator = server.operator();

    for preset in ["gitea", "grafana", "oauth2-proxy", "argo-cd", "nextcloud"] {
        let path = format!("/env/default/applications/new/{preset}");
        let page = operator.submit(
            &path,
            &operator.get(&path),
            "name=App&url=app.example.com/&allowed_roles=staff,+ops",
        );

        let made = server.backend.get("/oauth-applications").ok()["data"][0].clone();
        assert!(
            text(&made["callback_urls"][0]).starts_with("https://app.example.com/"),
            "{preset}"
        );
        assert_eq!(made["allowed_roles"], json!(["staff", "ops"]), "{preset}");
        assert!(
            page.text.contains(&text(&made["client_id"])) && page.text.contains("ocs_"),
            "{preset}"
        );
        assert!(!page.text.contains("&#60;"), "{preset}");
    }
}
