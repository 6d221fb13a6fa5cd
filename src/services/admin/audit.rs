//! Reading the audit log, and purging it.

use crate::domain::admin::audit::AuditEvent;
use crate::domain::admin::environment::Environment;
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::base::id::Entity;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::embeds::Embed;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::oauth::application::Application;
use crate::domain::organizations::{Invitation, Organization, Permission, Role};
use crate::domain::providers::Provider;
use crate::domain::sessions::Session;
use crate::domain::sign_in::token::SignInToken;
use crate::domain::templates::JwtTemplate;
use crate::domain::time::DAY;
use crate::domain::users::{User, address};
use crate::domain::webhooks::Endpoint;
use crate::domain::{Id, Result, input};
use crate::services::quotas::refusals;
use crate::services::{App, Ctx, Env, profiles};
use crate::store::{self, Scoped};

pub use crate::store::audit::AuditFilter;

/// The name by which people know an event's target, unless it has none or has been deleted.
/// A session is named after its user.
pub fn target_name(ctx: &Ctx, id: &str) -> Result<Option<String>> {
    fn name<T: Scoped>(ctx: &Ctx, id: &str, name_of: fn(T) -> String) -> Result<Option<String>> {
        let found = ctx.read(|conn| ctx.find(conn, &id.into()))?;
        Ok(found.map(name_of))
    }

    let prefix = id.split('_').next().unwrap_or_default();
    match prefix {
        User::PREFIX => ctx.read(|conn| match ctx.find(conn, &id.into())? {
            Some(user) => Ok(Some(profiles::of(ctx, conn, user)?.identifier().to_owned())),
            None => Ok(None),
        }),
        Session::PREFIX => match name(ctx, id, |session: Session| session.user_id.into())? {
            Some(user) => Ok(target_name(ctx, &user)?.map(|name| format!("A session of {name}"))),
            None => Ok(None),
        },
        SignInToken::PREFIX => match name(ctx, id, |token: SignInToken| token.user_id.into())? {
            Some(user) => {
                Ok(target_name(ctx, &user)?.map(|name| format!("A sign-in token of {name}")))
            }
            None => Ok(None),
        },
        Environment::PREFIX => Ok(Some(ctx.env.settings.name.clone())),
        Organization::PREFIX => name(ctx, id, |organization: Organization| organization.name),
        Invitation::PREFIX => name(ctx, id, |invitation: Invitation| invitation.email_address),
        AppInvitation::PREFIX => name(ctx, id, |invitation: AppInvitation| {
            invitation.email_address
        }),
        Role::PREFIX => name(ctx, id, |role: Role| role.name),
        Permission::PREFIX => name(ctx, id, |permission: Permission| permission.key),
        ApiKey::PREFIX => name(ctx, id, |key: ApiKey| key.name.unwrap_or(key.hint)),
        Application::PREFIX => name(ctx, id, |application: Application| application.name),
        Provider::PREFIX => name(ctx, id, |provider: Provider| provider.name),
        Embed::PREFIX => name(ctx, id, |embed: Embed| embed.name),
        JwtTemplate::PREFIX => name(ctx, id, |template: JwtTemplate| template.name),
        Endpoint::PREFIX => name(ctx, id, |endpoint: Endpoint| {
            endpoint.url_without_query().to_owned()
        }),
        ListEntry::PREFIX => name(ctx, id, |entry: ListEntry| entry.identifier),
        _ => Ok(None),
    }
}

/// Whether the log has an event with this action.
pub fn has_action(ctx: &Ctx, action: &str) -> Result<bool> {
    ctx.read(|conn| store::audit::has_action(conn, &ctx.env.id, action))
}

/// The user who has this e-mail address, phone number or username. One who merely claims an address counts last.
pub fn user_known_as(ctx: &Ctx, typed: &str) -> Result<Option<Id<User>>> {
    let identifier = address::identifier(&format!("{typed:.320}"));

    ctx.read(|conn| {
        if let Some(address) = store::users::identifying(conn, &ctx.env.id, &identifier)? {
            return Ok(Some(address.user_id));
        }
        if let Some(user) = store::users::claimants(conn, &ctx.env.id, &identifier)?.pop() {
            return Ok(Some(user.into()));
        }

        let username = input::folded_username(&identifier);
        let user = store::users::by_username(conn, &ctx.env.id, &username)?;
        Ok(user.map(|user| user.id))
    })
}

pub fn list(ctx: &Ctx, filter: &AuditFilter, page: Page) -> Result<Listing<AuditEvent>> {
    // Whoever has just been refused is the one whose timeline support looks at.
    if filter.user_id.is_some() {
        refusals::write(&ctx.app)?;
    }

    ctx.read(|conn| store::audit::list(conn, &ctx.env.id, filter, page))
}

/// Deletes a batch of the events that have outlived the environment's retention.
pub fn purge_batch(app: &App, env: &Env) -> Result<usize> {
    let cutoff = app.now() - env.settings.audit.retention_days * DAY;

    app.db
        .write(|tx| store::audit::purge_batch(tx, &env.id, cutoff))
}
