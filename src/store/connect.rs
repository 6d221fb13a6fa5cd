//! Opening one connection to either database.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use diesel::connection::{CacheSize, SimpleConnection};
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Bool;

use crate::domain::{Error, Result, Secret};

/// Placed before the URL's own parameters, which therefore win. `read-write` makes libpq pass over standbys, and the
/// timeouts turn a silent network into an error.
const POSTGRES_DEFAULTS: &str = "application_name=keywheel&target_session_attrs=read-write&connect_timeout=3\
    &tcp_user_timeout=10000&keepalives_idle=5&keepalives_interval=2&keepalives_count=3";

/// `secure_delete` overwrites erased private keys and codes instead of leaving them in the page.
const SQLITE_PRAGMAS: &str = "PRAGMA busy_timeout = 10000; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; \
    PRAGMA secure_delete = FAST; PRAGMA journal_size_limit = 67108864";

#[derive(diesel::MultiConnection)]
pub enum Conn {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

impl Conn {
    pub(super) fn is_sqlite(&self) -> bool {
        matches!(self, Self::Sqlite(_))
    }

    /// Lets the rest of this transaction take as long as it needs.
    pub fn lift_timeouts(&mut self) -> Result<()> {
        if let Self::Postgres(conn) = self {
            conn.batch_execute(
                "SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0",
            )?;
        }
        Ok(())
    }

    /// The value of an SQL condition.
    pub(super) fn holds(&mut self, condition: &str) -> Result<bool> {
        Ok(diesel::select(sql::<Bool>(condition)).get_result(self)?)
    }
}

#[derive(Clone, Debug)]
pub enum DatabaseUrl {
    Sqlite(PathBuf),
    Postgres(Secret),
}

impl DatabaseUrl {
    /// Chooses by scheme: diesel's own `establish` would take a mistyped PostgreSQL URL for a file name.
    pub fn parse(url: &Secret) -> Option<Self> {
        let url = url.expose().trim();
        match url.split_once(':')? {
            ("postgres" | "postgresql", rest) if rest.starts_with("//") => Some(Self::Postgres(url.into())),
            ("sqlite", rest) => {
                let path = rest.strip_prefix("//").unwrap_or(rest);
                (!matches!(path, "" | ":memory:")).then(|| Self::Sqlite(path.into()))
            }
            _ => None,
        }
    }

    pub(super) fn connect(&self, behind_pooler: &AtomicBool) -> Result<Conn> {
        match self {
            Self::Sqlite(path) => {
                let failure = |error| Error::fault(format!("cannot open the database {}: {error}", path.display()));
                let mut conn = SqliteConnection::establish(&path.to_string_lossy()).map_err(failure)?;
                conn.batch_execute(SQLITE_PRAGMAS)?;
                Ok(Conn::Sqlite(conn))
            }
            Self::Postgres(url) => connect_postgres(url.expose(), behind_pooler),
        }
    }
}

/// Named prepared statements are unsafe behind a transaction pooler, where the next statement may reach another
/// server connection. So they are used only if a start-up option unique to this connection comes back from the
/// server: poolers refuse or drop such options.
fn connect_postgres(url: &str, behind_pooler: &AtomicBool) -> Result<Conn> {
    // Turns off OpenSSL's clean-up at exit, which would crash a pool thread that is still connecting.
    openssl_sys::init();
    let (base, own) = url.split_once('?').unwrap_or((url, ""));
    let open = |extra: &str| {
        let url = format!("{base}?{POSTGRES_DEFAULTS}{extra}&{own}");
        PgConnection::establish(url.trim_end_matches('&')).map(Conn::Postgres).map_err(|error| {
            Error::fault(format!(
                "cannot connect to PostgreSQL (DATABASE_URL): {}",
                without_secrets(&error.to_string(), base)
            ))
        })
    };
    let nonce: u64 = rand::random();
    let options = format!("&options=-c%20statement_timeout%3D10s%20-c%20jit%3Doff%20-c%20keywheel.direct%3D{nonce}");
    let mut conn = match open(if behind_pooler.load(Ordering::Relaxed) { "" } else { &options }) {
        Err(error) if error.detail().contains("options") => {
            behind_pooler.store(true, Ordering::Relaxed);
            open("")?
        }
        other => other?,
    };
    if !conn.holds(&format!("coalesce(current_setting('keywheel.direct', true), '') = '{nonce}'"))? {
        conn.set_prepared_statement_cache_size(CacheSize::Disabled);
    }
    Ok(conn)
}

/// libpq quotes the parts of a URL that it cannot read, password included.
fn without_secrets(message: &str, url: &str) -> String {
    if message.contains("URI") || message.contains("percent-encoded") {
        return "the URL is malformed; percent-encode any special character in the password".to_owned();
    }
    let credentials = url.rsplit_once('@').and_then(|(before, _)| before.split_once("//")?.1.split_once(':'));
    // An unescaped `@` or `/` makes libpq take pieces of the password for a host or a port.
    let pieces = credentials.into_iter().flat_map(|(_, password)| password.split(['@', '/']));
    pieces.filter(|piece| piece.len() > 3).fold(message.trim().to_owned(), |text, piece| text.replace(piece, "***"))
}
