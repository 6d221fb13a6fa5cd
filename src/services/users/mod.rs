//! Users with their addresses, second factors, passkeys and linked accounts. `authority` cancels the sign-ins and
//! invitations that depended on something which a user has lost.

pub mod addresses;
pub mod authority;
mod changes;
mod deletion;
pub mod external_accounts;
pub mod factors;
pub mod former_identifiers;
pub mod hashing;
pub(crate) mod identifiers;
mod manage;
pub mod operator_roles;
pub mod passkeys;
pub mod password_reset;
mod portable_factors;
mod saving;
pub mod search;
pub mod sign_in_tokens;
pub mod vouched_addresses;

pub use changes::*;
pub use deletion::*;
pub use manage::*;
pub(crate) use saving::*;
