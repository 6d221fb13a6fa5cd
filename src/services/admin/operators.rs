//! Operators are the users of the reserved environment.

use crate::crypto;
use crate::domain::admin::environment::Deployment;
use crate::domain::admin::operator::{Access, OperatorRole};
use crate::domain::base::listing::{Listing, Page};
use crate::domain::event::Event;
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Code, Error, Id, Result, Secret, input, text};
use crate::services::Ctx;
use crate::services::profiles::{self, Profile};
use crate::services::users::search::{self, UserFilter};
use crate::services::users::{
    self, NewUser, Prepared, UserChanges, factors, operator_roles, passkeys,
};
use crate::store::environments::lock_deployment;
use crate::store::{self, Conn, Record};

fn in_operators_environment(ctx: &Ctx) -> Result<Ctx> {
    Ok(ctx.within(ctx.app.catalog().operators_env()?))
}

/// The token is derived rather than stored, so that every node prints the same one.
fn derive_setup_token(
    ctx: &Ctx,
    conn: &mut Conn,
    deployment: &Deployment,
) -> Result<Option<Secret>> {
    let operators = store::users::count(conn, &ctx.env.id, &Default::default())?;
    if operators > 0 {
        return Ok(None);
    }

    let token = ctx.env.keyed_hash(&["setup", &deployment.setup_nonce]);
    Ok(Some(token.into()))
}

/// The token of the set-up link, until an operator exists.
pub fn setup_token(ctx: &Ctx) -> Result<Option<Secret>> {
    let ctx = &in_operators_environment(ctx)?;

    ctx.read(|conn| match store::environments::deployment(conn)? {
        Some(deployment) => derive_setup_token(ctx, conn, &deployment),
        None => Ok(None),
    })
}

pub fn check_setup_token(ctx: &Ctx, given: &Secret) -> Result<()> {
    compare_setup_tokens(setup_token(ctx)?, given)
}

fn compare_setup_tokens(expected: Option<Secret>, given: &Secret) -> Result<()> {
    if expected.is_some_and(|expected| crypto::same(expected.expose(), given.expose())) {
        return Ok(());
    }

    Err(Error::denied(text!("errors.set_up.link_invalid")))
}

/// An operator's user, with what they may do.
pub struct OperatorDetail {
    pub profile: Profile,
    pub access: Access,
}

/// The access that a role and a list of slugs stand for. An empty list stands for every environment.
pub fn access_to(ctx: &Ctx, role: OperatorRole, slugs: &[String]) -> Result<Access> {
    let catalog = ctx.app.catalog();

    let mut ids = Vec::new();
    for typed in slugs {
        let slug = input::folded(typed);
        let Some(env) = catalog.tenants().find(|env| env.slug == slug) else {
            let problem = format!("There is no environment \"{typed:.64}\".");
            return Err(Error::invalid("environments", problem));
        };

        if !ids.contains(&env.id) {
            ids.push(env.id.clone());
        }
    }

    Access::new(role, (!ids.is_empty()).then_some(ids))
}

/// The slugs of the environments that an operator is limited to, if they are.
pub fn slugs_of(ctx: &Ctx, access: &Access) -> Option<Vec<String>> {
    access.environments.as_ref()?;

    let catalog = ctx.app.catalog();
    let covered = catalog.tenants().filter(|env| access.covers(&env.id));
    Some(covered.map(|env| env.slug.clone()).collect())
}

/// Hashes the password, so it comes before the transaction.
pub(super) fn prepare(ctx: &Ctx, email: &str, password: &Secret) -> Result<Prepared> {
    let new = NewUser {
        email_address: vec![email.to_owned()],
        password: Some(password.clone()),
        ..NewUser::default()
    };

    users::prepare(ctx, &new)
}

pub(super) fn insert(
    ctx: &Ctx,
    tx: &mut Conn,
    prepared: &Prepared,
    access: &Access,
) -> Result<Profile> {
    let mut deployment = lock_deployment(tx)?;

    // A new nonce keeps the old link dead, even if every operator is deleted later.
    deployment.setup_nonce = crypto::random_token("").expose().to_owned();
    deployment.save(tx)?;

    let profile = prepared.insert(ctx, tx)?;
    store::operators::set_access(tx, &profile.user.id, access)?;
    ctx.record(tx, Event::OperatorAccessSet(&profile.user.id, access))?;

    Ok(profile)
}

pub fn create(ctx: &Ctx, email: &str, password: &Secret, access: &Access) -> Result<Profile> {
    let ctx = &in_operators_environment(ctx)?;
    let prepared = prepare(ctx, email, password)?;

    ctx.write(|tx| insert(ctx, tx, &prepared, access))
}

/// Creates the first owner, for a caller who has the set-up link's token.
pub fn set_up(ctx: &Ctx, email: &str, password: &Secret, token: &Secret) -> Result<Profile> {
    let ctx = &in_operators_environment(ctx)?;
    check_setup_token(ctx, token)?;
    let prepared = prepare(ctx, email, password)?;

    ctx.write(|tx| {
        let deployment = lock_deployment(tx)?;
        compare_setup_tokens(derive_setup_token(ctx, tx, &deployment)?, token)?;

        insert(ctx, tx, &prepared, &Access::OWNER)
    })
}

pub fn list(ctx: &Ctx, filter: &UserFilter, page: Page) -> Result<Listing<OperatorDetail>> {
    let ctx = &in_operators_environment(ctx)?;

    search::list(ctx, filter, page)?.try_map(|profile| {
        let access = operator_roles::access(ctx, &profile.user.id)?;
        Ok(OperatorDetail { profile, access })
    })
}

fn id_by_address(ctx: &Ctx, email: &str) -> Result<Id<User>> {
    let email = Channel::Email.parse(email)?;
    let address = ctx.read(|conn| store::users::identifying(conn, &ctx.env.id, &email))?;

    match address {
        Some(address) => Ok(address.user_id),
        None => Err(Code::NotFound.because("No operator has that address.")),
    }
}

pub fn access_of(ctx: &Ctx, email: &str) -> Result<Access> {
    let ctx = &in_operators_environment(ctx)?;

    operator_roles::access(ctx, &id_by_address(ctx, email)?)
}

pub fn set_access(ctx: &Ctx, email: &str, access: &Access) -> Result<Profile> {
    let ctx = &in_operators_environment(ctx)?;
    let id = id_by_address(ctx, email)?;

    operator_roles::set_access(ctx, &id, access)?;
    profiles::get(ctx, &id)
}

/// For an operator who has lost their password, their second factor or a device with a passkey.
pub fn reset(ctx: &Ctx, email: &str, password: &Secret) -> Result<Profile> {
    let ctx = &in_operators_environment(ctx)?;
    let id = id_by_address(ctx, email)?;

    let changes = UserChanges {
        password: Some(password.clone()),
        sign_out_of_other_sessions: Some(true),
        ..UserChanges::default()
    };
    users::update(ctx, &id, &changes)?;

    factors::remove_all(ctx, &id)?;
    for passkey in passkeys::list(ctx, &id)? {
        passkeys::delete(ctx, &id, &passkey.id)?;
    }

    users::unlock(ctx, &id)
}
