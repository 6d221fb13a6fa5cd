//! The signed-in user's own account: profile, password, sessions and authorized apps.

use serde::Deserialize;
use utoipa::ToSchema;

use super::envelope::{Enveloped, envelope_for};
use super::sessions;
use crate::domain::json::nullable;
use crate::domain::organizations::Organization;
use crate::domain::{Error, Id, Result};
use crate::http::framework::callers::{ActiveOrSupportSession, ActiveSession, AnySession};
use crate::http::framework::cookies;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Out, out};
use crate::http::framework::policy::Cors;
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::wire::{Array, AuthorizedApp, Deleted, Session, Side, User};
use crate::services::limits::rates::Limit;
use crate::services::oauth::consents;
use crate::services::profiles;
use crate::services::sessions::signed_in::Me;
use crate::services::sign_in::account::{self, AccountChanges, PasswordChange};

pub fn routes(routes: &mut Routes) {
    routes
        .get("/v1/me", "Read the signed-in user", read)
        .cors(Cors::FrontendAndEmbeds);
    routes
        .patch("/v1/me", "Change names and unsafe metadata", update)
        .cors(Cors::FrontendAndEmbeds);
    routes
        .delete("/v1/me", "Delete the account; needs a fresh proof", delete)
        .cors(Cors::FrontendAndEmbeds);
    routes
        .post(
            "/v1/me/change-password",
            "Change or set the password",
            change_password,
        )
        .limited(Limit::Attempts);

    routes.get(
        "/v1/me/sessions",
        "List the user's live sessions",
        list_sessions,
    );
    routes.post(
        "/v1/me/sessions/{session_id}/revoke",
        "End one of the user's sessions",
        revoke_session,
    );

    routes.get(
        "/v1/me/authorized-apps",
        "List the apps that the user has let in, newest first",
        list_apps,
    );
    routes.delete(
        "/v1/me/authorized-apps/{application_id}",
        "End an app's access",
        revoke_app,
    );

    routes.put(
        "/v1/me/active-organization",
        "Switch this session's organization",
        switch_organization,
    );
}

fn read(me: &AnySession, _: &Request, (): ()) -> Result<Out<User>> {
    let profile = profiles::get(&me.ctx, me.user_id())?;

    out(Side::Frontend.user(profile))
}

fn update(me: &ActiveSession, _: &Request, Body(changes): Body<AccountChanges>) -> Enveloped<User> {
    let profile = account::update(me, changes)?;

    envelope_for(me, Side::Frontend.user(profile))
}

/// The lines that clear `__session`. A caller with a token has no cookies to clear.
fn sign_out_cookies(me: &Me) -> Vec<String> {
    if me.client.is_some() {
        cookies::session(&me.ctx.env, None)
    } else {
        Vec::new()
    }
}

fn delete(me: &ActiveSession, _: &Request, (): ()) -> Enveloped<Deleted> {
    account::delete(me)?;

    envelope_for(me, Deleted::new("user", me.user_id()))?.with_cookies(sign_out_cookies(me))
}

fn change_password(
    me: &ActiveSession,
    _: &Request,
    Body(change): Body<PasswordChange>,
) -> Enveloped<User> {
    let profile = account::change_password(me, &change)?;

    envelope_for(me, Side::Frontend.user(profile))
}

fn list_sessions(me: &ActiveSession, _: &Request, (): ()) -> Result<Out<Array<Session>>> {
    let sessions = account::list_sessions(me)?;
    let sessions = sessions
        .into_iter()
        .map(|session| Side::Frontend.session(session));

    out(Array::from_iter(sessions))
}

fn revoke_session(me: &ActiveSession, request: &Request, (): ()) -> Enveloped<Session> {
    let id = request.id("session_id");
    let session = account::revoke_session(me, &id)?;
    let reply = envelope_for(me, Side::Frontend.session(session))?;

    if id != me.session().id {
        return Ok(reply);
    }

    reply.with_cookies(sign_out_cookies(me))
}

fn list_apps(me: &ActiveSession, _: &Request, (): ()) -> Result<Out<Array<AuthorizedApp>>> {
    let consents = consents::list(&me.ctx, me.user_id())?;

    out(Array::from_iter(
        consents.into_iter().map(AuthorizedApp::from),
    ))
}

fn revoke_app(me: &ActiveSession, request: &Request, (): ()) -> Enveloped<Deleted> {
    let id = request.id("application_id");
    consents::revoke(me, &id)?;

    envelope_for(me, Deleted::new("authorized_app", &id))
}

#[derive(Deserialize, ToSchema)]
struct ActiveOrganization {
    /// `null` for none.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>, required)]
    organization_id: Option<Option<Id<Organization>>>,
}

fn switch_organization(
    me: &ActiveOrSupportSession,
    _: &Request,
    Body(body): Body<ActiveOrganization>,
) -> Enveloped<Session> {
    if body.organization_id.is_none() {
        return Err(Error::missing("organization_id"));
    }

    sessions::touch_session(me, &body.organization_id)
}
