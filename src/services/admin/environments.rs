//! Creating environments, and changing their settings.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::logos::LogoChange;
use crate::crypto;
use crate::domain::admin::environment::{DEFAULT_SLUG, Deployment, Environment, OPERATORS_SLUG};
use crate::domain::admin::settings::{Settings, SignUpMode};
use crate::domain::base::origin;
use crate::domain::event::Event;
use crate::domain::keys::signing_key::{Algorithm, KeyRing};
use crate::domain::sessions::SessionStatus;
use crate::domain::users::passkey;
use crate::domain::{Code, Error, Json, Millis, Result, input};
use crate::services::keys::signing_keys::{self, KeyMaterial};
use crate::services::organizations::roles;
use crate::services::sessions::deadlines;
use crate::services::users::authority;
use crate::services::{App, Ctx, Env};
use crate::store::environments::DEPLOYMENT_ID;
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

/// An environment with its keys made, so that the transaction only has to insert it.
struct Prepared {
    environment: Environment,
    ring: KeyRing,
}

impl Prepared {
    fn new(app: &App, slug: &str, host: Option<String>, name: String) -> Result<Self> {
        let location = app
            .public
            .of(slug, host.as_deref())
            .ok_or_else(|| Error::invalid("host", "That host makes no valid URL."))?;

        let mut settings = Settings::new(name, location.kind());
        if slug == OPERATORS_SLUG {
            settings.sign_up.mode = SignUpMode::Restricted;
            // Only Keywheel verifies these tokens, and the first start is spared two RSA keys.
            settings.signing_keys.algorithm = Algorithm::Es256;
        }

        let id = app.new_id();
        let new_key = || KeyMaterial::generate(&settings)?.sealed(app, &id);
        let ring = KeyRing::new(new_key()?, new_key()?, app.now());

        let environment = Environment {
            secret: app.vault.seal(&id, &crypto::random_token(""))?,
            id,
            slug: slug.to_owned(),
            host,
            kind: location.kind(),
            settings: Json(settings),
            embed_secret: None,
            jwks_cached_until: 0,
            tokens_valid_until: 0,
            revocations_kept_until: 0,
            longest_template_seconds: 0,
            longest_application_seconds: 0,
            revision: rand::random(),
            created_at: app.now(),
            deleted_at: None,
        };

        Ok(Self { environment, ring })
    }

    fn insert(&self, app: &App, tx: &mut Conn) -> Result<()> {
        self.environment.insert(tx)?;
        store::environments::save_key_ring(tx, &self.ring)?;
        roles::seed(app, tx, &self.environment.id)
    }
}

/// Fills an empty database. When several nodes race to do so, one inserts the deployment's row,
/// and the others discard the keys that they made.
pub(crate) fn bootstrap(app: &App) -> Result<()> {
    if app.db.read(store::environments::deployment)?.is_some() {
        return Ok(());
    }

    let prepare = |slug, name: &str| Prepared::new(app, slug, None, name.to_owned());
    let environments = [
        prepare(DEFAULT_SLUG, "Keywheel")?,
        prepare(OPERATORS_SLUG, "Keywheel dashboard")?,
    ];

    app.db.write(|tx| {
        if store::environments::deployment(tx)?.is_some() {
            return Ok(());
        }

        let deployment = Deployment {
            id: DEPLOYMENT_ID.into(),
            revision: rand::random(),
            master_key_id: app.vault.key_id().to_owned(),
            public_url: None,
            setup_nonce: crypto::random_token("").expose().to_owned(),
        };
        deployment.insert(tx)?;

        for environment in &environments {
            environment.insert(app, tx)?;
        }

        Ok(())
    })
}

/// Notes the URL that the server runs at, and says whether this is its first start.
pub fn record_start(app: &App) -> Result<bool> {
    let url = Some(app.public.url.clone());
    let stored = app.db.read(store::environments::deployment)?;
    if stored.is_some_and(|deployment| deployment.public_url == url) {
        return Ok(false);
    }

    app.db.write(|tx| {
        let mut deployment = store::environments::lock_deployment(tx)?;
        let before = std::mem::replace(&mut deployment.public_url, url.clone());
        deployment.save(tx)?;

        if let Some(before) = before.as_ref().filter(|before| **before != app.public.url) {
            tracing::warn!(
                before,
                now = app.public.url,
                "KEYWHEEL_PUBLIC_URL has changed, and with it the issuer of every token"
            );
        }

        Ok(before.is_none())
    })
}

/// Creates an environment, which is served at `host` if it has one, and otherwise at `/e/<slug>`.
pub fn create(ctx: &Ctx, slug: &str, name: Option<&str>, host: Option<&str>) -> Result<Arc<Env>> {
    let slug = input::slug(slug)?;
    let host = match input::line("host", host)? {
        Some(typed) => Some(parse_host(&ctx.app, &typed)?),
        None => None,
    };
    let name = input::line("name", name)?.unwrap_or_else(|| slug.clone());

    let prepared = Prepared::new(&ctx.app, &slug, host, name)?;
    let environment = &prepared.environment;

    ctx.write(|tx| {
        for other in store::environments::all(tx)? {
            if other.slug == slug {
                return Err(Error::taken("slug", "That slug is already taken."));
            }
            if other.host.is_some() && other.host == environment.host {
                return Err(Error::taken("host", "That host is already taken."));
            }
        }

        prepared.insert(&ctx.app, tx)?;
        store::environments::announce_change(tx)?;
        ctx.record(tx, Event::EnvironmentCreated(environment))
    })?;

    ctx.app.refresh()?.by_slug(&slug)
}

fn parse_host(app: &App, typed: &str) -> Result<String> {
    let host = origin::host_name(typed)
        .ok_or_else(|| Error::invalid("host", "{field} is a name such as auth.example.com."))?;

    // Requests for the public URL would be taken for this environment's.
    if host == app.public.host || app.public.origin.ends_with(&format!("//{host}")) {
        return Err(Error::invalid("host", "That is the public URL's own host."));
    }

    Ok(host)
}

/// Merges `patch` deeply into the settings. The read-only fields may be sent back unchanged.
pub fn update_settings(ctx: &Ctx, patch: &Map<String, Value>) -> Result<Settings> {
    let change = SettingsChange::checked(ctx, patch)?;
    let new_key = change.generate_key(ctx)?;

    signing_keys::change_and_publish(ctx, |tx, environment| {
        change.save(ctx, tx, environment, new_key.as_ref())
    })
}

/// A patch of the settings that has passed every check.
pub(crate) struct SettingsChange {
    patch: Map<String, Value>,
    logo: LogoChange,
    /// The result, unless someone else changes the settings first.
    pub expected: Settings,
}

impl SettingsChange {
    pub fn checked(ctx: &Ctx, patch: &Map<String, Value>) -> Result<Self> {
        let env = &ctx.env;
        let mut patch = without_read_only_fields(env, patch)?;
        let logo = LogoChange::take_from(ctx, &mut patch)?;

        let expected = env.settings.patched(&patch)?;
        if expected.passkeys != env.settings.passkeys && expected.passkeys.rp_id.is_some() {
            passkey::rp_id(&expected.passkeys, &env.location)?;
        }

        Ok(Self {
            patch,
            logo,
            expected,
        })
    }

    pub fn shortens_sessions(&self, ctx: &Ctx) -> bool {
        has_shorter_sessions(&self.expected, &ctx.env.settings)
    }

    pub fn needs_new_key(&self, ctx: &Ctx) -> bool {
        KeyMaterial::spec(&self.expected) != KeyMaterial::spec(&ctx.env.settings)
    }

    /// Making a key is slow, so it happens before the transaction, for the settings that we expect.
    pub fn generate_key(&self, ctx: &Ctx) -> Result<Option<KeyMaterial>> {
        if !self.needs_new_key(ctx) {
            return Ok(None);
        }

        KeyMaterial::generate(&self.expected).map(Some)
    }

    /// The transaction must be one of [`signing_keys::change_and_publish`].
    pub fn save(
        &self,
        ctx: &Ctx,
        tx: &mut Conn,
        environment: &mut Environment,
        new_key: Option<&KeyMaterial>,
    ) -> Result<Settings> {
        let now = ctx.now();
        let old = environment.settings.0.clone();
        let new = old.patched(&self.patch)?;

        apply_to_sessions(ctx, tx, environment, &new, now)?;
        if new.organizations != old.organizations {
            authority::review_invitations(ctx, tx, None, &new.organizations)?;
        }

        self.logo.apply(ctx, tx)?;
        environment.change_settings(new.clone(), now);

        if KeyMaterial::spec(&new) != KeyMaterial::spec(&old) {
            let is_as_expected = KeyMaterial::spec(&new) == KeyMaterial::spec(&self.expected);
            let Some(fresh) = new_key.filter(|_| is_as_expected) else {
                return Err(
                    Code::Conflict.because("The key settings changed meanwhile. Try again.")
                );
            };

            signing_keys::replace_next(ctx, tx, environment, fresh)?;
        }

        ctx.record(tx, Event::SettingsUpdated(&self.patch))?;
        Ok(new)
    }
}

/// Removes the fields that a reply has besides the settings, and refuses a change to one of them.
fn without_read_only_fields(env: &Env, patch: &Map<String, Value>) -> Result<Map<String, Value>> {
    let read_only = [
        ("id", env.id.as_str()),
        ("object", "instance"),
        ("kind", env.kind.as_str()),
        ("url", &env.location.url),
    ];

    let mut patch = patch.clone();
    for (field, value) in read_only {
        if patch.remove(field).is_some_and(|sent| sent != value) {
            return Err(Error::invalid(field, "{field} is read-only."));
        }
    }
    patch.remove("warnings");

    Ok(patch)
}

fn has_shorter_sessions(new: &Settings, old: &Settings) -> bool {
    new.sessions.inactivity_timeout_seconds < old.sessions.inactivity_timeout_seconds
        || new.sessions.lifetime_seconds < old.sessions.lifetime_seconds
}

/// Brings the sessions that already exist under the new settings.
fn apply_to_sessions(
    ctx: &Ctx,
    tx: &mut Conn,
    environment: &Environment,
    new: &Settings,
    now: Millis,
) -> Result<()> {
    let old = &environment.settings;

    if has_shorter_sessions(new, old) {
        deadlines::shorten(tx, environment, new, None, now)?;
    }

    if old.multi_factor.required && !new.multi_factor.required {
        let pending = SessionQuery {
            status: Some(SessionStatus::Pending),
            ..SessionQuery::default()
        };
        store::sessions::set_status(tx, &ctx.env.id, pending, SessionStatus::Active, now)?;
    }

    Ok(())
}
