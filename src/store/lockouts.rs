//! Finding the users who are locked out, from their counters.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::{BigInt, Bool, Text};

use super::Conn;
use super::connect::MultiBackend;
use super::schema::{counters, users};
use crate::domain::admin::environment::Environment;
use crate::domain::quotas::Counter;
use crate::domain::time::CLOCK_SLACK;
use crate::domain::users::User;
use crate::domain::{Id, Millis, Result};

/// Asks for the users who are locked out at `now`, or for all the others.
pub struct Locked {
    pub is_wanted: bool,
    pub now: Millis,
    pub max_attempts: i64,
}

impl Locked {
    /// This is [`Counter::full_until`] in SQL. It reads the live counters of users, however many users there are.
    pub(super) fn condition<'a>(
        &self,
        environment: &'a Id<Environment>,
    ) -> Box<dyn BoxableExpression<users::table, MultiBackend, SqlType = Bool> + 'a> {
        let among = if self.is_wanted { "IN" } else { "NOT IN" };
        let start = format!(
            "users.id {among} (SELECT user_id FROM counters WHERE user_id IS NOT NULL AND counters.environment_id = "
        );

        let condition = sql::<Bool>(&start)
            .bind::<Text, _>(environment.as_str())
            .sql(" AND expire_at > ")
            .bind::<BigInt, _>(self.now)
            .sql(" AND set_at <= ")
            .bind::<BigInt, _>(self.now + CLOCK_SLACK)
            .sql(" AND (marks_lockout OR hits >= ")
            .bind::<BigInt, _>(self.max_attempts)
            .sql("))");

        Box::new(condition)
    }
}

/// Says whose counter this is, if it exists and doesn't say so yet.
pub fn name_user(
    conn: &mut Conn,
    counter: &Id<Counter>,
    user: &Id<User>,
    marks_lockout: bool,
) -> Result<()> {
    let unnamed = counters::table
        .filter(counters::id.eq(counter.as_str()))
        .filter(counters::user_id.is_null());

    diesel::update(unnamed)
        .set((
            counters::user_id.eq(user.as_str()),
            counters::marks_lockout.eq(marks_lockout),
        ))
        .execute(conn)?;

    Ok(())
}
