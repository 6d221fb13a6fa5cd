//! Embedded migrations, and what `doctor` asks about the schema.

use diesel::connection::SimpleConnection;
use diesel::migration::MigrationSource;
use diesel::prelude::*;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::Conn;
use super::connect::MultiBackend;
use crate::domain::{Error, Result};

const SQLITE: EmbeddedMigrations = embed_migrations!("migrations/sqlite");
const POSTGRES: EmbeddedMigrations = embed_migrations!("migrations/postgres");
/// "keywheel" in ASCII.
const ADVISORY_LOCK: i64 = 0x6b65_7977_6865_656c;

diesel::table! { __diesel_schema_migrations (version) { version -> Text } }

/// How many migrations have yet to run. Writes nothing, and refuses a database that a newer version has migrated.
pub fn pending(conn: &mut Conn) -> Result<usize> {
    let known = MigrationSource::<MultiBackend>::migrations(&SQLITE).map_err(Error::fault)?;
    let has_table = conn.holds(match conn {
        Conn::Sqlite(_) => "EXISTS (SELECT 1 FROM sqlite_schema WHERE name = '__diesel_schema_migrations')",
        Conn::Postgres(_) => "to_regclass('__diesel_schema_migrations') IS NOT NULL",
    })?;
    let versions = __diesel_schema_migrations::table.select(__diesel_schema_migrations::version);
    let applied: Vec<String> = if has_table { versions.load(conn)? } else { Vec::new() };
    match applied.iter().find(|version| !known.iter().any(|each| each.name().version().to_string() == **version)) {
        Some(version) => Err(Error::fault(format!(
            "the database is from a newer version of Keywheel (migration {version}) and was left untouched; upgrade this binary"
        ))),
        None => Ok(known.len() - applied.len()),
    }
}

/// Racing nodes queue on a lock that lasts for the transaction, which also works behind PgBouncer.
pub fn run(conn: &mut Conn) -> Result<()> {
    let is_current = pending(conn)? == 0;
    if conn.is_sqlite() {
        use_wal(conn)?;
    }
    match conn {
        _ if is_current => Ok(()),
        Conn::Sqlite(conn) => {
            conn.immediate_transaction(|conn| conn.run_pending_migrations(SQLITE).map(drop).map_err(Error::fault))
        }
        Conn::Postgres(_) => conn.transaction(|conn| {
            conn.lift_timeouts()?;
            conn.batch_execute(&format!("SELECT pg_advisory_xact_lock({ADVISORY_LOCK})"))?;
            conn.run_pending_migrations(POSTGRES).map(drop).map_err(Error::fault)
        }),
    }
}

/// Switching to WAL ignores `busy_timeout`, so processes that start together have to try again.
fn use_wal(conn: &mut Conn) -> Result<()> {
    for _ in 0..50 {
        if conn.batch_execute("PRAGMA journal_mode = WAL").is_ok() {
            return Ok(());
        }
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    Ok(conn.batch_execute("PRAGMA journal_mode = WAL")?)
}

pub fn has_search_index(conn: &mut Conn) -> Result<bool> {
    Ok(conn.is_sqlite() || conn.holds("to_regclass('users_by_search') IS NOT NULL")?)
}

/// PostgreSQL has no such check.
pub fn passes_integrity_check(conn: &mut Conn) -> Result<Option<bool>> {
    conn.is_sqlite().then(|| conn.holds("(SELECT quick_check FROM pragma_quick_check) = 'ok'")).transpose()
}
