//! Verifiers: managing them, and noting which keys each has fetched.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::crypto;
use crate::domain::event::{Event, VerifierChange};
use crate::domain::keys::verifier::{KeyFetch, Verifier};
use crate::domain::{Code, Id, Json, Result, Secret, input};
use crate::services::{App, Ctx, Env};
use crate::store::{self, Record};

/// Every node holds them all in memory, and a refused rotation names them.
const MOST_VERIFIERS: usize = 1000;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewVerifier {
    /// The service's name, such as `billing`.
    pub name: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VerifierChanges {
    pub name: Option<String>,
}

/// The secret is returned this once; only its hash is kept.
pub fn create(ctx: &Ctx, new: &NewVerifier) -> Result<(Verifier, Secret)> {
    let secret = crypto::random_token("vk_");
    let verifier = Verifier {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        name: input::required_line("name", &new.name)?,
        secret_hash: crypto::hash(secret.expose()),
        last_seen_at: None,
        key_ids: Json::default(),
        created_at: ctx.now(),
        updated_at: ctx.now(),
    };

    ctx.change_environment(|tx, _| {
        if store::revocations::verifiers(tx, &ctx.env.id)?.len() >= MOST_VERIFIERS {
            return Err(Code::LimitReached.because(format!(
                "An environment may have {MOST_VERIFIERS} verifiers. The replicas of a service can share one."
            )));
        }

        verifier.insert(tx)?;
        ctx.record(tx, Event::VerifierChanged(VerifierChange::Created, &verifier))
    })?;

    Ok((verifier, secret))
}

/// Newest first.
pub fn list(ctx: &Ctx) -> Result<Vec<Verifier>> {
    let mut verifiers = ctx.read(|conn| store::revocations::verifiers(conn, &ctx.env.id))?;
    for verifier in &mut verifiers {
        add_unwritten_fetch(&ctx.app, verifier);
    }

    Ok(verifiers)
}

pub fn get(ctx: &Ctx, id: &Id<Verifier>) -> Result<Verifier> {
    let mut verifier = ctx.read(|conn| ctx.get(conn, id))?;
    add_unwritten_fetch(&ctx.app, &mut verifier);

    Ok(verifier)
}

fn add_unwritten_fetch(app: &App, verifier: &mut Verifier) {
    if let Some(fetch) = app.key_fetches.get(&verifier.id) {
        verifier.note(&fetch, app.now());
    }
}

pub fn update(ctx: &Ctx, id: &Id<Verifier>, changes: &VerifierChanges) -> Result<Verifier> {
    if let Some(name) = &changes.name {
        let name = input::required_line("name", name)?;

        ctx.write(|tx| {
            let verifier = Verifier {
                name: name.clone(),
                updated_at: ctx.now(),
                ..ctx.lock(tx, id)?
            };

            verifier.save(tx)?;
            ctx.record(
                tx,
                Event::VerifierChanged(VerifierChange::Updated, &verifier),
            )
        })?;
    }

    get(ctx, id)
}

/// Its secret stops working at once.
pub fn delete(ctx: &Ctx, id: &Id<Verifier>) -> Result<()> {
    ctx.change_environment(|tx, _| {
        let verifier = ctx.lock(tx, id)?;

        verifier.delete(tx)?;
        ctx.record(
            tx,
            Event::VerifierChanged(VerifierChange::Deleted, &verifier),
        )
    })
}

/// The verifier whose secret this is. It is looked up by its hash, so the timing tells nothing about it.
pub fn authenticate(env: &Env, secret: &str) -> Result<Id<Verifier>> {
    let found = env.verifier_ids.get(&crypto::hash(input::trimmed(secret)));

    found.cloned().ok_or_else(|| {
        Code::Unauthenticated
            .because("The verifier key is missing, wrong or deleted, or is another environment's.")
    })
}

/// The JWKS's URL for one verifier.
pub fn jwks_url(env: &Env, id: &Id<Verifier>) -> String {
    format!("{}/.well-known/jwks.json?verifier={id}", env.location.url)
}

/// Notes in memory that a verifier has got the published keys. An unknown id is ignored, so strangers store nothing.
pub fn note_fetch(app: &App, env: &Env, id: Id<Verifier>) {
    if !env.verifier_ids.values().any(|known| *known == id) {
        return;
    }

    let fetch = KeyFetch {
        at: app.now(),
        key_ids: env.ring.published().map(|key| key.id.clone()).collect(),
    };
    app.key_fetches.note(id, fetch);
}

/// Writes the fetches that wait in memory.
pub fn write_fetches(app: &App) -> Result<()> {
    app.key_fetches.write(&app.db, |tx, id, fetch| {
        let Some(mut verifier) = Verifier::lock_unscoped(tx, id)? else {
            return Ok(());
        };

        verifier.note(fetch, app.now());
        verifier.save(tx)
    })
}
