//! The machinery of HTTP. It names no route: each route declares its own CORS, rate limit, error format and metrics
//! area.
//!
//! `connection` bounds what a socket may hold. `gateway` finds a request's environment and route, and adds CORS and the
//! log line. `dispatch` reads the body and runs the handler, whose first argument, one of the `callers`, says who may
//! call it. `errors` puts a refusal into words.

pub mod body;
pub mod callers;
pub mod connection;
pub mod cookies;
pub mod describe;
mod dispatch;
pub mod errors;
pub mod files;
pub mod gateway;
mod idempotency;
pub mod input;
pub mod multipart;
pub mod openapi;
pub mod output;
pub mod policy;
pub mod prefix;
pub mod reply;
pub mod reply_turns;
pub mod request;
pub mod routes;
pub mod state;
pub mod websocket;
