//! The addresses and usernames by which rows without a user's id are known to be theirs.

use crate::domain::Result;
use crate::domain::users::User;
use crate::store::traces::Identifiers;
use crate::store::{self, Conn};

/// All that the user has, claims or recently had, except what another user has or claims now.
pub(crate) fn of(conn: &mut Conn, user: &User) -> Result<Identifiers> {
    // Each value, with whether it was proved to be theirs.
    let mut values = Vec::new();
    values.extend(user.username.clone().map(|name| (name, true)));

    for address in store::users::addresses(conn, &user.id)? {
        values.push((address.value, address.identifies));
    }
    for account in store::external_accounts::of_user(conn, &user.id)? {
        let details = account.details.0;
        values.extend(
            details
                .email_address
                .map(|address| (address, details.email_verified)),
        );
    }
    for former in store::traces::former_identifiers(conn, &user.id)? {
        values.push((former.value, former.identified));
    }

    let mut identifiers = Identifiers::default();
    for (value, identified) in values {
        if is_anothers(conn, user, &value)? {
            continue;
        }

        if identified {
            identifiers.owned.push(value);
        } else {
            identifiers.claimed.push(value);
        }
    }

    Ok(identifiers)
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
