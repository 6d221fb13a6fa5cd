//! The mint's one read.

use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Array, Bool, Nullable, Text};
use serde_json::value::RawValue;

use super::environments::DEPLOYMENT_ID;
use super::schema::{clients, deployment, memberships, organizations, roles, sessions, users};
use super::{Conn, primary};
use crate::domain::claims::{OrgClaim, SessionView};
use crate::domain::environment::Environment;
use crate::domain::session::Session;
use crate::domain::user::Factors;
use crate::domain::{Error, Id, Result};

diesel::define_sql_function!(fn coalesce(first: Nullable<Text>, second: Nullable<Text>) -> Nullable<Text>);

type Row =
    (Session, i64, i64, i64, Option<(String, Option<String>)>, Option<(String, String)>, Option<(String, String)>);

// `id = ANY((SELECT $1)::text[])`. The subquery hides the array's length, or PostgreSQL would plan the join anew for
// each short one.
diesel::infix_operator!(AmongOpened, " = ANY((SELECT ", backend: Pg);
diesel::postfix_operator!(AmongClosed, ")::text[])", Bool, backend: Pg);

/// `organization` stands in for the session's own, and `Some("")` for none. `None` if the session or its user is gone.
pub fn load(
    conn: &mut Conn,
    environment: &Id<Environment>,
    id: &Id<Session>,
    organization: Option<&str>,
) -> Result<Option<SessionView>> {
    Ok(load_many(conn, &[id.as_str()], organization)?.pop().filter(|view| view.session.environment_id == *environment))
}

/// Those of these sessions that exist, in any environment. One round trip on PostgreSQL.
pub fn load_many(conn: &mut Conn, ids: &[&str], organization: Option<&str>) -> Result<Vec<SessionView>> {
    let wanted = coalesce(organization.map(str::to_owned), sessions::organization_id);
    let membership = memberships::user_id.eq(sessions::user_id).and(memberships::organization_id.nullable().eq(wanted));
    let query = sessions::table
        .inner_join(users::table.on(users::id.eq(sessions::user_id)))
        .inner_join(deployment::table.on(deployment::id.eq(DEPLOYMENT_ID)))
        .left_join(clients::table.on(clients::id.nullable().eq(sessions::client_id)))
        .left_join(memberships::table.on(membership))
        .left_join(organizations::table.on(organizations::id.eq(memberships::organization_id)))
        .left_join(roles::table.on(roles::id.eq(memberships::role_id)));
    let columns = (
        sessions::all_columns,
        deployment::revision,
        users::factors,
        users::last_active_at,
        (clients::token_hash, clients::current_session_id).nullable(),
        (organizations::id, organizations::slug).nullable(),
        (roles::key, roles::permissions).nullable(),
    );
    // On each variant by itself: through the enum, diesel would write out the SQL again on every call.
    match conn {
        Conn::Sqlite(conn) => {
            let one = |id: &&str| {
                query.clone().filter(sessions::id.eq(*id)).select(columns).get_result(conn).optional().transpose()
            };
            ids.iter().filter_map(one).map(|row| view(row?)).collect()
        }
        Conn::Postgres(conn) => {
            let among = AmongClosed::new(AmongOpened::new(sessions::id, ids.into_sql::<Array<Text>>()));
            let rows: Vec<(Row, String)> = query.filter(among).select((columns, primary::read_only())).load(conn)?;
            rows.into_iter().map(|(row, read_only)| primary::check(&read_only).and_then(|()| view(row))).collect()
        }
    }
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
