//! Environments with their settings, and what operators watch: jobs, warnings and the audit log.

pub mod audit;
pub mod brand;
pub mod environment;
pub mod idempotency;
pub mod job;
pub mod operator;
pub mod settings;
pub mod warnings;
