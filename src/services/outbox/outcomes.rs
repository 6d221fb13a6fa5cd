//! Puts what became of a message on its recipient's timeline.

use super::messages;
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::id::Entity;
use crate::domain::event::{Event, MessageOutcome};
use crate::domain::outbox::{Message, MessageStatus};
use crate::domain::sign_in::attempt::Challenge;
use crate::domain::users::User;
use crate::domain::users::address::Address;
use crate::domain::{Id, Result};
use crate::services::App;
use crate::services::core::context::audit;
use crate::store::{self, Conn, Record};

/// Call it with a message as it was before a try, and as the try left it.
pub(super) fn record(app: &App, tx: &mut Conn, before: &Message, after: &Message) -> Result<()> {
    let Some(outcome) = outcome(before, after) else {
        return Ok(());
    };
    let Some(user) = recipient(tx, after)? else {
        return Ok(());
    };

    let kind = messages::open(app, before)
        .ok()
        .and_then(|content| content.kind);
    let error = match outcome {
        MessageOutcome::Sent => None,
        _ => after.error_without_addresses(),
    };

    let tried = Event::MessageTried {
        outcome,
        user: &user,
        message: after,
        kind: kind.as_deref(),
        error: error.as_deref(),
    };
    audit(
        app,
        tx,
        &after.environment_id,
        &ActorKind::System.without_id(),
        None,
        &tried,
    )
}

fn outcome(before: &Message, after: &Message) -> Option<MessageOutcome> {
    let has_error = after.last_error.is_some();

    match after.status {
        MessageStatus::Sent => Some(MessageOutcome::Sent),
        // Without an error, it was only of no use any more.
        MessageStatus::Failed if has_error => Some(MessageOutcome::Failed),
        MessageStatus::Queued if has_error && before.last_error.is_none() => {
            Some(MessageOutcome::Delayed)
        }
        _ => None,
    }
}

/// The user who is verifying the address, or else the one whom it signs in.
fn recipient(conn: &mut Conn, message: &Message) -> Result<Option<Id<User>>> {
    if let Some(source) = message.source_id.as_deref()
        && source.starts_with(Challenge::PREFIX)
        && let Some(challenge) = Challenge::by_id(conn, &source.into())?
        && let Some(address) = Address::by_id(conn, &challenge.subject_id.into())?
    {
        return Ok(Some(address.user_id));
    }

    let address = store::users::identifying(conn, &message.environment_id, &message.recipient)?;
    Ok(address.map(|address| address.user_id))
}
