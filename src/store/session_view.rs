//! The mint's one read.

use diesel::prelude::*;
use diesel::sql_types::{Nullable, Text};
use serde_json::value::RawValue;

use super::Conn;
use super::environments::DEPLOYMENT_ID;
use super::schema::{clients, deployment, memberships, organizations, roles, sessions, users};
use crate::domain::claims::{OrgClaim, SessionView};
use crate::domain::environment::Environment;
use crate::domain::session::Session;
use crate::domain::user::Factors;
use crate::domain::{Error, Id, Result};

diesel::define_sql_function!(fn coalesce(first: Nullable<Text>, second: Nullable<Text>) -> Nullable<Text>);

type Row =
    (Session, i64, i64, i64, Option<(String, Option<String>)>, Option<(String, String)>, Option<(String, String)>);

/// `organization` stands in for the session's own, and `Some("")` for none. `None` if the session or its user is gone.
pub fn load(
    conn: &mut Conn,
    environment: &Id<Environment>,
    id: &Id<Session>,
    organization: Option<&str>,
) -> Result<Option<SessionView>> {
    let wanted = memberships::organization_id
        .nullable()
        .eq(coalesce(organization.map(str::to_owned), sessions::organization_id));
    let query = sessions::table
        .inner_join(users::table.on(users::id.eq(sessions::user_id)))
        .inner_join(deployment::table.on(deployment::id.eq(DEPLOYMENT_ID)))
        .left_join(clients::table.on(clients::id.nullable().eq(sessions::client_id)))
        .left_join(memberships::table.on(memberships::user_id.eq(sessions::user_id).and(wanted)))
        .left_join(organizations::table.on(organizations::id.eq(memberships::organization_id)))
        .left_join(roles::table.on(roles::id.eq(memberships::role_id)))
        .filter(sessions::id.eq(id.as_str()))
        .select((
            sessions::all_columns,
            deployment::revision,
            users::factors,
            users::last_active_at,
            (clients::token_hash, clients::current_session_id).nullable(),
            (organizations::id, organizations::slug).nullable(),
            (roles::key, roles::permissions).nullable(),
        ));
    // Through the enum, diesel would write out the SQL again on every call.
    let row: Option<Row> = match conn {
        Conn::Sqlite(conn) => query.get_result(conn).optional()?,
        Conn::Postgres(conn) => query.get_result(conn).optional()?,
    };
    row.filter(|row| row.0.environment_id == *environment).map(view).transpose()
}

fn view((session, revision, factors, user_last_active_at, client, organization, role): Row) -> Result<SessionView> {
    let org = organization.zip(role).map(|((id, slug), (role, permissions))| {
        RawValue::from_string(permissions).map(|permissions| OrgClaim { id: id.into(), slug, role, permissions })
    });
    let (client_token_hash, current) = client.unzip();
    Ok(SessionView {
        is_current: current.flatten().as_deref() == Some(session.id.as_str()),
        org: org.transpose().map_err(Error::fault)?,
        factors: Factors(factors),
        session,
        user_last_active_at,
        client_token_hash,
        revision,
    })
}
