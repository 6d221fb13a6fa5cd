//! Deleting all of an environment's rows, a batch at a time.
//!
//! Many tables have no index that starts with the environment, and one would slow every sign-in. So a sweep walks each
//! table by its primary key. That also covers a new table as soon as the schema lists it.

use diesel::prelude::*;
use diesel::sql_types::Text;

use super::copy::TableVisitor;
use super::lookup::{self, Placeholders};
use super::schema::{api_keys, environments, revocations, visit_tables, webhook_endpoints};
use super::{Conn, Record, search};
use crate::domain::admin::environment::Environment;
use crate::domain::{Id, Result};

/// Rows that one read looks at.
const PAGE: usize = 2000;
/// Rows that one transaction deletes: few enough that other writers hardly wait.
const BATCH: usize = 200;

/// These have no `environment_id`.
const NOT_SWEPT: [&str; 6] = [
    "deployment",
    "environments",
    "jobs",
    "logos",
    "operator_invitations",
    "operators",
];
/// A node of release 0.2 would still send these messages, and event sockets close once their sessions are gone.
const SWEPT_FIRST: [&str; 2] = ["messages", "sessions"];
/// A node of release 0.2 loads every environment's keys, and serves nothing at all if some are missing.
const KEPT_TO_THE_END: &str = "signing_keys";
/// These have an index on `(environment_id, id)`, so other environments' rows need not be read.
const INDEXED: [&str; 3] = ["audit_events", "sessions", "webhook_deliveries"];
/// The search index has these.
const SEARCHED: [&str; 2] = ["organizations", "users"];

/// How far the deletion of one environment has come. A new sweep starts again from the first table.
pub struct Sweep {
    environment: Id<Environment>,
    /// Those that are left, with the current one last. Children go before their parents, so no batch cascades far.
    tables: Vec<&'static str>,
    /// The last id that was read from the current table.
    position: String,
}

/// Rows of one table that go in one transaction.
pub struct Batch {
    table: &'static str,
    ids: Vec<String>,
}

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = Text)]
    id: String,
    #[diesel(sql_type = Text)]
    environment_id: String,
}

struct TableNames(Vec<&'static str>);

impl TableVisitor for TableNames {
    fn visit<T: Record>(&mut self) -> Result<()> {
        self.0.push(T::TABLE);
        Ok(())
    }
}

impl Sweep {
    pub fn new(environment: &Id<Environment>) -> Result<Self> {
        let mut names = TableNames(Vec::new());
        visit_tables(&mut names)?;

        let mut tables = names.0;
        tables.retain(|table| {
            !NOT_SWEPT.contains(table) && !SWEPT_FIRST.contains(table) && *table != KEPT_TO_THE_END
        });
        tables.extend(SWEPT_FIRST.iter().rev());

        Ok(Self {
            environment: environment.clone(),
            tables,
            position: String::new(),
        })
    }

    /// Reads the next page, and returns the environment's rows in it. Returns `None` after the last table.
    pub fn next_page(&mut self, conn: &mut Conn) -> Result<Option<Vec<Batch>>> {
        let Some(&table) = self.tables.last() else {
            return Ok(None);
        };
        let rows = self.read(conn, table)?;

        if let Some(last) = rows.get(PAGE - 1) {
            self.position = last.id.clone();
        } else {
            self.tables.pop();
            self.position.clear();
        }

        let own: Vec<_> = rows
            .into_iter()
            .filter(|row| row.environment_id == self.environment.as_str())
            .map(|row| row.id)
            .collect();
        let batches = own.chunks(BATCH).map(|ids| Batch {
            table,
            ids: ids.to_vec(),
        });

        Ok(Some(batches.collect()))
    }

    fn read(&self, conn: &mut Conn, table: &str) -> Result<Vec<Row>> {
        let mut values = Placeholders::default();

        let mut condition = format!("id > {}", values.add(&self.position));
        if INDEXED.contains(&table) {
            let environment = values.add(self.environment.as_str());
            condition += &format!(" AND environment_id = {environment}");
        }

        let select = format!(
            "SELECT id, environment_id FROM {table} WHERE {condition} ORDER BY id LIMIT {PAGE}"
        );
        Ok(values.bind_to(select).load(conn)?)
    }
}

impl Batch {
    /// Returns how many of its rows were still there.
    pub fn delete(&self, tx: &mut Conn, environment: &Id<Environment>) -> Result<usize> {
        let delete = |tx: &mut Conn| lookup::delete(tx, self.table, &self.ids);
        let deleted = if SEARCHED.contains(&self.table) {
            search::erasing_later(tx, delete)?
        } else {
            delete(tx)?
        };

        // Triggers have listed some of those rows. Left here, the list would be dated by other environments' writes.
        let just_listed = revocations::changed_at
            .is_null()
            .and(revocations::environment_id.eq(environment.as_str()));
        diesel::delete(revocations::table.filter(just_listed)).execute(tx)?;

        Ok(deleted)
    }
}

/// Removes the ways in and out that don't depend on an environment's URL: its API keys and its webhooks.
pub fn disconnect(tx: &mut Conn, environment: &Id<Environment>) -> Result<()> {
    let keys = api_keys::table.filter(api_keys::environment_id.eq(environment.as_str()));
    diesel::delete(keys).execute(tx)?;

    let endpoints =
        webhook_endpoints::table.filter(webhook_endpoints::environment_id.eq(environment.as_str()));
    diesel::update(endpoints)
        .set(webhook_endpoints::enabled.eq(false))
        .execute(tx)?;

    Ok(())
}

/// Deletes what a finished sweep has left, and the environment's own row.
pub fn delete_rest(tx: &mut Conn, environment: &Id<Environment>) -> Result<()> {
    // The jobs of a node of release 0.2 may have added audit events and revocations since those were swept.
    for table in [KEPT_TO_THE_END, "audit_events", "revocations"] {
        diesel::sql_query(format!("DELETE FROM {table} WHERE environment_id = $1"))
            .bind::<Text, _>(environment.as_str())
            .execute(tx)?;
    }

    lookup::delete(tx, "logos", &[environment.to_string()])?;
    diesel::delete(environments::table.find(environment.as_str())).execute(tx)?;
    Ok(())
}
