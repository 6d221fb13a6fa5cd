//! How people prove who they are: signing in and up, proving a factor again, and changing their own account.
//!
//! `attempts` holds the shared state, and `completion` is the one exit. Each way of signing in is a file that finds its
//! user, judges its own factor and ends in `completion::after_proof`: `identify` for passwords and codes, `passkey`, `social`
//! and `ticket`. `steps` dispatches to them, and `refusal_log` tells the operator why one was refused.

pub mod account;
pub mod attempts;
mod completion;
mod identify;
pub mod passkey;
pub mod proofs;
mod refusal_log;
pub mod reverify;
pub mod sign_up;
pub mod social;
mod steps;
pub mod ticket;

pub use identify::set_password;
pub use steps::{NewSignIn, start};
