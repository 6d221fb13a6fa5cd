//! What a release promises: its routes, and that what it stored opens in every later one.

use crate::support::*;

/// A difference here is a change to the API. Accept an addition with `INSTA_UPDATE=always cargo test`; a removal or a
/// changed type breaks programs that were written against a release.
#[test]
fn the_openapi_document_is_as_reviewed() {
    let server = Setup { public_url: Some("http://localhost:3000"), ..Setup::default() }.start();
    insta::assert_snapshot!(
        "openapi",
        serde_json::to_string_pretty(&server.anyone().get("/openapi.json").ok()).unwrap()
    );
}

/// Each folder is what one released format stored; scripts/make-fixture.js makes them.
#[test]
fn what_each_released_format_stored_still_opens() {
    opens(&std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"));
}

fn opens(fixture: &std::path::Path) {
    let read = |name| std::fs::read(fixture.join(name)).unwrap();
    let (storage, mut facts) = (Storage::new(), serde_json::from_slice::<Value>(&read("facts.json")).unwrap());
    match storage.url.strip_prefix("sqlite:") {
        Some(path) => std::fs::write(path, read("sqlite.db")).unwrap(),
        None => storage.execute(&String::from_utf8(read("postgres.sql")).unwrap()),
    }
    let server = Setup { storage: Some(storage), ..Setup::default() }.start();
    server.travel(facts["made_at"].as_i64().unwrap() + 2 * MINUTE - server.now());
    assert_eq!(server.jwks(), facts["jwks"]);

    let found = server.bearer(&text(&facts["secret_key"])).get("/api/v1/users?query=ann@ex").ok();
    for (field, value) in facts["user"].as_object().unwrap() {
        assert_eq!(&found["data"][0][field], value, "{field}");
    }
    let caller = server.anyone().with("Cookie", &format!("__client={}", text(&facts["client_cookie"])));
    let mut ann = Browser { caller, sid: text(&facts["sid"]), ..server.browser() };
    let claims = server.claims(&ann.token());
    assert_eq!(json!([claims["org"]["slug"], claims["mfa"]]), json!(["acme", ["totp", "backup_code"]]));
    ann.answer(&text(&facts["phone_answer"]), &server.last_code(PHONE)).ok();

    for (strategy, code) in
        [("totp", server.totp(&text(&facts["totp_secret"]))), ("backup_code", text(&facts["backup_code"]))]
    {
        let mut browser = server.browser().sign_in(ANN);
        browser.answer(&browser.challenge(strategy), &code).ok();
        browser.token();
    }
    crate::token_sessions::refresh(&server, &facts).ok();
    server.claims(&crate::impersonation::impersonate(&server, &text(&facts["access_key"]), ANN, Value::Null));
    let tenant =
        crate::identity::Tenant { server: &server, embed: text(&facts["embed"]), secret: facts["embed_secret"].take() };
    tenant.resolve(&tenant.sign(Value::Null)).ok();
    Browser::new(&format!("{}/dashboard", server.url)).sign_in("op@example.com").token();
    Browser::new(&format!("{}/e/staging", server.url)).sign_up(ANN).token();
    server.backend.post("/signing-keys/rotate", json!({"force": true})).ok();
    server.claims(&ann.token());
}
