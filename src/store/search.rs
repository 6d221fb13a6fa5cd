//! Substring search: FTS5 trigrams on SQLite, pg_trgm on PostgreSQL. Text under three characters scans.

use diesel::dsl::sql;
use diesel::expression::{SqlLiteral, UncheckedBind};
use diesel::sql_types::{Bool, Text};

type Bound = <String as diesel::expression::AsExpression<Text>>::Expression;
type Condition = SqlLiteral<Bool, UncheckedBind<SqlLiteral<Bool>, Bound>>;

/// `%text%`, with the text's own wildcards escaped.
pub fn pattern(text: &str) -> String {
    format!("%{}%", text.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_"))
}

/// That `column` is the id of a row of `table` whose `search` contains `text`.
pub fn contains(is_sqlite: bool, column: &str, table: &str, text: &str) -> Condition {
    let (before, value, after) = if is_sqlite && text.chars().count() >= 3 {
        let rows = "SELECT search_rows.id FROM search_index JOIN search_rows ON n = search_index.rowid";
        (format!("{column} IN ({rows} WHERE search_index MATCH "), format!("\"{}\"", text.replace('"', "\"\"")), ")")
    } else if column == format!("{table}.id") {
        (format!("{table}.search LIKE "), pattern(text), " ESCAPE '\\'")
    } else {
        (
            format!("EXISTS (SELECT 1 FROM {table} WHERE {table}.id = {column} AND {table}.search LIKE "),
            pattern(text),
            " ESCAPE '\\')",
        )
    };
    sql::<Bool>(&before).bind::<Text, _>(value).sql(after)
}
