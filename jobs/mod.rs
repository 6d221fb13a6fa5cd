//! Background work. Each job runs on a cron schedule (UTC, with seconds), on one node at a time.

mod deliver_messages;
mod deliver_webhooks;
mod expire_sessions;
mod finish_deletions;
mod purge;
mod rotate_signing_key;
mod scheduler;

use std::sync::Arc;

use crate::domain::admin::job::JobState;
use crate::domain::{Code, Result};
use crate::services::App;
use crate::services::admin::{environment_deletion, jobs};
use scheduler::Run;

pub use scheduler::{Scheduler, run_now};

/// Says what keeps a job from getting its work done, if anything does.
type Diagnosis = fn(&App) -> Result<Option<String>>;

pub struct Job {
    pub name: &'static str,
    pub schedule: &'static str,
    pub about: &'static str,
    /// Does the job, and returns a line that says what it did.
    work: fn(&Arc<App>, &Run) -> Result<String>,
    /// For a job that also runs off schedule: waits a moment for work, and says whether there is some.
    watch: Option<fn(&App) -> Result<bool>>,
    /// For a job that can run without an error and still not get its work done, as when mail is not being accepted.
    trouble: Option<Diagnosis>,
}

impl Job {
    fn trouble(&self, app: &App) -> Result<Option<String>> {
        match self.trouble {
            Some(diagnose) => diagnose(app),
            None => Ok(None),
        }
    }

    /// The job's stored state. If the job has trouble now, its last run is shown as failed for that reason.
    pub fn state(&self, app: &App) -> Result<JobState> {
        let mut state = jobs::state(app, self.name)?;

        if let Some(trouble) = self.trouble(app)? {
            state.last_succeeded = false;
            state.last_outcome = Some(trouble);
        }

        Ok(state)
    }
}

pub static ALL: [Job; 6] = [
    rotate_signing_key::JOB,
    expire_sessions::JOB,
    purge::JOB,
    deliver_messages::JOB,
    deliver_webhooks::JOB,
    finish_deletions::JOB,
];

/// Returns once every deleted environment's rows are gone, whether this process deletes them or a running node does.
pub fn finish_deletions(app: &Arc<App>) -> Result<()> {
    while !environment_deletion::unfinished(app)?.is_empty() {
        scheduler::run_if_free(app, &finish_deletions::JOB)?;
    }

    Ok(())
}

pub fn named(name: &str) -> Result<&'static Job> {
    if let Some(job) = ALL.iter().find(|job| job.name == name) {
        return Ok(job);
    }

    let names: Vec<_> = ALL.iter().map(|job| job.name).collect();
    Err(Code::NotFound.because(format!(
        "There is no such job. There are: {}.",
        names.join(", ")
    )))
}
