//! Tokens that come back: for userinfo, introspection (RFC 7662) and revocation (RFC 7009).

use serde_json::{Map, Value, json};

use super::clients::{self, Basic};
use super::tokens::{self, ACCESS_TOKEN_TYPE, Holder};
use super::{allowed_users, refresh};
use crate::domain::admin::audit::ActorKind;
use crate::domain::oauth::OAuthError::{
    InsufficientScope, InvalidClient, InvalidToken, UnauthorizedClient,
};
use crate::domain::oauth::Params;
use crate::domain::oauth::access::{self, Access, OPENID};
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::oauth::grant::Grant;
use crate::domain::revocations::RevocationKind;
use crate::domain::sessions::claims::SessionView;
use crate::domain::sessions::{Session, SessionKind, SessionStatus};
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::{Id, Millis, Result};
use crate::services::Ctx;
use crate::services::quotas::counters;
use crate::services::sessions::refresh_tokens::RefreshToken;
use crate::services::sessions::{self, verify};
use crate::store::sessions::SessionQuery;
use crate::store::{revocations, session_view};

/// A client's own token has no grant to end, so its `jti` is marked until it has expired.
const REVOKED: &str = "revoked access token";

struct AccessToken {
    claims: Map<String, Value>,
    client_id: String,
    jti: String,
    expires_at: Millis,
    is_current: bool,
    /// `None` for a token that a client got for itself.
    grant: Option<Id<Session>>,
}

impl AccessToken {
    /// Reads an access token that this environment signed, even one that has expired.
    fn read(ctx: &Ctx, text: &str) -> Option<Self> {
        let token = verify::signed_here(ctx, text)
            .ok()
            .filter(|token| token.header_text("typ") == Some(ACCESS_TOKEN_TYPE))?;
        let expires_at = token.number("exp")? * SECOND;
        let is_current =
            ctx.now() < expires_at && !is_ahead(token.number("iat")? * SECOND, ctx.now());

        Some(Self {
            client_id: token.text("client_id")?.to_owned(),
            jti: token.text("jti")?.to_owned(),
            expires_at,
            is_current,
            grant: token.text("sid").map(Id::from),
            claims: token.claims,
        })
    }

    /// The scopes and resources that the token claims.
    fn access(&self) -> Access {
        let scopes = self
            .claims
            .get("scope")
            .and_then(Value::as_str)
            .unwrap_or_default()
            .split_whitespace();

        let aud = &self.claims["aud"];
        let audiences = aud
            .as_array()
            .map_or(std::slice::from_ref(aud), Vec::as_slice)
            .iter();
        let resources = audiences
            .filter_map(Value::as_str)
            .filter(|audience| *audience != self.client_id);

        Access {
            scopes: scopes.map(str::to_owned).collect(),
            resources: resources.map(str::to_owned).collect(),
        }
    }

    /// Whether its application could still get such a token.
    fn is_still_allowed(&self, ctx: &Ctx, application: &Application) -> bool {
        let access = self.access();
        let resources = application.resources(&ctx.env.settings.oauth);

        let has_scopes = access.scopes.iter().all(|scope| application.may_ask(scope));
        let has_resources = access
            .resources
            .iter()
            .all(|resource| access::find_resource(&resources, resource).is_some());
        let has_grant_type = self.grant.is_some()
            || application
                .check_grant_type(GrantType::ClientCredentials)
                .is_ok();

        has_scopes && has_resources && has_grant_type
    }

    /// Whether the token is not revoked, and its user and its application still have all that it claims.
    fn is_still_valid(&self, ctx: &Ctx) -> Result<bool> {
        let application = clients::in_force(ctx, &self.client_id)?;
        let Some(application) = application.filter(|found| self.is_still_allowed(ctx, found))
        else {
            return Ok(false);
        };

        let Some(grant) = &self.grant else {
            return Ok(!ctx.read(|conn| counters::is_marked(ctx, conn, REVOKED, &self.jti))?);
        };
        let Some(view) = live_grant(ctx, grant)? else {
            return Ok(false);
        };

        ctx.read(|conn| {
            let user = ctx.get(conn, &view.session.user_id)?;

            Ok(verify::is_within(self.claims.get("groups"), &user.roles)
                && verify::holds_org(ctx, conn, &user.id, &self.claims)?
                && allowed_users::allows(conn, &application, &user)?)
        })
    }
}

fn live_grant(ctx: &Ctx, id: &Id<Session>) -> Result<Option<SessionView>> {
    let view = ctx.read(|conn| session_view::load(conn, &ctx.env.id, id, None))?;
    Ok(view.filter(|view| view.session.is_live(ctx.now())))
}

fn is_grant_of(session: &Session, application: &Application) -> bool {
    session.actor_id.as_deref() == Some(application.id.as_str())
}

pub fn userinfo(ctx: &Ctx, text: &str) -> Result<Map<String, Value>> {
    let token = AccessToken::read(ctx, text).filter(|token| token.is_current);
    let token = token.ok_or_else(|| {
        InvalidToken.because("This is not an OAuth access token of this issuer, or it has expired.")
    })?;

    let grant = token
        .grant
        .as_ref()
        .ok_or_else(|| InsufficientScope.because("A client's own token is about no user."))?;
    let view = live_grant(ctx, grant)?
        .ok_or_else(|| InvalidToken.because("The token's grant is over."))?;

    let access = token.access();
    let application = clients::in_force(ctx, &token.client_id)?;
    let Some(application) = application.filter(|found| token.is_still_allowed(ctx, found)) else {
        return Err(InvalidToken
            .because("The token has something that its application may no longer ask for."));
    };

    if !ctx.read(|conn| allowed_users::allows_id(ctx, conn, &application, &view.session.user_id))? {
        return Err(InvalidToken.because("The user may no longer use this application."));
    }
    if !access.has(OPENID) {
        return Err(InsufficientScope.because("The token does not have the scope openid."));
    }

    let grant = ctx.read(|conn| ctx.get(conn, &grant.as_str().into()))?;
    tokens::userinfo(
        ctx,
        &Holder {
            application: &application,
            grant: &grant,
            view: &view,
            access: &access,
        },
    )
}

/// A client learns about its own tokens, and about access tokens for its own `resources`.
pub fn introspect(ctx: &Ctx, basic: Option<&Basic>, params: &Params) -> Result<Value> {
    let application = clients::authenticate(ctx, basic, params, clients::get)?;
    if application.is_public() {
        return Err(InvalidClient.because("Only a confidential client may introspect."));
    }

    let text = params.required("token")?;
    if let Some(facts) = describe_access_token(ctx, &application, text)? {
        return Ok(facts);
    }
    if let Some(facts) = describe_refresh_token(ctx, &application, text)? {
        return Ok(facts);
    }

    Ok(json!({"active": false}))
}

/// Returns `None` unless the text is an active access token that the application may learn about.
fn describe_access_token(
    ctx: &Ctx,
    application: &Application,
    text: &str,
) -> Result<Option<Value>> {
    let Some(token) = AccessToken::read(ctx, text).filter(|token| token.is_current) else {
        return Ok(None);
    };

    let is_its_own =
        |resource: &String| access::find_resource(&application.rules.resources, resource).is_some();
    let may_learn =
        token.client_id == application.client_id || token.access().resources.iter().any(is_its_own);
    if !may_learn || !token.is_still_valid(ctx)? {
        return Ok(None);
    }

    let mut facts = Value::from(token.claims);
    facts["active"] = true.into();
    facts["token_type"] = "Bearer".into();
    Ok(Some(facts))
}

/// Returns `None` unless the text is a refresh token that the application could use now.
fn describe_refresh_token(
    ctx: &Ctx,
    application: &Application,
    text: &str,
) -> Result<Option<Value>> {
    let Ok(token) = RefreshToken::read(ctx, SessionKind::OAuth, text) else {
        return Ok(None);
    };
    let Some(SessionView { session, .. }) = live_grant(ctx, &token.session)? else {
        return Ok(None);
    };

    let is_usable = is_grant_of(&session, application)
        && token.generation >= session.refresh_generation
        && ctx.now() < token.expires_at
        && application
            .check_grant_type(GrantType::RefreshToken)
            .is_ok();
    if !is_usable {
        return Ok(None);
    }

    let mut grant: Grant = ctx.read(|conn| ctx.get(conn, &session.id.as_str().into()))?;
    if ctx
        .read(|conn| refresh::obstacle(ctx, conn, application, &grant, &session))?
        .is_some()
    {
        return Ok(None);
    }

    grant
        .access
        .scopes
        .retain(|scope| application.may_ask(scope));

    Ok(Some(json!({
        "active": true,
        "iss": ctx.env.location.url,
        "sub": session.user_id,
        "sid": session.id,
        "client_id": application.client_id,
        "scope": grant.access.scopes.join(" "),
        "iat": session.refreshed_at / SECOND,
        "exp": token.expires_at.min(session.expire_at) / SECOND,
    })))
}

fn revoke_own_token(ctx: &Ctx, jti: &str, expires_at: Millis) -> Result<()> {
    ctx.write(|tx| {
        if counters::is_marked(ctx, tx, REVOKED, jti)? {
            return Ok(());
        }

        counters::mark(ctx, tx, REVOKED, jti, expires_at - ctx.now())?;
        revocations::add(tx, &ctx.env.id, RevocationKind::AccessToken, jti)
    })
}

/// Either of a grant's tokens ends the whole grant, even after it has expired. Text that is no token is not an error.
pub fn revoke(ctx: &Ctx, basic: Option<&Basic>, params: &Params) -> Result<()> {
    let application = clients::authenticate(ctx, basic, params, clients::get)?;
    let text = params.required("token")?;
    let not_its_own = || UnauthorizedClient.because("The token was issued to another client.");

    let grant = match AccessToken::read(ctx, text) {
        Some(token) if token.client_id != application.client_id => return Err(not_its_own()),
        Some(AccessToken {
            grant: None,
            is_current: false,
            ..
        }) => return Ok(()),
        Some(AccessToken {
            grant: None,
            jti,
            expires_at,
            ..
        }) => {
            return revoke_own_token(ctx, &jti, expires_at);
        }
        Some(token) => token.grant,
        None => RefreshToken::read(ctx, SessionKind::OAuth, text)
            .ok()
            .map(|token| token.session),
    };

    let Some(grant) = grant else { return Ok(()) };
    let Some(SessionView { session, .. }) = live_grant(ctx, &grant)? else {
        return Ok(());
    };

    if !is_grant_of(&session, &application) {
        return Err(not_its_own());
    }

    let ctx = &ctx.acting_as(ActorKind::User.with_id(&session.user_id));
    ctx.write(|tx| {
        sessions::end(
            ctx,
            tx,
            SessionQuery::one(&grant),
            SessionStatus::Revoked,
            &grant,
        )
    })
}
