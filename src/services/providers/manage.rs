//! Creating, changing and deleting providers. Each node keeps them in its catalog, so a change to one is a change to
//! the environment.

use super::ProviderFields;
use crate::domain::event::{Event, ProviderChange};
use crate::domain::providers::presets::Preset;
use crate::domain::providers::{LinkedAccounts, Provider, ProviderDetails, ProviderKind};
use crate::domain::sign_in::strategy::ProviderKey;
use crate::domain::{Code, Error, Id, Json, Result, english, input};
use crate::services::Ctx;
use crate::services::users::authority;
use crate::store::{self, Conn, Record};

const MOST_PROVIDERS: usize = 20;

pub(crate) fn parse_key(typed: &str) -> Result<ProviderKey> {
    let key = input::folded(typed);
    let is_plain = !key.is_empty()
        && key
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));

    match key.parse() {
        Ok(key) if is_plain => Ok(key),
        _ => Err(Error::invalid(
            "provider_key",
            "{field} has up to 32 letters, digits, dashes and underscores.",
        )),
    }
}

/// A provider that is not stored yet.
pub(crate) fn draft(ctx: &Ctx, fields: &ProviderFields) -> Result<Provider> {
    if fields.linked_accounts.is_some() {
        return Err(Error::invalid(
            "linked_accounts",
            "{field} is only for changing a provider.",
        ));
    }

    let Some(typed_key) = &fields.provider_key else {
        return Err(Error::missing("provider_key"));
    };
    let key = parse_key(typed_key)?;

    let kind = fields.provider_kind.unwrap_or(ProviderKind::Preset);
    let (name, scopes) = match (kind, key.parse::<Preset>()) {
        (ProviderKind::Preset, Ok(preset)) => (preset.name(), preset.scopes()),
        (ProviderKind::Preset, Err(expected)) => {
            let message = english!(
                "{field} names no preset; {expected}. For any other, set provider_kind to custom_oidc or custom_oauth2.",
                expected = expected
            );
            return Err(Error::invalid("provider_key", message));
        }
        (ProviderKind::CustomOidc, _) => (key.as_str(), ["openid", "email", "profile"].as_slice()),
        (ProviderKind::CustomOauth2, _) => (key.as_str(), [].as_slice()),
    };

    let mut provider = Provider {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        key,
        kind,
        name: name.to_owned(),
        client_id: String::new(),
        client_secret: None,
        details: Json(ProviderDetails {
            scopes: scopes.iter().map(|scope| scope.to_string()).collect(),
            ..Default::default()
        }),
        enabled: true,
        allow_sign_up: true,
        created_at: ctx.now(),
        updated_at: ctx.now(),
    };

    fields.apply(ctx, &mut provider)?;
    Ok(provider)
}

/// Refuses more providers than an environment may have.
pub(crate) fn check_count(count: usize) -> Result<()> {
    if count > MOST_PROVIDERS {
        return Err(Code::LimitReached.because(format!(
            "An environment may have {MOST_PROVIDERS} providers."
        )));
    }

    Ok(())
}

pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, provider: &Provider) -> Result<()> {
    provider.insert(tx)?;
    ctx.record(
        tx,
        Event::ProviderChanged(ProviderChange::Created, provider),
    )
}

pub fn create(ctx: &Ctx, fields: &ProviderFields) -> Result<Provider> {
    let provider = draft(ctx, fields)?;

    ctx.change_environment(|tx, _| {
        let others = store::environments::providers(tx, &ctx.env.id)?;
        if others.iter().any(|other| other.key == provider.key) {
            return Err(Error::taken(
                "provider_key",
                "That {field} is already taken.",
            ));
        }
        check_count(others.len() + 1)?;

        insert(ctx, tx, &provider)
    })?;

    Ok(provider)
}

pub fn get<'a>(ctx: &'a Ctx, id: &Id<Provider>) -> Result<&'a Provider> {
    ctx.env
        .providers
        .iter()
        .find(|provider| provider.id == *id)
        .ok_or_else(Error::not_found::<Provider>)
}

/// Keeps the linked accounts, unless `linked_accounts` says otherwise.
pub fn update(ctx: &Ctx, id: &Id<Provider>, fields: &ProviderFields) -> Result<Provider> {
    let links = fields.linked_accounts.unwrap_or(LinkedAccounts::Keep);
    change(ctx, id, fields, Some(links))
}

/// As [`update`], but a change that could hand linked accounts to other people needs `linked_accounts`.
pub fn update_or_ask(ctx: &Ctx, id: &Id<Provider>, fields: &ProviderFields) -> Result<Provider> {
    change(ctx, id, fields, fields.linked_accounts)
}

/// `links` is what to do with the linked accounts, or `None` to refuse where that has to be decided.
fn change(
    ctx: &Ctx,
    id: &Id<Provider>,
    fields: &ProviderFields,
    links: Option<LinkedAccounts>,
) -> Result<Provider> {
    ctx.change_environment(|tx, _| {
        let before = ctx.get(tx, id)?;
        let mut provider = before.clone();
        fields.apply(ctx, &mut provider)?;

        save(ctx, tx, &before, provider, links)
    })
}

/// Refuses a change that could hand linked accounts to other people, unless `links` says what to do with them.
pub(crate) fn check_links_are_decided(
    conn: &mut Conn,
    before: &Provider,
    provider: &Provider,
    links: Option<LinkedAccounts>,
) -> Result<()> {
    let may_name_others = !provider.has_same_subjects_as(before);
    if may_name_others && links.is_none() && store::external_accounts::any_at(conn, provider)? {
        let question = "After this change, the same id may mean another person. \
            Choose what happens to the linked accounts.";
        return Err(Code::ParamMissing.because(question).at("linked_accounts"));
    }

    Ok(())
}

/// Stores a changed provider, and does with its linked accounts what `links` says.
pub(crate) fn save(
    ctx: &Ctx,
    tx: &mut Conn,
    before: &Provider,
    mut provider: Provider,
    links: Option<LinkedAccounts>,
) -> Result<Provider> {
    check_links_are_decided(tx, before, &provider, links)?;

    let unlinks = links == Some(LinkedAccounts::Unlink);
    if unlinks {
        unlink_all(ctx, tx, &provider)?;
    }
    if unlinks || !provider.has_same_subjects_as(before) {
        provider.details.generation = provider.details.generation.wrapping_add(1);
    }

    provider.save(tx)?;
    ctx.record(
        tx,
        Event::ProviderChanged(ProviderChange::Updated, &provider),
    )?;
    Ok(provider)
}

pub fn has_linked_accounts(ctx: &Ctx, provider: &Provider) -> Result<bool> {
    ctx.read(|conn| store::external_accounts::any_at(conn, provider))
}

fn unlink_all(ctx: &Ctx, tx: &mut Conn, provider: &Provider) -> Result<()> {
    tx.lift_timeouts()?;
    authority::require_reverification_after_provider(ctx, tx, provider)?;
    for user in store::external_accounts::delete_all_at(tx, provider)? {
        ctx.record(tx, Event::UserSaved(&user.into()))?;
    }

    Ok(())
}

/// Deletes a provider with its linked accounts, so that another provider under the same key inherits nobody.
pub(crate) fn remove(ctx: &Ctx, tx: &mut Conn, provider: &Provider) -> Result<()> {
    unlink_all(ctx, tx, provider)?;
    provider.delete(tx)?;
    ctx.record(
        tx,
        Event::ProviderChanged(ProviderChange::Deleted, provider),
    )
}

pub fn delete(ctx: &Ctx, id: &Id<Provider>) -> Result<()> {
    ctx.change_environment(|tx, _| {
        let provider = ctx.get(tx, id)?;
        remove(ctx, tx, &provider)
    })
}
