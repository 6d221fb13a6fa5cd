//! Session tokens: one read, one signature, no write. Custom claims also read the user and the organization.

use serde::Serialize;

use super::clients::{self, is_owner};
use super::custom_claims::Subject;
use super::mint_reads::{MintReads, Wanted};
use super::signed_in::SessionNeed;
use super::{activity, grace_cookies};
use crate::domain::organizations::{Organization, not_a_member};
use crate::domain::sessions::claims::{Claims, SessionView};
use crate::domain::sessions::{Activity, Session, SessionKind, SessionStatus};
use crate::domain::{Code, Error, Id, Millis, Result, Secret, text};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::store::session_view;

pub struct Mint {
    pub session_id: Id<Session>,
    /// `None` for the session's own organization, `Some(None)` for none.
    pub organization_id: Option<Option<Id<Organization>>>,
    /// The name of a JWT template, for its token in place of a session token.
    pub template: Option<String>,
}

pub struct Minted {
    pub jwt: String,
    /// `None` unless this mint renews the `__session` cookie.
    pub cookie: Option<SessionCookie>,
}

/// A value for the `__session` cookie, with the pass that lets a node renew it during an outage.
pub struct SessionCookie {
    pub token: String,
    pub grace_pass: Option<String>,
}

impl Mint {
    /// The requested organization as the store takes it, where `""` means none.
    fn organization(&self) -> Option<&str> {
        self.organization_id
            .as_ref()
            .map(|wanted| wanted.as_ref().map_or("", Id::as_str))
    }

    fn read(&self, ctx: &Ctx) -> Result<Option<SessionView>> {
        ctx.read(|conn| {
            session_view::load(conn, &ctx.env.id, &self.session_id, self.organization())
        })
    }

    /// Mints in the usual case, and never blocks. The environment was loaded at `revision`, and the one read also proves
    /// that it is still current. On `None` the caller tries [`Mint::for_browser`], which reads more to find the cause.
    pub async fn try_fast_path(
        &self,
        ctx: &Ctx,
        revision: Option<i64>,
        reads: &MintReads,
        cookies: &[Secret],
    ) -> Result<Option<Minted>> {
        let needs_facts = self.template.is_some() || !ctx.env.settings.sessions.claims.is_empty();
        let organization = self.organization().map(str::to_owned);
        let wanted = Wanted {
            session: self.session_id.clone(),
            organization,
            needs_facts,
        };

        let Some(view) = reads.read(wanted, ctx.ip).await? else {
            return Ok(None);
        };

        let now = ctx.now();
        let is_current =
            revision == Some(view.revision) && view.session.environment_id == ctx.env.id;
        let needs_write =
            view.session.activity(&ctx.env.settings.sessions, now) == Activity::WriteThrough;
        if !is_current
            || needs_write
            || needs_facts != view.facts.is_some()
            || !is_owner(&view, cookies)
        {
            return Ok(None);
        }

        self.issue_within_rate(ctx, &view, now).map(Some)
    }

    pub fn for_browser(&self, ctx: &Ctx, cookies: &[Secret]) -> Result<Minted> {
        if let Some(view) = self.read(ctx)?.filter(|view| is_owner(view, cookies)) {
            return self.issue_within_rate(ctx, &view, ctx.now());
        }

        // The mint is refused. These reads only find out which refusal is right.
        let client = clients::authenticate(ctx, cookies)?;
        ctx.read(|conn| clients::own_session(ctx, conn, &client, &self.session_id))?
            .check_live(ctx.now())?;
        Err(Error::not_found::<Session>())
    }

    pub fn for_backend(&self, ctx: &Ctx) -> Result<Minted> {
        let Some(view) = self.read(ctx)? else {
            // A session that has outlived its user is a 401, like any other dead one.
            ctx.read(|conn| ctx.get(conn, &self.session_id))?
                .check_live(ctx.now())?;
            return Err(Error::not_found::<Session>());
        };

        view.session.check_live(ctx.now())?;
        SessionNeed::OwnOrSupport.check(&view.session)?;

        // `azp` names a browser's origin, never a backend's.
        let without_origin = Ctx {
            origin: None,
            ..ctx.clone()
        };
        self.issue(&without_origin, &view, ctx.now())
    }

    fn issue_within_rate(&self, ctx: &Ctx, view: &SessionView, now: Millis) -> Result<Minted> {
        view.session.check_live(now)?;
        ctx.app.limits.check(Limit::Mints, &self.session_id)?;

        self.issue(ctx, view, now)
    }

    fn issue(&self, ctx: &Ctx, view: &SessionView, now: Millis) -> Result<Minted> {
        let session = &view.session;
        session.check_live(now)?;
        if let Some(Some(_)) = self.organization_id {
            session.check_not_pending()?;
            view.org.as_ref().ok_or_else(not_a_member)?;
        }

        activity::record(ctx, session, now)?;
        if let Some(name) = &self.template {
            return Ok(Minted {
                jwt: from_template(ctx, view, name)?,
                cookie: None,
            });
        }

        let mut claims = session_claims(ctx, view, now);
        add_custom_claims(ctx, view, &mut claims)?;
        claims.azp = ctx.origin.as_deref();
        let jwt = sign(ctx, view, &claims)?;

        // The cookie holds the current session's token for its own organization, and no other.
        let renews_cookie = view.is_current
            && self
                .organization_id
                .as_ref()
                .is_none_or(|wanted| *wanted == session.organization_id);
        let cookie = if renews_cookie {
            Some(cookie_with(ctx, view, claims, &jwt, now)?)
        } else {
            None
        };

        Ok(Minted { jwt, cookie })
    }
}

fn from_template(ctx: &Ctx, view: &SessionView, name: &str) -> Result<String> {
    SessionNeed::Active.check(&view.session)?;

    let template = ctx
        .env
        .templates
        .iter()
        .find(|template| template.name == name);
    let Some(template) = template else {
        let message = text!(
            "errors.session_token.unknown_template",
            name = format!("{name:.64}")
        );
        return Err(Code::NotFound.because(message));
    };

    let claims = Subject::of(view).template_claims(ctx, template)?;
    sign(ctx, view, &claims)
}

/// A pending session's token has no `aud` and no custom claims, because other vendors' verifiers don't look at `sts`.
fn session_claims<'a>(ctx: &'a Ctx, view: &'a SessionView, now: Millis) -> Claims<'a> {
    let settings = &ctx.env.settings.sessions;
    let mut claims = Claims::new(
        &ctx.env.location.url,
        view,
        settings.token_lifetime_seconds,
        now,
    );

    claims.aud = settings
        .audience
        .as_deref()
        .filter(|_| view.session.status == SessionStatus::Active);
    claims
}

fn add_custom_claims(ctx: &Ctx, view: &SessionView, claims: &mut Claims) -> Result<()> {
    if view.session.status == SessionStatus::Active {
        claims.extra = Subject::of(view).session_claims(ctx)?;
    }

    // In a token session, `roles` must be the user's own, because `tokens/verify` checks them. No custom claim may set it.
    if view.session.kind == SessionKind::Token {
        claims.extra.remove("roles");
    }

    Ok(())
}

/// The one signer, for every kind of session.
pub(crate) fn sign(ctx: &Ctx, view: &SessionView, claims: &impl Serialize) -> Result<String> {
    ctx.app.metrics.minted(view.session.kind);
    ctx.app.hasher.note_mint();

    ctx.env.signer.sign(claims)
}

pub fn cookie(ctx: &Ctx, view: &SessionView) -> Result<SessionCookie> {
    let now = ctx.now();
    let mut claims = session_claims(ctx, view, now);

    match add_custom_claims(ctx, view, &mut claims) {
        // Claims that are too large would not fit anyway, and must not keep the user from signing in.
        Err(error) if error.code == Code::ParamInvalid => {
            let jwt = sign(ctx, view, &claims)?;
            let token = fit_cookie(ctx, view, claims, &jwt)?;

            return Ok(SessionCookie {
                token,
                grace_pass: None,
            });
        }
        outcome => outcome?,
    }

    let jwt = sign(ctx, view, &claims)?;
    cookie_with(ctx, view, claims, &jwt, now)
}

/// `jwt` is the token that has these claims.
fn cookie_with(
    ctx: &Ctx,
    view: &SessionView,
    claims: Claims,
    jwt: &str,
    now: Millis,
) -> Result<SessionCookie> {
    Ok(SessionCookie {
        grace_pass: grace_cookies::pass(ctx, view, &claims, jwt, now)?,
        token: fit_cookie(ctx, view, claims, jwt)?,
    })
}

/// Returns `jwt` if it fits in a cookie. Otherwise signs it again without its custom claims, and then without `org`.
fn fit_cookie(ctx: &Ctx, view: &SessionView, mut claims: Claims, jwt: &str) -> Result<String> {
    if jwt.len() <= ctx.env.session_cookie_room {
        return Ok(jwt.to_owned());
    }

    if !claims.extra.is_empty() {
        claims.extra.clear();
        tracing::warn!(session = %view.session.id, "the __session cookie would pass 4096 bytes, so its token leaves out sessions.claims");
        let smaller = sign(ctx, view, &claims)?;
        return fit_cookie(ctx, view, claims, &smaller);
    }

    claims.org = None;
    tracing::warn!(session = %view.session.id, "the __session cookie would pass 4096 bytes, so its token leaves out org");
    sign(ctx, view, &claims)
}
