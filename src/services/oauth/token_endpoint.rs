//! The token endpoint, with its four grant types.

use super::clients::{self, Basic};
use super::tokens::{self, Holder, Tokens};
use super::{codes, device, refresh, registration};
use crate::crypto;
use crate::domain::oauth::OAuthError::{InvalidGrant, InvalidRequest, UnsupportedGrantType};
use crate::domain::oauth::access::{self, Access};
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::oauth::grant::{Authorization, Grant, Requested};
use crate::domain::oauth::{Params, redirect_uri};
use crate::domain::sessions::SessionKind;
use crate::domain::time::SECOND;
use crate::domain::{Millis, Result};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::sessions;
use crate::services::sessions::refresh_tokens::RefreshToken;

/// Off-the-shelf clients refresh from several tabs or processes at once.
const REFRESH_GRACE: Millis = 30 * SECOND;

pub fn answer(ctx: &Ctx, basic: Option<&Basic>, params: &Params) -> Result<Tokens> {
    let unsupported = |expected| {
        UnsupportedGrantType.because(format!("grant_type is not supported; {expected}."))
    };
    let grant_type: GrantType = params
        .required("grant_type")?
        .parse()
        .map_err(unsupported)?;

    let application = &clients::authenticate(ctx, basic, params, clients::get)?;
    application.check_grant_type(grant_type)?;

    match grant_type {
        GrantType::AuthorizationCode => {
            let code = codes::find(ctx, application, grant_type, params.required("code")?)?;
            check_holder(&code.request, params)?;
            let sent_to = code.request.redirect_uri.as_ref();
            if !sent_to.is_some_and(|uri| application.has_callback(uri)) {
                return Err(InvalidGrant
                    .because("The code was sent to a callback URL that has been removed."));
            }

            redeem(ctx, application, &code, params)
        }
        GrantType::DeviceCode => {
            let code = device::poll(ctx, application, params.required("device_code")?)?;
            redeem(ctx, application, &code, params)
        }
        GrantType::RefreshToken => refresh(ctx, application, params),
        GrantType::ClientCredentials => for_client_itself(ctx, application, params),
    }
}

/// Checks that the code is sent by whoever asked for it. A failure spends nothing and revokes nothing, or a stolen code
/// alone would be enough to spoil a sign-in.
fn check_holder(request: &Requested, params: &Params) -> Result<()> {
    // RFC 7636 allows only `-._~`, but clients also send Base64 with its padding. That is no easier to guess.
    let is_verifier = |text: &str| {
        (43..=128).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
    };

    match (&request.code_challenge, params.get("code_verifier")?) {
        (None, None) => {}
        (Some(challenge), Some(verifier))
            if is_verifier(verifier) && crypto::same(challenge, crypto::hash(verifier)) => {}
        (Some(_), Some(_)) => {
            return Err(InvalidGrant.because(
                "code_verifier does not match the code_challenge, or has under 43 characters.",
            ));
        }
        (Some(_), None) => {
            return Err(InvalidGrant
                .because("code_verifier is required, since the request had a code_challenge."));
        }
        (None, Some(_)) => {
            return Err(InvalidGrant
                .because("code_verifier is given, but the request had no code_challenge."));
        }
    }

    match params.get("redirect_uri")? {
        // OAuth 2.1 no longer asks for the `redirect_uri` here, since PKCE does its job.
        None if request.code_challenge.is_some() || !request.names_redirect_uri => Ok(()),
        None => Err(InvalidRequest.because("redirect_uri is required.")),
        Some(given)
            if request
                .redirect_uri
                .as_ref()
                .is_some_and(|asked| redirect_uri::is_same(asked, given)) =>
        {
            Ok(())
        }
        Some(_) => {
            Err(InvalidGrant
                .because("redirect_uri differs from the one that the code was sent to."))
        }
    }
}

/// The part of a grant that this token is for: the request's resources, of what the application may still ask for.
fn narrowed(
    ctx: &Ctx,
    application: &Application,
    granted: &Access,
    params: &Params,
) -> Result<Access> {
    let allowed = application.resources(&ctx.env.settings.oauth);
    let mut usable = granted.clone();
    usable.scopes.retain(|scope| application.may_ask(scope));
    usable
        .resources
        .retain(|resource| access::find_resource(&allowed, resource).is_some());

    if usable.resources.is_empty() && !granted.resources.is_empty() {
        return Err(
            InvalidGrant.because("The application may no longer use the grant's resources.")
        );
    }

    // A first-party app would get any of its resources without a question, except in the device flow.
    let is_never_asked = application.first_party
        && !application
            .rules
            .grant_types
            .contains(&GrantType::DeviceCode);
    let choice = if is_never_asked && granted.resources.is_empty() {
        &allowed
    } else {
        &usable.resources
    };

    let resources = access::asked_resources(params, choice)?;
    if !resources.is_empty() {
        usable.resources = resources;
    }

    Ok(usable)
}

/// Turns an approved code into a grant, and signs its first tokens.
fn redeem(
    ctx: &Ctx,
    application: &Application,
    code: &Authorization,
    params: &Params,
) -> Result<Tokens> {
    let Requested {
        access: granted,
        nonce,
        ..
    } = &*code.request;
    let access = narrowed(ctx, application, granted, params)?;
    codes::check_before_locking(ctx, code)?;

    let (grant, view) = ctx.write(|tx| {
        let grant = codes::redeem(ctx, tx, application, code)?;
        let view = sessions::view(ctx, tx, &grant.session_id())?;

        Ok((grant, view))
    })?;

    let holder = Holder {
        application,
        grant: &grant,
        view: &view,
        access: &access,
    };
    Ok(Tokens {
        refresh_token: refresh::token(ctx, application, &grant, &view.session)?,
        ..tokens::for_grant(ctx, &holder, nonce.as_deref())?
    })
}

/// What the refreshed token is for.
fn access_after_refresh(
    ctx: &Ctx,
    application: &Application,
    grant: &Grant,
    params: &Params,
) -> Result<Access> {
    let mut access = narrowed(ctx, application, &grant.access, params)?;

    // A client that repeats its first request's scopes loses the same ones again. It can't add any.
    if let Some(fewer) = access::asked_scopes(params, |scope| application.may_ask(scope))? {
        access::check_scopes(&fewer, |scope| access.has(scope))?;
        access.scopes = fewer;
    }

    tokens::try_own_claims(ctx, application, grant)?;
    Ok(access)
}

fn refresh(ctx: &Ctx, application: &Application, params: &Params) -> Result<Tokens> {
    let token = RefreshToken::read(ctx, SessionKind::OAuth, params.required("refresh_token")?)?;
    token.check_before_locking(ctx)?;

    // A grant's access never changes, so it is worked out here, which keeps the request's text out of the transaction.
    // Its refusal waits until the token is judged, so that a replay is noticed whatever it asks for.
    let grant_id = token.session.as_str().into();
    let access = access_after_refresh(
        ctx,
        application,
        &ctx.read(|conn| ctx.get(conn, &grant_id))?,
        params,
    );

    let (grant, view, access) = ctx.write(|tx| {
        let (ctx, session) = token.lock(ctx, tx)?;
        let grant: Grant = ctx.get(tx, &grant_id)?;

        // These checks come before the token is judged, so that another client can neither spend it nor have its grant
        // revoked.
        if session.actor_id.as_deref() != Some(application.id.as_str()) {
            return Err(InvalidGrant.because("The refresh token was issued to another client."));
        }
        if let Some(obstacle) = refresh::obstacle(&ctx, tx, application, &grant, &session)? {
            return Err(obstacle);
        }

        token.spend(
            &ctx,
            tx,
            session,
            REFRESH_GRACE,
            application.refresh_lifetime(&grant.access),
        )?;
        registration::note_use(&ctx, tx, application)?;

        let view = sessions::view(&ctx, tx, &token.session)?;
        Ok((grant, view, access.clone()?))
    })?;

    sessions::activity::record_user(ctx, &view.session);

    let holder = Holder {
        application,
        grant: &grant,
        view: &view,
        access: &access,
    };
    Ok(Tokens {
        refresh_token: refresh::token(ctx, application, &grant, &view.session)?,
        ..tokens::for_grant(ctx, &holder, None)?
    })
}

/// The client credentials grant. The standard scopes are about a user, so the client gets only scopes of its own.
fn for_client_itself(ctx: &Ctx, application: &Application, params: &Params) -> Result<Tokens> {
    ctx.app.limits.check(Limit::Mints, &application.id)?;

    let scopes = access::asked_scopes(params, |scope| application.may_ask_for_itself(scope))?
        .unwrap_or_else(|| application.own_scopes());
    let resources =
        access::asked_resources(params, &application.resources(&ctx.env.settings.oauth))?;

    tokens::for_client(ctx, application, &Access { scopes, resources })
}
