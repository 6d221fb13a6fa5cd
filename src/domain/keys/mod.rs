//! The keys that sign tokens, the keys that backends call with, and the services that verify.

pub mod api_key;
pub mod scope;
pub mod signing_key;
pub mod verifier;
