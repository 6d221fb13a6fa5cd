//! Applications, and what users have allowed them.

use diesel::prelude::*;

use super::Conn;
use super::schema::{applications, authorizations, consents};
use crate::domain::admin::environment::Environment;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::oauth::application::{Application, ApplicationSource};
use crate::domain::oauth::grant::{Authorization, Consent};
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

/// Those that backends and operators have made.
pub fn managed_applications(
    conn: &mut Conn,
    environment: &Id<Environment>,
) -> Result<Vec<Application>> {
    Ok(applications::table
        .filter(applications::environment_id.eq(environment.as_str()))
        .filter(applications::source.eq(ApplicationSource::Managed.as_str()))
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
