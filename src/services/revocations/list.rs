//! Reading the list a page at a time, and purging it.

use std::collections::HashSet;

use super::states::States;
use crate::domain::admin::environment::Environment;
use crate::domain::revocations::{Revocation, RevocationEntry, RevocationKind};
use crate::domain::{Code, Error, Id, Millis, Result};
use crate::services::App;
use crate::store::{self, Conn, Record};

/// For a read that others wait behind.
pub(super) const SHORT_PAGE: i64 = 100;
/// For a verifier that is far behind, or has just started.
const LONG_PAGE: i64 = 2000;

const START: &str = "start";
const HEX_DIGITS_IN_ID: usize = 32;

/// The last row that a reader has seen, or `None` if it has seen none.
#[derive(Clone, Default, PartialEq)]
pub struct Cursor(Option<Id<Revocation>>);

impl Cursor {
    pub fn parse(text: Option<&str>) -> Result<Self> {
        let Some(text) = text.filter(|text| *text != START) else {
            return Ok(Self(None));
        };

        let is_an_id = text.strip_prefix("rev_").is_some_and(|digits| {
            digits.len() == HEX_DIGITS_IN_ID
                && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
        });
        if !is_an_id {
            return Err(Error::invalid(
                "after",
                "{field} must be the cursor of an earlier reply. Leave it out to start again.",
            ));
        }

        Ok(Self(Some(text.into())))
    }

    pub fn as_str(&self) -> &str {
        self.0.as_ref().map_or(START, Id::as_str)
    }
}

pub struct Changes {
    /// Each with the kind of its subject.
    pub entries: Vec<(RevocationKind, RevocationEntry)>,
    pub cursor: Cursor,
    pub has_more: bool,
}

/// What has changed since the cursor.
pub fn changes(app: &App, environment: &Id<Environment>, after: &Cursor) -> Result<Changes> {
    app.db
        .read(|conn| read(app, conn, environment, after, LONG_PAGE))
}

pub(super) fn read(
    app: &App,
    conn: &mut Conn,
    environment: &Id<Environment>,
    after: &Cursor,
    limit: i64,
) -> Result<Changes> {
    let now = app.now();
    let rows = store::revocations::after(conn, environment, after.0.as_ref(), limit)?;
    let Some(rows) = rows else {
        return Err(Code::CursorExpired.because(
            "The cursor is too old, or is from before the database was restored. Start again without it.",
        ));
    };

    let last = rows.last().map(|row| Cursor(Some(row.id.clone())));

    Ok(Changes {
        cursor: last.unwrap_or_else(|| after.clone()),
        has_more: rows.len() as i64 == limit,
        entries: entries(conn, environment, rows, now)?,
    })
}

/// One entry for each subject that can still affect a token.
fn entries(
    conn: &mut Conn,
    environment: &Id<Environment>,
    mut rows: Vec<Revocation>,
    now: Millis,
) -> Result<Vec<(RevocationKind, RevocationEntry)>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }

    // The catalog will not do: it may be older than a row that reports a change of the settings.
    let environment =
        Environment::by_id(conn, environment)?.ok_or_else(Error::not_found::<Environment>)?;

    let mut seen = HashSet::new();
    rows.reverse();
    rows.retain(|row| {
        row.expires_at(&environment, now) > now && seen.insert((row.kind, row.subject.clone()))
    });
    rows.reverse();

    let states = States::load(conn, &environment, &rows, now)?;

    let mut entries = Vec::new();
    for row in rows {
        let entry = RevocationEntry {
            state: states.of(&row)?,
            as_of: now,
            expires_at: row.expires_at(&environment, now),
            id: row.subject,
        };
        entries.push((row.kind, entry));
    }

    Ok(entries)
}

/// Deletes a batch of an environment's expired rows, and returns how many there were.
pub fn purge_batch(app: &App, environment: &Id<Environment>) -> Result<usize> {
    app.db.write(|tx| {
        let Some(environment) = Environment::by_id(tx, environment)? else {
            return Ok(0);
        };

        store::revocations::date_new(tx, app.now())?;

        let latest = Revocation::latest_expired(&environment, app.now());
        store::revocations::delete_batch(tx, &environment.id, latest)
    })
}
