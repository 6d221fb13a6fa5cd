//! Works in short rounds: read what is due, send for a moment, store the results in one transaction. A call may outlast
//! many rounds, and holds up nothing but one of its own endpoint's places.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use crossbeam_channel::{Sender, unbounded};

use super::scheduler::TICK;
use super::{Job, Run};
use crate::domain::webhooks::{Delivery, Endpoint, EndpointKind};
use crate::domain::{Error, Id, Result};
use crate::services::App;
use crate::services::webhooks::sending::{self, Tried};

pub const JOB: Job = Job {
    name: "deliver-webhooks",
    schedule: "15 * * * * *",
    about: "Sends queued webhooks and logouts, and retries what failed; also woken by each new event",
    work,
    watch: Some(watch),
    trouble: None,
};
const CALLS_PER_ENDPOINT: usize = 8;
/// The logout addresses of applications that describe themselves get one call each, and this many together.
const MOST_STRANGERS: usize = 32;
const ROUND: Duration = Duration::from_millis(100);
const MOST_PER_ROUND: usize = 256;

fn watch(app: &App) -> Result<bool> {
    let has_work = !sending::endpoints_with_work(app)?.is_empty();
    if !has_work {
        app.webhooks.wait(TICK);
    }

    Ok(has_work)
}

/// The work for one endpoint.
struct Lane {
    endpoint: Arc<Endpoint>,
    /// Read for this round.
    waiting: VecDeque<Delivery>,
    sending: HashSet<Id<Delivery>>,
    /// How many calls ended in the last round.
    finished: usize,
}

impl Lane {
    fn new(endpoint: Endpoint) -> Self {
        Self {
            endpoint: Arc::new(endpoint),
            waiting: VecDeque::new(),
            sending: HashSet::new(),
            finished: 0,
        }
    }

    fn is_strangers(&self) -> bool {
        self.endpoint.kind == EndpointKind::StrangersLogouts
    }

    fn most_calls(&self) -> usize {
        if self.is_strangers() {
            1
        } else {
            CALLS_PER_ENDPOINT
        }
    }

    /// Frees a call's place.
    fn finish(&mut self, tried: &Tried) {
        if tried.asks_to_stop() {
            self.waiting.clear();
        }

        self.sending.remove(&tried.delivery);
        self.finished += 1;
    }

    /// Reads about twice as many deliveries as the last round got through.
    fn refill(&mut self, app: &App, endpoint: Endpoint) -> Result<()> {
        self.endpoint = Arc::new(endpoint);
        let wanted =
            (self.most_calls() - self.sending.len() + 2 * self.finished).min(MOST_PER_ROUND);

        if wanted > 0 {
            let due = sending::due(app, &self.endpoint.id, wanted + self.sending.len())?;
            self.waiting = due
                .into_iter()
                .filter(|delivery| !self.sending.contains(&delivery.id))
                .collect();
        }

        self.finished = 0;
        Ok(())
    }

    fn start_calls<'s>(
        &mut self,
        app: &'s App,
        scope: &'s Scope<'s, '_>,
        results: &Sender<Tried>,
    ) -> Result<()> {
        while self.sending.len() < self.most_calls()
            && let Some(delivery) = self.waiting.pop_front()
        {
            self.sending.insert(delivery.id.clone());

            let endpoint = self.endpoint.clone();
            let results = results.clone();
            let call = move || results.send(sending::send(app, endpoint, delivery)).ok();
            thread::Builder::new()
                .spawn_scoped(scope, call)
                .map_err(Error::fault)?;
        }

        Ok(())
    }
}

fn work(app: &Arc<App>, run: &Run) -> Result<String> {
    let mut sent = 0;
    let mut failed = 0;
    let mut lanes = HashMap::<Id<Endpoint>, Lane>::new();
    let (results, arriving) = unbounded();
    let is_idle = |lanes: &HashMap<_, Lane>| lanes.values().all(|lane| lane.sending.is_empty());

    thread::scope(|scope| {
        loop {
            sending::disable_dead_endpoints(app)?;
            for lane in lanes.values_mut() {
                lane.waiting.clear();
            }

            // A run that has to stop starts no more calls, and waits for those under way.
            if run.may_go_on() {
                let is_busy_stranger =
                    |lane: &&Lane| lane.is_strangers() && !lane.sending.is_empty();
                let mut strangers = lanes.values().filter(is_busy_stranger).count();

                // Those that answer come first, so that addresses which hang can't keep them waiting.
                let mut endpoints = sending::endpoints_with_work(app)?;
                endpoints.sort_by_key(|endpoint| endpoint.failing_since.is_some());

                for endpoint in endpoints {
                    let lane = lanes
                        .entry(endpoint.id.clone())
                        .or_insert_with(|| Lane::new(endpoint.clone()));

                    if lane.is_strangers() && lane.sending.is_empty() {
                        if strangers == MOST_STRANGERS {
                            continue;
                        }
                        strangers += 1;
                    }

                    lane.refill(app, endpoint)?;
                    lane.start_calls(app, scope, &results)?;
                }
            }

            if is_idle(&lanes) {
                return Ok(format!("sent {sent}, failed {failed}"));
            }

            let round_ends = Instant::now() + ROUND;
            let mut tries = Vec::new();
            while !is_idle(&lanes)
                && let Ok(tried) = arriving.recv_deadline(round_ends)
            {
                if tried.outcome.succeeded() {
                    sent += 1;
                } else {
                    failed += 1;
                }

                if let Some(lane) = lanes.get_mut(&tried.endpoint.id) {
                    lane.finish(&tried);
                    lane.start_calls(app, scope, &results)?;
                }

                tries.push(tried);
            }

            if !tries.is_empty() {
                sending::settle(app, &tries)?;
            }
        }
    })
}
