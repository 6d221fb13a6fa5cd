use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::admin::environments;

use crate::support::*;

#[test]
fn a_secret_is_shown_once_stored_hashed_and_replaced_at_once() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, json!({"first_party": null}));
    let read = server.backend.get(&app.path).ok();
    let defaults = json!({
        "is_public": false, "first_party": false, "resources": [], "grant_types": ["authorization_code", "refresh_token"],
        "scopes": ["openid", "profile", "email", "phone", "offline_access", "organization", "groups"],
    });

    assert_eq!(changed(read.clone(), defaults), read.clone());
    assert_eq!(read.get("client_secret"), None);
    assert_eq!(
        server.backend.get("/oauth-applications").ok()["data"],
        json!([read])
    );

    let stored = server
        .storage
        .select("SELECT secret_hash || rules FROM applications");
    let audit = server.backend.get("/audit-events").text;
    assert!(
        ![stored, audit]
            .concat()
            .contains(app.secret.as_ref().unwrap())
    );

    server
        .backend
        .patch(&app.path, json!({"first_party": true}))
        .ok();
    let tokens = app.tokens(&ann, Value::Null);
    let renewed = Application::of(
        &server,
        &server
            .backend
            .post_empty(&format!("{}/rotate-secret", app.path))
            .ok(),
    );

    assert_eq!(
        [&app, &renewed].map(|it| it.refresh(&tokens, Value::Null).outcome()),
        ["401 invalid_client", "200"]
    );

    let public = Application::create(&server, json!({"is_public": true}));
    assert_eq!(
        server
            .backend
            .post_empty(&format!("{}/rotate-secret", public.path))
            .status,
        409
    );
    assert_eq!(public.secret, None);
}

#[test]
fn an_application_that_could_not_work_or_be_safe_is_refused() {
    let server = TestServer::start();
    let mut cases = vec![
        (json!({"name": null}), "name"),
        (json!({"callback_urls": []}), "callback_urls"),
        (json!({"scopes": ["a\"b"]}), "scopes"),
        (
            json!({"scope_descriptions": {"openid": "Nothing much"}}),
            "scope_descriptions",
        ),
        (json!({"grant_types": ["implicit"]}), "grant_types"),
        (
            json!({"grant_types": ["client_credentials"], "is_public": true}),
            "grant_types",
        ),
        (json!({"resources": ["api"]}), "resources"),
        (
            json!({"resources": ["https://api.example.com#a"]}),
            "resources",
        ),
        (
            json!({"post_logout_redirect_urls": ["javascript:alert(1)"]}),
            "post_logout_redirect_urls",
        ),
    ];
    let bad_urls = [
        "http://app.example.com/cb",
        "https://app.example.com/cb#a",
        "https://*.example.com/cb",
        "https://ann@app.example.com/cb",
        "https:app.example.com",
        "JavaScript:alert(1)",
        "data:text/html,hi",
        "/cb",
    ];
    cases.extend(bad_urls.map(|url| (json!({"callback_urls": [url]}), "callback_urls")));
    for (changes, param) in cases {
        let reply = server.backend.post(
            "/oauth-applications",
            changed(json!({"name": "A", "callback_urls": [APP]}), changes),
        );
        assert!(
            reply.status == 422 && reply.fault().ends_with(param),
            "{param}: {reply:?}"
        );
    }
    let app = Application::create(
        &server,
        json!({"callback_urls": [" https://app.example.com/cb\n"]}),
    );
    assert_eq!(
        server.backend.get(&app.path).ok()["callback_urls"],
        json!(["https://app.example.com/cb"])
    );
    assert_eq!(
        server
            .backend
            .patch(&app.path, json!({"is_public": true}))
            .status,
        422
    );
}

#[test]
fn nothing_of_it_works_in_another_environment() {
    let (server, ann) = TestServer::with_ann();
    let app = Application::create(&server, Value::Null);
    let tokens = app.tokens(&ann, Value::Null);
    let unused = app.authorize(&ann, Value::Null);
    environments::create(&server.ctx("default"), "staging", None, None).unwrap();
    let backend = server
        .bearer(&server.api_key("staging", ApiKeyKind::Secret))
        .at(&server.backend.url);

    assert_eq!(backend.get(&app.path).status, 404);
    assert_eq!(backend.delete(&app.path).status, 404);

    let caller = server.anyone().at(&format!("{}/e/staging", server.url));
    let made = backend
        .post(
            "/oauth-applications",
            json!({"name": "Twin", "callback_urls": [APP]}),
        )
        .ok();
    for client in [
        Application {
            caller: caller.clone(),
            ..app
        },
        Application {
            caller,
            ..Application::of(&server, &made)
        },
    ] {
        let replies = [
            client.userinfo(&tokens),
            client.refresh(&tokens, Value::Null),
            client.redeem(&unused, Value::Null),
        ];
        assert!(
            replies
                .iter()
                .all(|reply| matches!(reply.status, 400 | 401)),
            "{replies:?}"
        );
    }
}

#[test]
fn one_environment_is_anothers_provider_across_a_key_rotation() {
    let server = TestServer::start();
    environments::create(&server.ctx("default"), "shop", None, None).unwrap();
    let shop = format!("{}/e/shop", server.url);
    let app = Application::create(
        &server,
        json!({"callback_urls": [format!("{shop}/v1/oauth-callback/home")]}),
    );
    let fields = json!({
        "provider_key": "home", "provider_kind": "custom_oidc", "name": "Home", "issuer": server.url,
        "client_id": app.id, "client_secret": app.secret,
    });
    let backend = server
        .bearer(&server.api_key("shop", ApiKeyKind::Secret))
        .at(&server.backend.url);
    backend.post("/oauth-providers", fields).ok();
    server.create_user(ANN);
    let at_home = server.browser().sign_in(ANN);
    let sign_in = || {
        let mut at_shop = Browser::new(&shop);
        let begun = at_shop
            .post(
                "/v1/client/sign-ins",
                json!({"strategy": "oauth_home", "redirect_url": APP}),
            )
            .response();
        let back = at_home
            .at("")
            .get(&text(&begun["external_verification_redirect_url"]));
        assert_eq!(
            Provider::come_back(
                &mut at_shop,
                back.header("location")
                    .unwrap()
                    .strip_prefix(&shop)
                    .unwrap()
            ),
            APP
        );
        at_shop.get("/v1/me").ok()
    };
    let first = sign_in();
    assert_eq!(first["email_addresses"][0]["email_address"], ANN);
    for _ in 0..2 {
        server.travel(HOUR);
        server.backend.post_empty("/signing-keys/rotate").ok();
        assert_eq!(sign_in()["id"], first["id"]);
    }
}
