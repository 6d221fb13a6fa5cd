//! The list of revocations: reading it for verifiers, and following it on each node for the outage grace. Triggers
//! write it; see `domain::revocations`.

pub mod follower;
pub mod list;
pub mod polls;
mod states;
