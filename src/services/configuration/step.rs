//! A checked change that only waits for its transaction, and what is known while such steps are planned.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::organizations::Permission;
use crate::domain::{Result, Secret};
use crate::services::Ctx;
use crate::store::Conn;

/// Reads a variable of the process. Only the command has one.
pub type Variables = fn(&str) -> Option<Secret>;

pub type Write = Box<dyn Fn(&Ctx, &mut Conn, &mut Environment) -> Result<()>>;

pub struct Step {
    pub write: Write,
    pub notes: Vec<String>,
    pub issued: BTreeMap<&'static str, String>,
    /// The field whose secret it stores. A comparison of descriptions can't see that.
    pub new_secret: Option<&'static str>,
}

impl Step {
    /// `write` runs under the environment's lock, and again if its transaction loses a race.
    pub fn new(write: impl Fn(&Ctx, &mut Conn, &mut Environment) -> Result<()> + 'static) -> Self {
        Self {
            write: Box::new(write),
            notes: Vec::new(),
            issued: BTreeMap::new(),
            new_secret: None,
        }
    }

    pub fn noting(mut self, notes: impl IntoIterator<Item = impl ToString>) -> Self {
        self.notes
            .extend(notes.into_iter().map(|note| note.to_string()));
        self
    }

    pub fn issuing(mut self, name: &'static str, value: &str) -> Self {
        self.issued.insert(name, value.to_owned());
        self
    }
}

pub struct Planner<'a> {
    pub ctx: &'a Ctx,
    pub prune: bool,
    pub variables: Option<Variables>,
    /// The variables that the document names and that are not set, so that a stored secret stays.
    pub unset_variables: Vec<String>,
    /// As they will be.
    pub settings: Rc<Settings>,
    /// As they will be, once their section is planned.
    pub permissions: Rc<[Permission]>,
    /// The key of the role that the document makes the default.
    pub default_role: Option<String>,
}
