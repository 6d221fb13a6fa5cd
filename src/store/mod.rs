//! The only place that names diesel: connections, transactions, and one query file per aggregate.

/// One page of a boxed query, with the size of the whole.
macro_rules! listing {
    ($conn:expr, $page:expr, $query:expr, $ordered:expr) => {{
        let items: Vec<_> = $ordered
            .limit($page.limit)
            .offset($page.offset)
            .load($conn)?;

        // A short page is the last one, which saves counting.
        let is_last =
            (items.len() as i64) < $page.limit && (!items.is_empty() || $page.offset == 0);
        let total = if is_last {
            $page.offset + items.len() as i64
        } else {
            $query.count().get_result($conn)?
        };

        Ok($crate::domain::base::listing::Listing { items, total })
    }};
}

/// Sorts a boxed query by columns that all run the same way, as their index does.
macro_rules! sorted {
    ($query:expr, $descending:expr, $($column:expr),+) => {
        if $descending { $query.order(($($column.desc(),)+)) } else { $query.order(($($column.asc(),)+)) }
    };
}

pub mod admission;
pub mod attempts;
pub mod audit;
mod by_ids;
pub mod claim_sources;
mod column;
mod connect;
pub mod copy;
mod db;
pub mod environment_rows;
pub mod environments;
pub mod external_accounts;
pub mod known_browsers;
pub mod lockouts;
mod lookup;
pub mod messages;
pub mod migrate;
pub mod oauth;
pub mod operators;
pub mod organizations;
pub mod passkeys;
mod postgres_url;
mod primary;
pub mod purge;
mod record;
pub mod revocations;
mod schema;
mod scratch;
pub mod search;
pub mod session_copies;
pub mod session_limits;
pub mod session_view;
pub mod sessions;
pub mod sign_in_tokens;
pub mod temporary_files;
pub mod traces;
pub mod transfer;
pub mod users;
pub mod webhooks;

pub use connect::{Conn, DatabaseUrl};
pub use db::Db;
pub use record::{Record, Scoped};
pub use scratch::{Position, Scratch};
pub use search::Search;
