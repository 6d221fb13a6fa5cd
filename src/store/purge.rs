//! What is deleted when, so that no table grows for ever.

use diesel::connection::SimpleConnection;
use diesel::prelude::*;

use super::Conn;
use crate::domain::admin::idempotency;
use crate::domain::quotas::counter;
use crate::domain::time::{DAY, HOUR};
use crate::domain::users::former_identifier;
use crate::domain::{Millis, Result};

/// Rows per transaction: small enough that other writers hardly wait.
pub const BATCH: i64 = 500;

pub struct Rule {
    pub table: &'static str,
    /// An indexed condition that ends in a time column. A row goes once that time is `keep` in the past.
    column: &'static str,
    keep: Millis,
}

pub const RULES: [Rule; 18] = [
    Rule {
        table: "sessions",
        column: "status IN ('ended', 'removed', 'revoked', 'expired') AND sweep_at",
        keep: 0,
    },
    Rule {
        table: "clients",
        column: "expire_at",
        keep: 0,
    },
    Rule {
        table: "attempts",
        column: "abandon_at",
        keep: DAY,
    },
    Rule {
        table: "challenges",
        column: "expire_at",
        keep: DAY,
    },
    Rule {
        table: "counters",
        column: "expire_at",
        keep: 0,
    },
    Rule {
        table: "known_browsers",
        column: "signed_in_at",
        keep: counter::BROWSER_KNOWN_FOR,
    },
    Rule {
        table: "former_identifiers",
        column: "removed_at",
        keep: former_identifier::KEPT_FOR,
    },
    Rule {
        table: "app_invitations",
        column: "expires_at",
        keep: 90 * DAY,
    },
    Rule {
        table: "invitations",
        column: "status <> 'pending' AND updated_at",
        keep: 90 * DAY,
    },
    Rule {
        table: "invitations",
        column: "expires_at",
        keep: 90 * DAY,
    },
    Rule {
        table: "authorizations",
        column: "expire_at",
        keep: HOUR,
    },
    Rule {
        table: "applications",
        column: "purge_at",
        keep: 0,
    },
    Rule {
        table: "messages",
        column: "created_at",
        keep: 7 * DAY,
    },
    Rule {
        table: "webhook_deliveries",
        column: "purge_at",
        keep: 0,
    },
    // An application's logout address is made anew for its next logout.
    Rule {
        table: "webhook_endpoints",
        column: "kind <> 'webhooks' AND NOT EXISTS (SELECT 1 FROM webhook_deliveries \
            WHERE endpoint_id = webhook_endpoints.id AND status = 'pending') AND updated_at",
        keep: 7 * DAY,
    },
    Rule {
        table: "idempotency_keys",
        column: "created_at",
        keep: idempotency::REMEMBERED_FOR,
    },
    Rule {
        table: "sign_in_tokens",
        column: "expires_at",
        keep: DAY,
    },
    Rule {
        table: "operator_invitations",
        column: "expires_at",
        keep: 0,
    },
];

impl Rule {
    pub fn delete_batch(&self, conn: &mut Conn, now: Millis) -> Result<usize> {
        let table = self.table;
        let old = format!("{} <= {}", self.column, now - self.keep);

        // A row that a request holds may be about to get a later time.
        let lock = if conn.is_sqlite() {
            ""
        } else {
            "FOR UPDATE SKIP LOCKED"
        };
        let batch = format!("SELECT id FROM {table} WHERE {old} LIMIT {BATCH} {lock}");
        let delete = format!("DELETE FROM {table} WHERE id IN ({batch})");

        Ok(diesel::sql_query(delete).execute(conn)?)
    }
}

/// Keeps SQLite's planner statistics current; PostgreSQL does so by itself.
pub fn refresh_statistics(conn: &mut Conn) -> Result<()> {
    if conn.is_sqlite() {
        conn.batch_execute("PRAGMA optimize = 0x10012")?;
    }

    presume_large_search_index(conn)
}

/// Statistics from when the search index was small would make SQLite scan all of it at each of its merges.
pub fn presume_large_search_index(conn: &mut Conn) -> Result<()> {
    if conn.is_sqlite() {
        // The first ANALYZE makes the table if there is none, and the second has this connection read it again.
        conn.batch_execute(
            "ANALYZE sqlite_schema; DELETE FROM sqlite_stat1 WHERE tbl GLOB 'search_index*';
             INSERT INTO sqlite_stat1 VALUES ('search_index_data', NULL, '1000000'); ANALYZE sqlite_schema",
        )?;
    }

    Ok(())
}
