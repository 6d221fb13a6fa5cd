//! Deletes old rows, by the rules in `store/purge.rs`.

use std::sync::Arc;

use super::{Job, Run, expire_sessions};
use crate::domain::Result;
use crate::services::App;
use crate::services::admin::audit;
use crate::services::admin::jobs::{self, BATCH, RULES};
use crate::services::revocations::list;

pub const JOB: Job = Job {
    name: "purge",
    schedule: "0 17 * * * *",
    about: "Deletes dead sessions, idle clients, old attempts, messages, webhooks, revocations and audit events",
    work,
    watch: None,
    trouble: None,
};

fn work(app: &Arc<App>, run: &Run) -> Result<String> {
    expire_sessions::work(app, run)?;

    let mut counts = Vec::new();
    for rule in &RULES {
        let deleted = delete_all(run, || jobs::purge_batch(app, rule))?;
        counts.push((deleted, rule.table));
    }

    // How long these are kept depends on their environment's settings.
    let mut revocations = 0;
    let mut audit_events = 0;
    for env in &app.refresh()?.all {
        revocations += delete_all(run, || list::purge_batch(app, &env.id))?;
        audit_events += delete_all(run, || audit::purge_batch(app, env))?;
    }
    counts.push((audit_events, "audit_events"));
    counts.push((revocations, "revocations"));

    jobs::refresh_statistics(app)?;

    Ok(summary(&counts))
}

/// Repeats `delete_batch` until a batch is not full, and returns how many rows went in all.
fn delete_all(run: &Run, delete_batch: impl Fn() -> Result<usize>) -> Result<usize> {
    let mut deleted = 0;

    run.in_batches(|| {
        let batch = delete_batch()?;
        deleted += batch;
        Ok(batch < BATCH as usize)
    })?;

    Ok(deleted)
}

fn summary(counts: &[(usize, &str)]) -> String {
    let parts: Vec<_> = counts
        .iter()
        .filter(|(deleted, _)| *deleted > 0)
        .map(|(deleted, table)| format!("{deleted} {table}"))
        .collect();

    if parts.is_empty() {
        return "deleted nothing".to_owned();
    }

    format!("deleted {}", parts.join(", "))
}
