//! Sessions, the browsers that hold them, and the checks that a session must pass to act.

use crate::domain::admin::audit::{Actor, ActorKind};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::{SessionSettings, Settings};
use crate::domain::base::fence;
use crate::domain::base::id::entity;
use crate::domain::organizations::Organization;
use crate::domain::sign_in::attempt::Attempt;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::{DAY, MINUTE, SECOND, is_ahead};
use crate::domain::users::{Factors, User};
use crate::domain::{Code, Error, Id, Millis, Result, text};

/// How long a dead session stays on record.
pub const RETENTION: Millis = 7 * DAY;
/// How long after a factor is proved a session may make sensitive changes.
pub const FRESH_PROOF: Millis = 10 * MINUTE;
/// How far a session's `last_active_at` can be behind its latest use.
pub const MOST_ACTIVITY_LAG: Millis = 15 * MINUTE;

text_enum!(SessionKind { Browser = "browser", Token = "token", Impersonation = "impersonation", Identity = "identity", OAuth = "oauth" });

impl SessionKind {
    /// The kinds that a user signed in to themselves.
    pub const OWN: [Self; 2] = [Self::Browser, Self::Token];
    /// The kinds in which an app, an embed or support acts for a user.
    pub const DELEGATED: [Self; 3] = [Self::Impersonation, Self::Identity, Self::OAuth];

    pub fn is_delegated(self) -> bool {
        Self::DELEGATED.contains(&self)
    }
}

text_enum!(SessionStatus {
    Active = "active",
    Pending = "pending",
    Ended = "ended",
    Removed = "removed",
    Revoked = "revoked",
    Expired = "expired",
});

impl SessionStatus {
    pub const LIVE: [Self; 2] = [Self::Active, Self::Pending];
}

/// A browser, known by its `__client` cookie.
#[derive(Clone, Debug)]
pub struct Client {
    pub id: Id<Client>,
    pub environment_id: Id<Environment>,
    pub token_hash: String,
    pub current_session_id: Option<Id<Session>>,
    pub sign_in_id: Option<Id<Attempt>>,
    pub sign_up_id: Option<Id<Attempt>>,
    /// When it can be purged: after all of its sessions and attempts.
    pub expire_at: Millis,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(
    Client,
    "client",
    "client",
    not_found = text!("errors.not_found.client")
);

impl Client {
    /// Hides the browser from a node of release 0.2 for good, because it holds a session that has limits.
    pub fn fence(&mut self) {
        self.token_hash = fence::fenced(&self.token_hash);
    }
}

#[derive(Clone, Debug)]
pub struct Session {
    pub id: Id<Session>,
    pub environment_id: Id<Environment>,
    pub user_id: Id<User>,
    pub client_id: Option<Id<Client>>,
    pub kind: SessionKind,
    /// As last written. [`Session::status_at`] also applies the deadlines.
    pub status: SessionStatus,
    /// Whether its client still shows it.
    pub listed: bool,
    pub organization_id: Option<Id<Organization>>,
    /// The key, operator, embed or application behind a delegated session.
    pub actor_id: Option<String>,
    /// Who has signed in as the user, if this is a support session. That is an impersonation which a browser holds.
    pub actor_sub: Option<String>,
    pub first_factor_at: Option<Millis>,
    pub second_factor_at: Option<Millis>,
    pub methods: Methods,
    /// Which refresh token is the unspent one, and when it was issued.
    pub refresh_generation: i64,
    pub refreshed_at: Millis,
    pub ip_address: Option<String>,
    pub user_agent: Option<String>,
    pub last_active_at: Millis,
    pub expire_at: Millis,
    pub abandon_at: Millis,
    /// When a job next looks at the row. Indexed in place of `expire_at`, so that activity rewrites no index.
    pub sweep_at: Millis,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(
    Session,
    "sess",
    "session",
    not_found = text!("errors.not_found.session")
);

/// The kinds of proof that a session has had. The bits are part of the storage format.
#[derive(Clone, Copy, Debug, Default)]
pub struct Methods(pub i64);

impl Methods {
    /// By bit, as `amr` names them. The first three are RFC 8176's; `pop` is proof of possession, and `fed` a provider.
    const NAMES: [&str; 5] = ["pwd", "otp", "sms", "pop", "fed"];

    const PASSWORD: Self = Self(1);
    const ONE_TIME_CODE: Self = Self(1 << 1);
    const SMS: Self = Self(1 << 2);
    pub const PASSKEY: Self = Self(1 << 3);
    pub const PROVIDER: Self = Self(1 << 4);

    pub fn with(self, strategy: Strategy) -> Self {
        let method = match strategy {
            Strategy::Password => Self::PASSWORD,
            Strategy::EmailCode
            | Strategy::ResetPasswordEmailCode
            | Strategy::Totp
            | Strategy::BackupCode => Self::ONE_TIME_CODE,
            Strategy::PhoneCode => Self::SMS,
            Strategy::Passkey => Self::PASSKEY,
            Strategy::Provider(_) => Self::PROVIDER,
            Strategy::Ticket => return self,
        };

        Self(self.0 | method.0)
    }
}

/// How urgently a use of a session must be stored.
#[derive(Debug, PartialEq, Eq)]
pub enum Activity {
    /// The stored time is recent enough.
    Skip,
    /// Worth writing if the node has little else to write.
    IfQuiet,
    /// Written later, together with other sessions' activity.
    Batch,
    /// Written at once, because losing it could end the session early.
    WriteThrough,
}

impl Session {
    pub fn status_at(&self, now: Millis) -> SessionStatus {
        let lapsed = SessionStatus::LIVE.contains(&self.status)
            && now >= self.expire_at.min(self.abandon_at);

        if lapsed {
            SessionStatus::Expired
        } else {
            self.status
        }
    }

    pub fn is_support(&self) -> bool {
        self.actor_sub.is_some()
    }

    /// Whom the audit log names for what is done in this session.
    pub fn actor(&self) -> Actor {
        match &self.actor_sub {
            Some(sub) => Actor {
                kind: ActorKind::Support,
                id: Some(sub.clone()),
            },
            None => ActorKind::User.with_id(&self.user_id),
        }
    }

    /// OpenID's `amr`.
    pub fn authentication_methods(&self) -> Vec<&'static str> {
        let mut names = Vec::new();

        for (bit, name) in Methods::NAMES.into_iter().enumerate() {
            if self.methods.0 & (1 << bit) != 0 {
                names.push(name);
            }
        }

        if self.second_factor_at.is_some() {
            names.push("mfa");
        }

        names
    }

    pub fn is_live(&self, now: Millis) -> bool {
        SessionStatus::LIVE.contains(&self.status_at(now))
    }

    pub fn check_live(&self, now: Millis) -> Result<()> {
        let message = match self.status_at(now) {
            SessionStatus::Active | SessionStatus::Pending => return Ok(()),
            SessionStatus::Ended => text!("errors.session.ended"),
            SessionStatus::Removed => text!("errors.session.removed"),
            SessionStatus::Revoked => text!("errors.session.revoked"),
            SessionStatus::Expired => text!("errors.session.expired"),
        };

        Err(Code::SessionNotActive.because(message))
    }

    /// Whether its user still has to enrol a second factor.
    pub fn is_pending(&self) -> bool {
        self.status == SessionStatus::Pending
    }

    pub fn check_not_pending(&self) -> Result<()> {
        if self.is_pending() {
            return Err(Error::denied(text!("errors.session.pending")));
        }

        Ok(())
    }

    pub fn check_not_delegated(&self) -> Result<()> {
        if self.is_support() {
            return Err(Error::denied(text!("errors.session.support")));
        }
        if self.kind.is_delegated() {
            return Err(Error::denied(text!("errors.session.delegated")));
        }

        Ok(())
    }

    /// Sensitive changes need the user's strongest factor proved in the last ten minutes.
    pub fn check_fresh(&self, factors: Factors, settings: &Settings, now: Millis) -> Result<()> {
        let needs_second = factors.needs_second_step(settings);
        let proved_at = if needs_second {
            self.second_factor_at
        } else {
            self.first_factor_at
        };

        if proved_at.is_some_and(|at| now - at <= FRESH_PROOF && !is_ahead(at, now)) {
            return Ok(());
        }

        let message = if needs_second {
            text!("errors.session.second_factor_stale")
        } else {
            text!("errors.session.first_factor_stale")
        };

        Err(Code::ReverificationRequired.because(message))
    }

    pub fn mark_active(&mut self, settings: &SessionSettings, now: Millis) {
        let timeout = settings.inactivity_timeout_seconds * SECOND;

        self.last_active_at = self.last_active_at.max(now);
        self.expire_at = (self.last_active_at + timeout).min(self.abandon_at);
        self.updated_at = now;
    }

    /// Sets both deadlines, whatever the session limits.
    pub fn live_for(&mut self, lifetime: Millis, now: Millis) {
        self.expire_at = now + lifetime;
        self.abandon_at = self.expire_at;
        self.sweep_at = self.sweep_at.min(self.expire_at);
    }

    /// How urgently a use at `now` must be stored. That grows with the share of the timeout that has passed.
    pub fn activity(&self, settings: &SessionSettings, now: Millis) -> Activity {
        let timeout = settings.inactivity_timeout_seconds * SECOND;
        let idle = now - self.last_active_at;
        let times_out_soon = self.expire_at < self.abandon_at && self.expire_at - now < 5 * MINUTE;

        // A support session has a fixed end, and its use must not pass for the user's own.
        if idle < (timeout / 100).min(MINUTE) || self.is_support() {
            Activity::Skip
        } else if times_out_soon || idle > timeout / 8 {
            Activity::WriteThrough
        } else if idle < (timeout / 100).min(MOST_ACTIVITY_LAG) {
            Activity::IfQuiet
        } else {
            Activity::Batch
        }
    }
}
