//! The usual mint's read: a browser's session, which has a copy of what it needs from its user, client and membership,
//! and its organization. The migration `0004_session_copies` has the triggers that keep those copies true.

use diesel::prelude::*;

use super::Conn;
use super::by_ids::by_ids;
use super::environments::DEPLOYMENT_ID;
use super::schema::{deployment, organizations, roles};
use super::session_view::org_claim;
use crate::domain::sessions::claims::SessionView;
use crate::domain::sessions::{Methods, Session, SessionKind};
use crate::domain::users::Factors;
use crate::domain::{Error, Millis, Result};

// This is apart from the schema's own `sessions`, so that saving a session never writes a copy.
diesel::table! {
    sessions {
        id -> Text,
        environment_id -> Text,
        user_id -> Text,
        status -> Text,
        organization_id -> Nullable<Text>,
        first_factor_at -> Nullable<BigInt>,
        second_factor_at -> Nullable<BigInt>,
        last_active_at -> BigInt,
        expire_at -> BigInt,
        abandon_at -> BigInt,
        actor_sub -> Nullable<Text>,
        user_factors -> Nullable<BigInt>,
        client_token_hash -> Nullable<Text>,
        is_current -> Nullable<Bool>,
        role_id -> Nullable<Text>,
    }
}
diesel::allow_tables_to_appear_in_same_query!(sessions, deployment);
diesel::allow_tables_to_appear_in_same_query!(sessions, organizations);
diesel::allow_tables_to_appear_in_same_query!(sessions, roles);

#[derive(Queryable)]
struct Row {
    id: String,
    environment_id: String,
    user_id: String,
    status: String,
    organization_id: Option<String>,
    first_factor_at: Option<Millis>,
    second_factor_at: Option<Millis>,
    last_active_at: Millis,
    expire_at: Millis,
    abandon_at: Millis,
    actor_sub: Option<String>,
    user_factors: i64,
    client_token_hash: Option<String>,
    is_current: bool,
    revision: i64,
    slug: Option<String>,
    role: Option<String>,
    permissions: Option<String>,
}

/// Those of these sessions that have a copy, in any environment. They are fit only for minting: what no token says, such
/// as the device, is left blank.
pub fn load_many(conn: &mut Conn, ids: &[&str]) -> Result<Vec<SessionView>> {
    let query = sessions::table
        .inner_join(deployment::table.on(deployment::id.eq(DEPLOYMENT_ID)))
        .left_join(
            organizations::table.on(organizations::id.nullable().eq(sessions::organization_id)),
        )
        .left_join(roles::table.on(roles::id.nullable().eq(sessions::role_id)))
        .filter(sessions::user_factors.is_not_null())
        .filter(
            sessions::organization_id
                .is_null()
                .or(sessions::role_id.is_not_null()),
        );

    let columns = (
        sessions::id,
        sessions::environment_id,
        sessions::user_id,
        sessions::status,
        sessions::organization_id,
        sessions::first_factor_at,
        sessions::second_factor_at,
        sessions::last_active_at,
        sessions::expire_at,
        sessions::abandon_at,
        sessions::actor_sub,
        sessions::user_factors.assume_not_null(),
        sessions::client_token_hash,
        sessions::is_current.assume_not_null(),
        deployment::revision,
        organizations::slug.nullable(),
        roles::key.nullable(),
        roles::permissions.nullable(),
    );

    by_ids!(conn, query, columns, sessions::id, ids, Row)?
        .into_iter()
        .map(view)
        .collect()
}

fn view(row: Row) -> Result<SessionView> {
    let kind = match row.actor_sub {
        Some(_) => SessionKind::Impersonation,
        None => SessionKind::Browser,
    };

    Ok(SessionView {
        org: org_claim(
            row.organization_id.clone().zip(row.slug),
            row.role.zip(row.permissions),
        )?,
        factors: Factors(row.user_factors),
        client_token_hash: row.client_token_hash,
        is_current: row.is_current,
        revision: row.revision,
        facts: None,
        session: Session {
            id: row.id.into(),
            environment_id: row.environment_id.into(),
            user_id: row.user_id.into(),
            kind,
            actor_sub: row.actor_sub,
            status: row.status.parse().map_err(Error::fault)?,
            organization_id: row.organization_id.map(Into::into),
            first_factor_at: row.first_factor_at,
            second_factor_at: row.second_factor_at,
            last_active_at: row.last_active_at,
            expire_at: row.expire_at,
            abandon_at: row.abandon_at,
            client_id: None,
            listed: true,
            actor_id: None,
            methods: Methods::default(),
            refresh_generation: 0,
            refreshed_at: 0,
            ip_address: None,
            user_agent: None,
            sweep_at: 0,
            created_at: 0,
            updated_at: 0,
        },
    })
}
