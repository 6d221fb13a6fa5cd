//! The accounts at providers that users have linked.

use diesel::prelude::*;

use super::Conn;
use super::schema::{external_accounts, sessions};
use crate::domain::providers::Provider;
use crate::domain::users::User;
use crate::domain::users::external_account::ExternalAccount;
use crate::domain::{Id, Millis, Result};

#[diesel::dsl::auto_type]
fn at_provider<'a>(provider: &'a Provider) -> _ {
    let environment: &'a str = provider.environment_id.as_str();
    let key: &'a str = provider.key.as_str();

    external_accounts::table
        .filter(external_accounts::environment_id.eq(environment))
        .filter(external_accounts::provider_key.eq(key))
}

/// Oldest first.
pub fn of_user(conn: &mut Conn, user: &Id<User>) -> Result<Vec<ExternalAccount>> {
    Ok(external_accounts::table
        .filter(external_accounts::user_id.eq(user.as_str()))
        .order(external_accounts::id)
        .load(conn)?)
}

pub fn by_subject(
    conn: &mut Conn,
    provider: &Provider,
    subject: &str,
) -> Result<Option<ExternalAccount>> {
    Ok(at_provider(provider)
        .filter(external_accounts::subject.eq(subject))
        .get_result(conn)
        .optional()?)
}

pub fn any_at(conn: &mut Conn, provider: &Provider) -> Result<bool> {
    let first = at_provider(provider)
        .order(external_accounts::subject)
        .select(external_accounts::subject)
        .first::<String>(conn);

    Ok(first.optional()?.is_some())
}

pub fn count_at(conn: &mut Conn, provider: &Provider) -> Result<i64> {
    Ok(at_provider(provider).count().get_result(conn)?)
}

/// Returns the users who had one.
pub fn delete_all_at(conn: &mut Conn, provider: &Provider) -> Result<Vec<String>> {
    let mut users: Vec<String> = diesel::delete(at_provider(provider))
        .returning(external_accounts::user_id)
        .get_results(conn)?;

    users.sort_unstable();
    users.dedup();
    Ok(users)
}

/// The provider's users who have a session that proved a first factor after `since`, in the order for locking them.
pub fn users_proved_since(
    conn: &mut Conn,
    provider: &Provider,
    since: Millis,
) -> Result<Vec<String>> {
    let linked = at_provider(provider).select(external_accounts::user_id);

    Ok(sessions::table
        .filter(sessions::user_id.eq_any(linked))
        .filter(sessions::first_factor_at.gt(since))
        .select(sessions::user_id)
        .distinct()
        .order(sessions::user_id)
        .load(conn)?)
}
