//! Secret keys and access keys.

use crate::crypto;
use crate::domain::admin::audit::ActorKind;
use crate::domain::event::Event;
use crate::domain::keys::api_key::{ApiKey, ApiKeyKind};
use crate::domain::sessions::SessionStatus;
use crate::domain::{Code, Error, Id, Result, Secret, input};
use crate::services::Ctx;
use crate::store::sessions::SessionQuery;
use crate::store::{self, Record};

const ACCESS_PREFIX: &str = "ak_";

/// Every part of `text` that has the shape of an access key.
pub(crate) fn access_keys_in(text: &str) -> impl Iterator<Item = &str> {
    let length = ACCESS_PREFIX.len() + crypto::TOKEN_LENGTH;
    let candidates = text
        .match_indices(ACCESS_PREFIX)
        .filter_map(move |(start, _)| text.get(start..start + length));

    candidates.filter(|key| {
        key.bytes()
            .skip(ACCESS_PREFIX.len())
            .all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// The secret is returned this once; only its hash is kept.
pub fn create(ctx: &Ctx, kind: ApiKeyKind, name: Option<&str>) -> Result<(ApiKey, Secret)> {
    if ctx.env.is_operators() {
        return Err(Error::denied("The operators' environment has no API keys."));
    }

    let prefix = match kind {
        ApiKeyKind::Access => ACCESS_PREFIX,
        ApiKeyKind::Secret if ctx.env.is_development() => "sk_test_",
        ApiKeyKind::Secret => "sk_live_",
    };
    let secret = crypto::random_token(prefix);
    let last_four = &secret.expose()[secret.expose().len() - 4..];

    let key = ApiKey {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        kind,
        name: input::line("name", name)?,
        secret_hash: crypto::hash(secret.expose()),
        hint: format!("{prefix}…{last_four}"),
        created_at: ctx.now(),
        revoked_at: None,
    };

    ctx.write(|tx| {
        key.insert(tx)?;
        ctx.record(tx, Event::ApiKeyCreated(&key))
    })?;

    Ok((key, secret))
}

/// Newest first, revoked ones too.
pub fn list(ctx: &Ctx) -> Result<Vec<ApiKey>> {
    ctx.read(|conn| store::environments::api_keys(conn, &ctx.env.id))
}

/// Also revokes the sessions that an access key started.
pub fn revoke(ctx: &Ctx, id: &Id<ApiKey>) -> Result<ApiKey> {
    ctx.write(|tx| {
        ApiKey::wait_for_pins(tx, id)?;
        let mut key = ctx.lock(tx, id)?;
        if key.revoked_at.is_some() {
            return Ok(key);
        }

        key.revoked_at = Some(ctx.now());
        key.save(tx)?;

        let started_by_key = SessionQuery::of_actor(id.as_str());
        let sessions = store::sessions::set_status(
            tx,
            &ctx.env.id,
            started_by_key,
            SessionStatus::Revoked,
            ctx.now(),
        )?;

        let revoked = Event::ApiKeyRevoked {
            key: id,
            sessions: &sessions,
        };
        ctx.record(tx, revoked)?;

        Ok(key)
    })
}

pub(crate) fn refusal(kind: ApiKeyKind) -> Error {
    Code::Unauthenticated.because(format!("The {kind} key is missing, wrong or revoked."))
}

/// Returns a context in the key's own environment, with the key as its actor. The key is looked
/// up by its hash, so the timing tells nothing about it.
pub fn authenticate(ctx: &Ctx, kind: ApiKeyKind, secret: &str) -> Result<(Ctx, ApiKey)> {
    let hash = crypto::hash(input::trimmed(secret));
    let key = ctx.read(|conn| store::environments::api_key_by_hash(conn, &hash))?;

    let key = key
        .filter(|key| key.kind == kind && key.revoked_at.is_none())
        .ok_or_else(|| refusal(kind))?;

    let key_ctx = Ctx {
        env: ctx.app.catalog().by_id(&key.environment_id)?,
        actor: ActorKind::ApiKey.with_id(&key.id),
        ..ctx.clone()
    };

    Ok((key_ctx, key))
}
