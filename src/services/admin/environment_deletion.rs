//! Deleting an environment. One short transaction takes it out of service, and a job then deletes its rows in batches.

use crate::domain::admin::environment::{DEFAULT_SLUG, Environment};
use crate::domain::event::Event;
use crate::domain::{Code, Error, Id, Result, input};
use crate::services::{App, Ctx};
use crate::store::environment_rows::{self, Batch, Sweep};
use crate::store::{self, Record};

pub const WHAT_IS_LOST: &str = "Its users, sessions, organizations, keys, settings and audit log are lost for good, \
    and its unsent messages and webhooks are dropped. If it has a host of its own, take that out of your proxy first, \
    or it leads to the default environment.";

/// Refuses the two environments that every deployment needs.
pub fn check_may_delete(environment: &Environment) -> Result<()> {
    if environment.slug == DEFAULT_SLUG {
        return Err(Code::Conflict.because("The default environment cannot be deleted."));
    }
    if environment.is_operators() {
        return Err(Code::Conflict.because("The operators' environment cannot be deleted."));
    }

    Ok(())
}

/// The environment with this slug, if it may be deleted. Returns `None` if its deletion has begun and is unfinished.
pub fn find(app: &App, typed: &str) -> Result<Option<Environment>> {
    let slug = input::folded(typed);

    let unknown = match app.refresh()?.by_slug(&slug) {
        Ok(env) => {
            check_may_delete(&env)?;
            return Ok(Some(Environment::clone(&env)));
        }
        Err(error) => error,
    };

    let has_begun = unfinished(app)?
        .iter()
        .any(|environment| environment.slug_before_deletion() == slug);
    if has_begun { Ok(None) } else { Err(unknown) }
}

/// Takes an environment out of service on every node, and frees its slug and its host.
pub fn begin(ctx: &Ctx, id: &Id<Environment>) -> Result<()> {
    // The environment's own audit log goes with it.
    let ctx = ctx.within(ctx.app.catalog().operators_env()?);

    ctx.write(|tx| {
        Environment::wait_for_pins(tx, id)?;
        let mut environment = Environment::lock_unscoped(tx, id)?
            .filter(|environment| environment.deleted_at.is_none())
            .ok_or_else(Error::not_found::<Environment>)?;

        check_may_delete(&environment)?;
        ctx.record(tx, Event::EnvironmentDeleted(&environment))?;

        environment.mark_deleted(ctx.now());
        environment.revision = rand::random();
        environment.save(tx)?;

        environment_rows::disconnect(tx, id)?;
        store::environments::announce_change(tx)
    })?;

    ctx.app.refresh()?;
    Ok(())
}

/// The environments that are out of service and still have rows.
pub fn unfinished(app: &App) -> Result<Vec<Environment>> {
    app.db.read(store::environments::deleted)
}

/// Finishes every deletion without a rest, for a command that can't work beside an unfinished one.
pub(super) fn finish_all(app: &App) -> Result<()> {
    for environment in unfinished(app)? {
        let mut removal = Removal::new(&environment)?;
        while !removal.step(app)? {}
    }

    Ok(())
}

/// The removal of a deleted environment's rows. It can be dropped after any step, and begun again.
pub struct Removal {
    environment: Id<Environment>,
    sweep: Sweep,
    waiting: Vec<Batch>,
    has_begun_merge: bool,
    /// How many rows have gone so far.
    pub deleted: usize,
}

impl Removal {
    pub fn new(environment: &Environment) -> Result<Self> {
        Ok(Self {
            environment: environment.id.clone(),
            sweep: Sweep::new(&environment.id)?,
            waiting: Vec::new(),
            has_begun_merge: false,
            deleted: 0,
        })
    }

    /// Makes one short read or transaction, and says whether the environment is gone.
    pub fn step(&mut self, app: &App) -> Result<bool> {
        if let Some(batch) = self.waiting.pop() {
            self.deleted += app.db.write(|tx| batch.delete(tx, &self.environment))?;
            return Ok(false);
        }

        if let Some(batches) = app.db.read(|conn| self.sweep.next_page(conn))? {
            self.waiting = batches;
            return Ok(false);
        }

        let is_first = !self.has_begun_merge;
        let is_merged = app.db.write(|tx| store::search::merge_step(tx, is_first))?;
        self.has_begun_merge = true;
        if !is_merged {
            return Ok(false);
        }

        app.db.write(|tx| {
            environment_rows::delete_rest(tx, &self.environment)?;

            // A node of release 0.2 has kept the environment in its catalog until now.
            store::environments::announce_change(tx)
        })?;

        tracing::info!(environment = %self.environment, "an environment's last rows are deleted");
        Ok(true)
    }
}
