//! What a user was known by until recently.

use super::User;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::DAY;
use crate::domain::{Id, Millis};

/// A day longer than messages, which are the longest-lived rows that only an identifier leads to.
pub const KEPT_FOR: Millis = 8 * DAY;
pub const MOST_PER_USER: usize = 100;

/// An address, a number or a username that a user has given up. It signs nobody in. It is kept so that the user's
/// deletion can find the messages and attempts that still hold it.
#[derive(Clone, Debug)]
pub struct FormerIdentifier {
    pub id: Id<FormerIdentifier>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub value: String,
    /// False for an address that the user only claimed.
    pub identified: bool,
    pub removed_at: Millis,
}
entity!(FormerIdentifier, "former", "former identifier");
