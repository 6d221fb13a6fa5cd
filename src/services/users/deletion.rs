//! Deleting a user, and with them their addresses and names in every table.

use super::manage::sign_out_everywhere;
use super::{authority, identifiers, operator_roles};
use crate::domain::admin::audit::AuditEvent;
use crate::domain::event::Event;
use crate::domain::users::User;
use crate::domain::{Id, Result};
use crate::services::Ctx;
use crate::services::outbox::erasure;
use crate::services::quotas::lockouts;
use crate::store::traces::Traces;
use crate::store::{self, Conn, Record};

/// The fields of an audit event's data that say what a user was known by.
const IDENTIFYING_FIELDS: [&str; 3] = ["username", "external_id", "provider_user_id"];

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
    lockouts::lift_all(ctx, tx, &user.id)?;
    erase_traces(ctx, tx, user)?;
    user.delete(tx)?;

    authority::review_invitations(ctx, tx, Some(&user.id), &ctx.env.settings.organizations)
}

/// Takes the user's addresses and names out of the rows that don't go with their own.
fn erase_traces(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    let identifiers = identifiers::of(tx, user)?;
    let mut traces = Traces::new(tx, user, &identifiers, None);

    let attempts = traces.attempts()?;
    let challenges = traces.challenges(&attempts)?;
    let messages = traces.messages(&challenges)?;
    let audit_events = traces.audit_events_with(&IDENTIFYING_FIELDS)?;
    traces.delete_invitations_to_self()?;

    store::attempts::anonymize(tx, &attempts)?;
    store::attempts::anonymize_challenges(tx, &challenges)?;
    erasure::erase_messages(ctx, tx, &user.id, messages)?;
    erasure::unname_inviter(ctx, tx, &user.id)?;
    store::traces::drop_replies(tx, &user.id)?;

    for id in audit_events {
        anonymize_audit_event(tx, &id.into())?;
    }

    Ok(())
}

/// The event still says which fields changed, and no longer from what to what.
fn anonymize_audit_event(tx: &mut Conn, id: &Id<AuditEvent>) -> Result<()> {
    let Some(mut event) = AuditEvent::lock_unscoped(tx, id)? else {
        return Ok(());
    };

    if let Some(data) = event.data.as_object_mut() {
        data.retain(|field, _| !IDENTIFYING_FIELDS.contains(&field.as_str()));
    }

    event.save(tx)
}
