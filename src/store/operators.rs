//! Operators' roles, and the invitations to become one.

use diesel::prelude::*;

use super::schema::{operator_invitations, operators};
use super::{Conn, Record};
use crate::domain::admin::operator::{Access, Operator, OperatorInvitation, OperatorRole};
use crate::domain::users::User;
use crate::domain::{Id, Millis, Result};

/// An operator who has no row is from before there were roles, and is an owner.
pub fn access(conn: &mut Conn, user: &Id<User>) -> Result<Access> {
    let Some(stored) = Operator::by_id(conn, &user.as_str().into())? else {
        return Ok(Access::OWNER);
    };

    Ok(Access {
        role: stored.role,
        environments: stored.environments,
    })
}

/// The caller holds the user's lock.
pub fn set_access(tx: &mut Conn, user: &Id<User>, access: &Access) -> Result<()> {
    let row = Operator {
        id: user.as_str().into(),
        role: access.role,
        environments: access.environments.clone(),
    };

    row.delete(tx)?;
    row.insert(tx)
}

pub fn count_non_owners(conn: &mut Conn) -> Result<i64> {
    Ok(operators::table
        .filter(operators::role.ne(OperatorRole::Owner.as_str()))
        .count()
        .get_result(conn)?)
}

/// Newest first.
pub fn open_invitations(conn: &mut Conn, now: Millis) -> Result<Vec<OperatorInvitation>> {
    Ok(operator_invitations::table
        .filter(operator_invitations::expires_at.gt(now))
        .order(operator_invitations::id.desc())
        .load(conn)?)
}

pub fn invitation_by_hash(conn: &mut Conn, hash: &str) -> Result<Option<OperatorInvitation>> {
    Ok(operator_invitations::table
        .filter(operator_invitations::token_hash.eq(hash))
        .get_result(conn)
        .optional()?)
}

pub fn delete_invitation_to(tx: &mut Conn, email_address: &str) -> Result<()> {
    let to_address = operator_invitations::email_address.eq(email_address);
    diesel::delete(operator_invitations::table.filter(to_address)).execute(tx)?;
    Ok(())
}
