//! Keywheel as an OAuth 2.1 and OpenID provider.

pub mod access;
pub mod application;
mod error;
pub mod grant;
mod params;
pub mod policy;
pub mod presets;
pub mod redirect_uri;

pub use error::OAuthError;
pub use params::Params;
