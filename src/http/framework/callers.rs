//! Who may call a route. A handler's first argument is one of these, so no route can forget to ask.

use std::ops::Deref;

use super::cookies::CLIENT;
use super::idempotency;
use super::prefix::nothing_here;
use super::reply::Reply;
use super::request::Request;
use crate::domain::keys::api_key::ApiKeyKind;
use crate::domain::keys::verifier::Verifier;
use crate::domain::sessions::{Client, Session};
use crate::domain::{Error, Id, Result};
use crate::services::Ctx;
use crate::services::keys::{api_keys, verifiers};
use crate::services::limits::rates::Limit;
use crate::services::sessions::clients;
use crate::services::sessions::signed_in::{Me, SessionNeed};

pub trait Caller: Sized {
    /// The OpenAPI security schemes, any one of which will do. An empty name means that none is needed.
    const SCHEMES: &[&str];
    const TAKES_IDEMPOTENCY_KEY: bool = false;

    fn identify(request: &Request) -> Result<Self>;

    /// Runs the route's handler for this caller.
    fn serve(self, _: &Request, handler: impl FnOnce(&Self) -> Result<Reply>) -> Result<Reply> {
        handler(&self)
    }
}

/// Defines a caller that wraps one value, from its OpenAPI security schemes and the way to identify it.
macro_rules! caller {
    ($(#[$doc:meta])* $name:ident($inner:ty), $schemes:expr, |$request:ident| $identify:expr) => {
        $(#[$doc])*
        pub struct $name($inner);

        impl Deref for $name {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.0
            }
        }

        impl Caller for $name {
            const SCHEMES: &[&str] = $schemes;

            fn identify($request: &Request) -> Result<Self> {
                $identify.map(Self)
            }
        }
    };
}

const USER_SCHEMES: &[&str] = &["sessionToken", "clientCookie"];

caller!(
    /// Anyone at all. The route takes no cookie, or checks its cookie itself.
    Anyone(Ctx), &[], |request| request.ctx()
);

/// The holder of a secret key, which also picks the environment.
pub struct Backend(Ctx);

impl Deref for Backend {
    type Target = Ctx;

    fn deref(&self) -> &Ctx {
        &self.0
    }
}

impl Caller for Backend {
    const SCHEMES: &[&str] = &["secretKey"];
    const TAKES_IDEMPOTENCY_KEY: bool = true;

    fn identify(request: &Request) -> Result<Self> {
        if request.prefix.names_an_environment() {
            return Err(nothing_here());
        }

        let anonymous = request.ctx()?;
        let secret = request.bearer().unwrap_or_default();
        let (ctx, key) = api_keys::authenticate(&anonymous, ApiKeyKind::Secret, secret)?;
        key.check_scope(request.scope)?;

        Ok(Self(ctx))
    }

    fn serve(
        self,
        request: &Request,
        handler: impl FnOnce(&Self) -> Result<Reply>,
    ) -> Result<Reply> {
        idempotency::run(self.0, request, |ctx| handler(&Self(ctx)))
    }
}

/// The holder of a verifier's key.
pub struct Verifying {
    pub ctx: Ctx,
    pub verifier: Id<Verifier>,
}

impl Caller for Verifying {
    const SCHEMES: &[&str] = &["verifierKey"];

    fn identify(request: &Request) -> Result<Self> {
        let ctx = request.ctx()?;
        let verifier = verifiers::authenticate(&ctx.env, request.bearer().unwrap_or_default())?;

        Ok(Self { ctx, verifier })
    }
}

caller!(
    /// Any live session, even a delegated one.
    AnySession(Me), USER_SCHEMES, |request| with_session(request, SessionNeed::Live)
);

caller!(
    /// The user's own session, even a pending one.
    OwnSession(Me), USER_SCHEMES, |request| with_session(request, SessionNeed::Own)
);

caller!(
    /// The user's own session, if it owes no second factor.
    ActiveSession(Me), USER_SCHEMES, |request| with_session(request, SessionNeed::Active)
);

caller!(
    /// As [`ActiveSession`], or a support session. It is for the few changes that support may make.
    ActiveOrSupportSession(Me), USER_SCHEMES, |request| with_session(request, SessionNeed::ActiveOrSupport)
);

caller!(
    /// The holder of the session in the path, even a pending one.
    SessionHolder(Me), USER_SCHEMES, |request| with_session_in_path(request)
);

/// A browser on an allowed origin, which may have no client yet.
pub struct Visitor {
    pub ctx: Ctx,
    pub client: Option<Client>,
}

impl Caller for Visitor {
    const SCHEMES: &[&str] = &["", "clientCookie"];

    fn identify(request: &Request) -> Result<Self> {
        let ctx = on_allowed_origin(request)?;
        let client = clients::find(&ctx, &request.cookies(CLIENT))?;

        Ok(Self { ctx, client })
    }
}

/// A browser on an allowed origin, with a client.
pub struct Browser {
    pub ctx: Ctx,
    pub client: Client,
}

impl Caller for Browser {
    const SCHEMES: &[&str] = &["clientCookie"];

    fn identify(request: &Request) -> Result<Self> {
        let ctx = on_allowed_origin(request)?;
        let client = clients::authenticate(&ctx, &request.cookies(CLIENT))?;

        Ok(Self { ctx, client })
    }
}

caller!(
    /// A browser on an allowed origin, whose cookie the service checks in the same read as the session.
    Minter(Ctx), &["clientCookie"], |request| on_allowed_origin(request)
);

fn on_allowed_origin(request: &Request) -> Result<Ctx> {
    let ctx = request.ctx()?;
    request.check_origin(&ctx.env)?;

    Ok(ctx)
}

/// Finds the user by their bearer token or their cookie. If there is a token, the cookie is ignored.
fn signed_in(request: &Request, session: Option<&Id<Session>>) -> Result<Me> {
    if let Some(token) = request.bearer() {
        return Me::by_token(&request.ctx()?, token);
    }

    let Browser { ctx, client } = Browser::identify(request)?;

    Me::by_client(&ctx, client, session)
}

/// The signed-in user, if their session meets `need`. Support may read whatever the user may. A write counts against
/// the user's limit on changes.
fn with_session(request: &Request, need: SessionNeed) -> Result<Me> {
    let me = signed_in(request, None)?;

    if request.method.is_safe() {
        me.check(need.or_support())?;
    } else {
        me.check(need)?;
        me.limit(Limit::Changes)?;
    }

    Ok(me)
}

fn with_session_in_path(request: &Request) -> Result<Me> {
    let id = request.id("session_id");
    let me = signed_in(request, Some(&id))?;
    me.check(SessionNeed::Own)?;

    if me.session().id != id {
        return Err(Error::not_found::<Session>());
    }

    Ok(me)
}
