use super::id::entity;
use super::{Id, Millis};

/// A job's schedule, lease and latest outcome, shared by all nodes.
#[derive(Clone, Debug)]
pub struct JobState {
    /// The job's name.
    pub id: Id<JobState>,
    pub next_run_at: Millis,
    pub lease_holder: Option<String>,
    pub lease_until: Millis,
    pub last_run_at: Option<Millis>,
    pub last_succeeded: bool,
    pub last_outcome: Option<String>,
}
entity!(JobState, "job", "job");
