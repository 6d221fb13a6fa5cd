//! A row of the dashboard's route table: a page, and the role that it needs.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::admin::operator::OperatorRole;
use crate::http::framework::reply::Reply;
use crate::http::pages::mount::Accepts;

pub type Handler = fn(&DashboardRequest) -> Result<Reply>;

/// What a group of pages is about, which decides the start of their paths.
#[derive(Clone, Copy, PartialEq)]
pub enum Area {
    /// Any environment but the operators' own.
    Tenant,
    /// The operators' own environment. Only owners get in, whatever role a page names.
    Operators,
    Environments,
}

impl Area {
    /// `tests/api/dashboard_access.rs` finds the dashboard's routes by these prefixes.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Tenant => "/env/{env}",
            Self::Operators => "/operators",
            Self::Environments => "/environments",
        }
    }
}

pub type Table = [(Area, &'static [DashboardRoute])];

pub struct DashboardRoute {
    pub accepts: Accepts,
    /// What follows the prefix of its area.
    pub path: &'static str,
    /// The least role that may open it.
    pub to_open: OperatorRole,
    /// The least role that may post to it.
    pub to_post: OperatorRole,
    /// Whether it shows or changes every environment, and so is closed to an operator who has only some.
    pub spans_environments: bool,
    pub handler: Handler,
}

impl DashboardRoute {
    /// Lets a lesser role see the form, without posting it.
    pub const fn readable_by(self, to_open: OperatorRole) -> Self {
        Self { to_open, ..self }
    }

    pub const fn spanning_environments(self) -> Self {
        Self {
            spans_environments: true,
            ..self
        }
    }
}

/// A page that can only be read.
pub const fn view(path: &'static str, role: OperatorRole, handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Nothing,
        path,
        to_open: role,
        to_post: role,
        spans_environments: false,
        handler,
    }
}

/// A page that shows a form, and takes it when it is posted.
pub const fn form(path: &'static str, role: OperatorRole, handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Input,
        ..view(path, role, handler)
    }
}

/// A form that takes files.
pub const fn upload(path: &'static str, role: OperatorRole, handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Files,
        ..view(path, role, handler)
    }
}
