//! What every table can do. A change is `lock`, mutate, `save`, inside one transaction.

use diesel::RunQueryDsl;
use diesel::backend::Backend;
use diesel::deserialize::{self, FromSql};
use diesel::row::Row;
use diesel::sql_types::Text;

use super::Conn;
use super::column::Column;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::Entity;
use crate::domain::{Id, Result};

pub trait Record: Entity + Sized {
    const TABLE: &'static str;

    fn id(&self) -> &Id<Self>;
    fn insert(&self, conn: &mut Conn) -> Result<()>;
    /// Writes every column, so the row must have been locked before it was read.
    fn save(&self, conn: &mut Conn) -> Result<()>;
    fn delete(&self, conn: &mut Conn) -> Result<()>;
    /// Each column's name and stored value.
    fn to_columns(&self) -> Result<serde_json::Map<String, serde_json::Value>>;
    /// Finds the row in any environment. Requests go through [`Scoped`], which checks the tenant.
    fn by_id(conn: &mut Conn, id: &Id<Self>) -> Result<Option<Self>>;
    /// Those of these rows that exist, in any environment, newest first.
    fn with_ids(conn: &mut Conn, ids: &[String]) -> Result<Vec<Self>>;
    /// Up to a thousand rows whose ids follow `id`, in order.
    fn after(conn: &mut Conn, id: &str) -> Result<Vec<Self>>;

    /// Reads the row, and keeps rival writers from it until the transaction ends. Unlike [`Scoped::lock`], it does not
    /// check the tenant, so a request goes through that instead.
    fn lock_unscoped(conn: &mut Conn, id: &Id<Self>) -> Result<Option<Self>> {
        let locking = format!(
            "SELECT 1 FROM {} WHERE id = $1 FOR NO KEY UPDATE",
            Self::TABLE
        );
        let is_locked = lock_on_postgres(conn, &locking, id)?;

        // A row that a rival inserts a moment later must not be read without its lock.
        if is_locked {
            Self::by_id(conn, id)
        } else {
            Ok(None)
        }
    }

    /// Reads the row under a lock that other readers share, and that [`Record::wait_for_pins`] waits for.
    ///
    /// It is an advisory lock, because a stream of `FOR SHARE` readers would keep a writer waiting for ever.
    fn pinned(conn: &mut Conn, id: &Id<Self>) -> Result<Option<Self>> {
        let locking = "SELECT pg_advisory_xact_lock_shared(hashtextextended($1, 0))";
        lock_on_postgres(conn, locking, id)?;

        Self::by_id(conn, id)
    }

    /// Waits until no transaction has the row [pinned](Record::pinned). Call it before changing a row that others pin.
    fn wait_for_pins(conn: &mut Conn, id: &Id<Self>) -> Result<()> {
        let locking = "SELECT pg_advisory_xact_lock(hashtextextended($1, 0))";
        lock_on_postgres(conn, locking, id)?;
        Ok(())
    }

    /// Visits every row of the table, in every environment, a batch at a time.
    fn for_each(
        conn: &mut Conn,
        mut visit: impl FnMut(&mut Conn, Self) -> Result<()>,
    ) -> Result<()> {
        let mut rows = Self::after(conn, "")?;

        while let Some(last) = rows.last().map(|row| row.id().clone()) {
            for row in rows {
                visit(conn, row)?;
            }

            rows = Self::after(conn, last.as_str())?;
        }

        Ok(())
    }
}

/// Runs a statement that takes a lock, and says whether it found a row.
fn lock_on_postgres<T>(conn: &mut Conn, locking: &str, id: &Id<T>) -> Result<bool> {
    // On SQLite a write transaction already has the whole database.
    let Conn::Postgres(conn) = conn else {
        return Ok(true);
    };

    let rows = diesel::sql_query(locking)
        .bind::<Text, _>(id.as_str())
        .execute(conn)?;
    Ok(rows > 0)
}

/// A record that belongs to one environment, and does not exist for any other.
pub trait Scoped: Record {
    fn environment_id(&self) -> &Id<Environment>;

    fn find(conn: &mut Conn, environment: &Id<Environment>, id: &Id<Self>) -> Result<Option<Self>> {
        Ok(Self::by_id(conn, id)?.filter(|row| row.environment_id() == environment))
    }

    fn lock(conn: &mut Conn, environment: &Id<Environment>, id: &Id<Self>) -> Result<Option<Self>> {
        Ok(Self::lock_unscoped(conn, id)?.filter(|row| row.environment_id() == environment))
    }
}

pub(super) fn named(
    columns: Vec<(&str, serde_json::Value)>,
) -> serde_json::Map<String, serde_json::Value> {
    columns
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .collect()
}

/// Reads the column at `index`, and moves `index` on.
pub(super) fn next_column<'a, Sql, T: Column, DB: Backend>(
    row: &impl Row<'a, DB>,
    index: &mut usize,
) -> deserialize::Result<T>
where
    T::Raw: FromSql<Sql, DB>,
{
    let raw = row.get_value::<Sql, T::Raw, usize>(*index)?;
    *index += 1;

    T::from_raw(raw)
}

/// Lets diesel load a domain type from the given columns, which keeps diesel out of `domain`.
macro_rules! loadable {
    ($type:ty, $backend:ty, $($column:ident: $sql:ty),+) => {
        impl diesel::deserialize::FromStaticSqlRow<($($sql,)+), $backend> for $type {
            fn build_from_row<'a>(row: &impl diesel::row::Row<'a, $backend>) -> diesel::deserialize::Result<Self> {
                use $crate::store::record::next_column;
                let index = &mut 0;
                Ok(Self { $($column: next_column::<$sql, _, _>(row, index)?),+ })
            }
        }

        impl diesel::Queryable<($($sql,)+), $backend> for $type {
            type Row = Self;

            fn build(row: Self) -> diesel::deserialize::Result<Self> {
                Ok(row)
            }
        }
    };
}

/// Declares each table to diesel, and implements [`Record`] for the domain type that it stores.
macro_rules! records {
    ($($type:ident in $table:ident { $($column:ident: $sql:ident $(<$inner:ident>)?,)+ })+) => {
        use diesel::prelude::*;
        use diesel::sql_types::{BigInt, Bool, Nullable, Text};
        use $crate::domain::{Error, Id, Result};
        use $crate::store::column::Column as _;
        use $crate::store::{Conn, Record};

        /// Calls `visitor` with each record type in turn.
        pub(super) fn visit_tables(visitor: &mut impl $crate::store::copy::TableVisitor) -> Result<()> {
            $(visitor.visit::<$type>()?;)+
            Ok(())
        }

        $(
            diesel::table! { $table { id -> Text, $($column -> $sql $(<$inner>)?,)+ } }
            $crate::store::record::loadable!($type, $crate::store::connect::MultiBackend, id: Text, $($column: $sql $(<$inner>)?),+);
            $crate::store::record::loadable!($type, diesel::sqlite::Sqlite, id: Text, $($column: $sql $(<$inner>)?),+);
            $crate::store::record::loadable!($type, diesel::pg::Pg, id: Text, $($column: $sql $(<$inner>)?),+);

            impl Record for $type {
                const TABLE: &'static str = stringify!($table);

                fn id(&self) -> &Id<Self> {
                    &self.id
                }

                fn insert(&self, conn: &mut Conn) -> Result<()> {
                    let values = ($table::id.eq(self.id.as_str()), $($table::$column.eq(self.$column.to_raw().map_err(Error::fault)?),)+);
                    diesel::insert_into($table::table).values(values).execute(conn)?;
                    Ok(())
                }

                fn save(&self, conn: &mut Conn) -> Result<()> {
                    let values = ($($table::$column.eq(self.$column.to_raw().map_err(Error::fault)?),)+);
                    diesel::update($table::table.find(self.id.as_str())).set(values).execute(conn)?;
                    Ok(())
                }

                fn delete(&self, conn: &mut Conn) -> Result<()> {
                    diesel::delete($table::table.find(self.id.as_str())).execute(conn)?;
                    Ok(())
                }

                fn to_columns(&self) -> Result<serde_json::Map<String, serde_json::Value>> {
                    let columns = [("id", self.id.as_str().into()), $((stringify!($column), self.$column.to_raw().map_err(Error::fault)?.into()),)+];
                    Ok($crate::store::record::named(columns.into()))
                }

                fn by_id(conn: &mut Conn, id: &Id<Self>) -> Result<Option<Self>> {
                    Ok($table::table.find(id.as_str()).get_result(conn).optional()?)
                }

                fn with_ids(conn: &mut Conn, ids: &[String]) -> Result<Vec<Self>> {
                    Ok($table::table.filter($table::id.eq_any(ids)).order($table::id.desc()).load(conn)?)
                }

                fn after(conn: &mut Conn, id: &str) -> Result<Vec<Self>> {
                    Ok($table::table.filter($table::id.gt(id)).order($table::id).limit(1000).load(conn)?)
                }
            }
        )+
    };
}

/// Implements [`Scoped`] for types that have an `environment_id`.
macro_rules! scoped {
    ($($type:ty),+) => {
        $(impl $crate::store::Scoped for $type {
            fn environment_id(&self) -> &Id<Environment> {
                &self.environment_id
            }
        })+
    };
}

pub(super) use {loadable, records, scoped};
