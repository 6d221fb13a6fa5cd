//! The addresses and usernames by which rows without a user's id are known to be theirs.

use std::collections::BTreeSet;

use crate::domain::Result;
use crate::domain::users::User;
use crate::store::{self, Conn};

/// All that the user has, claims or recently had, except what another user has or claims now. Anyone can claim any
/// address, which must give them no hold on its owner's messages.
pub(crate) fn of(conn: &mut Conn, user: &User) -> Result<Vec<String>> {
    let mut values = BTreeSet::new();
    values.extend(user.username.clone());

    for address in store::users::addresses(conn, &user.id)? {
        values.insert(address.value);
    }
    for account in store::external_accounts::of_user(conn, &user.id)? {
        values.extend(account.details.0.email_address);
    }
    for former in store::traces::former_identifiers(conn, &user.id)? {
        values.insert(former.value);
    }

    let mut own = Vec::new();
    for value in values {
        if !is_anothers(conn, user, &value)? {
            own.push(value);
        }
    }

    Ok(own)
}

fn is_anothers(conn: &mut Conn, user: &User, value: &str) -> Result<bool> {
    let environment = &user.environment_id;

    if let Some(holder) = store::users::identifying(conn, environment, value)? {
        return Ok(holder.user_id != user.id);
    }
    if let Some(holder) = store::users::by_username(conn, environment, value)? {
        return Ok(holder.id != user.id);
    }

    let claimants = store::users::claimants(conn, environment, value)?;
    Ok(claimants.iter().any(|id| id != user.id.as_str()))
}
