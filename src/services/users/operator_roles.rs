//! What sets operators apart from the users of other environments.

use crate::domain::users::User;
use crate::domain::{Code, Id, Result, text};
use crate::services::Ctx;
use crate::store::{self, Conn};

/// Refuses to delete the last operator.
pub(super) fn before_deletion(ctx: &Ctx, tx: &mut Conn, _: &Id<User>) -> Result<()> {
    store::environments::lock_deployment(tx)?;
    if store::users::count(tx, &ctx.env.id, &Default::default())? <= 1 {
        return Err(Code::LastAdmin.because(text!("errors.account.last_operator")));
    }

    Ok(())
}
