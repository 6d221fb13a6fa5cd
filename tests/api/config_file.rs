//! An environment's configuration as one document.

mod command;
mod completeness;
mod dashboard;
mod mistakes;
mod pruning;
mod round_trip;
mod saved_files;
mod secrets;

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::admin::environments;
use keywheel::services::configuration::{Document, Options, Plan};

use crate::support::*;

pub const SAMPLE: &str = include_str!("../fixtures/keywheel.yaml");
const LOGO: &str = "data:image/gif;base64,R0lGODlhAQABAAAAACw=";

fn put(backend: &Caller, query: &str, document: &str) -> Reply {
    backend.send("PUT", &format!("/config?{query}"), document.as_bytes())
}

#[track_caller]
fn apply(backend: &Caller, document: &str) -> Value {
    put(backend, "", document).ok()["changes"].take()
}

#[track_caller]
fn export(backend: &Caller) -> Value {
    backend.get("/config").ok()
}

fn message(reply: &Reply) -> String {
    text(&reply.body["errors"][0]["long_message"])
}

/// Each change as a few words, such as `create roles org:billing`.
fn titles(changes: &Value) -> Vec<String> {
    let title = |change: &Value| {
        let words = ["action", "section", "name"].map(|field| change[field].as_str());
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };

    changes.as_array().unwrap().iter().map(title).collect()
}

/// The Backend API of a new environment.
fn new_environment(server: &TestServer, slug: &str) -> Caller {
    environments::create(&server.ctx("default"), slug, None, None).unwrap();

    server
        .bearer(&server.api_key(slug, ApiKeyKind::Secret))
        .at(&server.backend.url)
}

fn create_organization(backend: &Caller, slug: &str) -> String {
    let fields = json!({"name": "Acme Inc", "slug": slug});
    text(&backend.post("/organizations", fields).ok()["id"])
}

#[test]
fn a_dry_run_lists_what_an_apply_then_does() {
    let server = TestServer::start();
    let before = export(&server.backend);
    let audited = server.audited();

    let planned = put(&server.backend, "dry_run=true", SAMPLE).ok()["changes"].take();
    assert_eq!(export(&server.backend), before);
    assert_eq!(server.audited(), audited);
    assert_eq!(
        titles(&planned),
        [
            "update settings",
            "create permissions org:invoices:pay",
            "create roles org:billing",
            "create templates hasura",
            "create providers discord",
            "create applications Notes",
            "create webhook_endpoints https://app.example.com/hooks?…",
            "create embeds Help",
        ]
    );

    let applied = apply(&server.backend, SAMPLE);
    assert_eq!(pluck(&applied, "fields"), pluck(&planned, "fields"));

    for action in [
        "instance.updated",
        "permission.created",
        "role.created",
        "embed.created",
    ] {
        assert!(server.audited().contains(&action.to_owned()), "{action}");
    }
}

#[test]
fn applying_a_file_again_changes_and_records_nothing() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    let audited = server.audited();

    let other_spelling = "settings: {name: ' Café Acme ', appearance: {color_primary: '#0F766E'}}\n\
        roles: [{key: ORG:Billing, permissions: [org:sys_profile:read, org:invoices:pay]}]\n\
        webhook_endpoints: [{url: 'https://APP.example.com:443/hooks?token=hunter2'}]";

    for document in [SAMPLE, &export(&server.backend).to_string(), other_spelling] {
        assert_eq!(apply(&server.backend, document), json!([]));
    }
    assert_eq!(server.audited(), audited);
}

#[test]
fn what_the_file_does_not_name_stays() {
    let server = TestServer::start();
    apply(&server.backend, SAMPLE);
    let mut expected = export(&server.backend);

    let changes = apply(
        &server.backend,
        "settings: {lockout: {duration_seconds: 60}}\n\
         permissions: [{key: org:invoices:pay, description: With our money}]\n\
         roles: [{key: org:billing, name: Accounts}]\n\
         templates: [{name: hasura, lifetime: 30}]\n\
         providers: [{provider_key: discord, enabled: false}]\n\
         applications: [{name: Notes, first_party: true}]\n\
         webhook_endpoints: [{url: 'https://app.example.com/hooks?token=hunter2', enabled_event_types: [user.deleted]}]\n\
         embeds: [{name: Help, allowed_domains: []}]",
    );

    expected["settings"]["lockout"]["duration_seconds"] = 60.into();
    expected["permissions"][0]["description"] = "With our money".into();
    expected["roles"][1]["name"] = "Accounts".into();
    expected["templates"][0]["lifetime"] = 30.into();
    expected["providers"][0]["enabled"] = false.into();
    expected["applications"][0]["first_party"] = true.into();
    expected["webhook_endpoints"][0]["enabled_event_types"] = json!(["user.deleted"]);
    expected["embeds"][0]["allowed_domains"] = json!([]);

    assert_eq!(export(&server.backend), expected);
    assert_eq!(
        changes[0]["fields"],
        json!([{"field": "lockout.duration_seconds", "from": 900, "to": 60}])
    );
}

#[test]
fn an_export_sets_another_environments_settings_back_to_their_defaults() {
    let server = TestServer::start();
    let staging = new_environment(&server, "staging");
    server.configure(json!({
        "sessions": {"audience": "api", "claims": {"a": 1}, "outage_grace_seconds": 60},
        "organizations": {"members_edit_metadata": false},
        "sign_in": {"password": false},
        "appearance": {"logo": LOGO},
    }));

    apply(&server.backend, &export(&staging).to_string());

    assert_eq!(export(&server.backend), export(&staging));
    assert_eq!(server.storage.rows("logos"), 0);
}

#[test]
fn the_logo_travels() {
    let server = TestServer::start();
    let staging = new_environment(&server, "staging");
    staging
        .patch("/instance", json!({"appearance": {"logo": LOGO}}))
        .ok();

    let changes = apply(&server.backend, &export(&staging).to_string());
    assert!(!changes.to_string().contains("base64"), "{changes}");

    let url = text(&server.backend.get("/instance").ok()["appearance"]["logo"]);
    assert!(Caller::new(&url).get("").text.starts_with("GIF89a"));
}

#[test]
fn a_new_algorithm_replaces_the_next_key_only_when_it_is_applied() {
    let server = TestServer::start();
    let document = "settings: {signing_keys: {algorithm: ES256}}";
    let algorithms = || pluck(&server.jwks()["keys"], "alg");

    let plan = put(&server.backend, "dry_run=true", document);
    assert!(plan.text.contains("next signing key is replaced"));
    assert_eq!(algorithms(), ["RS256", "RS256"]);

    apply(&server.backend, document);
    assert_eq!(algorithms(), ["RS256", "ES256"]);
}

#[test]
fn a_failure_in_the_last_write_undoes_all_before_it() {
    let server = TestServer::start();
    let before = export(&server.backend);
    let audited = server.audited();

    server.storage.execute(if server.storage.is_sqlite() {
        "CREATE TRIGGER no_embeds BEFORE INSERT ON embeds BEGIN SELECT RAISE(ABORT, 'no'); END"
    } else {
        "ALTER TABLE embeds ADD CHECK (name = '')"
    });

    assert_eq!(put(&server.backend, "", SAMPLE).status, 503);
    assert_eq!(export(&server.backend), before);
    assert_eq!(server.audited(), audited);
}

#[test]
fn a_plan_is_not_applied_after_the_environment_has_changed() {
    let server = TestServer::start();
    let rivals = [
        (
            "/permissions",
            json!({"key": "org:invoices:pay", "name": "Pay"}),
        ),
        ("/embeds", json!({"name": "Help"})),
    ];

    for (path, fields) in rivals {
        let ctx = server.ctx("default");
        let document = Document::parse(SAMPLE.as_bytes()).unwrap();
        let plan = Plan::new(&ctx, document, Options::default()).unwrap();

        server.backend.post(path, fields).ok();
        let before = export(&server.backend);

        let refusal = plan.apply().map(drop).unwrap_err();
        assert_eq!(refusal.code.as_str(), "conflict", "{path}");
        assert_eq!(export(&server.backend), before);
    }
}

#[test]
fn applies_at_the_same_moment_make_each_resource_once() {
    let server = TestServer::start();

    let replies = at_once(4, |_| put(&server.backend, "", SAMPLE));

    assert_eq!(
        count_of(&replies, "200") + count_of(&replies, "409 conflict"),
        4
    );
    for table in ["applications", "embeds", "webhook_endpoints"] {
        assert_eq!(server.storage.rows(table), 1, "{table}");
    }
}

#[test]
fn a_duplicate_stops_the_export_and_any_file_that_names_it() {
    let server = TestServer::start();
    let first = text(&server.backend.post("/embeds", json!({"name": "Help"})).ok()["id"]);
    server.backend.post("/embeds", json!({"name": "Help"})).ok();

    for reply in [
        server.backend.get("/config"),
        put(&server.backend, "", SAMPLE),
    ] {
        assert_eq!(reply.outcome(), "409 conflict");
        assert!(message(&reply).contains("Several embeds have the name Help"));
        assert!(message(&reply).contains(&first));
    }
}

#[test]
fn an_organization_goes_by_its_slug_and_the_plan_says_which_it_is() {
    let server = TestServer::start();
    let staging = new_environment(&server, "staging");
    let in_staging = create_organization(&staging, "acme");
    let fields =
        json!({"name": "Wiki", "callback_urls": [APP], "allowed_organization_ids": [in_staging]});
    staging.post("/oauth-applications", fields).ok();
    let document = export(&staging).to_string();

    let refusal = put(&server.backend, "dry_run=true", &document);
    assert_eq!(
        refusal.fault(),
        "422 form_param_invalid applications[0].allowed_organizations"
    );

    let here = create_organization(&server.backend, "acme");
    let plan = put(&server.backend, "dry_run=true", &document);
    assert!(
        plan.text
            .contains(&format!("The organization acme is {here}"))
    );

    apply(&server.backend, &document);
    let applications = server.backend.get("/oauth-applications").ok();
    assert_eq!(
        applications["data"][0]["allowed_organization_ids"],
        json!([here])
    );
}

#[test]
fn a_deleted_organization_never_opens_an_application_to_all() {
    let server = TestServer::start();
    let organization = create_organization(&server.backend, "acme");
    let application =
        Application::create(&server, json!({"allowed_organization_ids": [organization]}));
    server
        .backend
        .delete(&format!("/organizations/{organization}"))
        .ok();

    let mut document = export(&server.backend);
    document["applications"][0]["first_party"] = false.into();
    apply(&server.backend, &document.to_string());

    let stored = server.backend.get(&application.path).ok();
    assert_eq!(stored["allowed_organization_ids"], json!([organization]));

    let staging = new_environment(&server, "staging");
    assert_eq!(put(&staging, "", &document.to_string()).status, 422);
}

#[test]
fn the_default_moves_to_one_role() {
    let server = TestServer::start();

    apply(
        &server.backend,
        "roles:\n- {key: org:guest, name: Guest, permissions: [], is_default: true}\n- {key: org:member, name: Staff}",
    );

    let roles = export(&server.backend)["roles"].take();
    assert_eq!(pluck(&roles, "name"), ["Admin", "Guest", "Staff"]);
    assert_eq!(pluck(&roles, "is_default"), [false, true, false]);
}

#[test]
fn invitations_are_judged_once_all_roles_have_changed() {
    let (server, ann) = TestServer::with_ann();
    let organization = text(
        &ann.post("/v1/organizations", json!({"name": "Acme"}))
            .response()["id"],
    );
    let invitations = format!("/organizations/{organization}/invitations");
    ann.post(
        &format!("/v1{invitations}"),
        json!({"email_address": BOB, "role": "org:member"}),
    )
    .ok();
    let statuses = || pluck(&server.backend.get(&invitations).ok(), "status");

    let mut document = export(&server.backend);
    let grant = |document: &mut Value, role: usize, key: &str| {
        document["roles"][role]["permissions"]
            .as_array_mut()
            .unwrap()
            .push(key.into());
    };
    document["permissions"] = json!([{"key": "org:a", "name": "A"}, {"key": "org:b", "name": "B"}]);

    // The member gets the permission before the admin, who has invited one.
    document["roles"].as_array_mut().unwrap().reverse();
    grant(&mut document, 0, "org:a");
    grant(&mut document, 1, "org:a");
    apply(&server.backend, &document.to_string());
    assert_eq!(statuses(), ["pending"]);

    grant(&mut document, 0, "org:b");
    apply(&server.backend, &document.to_string());
    assert_eq!(statuses(), ["revoked"]);
}

#[test]
fn a_switch_that_is_mistyped_applies_nothing() {
    let server = TestServer::start();

    for query in [
        "dry_run",
        "dry_run=",
        "dryrun=true",
        "dry-run=true",
        "dry_run=maybe",
    ] {
        assert_eq!(put(&server.backend, query, SAMPLE).status, 422, "{query}");
    }
    assert_eq!(server.storage.rows("embeds"), 0);
}
