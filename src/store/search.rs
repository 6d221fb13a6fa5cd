//! Substring search: FTS5 trigrams on SQLite, pg_trgm on PostgreSQL. Text under three characters scans.

use diesel::RunQueryDsl;
use diesel::connection::SimpleConnection;
use diesel::dsl::sql;
use diesel::expression::{SqlLiteral, UncheckedBind};
use diesel::sql_types::{BigInt, Bool, Text};

use super::Conn;
use crate::domain::Result;

type Bound = <String as diesel::expression::AsExpression<Text>>::Expression;
type Condition = SqlLiteral<Bool, UncheckedBind<SqlLiteral<Bool>, Bound>>;

/// `%text%`, with the text's own wildcards escaped.
pub fn pattern(text: &str) -> String {
    format!(
        "%{}%",
        text.replace('\\', "\\\\")
            .replace('%', "\\%")
            .replace('_', "\\_")
    )
}

/// Above this many matches, walking a list in its order fills a page sooner than collecting them all.
const COMMON: i64 = 2000;

pub struct Search {
    text: String,
    /// The FTS5 query, if that index is the way to go. PostgreSQL's planner decides by itself.
    phrase: Option<String>,
}

impl Search {
    pub fn new(conn: &mut Conn, text: String) -> Result<Self> {
        if !conn.is_sqlite() || text.chars().count() < 3 {
            return Ok(Self { text, phrase: None });
        }

        let phrase = format!("\"{}\"", text.replace('"', "\"\""));
        let probe = sql::<BigInt>(
            "(SELECT count(*) FROM (SELECT 1 FROM search_index WHERE search_index MATCH ",
        );
        let matches: i64 = diesel::select(
            probe
                .bind::<Text, _>(&phrase)
                .sql(&format!(" LIMIT {COMMON}))")),
        )
        .get_result(conn)?;

        Ok(Self {
            text,
            phrase: (matches < COMMON).then_some(phrase),
        })
    }

    /// The condition that `column` is the id of a row of `table` whose `search` contains the text.
    pub(super) fn finds(&self, column: &str, table: &str) -> Condition {
        let (before, value, after) = if let Some(phrase) = &self.phrase {
            let rows = "SELECT search_rows.id FROM search_index JOIN search_rows ON n = search_index.rowid";
            (
                format!("{column} IN ({rows} WHERE search_index MATCH "),
                phrase.clone(),
                ")",
            )
        } else if column == format!("{table}.id") {
            (
                format!("{table}.search LIKE "),
                pattern(&self.text),
                " ESCAPE '\\'",
            )
        } else {
            let row = format!("SELECT 1 FROM {table} WHERE {table}.id = {column}");
            (
                format!("EXISTS ({row} AND {table}.search LIKE "),
                pattern(&self.text),
                " ESCAPE '\\')",
            )
        };

        sql::<Bool>(&before).bind::<Text, _>(value).sql(after)
    }
}

/// Runs a deletion of many users or organizations. SQLite's index only marks them as deleted, which is a hundred times
/// quicker than erasing each at once. Their text is gone after the next [`merge_step`]s.
pub(super) fn erasing_later<T>(
    tx: &mut Conn,
    delete: impl FnOnce(&mut Conn) -> Result<T>,
) -> Result<T> {
    if !tx.is_sqlite() {
        return delete(tx);
    }

    command(tx, "secure-delete", 0)?;
    let value = delete(tx)?;
    command(tx, "secure-delete", 1)?;

    Ok(value)
}

/// Does a little of a merge of SQLite's whole index, and says whether the merge is complete.
pub fn merge_step(tx: &mut Conn, is_first: bool) -> Result<bool> {
    const PAGES: i64 = 200;

    if !tx.is_sqlite() {
        return Ok(true);
    }

    let total_changes = || diesel::select(sql::<BigInt>("total_changes()"));
    let before: i64 = total_changes().get_result(tx)?;

    // A negative number starts a merge of everything, and a positive one goes on with it.
    command(tx, "merge", if is_first { -PAGES } else { PAGES })?;

    // The command itself counts as one change.
    let after: i64 = total_changes().get_result(tx)?;
    Ok(after - before < 2)
}

fn command(tx: &mut Conn, name: &str, argument: i64) -> Result<()> {
    Ok(tx.batch_execute(&format!(
        "INSERT INTO search_index (search_index, rank) VALUES ('{name}', {argument})"
    ))?)
}
