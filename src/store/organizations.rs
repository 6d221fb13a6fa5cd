//! Organizations and their memberships.

mod invitations;

use diesel::prelude::*;

use super::connect::MultiBackend;
use super::schema::{memberships, organizations};
use super::{Conn, Search};
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::organizations::{Membership, Organization, Role};
use crate::domain::users::User;
use crate::domain::{Id, Millis, Result};

pub use invitations::*;

pub const ORDERS: &[&str] = &["created_at", "name", "slug"];

#[derive(Default)]
pub struct Filter<'a> {
    pub id: Option<&'a str>,
    pub search: Option<&'a Search>,
    pub members: &'a [String],
    pub created_after: Option<Millis>,
    pub created_before: Option<Millis>,
}

pub fn list(
    conn: &mut Conn,
    environment: &Id<Environment>,
    filter: &Filter,
    (field, descending): (&str, bool),
    page: Page,
) -> Result<Listing<Organization>> {
    let query = || {
        let mut query = organizations::table
            .filter(organizations::environment_id.eq(environment.as_str()))
            .into_boxed();

        if let Some(id) = filter.id {
            query = query.filter(organizations::id.eq(id));
        }
        if let Some(search) = filter.search {
            query = query.filter(search.finds("organizations.id", "organizations"));
        }
        if !filter.members.is_empty() {
            let theirs = memberships::table
                .filter(memberships::user_id.eq_any(filter.members))
                .select(memberships::organization_id);
            query = query.filter(organizations::id.eq_any(theirs));
        }
        if let Some(after) = filter.created_after {
            query = query.filter(organizations::created_at.gt(after));
        }
        if let Some(before) = filter.created_before {
            query = query.filter(organizations::created_at.lt(before));
        }

        query
    };

    let ordered = match field {
        "name" => sorted!(query(), descending, organizations::name, organizations::id),
        "slug" => sorted!(query(), descending, organizations::slug),
        _ => sorted!(
            query(),
            descending,
            organizations::created_at,
            organizations::id
        ),
    };

    listing!(conn, page, query(), ordered)
}

pub fn by_slug(
    conn: &mut Conn,
    environment: &Id<Environment>,
    slug: &str,
) -> Result<Option<Organization>> {
    let organizations =
        organizations::table.filter(organizations::environment_id.eq(environment.as_str()));

    Ok(organizations
        .filter(organizations::slug.eq(slug))
        .get_result(conn)
        .optional()?)
}

pub fn count_created_by(conn: &mut Conn, user: &Id<User>) -> Result<i64> {
    Ok(organizations::table
        .filter(organizations::created_by.eq(user.as_str()))
        .count()
        .get_result(conn)?)
}

/// It names no environment. Its caller has already found the organization, the user or the role in theirs.
#[derive(Clone, Copy, Default)]
pub struct MemberQuery<'a> {
    pub organization: Option<&'a Id<Organization>>,
    pub users: &'a [String],
    pub roles: Option<&'a [Id<Role>]>,
    pub search: Option<&'a Search>,
}

impl<'a> MemberQuery<'a> {
    pub fn of(organization: &'a Id<Organization>) -> Self {
        Self {
            organization: Some(organization),
            ..Self::default()
        }
    }

    fn query(self) -> memberships::BoxedQuery<'a, MultiBackend> {
        let mut query = memberships::table.into_boxed();

        if let Some(organization) = self.organization {
            query = query.filter(memberships::organization_id.eq(organization.as_str()));
        }
        if !self.users.is_empty() {
            query = query.filter(memberships::user_id.eq_any(self.users));
        }
        match self.roles {
            // PostgreSQL keeps an index's order under `=`, but not under `ANY`.
            Some([role]) => query = query.filter(memberships::role_id.eq(role.as_str())),
            Some(roles) => {
                query = query.filter(memberships::role_id.eq_any(roles.iter().map(Id::as_str)))
            }
            None => {}
        }
        if let Some(search) = self.search {
            query = query.filter(search.finds("memberships.user_id", "users"));
        }

        query
    }

    pub fn count(self, conn: &mut Conn) -> Result<i64> {
        Ok(self.query().count().get_result(conn)?)
    }

    pub fn list(
        self,
        conn: &mut Conn,
        descending: bool,
        page: Page,
    ) -> Result<Listing<Membership>> {
        listing!(
            conn,
            page,
            self.query(),
            sorted!(self.query(), descending, memberships::id)
        )
    }
}

pub fn membership(
    conn: &mut Conn,
    organization: &Id<Organization>,
    user: &Id<User>,
) -> Result<Option<Membership>> {
    let theirs = memberships::table.filter(memberships::user_id.eq(user.as_str()));

    Ok(theirs
        .filter(memberships::organization_id.eq(organization.as_str()))
        .get_result(conn)
        .optional()?)
}

pub fn memberships_of(conn: &mut Conn, user: &Id<User>) -> Result<Vec<Membership>> {
    Ok(memberships::table
        .filter(memberships::user_id.eq(user.as_str()))
        .order(memberships::organization_id)
        .load(conn)?)
}

/// The user's organizations, in the order in which to lock them.
pub fn of_member(conn: &mut Conn, user: &Id<User>) -> Result<Vec<Id<Organization>>> {
    let ids: Vec<String> = memberships::table
        .filter(memberships::user_id.eq(user.as_str()))
        .order(memberships::organization_id)
        .select(memberships::organization_id)
        .load(conn)?;

    Ok(ids.into_iter().map(Id::from).collect())
}

/// The id, name and slug of each of a user's organizations, by name.
pub fn names_for_member(conn: &mut Conn, user: &Id<User>) -> Result<Vec<(String, String, String)>> {
    Ok(memberships::table
        .inner_join(organizations::table.on(organizations::id.eq(memberships::organization_id)))
        .filter(memberships::user_id.eq(user.as_str()))
        .select((organizations::id, organizations::name, organizations::slug))
        .order((organizations::name, organizations::id))
        .load(conn)?)
}
