//! Keywheel, a self-hosted authentication server. Every way in ends in a session row, and every token is a
//! short-lived, signed view of one.
//!
//! Imports point one way: `cli`, `http`, `jobs` → `services` → `store`, `crypto`, `delivery` → `domain`.
//!
//! The product is the `keywheel` binary. This library exists so that the tests can start a server with their own
//! clock; it is not a stable interface.
#![doc(hidden)]

pub mod cli;
pub mod crypto;
pub mod delivery;
pub mod domain;
pub mod http;
#[path = "../jobs/mod.rs"]
pub mod jobs;
pub mod services;
pub mod store;
