//! An environment's configuration as one document, which can be exported, compared and applied.
//!
//! Reading one takes these steps:
//!
//! 1. `source` turns whatever was saved into clean text, and `yaml` turns that into a tree of `node`s that know their lines.
//! 2. `document` checks that tree against the `shape` of the Backend API's own requests, and splits it into `entry`s.
//! 3. `plan` compares `settings` and each `section` with what is stored, and runs the other services' checks. It only reads.
//! 4. Applying the plan runs its `step`s in one transaction.
//!
//! **A new kind of resource** is a file in `kinds` that implements `kind::Kind`, and a line in `kinds::SECTIONS`.

mod change;
mod document;
mod entry;
mod export;
mod kind;
mod kinds;
mod node;
mod plan;
mod secrets;
mod section;
mod settings;
mod shape;
mod source;
mod step;
mod yaml;
mod yaml_writer;

pub use change::{Action, Change, FieldChange};
pub use document::Document;
pub use export::{export, export_yaml};
pub use plan::{Options, Plan};
pub use source::MOST_BYTES;
