//! Secrets go in, and come out only once, when Keywheel has made them.

use super::*;

#[test]
fn a_secret_that_keywheel_makes_is_shown_once_and_works() {
    let (server, ann) = TestServer::with_ann();
    let document = json!({
        "applications": [{"name": "Notes", "callback_urls": [APP], "first_party": true}],
        "webhook_endpoints": [{"url": "https://app.example.com/hooks", "enabled": false}],
    })
    .to_string();

    let plan = put(&server.backend, "dry_run=true", &document).ok();
    assert_eq!(
        pluck(&plan["changes"], "issued"),
        [Value::Null, Value::Null]
    );

    let changes = apply(&server.backend, &document);
    assert!(text(&changes[1]["issued"]["signing_secret"]).starts_with("whsec_"));
    Application::of(&server, &changes[0]["issued"]).tokens(&ann, Value::Null);

    for path in ["/config", "/audit-events"] {
        let shown = server.backend.get(path).text;
        assert!(
            !shown.contains("ocs_") && !shown.contains("whsec_"),
            "{path}"
        );
    }
}

#[test]
fn no_plan_or_audit_event_has_a_secret_of_the_file() {
    let server = TestServer::start();
    let rotated = SAMPLE.replace("hunter2-of-discord", "hunter2-again");

    for document in [SAMPLE, &rotated] {
        let changes = apply(&server.backend, document).to_string();
        assert!(
            changes.contains("(secret)") && !changes.contains("hunter2"),
            "{changes}"
        );
    }

    assert!(!server.backend.get("/audit-events").text.contains("hunter2"));
    assert_eq!(
        export(&server.backend)["providers"][0]["client_secret"],
        "${PROVIDER_DISCORD_SECRET}"
    );
}

#[test]
fn to_the_api_a_placeholder_keeps_the_stored_secret() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    let stored = || server.storage.select("SELECT client_secret FROM providers");
    let before = stored();

    // The server's own process has this variable.
    let changes = apply(
        &server.backend,
        "providers: [{provider_key: discord, name: Chat, client_secret: '${PATH}'}]",
    );

    assert_eq!(pluck(&changes[0]["fields"], "field"), ["name"]);
    assert_eq!(stored(), before);
}

#[test]
fn providers_with_like_keys_get_a_variable_each() {
    let server = TestServer::start();
    for key in ["a_b", "a-b"] {
        let provider = Provider::start();
        let fields = changed(provider.fields(), json!({"provider_key": key}));
        provider.register(&server, fields);
    }

    assert_eq!(
        pluck(&export(&server.backend)["providers"], "client_secret"),
        ["${PROVIDER_A_B_SECRET}", "${PROVIDER_A_B_SECRET_2}"]
    );
}

#[test]
fn a_placeholder_that_is_misspelled_is_not_taken_for_the_secret() {
    let server = TestServer::start();
    let provider = |client_id: &str, secret: &str| {
        let entry =
            json!({"provider_key": "google", "client_id": client_id, "client_secret": secret});
        json!({"providers": [entry]}).to_string()
    };
    apply(&server.backend, &provider("id", "real"));

    for typed in ["$GOOGLE_SECRET", "(secret)", "${GOOGLE SECRET}"] {
        let refused = put(&server.backend, "", &provider("id", typed));
        assert!(
            message(&refused).contains("one whole ${VARIABLE}"),
            "{typed}"
        );
    }

    let plan = put(
        &server.backend,
        "dry_run=true",
        &provider("staging", "${GOOGLE_SECRET}"),
    );
    assert!(plan.text.contains("its secret does not"), "{}", plan.text);
}
