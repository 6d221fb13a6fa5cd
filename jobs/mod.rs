//! Background work. Each job runs on a cron schedule (UTC, with seconds), on one node at a time.

mod deliver_messages;
mod expire_sessions;
mod purge;
mod rotate_signing_key;
mod scheduler;

use std::sync::Arc;

pub use scheduler::{Scheduler, run_now};

use crate::domain::{Code, Result};
use crate::services::App;
use scheduler::Run;

pub struct Job {
    pub name: &'static str,
    pub schedule: &'static str,
    pub about: &'static str,
    /// Returns a line that says what it did.
    work: fn(&Arc<App>, &Run) -> Result<String>,
    /// For a job that also runs off schedule: waits a moment for work, and says whether there is some.
    watch: Option<fn(&App) -> Result<bool>>,
}

pub static ALL: [Job; 4] = [rotate_signing_key::JOB, expire_sessions::JOB, purge::JOB, deliver_messages::JOB];

pub fn named(name: &str) -> Result<&'static Job> {
    let names = || ALL.iter().map(|job| job.name).collect::<Vec<_>>().join(", ");
    ALL.iter()
        .find(|job| job.name == name)
        .ok_or_else(|| Code::NotFound.because(format!("There is no such job. There are: {}.", names())))
}
