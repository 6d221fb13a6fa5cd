//! The outbox. A message is queued in the transaction that causes it, so neither exists without the other.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{App, Ctx, Env, user_search};
use crate::delivery::{Failure, Transports};
use crate::domain::address::Channel;
use crate::domain::listing::{Listing, Page};
use crate::domain::message::{Content, Message, MessageStatus};
use crate::domain::time::MINUTE;
use crate::domain::{Code, Error, Result, Secret};
use crate::store::{self, Conn, Record};

/// How long a claimed message is left to its sender before another may try.
const CLAIM: crate::domain::Millis = MINUTE;

/// Wakes this node's delivery job. Only a hint: the job also polls.
pub struct Doorbell {
    expected: AtomicBool,
    bell: (Sender<()>, Receiver<()>),
}

impl Default for Doorbell {
    fn default() -> Self {
        Self { expected: AtomicBool::new(false), bell: bounded(1) }
    }
}

impl Doorbell {
    /// Called after each transaction, when what it queued can be seen.
    pub(super) fn ring_if_expected(&self) {
        if self.expected.swap(false, Ordering::Relaxed) {
            self.bell.0.try_send(()).ok();
        }
    }

    pub fn wait(&self, at_most: Duration) {
        self.bell.1.recv_timeout(at_most).ok();
    }
}

pub(super) fn check_transport(ctx: &Ctx, channel: Channel) -> Result<()> {
    if ctx.env.is_development() || ctx.app.transports.has(channel) {
        return Ok(());
    }
    Err(Code::Unavailable.because(Transports::how_to_add(channel)).with_reason("transport_missing"))
}

pub(super) fn queue(ctx: &Ctx, tx: &mut Conn, channel: Channel, to: &str, content: &Content) -> Result<()> {
    check_transport(ctx, channel)?;
    let id = ctx.new_id();
    let message = Message {
        content: Some(ctx.app.vault.seal(&id, &serde_json::to_string(content).map_err(Error::fault)?.into())?),
        id,
        environment_id: ctx.env.id.clone(),
        channel,
        recipient: to.to_owned(),
        status: MessageStatus::Queued,
        attempts: 0,
        next_attempt_at: ctx.now(),
        last_error: None,
        created_at: ctx.now(),
    };
    ctx.app.outbox.expected.store(true, Ordering::Relaxed);
    message.insert(tx)
}

fn open(app: &App, message: &Message) -> Result<Content> {
    let sealed = message.content.as_ref().ok_or_else(|| Error::fault("the message has no content"))?;
    serde_json::from_str(app.vault.open(&message.id, sealed)?.expose()).map_err(Error::fault)
}

/// What development would have sent, on the channels that have no transport. Newest first.
pub fn list(ctx: &Ctx, to: Option<&str>, page: Page) -> Result<Listing<(Message, Content)>> {
    if !ctx.env.is_development() {
        return Err(Error::denied("A production environment never shows its messages."));
    }
    let channels: Vec<_> = Channel::ALL.iter().copied().filter(|channel| !ctx.app.transports.has(*channel)).collect();
    let to = to.map(user_search::queried_address);
    let messages = ctx.read(|conn| store::messages::list(conn, &ctx.env.id, &channels, to.as_deref(), page))?;
    messages.try_map(|message| open(&ctx.app, &message).map(|content| (message, content)))
}

fn environment_secret(env: &Env) -> Secret {
    format!("whsec_{}=", env.keyed_hash(&["sms webhook"]).replace('-', "+").replace('_', "/")).into()
}

/// The secret that signs this environment's SMS webhook calls, unless the operator configured one for all.
pub fn webhook_secret(ctx: &Ctx) -> Result<Secret> {
    if ctx.app.transports.sms.as_ref().is_some_and(|sms| sms.signs_per_environment()) {
        return Ok(environment_secret(&ctx.env));
    }
    Err(Code::NotFound
        .because("There is no generated secret: either no SMS webhook is configured, or SMS_WEBHOOK_SECRET is."))
}

pub fn any_due(app: &App) -> Result<bool> {
    app.db.read(|conn| {
        let mut due =
            Channel::ALL.iter().filter_map(|channel| store::messages::next_due(conn, *channel, app.now()).transpose());
        Ok(due.next().transpose()?.is_some())
    })
}

/// Tries the channel's next due message. `None` if there is none, else whether it went out.
pub fn deliver_next(app: &App, channel: Channel) -> Result<Option<bool>> {
    let Some(due) = app.db.read(|conn| store::messages::next_due(conn, channel, app.now()))? else { return Ok(None) };
    let env = app.refresh()?.by_id(&due.environment_id)?;
    let claimed = app.db.write(|tx| {
        let message = Message::locked(tx, &due.id)?.filter(|message| message.attempts == due.attempts);
        let claimed = message.map(|message| Message {
            attempts: message.attempts + 1,
            next_attempt_at: app.now() + CLAIM,
            ..message
        });
        claimed.map(|message| message.save(tx).map(|()| message)).transpose()
    })?;
    let Some(message) = claimed else { return Ok(None) };
    let outcome = send(app, &env, &message);
    if let Err(Failure { reason: error, .. }) = &outcome {
        tracing::warn!(id = %message.id, %channel, attempts = message.attempts, error, "a message could not be sent");
    }
    app.db.write(|tx| {
        let Some(mut message) = Message::locked(tx, &message.id)? else { return Ok(()) };
        match &outcome {
            Ok(status) => message.finish(*status),
            Err(failure) => message.back_off(failure.reason.clone(), failure.refused, app.now()),
        }
        message.save(tx)
    })?;
    Ok(Some(outcome.is_ok()))
}

fn send(app: &App, env: &Env, message: &Message) -> Result<MessageStatus, Failure> {
    let content = open(app, message).map_err(|error| error.detail().to_owned())?;
    let sent = match (message.channel, &app.transports.mail, &app.transports.sms) {
        (Channel::Email, Some(mail), _) => mail.send(message, &content),
        (Channel::Sms, _, Some(sms)) => sms.send(message, &content, &environment_secret(env), app.now()),
        _ if env.is_development() => {
            tracing::info!(channel = %message.channel, to = message.recipient, text = content.text(), "development message");
            return Ok(MessageStatus::Logged);
        }
        _ => Err(Transports::how_to_add(message.channel).into()),
    };
    // A server's refusal may quote what it refused.
    let hide = |reason: String, code: &String| reason.replace(code, "******");
    sent.map(|()| MessageStatus::Sent).map_err(|failure| Failure {
        reason: content.code.iter().fold(failure.reason.replace('\0', ""), hide),
        ..failure
    })
}
