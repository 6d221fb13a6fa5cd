//! An application asks for its user to be signed out (OpenID Connect RP-Initiated Logout).

use super::clients;
use super::hint::{Hint, IdToken};
use crate::domain::Result;
use crate::domain::admin::audit::ActorKind;
use crate::domain::oauth::OAuthError::InvalidRequest;
use crate::domain::oauth::grant::Grant;
use crate::domain::oauth::{Params, redirect_uri};
use crate::domain::sessions::SessionStatus;
use crate::services::Ctx;
use crate::services::sessions::signed_in::Me;
use crate::services::sessions::{self, browser};
use crate::store::sessions::SessionQuery;

/// A logout request that has been checked.
pub struct Logout {
    hint: Option<IdToken>,
    /// Where the browser goes afterwards, with the `state` added.
    pub redirect: Option<String>,
    /// Whether the browser may be sent there without a click.
    pub is_trusted: bool,
}

impl Logout {
    /// A bad hint is no error: the user is asked, and can still sign out. But the browser is then led back to the
    /// client only if the hint's fault is that its key is no longer published.
    pub fn read(ctx: &Ctx, params: &Params) -> Result<Self> {
        let mut client_id = params.get("client_id")?.map(str::to_owned);
        let mut hint = None;

        match params
            .get("id_token_hint")?
            .map(|text| Hint::read(ctx, text))
        {
            Some(Hint::Verified(token)) => {
                if client_id.is_some_and(|named| named != token.client_id) {
                    return Err(InvalidRequest
                        .because("client_id is not the client that id_token_hint was issued to."));
                }
                client_id = Some(token.client_id.clone());
                hint = Some(token);
            }
            // Such a hint can still name the client, which is no more than the `client_id` parameter does.
            Some(Hint::UnknownKey(token)) => {
                client_id = client_id.or(token.map(|token| token.client_id))
            }
            Some(Hint::Invalid) => client_id = None,
            None => {}
        }

        let asked = params.get("post_logout_redirect_uri")?;
        let (Some(asked), Some(client_id)) = (asked, client_id) else {
            return Ok(Self {
                hint,
                redirect: None,
                is_trusted: false,
            });
        };

        let application = clients::get(ctx, &client_id)?;
        let mut registered = application
            .rules
            .post_logout_redirect_urls
            .iter()
            .chain(&application.rules.callback_urls);
        if !registered.any(|registered| redirect_uri::matches(registered, asked)) {
            let problem = format!(
                "The post_logout_redirect_uri {asked:.200} is not among the application's URLs."
            );
            return Err(InvalidRequest.because(problem));
        }

        let state = params.get("state")?.map(|state| ("state", state));
        let redirect = redirect_uri::with_params(asked, state);

        Ok(Self {
            hint,
            is_trusted: application.is_trusted_at(asked),
            redirect: Some(redirect),
        })
    }

    /// The session of this browser that the hint came from, which need not be the `current` one. Any site can send a
    /// browser here, so no other is ended without a question.
    pub fn hinted_session(&self, current: &Me) -> Result<Option<Me>> {
        let Some(hint) = &self.hint else {
            return Ok(None);
        };
        let Some(client) = &current.client else {
            return Ok(None);
        };

        let ctx = &current.ctx;
        let grant: Option<Grant> = ctx.read(|conn| ctx.find(conn, &hint.grant.as_str().into()))?;
        let Some(grant) = grant else { return Ok(None) };

        Ok(Me::by_client(ctx, client.clone(), Some(&grant.browser_session_id)).ok())
    }

    /// Ends the browser's session, and the hint's grant if it is that user's: an ID token alone, which may have come from
    /// a log, ends nothing. Other applications' grants go on.
    pub fn carry_out(&self, ctx: &Ctx, me: Option<&Me>) -> Result<()> {
        if let Some(IdToken { grant, user_id, .. }) = &self.hint
            && me.is_some_and(|me| me.user_id() == user_id && !me.session().is_support())
        {
            let ctx = &ctx.acting_as(ActorKind::User.with_id(user_id));
            ctx.write(|tx| {
                sessions::end(
                    ctx,
                    tx,
                    SessionQuery::one(grant),
                    SessionStatus::Ended,
                    grant,
                )
            })?;
        }

        if let Some(me) = me
            && let Some(client) = &me.client
        {
            browser::sign_out(ctx, client, &me.session().id, SessionStatus::Ended)?;
        }

        Ok(())
    }
}
