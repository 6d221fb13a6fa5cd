//! The only place that names actix. A handler parses, calls one service and renders.
//!
//! `framework` takes a request to its handler, and knows no route. The routes are in `frontend`, `backend`, `oauth`,
//! `graphql`, `events`, `public`, `discovery` and `pages`, and `server` puts them together.

mod backend;
mod discovery;
mod events;
mod framework;
mod frontend;
mod grace;
mod graphql;
mod oauth;
mod pages;
mod public;
mod revocations;
mod server;
pub mod wire;

pub use server::{Options, RouteSummary, Server, route_summaries};
