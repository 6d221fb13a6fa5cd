//! `Idempotency-Key`: a request does its work at most once, and each retry gets the first reply.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::reply_subjects;
use crate::crypto;
use crate::domain::admin::idempotency::{IdempotencyKey, REMEMBERED_FOR};
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::users::User;
use crate::domain::{Code, Error, Millis, Result, Secret};
use crate::services::Ctx;
use crate::store::{Conn, Record, Scoped};

const HEADER: &str = "Idempotency-Key";
/// A retry waits this long for the first request, and then assumes that it has died.
const LONGEST_WAIT: Millis = 10 * SECOND;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Whether a request is the first under its key.
pub enum Turn {
    /// The request is to be run in this context, and then passed to [`finish`].
    First(Ctx),
    /// An earlier request has done the work, and this was its reply.
    Repeat { status: u16, body: Secret },
}

/// Claims the key for this request, or waits for the reply to the request that has it.
/// `ctx` acts as an API key, and two requests are the same if their `target` and `body` are.
pub fn begin(ctx: &Ctx, key: &[u8], target: &[u8], body: &[u8]) -> Result<Turn> {
    if !(1..=255).contains(&key.len()) {
        return Err(Error::invalid(
            HEADER,
            "{field} must have from 1 to 255 characters.",
        ));
    }

    let mut own = new_claim(ctx, key, &[target, body]);
    own.user_id = reply_subjects::of_request(ctx, target, body)?;

    let started = Instant::now();
    let is_overdue = |first: &IdempotencyKey| {
        let age = ctx.now() - first.created_at;
        let waited = started.elapsed().as_millis() as Millis;
        age.max(waited) >= LONGEST_WAIT
    };
    let is_remembered = |first: &IdempotencyKey| {
        ctx.now() < first.created_at + REMEMBERED_FOR && !is_ahead(first.created_at, ctx.now())
    };

    loop {
        let stored = ctx.read(|conn| ctx.find(conn, &own.id))?;

        if let Some(first) = stored.as_ref().filter(|first| is_remembered(first)) {
            if !crypto::same(&first.request_hash, &own.request_hash) {
                return Err(Code::IdempotencyKeyReused
                    .because(format!("This {HEADER} was used for another request.")));
            }

            if let Some(reply) = &first.reply {
                return Ok(Turn::Repeat {
                    status: first.status as u16,
                    body: ctx.app.vault.open(&first.id, reply)?,
                });
            }

            if !is_overdue(first) {
                std::thread::sleep(POLL_INTERVAL);
                continue;
            }

            if first.took_effect {
                let lost = "The first request under this key made its change, but its reply is lost. Read what it changed.";
                return Err(Code::Conflict.because(lost).with_reason("reply_lost"));
            }
        }

        let own = IdempotencyKey {
            created_at: ctx.now(),
            ..own.clone()
        };

        if ctx.write(|tx| store_claim(tx, &own, stored.as_ref()))? {
            return Ok(Turn::First(Ctx {
                idempotency: Some(Arc::new(own)),
                ..ctx.clone()
            }));
        }
    }
}

fn new_claim(ctx: &Ctx, key: &[u8], request: &[&[u8]]) -> IdempotencyKey {
    let api_key = ctx.actor.id.as_deref().unwrap_or_default();
    let id = ctx
        .env
        .keyed_hash(&["idempotency key", api_key, &hex::encode(key)]);
    let request = crypto::base64url(request.join(&0));

    IdempotencyKey {
        id: id.into(),
        environment_id: ctx.env.id.clone(),
        request_hash: ctx.env.keyed_hash(&["idempotent request", &request]),
        holder: rand::random(),
        took_effect: false,
        created_at: ctx.now(),
        status: 0,
        reply: None,
        user_id: None,
    }
}

/// Returns false, and stores nothing, if another request has changed the row since it was `seen`.
fn store_claim(tx: &mut Conn, own: &IdempotencyKey, seen: Option<&IdempotencyKey>) -> Result<bool> {
    let state = |key: &IdempotencyKey| (key.holder, key.took_effect, key.status);

    match IdempotencyKey::lock_unscoped(tx, &own.id)? {
        None => own.insert(tx)?,
        Some(stored) if seen.map(state) == Some(state(&stored)) => own.save(tx)?,
        Some(_) => return Ok(false),
    }

    Ok(true)
}

/// Stores the reply. `None` stands for a fault that may pass: the key is then freed for a retry,
/// unless the request took effect.
pub fn finish(ctx: &Ctx, reply: Option<(u16, &Secret)>) -> Result<()> {
    let Some(own) = &ctx.idempotency else {
        return Ok(());
    };

    // A refusal shows no user.
    let user_id = reply
        .filter(|(status, _)| *status < 400)
        .and_then(|(_, body)| reply_subjects::of_reply(body.expose()).or(own.user_id.clone()));

    ctx.app.db.write(|tx| {
        // The user may have been deleted since the reply was made, and it is then not kept.
        let is_deleted = match &user_id {
            Some(id) => User::lock(tx, &ctx.env.id, id)?.is_none(),
            None => false,
        };

        let stored = IdempotencyKey::lock_unscoped(tx, &own.id)?;
        let Some(mut stored) = stored.filter(|stored| stored.holder == own.holder) else {
            return Ok(());
        };

        match reply.filter(|_| !is_deleted) {
            Some((status, body)) => {
                stored.user_id = user_id.clone();
                stored.status = status.into();
                stored.reply = Some(ctx.app.vault.seal(&own.id, body)?);
                stored.save(tx)
            }
            None if stored.took_effect => Ok(()),
            None => stored.delete(tx),
        }
    })
}
