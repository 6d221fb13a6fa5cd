//! A user, and the addresses, linked accounts and passkeys that they sign in with.

pub mod address;
pub mod external_account;
pub mod factors;
pub mod former_identifier;
pub mod passkey;
pub mod user;

pub use factors::*;
pub use user::*;
