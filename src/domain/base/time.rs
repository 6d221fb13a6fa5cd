//! Time as Unix milliseconds, and the clock that everything is given.

use std::time::{SystemTime, UNIX_EPOCH};

/// Unix milliseconds, or a span of them.
pub type Millis = i64;

pub const SECOND: Millis = 1000;
pub const MINUTE: Millis = 60 * SECOND;
pub const HOUR: Millis = 60 * MINUTE;
pub const DAY: Millis = 24 * HOUR;

/// How far the clocks of two nodes may differ before a stored time is no longer believed.
pub const CLOCK_SLACK: Millis = 5 * MINUTE;

/// Whether something seems to have happened in the future, as it does once a clock that ran ahead is corrected.
/// A deadline that was counted from such a time must not be waited for.
pub fn is_ahead(happened_at: Millis, now: Millis) -> bool {
    happened_at > now + CLOCK_SLACK
}

pub trait Clock: Send + Sync {
    fn now(&self) -> Millis;
}

pub struct SystemClock;

impl Clock for SystemClock {
    #[expect(
        clippy::disallowed_methods,
        reason = "the one place that reads the system's time"
    )]
    fn now(&self) -> Millis {
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_millis() as Millis)
    }
}

/// `2026-01-31 09:30 UTC`
pub fn readable(at: Millis) -> String {
    let time = chrono::DateTime::from_timestamp_millis(at).unwrap_or_default();
    time.format("%Y-%m-%d %H:%M UTC").to_string()
}

/// When a day such as `2026-01-31` begins in UTC.
pub fn start_of_day(date: &str) -> Option<Millis> {
    let date: chrono::NaiveDate = date.parse().ok()?;

    Some(
        date.and_time(chrono::NaiveTime::MIN)
            .and_utc()
            .timestamp_millis(),
    )
}
