//! The deployment, its environments, and the short lists that each owns.

use diesel::prelude::*;
use rand::distr::{Alphanumeric, SampleString};

use super::schema::{
    api_keys, deployment, embeds, environments, jwt_templates, permissions, providers, roles,
    signing_keys,
};
use super::{Conn, Record, Scoped, primary};
use crate::domain::admin::environment::{Deployment, Environment};
use crate::domain::base::fence;
use crate::domain::embeds::Embed;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::keys::signing_key::{KeyRing, KeyStatus, SigningKey};
use crate::domain::organizations::{Permission, Role};
use crate::domain::providers::Provider;
use crate::domain::templates::JwtTemplate;
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::{Error, Id, Result};

pub const DEPLOYMENT_ID: &str = "deployment";

pub fn deployment(conn: &mut Conn) -> Result<Option<Deployment>> {
    Deployment::by_id(conn, &DEPLOYMENT_ID.into())
}

pub fn lock_deployment(tx: &mut Conn) -> Result<Deployment> {
    Deployment::lock_unscoped(tx, &DEPLOYMENT_ID.into())?
        .ok_or_else(|| Error::fault("the database is empty"))
}

/// A number that changes whenever nodes must reload their catalog. On PostgreSQL this also refuses a read-only server.
pub fn revision(conn: &mut Conn) -> Result<i64> {
    if conn.is_sqlite() {
        return Ok(deployment::table
            .select(deployment::revision)
            .get_result(conn)?);
    }

    let (revision, read_only): (i64, String) = deployment::table
        .select((deployment::revision, primary::read_only()))
        .get_result(conn)?;
    primary::check(&read_only)?;

    Ok(revision)
}

/// Makes every node reload its environments.
pub fn announce_change(conn: &mut Conn) -> Result<()> {
    diesel::update(deployment::table)
        .set(deployment::revision.eq(rand::random::<i64>()))
        .execute(conn)?;
    Ok(())
}

/// Writes this many random bytes to a row that exists only for that.
pub fn probe_write(conn: &mut Conn, bytes: usize) -> Result<()> {
    diesel::table! { write_probe (filler) { filler -> Text } }
    let filler = Alphanumeric.sample_string(&mut rand::rng(), bytes);

    diesel::update(write_probe::table)
        .set(write_probe::filler.eq(filler))
        .execute(conn)?;
    Ok(())
}

/// Those that are in service, oldest first.
pub fn all(conn: &mut Conn) -> Result<Vec<Environment>> {
    Ok(environments::table
        .filter(environments::deleted_at.is_null())
        .order(environments::id)
        .load(conn)?)
}

/// Those whose deletion has begun, in that order.
pub fn deleted(conn: &mut Conn) -> Result<Vec<Environment>> {
    Ok(environments::table
        .filter(environments::deleted_at.is_not_null())
        .order(environments::deleted_at)
        .load(conn)?)
}

/// Refuses an environment that is gone, or whose deletion has begun.
pub fn check_in_service(conn: &mut Conn, environment: &Id<Environment>) -> Result<()> {
    let in_service = environments::table
        .find(environment.as_str())
        .filter(environments::deleted_at.is_null());

    let found: Option<String> = in_service
        .select(environments::id)
        .get_result(conn)
        .optional()?;
    found.map(drop).ok_or_else(Error::not_found::<Environment>)
}

pub fn key_ring(conn: &mut Conn, environment: &Id<Environment>) -> Result<KeyRing> {
    let published =
        [KeyStatus::Active, KeyStatus::Next, KeyStatus::Retiring].map(KeyStatus::as_str);
    let keys = signing_keys::table.filter(signing_keys::environment_id.eq(environment.as_str()));

    KeyRing::from_keys(
        keys.filter(signing_keys::status.eq_any(published))
            .load(conn)?,
    )
}

pub fn revoked_keys(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<SigningKey>> {
    Ok(signing_keys::table
        .filter(signing_keys::environment_id.eq(environment.as_str()))
        .filter(signing_keys::status.eq(KeyStatus::Revoked.as_str()))
        .load(conn)?)
}

/// Keys move out of a status before others move in, because a unique index allows one active and one next.
pub fn save_key_ring(conn: &mut Conn, ring: &KeyRing) -> Result<()> {
    let in_order = ring
        .withdrawn
        .iter()
        .chain(&ring.retiring)
        .chain([&ring.active, &ring.next]);

    for key in in_order {
        match SigningKey::find(conn, &key.environment_id, &key.id)? {
            None => key.insert(conn)?,
            Some(stored) if stored != *key => key.save(conn)?,
            Some(_) => {}
        }
    }

    Ok(())
}

pub fn api_key_by_hash(conn: &mut Conn, hash: &str) -> Result<Option<ApiKey>> {
    Ok(api_keys::table
        .filter(
            api_keys::secret_hash
                .eq(hash)
                .or(api_keys::secret_hash.eq(fence::fenced(hash))),
        )
        .get_result(conn)
        .optional()?)
}

pub fn api_keys(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<ApiKey>> {
    Ok(api_keys::table
        .filter(api_keys::environment_id.eq(environment.as_str()))
        .order(api_keys::id.desc())
        .load(conn)?)
}

pub fn embeds(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Embed>> {
    Ok(embeds::table
        .filter(embeds::environment_id.eq(environment.as_str()))
        .order(embeds::id.desc())
        .load(conn)?)
}

/// Oldest first.
pub fn providers(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Provider>> {
    Ok(providers::table
        .filter(providers::environment_id.eq(environment.as_str()))
        .order(providers::id)
        .load(conn)?)
}

pub fn jwt_templates(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<JwtTemplate>> {
    Ok(jwt_templates::table
        .filter(jwt_templates::environment_id.eq(environment.as_str()))
        .order(jwt_templates::id.desc())
        .load(conn)?)
}

/// The custom claims of every kind of token.
pub fn custom_claims(conn: &mut Conn, environment: &Environment) -> Result<Vec<ClaimsTemplate>> {
    let mut all = vec![environment.settings.sessions.claims.clone()];

    for template in jwt_templates(conn, &environment.id)? {
        all.push(template.claims.0);
    }
    for application in super::oauth::lasting_applications(conn, &environment.id)? {
        all.push(application.policy.0.claims);
    }

    Ok(all)
}

pub fn roles(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Role>> {
    Ok(roles::table
        .filter(roles::environment_id.eq(environment.as_str()))
        .order(roles::key)
        .load(conn)?)
}

pub fn permissions(conn: &mut Conn, environment: &Id<Environment>) -> Result<Vec<Permission>> {
    Ok(permissions::table
        .filter(permissions::environment_id.eq(environment.as_str()))
        .order(permissions::key)
        .load(conn)?)
}
