//! What has to cover the whole database. These tests find the tables and columns by themselves, in the newest fixture,
//! so they fail when a new one is forgotten.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cli::OTHER_KEY;
use crate::promises::fixture;
use crate::support::*;

const NEWEST: &str = "format-3";
/// Made by triggers, and missing wherever a session has not been written since.
const COPIES: [&str; 4] = ["user_factors", "client_token_hash", "is_current", "role_id"];

/// The values in each `table.column`, sorted. What is left out, migrations and triggers fill.
fn contents(storage: &Storage) -> BTreeMap<String, Vec<String>> {
    let columns = if storage.is_sqlite() {
        "SELECT t.name AS owner, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    } else {
        "SELECT table_name AS owner, column_name AS name FROM information_schema.columns WHERE table_schema = 'public'"
    };
    let columns = storage.select(&format!(
        "SELECT string_agg(owner || '.' || name, ' ') FROM ({columns}) c
         WHERE owner NOT IN ('__diesel_schema_migrations', 'write_probe') AND owner NOT LIKE 'sqlite%'
            AND owner NOT LIKE 'search_%'"
    ));
    let is_a_copy = |column: &&str| {
        column
            .strip_prefix("sessions.")
            .is_some_and(|name| COPIES.contains(&name))
    };
    let columns: Vec<_> = columns
        .split(' ')
        .filter(|column| !is_a_copy(column))
        .collect();
    let cells = columns.iter().map(|column| {
        let table = column.split_once('.').unwrap().0;
        format!(
            "SELECT '{column}=' || coalesce(CAST({column} AS TEXT), 'NULL') AS cell FROM {table}"
        )
    });
    let cells = cells.collect::<Vec<_>>().join(" UNION ALL ");
    let mut found: BTreeMap<_, _> = columns
        .iter()
        .map(|column| (column.to_string(), Vec::new()))
        .collect();
    for cell in storage
        .select(&format!("SELECT string_agg(cell, '¦') FROM ({cells}) c"))
        .split('¦')
    {
        let (column, value) = cell.split_once('=').unwrap();
        found.get_mut(column).unwrap().push(value.to_owned());
    }
    found.values_mut().for_each(|values| values.sort());
    found
}

pub fn columns_with(storage: &Storage, wanted: &str) -> Vec<String> {
    let has_it = |values: &[String]| values.iter().any(|value| value.contains(wanted));
    contents(storage)
        .into_iter()
        .filter(|(_, values)| has_it(values))
        .map(|(column, _)| column)
        .collect()
}

pub fn all_tables(storage: &Storage) -> Vec<String> {
    let mut tables = [
        tables_with_rows(storage, true),
        tables_with_rows(storage, false),
    ]
    .concat();
    tables.sort();
    tables
}

fn tables_with_rows(storage: &Storage, has_rows: bool) -> Vec<String> {
    let columns = contents(storage)
        .into_iter()
        .filter(|(_, values)| values.is_empty() != has_rows);
    let mut tables: Vec<_> = columns
        .map(|(column, _)| column.split_once('.').unwrap().0.to_owned())
        .collect();
    tables.dedup();
    tables
}

/// At the moment when the fixture was made.
fn serve(storage: &Arc<Storage>, facts: &Value) -> TestServer {
    let server = Setup {
        storage: Some(storage.clone()),
        ..Setup::default()
    }
    .start();
    server.travel(facts["made_at"].as_i64().unwrap() - server.now());
    server
}

#[test]
fn the_newest_fixture_has_a_row_in_every_table_and_every_kind_of_secret() {
    let (storage, _) = fixture(NEWEST);
    Install::on(storage.clone()).run("environments list");
    assert_eq!(
        tables_with_rows(&storage, false),
        [""; 0],
        "add to scripts/lib/fill.js, and make a new fixture"
    );
    let domain = crate::architecture::modules("src/domain")
        .into_values()
        .collect::<String>();
    let sealed_fields = domain
        .lines()
        .filter(|line| line.ends_with(": Sealed,") || line.ends_with(": Option<Sealed>,"))
        // A field is indented once, and a method's parameter twice.
        .filter(|line| !line.starts_with("        "))
        .count();
    let sealed = contents(&storage)
        .into_values()
        .filter(|values| values.iter().any(|it| it.starts_with("v1.")));
    assert_eq!(sealed.count(), sealed_fields);
}

#[test]
fn a_backup_and_its_copy_have_every_value() {
    let (install, target) = (Install::on(fixture(NEWEST).0), Storage::new());
    install.run("environments list");
    let before = contents(&install.storage);
    install.run("db backup backup.db");
    install
        .with("DATABASE_URL", "sqlite:backup.db")
        .run(&format!("db copy {}", target.url));
    let after = contents(&target);
    before
        .iter()
        .for_each(|(column, values)| assert_eq!(values, &after[column], "{column}"));
}

#[test]
fn nothing_stays_under_a_master_key_that_was_replaced_or_lost() {
    for is_lost in [false, true] {
        let (storage, _) = fixture(NEWEST);
        let old_key = storage.select("SELECT master_key_id FROM deployment");
        assert!(columns_with(&storage, &old_key).contains(&"totps.secret".to_owned()));
        let install = Install::on(storage.clone()).with("MASTER_KEY", OTHER_KEY);
        if is_lost {
            install.run("db reset-master-key --confirm");
        } else {
            install
                .with("PREVIOUS_MASTER_KEY", &storage.master_key)
                .run("environments list");
        }
        assert_eq!(columns_with(&storage, &old_key), [""; 0]);
        // These are sealed under the environment's secret, which a reset replaces.
        assert_eq!(storage.rows("backup_codes") == 0, is_lost);
    }
}

/// How a table appears in a user's export.
enum InExport {
    /// Its rows are under these kinds in `records`.
    Records(&'static [&'static str]),
    /// The field `user` shows it.
    User,
    /// It is left out, for this reason.
    Omitted(&'static str),
}

/// What a user's deletion does to a table.
#[derive(PartialEq)]
enum AtDeletion {
    /// Nothing there leads to the user any more.
    Erased,
    /// Ids stay, without an address or a name.
    KeepsIds,
    /// Addresses and names stay, since someone else stored them or is still owed them.
    Stays,
}

use AtDeletion::{Erased, KeepsIds, Stays};
use InExport::{Omitted, Records};

/// Every table that can hold something about a user. `services/admin/user_export.rs` and `services/users/deletion.rs`
/// must do as it says, and docs/privacy.md must tell of it.
#[rustfmt::skip]
const ABOUT_USERS: &[(&str, InExport, AtDeletion)] = &[
    ("addresses", Records(&["addresses"]), Erased),
    ("app_invitations", Records(&["app_invitations"]), Stays),
    ("attempts", Records(&["attempts"]), KeepsIds),
    ("audit_events", Records(&["audit_events"]), KeepsIds),
    ("authorizations", Omitted("a code is a secret, and its consent and grant are shown"), KeepsIds),
    ("backup_codes", Records(&["backup_codes"]), Erased),
    ("challenges", Records(&["challenges"]), KeepsIds),
    ("clients", Omitted("a browser's cookie is a secret, and its sessions are shown"), KeepsIds),
    ("consents", Records(&["consents"]), Erased),
    ("counters", InExport::User, Erased),
    ("departures", Records(&["departures"]), Erased),
    ("external_accounts", InExport::User, Erased),
    ("former_identifiers", Records(&["former_identifiers"]), Erased),
    ("grants", Records(&["grants"]), KeepsIds),
    ("idempotency_keys", Omitted("a reply is a sealed copy of what is shown"), KeepsIds),
    ("invitations", Records(&["sent_invitations", "received_invitations"]), Stays),
    ("known_browsers", Records(&["known_browsers"]), Erased),
    ("list_entries", Records(&["list_entries"]), Stays),
    ("memberships", Records(&["memberships"]), Erased),
    ("messages", Records(&["messages"]), Erased),
    ("organizations", Records(&["created_organizations"]), KeepsIds),
    ("passkeys", Records(&["passkeys"]), Erased),
    ("revocations", Omitted("it has only the ids of what is shown"), KeepsIds),
    ("sessions", Records(&["sessions"]), KeepsIds),
    ("sign_in_tokens", Records(&["sign_in_tokens"]), Erased),
    ("totps", Records(&["authenticators"]), Erased),
    ("users", InExport::User, Erased),
    ("webhook_deliveries", Omitted("a body is a copy of what is shown"), Stays),
];

const ABOUT_NO_USER: &str = "api_keys applications deployment embeds environments jobs jwt_templates logos \
    operator_invitations operators permissions providers roles signing_keys verifiers webhook_endpoints";

/// The newest fixture, and the ids of its two users. Between them they have a row of every kind.
fn fixture_with_users() -> (TestServer, [String; 2]) {
    let (storage, facts) = fixture(NEWEST);
    let server = serve(&storage, &facts);
    let [ann, cat] = ["user", "imported"].map(|name| text(&facts[name]["id"]));

    let backend = &server.backend;
    let former = json!({"user_id": cat, "email_address": "cat@old.example.com", "verified": true});
    let former = backend.post("/email-addresses", former).ok();
    backend
        .delete(&format!("/email-addresses/{}", text(&former["id"])))
        .ok();

    let invited = json!({"email_address": "cat@old.example.com", "role": "org:member"});
    let organization = storage.select("SELECT min(id) FROM organizations");
    backend
        .post(
            &format!("/organizations/{organization}/invitations"),
            invited,
        )
        .ok();
    backend
        .post(
            "/invitations",
            json!({"email_address": "cat@old.example.com"}),
        )
        .ok();
    backend
        .post(
            "/blocklist-identifiers",
            json!({"identifier": "cat@old.example.com"}),
        )
        .ok();

    // The fixture's one known browser there is a third user's.
    storage.execute(&format!(
        "UPDATE known_browsers SET user_id = '{cat}' WHERE environment_id = (SELECT environment_id FROM users WHERE id = '{cat}')"
    ));

    (server, [ann, cat])
}

fn export_of(server: &TestServer, user: &str) -> Value {
    server.backend.get(&format!("/users/{user}/export")).ok()
}

fn tables_with(storage: &Storage, wanted: &str) -> Vec<String> {
    let columns = columns_with(storage, wanted);
    let tables = columns
        .iter()
        .map(|column| column.split_once('.').unwrap().0);

    tables.map(str::to_owned).collect()
}

#[test]
fn every_table_has_a_place_in_a_users_export_and_deletion() {
    let mut declared: Vec<_> = ABOUT_USERS.iter().map(|(table, ..)| *table).collect();
    declared.extend(ABOUT_NO_USER.split(' '));
    declared.sort();

    assert_eq!(
        all_tables(&TestServer::start().storage),
        declared,
        "add the table to ABOUT_USERS or to ABOUT_NO_USER"
    );
}

#[test]
fn a_table_that_is_about_no_user_names_none() {
    let (server, users) = fixture_with_users();

    for user in &users {
        for table in tables_with(&server.storage, user) {
            assert!(
                !ABOUT_NO_USER.split(' ').any(|other| other == table),
                "{table}"
            );
        }
    }
}

#[test]
fn an_export_has_rows_of_every_table_that_it_does_not_omit() {
    let (server, users) = fixture_with_users();
    let exports = users.map(|user| export_of(&server, &user));

    let mut declared = Vec::new();
    for (table, in_export, _) in ABOUT_USERS {
        match in_export {
            Records(kinds) => declared.extend_from_slice(kinds),
            Omitted(reason) => assert!(exports[0]["records"].get(table).is_none(), "{reason}"),
            InExport::User => {}
        }
    }
    declared.sort();

    let mut filled = Vec::new();
    for export in &exports {
        let kinds = export["records"].as_object().unwrap().iter();
        filled.extend(
            kinds
                .filter(|(_, rows)| rows[0].is_object())
                .map(|(kind, _)| kind),
        );
    }
    filled.sort();
    filled.dedup();

    assert_eq!(filled, declared);
}

#[test]
fn an_export_has_no_secret_of_any_table() {
    let (server, users) = fixture_with_users();
    let exports = users
        .map(|user| export_of(&server, &user).to_string())
        .concat();

    let mut checked = 0;
    for (column, values) in contents(&server.storage) {
        let is_secret = ["hash", "digest", "secret", "nonce"]
            .iter()
            .any(|word| column.contains(word));

        for value in values {
            if (is_secret || value.starts_with("v1.")) && value.len() > 16 {
                assert!(!exports.contains(&value), "{column}");
                checked += 1;
            }
        }
    }

    assert!(checked > 30, "only {checked} secrets were looked for");
    assert!(!exports.contains("/invitation/"), "an invitation's link");
}

#[test]
fn a_deleted_user_stays_only_where_that_is_declared() {
    let (server, users) = fixture_with_users();
    for user in &users {
        assert_eq!(server.backend.delete(&format!("/users/{user}")).status, 204);
    }
    let fate_of = |table: &str| {
        let declared = ABOUT_USERS.iter().find(|(name, ..)| *name == table);
        declared.map(|(.., fate)| fate)
    };

    for user in &users {
        for table in tables_with(&server.storage, user) {
            assert!(
                matches!(fate_of(&table), Some(KeepsIds | Stays)),
                "{table} has {user}"
            );
        }
    }

    // The audit log's entry about the blocklist is part of a list that someone else made.
    server
        .storage
        .execute("DELETE FROM audit_events WHERE action = 'blocklist_identifier.created'");
    for name in [ANN, "\"Ann\"", PHONE, "cat@", "github|7"] {
        for table in tables_with(&server.storage, name) {
            assert!(fate_of(&table) == Some(&Stays), "{table} has {name}");
        }
    }
}

#[test]
fn of_a_deleted_user_only_an_id_outlasts_the_purges() {
    let (server, users) = fixture_with_users();
    for user in &users {
        assert_eq!(server.backend.delete(&format!("/users/{user}")).status, 204);
    }

    let_years_pass(&server);

    let names = users
        .iter()
        .map(String::as_str)
        .chain([ANN, PHONE, "cat@example.com"]);
    let columns: Vec<_> = names
        .flat_map(|name| columns_with(&server.storage, name))
        .collect();
    assert_eq!(columns, ["organizations.created_by"]);
}

#[test]
fn a_deleted_environment_leaves_no_row_and_takes_no_others() {
    let (server, _) = fixture_with_users();
    let storage = &server.storage;
    let id = storage.select("SELECT id FROM environments WHERE slug = 'default'");

    // Only the fixture's `default` has a row in every table, so it changes places with `staging`.
    storage.execute(
        "UPDATE environments SET slug = 'full' WHERE slug = 'default';
         UPDATE environments SET slug = 'default' WHERE slug = 'staging';",
    );
    let of_others = || {
        let owners = contents(storage).into_iter().filter(|(column, _)| {
            column.ends_with(".environment_id") && !column.starts_with("audit_events.")
        });
        let count = |owners: &[String]| owners.iter().filter(|owner| **owner != id).count();
        owners
            .map(|(column, owners)| (column, count(&owners)))
            .collect::<Vec<_>>()
    };
    let before = of_others();

    Install::on(storage.clone()).run("environments delete full --confirm");

    assert_eq!(columns_with(storage, &id), ["audit_events.target_id"]);
    assert_eq!(of_others(), before);
    if storage.is_sqlite() {
        assert_eq!(storage.rows("search_rows"), storage.rows("users"));
    }
}

pub fn let_years_pass(server: &TestServer) {
    for _ in 0..2 {
        server.run_job("expire-sessions");
        server.travel(1000 * DAY);
    }
    server.run_job("purge");
}

#[test]
fn after_idle_years_only_what_people_manage_is_left() {
    let (storage, facts) = fixture(NEWEST);
    let_years_pass(&serve(&storage, &facts));
    let kept = "addresses api_keys applications backup_codes consents departures deployment embeds environments \
        external_accounts jobs jwt_templates list_entries logos memberships operators organizations passkeys \
        permissions providers roles signing_keys totps users verifiers webhook_endpoints";
    assert_eq!(tables_with_rows(&storage, true).join(" "), kept);
}
