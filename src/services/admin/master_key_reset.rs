//! Recovering a deployment whose master key is lost.

use super::{database, environment_deletion};
use crate::crypto;
use crate::domain::admin::audit::ActorKind;
use crate::domain::admin::environment::Environment;
use crate::domain::admin::idempotency::IdempotencyKey;
use crate::domain::event::Event;
use crate::domain::keys::signing_key::KeyRing;
use crate::domain::outbox::{Message, MessageStatus};
use crate::domain::providers::Provider;
use crate::domain::sessions::{SessionKind, SessionStatus};
use crate::domain::users::{BackupCode, Totp, User};
use crate::domain::{Code, Result};
use crate::services::keys::master_key::adopt_key;
use crate::services::keys::signing_keys::KeyMaterial;
use crate::services::{App, Catalog, Config, Ctx, sessions, users, webhooks};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

pub const WHAT_A_RESET_LOSES: &str = "\
Lost for good:
  - the active and next signing keys: new ones are made, and tokens in use stop verifying
  - authenticator enrolments and backup codes: users with no other second factor sign in with a password alone
  - Embed Secrets, refresh tokens and OAuth grants, the generated SMS webhook secret, unsent messages and codes in flight
  - webhook signing secrets: each endpoint is disabled, and keeps its events, until you rotate its secret and enable it
  - providers' client secrets: each provider is disabled until you enter its secret again and enable it
  - idempotency keys
Kept: users, passwords, passkeys, linked accounts, browser sessions, organizations, API keys, applications, settings and the audit log.";

/// Gives up everything sealed under a lost key, in one transaction. See [`WHAT_A_RESET_LOSES`].
pub fn reset(config: Config) -> Result<()> {
    database::check_exists(&config.database)?;
    let app = App::connect(config, true, webhooks::events::queue)?;

    let sealed_with = app
        .db
        .read(store::environments::deployment)?
        .map(|deployment| deployment.master_key_id);
    if sealed_with.is_none_or(|id| app.vault.has_key(&id)) {
        return Err(Code::Conflict.because(
            "The configured master key opens this database, so there is nothing to reset.",
        ));
    }

    // The steps below expect every row to belong to an environment that is in service.
    environment_deletion::finish_all(&app)?;

    let environments = app.db.read(store::environments::all)?;
    let generate_pair = |environment: &Environment| {
        Ok([
            KeyMaterial::generate(&environment.settings)?,
            KeyMaterial::generate(&environment.settings)?,
        ])
    };
    let keys = environments
        .iter()
        .map(generate_pair)
        .collect::<Result<Vec<_>>>()?;

    app.db.write(|tx| {
        tx.lift_timeouts()?;
        let deployment = store::environments::lock_deployment(tx)?;

        let mut rings = Vec::new();
        for (environment, keys) in environments.iter().zip(&keys) {
            rings.push(reset_environment(&app, tx, environment.clone(), keys)?);
        }

        IdempotencyKey::for_each(tx, |tx, key| key.delete(tx))?;
        disable_providers(tx)?;
        fail_unsent_messages(tx)?;
        adopt_key(&app, tx, deployment, &Event::MasterKeyReset)?;
        BackupCode::for_each(tx, |tx, code| code.delete(tx))?;
        Totp::for_each(tx, |tx, totp| totp.delete(tx))?;

        // The environments can be loaded only now that their secrets are under the new key.
        let catalog = Catalog::load(&app.vault, &app.public, tx, &Catalog::default())?;
        for ring in &rings {
            let env = catalog.by_id(&ring.active.environment_id)?;
            let ctx = Ctx::new(&app, env, ActorKind::Cli);
            end_what_is_lost(&ctx, tx, ring)?;
        }

        // Saving a user works out again which second factors they have.
        User::for_each(tx, |tx, user| {
            let ctx = Ctx::new(&app, catalog.by_id(&user.environment_id)?, ActorKind::Cli);
            if user.factors.has_totp_or_phone() {
                users::save(&ctx, tx, user)?;
            }

            Ok(())
        })
    })
}

fn disable_providers(tx: &mut Conn) -> Result<()> {
    Provider::for_each(tx, |tx, mut provider| {
        provider.client_secret = None;
        provider.enabled = false;
        provider.save(tx)
    })
}

fn fail_unsent_messages(tx: &mut Conn) -> Result<()> {
    Message::for_each(tx, |tx, mut message| {
        if message.content.is_none() {
            return Ok(());
        }

        message.finish(MessageStatus::Failed);
        message.save(tx)
    })
}

/// Replaces the environment's own secret, and its next and active signing keys.
fn reset_environment(
    app: &App,
    tx: &mut Conn,
    mut environment: Environment,
    fresh: &[KeyMaterial; 2],
) -> Result<KeyRing> {
    let now = app.now();

    let mut ring = store::environments::key_ring(tx, &environment.id)?;

    // Retiring keys never sign again and have not leaked, so they stay published without their
    // private parts.
    for key in &mut ring.retiring {
        key.private_key = None;
    }

    let lost = [ring.next.id.clone(), ring.active.id.clone()];
    for (kid, material) in lost.iter().zip(fresh) {
        let replacement = material.sealed(app, &environment.id)?;
        ring.revoke(kid, replacement, &environment, now)?;
    }

    store::environments::save_key_ring(tx, &ring)?;

    environment.secret = app.vault.seal(&environment.id, &crypto::random_token(""))?;
    environment.embed_secret = None;
    environment.save(tx)?;

    Ok(ring)
}

/// Replaces the webhook secrets, records the change of keys, and revokes the sessions that
/// depended on a lost secret.
fn end_what_is_lost(ctx: &Ctx, tx: &mut Conn, ring: &KeyRing) -> Result<()> {
    webhooks::endpoints::replace_lost_secrets(ctx, tx)?;

    for key in &ring.withdrawn {
        ctx.record(tx, Event::KeyRevoked { ring, kid: &key.id })?;
    }

    if let Some(last_active) = ring.withdrawn.last() {
        let rotated = Event::KeyRotated {
            ring,
            retired: &last_active.id,
            forced: true,
        };
        ctx.record(tx, rotated)?;
    }

    let orphaned = SessionQuery {
        kinds: &[
            SessionKind::Token,
            SessionKind::Identity,
            SessionKind::OAuth,
        ],
        ..SessionQuery::default()
    };
    sessions::end(ctx, tx, orphaned, SessionStatus::Revoked, &ctx.env.id)
}
