//! Job leases, and the batches that the cleaning jobs run.

use crate::crypto;
use crate::domain::admin::job::JobState;
use crate::domain::time::SECOND;
use crate::domain::{Id, Millis, Result};
use crate::services::App;
use crate::services::keys::{api_keys, verifiers};
use crate::services::quotas::refusals;
use crate::services::sessions::activity;
use crate::store::purge::Rule;
use crate::store::{self, Record};

pub use crate::store::purge::{BATCH, RULES};

/// A lease is short, so that a killed node holds up nothing for long. Every job is also safe to
/// run twice at once.
pub const LEASE: Millis = 15 * SECOND;

/// A job that never ran is due.
pub fn state(app: &App, name: &str) -> Result<JobState> {
    let stored = app.db.read(|conn| JobState::by_id(conn, &name.into()))?;
    Ok(stored.unwrap_or_else(|| never_ran(name)))
}

fn never_ran(name: &str) -> JobState {
    JobState {
        id: name.into(),
        next_run_at: 0,
        lease_holder: None,
        lease_until: 0,
        last_run_at: None,
        last_succeeded: true,
        last_outcome: None,
    }
}

/// One node's right to run a job, which ends unless the node renews it.
pub struct Lease<'a> {
    app: &'a App,
    job: Id<JobState>,
    holder: Option<String>,
}

impl<'a> Lease<'a> {
    /// Returns `None` if another node holds the lease, or if `only_if_due` and the job is not due.
    pub fn take(app: &'a App, name: &str, only_if_due: bool) -> Result<Option<Self>> {
        let is_free = |job: &JobState| {
            // A lease that ends much later than a new one would was taken before the clock was set back.
            let held = (app.now() + 1..=app.now() + 4 * LEASE).contains(&job.lease_until);
            !held && (!only_if_due || job.is_due(app.now()))
        };

        if !is_free(&state(app, name)?) {
            return Ok(None);
        }

        let lease = Self {
            app,
            job: name.into(),
            holder: Some(crypto::random_token("").expose().to_owned()),
        };

        let taken = app.db.write(|tx| {
            let mut job = match JobState::lock_unscoped(tx, &lease.job)? {
                Some(job) => job,
                None => {
                    let job = never_ran(name);
                    job.insert(tx)?;
                    job
                }
            };

            if !is_free(&job) {
                return Ok(false);
            }

            job.lease_holder = lease.holder.clone();
            job.lease_until = app.now() + LEASE;
            job.save(tx)?;

            Ok(true)
        })?;

        Ok(taken.then_some(lease))
    }

    /// Changes the job's row. Returns false, and changes nothing, if another node has the lease now.
    fn change(&self, apply: impl Fn(&mut JobState)) -> Result<bool> {
        self.app.db.write(|tx| {
            let stored = JobState::lock_unscoped(tx, &self.job)?;
            let Some(mut job) = stored.filter(|job| job.lease_holder == self.holder) else {
                return Ok(false);
            };

            apply(&mut job);
            job.save(tx)?;
            Ok(true)
        })
    }

    pub fn renew(&self) -> Result<bool> {
        self.change(|job| job.lease_until = self.app.now() + LEASE)
    }

    pub fn release(self, outcome: &Result<String>, next_run_at: Millis) -> Result<()> {
        self.change(|job| {
            job.lease_holder = None;
            job.lease_until = 0;
            job.next_run_at = next_run_at;

            job.last_run_at = Some(self.app.now());
            job.last_succeeded = outcome.is_ok();
            job.last_outcome = Some(match outcome {
                Ok(summary) => summary.clone(),
                Err(error) => error.detail(),
            });
        })?;

        Ok(())
    }
}

/// Returns how many sessions it looked at, and how many it marked expired.
pub fn expire_batch(app: &App) -> Result<(usize, usize)> {
    app.db.write(|tx| store::sessions::sweep(tx, app.now()))
}

/// Writes what requests have noted in memory. One failure does not keep the rest from being tried.
pub fn write_what_waits(app: &App) -> Result<()> {
    let outcomes = [
        verifiers::write_fetches(app),
        api_keys::write_uses(app),
        refusals::write(app),
        activity::flush(app),
    ];

    outcomes.into_iter().collect()
}

pub fn purge_batch(app: &App, rule: &Rule) -> Result<usize> {
    app.db.write(|tx| rule.delete_batch(tx, app.now()))
}

pub fn refresh_statistics(app: &App) -> Result<()> {
    app.db.write(store::purge::refresh_statistics)
}
