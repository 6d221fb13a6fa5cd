//! What Keywheel sends: the queue of mail and SMS, its delivery, and the challenges whose codes travel in it.

pub mod challenges;
pub mod deliveries;
pub mod erasure;
pub mod messages;
pub mod notices;
mod outcomes;
