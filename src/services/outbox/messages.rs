//! The outbox. A message is queued in the transaction that causes it, so neither exists without the other.

use std::time::{Duration, Instant};

use crate::delivery::Transports;
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::outbox::{Content, LONGEST_LIFE, Message, MessageKind, MessageStatus};
use crate::domain::time::{self, DAY};
use crate::domain::users::address::{self, Channel};
use crate::domain::{Catalogue, Code, Error, Id, Millis, Result, Secret, text};
use crate::services::{App, Ctx, Env};
use crate::store::{self, Conn, Record};

pub fn can_send(ctx: &Ctx, channel: Channel) -> bool {
    ctx.env.is_development() || ctx.app.transports.has(channel)
}

/// Refuses if the channel has no transport. End users are told only what is missing. How to add it goes to the log, and
/// to those who run the server.
pub fn check_transport(ctx: &Ctx, channel: Channel) -> Result<()> {
    if can_send(ctx, channel) {
        return Ok(());
    }

    let advice = Transports::how_to_add(channel);
    let message = match (ctx.actor.kind, channel) {
        (ActorKind::Anonymous | ActorKind::User, Channel::Email) => {
            text!("errors.transport.mail_missing")
        }
        (ActorKind::Anonymous | ActorKind::User, Channel::Sms) => {
            text!("errors.transport.sms_missing")
        }
        _ => advice.into(),
    };

    let error = Error {
        message,
        ..Error::fault(advice)
    };
    Err(error.with_reason("transport_missing"))
}

/// Queues a test mail, and returns it once its first try is over or `patience` has run out.
pub fn send_test(ctx: &Ctx, typed: &str, patience: Duration) -> Result<Message> {
    let to = Channel::Email.parse(typed)?;
    let began = Instant::now();

    let id = ctx.write(|tx| {
        let expire_at = Some(ctx.now() + time::MINUTE);
        queue(
            ctx,
            tx,
            (Channel::Email, &to),
            &MessageKind::Test,
            &ctx.env.id,
            expire_at,
        )
    })?;

    loop {
        let message = ctx.read(|conn| ctx.get(conn, &id))?;
        let was_tried = message.status != MessageStatus::Queued || message.last_error.is_some();
        if was_tried || began.elapsed() >= patience {
            return Ok(message);
        }

        std::thread::sleep(Duration::from_millis(100));
    }
}

/// Words a message and queues it. It is about `source`, and of no use after `expire_at`.
pub(crate) fn queue<T>(
    ctx: &Ctx,
    tx: &mut Conn,
    (channel, to): (Channel, &str),
    kind: &MessageKind,
    source: &Id<T>,
    expire_at: Option<Millis>,
) -> Result<Id<Message>> {
    check_transport(ctx, channel)?;

    let id = ctx.new_id();
    let content = Content::new(kind, channel, &ctx.env.settings.name, Catalogue::english());
    let json = serde_json::to_string(&content).map_err(Error::fault)?;
    let sealed = ctx.app.vault.seal(&id, &json.into())?;

    let latest_expiry = ctx.now() + LONGEST_LIFE;
    let message = Message {
        content: Some(sealed),
        id,
        environment_id: ctx.env.id.clone(),
        channel,
        recipient: to.to_owned(),
        status: MessageStatus::Queued,
        attempts: 0,
        next_attempt_at: ctx.now(),
        last_error: None,
        source_id: Some(source.to_string()),
        expire_at: Some(expire_at.unwrap_or(Millis::MAX).min(latest_expiry)),
        unconfirmed_tries: 0,
        created_at: ctx.now(),
    };

    ctx.app.outbox.expect();
    message.insert(tx)?;

    // This line is in the request's span, so it ties the request's id to the `message_id` of the lines about each try.
    tracing::info!(message_id = %message.id, %channel, kind = kind.name(), source_id = %source, "queueing a message");
    Ok(message.id)
}

/// Unseals a message's content.
pub(crate) fn open(app: &App, message: &Message) -> Result<Content> {
    let sealed = message
        .content
        .as_ref()
        .ok_or_else(|| Error::fault("the message has no content"))?;

    let json = app.vault.open(&message.id, sealed)?;
    serde_json::from_str(json.expose()).map_err(Error::fault)
}

/// What development would have sent, on the channels that have no transport. Newest first.
pub fn list(ctx: &Ctx, to: Option<&str>, page: Page) -> Result<Listing<(Message, Content)>> {
    if !ctx.env.is_development() {
        return Err(Error::denied(
            "A production environment never shows its messages.",
        ));
    }

    let channels: Vec<_> = Channel::ALL
        .iter()
        .copied()
        .filter(|channel| !ctx.app.transports.has(*channel))
        .collect();
    let to = to.map(address::queried_address);
    let messages =
        ctx.read(|conn| store::messages::list(conn, &ctx.env.id, &channels, to.as_deref(), page))?;

    messages.try_map(|message| open(&ctx.app, &message).map(|content| (message, content)))
}

/// Derives the environment's own secret for the SMS webhook. Standard Webhooks spells it in padded, standard Base64.
pub(crate) fn environment_secret(env: &Env) -> Secret {
    let base64url = env.keyed_hash(&["sms webhook"]);
    let base64 = base64url.replace('-', "+").replace('_', "/");

    format!("whsec_{base64}=").into()
}

/// The secret that signs this environment's SMS webhook calls, unless the operator configured one for all.
pub fn webhook_secret(ctx: &Ctx) -> Result<Secret> {
    let sms = ctx.app.transports.sms.as_ref();
    if sms.is_some_and(|sms| sms.signs_per_environment()) {
        return Ok(environment_secret(&ctx.env));
    }

    Err(Code::NotFound
        .because("There is no generated secret: either no SMS webhook is configured, or SMS_WEBHOOK_SECRET is."))
}

/// Why mail or SMS is not going out, if a message is being retried or the latest of the past day was given up.
pub fn trouble(app: &App) -> Result<Option<String>> {
    app.db.read(|conn| find_trouble(conn, app.now()))
}

pub(crate) fn find_trouble(conn: &mut Conn, now: Millis) -> Result<Option<String>> {
    let mut troubles = Vec::new();
    for &channel in Channel::ALL {
        if let Some(trouble) = trouble_on(conn, channel, now)? {
            troubles.push(trouble);
        }
    }

    Ok((!troubles.is_empty()).then(|| troubles.join(" ")))
}

fn trouble_on(conn: &mut Conn, channel: Channel, now: Millis) -> Result<Option<String>> {
    let noun = match channel {
        Channel::Email => "Mail",
        Channel::Sms => "SMS",
    };

    let waiting = store::messages::latest_tried(conn, MessageStatus::Queued, channel)?;
    let failed = store::messages::latest_tried(conn, MessageStatus::Failed, channel)?;
    let sent = store::messages::latest_tried(conn, MessageStatus::Sent, channel)?;

    if let Some(error) = waiting.as_ref().and_then(Message::error_without_addresses) {
        return Ok(Some(format!(
            "{noun} could not be sent, and is being retried ({error})."
        )));
    }

    // In a finished message, `next_attempt_at` is the time at which it was finished.
    let since = sent.map_or(0, |sent| sent.next_attempt_at).max(now - DAY);
    if let Some(failed) = failed
        && let Some(error) = failed.error_without_addresses()
        && failed.next_attempt_at > since
        && !time::is_ahead(failed.next_attempt_at, now)
    {
        return Ok(Some(format!(
            "{noun} could not be sent, and the latest message was given up ({error})."
        )));
    }

    Ok(None)
}
