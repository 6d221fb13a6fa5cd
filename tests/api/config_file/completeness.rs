//! These fail when a new table, setting or field is missing from the document.

use std::collections::BTreeSet;

use super::*;
use crate::every_table::all_tables;

/// Each section, with its table and the route that creates one of its resources.
const SECTIONS: [(&str, &str, &str); 7] = [
    ("permissions", "permissions", "/permissions"),
    ("roles", "roles", "/roles"),
    ("templates", "jwt_templates", "/jwt-templates"),
    ("providers", "providers", "/oauth-providers"),
    ("applications", "applications", "/oauth-applications"),
    (
        "webhook_endpoints",
        "webhook_endpoints",
        "/webhooks/endpoints",
    ),
    ("embeds", "embeds", "/embeds"),
];

const IN_THE_SETTINGS: [&str; 2] = ["environments", "logos"];

/// Why a table is not in the document, and the tables to which that applies.
#[rustfmt::skip]
const LEFT_OUT: [(&str, &[&str]); 6] = [
    ("they are keys, which each environment has its own of", &[
        "api_keys", "signing_keys", "verifiers",
    ]),
    ("they are users and organizations", &[
        "addresses", "backup_codes", "consents", "departures", "external_accounts", "former_identifiers", "invitations",
        "known_browsers", "memberships", "organizations", "passkeys", "totps", "users",
    ]),
    ("they are operators, who belong to no one environment", &[
        "operator_invitations", "operators",
    ]),
    ("they are lists of people", &[
        "app_invitations", "list_entries",
    ]),
    ("they are sessions, or steps toward one", &[
        "attempts", "authorizations", "challenges", "clients", "grants", "revocations", "sessions", "sign_in_tokens",
    ]),
    ("they are the server's own records", &[
        "audit_events", "counters", "deployment", "idempotency_keys", "jobs", "messages", "webhook_deliveries",
    ]),
];

fn names(object: &Value) -> BTreeSet<String> {
    object.as_object().unwrap().keys().cloned().collect()
}

#[test]
fn every_table_is_declared_as_in_the_document_or_out_of_it() {
    let server = TestServer::start();

    let mut declared = IN_THE_SETTINGS.to_vec();
    declared.extend(SECTIONS.map(|(_, table, _)| table));
    declared.extend(LEFT_OUT.iter().flat_map(|(_, tables)| *tables));
    declared.sort();
    assert_eq!(all_tables(&server.storage), declared);

    let mut sections = BTreeSet::from(SECTIONS.map(|(section, ..)| section.to_owned()));
    sections.insert("settings".to_owned());
    assert_eq!(names(&export(&server.backend)), sections);
}

#[test]
fn an_entry_has_every_field_of_its_create_request() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    let document = export(&server.backend);
    let openapi = server.anyone().get("/openapi.json").ok();

    for (section, _, path) in SECTIONS {
        let body = &openapi["paths"][format!("/api/v1{path}")]["post"]["requestBody"];
        let reference = text(&body["content"]["application/json"]["schema"]["$ref"]);
        let mut fields = names(&openapi.pointer(&reference[1..]).unwrap()["properties"]);

        // This one is an instruction, and is not stored.
        fields.remove("linked_accounts");
        if fields.remove("allowed_organization_ids") {
            fields.insert("allowed_organizations".to_owned());
        }

        assert_eq!(names(&document[section][0]), fields, "{section}");
    }
}

#[test]
fn the_document_has_every_setting_even_at_its_default() {
    let server = TestServer::start();

    let mut instance = server.backend.get("/instance").ok();
    for read_only in ["id", "kind", "url"] {
        instance.as_object_mut().unwrap().remove(read_only);
    }
    let settings = export(&server.backend)["settings"].take();
    assert_eq!(settings, instance);

    let openapi = server.anyone().get("/openapi.json").ok();
    assert_eq!(
        names(&settings),
        names(&openapi["components"]["schemas"]["Settings"]["properties"])
    );
}
