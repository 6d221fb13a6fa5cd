//! A mistake is refused with its line and its cure, by a plan as by an apply, and changes nothing.

use super::*;

/// What to replace in the sample, by what, and some words of the refusal. The line at fault is the replacement's last.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str, &str)] = &[
    ("embeds:", "embed:", "Did you mean embeds?"),
    ("max_attempts", "max_atempts", "Did you mean max_attempts?"),
    ("max_attempts", "maxAttempts", "Did you mean max_attempts?"),
    ("lifetime: 120", "zzz: 120", "The fields here are: allowed_clock_skew, claims"),
    ("token_lifetime_seconds: 900", "allowed_organization_ids: []", "Did you mean allowed_organizations?"),
    ("max_attempts: 7", "max_attempts: 7000", "from 1 to 1000"),
    ("max_attempts: 7", "max_attempts: seven", "must be a whole number"),
    ("lifetime: 120", "lifetime: 2m", "with no unit"),
    ("lifetime: 120", "lifetime: 0", "in the JWT template hasura"),
    ("enabled: false", "enabled: never", "must be true or false"),
    ("\"#0f766e\"", "#0f766e", "Put the value in quotes"),
    ("\"#0f766e\"", "greenish", "such as #4f46e5"),
    ("\"*.example.com\"", "*.example.com", "Put the value in quotes"),
    ("\"{{user.id}}\"", "{{user.id}}", "in quotes"),
    ("name: Billing", "name: !important", "Put the value in quotes"),
    ("name: Billing", "name: Billing: all", "in quotes"),
    ("name: Billing", "name: \"a\\0\"", "NUL"),
    ("name: Billing", "name: Billing\n    name: Other", "twice"),
    ("    name: Billing", "     name: Billing", "indentation"),
    ("    name: Billing", "   name: Billing", "Indent this line"),
    ("- https://app.example.com\n", "- https://app.example.com\n    - not an origin\n", "such as https://app.example.com"),
    ("- org:sys_profile:read", "- org:nothing", "Add it to the file's permissions"),
    ("key: org:billing", "key: org:sys_mine", "reserved"),
    ("key: org:invoices:pay\n    name: Pay invoices", "key: org:invoices:pay\n    name: Pay\n  - key: ORG:invoices:pay", "Line 15 has the same key"),
    ("- org:sys_profile:read", "- org:sys_profile:read\n    is_default: true\n  - key: org:member\n    is_default: true", "org:billing is the default too"),
    ("- org:sys_profile:read", "  - org:sys_profile:read", "Indent this line"),
    ("token_lifetime_seconds: 900", "allowed_roles:", "Write [] for an empty list"),
    ("token_lifetime_seconds: 900", "allowed_roles: ADMIN", "must be a list"),
    ("token_lifetime_seconds: 900", "allowed_organizations: [nobody]", "Create it first"),
    ("token_lifetime_seconds: 900", "required_fields: [age]", "`username` or `name`"),
    ("token_lifetime_seconds: 900", "<<: {first_party: true}", "Write the fields out"),
    ("url: https://app.example.com/hooks?token=hunter2", "url: app.example.com", "starting with https://"),
    ("- organizationInvitation.*", "- user.made", "such as user.created"),
    ("provider_key: discord", "provider_key: acme", "set provider_kind"),
    ("client_secret: hunter2-of-discord", "client_secret: [hunter2]", "must be text"),
    ("client_secret: hunter2-of-discord", "client_secret:hunter2: x", "a colon and a space"),
    ("client_secret: hunter2-of-discord", "client_secret: hunter2${X}", "one whole ${VARIABLE}"),
    ("client_secret: hunter2-of-discord", "client_secret: ${X}", "Put the secret itself"),
    ("name: Help", "name: Chat\n  - name: ~", "name is required"),
    ("embeds:", "---\nembeds:", "second document"),
];

#[test]
fn each_is_refused_with_its_line_and_its_cure() {
    let server = TestServer::start();
    let before = export(&server.backend);
    let mut misses = Vec::new();

    for (old, new, words) in MISTAKES {
        let document = SAMPLE.replacen(old, new, 1);
        let end = SAMPLE.find(old).unwrap() + new.trim_end().len();
        let line = document[..end].lines().count();

        let planned = put(&server.backend, "dry_run=true", &document);
        let applied = put(&server.backend, "", &document);
        assert!(
            [400, 422].contains(&applied.status),
            "{new}: {}",
            applied.text
        );
        assert_eq!(planned.body["errors"], applied.body["errors"], "{new}");
        assert!(!applied.text.contains("hunter2"), "{}", applied.text);

        let said = message(&applied);
        let has_line = [':', ',']
            .iter()
            .any(|mark| said.starts_with(&format!("Line {line}{mark}")));
        if !has_line || !said.contains(words) {
            misses.push(format!("{new:?} on line {line}: {said}"));
        }
    }

    assert!(misses.is_empty(), "{misses:#?}");
    assert_eq!(export(&server.backend), before);
}

#[test]
fn a_refusal_of_json_names_its_line_and_its_path() {
    let server = TestServer::start();
    let document =
        json!({"embeds": [{"name": "Help"}], "templates": [{"name": "db", "lifetime": 0}]});

    let reply = put(
        &server.backend,
        "",
        &serde_json::to_string_pretty(&document).unwrap(),
    );

    assert_eq!(
        reply.fault(),
        "422 form_param_invalid templates[0].lifetime"
    );
    assert!(message(&reply).starts_with("Line 9, in the JWT template db: "));
}

#[test]
fn broken_json_gets_advice_about_json() {
    let server = TestServer::start();

    let reply = put(
        &server.backend,
        "",
        "{\n  \"roles\": []\n  \"embeds\": []\n}",
    );

    assert!(
        message(&reply).starts_with("Line 3: Check the commas"),
        "{}",
        reply.text
    );
}

#[test]
fn a_file_without_content_is_refused_and_prunes_nothing() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);

    for document in [
        "",
        "\n",
        "# to do\n",
        "---\n",
        "null",
        "[]",
        "error: no database",
        "{\"roles\": [",
    ] {
        let reply = put(&server.backend, "prune=true", document);
        assert!([400, 422].contains(&reply.status), "{document:?}");
    }
    assert_eq!(server.storage.rows("embeds"), 1);
}

#[test]
fn a_limit_counts_what_will_be_left() {
    let server = TestServer::start();
    let templates = |prefix: &str| {
        let entries: Vec<_> = (0..100)
            .map(|n| json!({"name": format!("{prefix}{n}")}))
            .collect();
        json!({"templates": entries}).to_string()
    };
    apply(&server.backend, &templates("old"));

    for query in ["dry_run=true", ""] {
        let reply = put(&server.backend, query, &templates("new"));
        assert_eq!(reply.fault(), "409 limit_reached templates");
    }

    put(&server.backend, "prune=true", &templates("new")).ok();
    assert_eq!(server.storage.rows("jwt_templates"), 100);
}

#[test]
fn the_cost_of_a_document_is_bounded() {
    let server = TestServer::start();
    let in_claims = |claims: &str| format!("templates: [{{name: a, claims: {{{claims}}}}}]");

    let doubling: String = (1..40)
        .map(|n| format!(", a{n}: &a{n} [*a{0}, *a{0}]", n - 1))
        .collect();
    let nesting: String = (1..60)
        .map(|n| format!(", a{n}: &a{n} [*a{}]", n - 1))
        .collect();
    let long_text = format!("a: &a {}, b: [{}]", "x".repeat(500_000), "*a,".repeat(100));

    for (case, document) in [
        ("bytes", format!("# {}", "x".repeat(1 << 20))),
        ("punctuation", format!("[{}]", "1,".repeat(400_000))),
        ("values", "- 1\n".repeat(40_000)),
        ("depth", format!("{}1", "- ".repeat(10_000))),
        (
            "entries",
            format!("embeds:\n{}", "- name: a\n".repeat(1001)),
        ),
        (
            "aliases that double",
            in_claims(&format!("a0: &a0 x{doubling}")),
        ),
        (
            "aliases that nest",
            in_claims(&format!("a0: &a0 x{nesting}")),
        ),
        ("aliases of a long text", in_claims(&long_text)),
    ] {
        assert_eq!(
            put(&server.backend, "", &document).outcome(),
            "413 request_too_large",
            "{case}"
        );
    }
}

#[test]
fn an_emptied_group_of_settings_stays_and_an_emptied_list_is_refused() {
    let server = TestServer::start();
    let settings = |settings: Value| {
        put(
            &server.backend,
            "",
            &json!({"settings": settings}).to_string(),
        )
    };

    assert_eq!(
        settings(json!({"passkeys": null})).ok()["changes"],
        json!([])
    );
    assert!(
        message(&settings(json!({"allowed_origins": null}))).contains("Write [] for an empty list")
    );
    assert!(
        message(&settings(json!({"sessions": {"claims": null}})))
            .contains("sessions.claims has no value")
    );
}
