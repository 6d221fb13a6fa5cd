//! Judging a token that Keywheel signed: its key, its times, and its session's row.

use serde_json::{Map, Value};

use crate::crypto::jwt::Unverified;
use crate::domain::sessions::Session;
use crate::domain::sessions::claims::{self, SessionView};
use crate::domain::time::{self, DAY, SECOND};
use crate::domain::users::User;
use crate::domain::{Code, Error, Id, Millis, Result, Text, text};
use crate::services::Ctx;
use crate::store::{self, Conn, session_view};

pub(crate) const UNKNOWN_KEY: &str = "unknown_key";

pub struct Verified {
    pub view: SessionView,
    pub claims: Map<String, Value>,
    pub expires_at: Millis,
}

/// How long a token counts as good.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    Expiry,
    /// For the `__session` cookie on Keywheel's own pages.
    ADayAfterIssue,
}

fn refusal(reason: &'static str, message: impl Into<Text>) -> Error {
    Code::Unauthenticated.because(message).with_reason(reason)
}

/// Every refusal is a 401 whose `reason` says why.
pub fn token(ctx: &Ctx, token: &str) -> Result<Verified> {
    check(ctx, token, Until::Expiry)
}

/// Checks that this environment signed a token of any kind, and ignores its times.
pub(crate) fn signed_here<'a>(ctx: &Ctx, token: &'a str) -> Result<Unverified<'a>> {
    let Some(token) = Unverified::parse(token) else {
        return Err(refusal(
            "malformed",
            text!("errors.session_token.malformed"),
        ));
    };
    let Some(verifier) = token
        .header_text("kid")
        .and_then(|kid| ctx.env.public_key(kid))
    else {
        return Err(refusal(
            UNKNOWN_KEY,
            text!("errors.session_token.unknown_key"),
        ));
    };

    if !token.is_signed_by(verifier) {
        return Err(refusal(
            "bad_signature",
            text!("errors.session_token.bad_signature"),
        ));
    }
    if token.text("iss") != Some(&ctx.env.location.url) {
        return Err(refusal(
            "wrong_issuer",
            text!("errors.session_token.wrong_issuer"),
        ));
    }

    Ok(token)
}

/// Returns when the token stops being good.
fn check_times(token: &Unverified, until: Until, now: Millis) -> Result<Millis> {
    let time_of = |claim| {
        let seconds = token.number(claim).unwrap_or_default();
        seconds.saturating_mul(SECOND)
    };
    let expires_at = match until {
        Until::Expiry => time_of("exp"),
        Until::ADayAfterIssue => time_of("iat").saturating_add(DAY),
    };

    if now >= expires_at {
        let message = text!(
            "errors.session_token.expired",
            time = time::readable(expires_at)
        );
        return Err(refusal("expired", message));
    }
    if now < time_of("nbf") {
        return Err(refusal(
            "not_yet_valid",
            text!("errors.session_token.not_yet_valid"),
        ));
    }

    Ok(expires_at)
}

pub(crate) fn check(ctx: &Ctx, token: &str, until: Until) -> Result<Verified> {
    let token = signed_here(ctx, token)?;
    let now = ctx.now();

    let expires_at = check_times(&token, until, now)?;
    if token.number("v") != Some(claims::VERSION.into()) {
        return Err(refusal(
            "wrong_kind",
            text!("errors.session_token.wrong_kind"),
        ));
    }

    let id: Id<Session> = token.text("sid").unwrap_or_default().into();
    let view = ctx.read(|conn| session_view::load(conn, &ctx.env.id, &id, None))?;
    let view = view.filter(|view| token.text("sub") == Some(view.session.user_id.as_str()));

    let Some(view) = view else {
        return Err(Code::SessionNotActive
            .because(text!("errors.session.gone"))
            .with_reason("session_not_active"));
    };
    view.session
        .check_live(now)
        .map_err(|error| error.with_reason("session_not_active"))?;

    Ok(Verified {
        view,
        claims: token.claims,
        expires_at,
    })
}

/// What a backend or an operator learns about a token.
pub struct Inspection {
    /// The header and the claims are as the token has them, whether or not it is good.
    pub header: Option<Map<String, Value>>,
    pub claims: Option<Map<String, Value>>,
    /// `None` for a good token. A pending session's token is not good, nor one that claims what its user has lost.
    pub refusal: Option<Error>,
}

/// Whether every item of the claim is among `held`.
pub(crate) fn is_within(claim: Option<&Value>, held: &[String]) -> bool {
    let Some(items) = claim.and_then(Value::as_array) else {
        return true;
    };

    items
        .iter()
        .all(|item| held.iter().any(|name| item == name))
}

/// Whether the user still has all that a token's `org` claims, if it has one.
pub(crate) fn holds_org(
    ctx: &Ctx,
    conn: &mut Conn,
    user: &Id<User>,
    claims: &Map<String, Value>,
) -> Result<bool> {
    let Some(org) = claims.get("org") else {
        return Ok(true);
    };

    let id = org["id"].as_str().unwrap_or_default().into();
    let Some(membership) = store::organizations::membership(conn, &id, user)? else {
        return Ok(false);
    };

    let role = ctx.get(conn, &membership.role_id)?;
    Ok(org["role"] == role.key && is_within(org.get("permissions"), &role.permissions))
}

/// Refuses a token of a pending session, or one that claims a role or a permission which its user has lost.
fn check_still_true(ctx: &Ctx, Verified { view, claims, .. }: &Verified) -> Result<()> {
    view.session
        .check_not_pending()
        .map_err(|error| error.with_reason("pending"))?;

    let user = &view.session.user_id;
    let is_true = ctx.read(|conn| {
        if !holds_org(ctx, conn, user, claims)? {
            return Ok(false);
        }

        // In a browser's token, `roles` can only be a custom claim, which may mean anything.
        let has_roles = view.session.client_id.is_none() && claims.contains_key("roles");
        Ok(!has_roles || is_within(claims.get("roles"), &ctx.get(conn, user)?.roles))
    })?;

    if !is_true {
        return Err(refusal(
            "outdated",
            "The user has lost a role or a permission that the token claims.",
        ));
    }

    Ok(())
}

pub fn inspect(ctx: &Ctx, text: &str) -> Result<Inspection> {
    let verdict = token(ctx, text).and_then(|verified| check_still_true(ctx, &verified));
    let refusal = match verdict {
        Err(fault) if fault.code == Code::Unavailable => return Err(fault),
        verdict => verdict.err(),
    };

    let (header, claims) = Unverified::parse(text)
        .map(|token| (token.header, token.claims))
        .unzip();

    Ok(Inspection {
        header,
        claims,
        refusal,
    })
}
