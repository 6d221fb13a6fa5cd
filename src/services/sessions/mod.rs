//! Sessions of every kind, the browsers that hold them, and the tokens that are minted from them and checked against
//! them. How someone earns a session is in `sign_in` and `embeds`.

pub mod activity;
pub mod browser;
pub mod clients;
pub mod custom_claims;
pub(crate) mod deadlines;
pub mod grace;
pub mod grace_cookies;
mod lifecycle;
pub mod mint;
pub mod mint_reads;
pub(crate) mod refresh_tokens;
pub mod signed_in;
pub mod token_sessions;
pub mod verify;

pub use lifecycle::*;
