//! What is counted in the database, and so holds for all nodes: quotas, lockouts and known browsers.

pub mod counters;
pub mod known_browsers;
pub mod lockouts;
pub mod refusals;
