//! Deletes the rows of deleted environments, and the last notices of deleted users.

use std::sync::Arc;
use std::thread;

use super::scheduler::TICK;
use super::{Job, Run};
use crate::domain::Result;
use crate::services::App;
use crate::services::admin::environment_deletion::{self, Removal};
use crate::services::outbox::erasure;

pub const JOB: Job = Job {
    name: "finish-deletions",
    schedule: "50 * * * * *",
    about: "Deletes what is left of deleted environments and users; also starts after each deletion",
    work,
    watch: Some(watch),
    trouble: None,
};

fn watch(app: &App) -> Result<bool> {
    let has_work =
        erasure::any_notice_is_over(app)? || !environment_deletion::unfinished(app)?.is_empty();
    if !has_work {
        thread::sleep(TICK);
    }

    Ok(has_work)
}

fn work(app: &Arc<App>, run: &Run) -> Result<String> {
    let mut notices = erasure::erase_last_notices(app)?;
    let mut rows = 0;

    for environment in environment_deletion::unfinished(app)? {
        let mut removal = Removal::new(&environment)?;

        run.in_batches(|| {
            // An environment can take minutes, and a notice must be gone within one.
            notices += erasure::erase_last_notices(app)?;
            removal.step(app)
        })?;
        rows += removal.deleted;
    }

    Ok(format!(
        "deleted {rows} rows of environments, {notices} notices"
    ))
}
