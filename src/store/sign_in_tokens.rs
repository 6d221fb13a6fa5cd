//! Sign-in tokens.

use diesel::prelude::*;

use super::Conn;
use super::schema::sign_in_tokens;
use crate::domain::admin::environment::Environment;
use crate::domain::sign_in::token::{SignInToken, SignInTokenStatus};
use crate::domain::users::User;
use crate::domain::{Id, Result};

pub fn by_hash(
    conn: &mut Conn,
    environment: &Id<Environment>,
    hash: &str,
) -> Result<Option<SignInToken>> {
    Ok(sign_in_tokens::table
        .filter(sign_in_tokens::token_hash.eq(hash))
        .filter(sign_in_tokens::environment_id.eq(environment.as_str()))
        .get_result(conn)
        .optional()?)
}

/// The ids of the user's tokens that have been redeemed, and not revoked since.
pub fn accepted_ids(conn: &mut Conn, user: &Id<User>) -> Result<Vec<String>> {
    Ok(sign_in_tokens::table
        .filter(sign_in_tokens::user_id.eq(user.as_str()))
        .filter(sign_in_tokens::status.eq(SignInTokenStatus::Accepted.as_str()))
        .select(sign_in_tokens::id)
        .load(conn)?)
}

pub fn revoke_pending_of_user(tx: &mut Conn, user: &Id<User>) -> Result<()> {
    let pending = sign_in_tokens::table
        .filter(sign_in_tokens::user_id.eq(user.as_str()))
        .filter(sign_in_tokens::status.eq(SignInTokenStatus::Pending.as_str()));

    diesel::update(pending)
        .set(sign_in_tokens::status.eq(SignInTokenStatus::Revoked.as_str()))
        .execute(tx)?;
    Ok(())
}

pub fn revoke_pending_of_maker(
    tx: &mut Conn,
    environment: &Id<Environment>,
    maker: &str,
) -> Result<()> {
    let pending = sign_in_tokens::table
        .filter(sign_in_tokens::maker_id.eq(maker))
        .filter(sign_in_tokens::environment_id.eq(environment.as_str()))
        .filter(sign_in_tokens::status.eq(SignInTokenStatus::Pending.as_str()));

    diesel::update(pending)
        .set(sign_in_tokens::status.eq(SignInTokenStatus::Revoked.as_str()))
        .execute(tx)?;
    Ok(())
}
