//! Rotating, revoking and importing keys. The rules are in [`KeyRing`]; the environment's row is the lock.

use super::verifiers;
use crate::crypto::keys::{self, Signer};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::event::Event;
use crate::domain::keys::signing_key::{Algorithm, KeyRing, KeyStatus, SigningKey};
use crate::domain::keys::verifier;
use crate::domain::{Code, Error, Id, Millis, Result, Secret};
use crate::services::{App, Ctx};
use crate::store::environments::{key_ring, revoked_keys, save_key_ring};
use crate::store::{Conn, Record};

/// A private key that is not in a ring yet. Making one is slow, so it happens before the transaction.
pub(crate) struct KeyMaterial {
    private: Secret,
    signer: Signer,
}

impl KeyMaterial {
    /// The algorithm and the size in bits that the settings ask for. Only RSA keys have a size.
    pub fn spec(settings: &Settings) -> (Algorithm, usize) {
        let keys = &settings.signing_keys;
        let bits = if keys.algorithm == Algorithm::Rs256 {
            keys.rsa_bits as usize
        } else {
            0
        };

        (keys.algorithm, bits)
    }

    pub fn generate(settings: &Settings) -> Result<Self> {
        let (algorithm, bits) = Self::spec(settings);
        Self::new(keys::generate(algorithm, bits)?)
    }

    fn new(private: Secret) -> Result<Self> {
        Ok(Self {
            signer: Signer::new(&private)?,
            private,
        })
    }

    /// The key as a row for the ring, with its private part sealed under the master key.
    pub fn sealed(&self, app: &App, environment: &Id<Environment>) -> Result<SigningKey> {
        let id = Id::from(self.signer.kid.as_str());

        Ok(SigningKey {
            private_key: Some(app.vault.seal(&id, &self.private)?),
            id,
            environment_id: environment.clone(),
            status: KeyStatus::Next,
            algorithm: self.signer.algorithm,
            public_jwk: serde_json::to_string(&self.signer.jwk).map_err(Error::fault)?,
            created_at: app.now(),
            ready_at: 0,
            activated_at: None,
            deactivated_at: None,
            retire_at: None,
        })
    }
}

/// A key with the time of its next scheduled step: when the active key stops signing and the next one starts.
pub struct KeyState {
    pub key: SigningKey,
    pub rotates_at: Option<Millis>,
}

pub(crate) fn state(key: &SigningKey, ring: &KeyRing, environment: &Environment) -> KeyState {
    KeyState {
        key: key.clone(),
        rotates_at: (key.status == KeyStatus::Active).then(|| ring.rotates_at(environment)),
    }
}

/// The published keys, active first.
pub fn list(ctx: &Ctx) -> Vec<KeyState> {
    ctx.env
        .ring
        .published()
        .map(|key| state(key, &ctx.env.ring, &ctx.env))
        .collect()
}

pub fn revoked(ctx: &Ctx) -> Result<Vec<SigningKey>> {
    ctx.read(|conn| revoked_keys(conn, &ctx.env.id))
}

/// Makes a change of the environment that may publish a new next key.
pub(crate) fn change_and_publish<T>(
    ctx: &Ctx,
    change: impl FnMut(&mut Conn, &mut Environment) -> Result<T>,
) -> Result<T> {
    let value = ctx.change_environment(change)?;

    if let Err(error) = note_next_is_visible(ctx) {
        tracing::warn!(
            error = error.detail(),
            "the next key waits longer than it must, until the job sees it"
        );
    }

    Ok(value)
}

/// Starts the next key's wait for caches from now, if that is sooner than the provisional time.
fn note_next_is_visible(ctx: &Ctx) -> Result<()> {
    let env = ctx.app.refresh()?.by_id(&ctx.env.id)?;
    let next_id = &env.ring.next.id;
    let ready_at = KeyRing::ready_at(&env, ctx.now());
    if env.ring.next.ready_at <= ready_at {
        return Ok(());
    }

    ctx.change_environment(|tx, _| {
        let mut key = ctx.get(tx, next_id)?;
        key.ready_at = key.ready_at.min(ready_at);
        key.save(tx)
    })
}

/// Changes the ring under the environment's lock. `apply` is given a newly made key to add to it.
fn change_ring<T>(
    ctx: &Ctx,
    mut apply: impl FnMut(&mut Conn, &mut KeyRing, SigningKey, &Environment) -> Result<T>,
) -> Result<T> {
    let material = KeyMaterial::generate(&ctx.env.settings)?;

    change_and_publish(ctx, |tx, environment| {
        if KeyMaterial::spec(&environment.settings) != KeyMaterial::spec(&ctx.env.settings) {
            return Err(Code::Conflict.because("The key settings changed meanwhile. Try again."));
        }

        let mut ring = key_ring(tx, &environment.id)?;
        let fresh = material.sealed(&ctx.app, &environment.id)?;
        let value = apply(tx, &mut ring, fresh, environment)?;
        save_key_ring(tx, &ring)?;

        Ok(value)
    })
}

/// Makes the next key the active one, and `fresh` the next.
fn promote(
    ctx: &Ctx,
    tx: &mut Conn,
    ring: &mut KeyRing,
    fresh: SigningKey,
    environment: &Environment,
    forced: bool,
) -> Result<KeyState> {
    let retired = ring.active.id.clone();
    ring.rotate(fresh, environment, ctx.now());

    let rotated = Event::KeyRotated {
        ring,
        retired: &retired,
        forced,
    };
    ctx.record(tx, rotated)?;

    Ok(state(&ring.active, ring, environment))
}

/// Returns the key that now signs.
pub fn rotate(ctx: &Ctx, force: bool) -> Result<KeyState> {
    let verifiers = verifiers::list(ctx)?;
    let check = |ring: &KeyRing| {
        if force {
            return Ok(());
        }

        ring.check_next_is_ready(ctx.now())?;
        verifier::check_none_behind(&verifiers, ring)
    };

    // The first check spares making a key for nothing. The one under the lock decides.
    check(&ctx.env.ring)?;

    change_ring(ctx, |tx, ring, fresh, environment| {
        check(ring)?;
        promote(ctx, tx, ring, fresh, environment, force)
    })
}

fn correct_times(ctx: &Ctx) -> Result<()> {
    tracing::warn!(
        environment = ctx.env.slug,
        "the clock was set back, so the keys' times are moved back too"
    );

    ctx.change_environment(|tx, environment| {
        let mut ring = key_ring(tx, &environment.id)?;
        environment.correct_times(ctx.now());
        ring.correct_times(ctx.now());

        save_key_ring(tx, &ring)?;
        ctx.record(tx, Event::KeyTimesCorrected(&ring))
    })
}

/// Rotates if the cadence says so, and drops keys whose window has passed. Returns how many of each it did.
pub fn maintain(ctx: &Ctx) -> Result<(usize, usize)> {
    if ctx.env.ring.has_times_ahead(&ctx.env, ctx.now()) {
        correct_times(ctx)?;
    }

    if ctx.env.ring.next.ready_at > ctx.now() {
        note_next_is_visible(ctx)?;
    }

    let rotated = rotate_if_due(ctx)?;
    let dropped = drop_retired(ctx)?;

    Ok((rotated.into(), dropped))
}

/// Returns whether it rotated.
fn rotate_if_due(ctx: &Ctx) -> Result<bool> {
    let is_due =
        |ring: &KeyRing, environment: &Environment| ring.rotates_at(environment) <= ctx.now();
    if !is_due(&ctx.env.ring, &ctx.env) {
        return Ok(false);
    }

    change_ring(ctx, |tx, ring, fresh, environment| {
        // Another node may have rotated since the check above.
        if !is_due(ring, environment) {
            return Ok(false);
        }

        promote(ctx, tx, ring, fresh, environment, false)?;
        Ok(true)
    })
}

/// Withdraws the retiring keys whose window has passed, and returns how many there were.
fn drop_retired(ctx: &Ctx) -> Result<usize> {
    let has_retired = |key: &SigningKey| key.retire_at <= Some(ctx.now());
    if !ctx.env.ring.retiring.iter().any(has_retired) {
        return Ok(0);
    }

    ctx.change_environment(|tx, environment| {
        let mut ring = key_ring(tx, &environment.id)?;
        ring.drop_retired(ctx.now());
        save_key_ring(tx, &ring)?;

        for key in &ring.withdrawn {
            ctx.record(tx, Event::KeyDropped(&key.id))?;
        }

        Ok(ring.withdrawn.len())
    })
}

pub fn revoke(ctx: &Ctx, kid: &Id<SigningKey>) -> Result<KeyState> {
    if !ctx.env.ring.published().any(|key| key.id == *kid) {
        return Err(Error::not_found::<SigningKey>());
    }

    change_ring(ctx, |tx, ring, fresh, environment| {
        ring.revoke(kid, fresh, environment, ctx.now())?;
        ctx.record(tx, Event::KeyRevoked { ring, kid })?;

        ring.withdrawn
            .last()
            .map(|key| state(key, ring, environment))
            .ok_or_else(Error::not_found::<SigningKey>)
    })
}

/// Makes a PEM private key the next one.
pub fn import(ctx: &Ctx, pem: &Secret) -> Result<KeyState> {
    let material = KeyMaterial::new(keys::import(pem)?)?;

    change_and_publish(ctx, |tx, environment| {
        if let Some(known) = SigningKey::by_id(tx, &material.signer.kid.as_str().into())? {
            let place = if known.environment_id == environment.id {
                known.status.as_str()
            } else {
                "another environment's"
            };
            return Err(Code::Conflict.because(format!(
                "Keywheel already knows this key ({place}). A key is used only once."
            )));
        }

        replace_next(ctx, tx, environment, &material)
    })
}

pub(crate) fn replace_next(
    ctx: &Ctx,
    tx: &mut Conn,
    environment: &Environment,
    material: &KeyMaterial,
) -> Result<KeyState> {
    let mut ring = key_ring(tx, &environment.id)?;
    let replaced = ring.next.id.clone();

    let fresh = material.sealed(&ctx.app, &environment.id)?;
    ring.replace_next(fresh, environment, ctx.now());
    save_key_ring(tx, &ring)?;

    let event = Event::NextKeyReplaced {
        ring: &ring,
        replaced: &replaced,
    };
    ctx.record(tx, event)?;

    Ok(state(&ring.next, &ring, environment))
}
