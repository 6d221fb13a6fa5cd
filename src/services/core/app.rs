//! What one process holds. Losing it loses nothing, since all lasting state is in the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use parking_lot::{Mutex, RwLock};

use super::activity_log::ActivityLog;
use super::catalog::Catalog;
use super::config::Config;
use super::doorbell::Doorbell;
use super::metrics::Metrics;
use super::unwritten::Unwritten;
use super::vault;
use crate::crypto::passwords::Hasher;
use crate::crypto::seal::Vault;
use crate::delivery::{Outbound, Transports};
use crate::domain::admin::environment::Location;
use crate::domain::base::id::Entity;
use crate::domain::base::outbound::OutboundRule;
use crate::domain::event::Event;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::keys::verifier::{KeyFetch, Verifier};
use crate::domain::sign_in::refusal::{Refusal, RefusalSource};
use crate::domain::time::{self, Clock};
use crate::domain::users::User;
use crate::domain::{Error, Id, Millis, Result};
use crate::services::limits::budget::{Budget, Resource};
use crate::services::limits::nested_shares::NestedShares;
use crate::services::limits::rates::{Capacity, Limits};
use crate::services::limits::turns::Turns;
use crate::services::{Ctx, Env};
use crate::store::{self, Conn, DatabaseUrl, Db, environments};

/// Hears of each event, inside its transaction. Start-up passes it in, because it needs features that depend on `core`.
pub(crate) type Subscriber = fn(&Ctx, &mut Conn, &Event) -> Result<()>;

pub struct App {
    pub db: Db,
    /// Where the server is reached, from `KEYWHEEL_PUBLIC_URL`.
    pub public: Location,
    pub transports: Transports,
    pub limits: Limits,
    pub capacity: Capacity,
    pub metrics: Metrics,
    pub outbox: Doorbell,
    pub webhooks: Doorbell,
    pub(crate) subscriber: Subscriber,
    /// The clients for calls out. Development may call loopback, so the two share no connections.
    production_outbound: Outbound,
    development_outbound: Outbound,
    pub(crate) vault: Vault,
    pub(crate) hasher: Hasher,
    pub(crate) hash_queue: Budget,
    /// Keeps a slow provider, or a client's slow metadata document, from holding every request's place.
    pub(super) calls_out: Budget,
    /// The same places, by environment and by destination.
    pub(super) call_shares: NestedShares,
    /// An account's passwords are checked one at a time.
    pub(crate) password_turns: Turns,
    pub(crate) activity: ActivityLog,
    /// Each verifier's latest fetch of the keys.
    pub(crate) key_fetches: Unwritten<Id<Verifier>, KeyFetch>,
    pub(crate) api_key_uses: Unwritten<Id<ApiKey>, Millis>,
    pub(crate) refusals: Unwritten<(Id<User>, Refusal), RefusalSource>,
    pub(crate) catalog: RwLock<Arc<Catalog>>,
    pub(crate) reloading: Mutex<()>,
    /// When the latest read began that showed the catalog to be current.
    pub(crate) confirmed_at: AtomicI64,
    clock: Arc<dyn Clock>,
    ids: Mutex<ulid::Generator>,
}

impl App {
    /// Connects and migrates, with no environment loaded yet.
    ///
    /// With `replacing_key`, a missing master key file is made anew even though the database has secrets.
    pub(crate) fn connect(
        config: Config,
        replacing_key: bool,
        subscriber: Subscriber,
    ) -> Result<Arc<Self>> {
        if let DatabaseUrl::Sqlite(path) = &config.database
            && path.starts_with(&config.data_dir)
        {
            config.create_data_dir()?;
        }
        vault::check_given(&config)?;

        let db = Db::open(&config.database, config.pool_size, store::migrate::run)?;
        let deployment = db.read(store::environments::deployment)?;
        let vault = vault::load(&config, deployment.is_none() || replacing_key)?;

        let last_url = deployment.and_then(|deployment| deployment.public_url);
        let last_url = last_url.as_deref().unwrap_or("http://localhost:3000");
        let public = config
            .public_url
            .or_else(|| Location::parse(last_url))
            .ok_or_else(|| Error::fault("the stored public URL is malformed"))?;

        let outbound = |is_development| {
            let allowed = config.transports.outbound_allow.clone();
            let rule = OutboundRule {
                allowed,
                is_development,
            };
            Outbound::new(rule, config.transports.outbound_proxy.as_ref())
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let most_calls_out = config.capacity.requests.div_ceil(4);

        Ok(Arc::new(Self {
            db,
            public,
            production_outbound: outbound(false),
            development_outbound: outbound(true),
            transports: config.transports,
            limits: Limits::new(config.rate_limits),
            capacity: config.capacity,
            metrics: Metrics::default(),
            outbox: Doorbell::default(),
            webhooks: Doorbell::default(),
            subscriber,
            vault,
            hasher: Hasher::new((cores / 2).clamp(1, 16))?,
            hash_queue: Budget::new(Resource::PasswordChecks, config.capacity.hashes),
            calls_out: Budget::new(Resource::OutboundCalls, most_calls_out),
            call_shares: NestedShares::new(most_calls_out),
            password_turns: Turns::default(),
            activity: ActivityLog::default(),
            key_fetches: Unwritten::default(),
            api_key_uses: Unwritten::default(),
            refusals: Unwritten::default(),
            catalog: RwLock::default(),
            reloading: Mutex::default(),
            confirmed_at: AtomicI64::default(),
            clock: config.clock,
            ids: Mutex::default(),
        }))
    }

    pub fn now(&self) -> Millis {
        self.clock.now()
    }

    pub(crate) fn outbound(&self, env: &Env) -> &Outbound {
        if env.is_development() {
            &self.development_outbound
        } else {
            &self.production_outbound
        }
    }

    pub fn new_id<T: Entity>(&self) -> Id<T> {
        let now = UNIX_EPOCH + Duration::from_millis(self.now() as u64);
        let mut ids = self.ids.lock();

        let mut ulid = ids
            .generate_from_datetime(now)
            .unwrap_or_else(|overflow| overflow.commit_overflow_increment());

        // The generator never goes back by itself, even when the clock is corrected.
        if time::is_ahead(ulid.timestamp_ms() as Millis, self.now()) {
            *ids = ulid::Generator::default();
            ulid = ids.generate_from_datetime(now).unwrap_or(ulid);
        }

        format!("{}_{ulid}", T::PREFIX).into()
    }

    /// Whether the database takes writes and a key can sign.
    pub fn check_ready(&self) -> Result<()> {
        self.db.check_writable()?;

        let env = self.refresh()?.default_env()?;
        env.signer.signature(b"ready")?;
        Ok(())
    }
}

impl App {
    /// The catalog as it was last loaded, which may be stale.
    pub fn catalog(&self) -> Arc<Catalog> {
        self.catalog.read().clone()
    }

    /// Whether the catalog is current. It says no if the database can't tell without waiting.
    pub fn is_current_at_once(&self) -> bool {
        match self.db.read_at_once(environments::revision) {
            Some(Ok(revision)) => self.has_loaded(revision),
            _ => false,
        }
    }

    /// The catalog as the database has it now.
    pub fn refresh(&self) -> Result<Arc<Catalog>> {
        let began_at = self.now();
        let revision = self.db.read(environments::revision)?;

        if !self.has_loaded(revision) {
            self.reload(revision)?;
        }

        self.confirmed_at.store(began_at, Ordering::Relaxed);
        Ok(self.catalog())
    }

    fn has_loaded(&self, revision: i64) -> bool {
        self.catalog.read().revision == Some(revision)
    }

    fn reload(&self, revision: i64) -> Result<()> {
        // One reload at a time, or a slow one could put back what a later one replaced.
        let Some(_turn) = self.reloading.try_lock_for(Duration::from_secs(5)) else {
            return Err(Error::fault("reloading the environments takes too long"));
        };

        // Another thread may have loaded it while this one waited.
        let old = self.catalog();
        if old.revision == Some(revision) {
            return Ok(());
        }

        let new = self
            .db
            .read(|conn| Catalog::load(&self.vault, &self.public, conn, &old))?;
        *self.catalog.write() = Arc::new(new);
        Ok(())
    }

    /// How long the catalog may have been out of date.
    pub fn unconfirmed_for(&self) -> Millis {
        (self.now() - self.confirmed_at.load(Ordering::Relaxed)).max(0)
    }
}
