//! Counting failed factors. Each of a user's known browsers has its own count, their live sessions share one, and
//! everyone else shares another, so a stranger can lock out only strangers.

use super::counters::{counter_id, lock};
use super::{known_browsers, refusals};
use crate::domain::event::{Event, UserChange};
use crate::domain::quotas::{Counter, KnownBrowser};
use crate::domain::sign_in::refusal::Refusal;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::{DAY, MINUTE, SECOND};
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Millis, Result, text};
use crate::services::Ctx;
use crate::store::{self, Conn, Record};

/// More tries than any setting allows. It marks a lock that a backend or an operator imposed.
const IMPOSED: i64 = i32::MAX as i64;

/// One count of failures.
pub struct Lockout {
    id: Id<Counter>,
    /// `None` for the count of an identifier that no user has.
    user: Option<Id<User>>,
    /// Whether the count is that of a known browser or of live sessions, as opposed to the strangers'.
    is_users_own: bool,
}

/// A try that has been counted, and has yet to be judged.
pub struct Charge<'a> {
    lockout: &'a Lockout,
    before: Counter,
}

fn duration(ctx: &Ctx) -> Millis {
    ctx.env.settings.lockout.duration_seconds * SECOND
}

fn refusal(ctx: &Ctx, until: Millis) -> Error {
    let wait = until - ctx.now();
    let minutes = (wait + MINUTE - 1) / MINUTE;

    let message = if minutes > 120 {
        text!("errors.lockout.wait_hours", count = (minutes + 59) / 60)
    } else {
        text!("errors.lockout.wait_minutes", count = minutes)
    };

    Code::UserLocked.because(message).retry_in(wait)
}

/// When the counter lapses, if it has `most` hits or more.
fn full_until(ctx: &Ctx, conn: &mut Conn, id: &Id<Counter>, most: i64) -> Result<Option<Millis>> {
    let counter = ctx.find(conn, id)?;
    Ok(counter.and_then(|counter| counter.full_until(most, ctx.now())))
}

fn set_counter(
    ctx: &Ctx,
    tx: &mut Conn,
    id: &Id<Counter>,
    hits: i64,
    length: Millis,
) -> Result<()> {
    let mut counter = lock(ctx, tx, id, length)?;

    counter.hits = hits;
    counter.expire_at = ctx.now() + length;
    counter.set_at = ctx.now();
    counter.save(tx)
}

/// A counter that is set while one of the user's own browsers or their sessions are locked out, so that a profile can
/// show that with one read. No request is refused because of it.
fn own_lockout_marker(ctx: &Ctx, user: &Id<User>) -> Id<Counter> {
    counter_id(ctx, "own lockout", user.as_str())
}

/// When the user's last lockout ends, whomever it keeps out.
pub fn locked_until(ctx: &Ctx, conn: &mut Conn, user: &Id<User>) -> Result<Option<Millis>> {
    let strangers = Lockout::of_strangers(ctx, user).until(ctx, conn)?;
    let own = full_until(ctx, conn, &own_lockout_marker(ctx, user), 1)?;

    Ok(strangers.max(own))
}

/// Writes the user's id on the two counters that [`locked_until`] reads, so that a list can filter by them. It follows
/// every failure, since a lower `max_attempts` locks out those who have failed that often already.
pub(crate) fn name_users_counters(ctx: &Ctx, tx: &mut Conn, event: &Event) -> Result<()> {
    let user = match event {
        Event::FactorFailed(user, _) | Event::UserLocked(user, _) => *user,
        Event::UserChanged(UserChange::Locked, _, user) => &user.id,
        _ => return Ok(()),
    };

    store::lockouts::name_user(tx, &Lockout::of_strangers(ctx, user).id, user, false)?;
    store::lockouts::name_user(tx, &own_lockout_marker(ctx, user), user, true)
}

/// Keeps the user from proving any factor, in any browser.
pub fn impose(ctx: &Ctx, tx: &mut Conn, user: &Id<User>) -> Result<()> {
    // The lock is stored in the strangers' counter, and must not shorten a lockout that they are already under.
    let strangers = Lockout::of_strangers(ctx, user);
    let left = strangers
        .until(ctx, tx)?
        .map_or(0, |until| until - ctx.now());
    set_counter(ctx, tx, &strangers.id, IMPOSED, duration(ctx).max(left))?;

    tracing::info!(
        reason = "imposed",
        user = user.as_str(),
        "beginning a lockout"
    );
    Ok(())
}

/// When the lock ends that a backend or an operator has imposed, if there is one.
pub fn imposed_until(ctx: &Ctx, conn: &mut Conn, user: &Id<User>) -> Result<Option<Millis>> {
    full_until(ctx, conn, &Lockout::of_strangers(ctx, user).id, IMPOSED)
}

pub fn check_not_imposed(ctx: &Ctx, conn: &mut Conn, user: &Id<User>) -> Result<()> {
    let Some(until) = imposed_until(ctx, conn, user)? else {
        return Ok(());
    };

    tracing::info!(
        reason = "lock_imposed",
        user = user.as_str(),
        "factor refused"
    );
    refusals::note(ctx, user, Refusal::Locked);
    Err(refusal(ctx, until))
}

/// Deletes all of the user's counts, and says whether any held a failure.
pub fn lift_all(ctx: &Ctx, tx: &mut Conn, user: &Id<User>) -> Result<bool> {
    let strangers = Lockout::of_strangers(ctx, user);
    let mut ids = vec![
        strangers.history(ctx),
        strangers.id,
        Lockout::of_sessions(ctx, user).id,
        own_lockout_marker(ctx, user),
    ];
    for browser in store::known_browsers::of_user(tx, user)? {
        ids.push(Lockout::of_browser(ctx, &browser).id);
    }

    let mut had_failures = false;
    for id in &ids {
        if let Some(counter) = ctx.find(tx, id)? {
            had_failures |= counter.hits > 0;
            counter.delete(tx)?;
        }
    }

    Ok(had_failures)
}

impl Lockout {
    pub fn of_strangers(ctx: &Ctx, user: &Id<User>) -> Self {
        Self {
            id: counter_id(ctx, "user", user.as_str()),
            user: Some(user.clone()),
            is_users_own: false,
        }
    }

    pub fn of_unknown(ctx: &Ctx, identifier: &str) -> Self {
        Self {
            id: counter_id(ctx, "identifier", identifier),
            user: None,
            is_users_own: false,
        }
    }

    fn of_browser(ctx: &Ctx, browser: &KnownBrowser) -> Self {
        Self {
            id: counter_id(ctx, "browser", browser.id.as_str()),
            user: Some(browser.user_id.clone()),
            is_users_own: true,
        }
    }

    pub fn of_sessions(ctx: &Ctx, user: &Id<User>) -> Self {
        Self {
            id: counter_id(ctx, "sessions", user.as_str()),
            user: Some(user.clone()),
            is_users_own: true,
        }
    }

    /// The count of the calling browser if the user has signed in there before, and otherwise the strangers'.
    pub fn for_sign_in(ctx: &Ctx, conn: &mut Conn, user: &Id<User>) -> Result<Self> {
        match known_browsers::find(ctx, conn, user)? {
            Some(browser) => Ok(Self::of_browser(ctx, &browser)),
            None => Ok(Self::of_strangers(ctx, user)),
        }
    }

    /// As [`Self::for_sign_in`], for a caller with a live session, who is no stranger.
    pub fn for_session(ctx: &Ctx, conn: &mut Conn, user: &Id<User>) -> Result<Self> {
        match known_browsers::find(ctx, conn, user)? {
            Some(browser) => Ok(Self::of_browser(ctx, &browser)),
            None => Ok(Self::of_sessions(ctx, user)),
        }
    }

    pub fn key(&self) -> &str {
        self.id.as_str()
    }

    pub fn is_the_users_own(&self) -> bool {
        self.is_users_own
    }

    /// The user, if the count is their own.
    fn owner(&self) -> Option<&Id<User>> {
        self.user.as_ref().filter(|_| self.is_users_own)
    }

    /// The counter of the lockouts that have followed each other within a day.
    fn history(&self, ctx: &Ctx) -> Id<Counter> {
        counter_id(ctx, "lockouts", self.id.as_str())
    }

    fn until(&self, ctx: &Ctx, conn: &mut Conn) -> Result<Option<Millis>> {
        full_until(ctx, conn, &self.id, ctx.env.settings.lockout.max_attempts)
    }

    pub fn check(&self, ctx: &Ctx, conn: &mut Conn) -> Result<()> {
        if let Some(owner) = self.owner() {
            check_not_imposed(ctx, conn, owner)?;
        }

        let Some(until) = self.until(ctx, conn)? else {
            return Ok(());
        };

        let user = self.user.as_ref().map(Id::as_str);
        tracing::info!(
            reason = "locked",
            user,
            known_caller = self.is_users_own,
            "factor refused"
        );
        if let Some(user) = &self.user {
            refusals::note(ctx, user, Refusal::Locked);
        }

        Err(refusal(ctx, until))
    }

    /// Counts a try before it is judged, or refuses it.
    pub fn charge(&self, ctx: &Ctx, tx: &mut Conn) -> Result<Charge<'_>> {
        let before = lock(ctx, tx, &self.id, duration(ctx))?;
        self.check(ctx, tx)?;

        let charged = Counter {
            hits: before.hits + 1,
            expire_at: ctx.now() + duration(ctx),
            set_at: ctx.now(),
            ..before.clone()
        };
        charged.save(tx)?;

        Ok(Charge {
            lockout: self,
            before,
        })
    }

    /// Forgets the failures after a complete sign-in. A lockout that has begun stays, although a passkey or a provider
    /// can still sign in during it.
    pub fn reset_after_success(&self, ctx: &Ctx, tx: &mut Conn) -> Result<()> {
        if self.until(ctx, tx)?.is_some() {
            return Ok(());
        }

        match ctx.find(tx, &self.id)? {
            Some(counter) => counter.delete(tx),
            None => Ok(()),
        }
    }

    /// Begins a lockout, once the count is full. For strangers, each further one lasts twice as long, up to a day.
    fn begin(&self, ctx: &Ctx, tx: &mut Conn, hits: i64) -> Result<()> {
        let user = self.user.as_ref().map(Id::as_str);
        tracing::info!(
            reason = "too_many_failures",
            user,
            known_caller = self.is_users_own,
            failures = hits,
            "beginning a lockout"
        );

        if let Some(owner) = self.owner() {
            return set_counter(ctx, tx, &own_lockout_marker(ctx, owner), 1, duration(ctx));
        }

        let earlier = lock(ctx, tx, &self.history(ctx), DAY)?.hits;
        let doubled = duration(ctx) << earlier.min(20);
        let length = doubled.min(DAY).max(duration(ctx));

        set_counter(ctx, tx, &self.history(ctx), earlier + 1, length + DAY)?;
        set_counter(ctx, tx, &self.id, hits, length)
    }
}

impl Charge<'_> {
    /// Only this try is taken back, so that knowing the password buys no more guesses at the second factor.
    pub fn refund(self, tx: &mut Conn) -> Result<()> {
        self.before.save(tx)
    }

    /// Records the wrong try, and the lockout if this one causes it.
    pub fn record_failure(
        self,
        ctx: &Ctx,
        tx: &mut Conn,
        user: Option<&Id<User>>,
        strategy: Strategy,
    ) -> Result<()> {
        let hits = self.before.hits + 1;
        let locks = hits >= ctx.env.settings.lockout.max_attempts;
        if locks {
            self.lockout.begin(ctx, tx, hits)?;
        }

        match user {
            Some(user) if locks => ctx.record(tx, Event::UserLocked(user, strategy)),
            Some(user) => ctx.record(tx, Event::FactorFailed(user, strategy)),
            None if locks => ctx.record(tx, Event::IdentifierLocked(&self.before.id, strategy)),
            None => Ok(()),
        }
    }
}
