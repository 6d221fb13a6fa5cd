//! Who may act on an organization, and what they see of it.

use crate::domain::organizations::{Organization, Role, organization};
use crate::domain::templates::placeholders::ORGANIZATION_METADATA;
use crate::domain::users::User;
use crate::domain::{Error, Id, Json, Metadata, Result, text};
use crate::services::Ctx;
use crate::store::organizations::{InvitationQuery, MemberQuery};
use crate::store::{self, Conn};

/// Who is acting on an organization.
#[derive(Clone, Copy)]
pub enum OrgActor<'a> {
    /// A backend or an operator, who may do anything.
    Backend,
    User(&'a Id<User>),
}

#[derive(Clone)]
pub struct OrganizationDetail {
    pub organization: Organization,
    pub members_count: i64,
    pub pending_invitations_count: i64,
}

/// Empty metadata is what the Frontend API itself shows, so sending it back asks for nothing.
pub(crate) fn is_given(metadata: &Option<Metadata>) -> bool {
    metadata
        .as_ref()
        .is_some_and(|metadata| !metadata.is_empty())
}

/// Checks metadata if there is any, and returns it in its stored spelling.
pub(super) fn checked(param: &str, metadata: &Option<Metadata>) -> Result<Option<Metadata>> {
    metadata
        .as_ref()
        .map(|metadata| metadata.checked(param))
        .transpose()
}

/// Puts [`checked`] metadata in place of what is stored, and says whether that changed it.
pub(super) fn replace_metadata(stored: &mut Json<Metadata>, new: &Option<Metadata>) -> bool {
    let Some(new) = new else { return false };

    // An earlier release may have stored the same value in another spelling.
    let is_same = stored
        .checked("metadata")
        .is_ok_and(|stored| stored.as_str() == new.as_str());
    if !is_same {
        stored.0 = new.clone();
    }

    !is_same
}

impl<'a> OrgActor<'a> {
    pub(super) fn user(self) -> Option<&'a Id<User>> {
        match self {
            Self::Backend => None,
            Self::User(user) => Some(user),
        }
    }

    /// Refuses a user who may not set the `public_metadata` of an organization, or of the membership that an invitation
    /// leads to.
    pub(super) fn check_may_edit_metadata(self, ctx: &Ctx) -> Result<()> {
        if self.user().is_some() && !ctx.env.settings.organizations.members_edit_metadata {
            let message = text!("errors.organization.metadata_backend_only");
            return Err(Error::denied(message).at("public_metadata"));
        }

        Ok(())
    }

    /// Also refuses a user if token claims read the metadata. Whoever reads a signed token trusts its claims to come
    /// from the backend, so members must not be able to write them.
    pub(super) fn check_may_edit_organization_metadata(self, ctx: &Ctx) -> Result<()> {
        self.check_may_edit_metadata(ctx)?;

        let claims_read_it = || {
            ctx.env
                .custom_claims
                .iter()
                .any(|claims| claims.reads(ORGANIZATION_METADATA))
        };
        if self.user().is_some() && claims_read_it() {
            let message = text!("errors.organization.metadata_in_claims");
            return Err(Error::denied(message).at("public_metadata"));
        }
        Ok(())
    }

    /// Refuses a user who asks for what only a backend may set. Each field comes with whether it asks for something.
    pub(crate) fn check_backend_only(self, fields: &[(&str, bool)]) -> Result<()> {
        if self.user().is_none() {
            return Ok(());
        }

        match fields.iter().find(|(_, asks)| *asks) {
            Some((param, _)) => Err(Error::invalid(param, text!("errors.field.backend_only"))),
            None => Ok(()),
        }
    }

    /// Refuses a user whose role lacks `permission`. Returns the user's role, or `None` for a backend.
    pub(crate) fn authorize(
        self,
        ctx: &Ctx,
        conn: &mut Conn,
        organization: &Organization,
        permission: &str,
    ) -> Result<Option<Role>> {
        let Self::User(user) = self else {
            return Ok(None);
        };

        let membership = store::organizations::membership(conn, &organization.id, user)?
            .ok_or_else(organization::not_a_member)?;
        let role = ctx.get(conn, &membership.role_id)?;

        if !role.has(permission) {
            return Err(Error::denied(text!(
                "errors.organization.permission_needed",
                permission = permission
            )));
        }

        Ok(Some(role))
    }

    /// Reads an organization, if the actor has `permission` in it.
    pub(crate) fn read(
        self,
        ctx: &Ctx,
        conn: &mut Conn,
        id: &Id<Organization>,
        permission: &str,
    ) -> Result<Organization> {
        let organization = ctx.get(conn, id)?;
        self.authorize(ctx, conn, &organization, permission)?;

        Ok(organization)
    }

    /// Every change to an organization or its members takes this lock, so none sees another half done.
    pub(crate) fn lock(
        self,
        ctx: &Ctx,
        tx: &mut Conn,
        id: &Id<Organization>,
        permission: &str,
    ) -> Result<(Organization, Option<Role>)> {
        let organization = ctx.lock(tx, id)?;
        let role = self.authorize(ctx, tx, &organization, permission)?;

        Ok((organization, role))
    }
}

/// Adds the counts that the APIs show with an organization.
pub(crate) fn detail(
    ctx: &Ctx,
    conn: &mut Conn,
    organization: Organization,
) -> Result<OrganizationDetail> {
    let invited = InvitationQuery {
        organization: Some(&organization.id),
        ..InvitationQuery::pending()
    };

    Ok(OrganizationDetail {
        members_count: MemberQuery::of(&organization.id).count(conn)?,
        pending_invitations_count: invited.count(conn, &ctx.env.id, ctx.now())?,
        organization,
    })
}
