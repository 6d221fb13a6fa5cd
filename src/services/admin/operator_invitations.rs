//! The one-time links by which an owner invites a colleague to the dashboard. `ctx` is in the operators' environment.

use super::operators;
use crate::crypto;
use crate::domain::admin::operator::{Access, INVITATION_LIFETIME, OperatorInvitation};
use crate::domain::event::{Event, OperatorInvitationChange};
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Error, Id, Result, Secret, input};
use crate::services::Ctx;
use crate::services::profiles::Profile;
use crate::store::{self, Conn, Record};

fn invalid_link() -> Error {
    Error::denied("This invitation is wrong, used, revoked or expired. Ask for a new one.")
}

/// Returns the link this once. It takes the place of any earlier invitation to that address.
pub fn create(ctx: &Ctx, inviter: &Id<User>, email: &str, access: &Access) -> Result<Secret> {
    let token = crypto::random_token("");
    let invitation = OperatorInvitation {
        id: ctx.new_id(),
        inviter_id: inviter.clone(),
        email_address: Channel::Email.parse(email)?,
        role: access.role,
        environments: access.environments.clone(),
        token_hash: crypto::hash(token.expose()),
        expires_at: ctx.now() + INVITATION_LIFETIME,
    };

    ctx.write(|tx| {
        check_is_owner(ctx, tx, inviter)?;
        if store::users::identifying(tx, &ctx.env.id, &invitation.email_address)?.is_some() {
            return Err(Error::taken(
                "email_address",
                "An operator has that address already.",
            ));
        }

        store::operators::delete_invitation_to(tx, &invitation.email_address)?;
        invitation.insert(tx)?;
        record(ctx, tx, OperatorInvitationChange::Created, &invitation)
    })?;

    Ok(format!("{}/join?token={}", ctx.env.location.url, token.expose()).into())
}

/// Locks the inviter, so that a change of their role can't miss the invitation.
fn check_is_owner(ctx: &Ctx, tx: &mut Conn, inviter: &Id<User>) -> Result<()> {
    ctx.lock(tx, inviter)?;

    if !store::operators::access(tx, inviter)?.is_owner() {
        return Err(Error::denied("Only an owner can invite an operator."));
    }

    Ok(())
}

fn record(
    ctx: &Ctx,
    tx: &mut Conn,
    change: OperatorInvitationChange,
    invitation: &OperatorInvitation,
) -> Result<()> {
    ctx.record(tx, Event::OperatorInvitationChanged(change, invitation))
}

/// The open ones, newest first.
pub fn list(ctx: &Ctx) -> Result<Vec<OperatorInvitation>> {
    ctx.read(|conn| store::operators::open_invitations(conn, ctx.now()))
}

pub fn revoke(ctx: &Ctx, id: &Id<OperatorInvitation>) -> Result<()> {
    ctx.write(|tx| {
        let invitation = OperatorInvitation::lock_unscoped(tx, id)?
            .ok_or_else(Error::not_found::<OperatorInvitation>)?;

        invitation.delete(tx)?;
        record(ctx, tx, OperatorInvitationChange::Revoked, &invitation)
    })
}

/// The open invitation that has this token.
pub fn find(ctx: &Ctx, token: &Secret) -> Result<OperatorInvitation> {
    let hash = crypto::hash(input::trimmed(token.expose()));
    let found = ctx.read(|conn| store::operators::invitation_by_hash(conn, &hash))?;

    found
        .filter(|invitation| ctx.now() < invitation.expires_at)
        .ok_or_else(invalid_link)
}

pub fn accept(ctx: &Ctx, token: &Secret, password: &Secret) -> Result<Profile> {
    let found = find(ctx, token)?;
    let prepared = operators::prepare(ctx, &found.email_address, password)?;

    ctx.write(|tx| {
        check_is_owner(ctx, tx, &found.inviter_id)?;
        let invitation =
            OperatorInvitation::lock_unscoped(tx, &found.id)?.ok_or_else(invalid_link)?;

        invitation.delete(tx)?;
        record(ctx, tx, OperatorInvitationChange::Accepted, &invitation)?;
        operators::insert(ctx, tx, &prepared, &invitation.access())
    })
}
