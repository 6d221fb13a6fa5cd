//! Each node's copy of the environments, with their keys parsed. It is reloaded when a read shows a new revision, so
//! rotation and revocation reach every node without messages.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

use jsonwebtoken::jwk::{Jwk, JwkSet};
use parking_lot::Mutex;
use serde_json::Value;

use crate::crypto;
use crate::crypto::jwt;
use crate::crypto::keys::Signer;
use crate::crypto::seal::{MasterKey, Vault};
use crate::domain::admin::brand::Brand;
use crate::domain::admin::environment::{DEFAULT_SLUG, Environment, Location, OPERATORS_SLUG};
use crate::domain::base::origin;
use crate::domain::keys::signing_key::KeyRing;
use crate::domain::keys::verifier::Verifier;
use crate::domain::providers::Provider;
use crate::domain::sessions::cookie::Cookie;
use crate::domain::templates::JwtTemplate;
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::{Code, Error, Id, Millis, Result, Secret, input, text};
use crate::store::{Conn, environments, revocations};

const MOST_REDIRECT_URL_BYTES: usize = 4096;

/// An environment, with everything that a request needs of it at hand.
pub struct Env {
    row: Environment,
    pub location: Location,
    pub ring: KeyRing,
    pub signer: Signer,
    pub jwks: String,
    pub jwks_etag: String,
    /// Newest first.
    pub templates: Vec<JwtTemplate>,
    /// Those of session tokens, templates and applications.
    pub custom_claims: Vec<ClaimsTemplate>,
    /// Oldest first, and the disabled ones too.
    pub providers: Vec<Provider>,
    /// Providers' discovery documents and key sets by URL, each with when it was read.
    pub(crate) provider_documents: Mutex<HashMap<String, (Millis, Value)>>,
    /// The longest token that fits the `__session` cookie.
    pub session_cookie_room: usize,
    /// By the hash of each one's secret.
    pub(crate) verifier_ids: HashMap<String, Id<Verifier>>,
    public_keys: HashMap<String, jwt::Verifier>,
    root_secret: Secret,
    embed_domains: Vec<String>,
}

impl Deref for Env {
    type Target = Environment;

    fn deref(&self) -> &Environment {
        &self.row
    }
}

impl Env {
    fn load(vault: &Vault, public: &Location, conn: &mut Conn, row: Environment) -> Result<Self> {
        let ring = environments::key_ring(conn, &row.id)?;
        let sealed = ring
            .active
            .private_key
            .as_ref()
            .ok_or_else(|| Error::fault("the active key has no private part"))?;

        let mut keys = Vec::new();
        let mut public_keys = HashMap::new();
        for key in ring.published() {
            let jwk: Jwk = serde_json::from_str(&key.public_jwk).map_err(Error::fault)?;
            public_keys.insert(
                key.id.to_string(),
                jwt::Verifier::public(&jwk, key.algorithm)?,
            );
            keys.push(jwk);
        }
        let jwks = serde_json::to_string(&JwkSet { keys }).map_err(Error::fault)?;

        let location = public.of(&row.slug, row.host.as_deref());
        let location = location.ok_or_else(|| {
            Error::fault(format!("the environment {} has no valid URL", row.slug))
        })?;

        Ok(Self {
            session_cookie_room: Cookie::session(&location, row.settings.cookie_domain.as_deref())
                .room(),
            location,
            signer: Signer::new(&vault.open(&ring.active.id, sealed)?)?,
            jwks_etag: format!("\"{}\"", crypto::hash(&jwks)),
            root_secret: vault.open(&row.id, &row.secret)?,
            embed_domains: environments::embeds(conn, &row.id)?
                .into_iter()
                .flat_map(|embed| embed.allowed_domains.0)
                .collect(),
            templates: environments::jwt_templates(conn, &row.id)?,
            custom_claims: environments::custom_claims(conn, &row)?,
            providers: environments::providers(conn, &row.id)?,
            provider_documents: Mutex::default(),
            jwks,
            verifier_ids: revocations::verifiers(conn, &row.id)?
                .into_iter()
                .map(|verifier| (verifier.secret_hash, verifier.id))
                .collect(),
            public_keys,
            ring,
            row,
        })
    }

    pub(crate) fn public_key(&self, kid: &str) -> Option<&jwt::Verifier> {
        self.public_keys.get(kid)
    }

    /// A hash that only this environment can compute. The first part says what it is for.
    pub(crate) fn keyed_hash(&self, parts: &[&str]) -> String {
        crypto::keyed_hash(&self.root_secret, parts)
    }

    /// For secrets that are too many to seal again whenever the master key is replaced.
    pub(crate) fn vault(&self) -> Result<Vault> {
        self.vault_for(&["vault"])
    }

    /// A vault whose key only this environment can derive, and only from the same `purpose`.
    pub(crate) fn vault_for(&self, purpose: &[&str]) -> Result<Vault> {
        let key = MasterKey::parse(&self.keyed_hash(purpose).into());

        Ok(Vault {
            current: key.ok_or_else(|| Error::fault("a derived key has the wrong length"))?,
            previous: None,
        })
    }

    pub fn brand(&self) -> Brand {
        Brand::of(&self.settings, &self.location)
    }

    /// The `aud` of access tokens.
    pub fn audience(&self) -> &str {
        self.settings
            .refresh_tokens
            .audience
            .as_deref()
            .unwrap_or(&self.location.host)
    }

    pub fn allows_origin(&self, origin: &str) -> bool {
        if origin == self.location.origin {
            return true;
        }

        let is_listed = self
            .settings
            .allowed_origins
            .iter()
            .any(|allowed| allowed == origin);
        let trusts_loopback = self.is_development() && !self.is_operators();
        is_listed || (trusts_loopback && origin::is_loopback_header(origin))
    }

    /// Whether any embed may be mounted on this origin.
    pub fn embeds_on(&self, origin: &str) -> bool {
        origin::header_url(origin).is_some_and(|url| {
            self.embed_domains
                .iter()
                .any(|pattern| origin::pattern_allows(pattern, &url))
        })
    }

    /// The absolute form of a `redirect_url`, which must be on an allowed origin, or be the `app_url`.
    pub fn redirect_url(&self, typed: &str) -> Result<String> {
        let typed = input::trimmed(typed);
        let base = input::parse_url(&self.location.url).filter(|_| typed.starts_with('/'));
        let url = input::parse_url_from(base.as_ref(), typed);

        let is_allowed = |url: &url::Url| {
            self.settings.app_url.as_deref() == Some(url.as_str())
                || origin::any_origin_of(url).is_some_and(|origin| self.allows_origin(&origin))
        };

        match url {
            Some(url) if typed.len() <= MOST_REDIRECT_URL_BYTES && is_allowed(&url) => {
                Ok(url.into())
            }
            _ => Err(Error::invalid(
                "redirect_url",
                text!("errors.redirect_url.not_allowed"),
            )),
        }
    }
}

#[derive(Default)]
pub struct Catalog {
    pub revision: Option<i64>,
    /// Oldest first.
    pub all: Vec<Arc<Env>>,
    /// By id and by slug, which cannot collide: only ids have capitals.
    index: HashMap<String, Arc<Env>>,
    hosts: HashMap<String, Arc<Env>>,
}

impl Catalog {
    pub fn by_slug(&self, slug: &str) -> Result<Arc<Env>> {
        let found = self.index.get(slug).filter(|env| env.slug == slug);

        found.cloned().ok_or_else(|| {
            let slug = format!("{slug:.64}");
            Code::NotFound.because(text!("errors.not_found.environment_slug", slug = slug))
        })
    }

    pub fn by_id(&self, id: &Id<Environment>) -> Result<Arc<Env>> {
        self.index
            .get(id.as_str())
            .cloned()
            .ok_or_else(Error::not_found::<Environment>)
    }

    /// By a `Host` header. An environment's host without a port answers on any.
    pub fn by_host(&self, host: &str) -> Option<Arc<Env>> {
        if self.hosts.is_empty() {
            return None;
        }

        let host = host.to_ascii_lowercase();
        if let Some(env) = self.hosts.get(&host) {
            return Some(env.clone());
        }

        let (without_port, _) = host.rsplit_once(':')?;
        self.hosts.get(without_port).cloned()
    }

    pub fn default_env(&self) -> Result<Arc<Env>> {
        self.by_slug(DEFAULT_SLUG)
    }

    pub fn operators_env(&self) -> Result<Arc<Env>> {
        self.by_slug(OPERATORS_SLUG)
    }

    /// All but the operators' environment.
    pub fn tenants(&self) -> impl Iterator<Item = &Arc<Env>> {
        self.all.iter().filter(|env| !env.is_operators())
    }

    /// Each revision is read before what it covers, so a change in between causes another reload rather than none.
    pub(crate) fn load(
        vault: &Vault,
        public: &Location,
        conn: &mut Conn,
        old: &Catalog,
    ) -> Result<Catalog> {
        let deployment =
            environments::deployment(conn)?.ok_or_else(|| Error::fault("the database is empty"))?;
        if deployment.master_key_id != vault.key_id() {
            return Err(Error::fault(
                "the master key was replaced; restart this node with the new one",
            ));
        }

        let mut catalog = Catalog {
            revision: Some(deployment.revision),
            ..Catalog::default()
        };

        for row in environments::all(conn)? {
            let env = match old.by_id(&row.id) {
                Ok(known) if known.revision == row.revision => known,
                _ => Arc::new(Env::load(vault, public, conn, row)?),
            };
            catalog.add(env);
        }

        Ok(catalog)
    }

    fn add(&mut self, env: Arc<Env>) {
        self.index.insert(env.id.to_string(), env.clone());
        self.index.insert(env.slug.clone(), env.clone());
        if let Some(host) = &env.host {
            self.hosts.insert(host.clone(), env.clone());
        }

        self.all.push(env);
    }
}
