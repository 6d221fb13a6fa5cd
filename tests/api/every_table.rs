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

#[test]
fn of_a_deleted_user_only_an_id_outlasts_the_purges() {
    let (storage, facts) = fixture(NEWEST);
    let server = serve(&storage, &facts);
    let users = ["user", "imported"].map(|name| text(&facts[name]["id"]));
    for user in &users {
        assert_eq!(server.backend.delete(&format!("/users/{user}")).status, 204);
    }
    let traces = || {
        let names = users
            .iter()
            .map(String::as_str)
            .chain([ANN, PHONE, "cat@example.com"]);
        let mut columns: Vec<_> = names
            .flat_map(|name| columns_with(&storage, name))
            .collect();
        columns.sort();
        columns.dedup();
        columns
    };
    let for_a_time = "attempts.draft attempts.user_id audit_events.actor_id audit_events.data audit_events.target_id \
        authorizations.approval challenges.data challenges.recipient invitations.inviter_user_id messages.recipient \
        messages.source_id organizations.created_by revocations.subject sessions.user_id webhook_deliveries.body";
    assert_eq!(traces().join(" "), for_a_time);
    let_years_pass(&server);
    assert_eq!(traces(), ["organizations.created_by"]);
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
        external_accounts jobs jwt_templates list_entries logos memberships organizations passkeys \
        permissions providers roles signing_keys totps users verifiers webhook_endpoints";
    assert_eq!(tables_with_rows(&storage, true).join(" "), kept);
}
