use crate::support::*;

#[test]
fn an_error_has_one_shape_and_the_request_id() {
    let server = TestServer::start();
    let reply = server.anyone().post("/v1/auth/refresh", json!({}));
    let error = json!({"code": "form_param_missing", "message": "Missing parameter", "long_message": "refresh_token is required.", "meta": {"param_name": "refresh_token"}});

    assert_eq!(
        reply.body,
        json!({"errors": [error], "trace_id": reply.header("x-request-id")})
    );
    assert_eq!(
        server.anyone().get("/v1/nothing").outcome(),
        "404 resource_not_found"
    );

    let reply = server.anyone().get("/v1/auth/refresh");
    assert_eq!(reply.outcome(), "405 method_not_allowed");
    assert_eq!(reply.header("allow"), Some("POST"));
    assert_eq!(
        server
            .anyone()
            .post_empty("/v1/environment")
            .header("allow"),
        Some("GET, HEAD")
    );

    for refused in [
        server.anyone().get("/v1/me"),
        server.anyone().get("/api/v1/users"),
    ] {
        assert_eq!(refused.status, 401);
        assert_eq!(
            refused.header("www-authenticate"),
            Some("Bearer realm=\"keywheel\"")
        );
    }
}

#[test]
fn a_body_is_read_however_it_was_saved_or_labelled() {
    let server = TestServer::start();
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<u8>>()
    };
    let text = "{\"name\": \"Café\"}\r\n";
    for body in [
        text.into(),
        format!("\u{feff}{text}").into_bytes(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ] {
        assert_eq!(
            server
                .backend
                .with("Content-Type", "application/x-www-form-urlencoded")
                .send("POST", "/embeds", &body)
                .ok()["name"],
            "Café"
        );
    }
}

#[test]
fn a_bad_body_is_refused_with_its_cause() {
    let server = TestServer::start();
    let nested = |depth: usize| {
        format!(
            r#"{{"username": "ann", "public_metadata": {{"a": {}{}}}}}"#,
            "[".repeat(depth - 2),
            "]".repeat(depth - 2)
        )
    };
    let cases = [
        ("{".to_owned(), "400 malformed_request"),
        ("[]".to_owned(), "400 malformed_request"),
        (
            r#"{"first_name": "\ud800"}"#.to_owned(),
            "400 malformed_request",
        ),
        (" ".repeat(256 * 1024 + 1), "413 request_too_large"),
        (nested(33), "413 request_too_large"),
        (nested(50_000), "413 request_too_large"),
        (
            json!({"username": "ann", "unsafe_metadata": {"a": "x".repeat(8192)}}).to_string(),
            "413 request_too_large unsafe_metadata",
        ),
        (
            json!({"username": "ann", "public_metadata": [1]}).to_string(),
            "422 form_param_invalid public_metadata",
        ),
        (
            json!({"email_address": [1]}).to_string(),
            "422 form_param_invalid email_address",
        ),
        (
            json!({"username": "ann", "first_name": "a\0b"}).to_string(),
            "422 form_param_invalid first_name",
        ),
        (
            json!({"username": "ann", "last_name": "x".repeat(257)}).to_string(),
            "422 form_param_invalid last_name",
        ),
        (
            json!({"username": "ann", "created_at": i64::MAX}).to_string(),
            "422 form_param_invalid created_at",
        ),
        (
            json!({"roles": [{"$serde_json::private::RawValue": "1"}]}).to_string(),
            "422 form_param_invalid roles",
        ),
        (String::new(), "422 form_param_missing email_address"),
        (nested(32), "201"),
    ];
    for (body, expected) in cases {
        assert_eq!(
            server
                .backend
                .send("POST", "/users", body.as_bytes())
                .fault(),
            expected,
            "{body:.80}"
        );
    }
    assert_eq!(
        server
            .backend
            .send("POST", "/users", b"{\"username\": \"caf\xe9\"}")
            .outcome(),
        "400 malformed_request"
    );
    let reply = server.anyone().post(
        "/v1/client/sign-ins",
        json!({"identifier": ANN, "password": 123_456_789}),
    );
    assert_eq!(
        reply.body["errors"][0]["long_message"],
        "password is invalid: expected a string."
    );
}

#[test]
fn a_bad_query_or_path_is_refused_with_its_cause() {
    let server = TestServer::start();
    for (query, param) in [
        ("limit=0", "limit"),
        ("limit=501", "limit"),
        ("limit=ten", "limit"),
        ("offset=-1", "offset"),
        ("order_by=password", "order_by"),
        ("query=a%00", "query"),
    ] {
        assert_eq!(
            server.backend.get(&format!("/users?{query}")).fault(),
            format!("422 form_param_invalid {param}"),
            "{query}"
        );
    }
    assert_eq!(
        server.backend.get("/sessions?status=asleep").fault(),
        "422 form_param_invalid status"
    );
    for id in ["%00", "%ff", "'%20OR%201=1", &"x".repeat(5000)] {
        assert_eq!(
            server.backend.get(&format!("/users/{id}")).outcome(),
            "404 resource_not_found"
        );
    }
}

#[test]
fn a_body_with_much_text_outside_ascii_is_judged_like_any_other() {
    let server = TestServer::start();
    let long = "\u{fdfa}".repeat(10_000);
    let create = |changes| {
        server.backend.post(
            "/users",
            changed(json!({"username": "ann", "ignored": long}), changes),
        )
    };

    assert_eq!(
        create(json!({"public_metadata": long})).fault(),
        "422 form_param_invalid public_metadata"
    );
    assert_eq!(
        create(json!({"first_name": "Zoë"})).ok()["first_name"],
        "Zoë"
    );
}
