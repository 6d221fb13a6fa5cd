//! Prometheus metrics. Labels come from fixed sets, never from a request.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::domain::sessions::SessionKind;

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Metrics {
    mints: Family<Labels<1>, Counter>,
    grace_mints: Counter,
    replies: Family<[(&'static str, u16); 1], Counter>,
    latency: Family<Labels<1>, Histogram>,
    jobs: Family<Labels<2>, Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        let latency = Family::<_, _>::new_with_constructor(|| {
            Histogram::new(exponential_buckets(0.000_125, 2.0, 17))
        });

        Self {
            mints: Family::default(),
            grace_mints: Counter::default(),
            replies: Family::default(),
            latency,
            jobs: Family::default(),
        }
    }
}

impl Metrics {
    pub fn minted(&self, kind: SessionKind) {
        self.mints.get_or_create(&[("kind", kind.as_str())]).inc();
    }

    pub fn minted_in_grace(&self) {
        self.grace_mints.inc();
    }

    pub fn answered(&self, area: &'static str, status: u16, took: Duration) {
        self.replies.get_or_create(&[("status", status)]).inc();
        self.latency
            .get_or_create(&[("area", area)])
            .observe(took.as_secs_f64());
    }

    pub fn register(&self, registry: &mut Registry) {
        registry.register(
            "mints",
            "Tokens signed, by kind of session",
            self.mints.clone(),
        );
        registry.register(
            "grace_mints",
            "Tokens signed under the outage grace",
            self.grace_mints.clone(),
        );
        registry.register(
            "http_responses",
            "Responses, by status",
            self.replies.clone(),
        );
        registry.register(
            "http_request_duration_seconds",
            "Time to answer, by area",
            self.latency.clone(),
        );
        registry.register(
            "job_runs",
            "Job runs on this node, by outcome",
            self.jobs.clone(),
        );
    }

    pub fn job_ran(&self, job: &'static str, succeeded: bool) {
        let outcome = if succeeded { "success" } else { "failure" };
        let labels = [("job", job), ("outcome", outcome)];

        self.jobs.get_or_create(&labels).inc();
    }
}
