//! The only place that names actix. A handler parses, calls one service and renders.
//!
//! A request passes through `gateway` (environment prefix, CORS, logging), then `dispatch` (body, limits, a blocking
//! thread), then its `callers` type (who may call), and reaches a handler in `frontend`, `backend` or `pages`.

mod backend;
mod body;
mod callers;
mod cookies;
mod dispatch;
mod events;
mod frontend;
mod gateway;
mod graphql;
mod openapi;
mod pages;
mod place;
mod public;
mod reply;
mod request;
mod routes;
mod server;
pub mod wire;

pub use server::{Options, Server};
