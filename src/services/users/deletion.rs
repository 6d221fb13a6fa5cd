//! Deleting a user.

use super::manage::sign_out_everywhere;
use super::{authority, operator_roles};
use crate::domain::event::Event;
use crate::domain::users::User;
use crate::domain::{Id, Result};
use crate::services::Ctx;
use crate::store::{self, Conn, Record};

pub fn delete(ctx: &Ctx, id: &Id<User>) -> Result<()> {
    ctx.write(|tx| {
        let user = ctx.lock(tx, id)?;
        erase(ctx, tx, &user)
    })
}

/// Deletes a locked user. The database deletes their addresses, factors and memberships with the row.
pub(crate) fn erase(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    if ctx.env.is_operators() {
        operator_roles::check_not_last_owner(ctx, tx, &user.id)?;
    }

    sign_out_everywhere(ctx, tx, &user.id, None)?;
    store::sessions::anonymize(tx, &user.id)?;

    ctx.record(tx, Event::UserDeleted(&user.id))?;
    user.delete(tx)?;

    authority::review_invitations(ctx, tx, Some(&user.id), &ctx.env.settings.organizations)
}
