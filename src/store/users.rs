//! Users, with their addresses and factors.

use diesel::prelude::*;
use diesel::sql_types::{Bool, Text};

use super::connect::MultiBackend;
use super::lockouts::Locked;
use super::schema::{addresses, backup_codes, totps, users};
use super::{Conn, Search};
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::time::HOUR;
use crate::domain::users::address::Address;
use crate::domain::users::{BackupCode, Totp, User};
use crate::domain::{Id, Millis, Result};

pub const ORDERS: &[&str] = &[
    "created_at",
    "updated_at",
    "last_active_at",
    "last_sign_in_at",
    "username",
];

#[derive(Default)]
pub struct Filter {
    /// `None` for any user.
    pub ids: Option<Vec<String>>,
    pub search: Option<Search>,
    pub active_since: Option<Millis>,
    pub created_after: Option<Millis>,
    pub created_before: Option<Millis>,
    pub banned: Option<bool>,
    pub locked: Option<Locked>,
    pub has_second_factor: Option<bool>,
    pub role: Option<String>,
}

fn filtered<'a>(
    environment: &'a Id<Environment>,
    filter: &'a Filter,
) -> users::BoxedQuery<'a, MultiBackend> {
    let mut query = users::table
        .filter(users::environment_id.eq(environment.as_str()))
        .into_boxed();

    if let Some(ids) = &filter.ids {
        query = query.filter(users::id.eq_any(ids));
    }
    if let Some(search) = &filter.search {
        query = query.filter(search.finds("users.id", "users"));
    }
    if let Some(since) = filter.active_since {
        query = query.filter(users::last_active_at.ge(since.max(1)));
    }
    if let Some(after) = filter.created_after {
        query = query.filter(users::created_at.gt(after));
    }
    if let Some(before) = filter.created_before {
        query = query.filter(users::created_at.lt(before));
    }

    if let Some(role) = &filter.role {
        query = query.filter(has_role(role));
    }
    if let Some(locked) = &filter.locked {
        query = query.filter(locked.condition(environment));
    }

    // These are spelled as their partial indexes are, or the planner would not use those.
    // 5 is the bits of an authenticator and of texted codes.
    for (wanted, condition) in [
        (filter.banned, "banned"),
        (filter.has_second_factor, "(factors & 5) <> 0"),
    ] {
        if let Some(wanted) = wanted {
            let condition = if wanted {
                condition.to_owned()
            } else {
                format!("NOT ({condition})")
            };
            query = query.filter(diesel::dsl::sql::<Bool>(&condition));
        }
    }

    query
}

diesel::define_sql_function!(fn replace(text: Text, from: Text, to: Text) -> Text);

/// Looks for the role's whole entry in the stored JSON. `LIKE` would not do, since SQLite's ignores case.
fn has_role(role: &str) -> Box<dyn BoxableExpression<users::table, MultiBackend, SqlType = Bool>> {
    let entry = serde_json::Value::from(role).to_string();
    let has = |text: String| replace(users::roles, text, "").ne(users::roles);

    Box::new(has(format!("[{entry}")).or(has(format!(",{entry}"))))
}

pub fn count(conn: &mut Conn, environment: &Id<Environment>, filter: &Filter) -> Result<i64> {
    Ok(filtered(environment, filter).count().get_result(conn)?)
}

pub fn list(
    conn: &mut Conn,
    environment: &Id<Environment>,
    filter: &Filter,
    (field, descending): (&str, bool),
    page: Page,
) -> Result<Listing<User>> {
    let query = || filtered(environment, filter);
    let ordered = match field {
        "updated_at" => sorted!(query(), descending, users::updated_at, users::id),
        "last_active_at" => sorted!(query(), descending, users::last_active_at, users::id),
        "last_sign_in_at" => sorted!(query(), descending, users::last_sign_in_at, users::id),
        "username" => sorted!(query(), descending, users::username, users::id),
        _ => sorted!(query(), descending, users::created_at, users::id),
    };

    listing!(conn, page, query(), ordered)
}

pub fn by_username(
    conn: &mut Conn,
    environment: &Id<Environment>,
    username: &str,
) -> Result<Option<User>> {
    let users = users::table.filter(users::environment_id.eq(environment.as_str()));

    Ok(users
        .filter(users::username.eq(username))
        .get_result(conn)
        .optional()?)
}

pub fn by_external_id(
    conn: &mut Conn,
    environment: &Id<Environment>,
    external_id: &str,
) -> Result<Option<User>> {
    let users = users::table.filter(users::environment_id.eq(environment.as_str()));

    Ok(users
        .filter(users::external_id.eq(external_id))
        .get_result(conn)
        .optional()?)
}

/// Keeps the time to the hour, and never moves it backwards.
pub fn mark_active(conn: &mut Conn, ids: &[&str], at: Millis) -> Result<()> {
    let stale = users::table
        .filter(users::id.eq_any(ids))
        .filter(users::last_active_at.lt(at - HOUR));

    diesel::update(stale)
        .set(users::last_active_at.eq(at))
        .execute(conn)?;
    Ok(())
}

pub fn addresses(conn: &mut Conn, user: &Id<User>) -> Result<Vec<Address>> {
    Ok(addresses::table
        .filter(addresses::user_id.eq(user.as_str()))
        .order(addresses::id)
        .load(conn)?)
}

/// The row by which this address identifies a user, if there is one.
pub fn identifying(
    conn: &mut Conn,
    environment: &Id<Environment>,
    value: &str,
) -> Result<Option<Address>> {
    let rows = addresses::table
        .filter(addresses::environment_id.eq(environment.as_str()))
        .filter(addresses::value.eq(value));

    Ok(rows
        .filter(addresses::identifies)
        .get_result(conn)
        .optional()?)
}

/// Everyone who lists this address, verified or not.
pub fn claimants(
    conn: &mut Conn,
    environment: &Id<Environment>,
    value: &str,
) -> Result<Vec<String>> {
    let rows = addresses::table
        .filter(addresses::environment_id.eq(environment.as_str()))
        .filter(addresses::value.eq(value));

    Ok(rows.select(addresses::user_id).limit(100).load(conn)?)
}

pub fn totp(conn: &mut Conn, user: &Id<User>) -> Result<Option<Totp>> {
    Ok(totps::table
        .filter(totps::user_id.eq(user.as_str()))
        .get_result(conn)
        .optional()?)
}

pub fn backup_codes(conn: &mut Conn, user: &Id<User>) -> Result<Vec<BackupCode>> {
    Ok(backup_codes::table
        .filter(backup_codes::user_id.eq(user.as_str()))
        .load(conn)?)
}

pub fn delete_backup_codes(conn: &mut Conn, user: &Id<User>) -> Result<()> {
    diesel::delete(backup_codes::table.filter(backup_codes::user_id.eq(user.as_str())))
        .execute(conn)?;
    Ok(())
}
