//! Signing keys, API keys, verifiers and the master key. The rules of rotation are in
//! `domain::keys::signing_key`.

pub mod api_keys;
pub mod master_key;
pub mod signing_keys;
pub mod verifiers;
