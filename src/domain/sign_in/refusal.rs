//! Why a known user was not let in, as their timeline tells it. The caller is often told less.

use std::net::IpAddr;

use crate::domain::Id;
use crate::domain::admin::environment::Environment;

/// Where a refusal happened.
#[derive(Clone, PartialEq)]
pub struct RefusalSource {
    pub environment: Id<Environment>,
    pub ip: Option<IpAddr>,
}

text_enum!(#[derive(PartialOrd, Ord)] Refusal {
    Banned = "banned",
    /// By failed tries, or by a backend or an operator.
    Locked = "locked",
    /// A code was asked for, and the user has no address that may get it.
    NoAddress = "no_address",
});
