//! Secret keys and access keys.

use crate::crypto;
use crate::domain::admin::audit::ActorKind;
use crate::domain::base::fence;
use crate::domain::event::Event;
use crate::domain::keys::api_key::{ApiKey, ApiKeyKind};
use crate::domain::keys::scope::Scope;
use crate::domain::sessions::SessionStatus;
use crate::domain::time::{DAY, MINUTE, SECOND};
use crate::domain::{Code, Error, Id, Json, Millis, Result, Secret, input};
use crate::services::{App, Ctx};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Record};

const ACCESS_PREFIX: &str = "ak_";
const LONGEST_LIFETIME_SECONDS: i64 = 3650 * DAY / SECOND;

pub struct NewApiKey {
    pub kind: ApiKeyKind,
    pub name: Option<String>,
    /// Empty for a key that may call every route.
    pub scopes: Vec<String>,
    pub expires_in_seconds: Option<i64>,
}

impl From<ApiKeyKind> for NewApiKey {
    /// A key without a name or limits.
    fn from(kind: ApiKeyKind) -> Self {
        Self {
            kind,
            name: None,
            scopes: Vec::new(),
            expires_in_seconds: None,
        }
    }
}

impl NewApiKey {
    fn checked_scopes(&self) -> Result<Option<Json<Vec<Scope>>>> {
        if self.scopes.is_empty() {
            return Ok(None);
        }
        if self.kind != ApiKeyKind::Secret {
            return Err(Error::invalid("scopes", "Only a secret key has scopes."));
        }

        let mut scopes = Vec::new();
        for typed in &self.scopes {
            let scope = Scope::parse(typed)?;
            if !scopes.contains(&scope) {
                scopes.push(scope);
            }
        }

        Ok(Some(Json(scopes)))
    }

    fn checked_lifetime(&self) -> Result<Option<Millis>> {
        let Some(seconds) = self.expires_in_seconds else {
            return Ok(None);
        };
        if !(1..=LONGEST_LIFETIME_SECONDS).contains(&seconds) {
            return Err(Error::invalid(
                "expires_in",
                "A key may last from a second to ten years.",
            ));
        }

        Ok(Some(seconds * SECOND))
    }
}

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
pub fn create(ctx: &Ctx, new: &NewApiKey) -> Result<(ApiKey, Secret)> {
    if ctx.env.is_operators() {
        return Err(Error::denied("The operators' environment has no API keys."));
    }

    let prefix = match new.kind {
        ApiKeyKind::Access => ACCESS_PREFIX,
        ApiKeyKind::Secret if ctx.env.is_development() => "sk_test_",
        ApiKeyKind::Secret => "sk_live_",
    };
    let secret = crypto::random_token(prefix);
    let last_four = &secret.expose()[secret.expose().len() - 4..];

    let now = ctx.now();
    let mut key = ApiKey {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        kind: new.kind,
        name: input::line("name", new.name.as_deref())?,
        secret_hash: crypto::hash(secret.expose()),
        hint: format!("{prefix}…{last_four}"),
        created_at: now,
        revoked_at: None,
        scopes: new.checked_scopes()?,
        expires_at: new.checked_lifetime()?.map(|lifetime| now + lifetime),
        last_used_at: None,
    };
    if key.scopes.is_some() || key.expires_at.is_some() {
        key.secret_hash = fence::fenced(&key.secret_hash);
    }

    ctx.write(|tx| {
        key.insert(tx)?;
        ctx.record(tx, Event::ApiKeyCreated(&key))
    })?;

    Ok((key, secret))
}

/// Newest first, revoked ones too.
pub fn list(ctx: &Ctx) -> Result<Vec<ApiKey>> {
    let mut keys = ctx.read(|conn| store::environments::api_keys(conn, &ctx.env.id))?;
    for key in &mut keys {
        key.last_used_at = ctx.app.api_key_uses.get(&key.id).or(key.last_used_at);
    }

    Ok(keys)
}

/// Also revokes the sessions that it started: an access key's impersonations, or a secret key's support sessions.
pub fn revoke(ctx: &Ctx, id: &Id<ApiKey>) -> Result<ApiKey> {
    ctx.write(|tx| {
        ApiKey::wait_for_pins(tx, id)?;
        let mut key = ctx.lock(tx, id)?;
        if key.revoked_at.is_some() {
            return Ok(key);
        }

        key.revoked_at = Some(ctx.now());
        key.save(tx)?;
        store::sign_in_tokens::revoke_pending_of_maker(tx, &ctx.env.id, id.as_str())?;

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

    let now = ctx.now();
    if key.has_expired(now) {
        return Err(Code::Unauthenticated.because(format!("The {kind} key has expired.")));
    }
    if key
        .last_used_at
        .is_none_or(|at| at.abs_diff(now) >= MINUTE as u64)
    {
        ctx.app.api_key_uses.note(key.id.clone(), now);
    }

    let key_ctx = Ctx {
        env: ctx.app.catalog().by_id(&key.environment_id)?,
        actor: ActorKind::ApiKey.with_id(&key.id),
        ..ctx.clone()
    };

    Ok((key_ctx, key))
}

/// Writes the uses that wait in memory.
pub fn write_uses(app: &App) -> Result<()> {
    app.api_key_uses.write(&app.db, |tx, id, used_at| {
        let Some(mut key) = ApiKey::lock_unscoped(tx, id)? else {
            return Ok(());
        };

        key.last_used_at = Some(*used_at);
        key.save(tx)
    })
}
