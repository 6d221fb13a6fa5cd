//! Runs the jobs. Each has its own thread, so that a long purge delays no code, and one more writes what
//! waits in memory: sessions' activity and verifiers' fetches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use chrono::DateTime;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::{ALL, Job};
use crate::domain::time::MINUTE;
use crate::domain::{Code, Error, Millis, Result};
use crate::services::App;
use crate::services::admin::jobs::{LEASE, Lease, write_what_waits};

pub(super) const TICK: Duration = Duration::from_secs(1);
const FLUSH_EVERY: Duration = Duration::from_secs(2);

/// A signal that fires, for every listener, when its sender is dropped.
#[derive(Clone)]
struct Stop(Receiver<()>);

impl Stop {
    fn new() -> (Sender<()>, Self) {
        let (sender, receiver) = bounded(0);
        (sender, Self(receiver))
    }

    fn comes_within(&self, wait: Duration) -> bool {
        self.0.recv_timeout(wait) != Err(RecvTimeoutError::Timeout)
    }
}

/// One run of a job.
pub(super) struct Run<'a> {
    stop: &'a Stop,
    lease_lost: AtomicBool,
}

impl Run<'_> {
    pub fn may_go_on(&self) -> bool {
        !self.lease_lost.load(Ordering::Relaxed) && !self.stop.comes_within(Duration::ZERO)
    }

    /// Repeats `batch` until it says that it is done, resting in between so that requests get their turn.
    pub fn in_batches(&self, mut batch: impl FnMut() -> Result<bool>) -> Result<()> {
        while self.may_go_on() {
            let started = Instant::now();
            if batch()? {
                break;
            }

            self.stop.comes_within(started.elapsed().min(TICK / 10));
        }

        Ok(())
    }
}

impl Job {
    fn next_run(&self, now: Millis) -> Result<Millis> {
        let schedule: cron::Schedule = self.schedule.parse().map_err(Error::fault)?;
        let next = DateTime::from_timestamp_millis(now).and_then(|now| schedule.after(&now).next());

        next.map(|next| next.timestamp_millis())
            .ok_or_else(|| Error::fault("the schedule has no next time"))
    }

    /// `None` if this node did not get the lease.
    fn run(&self, app: &Arc<App>, only_if_due: bool, stop: &Stop) -> Result<Option<String>> {
        let Some(lease) = Lease::take(app, self.name, only_if_due)? else {
            return Ok(None);
        };

        let run = Run {
            stop,
            lease_lost: AtomicBool::new(false),
        };
        let started_at = app.now();
        let outcome = self.work_renewing_lease(app, &run, &lease);

        let succeeded = outcome.is_ok() && matches!(self.trouble(app), Ok(None));
        app.metrics.job_ran(self.name, succeeded);

        // A run that was cut short is due again at once, and one that failed within a minute.
        let next_run_at = match &outcome {
            _ if !run.may_go_on() => started_at,
            Ok(_) => self.next_run(started_at)?,
            Err(_) => self.next_run(started_at)?.min(app.now() + MINUTE),
        };

        lease.release(&outcome, next_run_at)?;
        outcome.map(Some)
    }

    fn work_renewing_lease(&self, app: &Arc<App>, run: &Run, lease: &Lease) -> Result<String> {
        thread::scope(|scope| {
            // `done` fires when `_working` is dropped, which is when the work returns.
            let (_working, done) = Stop::new();

            scope.spawn(move || {
                while !done.comes_within(Duration::from_millis(LEASE as u64 / 3)) {
                    if matches!(lease.renew(), Ok(false)) {
                        run.lease_lost.store(true, Ordering::Relaxed);
                    }
                }
            });

            (self.work)(app, run)
        })
    }

    /// Runs the job if it is due or has work waiting, and otherwise rests for a moment.
    fn tick(&self, app: &Arc<App>, stop: &Stop) -> Result<()> {
        let has_work = match self.watch {
            Some(watch) => watch(app)?,
            None => false,
        };
        // A watch that found nothing has already waited.
        let has_rested = self.watch.is_some() && !has_work;

        match self.run(app, !has_work, stop)? {
            Some(outcome) => tracing::debug!(job = self.name, outcome, "job ran"),
            None if has_rested => {}
            None => {
                stop.comes_within(TICK);
            }
        }

        Ok(())
    }
}

/// Runs a job whether or not it is due, after waiting for any run that is under way.
pub fn run_now(app: &Arc<App>, job: &Job) -> Result<String> {
    let patience = Instant::now() + Duration::from_millis(LEASE as u64) + 5 * TICK;

    while Instant::now() < patience {
        if let Some(outcome) = run_if_free(app, job)? {
            return Ok(outcome);
        }
    }

    Err(Code::Conflict.because(format!("{} is running on another node.", job.name)))
}

/// Runs a job whether or not it is due. If another run is under way, it waits a moment and returns `None`.
pub(super) fn run_if_free(app: &Arc<App>, job: &Job) -> Result<Option<String>> {
    let (_never, stop) = Stop::new();

    let outcome = job.run(app, false, &stop)?;
    if outcome.is_none() {
        thread::sleep(TICK / 10);
    }

    Ok(outcome)
}

/// Dropping it lets each job finish its batch, and writes the last activity.
pub struct Scheduler {
    running: Option<Sender<()>>,
    threads: Vec<JoinHandle<()>>,
}

impl Scheduler {
    pub fn start(app: &Arc<App>) -> Self {
        let (running, stop) = Stop::new();

        let mut threads = Vec::new();
        for job in &ALL {
            let app = app.clone();
            let stop = stop.clone();
            threads.push(thread::spawn(move || keep_running(job, &app, &stop)));
        }

        let app = app.clone();
        threads.push(thread::spawn(move || keep_flushing(&app, &stop)));

        Self {
            running: Some(running),
            threads,
        }
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.running = None;

        // A job that hangs on a dead database or mail server must not keep the process alive.
        let patience = Instant::now() + 5 * TICK;
        while Instant::now() < patience && !self.threads.iter().all(JoinHandle::is_finished) {
            thread::sleep(TICK / 100);
        }
    }
}

fn keep_running(job: &Job, app: &Arc<App>, stop: &Stop) {
    while !stop.comes_within(Duration::ZERO) {
        if let Err(error) = job.tick(app, stop) {
            tracing::warn!(job = job.name, error = error.detail(), "job failed");
            stop.comes_within(TICK);
        }
    }
}

fn keep_flushing(app: &App, stop: &Stop) {
    let mut stopping = false;
    while !stopping {
        stopping = stop.comes_within(FLUSH_EVERY);

        if let Err(error) = write_what_waits(app) {
            tracing::warn!(error = error.detail(), "the database is not answering");
        }
    }
}
