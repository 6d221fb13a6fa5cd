//! Sessions and clients, their cookies, and the claims of their tokens.

pub mod claims;
pub mod cookie;
pub mod grace;
pub mod session;

pub use session::*;
