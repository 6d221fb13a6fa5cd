//! What an operator may do on the dashboard, and the invitations by which one joins.

use super::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::DAY;
use crate::domain::users::User;
use crate::domain::{Error, Id, Json, Millis, Result};

pub const INVITATION_LIFETIME: Millis = 7 * DAY;

text_enum!(
    /// Each role may do all that those before it may.
    #[derive(PartialOrd, Ord)]
    OperatorRole {
        Viewer = "viewer",
        Support = "support",
        Admin = "admin",
        Owner = "owner",
    }
);

/// `None` stands for every environment, later ones too.
pub type Environments = Option<Json<Vec<Id<Environment>>>>;

/// A role, and the environments in which it counts.
#[derive(Clone, Debug)]
pub struct Access {
    pub role: OperatorRole,
    pub environments: Environments,
}

impl Access {
    pub const OWNER: Self = Self {
        role: OperatorRole::Owner,
        environments: None,
    };

    pub fn new(role: OperatorRole, environments: Option<Vec<Id<Environment>>>) -> Result<Self> {
        if role == OperatorRole::Owner && environments.is_some() {
            return Err(Error::invalid(
                "environments",
                "An owner can't be limited to some environments, because an owner could lift that limit. \
                 Choose the role admin, support or viewer.",
            ));
        }

        Ok(Self {
            role,
            environments: environments.map(Json),
        })
    }

    pub fn is_owner(&self) -> bool {
        self.role == OperatorRole::Owner
    }

    pub fn covers(&self, environment: &Id<Environment>) -> bool {
        match &self.environments {
            Some(listed) => listed.contains(environment),
            None => true,
        }
    }

    pub fn may_sign_in_as_users_of(&self, environment: &Id<Environment>) -> bool {
        self.role >= OperatorRole::Support && self.covers(environment)
    }
}

/// An operator's stored [`Access`]. It has the id of their user.
#[derive(Clone, Debug)]
pub struct Operator {
    pub id: Id<Operator>,
    pub role: OperatorRole,
    pub environments: Environments,
}
entity!(Operator, "user", "operator");

#[derive(Clone, Debug)]
pub struct OperatorInvitation {
    pub id: Id<OperatorInvitation>,
    pub inviter_id: Id<User>,
    pub email_address: String,
    pub role: OperatorRole,
    pub environments: Environments,
    pub token_hash: String,
    pub expires_at: Millis,
}
entity!(OperatorInvitation, "opinv", "invitation");

impl OperatorInvitation {
    pub fn access(&self) -> Access {
        Access {
            role: self.role,
            environments: self.environments.clone(),
        }
    }
}
