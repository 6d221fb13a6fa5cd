//! Moving users in and out.
//!
//! `import` runs these steps, a batch at a time:
//!
//! 1. `files` turns whatever was saved into rows, and `survey` finds out which product wrote them.
//! 2. That product's reader in `sources` turns each row into a `person`.
//! 3. `fitting` sets aside the fields that can't be stored.
//! 4. `preparing` builds the database rows of a `prepared_user`.
//! 5. `conflicts` compares that user with the other rows, and `verdicts` with the users who are here.
//!
//! `export` writes the same records out.

mod advice;
mod conflicts;
pub mod export;
mod export_csv;
mod files;
mod fitting;
pub mod import;
mod organizations;
mod person;
mod prepared_user;
mod preparing;
mod report;
mod sources;
mod storing;
mod survey;
mod unused_columns;
mod verdicts;

pub use advice::{Advice, Adviser};
pub use files::{File, read_text};
pub use report::Report;
pub use sources::source_names;
