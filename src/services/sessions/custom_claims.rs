//! Filling in custom claims, for JWT templates and for `sessions.claims`.

use std::borrow::Cow;

use serde_json::{Map, Value, json};

use crate::crypto;
use crate::domain::organizations::Organization;
use crate::domain::sessions::Session;
use crate::domain::sessions::claims::{OrgClaim, SessionView};
use crate::domain::templates::JwtTemplate;
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::users::User;
use crate::domain::{Error, Id, Result};
use crate::services::Ctx;
use crate::store::Conn;
use crate::store::claim_sources::{self, UserWithPrimaries};

/// Whom a token is about. The user must be known to be of the token's environment.
pub struct Subject<'a> {
    pub user: &'a Id<User>,
    pub session: &'a Id<Session>,
    pub org: Option<&'a OrgClaim>,
    /// The values for placeholders, if they have been read already.
    pub facts: Option<&'a Value>,
}

/// For each subject whose user exists, reads the metadata and a value for each of
/// [`PATHS`](crate::domain::templates::placeholders::PATHS).
pub(super) fn read_facts(conn: &mut Conn, subjects: &[Subject]) -> Result<Vec<Option<Value>>> {
    let user_ids: Vec<_> = subjects
        .iter()
        .map(|subject| subject.user.as_str())
        .collect();
    let organization_ids: Vec<_> = subjects
        .iter()
        .filter_map(|subject| Some(subject.org?.id.as_str()))
        .collect();

    let users = claim_sources::users(conn, &user_ids)?;
    let organizations = claim_sources::organizations(conn, &organization_ids)?;

    let facts = |subject: &Subject| {
        let user = users.iter().find(|row| row.user.id == *subject.user)?;

        let mut facts = json!({"session": {"id": subject.session}});
        facts["user"] = user_facts(user);

        if let Some(org) = subject.org
            && let Some(organization) = organizations.iter().find(|row| row.id == org.id)
        {
            facts["organization"] = organization_facts(org, organization);
        }

        Some(facts)
    };

    Ok(subjects.iter().map(facts).collect())
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_default()
}

fn user_facts(row: &UserWithPrimaries) -> Value {
    let UserWithPrimaries {
        user,
        email,
        email_verified_at,
        phone,
    } = row;

    json!({
        "id": user.id,
        "external_id": user.external_id,
        "username": user.username,
        "first_name": user.first_name,
        "last_name": user.last_name,
        "full_name": Some(user.full_name()).filter(|name| !name.is_empty()),
        "primary_email_address": email,
        "email_verified": email_verified_at.is_some(),
        "primary_phone_number": phone,
        "roles": *user.roles,
        "created_at": user.created_at,
        "public_metadata": parsed(user.public_metadata.as_str()),
        "unsafe_metadata": parsed(user.unsafe_metadata.as_str()),
    })
}

fn organization_facts(org: &OrgClaim, organization: &Organization) -> Value {
    json!({
        "id": org.id,
        "slug": org.slug,
        "name": organization.name,
        "role": org.role,
        "permissions": parsed(org.permissions.get()),
        "public_metadata": parsed(organization.public_metadata.as_str()),
    })
}

impl<'a> Subject<'a> {
    pub fn of(view: &'a SessionView) -> Self {
        let SessionView {
            session,
            org,
            facts,
            ..
        } = view;

        Self {
            user: &session.user_id,
            session: &session.id,
            org: org.as_ref(),
            facts: facts.as_ref(),
        }
    }

    fn facts(&self, ctx: &Ctx) -> Result<Cow<'a, Value>> {
        if let Some(facts) = self.facts {
            return Ok(Cow::Borrowed(facts));
        }

        let mut found = ctx.read(|conn| read_facts(conn, std::slice::from_ref(self)))?;
        let facts = found.pop().flatten().ok_or_else(Error::not_found::<User>)?;
        Ok(Cow::Owned(facts))
    }

    /// The claims that the setting `sessions.claims` adds. Nothing is read while that is unset.
    pub fn session_claims(&self, ctx: &Ctx) -> Result<Map<String, Value>> {
        self.fill(ctx, &ctx.env.settings.sessions.claims)
    }

    /// Nothing is read for an empty template.
    pub fn fill(&self, ctx: &Ctx, template: &ClaimsTemplate) -> Result<Map<String, Value>> {
        if template.is_empty() {
            Ok(Map::new())
        } else {
            template.fill(&*self.facts(ctx)?)
        }
    }

    pub fn template_claims(&self, ctx: &Ctx, template: &JwtTemplate) -> Result<Map<String, Value>> {
        let jti = crypto::random_token("");

        template.claims(
            &*self.facts(ctx)?,
            &ctx.env.location.url,
            self.user,
            jti.expose(),
            ctx.now(),
        )
    }
}
