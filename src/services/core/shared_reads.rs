//! Reads for async workers. A few threads make the trips to the database, and requests that arrive while they are away
//! share the next one. Nothing is cached: every read begins after its request arrived.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};
use tokio::sync::oneshot;

use crate::domain::{Error, Result};
use crate::services::App;
use crate::services::limits::budget::{Budget, Permit, Resource};

const MOST_WAITING: usize = 4096;
const MOST_PER_TRIP: usize = 128;

/// Gives one answer for each question, in their order.
type Read<Question, Answer> = fn(&App, &[Question]) -> Result<Vec<Answer>>;

struct Asker<Answer> {
    reply: oneshot::Sender<Result<Answer>>,
    _place: Permit,
}

pub struct SharedReads<Question, Answer> {
    queue: Sender<(Question, Asker<Answer>)>,
    places: Budget,
}

impl<Question: Send + 'static, Answer: Send + 'static> SharedReads<Question, Answer> {
    pub fn start(app: &Arc<App>, threads: usize, read: Read<Question, Answer>) -> Self {
        Self::start_with_rests(app, threads, Duration::ZERO, read)
    }

    /// As [`SharedReads::start`], where a thread rests after each trip that has emptied the queue.
    pub fn start_with_rests(
        app: &Arc<App>,
        threads: usize,
        rest: Duration,
        read: Read<Question, Answer>,
    ) -> Self {
        let (queue, waiting) = unbounded();

        for _ in 0..threads {
            let app = app.clone();
            let waiting = waiting.clone();
            std::thread::spawn(move || serve(&app, &waiting, rest, read));
        }

        Self {
            queue,
            places: Budget::new(Resource::DatabaseReads, MOST_WAITING),
        }
    }

    pub async fn ask(&self, caller: Option<IpAddr>, question: Question) -> Result<Answer> {
        let (reply, answer) = oneshot::channel();
        let asker = Asker {
            reply,
            _place: self.places.take(caller, 1)?,
        };

        self.queue.send((question, asker)).map_err(Error::fault)?;
        answer.await.map_err(Error::fault)?
    }
}

/// Answers the queue in batches, until it is dropped.
fn serve<Question, Answer>(
    app: &App,
    waiting: &Receiver<(Question, Asker<Answer>)>,
    rest: Duration,
    read: Read<Question, Answer>,
) {
    while let Ok(first) = waiting.recv() {
        let still_waiting = std::iter::once(first)
            .chain(waiting.try_iter())
            .filter(|(_, asker)| !asker.reply.is_closed());
        let (questions, askers): (Vec<_>, Vec<_>) = still_waiting.take(MOST_PER_TRIP).unzip();

        let has_emptied_queue = askers.len() < MOST_PER_TRIP;

        // A send fails only if that request has given up meanwhile.
        match read(app, &questions) {
            Ok(answers) => {
                for (asker, answer) in askers.into_iter().zip(answers) {
                    asker.reply.send(Ok(answer)).ok();
                }
            }
            Err(error) => {
                for asker in askers {
                    asker.reply.send(Err(error.clone())).ok();
                }
            }
        }

        if has_emptied_queue && !rest.is_zero() {
            std::thread::sleep(rest);
        }
    }
}
