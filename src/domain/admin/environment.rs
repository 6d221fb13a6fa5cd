//! The deployment, its environments, and the URL at which each one lives.

use super::settings::Settings;
use crate::domain::base::id::entity;
use crate::domain::base::origin;
use crate::domain::templates::LONGEST_LIFETIME_SECONDS;
use crate::domain::time::{DAY, SECOND, is_ahead};
use crate::domain::{Id, Json, Millis, Sealed, revocations, text};

pub const DEFAULT_SLUG: &str = "default";
/// The reserved environment whose users are the operators.
pub const OPERATORS_SLUG: &str = "dashboard";

text_enum!(EnvironmentKind { Development = "development", Production = "production" });

/// The one row that describes the whole installation.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub id: Id<Deployment>,
    /// Changes whenever any environment's settings or keys do. Random rather than counted, so that a restored or
    /// promoted database can't repeat a number with other contents.
    pub revision: i64,
    pub master_key_id: String,
    /// Where the server last ran, for commands that are given no URL.
    pub public_url: Option<String>,
    /// Salts the set-up link; replaced when an operator is created, so that a used link stays dead.
    pub setup_nonce: String,
}
entity!(Deployment, "deployment", "deployment");

#[derive(Clone, Debug)]
pub struct Environment {
    pub id: Id<Environment>,
    pub slug: String,
    pub host: Option<String>,
    pub kind: EnvironmentKind,
    pub settings: Json<Settings>,
    /// The root of the keys for refresh tokens and code hashes.
    pub secret: Sealed,
    pub embed_secret: Option<Sealed>,
    /// Until when a JWKS served under earlier settings may sit in a cache.
    pub jwks_cached_until: Millis,
    /// Until when a token minted under earlier settings may be in use.
    pub tokens_valid_until: Millis,
    /// Until when a token minted under longer lifetimes may need the list of revocations.
    pub revocations_kept_until: Millis,
    /// The longest lifetime among its JWT templates.
    pub longest_template_seconds: i64,
    /// The longest lifetime among its applications' tokens.
    pub longest_application_seconds: i64,
    pub revision: i64,
    pub created_at: Millis,
    /// When it was taken out of service. Its row stays until all its other rows are gone.
    pub deleted_at: Option<Millis>,
}
entity!(
    Environment,
    "env",
    "environment",
    not_found = text!("errors.not_found.environment")
);

impl Environment {
    pub fn is_operators(&self) -> bool {
        self.slug == OPERATORS_SLUG
    }

    pub fn is_development(&self) -> bool {
        self.kind == EnvironmentKind::Development
    }

    /// Frees the slug and the host. No request can name a slug with a slash, so this also stops a node of release 0.2,
    /// which knows nothing of `deleted_at`.
    pub fn mark_deleted(&mut self, now: Millis) {
        self.slug = format!("{}/deleted/{}", self.slug, self.id);
        self.host = None;
        self.deleted_at = Some(now);
    }

    pub fn slug_before_deletion(&self) -> &str {
        self.slug.split('/').next().unwrap_or_default()
    }

    /// Zero if there is none.
    pub fn outage_grace(&self) -> Millis {
        self.settings.sessions.outage_grace_seconds * SECOND
    }

    /// Whether a clock that ran ahead set the waits for caches and tokens. They then end later than even the longest
    /// settings could put them.
    pub fn has_times_ahead(&self, now: Millis) -> bool {
        let jwks_served_at = self.jwks_cached_until - DAY;
        let token_minted_at = self.tokens_valid_until - LONGEST_LIFETIME_SECONDS * SECOND;

        is_ahead(jwks_served_at, now) || is_ahead(token_minted_at, now)
    }

    /// Starts those waits again from `now`, if a clock that ran ahead set them.
    pub fn correct_times(&mut self, now: Millis) {
        if self.has_times_ahead(now) {
            self.jwks_cached_until = 0;
            self.tokens_valid_until = 0;
            self.remember_lifetimes(now);
        }
    }

    /// How long a token, or the `__session` cookie that holds one, can stay in use.
    pub fn longest_token_life(&self) -> Millis {
        let seconds = self
            .longest_template_seconds
            .max(self.settings.sessions.token_lifetime_seconds)
            .max(self.settings.refresh_tokens.access_lifetime_seconds);

        DAY.max(seconds * SECOND)
    }

    /// Shorter lifetimes don't recall what is already out there, so the old ones are remembered.
    fn remember_lifetimes(&mut self, now: Millis) {
        let jwks_max_age = self.settings.signing_keys.jwks_max_age_seconds * SECOND;

        self.jwks_cached_until = self.jwks_cached_until.max(now + jwks_max_age);
        self.tokens_valid_until = self.tokens_valid_until.max(now + self.longest_token_life());
    }

    /// Makes a change of lifetimes, and keeps the list of revocations for as long as the earlier ones need it.
    fn keeping_revocations(&mut self, now: Millis, change: impl FnOnce(&mut Self)) {
        let old_reach = revocations::reach(self);
        change(self);

        if revocations::reach(self) < old_reach {
            self.revocations_kept_until = self.revocations_kept_until.max(now + old_reach);
        }
    }

    pub fn change_settings(&mut self, settings: Settings, now: Millis) {
        self.remember_lifetimes(now);
        self.keeping_revocations(now, |environment| environment.settings = Json(settings));
    }

    /// The key ring needs no word of this, since it keeps every key for a day.
    pub fn change_longest_application(&mut self, seconds: i64, now: Millis) {
        self.keeping_revocations(now, |environment| {
            environment.longest_application_seconds = seconds
        });
    }

    pub fn change_longest_template(&mut self, seconds: i64, now: Millis) {
        self.remember_lifetimes(now);
        self.longest_template_seconds = seconds;
    }
}

/// Where an environment lives.
#[derive(Clone, Debug)]
pub struct Location {
    /// The issuer, without a trailing slash.
    pub url: String,
    pub origin: String,
    pub host: String,
    /// Empty, or starts with a slash.
    pub path: String,
    pub secure: bool,
    pub loopback: bool,
}

impl Location {
    pub fn parse(text: &str) -> Option<Self> {
        let url = origin::web_url(text)?;
        if url.query().is_some() || url.fragment().is_some() {
            return None;
        }

        let path = url.path().trim_end_matches('/');
        let is_plain = path
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"/-_.~".contains(&byte));
        if !is_plain {
            return None;
        }

        let origin = origin::origin_of(&url);

        Some(Self {
            url: format!("{origin}{path}"),
            origin,
            host: url.host_str()?.to_owned(),
            path: path.to_owned(),
            secure: url.scheme() == "https",
            loopback: origin::is_loopback(&url),
        })
    }

    /// The location of an environment, where `self` is the public URL.
    pub fn of(&self, slug: &str, host: Option<&str>) -> Option<Self> {
        let scheme = if self.secure { "https" } else { "http" };
        let url = match (slug, host) {
            (_, Some(host)) => format!("{scheme}://{host}"),
            (DEFAULT_SLUG, _) => self.url.clone(),
            (OPERATORS_SLUG, _) => format!("{}/dashboard", self.url),
            _ => format!("{}/e/{slug}", self.url),
        };

        Self::parse(&url)
    }

    /// The kind that a new environment at this location gets.
    pub fn kind(&self) -> EnvironmentKind {
        if self.loopback && !self.secure {
            EnvironmentKind::Development
        } else {
            EnvironmentKind::Production
        }
    }
}
