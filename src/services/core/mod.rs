//! The process ([`App`]), its copy of the environments, and who is acting in a request ([`Ctx`]).

pub mod activity_log;
pub mod app;
pub mod calls_out;
pub mod catalog;
pub mod config;
pub mod context;
pub mod doorbell;
pub mod metrics;
pub mod shared_reads;
mod unwritten;
pub mod vault;
