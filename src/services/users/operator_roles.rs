//! Operators' roles, and what ends when an operator loses one.

use crate::domain::admin::operator::Access;
use crate::domain::event::{Event, OperatorInvitationChange};
use crate::domain::sessions::SessionStatus;
use crate::domain::users::User;
use crate::domain::{Code, Id, Result, text};
use crate::services::Ctx;
use crate::services::sessions::{self, clients};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

/// What the operator may do now. Here and below, `ctx` is in the operators' environment.
pub fn access(ctx: &Ctx, operator: &Id<User>) -> Result<Access> {
    ctx.read(|conn| store::operators::access(conn, operator))
}

pub fn set_access(ctx: &Ctx, operator: &Id<User>, access: &Access) -> Result<()> {
    ctx.write(|tx| {
        ctx.lock(tx, operator)?;

        if !access.is_owner() {
            check_not_last_owner(ctx, tx, operator)?;
            clients::fence_all_of(ctx, tx, operator)?;
        }

        withdraw(ctx, tx, operator, Some(access))?;
        store::operators::set_access(tx, operator, access)?;
        ctx.record(tx, Event::OperatorAccessSet(operator, access))
    })
}

/// Refuses to delete or demote the last owner.
pub(super) fn check_not_last_owner(ctx: &Ctx, tx: &mut Conn, operator: &Id<User>) -> Result<()> {
    // Without this lock, two owners could each count on the other to stay.
    store::environments::lock_deployment(tx)?;

    let operators = store::users::count(tx, &ctx.env.id, &Default::default())?;
    let owners = operators - store::operators::count_non_owners(tx)?;
    if owners <= 1 && store::operators::access(tx, operator)?.is_owner() {
        return Err(Code::LastAdmin.because(text!("errors.account.last_operator")));
    }

    Ok(())
}

/// Ends what the locked operator has begun, unless the access that they keep allows it: their invitations, their
/// sign-in tokens and their support sessions.
pub(super) fn withdraw(
    ctx: &Ctx,
    tx: &mut Conn,
    operator: &Id<User>,
    kept: Option<&Access>,
) -> Result<()> {
    User::wait_for_pins(tx, operator)?;

    if !kept.is_some_and(Access::is_owner) {
        revoke_invitations(ctx, tx, operator)?;
    }

    for env in ctx.app.catalog().tenants() {
        if kept.is_some_and(|access| access.may_sign_in_as_users_of(&env.id)) {
            continue;
        }

        store::sign_in_tokens::revoke_pending_of_maker(tx, &env.id, operator.as_str())?;

        let theirs = SessionQuery::of_actor(operator.as_str());
        sessions::end(
            &ctx.within(env.clone()),
            tx,
            theirs,
            SessionStatus::Revoked,
            operator,
        )?;
    }

    Ok(())
}

fn revoke_invitations(ctx: &Ctx, tx: &mut Conn, inviter: &Id<User>) -> Result<()> {
    for invitation in store::operators::open_invitations(tx, ctx.now())? {
        if invitation.inviter_id == *inviter {
            invitation.delete(tx)?;

            let revoked = OperatorInvitationChange::Revoked;
            ctx.record(tx, Event::OperatorInvitationChanged(revoked, &invitation))?;
        }
    }

    Ok(())
}
