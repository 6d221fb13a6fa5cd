//! What a kind of resource must say about itself to be in the document.

use serde_json::Value;

use super::entry::Entry;
use super::step::{Planner, Step};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::{Result, input};
use crate::services::Ctx;
use crate::store::Conn;

/// `create`, `update` and `delete` run every check of the resource's own service, and write nothing. So a plan finds
/// each refusal, and bad input never holds the write lock.
pub trait Kind {
    type Row;

    const SECTION: &str;
    const NOUN: &str;
    /// The field by which an entry is matched with a stored resource.
    const KEY: &str;
    /// The fields that hold a secret, or a `${VARIABLE}` in its place.
    const SECRETS: &[&str] = &[];

    /// The JSON schema of an entry.
    fn schema() -> Value;

    /// The stored resources that belong in the document.
    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Self::Row>>;

    fn id(row: &Self::Row) -> &str;

    /// The resource's entry. It has nothing that would differ in another environment, such as an id or a time.
    fn describe(row: &Self::Row) -> Value;

    /// The stored spelling of a key.
    fn parse_key(_: &Ctx, typed: &str) -> Result<String> {
        input::required_line(Self::KEY, typed)
    }

    /// A key as plans and refusals show it.
    fn label(key: &str) -> String {
        key.to_owned()
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Self::Row, Step)>;

    /// An export must apply to its own environment, even if a rule has become stricter since it was stored.
    fn skips_checks(entry: &Entry, stored: &Value) -> bool {
        entry.agrees_with(stored)
    }

    /// The step is dropped if the result is described like `row`.
    fn update(planner: &mut Planner, row: &Self::Row, entry: &Entry) -> Result<(Self::Row, Step)>;

    /// `None` for a resource that is never pruned. The step's notes must name all that goes with it.
    fn delete(planner: &Planner, row: &Self::Row) -> Result<Option<Step>>;

    /// Sees the resources as they will be, to check their number or to tell later sections about them.
    fn planned(_: &mut Planner, _rows: Vec<Self::Row>) -> Result<()> {
        Ok(())
    }

    /// Runs once after its steps, if it has any. It is given the settings as they will be.
    fn finish(_: &Ctx, _tx: &mut Conn, _: &mut Environment, _: &Settings) -> Result<()> {
        Ok(())
    }
}
