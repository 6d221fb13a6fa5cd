//! The organization that a grant with the scope `organization` is for.

use crate::domain::oauth::access::{Access, ORGANIZATION};
use crate::domain::oauth::application::Application;
use crate::domain::organizations::{Organization, not_a_member};
use crate::domain::sessions::Session;
use crate::domain::{Id, Result};
use crate::services::sessions::signed_in::Me;
use crate::store::{self, Conn};

pub struct Candidate {
    pub id: Id<Organization>,
    pub name: String,
    pub slug: String,
}

#[derive(Default)]
pub struct OrganizationChoice {
    /// The user's organizations. If the application lists some of them, only those.
    pub candidates: Vec<Candidate>,
    /// What the grant gets unless the user chooses: the session's active one, or else the only one.
    pub obvious: Option<Id<Organization>>,
}

impl OrganizationChoice {
    pub fn of(me: &Me, application: &Application, access: &Access) -> Result<Self> {
        me.ctx
            .read(|conn| Self::read(conn, me.session(), application, access))
    }

    pub(super) fn read(
        conn: &mut Conn,
        session: &Session,
        application: &Application,
        access: &Access,
    ) -> Result<Self> {
        if !access.has(ORGANIZATION) {
            return Ok(Self::default());
        }

        let mut candidates: Vec<_> =
            store::organizations::names_for_member(conn, &session.user_id)?
                .into_iter()
                .map(|(id, name, slug)| Candidate {
                    id: id.into(),
                    name,
                    slug,
                })
                .collect();

        let is_listed = |candidate: &Candidate| {
            application
                .policy
                .allowed_organization_ids
                .contains(&candidate.id)
        };
        if candidates.iter().any(is_listed) {
            candidates.retain(is_listed);
        }

        let active = candidates
            .iter()
            .find(|candidate| Some(&candidate.id) == session.organization_id.as_ref());
        let only = candidates.first().filter(|_| candidates.len() == 1);
        let obvious = active.or(only).map(|candidate| candidate.id.clone());

        Ok(Self {
            candidates,
            obvious,
        })
    }

    /// Whether the user has to be asked.
    pub fn is_open(&self) -> bool {
        self.obvious.is_none() && !self.candidates.is_empty()
    }

    pub(super) fn settle(
        self,
        chosen: Option<&Id<Organization>>,
    ) -> Result<Option<Id<Organization>>> {
        match chosen {
            None => Ok(self.obvious),
            Some(id) if self.candidates.iter().any(|candidate| candidate.id == *id) => {
                Ok(Some(id.clone()))
            }
            Some(_) => Err(not_a_member()),
        }
    }
}
