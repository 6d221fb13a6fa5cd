//! Counts that lapse, such as message quotas. They live in the database, so parallel requests and other nodes share them.

use crate::domain::quotas::Counter;
use crate::domain::time::HOUR;
use crate::domain::{Code, Id, Millis, Result, Text, text};
use crate::services::Ctx;
use crate::store::{Conn, Record, Scoped};

/// A keyed hash, so that the table holds no address or identifier.
pub(super) fn counter_id(ctx: &Ctx, purpose: &str, key: &str) -> Id<Counter> {
    ctx.env.keyed_hash(&["counter", purpose, key]).into()
}

/// The locked counter, started afresh if it had lapsed. A rival's insert makes the transaction run again.
pub(super) fn lock(ctx: &Ctx, tx: &mut Conn, id: &Id<Counter>, window: Millis) -> Result<Counter> {
    let fresh = Counter {
        id: id.clone(),
        environment_id: ctx.env.id.clone(),
        hits: 0,
        expire_at: ctx.now() + window,
        set_at: ctx.now(),
        user_id: None,
        marks_lockout: false,
    };

    match Counter::lock(tx, &ctx.env.id, id)? {
        Some(counter) if !counter.has_lapsed(ctx.now()) => Ok(counter),
        Some(_) => Ok(fresh),
        None => {
            fresh.insert(tx)?;
            Ok(fresh)
        }
    }
}

/// An hourly allowance, which is counted apart for each key.
#[derive(Clone, Copy)]
pub enum Quota {
    Codes,
    /// Codes that a user asks for from a browser or a session of their own. Strangers can't use these up.
    SignInCodes,
    Invitations,
    WrongDeviceCodes,
    /// Security notices of the kind with this name.
    Notices(&'static str),
}

impl Quota {
    /// These words are hashed into stored ids, so changing one would reset its counts.
    fn counter_id(self, ctx: &Ctx, key: &str) -> Id<Counter> {
        match self {
            Self::Codes => counter_id(ctx, "codes", key),
            Self::SignInCodes => counter_id(ctx, "sign-in codes", key),
            Self::Invitations => counter_id(ctx, "invitations", key),
            Self::WrongDeviceCodes => counter_id(ctx, "wrong device codes", key),
            Self::Notices(kind) => counter_id(ctx, &format!("notice: {kind}"), key),
        }
    }

    fn refusal(self) -> Text {
        match self {
            Self::Codes => text!("errors.quota.codes"),
            Self::SignInCodes => text!("errors.quota.sign_in_codes"),
            Self::Invitations => text!("errors.quota.invitations"),
            Self::WrongDeviceCodes => text!("errors.quota.device_codes"),
            // A notice that is over its quota is dropped, and nobody reads the refusal.
            Self::Notices(_) => Code::RateLimited.title(),
        }
    }
}

/// Takes one from an hourly allowance.
pub fn spend(ctx: &Ctx, tx: &mut Conn, quota: Quota, key: &str, per_hour: i64) -> Result<()> {
    let mut counter = lock(ctx, tx, &quota.counter_id(ctx, key), HOUR)?;
    if let Some(until) = counter.full_until(per_hour, ctx.now()) {
        return Err(Code::RateLimited
            .because(quota.refusal())
            .retry_in(until - ctx.now()));
    }

    counter.hits += 1;
    counter.save(tx)
}

/// Gives back what [`spend`] took in this transaction.
pub fn refund(ctx: &Ctx, tx: &mut Conn, quota: Quota, key: &str) -> Result<()> {
    let mut counter = ctx.lock(tx, &quota.counter_id(ctx, key))?;

    counter.hits -= 1;
    counter.save(tx)
}

/// Makes [`is_marked`] true for this key, for `length`. A mark that is still there is not prolonged.
pub fn mark(ctx: &Ctx, tx: &mut Conn, purpose: &str, key: &str, length: Millis) -> Result<()> {
    lock(ctx, tx, &counter_id(ctx, purpose, key), length)?.save(tx)
}

pub fn is_marked(ctx: &Ctx, conn: &mut Conn, purpose: &str, key: &str) -> Result<bool> {
    Ok(ctx.find(conn, &counter_id(ctx, purpose, key))?.is_some())
}
