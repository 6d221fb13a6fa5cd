//! Webhooks. `events` turns what a service records into `deliveries`, in that service's transaction, and `sending` takes
//! them to their `endpoints` afterwards.

pub mod deliveries;
pub mod endpoints;
pub(crate) mod events;
pub mod logouts;
pub mod sending;
