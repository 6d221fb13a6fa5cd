//! Taking messages from the outbox to their transport: each once, and only while it is of use.

use super::messages;
use super::outcomes;
use crate::delivery::{Failure, Transports};
use crate::domain::admission::AppInvitation;
use crate::domain::base::id::Entity;
use crate::domain::organizations::{Invitation, InvitationStatus};
use crate::domain::outbox::{Content, LONGEST_LIFE, Message, MessageStatus};
use crate::domain::sign_in::attempt::{Challenge, ChallengeStatus};
use crate::domain::time::MINUTE;
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Millis, Result};
use crate::services::{App, Env};
use crate::store::{self, Conn, Record};

/// How long a claimed message is left to a sender that shows no sign of life.
pub const CLAIM: Millis = MINUTE;

pub fn any_due(app: &App) -> Result<bool> {
    for &channel in Channel::ALL {
        let due = app
            .db
            .read(|conn| store::messages::next_due(conn, channel, app.now()))?;
        if due.is_some() {
            return Ok(true);
        }
    }

    Ok(false)
}

/// Takes the channel's next due message for this node to send, and gives up those before it that are of no use.
pub fn claim_next(app: &App, channel: Channel) -> Result<Option<Message>> {
    while let Some(due) = app
        .db
        .read(|conn| store::messages::next_due(conn, channel, app.now()))?
    {
        let Some(message) = claim_or_finish(app, &due)? else {
            continue;
        };

        if message.status == MessageStatus::Queued {
            return Ok(Some(message));
        }
        log_given_up(&message);
    }

    Ok(None)
}

/// Claims a due message, or finishes it if it is of no use. Returns `None` if another node got to it first.
fn claim_or_finish(app: &App, due: &Message) -> Result<Option<Message>> {
    let is_only_logged = !app.transports.has(due.channel)
        && app.refresh()?.by_id(&due.environment_id)?.is_development();
    let is_unchanged =
        |stored: &Message| stored.attempts == due.attempts && stored.status == due.status;

    app.db.write(|tx| {
        let Some(mut message) = Message::lock_unscoped(tx, &due.id)?.filter(is_unchanged) else {
            return Ok(None);
        };

        let before = message.clone();
        let now = app.now();
        if is_only_logged || !finish_if_useless(app, tx, &mut message)? {
            message.attempts += 1;
            message.unconfirmed_tries += 1;
            message.next_attempt_at = now + CLAIM;
            // The clock may have been ahead when the message was queued.
            message.expire_at = message.expire_at.map(|at| at.min(now + LONGEST_LIFE));
        }

        message.save(tx)?;
        outcomes::record(app, tx, &before, &message)?;

        Ok(Some(message))
    })
}

/// Finishes a message that should no longer be sent, and says whether it did.
fn finish_if_useless(app: &App, tx: &mut Conn, message: &mut Message) -> Result<bool> {
    let now = app.now();

    match messages::open(app, message) {
        Err(error) => message.give_up(&error.detail(), now),
        Ok(content) if now >= message.expires_at(&content) => {
            message.give_up("it expired before it was tried", now)
        }
        Ok(_) if message.may_have_arrived_twice() => {
            message.give_up("its sender stopped twice while sending it", now)
        }
        // Nothing went wrong here, so no error is stored for the operator to be warned of.
        Ok(_) if !source_is_open(tx, message, now)? => message.finish(MessageStatus::Failed),
        Ok(_) => return Ok(false),
    }

    Ok(true)
}

/// Whether the invitation or the challenge that a message is about can still be answered.
fn source_is_open(conn: &mut Conn, message: &Message, now: Millis) -> Result<bool> {
    let Some(source) = message.source_id.as_deref() else {
        return Ok(true);
    };

    if source.starts_with(Invitation::PREFIX) {
        let invitation = Invitation::by_id(conn, &source.into())?;
        return Ok(invitation
            .is_some_and(|invitation| invitation.status_at(now) == InvitationStatus::Pending));
    }

    if source.starts_with(AppInvitation::PREFIX) {
        let invitation = AppInvitation::by_id(conn, &source.into())?;
        return Ok(invitation
            .is_some_and(|invitation| invitation.status_at(now) == InvitationStatus::Pending));
    }

    // A notice is due even if its user has been deleted since.
    if source.starts_with(User::PREFIX) {
        return Ok(true);
    }

    // Asking for a second code ends the first challenge. But someone who asks twice in a row expects two messages, so a
    // new message is sent even then.
    let is_new = message.attempts == 0 && (0..MINUTE).contains(&(now - message.created_at));
    let challenge = Challenge::by_id(conn, &source.into())?;

    Ok(is_new
        || challenge.is_some_and(|challenge| challenge.status_at(now) == ChallengeStatus::Pending))
}

/// Changes a claimed message and returns it. Returns `None` if its try is over or it has passed to another node.
fn change(app: &App, claimed: &Message, apply: impl Fn(&mut Message)) -> Result<Option<Message>> {
    let is_still_claimed = |stored: &Message| {
        stored.status == claimed.status
            && stored.attempts == claimed.attempts
            && stored.unconfirmed_tries == claimed.unconfirmed_tries
    };

    app.db.write(|tx| {
        let Some(mut message) = Message::lock_unscoped(tx, &claimed.id)?.filter(is_still_claimed)
        else {
            return Ok(None);
        };

        let before = message.clone();
        apply(&mut message);
        message.save(tx)?;
        outcomes::record(app, tx, &before, &message)?;

        Ok(Some(message))
    })
}

/// Keeps other nodes from taking over a message whose transport is slow.
pub fn renew_claim(app: &App, claimed: &Message) -> Result<()> {
    change(app, claimed, |message| {
        message.next_attempt_at = app.now() + CLAIM
    })?;
    Ok(())
}

/// Tries to send a claimed message, stores the result, and says whether the message went out.
pub fn deliver(app: &App, claimed: &Message) -> Result<bool> {
    let env = app
        .refresh()
        .and_then(|catalog| catalog.by_id(&claimed.environment_id));
    let outcome = match env {
        Ok(env) => send(app, &env, claimed),
        Err(error) => Err(error.detail().into()),
    };
    log_try(claimed, &outcome);

    let stored = change(app, claimed, |message| match &outcome {
        Ok(status) => {
            message.next_attempt_at = app.now();
            message.finish(*status);
        }
        Err(failure) => message.note_failure(&failure.reason, failure.kind, app.now()),
    })?;
    if let Some(message) = stored
        && message.status == MessageStatus::Failed
    {
        log_given_up(&message);
    }

    Ok(outcome.is_ok())
}

fn send(app: &App, env: &Env, message: &Message) -> Result<MessageStatus, Failure> {
    let content = messages::open(app, message).map_err(|error| error.detail())?;

    let sent = match (message.channel, &app.transports.mail, &app.transports.sms) {
        (Channel::Email, Some(mail), _) => {
            mail.send(message, &content, &env.brand(), &app.public.host)
        }
        (Channel::Sms, _, Some(sms)) => sms.send(
            message,
            &content,
            &messages::environment_secret(env),
            app.now(),
        ),
        _ if env.is_development() => {
            tracing::info!(channel = %message.channel, to = message.recipient, text = content.text(), "development message");
            return Ok(MessageStatus::Logged);
        }
        _ => Err(Transports::how_to_add(message.channel).into()),
    };

    match sent {
        Ok(()) => Ok(MessageStatus::Sent),
        Err(failure) => Err(Failure {
            reason: storable_reason(&failure.reason, &content),
            ..failure
        }),
    }
}

/// Cuts a transport's reason short, and hides the code, since a server's refusal may quote what it refused.
fn storable_reason(reason: &str, content: &Content) -> String {
    let mut reason = reason.replace('\0', "");
    if let Some(code) = &content.code {
        reason = reason.replace(code, "******");
    }

    format!("{reason:.500}")
}

/// Logs a try that failed, or that succeeded after an earlier one had failed.
fn log_try(message: &Message, outcome: &Result<MessageStatus, Failure>) {
    let message_id = message.id.as_str();
    let channel = message.channel.as_str();
    let attempts = message.attempts;

    match outcome {
        Err(failure) => {
            let error = message.without_addresses(&failure.reason);
            tracing::warn!(%message_id, %channel, attempts, error, "a message could not be sent");
        }
        Ok(MessageStatus::Sent) if attempts > 1 => {
            tracing::info!(%message_id, %channel, attempts, "a message was sent after a failure");
        }
        Ok(_) => {}
    }
}

fn log_given_up(message: &Message) {
    let reason = match &message.last_error {
        Some(error) => message.without_addresses(error),
        None => "its challenge or invitation is over".to_owned(),
    };

    tracing::info!(
    message_id = %message.id,
    channel = %message.channel,
    attempts = message.attempts,
    reason,
    "a message was given up"
    );
}
