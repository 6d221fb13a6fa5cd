//! Finding and changing rows by lists of values, in a table that is named at run time.
//!
//! Only values are bound. Tables, columns and conditions become part of the SQL, so they must be constants.

use diesel::prelude::*;
use diesel::query_builder::{BoxedSqlQuery, SqlQuery};
use diesel::sql_types::Text;

use super::Conn;
use super::connect::MultiBackend;
use crate::domain::admin::environment::Environment;
use crate::domain::{Id, Result};

/// Both databases limit a statement's parameters.
const VALUES_AT_ONCE: usize = 500;

/// The values of one statement. SQLite numbers placeholders as it meets them, so add values in the SQL's order.
#[derive(Default)]
pub(super) struct Placeholders<'a>(Vec<&'a str>);

impl<'a> Placeholders<'a> {
    /// Returns the placeholder that stands for the value.
    pub fn add(&mut self, value: &'a str) -> String {
        self.0.push(value);
        format!("${}", self.0.len())
    }

    fn add_list(&mut self, values: &'a [String]) -> String {
        let placeholders: Vec<_> = values.iter().map(|value| self.add(value)).collect();
        placeholders.join(", ")
    }

    pub fn bind_to(self, sql: String) -> BoxedSqlQuery<'a, MultiBackend, SqlQuery> {
        let mut query = diesel::sql_query(sql).into_boxed();
        for value in self.0 {
            query = query.bind::<Text, _>(value);
        }

        query
    }
}

#[derive(QueryableByName)]
struct Found {
    #[diesel(sql_type = Text)]
    id: String,
}

/// Finds the ids of one environment's rows.
pub(super) struct Lookup<'a> {
    pub conn: &'a mut Conn,
    pub environment: &'a Id<Environment>,
    /// Stops at this many of the newest rows, for each statement.
    pub limit: Option<usize>,
}

impl Lookup<'_> {
    /// The rows of `table` whose `key` is among `values`. An index must start with the key, which may follow a condition
    /// and `AND`.
    pub fn ids(&mut self, table: &str, key: &str, values: &[String]) -> Result<Vec<String>> {
        // The `|| ''` keeps the planner off the indexes that start with the environment.
        self.select(table, "environment_id || ''", key, values)
    }

    /// As [`Lookup::ids`], where the index has the environment before the key.
    pub fn ids_within_environment(
        &mut self,
        table: &str,
        key: &str,
        values: &[String],
    ) -> Result<Vec<String>> {
        self.select(table, "environment_id", key, values)
    }

    fn select(
        &mut self,
        table: &str,
        scope: &str,
        key: &str,
        values: &[String],
    ) -> Result<Vec<String>> {
        // The `|| ''` keeps the planner from walking the primary key in the hope of early matches.
        let newest = match self.limit {
            Some(limit) => format!("ORDER BY id || '' DESC LIMIT {limit}"),
            None => String::new(),
        };

        let mut ids = Vec::new();
        for some in values.chunks(VALUES_AT_ONCE) {
            let mut bound = Placeholders::default();
            let environment = bound.add(self.environment.as_str());
            let list = bound.add_list(some);

            let select = format!(
                "SELECT id FROM {table} WHERE {scope} = {environment} AND {key} IN ({list}) {newest}"
            );
            let found: Vec<Found> = bound.bind_to(select).load(self.conn)?;
            ids.extend(found.into_iter().map(|row| row.id));
        }

        Ok(ids)
    }
}

/// Applies the assignments in `set` to the rows with these ids.
pub(super) fn update(tx: &mut Conn, table: &str, set: &str, ids: &[String]) -> Result<()> {
    for_ids(tx, &format!("UPDATE {table} SET {set}"), ids)?;
    Ok(())
}

/// Returns how many of these rows there were.
pub(super) fn delete(tx: &mut Conn, table: &str, ids: &[String]) -> Result<usize> {
    for_ids(tx, &format!("DELETE FROM {table}"), ids)
}

fn for_ids(tx: &mut Conn, statement: &str, ids: &[String]) -> Result<usize> {
    let mut rows = 0;

    for some in ids.chunks(VALUES_AT_ONCE) {
        let mut bound = Placeholders::default();
        let sql = format!("{statement} WHERE id IN ({})", bound.add_list(some));
        rows += bound.bind_to(sql).execute(tx)?;
    }

    Ok(rows)
}
