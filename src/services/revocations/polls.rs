//! The verifiers' polls. Most ask the same question at about the same time, so they share its answer.
//!
//! Nothing is cached. A verifier polls before it refuses a token for its claims, and that answer has to come from a
//! read which began after it asked.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use super::list::{self, Changes, Cursor, SHORT_PAGE};
use crate::domain::admin::environment::Environment;
use crate::domain::{Code, Error, Id, Result};
use crate::services::App;
use crate::services::core::shared_reads::SharedReads;

/// There are two readers, so that one can be stuck on a connection to a database that has gone.
const READERS: usize = 2;
/// A reader rests for this long after each trip, so that more polls share the next one.
const REST: Duration = Duration::from_millis(40);
const ANSWER_WITHIN: Duration = Duration::from_millis(1500);

type Poll = (Id<Environment>, Cursor);
type Answer = Result<Arc<Changes>>;

pub struct Polls(SharedReads<Poll, Answer>);

impl Polls {
    pub fn start(app: &Arc<App>) -> Self {
        Self(SharedReads::start_with_rests(
            app, READERS, REST, answer_all,
        ))
    }

    /// One short page of changes. The catalog is up to date afterwards.
    pub async fn ask(
        &self,
        caller: Option<IpAddr>,
        environment: Id<Environment>,
        after: Cursor,
    ) -> Answer {
        let asked = self.0.ask(caller, (environment, after));
        let answer = tokio::time::timeout(ANSWER_WITHIN, asked).await;

        answer.map_err(|_| Error::fault("the database took too long"))??
    }
}

fn answer_all(app: &App, polls: &[Poll]) -> Result<Vec<Answer>> {
    app.refresh()?;

    let mut answers: Vec<Answer> = Vec::new();
    for (index, poll) in polls.iter().enumerate() {
        let answer = match polls[..index].iter().position(|earlier| earlier == poll) {
            Some(earlier) => answers[earlier].clone(),
            None => answer(app, poll),
        };

        match answer {
            Err(fault) if fault.code == Code::Unavailable => return Err(fault),
            answer => answers.push(answer),
        }
    }

    Ok(answers)
}

fn answer(app: &App, (environment, after): &Poll) -> Answer {
    app.db
        .read(|conn| list::read(app, conn, environment, after, SHORT_PAGE))
        .map(Arc::new)
}
