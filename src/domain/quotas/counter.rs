//! Counts of failures and messages, and the browsers that have a count of their own.

use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::users::User;
use crate::domain::{Id, Millis, time};

/// A count that all nodes share and that lapses: failed factors, or messages to one recipient.
#[derive(Clone, Debug)]
pub struct Counter {
    /// A hash of what is counted, so that a password typed as an identifier is not kept.
    pub id: Id<Counter>,
    pub environment_id: Id<Environment>,
    pub hits: i64,
    pub expire_at: Millis,
    /// When `expire_at` was set.
    pub set_at: Millis,
    /// The user who is locked out while the count is full. Only the list of locked users reads it.
    pub user_id: Option<Id<User>>,
    /// Whether it stands for a lockout that has begun, and so is full at any count.
    pub marks_lockout: bool,
}
entity!(Counter, "count", "counter");

impl Counter {
    pub fn has_lapsed(&self, now: Millis) -> bool {
        now >= self.expire_at || time::is_ahead(self.set_at, now)
    }

    /// When the count lapses, if it has reached `most`.
    pub fn full_until(&self, most: i64, now: Millis) -> Option<Millis> {
        (self.hits >= most && !self.has_lapsed(now)).then_some(self.expire_at)
    }
}

/// How long a browser is remembered after a sign-in, which is the longest that it keeps a cookie.
pub const BROWSER_KNOWN_FOR: Millis = 400 * time::DAY;

/// A browser in which a user has signed in or up, known by its `__device` cookie. It has its own count of failures.
#[derive(Clone, Debug)]
pub struct KnownBrowser {
    pub id: Id<KnownBrowser>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub token_hash: String,
    pub signed_in_at: Millis,
}
entity!(KnownBrowser, "browser", "browser");
