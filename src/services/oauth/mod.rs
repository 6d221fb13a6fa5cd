//! Keywheel as an OAuth 2.1 and OpenID provider. A grant is a session of the kind `oauth`, whose actor is the application.
//!
//! `applications` and `registration` say who the clients are, and `clients` which one is calling. A user says yes in
//! `authorize` or `device`, which `consents` remembers and `codes` turns into a grant. `token_endpoint` answers with what
//! `tokens` signs, and `inspect` and `logout` take those tokens back in. `allowed_users` says who may use an
//! application, and `grant_endings` follows what happens to users and their browsers afterwards.

mod allowed_users;
pub mod applications;
pub mod authorize;
pub mod clients;
mod codes;
pub mod consents;
pub mod device;
mod fields;
pub mod grant_endings;
mod hint;
pub mod inspect;
pub mod logout;
pub mod organizations;
mod refresh;
pub mod registration;
pub mod target;
pub mod token_endpoint;
pub mod tokens;
