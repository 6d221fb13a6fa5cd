//! A node's own copy of the list, for each environment that has an outage grace. The reads that keep it current also
//! tell whether the database is down.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::list::{self, Changes, Cursor, SHORT_PAGE};
use crate::domain::admin::environment::Environment;
use crate::domain::revocations::{RevocationEntry, RevocationKind, SubjectState};
use crate::domain::time::{MINUTE, SECOND};
use crate::domain::{Code, Error, Id, Millis, Result};
use crate::services::{App, Catalog};
use crate::store::{Conn, session_copies};

/// A database that has not answered for this long counts as down.
pub const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Follower {
    copies: RwLock<HashMap<Id<Environment>, ListCopy>>,
    health: Mutex<Health>,
}

#[derive(Default)]
struct Health {
    /// When the read began that is under way.
    reading_since: Option<Instant>,
    /// Stays set until a whole round of reads has been answered in time.
    is_down: bool,
    is_round_slow: bool,
}

#[derive(Default)]
pub struct ListCopy {
    cursor: Cursor,
    entries: HashMap<(RevocationKind, String), RevocationEntry>,
    /// When it last had every entry. `None` while it is being read for the first time.
    pub complete_at: Option<Millis>,
    swept_at: Millis,
}

impl ListCopy {
    /// What the list says of a subject, as far as that bears on something that was issued at `issued_at`.
    pub fn state(
        &self,
        kind: RevocationKind,
        subject: &str,
        issued_at: Millis,
    ) -> Option<&SubjectState> {
        let entry = self.entries.get(&(kind, subject.to_owned()))?;

        (issued_at < entry.expires_at).then_some(&entry.state)
    }

    fn apply(&mut self, changes: Changes, now: Millis) {
        for (kind, entry) in changes.entries {
            self.entries.insert((kind, entry.id.clone()), entry);
        }

        self.cursor = changes.cursor;
        if !changes.has_more {
            self.complete_at = Some(now);
        }

        if (now - self.swept_at).abs() >= MINUTE {
            self.entries.retain(|_, entry| entry.expires_at > now);
            self.swept_at = now;
        }
    }
}

impl Follower {
    /// Follows on a thread of its own, until the result is dropped.
    pub fn start(app: &Arc<App>) -> Arc<Self> {
        let follower = Arc::<Self>::default();
        let weak = Arc::downgrade(&follower);
        let app = app.clone();

        std::thread::spawn(move || keep_following(&weak, &app));
        follower
    }

    pub fn database_is_down(&self) -> bool {
        let health = self.health.lock();

        health.is_down
            || health
                .reading_since
                .is_some_and(|since| since.elapsed() > PATIENCE)
    }

    /// Looks at an environment's copy. `None` if this node has none.
    pub fn with_copy<T>(
        &self,
        environment: &Id<Environment>,
        look: impl FnOnce(&ListCopy) -> T,
    ) -> Option<T> {
        self.copies.read().get(environment).map(look)
    }

    fn tick(&self, app: &App) {
        // Without a grace there is nothing to follow, but the catalog is still refreshed each second. An idle node then
        // learns that one has been turned on, and has a current JWKS for when the database goes away.
        let is_idle = with_grace(&app.catalog()).is_empty();
        if is_idle && app.unconfirmed_for() < SECOND {
            self.copies.write().clear();
            return;
        }

        let outcome = self.catch_up(app);

        let mut health = self.health.lock();
        let was_slow = std::mem::take(&mut health.is_round_slow);
        let is_down = was_slow || outcome.is_err();

        if is_down && !health.is_down && !is_idle {
            let cause = outcome.err().map(|error| error.detail());
            tracing::warn!(
                cause,
                "the database is down or slow, so browsers get the outage grace"
            );
        }
        health.is_down = is_down;
    }

    fn catch_up(&self, app: &App) -> Result<()> {
        let catalog = self.timed(|| app.refresh())?;
        let environments = with_grace(&catalog);
        self.copies
            .write()
            .retain(|id, _| environments.contains(id));

        for environment in &environments {
            while self.read_page(app, environment)? {}
        }

        // A lock on the sessions stops every mint, and none of the reads above.
        let read_as_a_mint_does =
            |conn: &mut Conn| session_copies::load_many(conn, &["no such session"]);
        self.timed(|| app.db.read(read_as_a_mint_does))?;

        Ok(())
    }

    /// Returns whether there is more to read.
    fn read_page(&self, app: &App, environment: &Id<Environment>) -> Result<bool> {
        let began_at = app.now();
        let cursor = self
            .with_copy(environment, |copy| copy.cursor.clone())
            .unwrap_or_default();
        let read = || {
            app.db
                .read(|conn| list::read(app, conn, environment, &cursor, SHORT_PAGE))
        };

        let changes = match self.timed(read) {
            Err(Error {
                code: Code::CursorExpired,
                ..
            }) => {
                self.copies.write().remove(environment);
                return Ok(true);
            }
            outcome => outcome?,
        };

        let has_more = changes.has_more;
        let mut copies = self.copies.write();
        copies
            .entry(environment.clone())
            .or_default()
            .apply(changes, began_at);

        Ok(has_more)
    }

    /// Runs one read, so that others can see how long it has been waiting.
    fn timed<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let started = Instant::now();
        self.health.lock().reading_since = Some(started);

        let outcome = read();

        let mut health = self.health.lock();
        health.reading_since = None;
        health.is_round_slow |= started.elapsed() > PATIENCE;

        outcome
    }
}

fn with_grace(catalog: &Catalog) -> Vec<Id<Environment>> {
    let all = catalog.all.iter();

    all.filter(|env| env.outage_grace() > 0)
        .map(|env| env.id.clone())
        .collect()
}

fn keep_following(follower: &Weak<Follower>, app: &App) {
    while let Some(follower) = follower.upgrade() {
        follower.tick(app);
        drop(follower);

        std::thread::sleep(TICK);
    }
}
