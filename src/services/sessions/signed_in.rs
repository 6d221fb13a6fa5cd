//! Who a signed-in caller is.

use super::verify::{self, Until};
use super::{clients, lifecycle};
use crate::domain::sessions::claims::SessionView;
use crate::domain::sessions::{Client, Session};
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Result, Secret, text};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::store::{Conn, Scoped};

/// A caller with a live session. It may be pending or delegated; [`Me::check`] says what it may do.
pub struct Me {
    /// With the user as its actor, or whoever has signed in as them.
    pub ctx: Ctx,
    pub view: SessionView,
    /// Only for a caller that showed its `__client` cookie.
    pub client: Option<Client>,
}

/// The least that a route asks of a session.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SessionNeed {
    /// Any live session, even a delegated one.
    Live,
    /// The user's own, though it may be pending.
    Own,
    /// The user's own, and not pending.
    Active,
    /// As `Own`, or a support session.
    OwnOrSupport,
    /// As `Active`, or a support session.
    ActiveOrSupport,
}

impl SessionNeed {
    /// The same need, for something that support may do too.
    pub fn or_support(self) -> Self {
        match self {
            Self::Own => Self::OwnOrSupport,
            Self::Active => Self::ActiveOrSupport,
            other => other,
        }
    }

    pub fn check(self, session: &Session) -> Result<()> {
        match self {
            Self::Live => Ok(()),
            Self::OwnOrSupport | Self::ActiveOrSupport if session.is_support() => Ok(()),
            Self::Own | Self::OwnOrSupport => session.check_not_delegated(),
            Self::Active | Self::ActiveOrSupport => {
                session.check_not_delegated()?;
                session.check_not_pending()
            }
        }
    }
}

impl Me {
    fn new(ctx: &Ctx, view: SessionView, client: Option<Client>) -> Self {
        let mut ctx = ctx.acting_as(view.session.actor());
        ctx.charges_for_webhooks = true;

        Self { ctx, view, client }
    }

    pub fn by_token(ctx: &Ctx, token: &str) -> Result<Self> {
        let verified = verify::token(ctx, token)?;
        Ok(Self::new(ctx, verified.view, None))
    }

    /// The caller in the named one of the client's sessions, or else in its current one.
    pub fn by_client(ctx: &Ctx, client: Client, session: Option<&Id<Session>>) -> Result<Self> {
        let view = ctx.read(|conn| {
            let session = match session {
                Some(id) => clients::own_session(ctx, conn, &client, id)?,
                None => clients::current_session(ctx, conn, &client)?.ok_or_else(signed_out)?,
            };

            session.check_live(ctx.now())?;
            lifecycle::view(ctx, conn, &session.id)
        })?;

        Ok(Self::new(ctx, view, Some(client)))
    }

    /// For Keywheel's own pages: a `__session` cookie that is good `until` then, whose live session belongs to this client.
    /// `None` if there is no such pair; only a fault is an error.
    pub fn by_page_cookies(
        ctx: &Ctx,
        client_cookies: &[Secret],
        session_cookies: &[Secret],
        until: Until,
    ) -> Result<Option<Self>> {
        let Some(client) = clients::find(ctx, client_cookies)? else {
            return Ok(None);
        };

        for cookie in session_cookies {
            match verify::check(ctx, cookie.expose(), until) {
                Ok(verified) if verified.view.session.client_id.as_ref() == Some(&client.id) => {
                    return Ok(Some(Self::new(ctx, verified.view, Some(client))));
                }
                Err(fault) if fault.code == Code::Unavailable => return Err(fault),
                _ => {}
            }
        }

        Ok(None)
    }

    pub fn session(&self) -> &Session {
        &self.view.session
    }

    pub fn user_id(&self) -> &Id<User> {
        &self.view.session.user_id
    }

    pub fn check(&self, need: SessionNeed) -> Result<()> {
        need.check(self.session())
    }

    /// A context whose webhooks don't count toward the user's rate. It is for a change that shuts a thief out, which the
    /// thief could otherwise prevent by using up that rate.
    pub(crate) fn uncharged_ctx(&self) -> Ctx {
        Ctx {
            charges_for_webhooks: false,
            ..self.ctx.clone()
        }
    }

    /// Counts a call toward one of the user's rates. Support has its own, so that it can't use up the user's.
    pub fn limit(&self, limit: Limit) -> Result<()> {
        if self.session().is_support() {
            return self.ctx.app.limits.check(limit, &self.session().id);
        }

        self.ctx.app.limits.check(limit, self.user_id())
    }

    /// Locks the user and the session, and checks again that the session is live and the user's own.
    pub(crate) fn lock(&self, tx: &mut Conn) -> Result<(User, Session)> {
        self.lock_meeting(tx, SessionNeed::Own)
    }

    pub(super) fn lock_meeting(&self, tx: &mut Conn, need: SessionNeed) -> Result<(User, Session)> {
        let user = User::lock(tx, &self.ctx.env.id, self.user_id())?.ok_or_else(signed_out)?;
        let session = self.ctx.lock(tx, &self.session().id)?;

        session.check_live(self.ctx.now())?;
        need.check(&session)?;

        Ok((user, session))
    }

    /// As [`Me::lock`], for a change that needs a recent proof.
    pub(crate) fn lock_fresh(&self, tx: &mut Conn) -> Result<(User, Session)> {
        let (user, session) = self.lock(tx)?;
        session.check_fresh(user.factors, &self.ctx.env.settings, self.ctx.now())?;

        Ok((user, session))
    }

    /// Checks the last step of an enrolment, given what [`Me::lock`] returned. If the user has a second factor by now, the
    /// session must have proved it, or an enrolment that was begun earlier would be a way past it.
    pub(crate) fn check_may_finish_enrolment(&self, user: &User, session: &Session) -> Result<()> {
        let settings = &self.ctx.env.settings;
        if user.factors.needs_second_step(settings) {
            session.check_fresh(user.factors, settings, self.ctx.now())
        } else {
            Ok(())
        }
    }

    /// Refuses early, by what the request has read. A change checks again under the lock, with [`Me::lock_fresh`].
    pub fn check_fresh(&self) -> Result<()> {
        self.session()
            .check_fresh(self.view.factors, &self.ctx.env.settings, self.ctx.now())
    }
}

fn signed_out() -> Error {
    Code::SessionNotActive.because(text!("errors.session.signed_out"))
}
