//! Who is acting, their transactions, and the events that those record.

use std::net::IpAddr;
use std::sync::Arc;

use serde_json::Value;

use crate::domain::admin::audit::{Actor, ActorKind, AuditEvent};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::idempotency::IdempotencyKey;
use crate::domain::base::id::Entity;
use crate::domain::event::{AuditEntry, Event};
use crate::domain::sessions::Session;
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Json, Millis, Result, Secret};
use crate::services::{App, Env};
use crate::store::{self, Conn, Record, Scoped};

/// Who is acting, from where, in which environment. Every service takes one.
#[derive(Clone)]
pub struct Ctx {
    pub app: Arc<App>,
    pub env: Arc<Env>,
    pub actor: Actor,
    /// Whether the webhooks of a change count toward the actor's rate. They do for a user who has shown a live session.
    pub charges_for_webhooks: bool,
    pub ip: Option<IpAddr>,
    pub user_agent: Option<String>,
    /// The request's `Origin`.
    pub origin: Option<String>,
    /// Each `__device` cookie that the request has.
    pub device_cookies: Vec<Secret>,
    /// The `Idempotency-Key` that the request holds.
    pub idempotency: Option<Arc<IdempotencyKey>>,
}

impl Ctx {
    pub fn new(app: &Arc<App>, env: Arc<Env>, actor: ActorKind) -> Self {
        Self {
            app: app.clone(),
            env,
            actor: actor.without_id(),
            charges_for_webhooks: false,
            ip: None,
            user_agent: None,
            origin: None,
            device_cookies: Vec::new(),
            idempotency: None,
        }
    }

    /// The same request on another's behalf, such as the user whom a token has just named.
    pub fn acting_as(&self, actor: Actor) -> Self {
        Self {
            actor,
            charges_for_webhooks: false,
            ..self.clone()
        }
    }

    /// The same actor in another environment.
    pub fn within(&self, env: Arc<Env>) -> Self {
        Self {
            env,
            ..self.clone()
        }
    }

    pub fn now(&self) -> Millis {
        self.app.now()
    }

    pub(crate) fn new_id<T: Entity>(&self) -> Id<T> {
        self.app.new_id()
    }

    pub(crate) fn read<T>(&self, work: impl FnMut(&mut Conn) -> Result<T>) -> Result<T> {
        self.app.db.read(work)
    }

    /// Runs `work` in a transaction. It is run again if it loses a race, so it must have no other effect.
    pub(crate) fn write<T>(&self, mut work: impl FnMut(&mut Conn) -> Result<T>) -> Result<T> {
        let outcome = self.app.db.write(|tx| {
            self.note_effect(tx)?;
            let value = work(tx)?;

            store::revocations::date_new(tx, self.now())?;

            // A request or an import that began before its environment's deletion must leave no row behind.
            store::environments::check_in_service(tx, &self.env.id)?;
            Ok(value)
        });

        self.app.outbox.ring_if_expected();
        self.app.webhooks.ring_if_expected();
        outcome
    }

    /// Marks the request's `Idempotency-Key` as used, in the transaction of its changes. No retry then repeats them, even
    /// if this node dies before it answers.
    fn note_effect(&self, tx: &mut Conn) -> Result<()> {
        let Some(held) = &self.idempotency else {
            return Ok(());
        };

        let stored = IdempotencyKey::lock_unscoped(tx, &held.id)?;
        let Some(mut stored) = stored.filter(|stored| stored.holder == held.holder) else {
            return Err(Code::Unavailable.because("A retry of this request has taken over."));
        };

        stored.took_effect = true;
        stored.save(tx)
    }

    /// A row of this environment, if there is one with that id.
    pub(crate) fn find<T: Scoped>(&self, conn: &mut Conn, id: &Id<T>) -> Result<Option<T>> {
        T::find(conn, &self.env.id, id)
    }

    /// As [`Ctx::find`], but a missing row is a 404.
    pub(crate) fn get<T: Scoped>(&self, conn: &mut Conn, id: &Id<T>) -> Result<T> {
        self.find(conn, id)?.ok_or_else(Error::not_found::<T>)
    }

    /// As [`Ctx::get`], and holds the row until the transaction ends.
    pub(crate) fn lock<T: Scoped>(&self, tx: &mut Conn, id: &Id<T>) -> Result<T> {
        T::lock(tx, &self.env.id, id)?.ok_or_else(Error::not_found::<T>)
    }

    pub(crate) fn lock_environment(&self, tx: &mut Conn) -> Result<Environment> {
        Environment::wait_for_pins(tx, &self.env.id)?;
        Environment::lock_unscoped(tx, &self.env.id)?.ok_or_else(Error::not_found::<Environment>)
    }

    /// A transaction that changes something which nodes keep in their catalog.
    pub(crate) fn change_environment<T>(
        &self,
        mut change: impl FnMut(&mut Conn, &mut Environment) -> Result<T>,
    ) -> Result<T> {
        self.write(|tx| {
            let mut environment = self.lock_environment(tx)?;
            let value = change(tx, &mut environment)?;

            environment.revision = rand::random();
            environment.save(tx)?;
            store::environments::announce_change(tx)?;

            Ok(value)
        })
    }

    /// Call it once for each event, in the transaction that causes it.
    pub(crate) fn record(&self, tx: &mut Conn, event: Event) -> Result<()> {
        audit(&self.app, tx, &self.env.id, &self.actor, self.ip, &event)?;
        (self.app.subscriber)(self, tx, &event)
    }
}

/// Writes an event to the audit log. Use [`Ctx::record`], unless the event is about the master key: no environment
/// opens until those have happened, so there is no [`Ctx`] yet.
pub(crate) fn audit(
    app: &App,
    tx: &mut Conn,
    environment: &Id<Environment>,
    actor: &Actor,
    ip: Option<IpAddr>,
    event: &Event,
) -> Result<()> {
    let Some(AuditEntry {
        action,
        target,
        data,
    }) = event.audit_entry()
    else {
        return Ok(());
    };

    let row = AuditEvent {
        id: app.new_id(),
        user_id: user_concerned(tx, event, target.as_deref(), &data)?,
        environment_id: environment.clone(),
        action,
        actor_kind: actor.kind,
        actor_id: actor.id.clone(),
        target_id: target.unwrap_or_else(|| environment.to_string()),
        ip_address: ip.map(|ip| ip.to_string()),
        data: Json(data),
        created_at: app.now(),
    };

    row.insert(tx)
}

/// The user whom an event names in its data, or whose one session it is about.
fn user_concerned(
    tx: &mut Conn,
    event: &Event,
    target: Option<&str>,
    data: &Value,
) -> Result<Option<Id<User>>> {
    if let Some(user) = data["user_id"].as_str() {
        return Ok(Some(user.into()));
    }

    let session_id = match (event, target) {
        (
            Event::SessionsEnded {
                sessions: [only], ..
            },
            _,
        ) => only.clone(),
        (_, Some(id)) if id.starts_with(Session::PREFIX) => id.into(),
        _ => return Ok(None),
    };

    Ok(Session::by_id(tx, &session_id)?.map(|session| session.user_id))
}
