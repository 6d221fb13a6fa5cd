//! One folder per feature, and one file per use case. A service owns its transaction, blocks its thread, and is shared
//! by the APIs, the pages, the command line and the jobs. Folders import one way; docs/architecture.md has the order.
//!
//! A function that takes `tx` runs inside its caller's transaction. Rows are locked in this order: environment, user,
//! organization, attempt, client, session.

pub mod admin;
pub mod admission;
pub mod configuration;
pub mod core;
pub mod embeds;
pub mod keys;
pub mod limits;
pub mod oauth;
pub mod organizations;
pub mod outbox;
pub mod profiles;
pub mod providers;
pub mod quotas;
pub mod revocations;
pub mod sessions;
pub mod sign_in;
pub mod templates;
pub mod transfer;
pub mod users;
pub mod views;
pub mod webhooks;

pub use self::core::app::App;
pub use self::core::catalog::{Catalog, Env};
pub use self::core::config::Config;
pub use self::core::context::Ctx;
