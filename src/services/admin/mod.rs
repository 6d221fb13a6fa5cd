//! Running a deployment: its start, environments, operators, backups, job leases, audit log and health.

pub mod audit;
pub mod database;
pub mod doctor;
pub mod environment_deletion;
pub mod environments;
pub mod idempotency;
pub mod jobs;
pub mod logos;
pub mod master_key_reset;
pub mod monitoring;
pub mod obstacles;
pub mod operator_invitations;
pub mod operators;
mod reply_subjects;
pub mod startup;
pub mod statistics;
pub mod user_export;
