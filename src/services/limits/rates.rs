//! Rate limits, per node. Keys hash into a fixed table, so a flood of addresses can't grow memory; two keys that share
//! a cell share its allowance.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;

use governor::clock::{Clock, MonotonicClock};
use governor::middleware::NoOpMiddleware;
use governor::nanos::Nanos;
use governor::state::{InMemoryState, NotKeyed, StateStore};
use governor::{Quota, RateLimiter};

use crate::domain::{Code, Millis, Result, text};

#[derive(Clone, Copy)]
pub enum Limit {
    /// Per address: sign-in, sign-up, codes, and every other anonymous write.
    Attempts,
    /// Per address: identity tokens, which a whole office may resolve at once.
    Resolves,
    /// Per session: mints and refreshes. Per application: its own tokens.
    Mints,
    /// Per user: changes that tell whether an address or a username is taken.
    Lookups,
    /// Per user: every change that a signed-in user makes. Their refreshes are counted apart, at the same rate.
    Changes,
    /// Per address: GraphQL requests without a good access key.
    Keyless,
    /// Per address: apps that register themselves, and reads of their metadata documents.
    Registrations,
    /// Per user: the webhooks that their changes cause, each of which is stored once for every endpoint.
    AnnouncedEdits,
    /// Per user: sign-ins to applications, each of which leaves a session.
    Grants,
    /// Per user: downloads of their own data.
    Exports,
}

struct Rate {
    per_minute: u32,
    burst: u32,
    /// The size of its table. A cell takes eight bytes.
    cells: usize,
}

impl Limit {
    /// In the order of their declaration, so that a limit's number is its index here.
    const ALL: [Self; 10] = [
        Self::Attempts,
        Self::Resolves,
        Self::Mints,
        Self::Lookups,
        Self::Changes,
        Self::Keyless,
        Self::Registrations,
        Self::AnnouncedEdits,
        Self::Grants,
        Self::Exports,
    ];

    fn rate(self) -> Rate {
        let (per_minute, burst, cells) = match self {
            Self::Attempts => (60, 30, 1 << 16),
            Self::Resolves => (600, 300, 1 << 14),
            Self::Mints => (300, 100, 1 << 18),
            Self::Lookups => (10, 20, 1 << 14),
            Self::Changes => (600, 300, 1 << 14),
            Self::Keyless => (60, 30, 1 << 12),
            Self::Registrations => (10, 20, 1 << 12),
            Self::AnnouncedEdits => (30, 60, 1 << 14),
            Self::Grants => (20, 100, 1 << 14),
            Self::Exports => (1, 3, 1 << 14),
        };

        Rate {
            per_minute,
            burst,
            cells,
        }
    }
}

/// The size of each [`Budget`](crate::services::limits::budget::Budget) of one node.
#[derive(Clone, Copy)]
pub struct Capacity {
    pub connections: usize,
    /// Requests at work.
    pub requests: usize,
    /// Memory for long headers, and for bodies that are arriving or being worked on.
    pub request_bytes: usize,
    /// Memory for replies that their callers have yet to read.
    pub reply_bytes: usize,
    /// Passwords that wait to be hashed.
    pub hashes: usize,
    /// Also keeps the query that watches them under both databases' limit on parameters.
    pub sockets: usize,
}

impl Default for Capacity {
    fn default() -> Self {
        Self {
            connections: 25_000,
            requests: 1024,
            request_bytes: 64 << 20,
            reply_bytes: 128 << 20,
            hashes: 256,
            sockets: 10_000,
        }
    }
}

impl Capacity {
    /// Leaves files for the database and for calls out, and connections for more than event sockets.
    pub fn within_open_files(self, files: usize) -> Self {
        let kept_for_other_files = (files / 4).min(1024);
        let connections = self.connections.min(files - kept_for_other_files);

        Self {
            connections,
            sockets: self.sockets.min(connections / 2),
            ..self
        }
    }
}

/// An IPv6 host has a whole /64 to itself.
pub fn network_of(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        IpAddr::V4(_) => ip,
    }
}

/// A limiter's state for all its keys, in a table of fixed size.
struct Cells(Vec<InMemoryState>);

impl StateStore for Cells {
    type Key = u64;

    fn measure_and_replace<T, F, E>(&self, key: &u64, decide: F) -> Result<T, E>
    where
        F: Fn(Option<Nanos>) -> Result<(T, Nanos), E>,
    {
        let cell = &self.0[*key as usize % self.0.len()];
        cell.measure_and_replace(&NotKeyed::NonKey, decide)
    }
}

type Limiter = RateLimiter<u64, Cells, MonotonicClock, NoOpMiddleware<std::time::Instant>>;

impl Rate {
    fn limiter(&self) -> Limiter {
        let at_least_one = |number| NonZeroU32::new(number).unwrap_or(NonZeroU32::MIN);
        let quota =
            Quota::per_minute(at_least_one(self.per_minute)).allow_burst(at_least_one(self.burst));

        let cells = std::iter::repeat_with(InMemoryState::default).take(self.cells);
        RateLimiter::new(quota, Cells(cells.collect()), MonotonicClock)
    }
}

pub struct Limits {
    /// Empty when the limits are off.
    limiters: Vec<Limiter>,
    /// Randomly keyed, so that nobody can aim at another's cell.
    hasher: RandomState,
}

impl Limits {
    pub fn new(are_on: bool) -> Self {
        let mut limiters = Vec::new();
        if are_on {
            limiters.extend(Limit::ALL.map(|limit| limit.rate().limiter()));
        }

        Self {
            limiters,
            hasher: RandomState::new(),
        }
    }

    /// Counts one use by `key`, and refuses it if that is over the rate.
    pub fn check(&self, limit: Limit, key: impl Hash) -> Result<()> {
        let Some(limiter) = self.limiters.get(limit as usize) else {
            return Ok(());
        };

        let Err(refused) = limiter.check_key(&self.hasher.hash_one(key)) else {
            return Ok(());
        };

        let wait = refused.wait_time_from(MonotonicClock.now());
        let refusal = Code::RateLimited.because(text!("errors.limits.rate"));
        Err(refusal.retry_in(wait.as_millis() as Millis))
    }

    pub fn check_address(&self, limit: Limit, ip: Option<IpAddr>) -> Result<()> {
        self.check(limit, ip.map(network_of))
    }

    /// Whose share of a budget a request uses. With the limits off, many users may be behind one address.
    pub fn caller(&self, ip: Option<IpAddr>) -> Option<IpAddr> {
        ip.filter(|_| !self.limiters.is_empty()).map(network_of)
    }
}
