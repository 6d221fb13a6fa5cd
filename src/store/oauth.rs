//! Applications, and what users have allowed them.

use diesel::prelude::*;

use super::Conn;
use super::schema::{applications, authorizations, consents, grants, sessions};
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::{Authorization, Consent, Grant};
use crate::domain::sessions::Session;
use crate::domain::users::User;
use crate::domain::{Id, Result};

/// Newest first.
pub fn applications(
    conn: &mut Conn,
    environment: &Id<Environment>,
    page: Page,
) -> Result<Listing<Application>> {
    let query = || {
        applications::table
            .filter(applications::environment_id.eq(environment.as_str()))
            .into_boxed()
    };

    listing!(conn, page, query(), query().order(applications::id.desc()))
}

/// Those that are never purged: all that backends and operators have made, or have given a limit.
pub fn lasting_applications(
    conn: &mut Conn,
    environment: &Id<Environment>,
) -> Result<Vec<Application>> {
    Ok(applications::table
        .filter(applications::environment_id.eq(environment.as_str()))
        .filter(applications::purge_at.is_null())
        .load(conn)?)
}

pub fn by_client_id(
    conn: &mut Conn,
    environment: &Id<Environment>,
    client_id: &str,
) -> Result<Option<Application>> {
    let rows = applications::table.filter(applications::environment_id.eq(environment.as_str()));

    Ok(rows
        .filter(applications::client_id.eq(client_id))
        .get_result(conn)
        .optional()?)
}

/// Newest first.
pub fn consents(conn: &mut Conn, user: &Id<User>) -> Result<Vec<Consent>> {
    Ok(consents::table
        .filter(consents::user_id.eq(user.as_str()))
        .order(consents::id.desc())
        .load(conn)?)
}

pub fn consent(
    conn: &mut Conn,
    user: &Id<User>,
    application: &Id<Application>,
) -> Result<Option<Consent>> {
    let rows = consents::table.filter(consents::user_id.eq(user.as_str()));

    Ok(rows
        .filter(consents::application_id.eq(application.as_str()))
        .get_result(conn)
        .optional()?)
}

/// It needs no environment, since the hash is made with that environment's key.
pub fn by_user_code(conn: &mut Conn, hash: &str) -> Result<Option<Authorization>> {
    Ok(authorizations::table
        .filter(authorizations::user_code_hash.eq(hash))
        .get_result(conn)
        .optional()?)
}

/// The grants among these sessions, and those that any of them began, each with its own session.
pub fn grants_around(conn: &mut Conn, ids: &[Id<Session>]) -> Result<Vec<(Grant, Session)>> {
    let ids = || ids.iter().map(Id::as_str);

    Ok(grants::table
        .inner_join(sessions::table.on(sessions::id.eq(grants::id)))
        .filter(
            grants::id
                .eq_any(ids())
                .or(grants::browser_session_id.eq_any(ids())),
        )
        .select((grants::all_columns, sessions::all_columns))
        .load(conn)?)
}

/// Makes the grants that one browser session began those of another.
pub fn hand_over_grants(tx: &mut Conn, from: &Id<Session>, to: &Id<Session>) -> Result<()> {
    diesel::update(grants::table.filter(grants::browser_session_id.eq(from.as_str())))
        .set(grants::browser_session_id.eq(to.as_str()))
        .execute(tx)?;
    Ok(())
}
