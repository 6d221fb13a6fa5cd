//! Password hashing on a few low-priority threads behind a bounded queue, so that a flood of sign-ins neither starves
//! minting nor exhausts memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::digest::{self, Digest, Scratch};
use crate::domain::{Code, Error, Result, Secret, input};

const QUEUE: usize = 256;
/// A thread gives its memory back after this long without work.
const IDLE: Duration = Duration::from_secs(1);

/// On a core that mints flat out, hashing still gets a quarter. At 19 it would get a seventieth, and time out.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;

const REST_PER_MINT: Duration = Duration::from_micros(1500);
const LONGEST_REST: Duration = Duration::from_millis(75);

type Task = Box<dyn FnOnce(&mut Scratch) + Send>;

pub struct Hasher {
    queue: Sender<Task>,
    mints: Arc<AtomicU32>,
}

#[derive(Clone, Default)]
pub struct Verdict {
    pub right: bool,
    /// A digest to store in place of a weaker one.
    pub upgrade: Option<String>,
}

impl Hasher {
    pub fn new(threads: usize) -> Result<Self> {
        let ((queue, tasks), mints) = (bounded(QUEUE), Arc::<AtomicU32>::default());
        for _ in 0..threads {
            let (tasks, mints) = (tasks.clone(), mints.clone());
            let thread = std::thread::Builder::new().name("hasher".into());
            thread.spawn(move || work(&tasks, &mints, threads as u32)).map_err(Error::fault)?;
        }
        Ok(Self { queue, mints })
    }

    /// Hashing slows down while many tokens are being minted.
    pub fn note_mint(&self) {
        self.mints.fetch_add(1, Ordering::Relaxed);
    }

    pub fn hash(&self, typed: &Secret) -> Result<String> {
        let password = input::password(typed);
        self.run(move |scratch| digest::hash(password.expose(), scratch))
    }

    /// Without a digest it spends the same time and says no.
    pub fn verify(&self, typed: &Secret, stored: Option<&str>) -> Result<Verdict> {
        let (typed, password, stored) = (typed.clone(), input::password(typed), stored.and_then(Digest::parse));
        self.run(move |scratch| {
            // Another system may have hashed the password as typed, not as NFC.
            let mut spellings = vec![password.expose(), typed.expose()];
            spellings.dedup();
            for (index, spelling) in spellings.into_iter().enumerate() {
                match &stored {
                    Some(digest) if digest.verify(spelling, scratch) => {
                        let weak = digest.should_upgrade(spelling) || (index > 0 && digest.family() == "argon2");
                        let upgrade = weak.then(|| digest::hash(password.expose(), scratch)).transpose()?;
                        return Ok(Verdict { right: true, upgrade });
                    }
                    Some(_) => {}
                    None => drop(digest::hash(spelling, scratch)?),
                }
            }
            Ok(Verdict::default())
        })
    }

    fn run<T: Send + 'static>(&self, task: impl FnOnce(&mut Scratch) -> Result<T> + Send + 'static) -> Result<T> {
        let (reply, result) = bounded(1);
        let queued = self.queue.try_send(Box::new(move |scratch| drop(reply.send(task(scratch)))));
        queued.map_err(|_| Code::Unavailable.because("Too many passwords are being checked. Try again shortly."))?;
        result.recv().map_err(Error::fault)?
    }
}

fn work(tasks: &Receiver<Task>, mints: &AtomicU32, threads: u32) {
    // Only Linux gives each thread its own priority.
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::setpriority_process(Some(rustix::thread::gettid()), NICENESS) {
        tracing::debug!(%error, "password hashing keeps the normal priority");
    }
    while let Ok(first) = tasks.recv() {
        let mut scratch = Scratch::default();
        for task in std::iter::once(first).chain(std::iter::from_fn(|| tasks.recv_timeout(IDLE).ok())) {
            let before = mints.load(Ordering::Relaxed);
            task(&mut scratch);
            // Priority alone lets a backlog of mints grow from one hash to the next. A rest lets it drain.
            let meanwhile = mints.load(Ordering::Relaxed).wrapping_sub(before);
            std::thread::sleep((REST_PER_MINT * meanwhile / threads).min(LONGEST_REST));
        }
    }
}
