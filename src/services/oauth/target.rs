//! Where the answer to an authorization request goes, and in which way.

use super::{clients, consents};
use crate::domain::base::origin;
use crate::domain::oauth::OAuthError::{self, InvalidRequest};
use crate::domain::oauth::application::Application;
use crate::domain::oauth::{Params, redirect_uri};
use crate::domain::{Error, Result};
use crate::services::Ctx;
use crate::services::sessions::signed_in::Me;

pub const RESPONSE_MODES: [&str; 2] = ["query", "form_post"];

/// A code or an error, on its way back to the client.
pub struct Answer {
    pub redirect_uri: String,
    pub params: Vec<(&'static str, String)>,
    /// Whether the client wants it as a posted form, and not in the query.
    pub is_posted: bool,
}

impl Answer {
    /// The redirect URI, with the answer in its query.
    pub fn url(&self) -> String {
        let params = self
            .params
            .iter()
            .map(|(name, value)| (*name, value.as_str()));

        redirect_uri::with_params(&self.redirect_uri, params)
    }
}

/// A known client, and one of its redirect URIs. Until there is one, no error may be redirected.
pub struct Target {
    pub application: Application,
    pub redirect_uri: String,
    state: Option<String>,
    is_posted: bool,
}

impl Target {
    pub fn read(ctx: &Ctx, params: &Params) -> Result<Self> {
        let application = clients::get_current(ctx, params.required("client_id")?)?;
        let callback_urls = application.rules.callback_urls.as_slice();
        let redirect_uri = match (params.get("redirect_uri")?, callback_urls) {
            (Some(asked), _) if application.has_callback(asked) => asked.to_owned(),
            (Some(asked), _) => {
                return Err(InvalidRequest.because(format!(
                    "The redirect_uri {asked:.200} is not among the application's callback URLs."
                )));
            }
            (None, [only]) => only.clone(),
            (None, _) => return Err(InvalidRequest.because("redirect_uri is required.")),
        };

        // These refusals are not redirected, since such a client would not look for them in the query (OpenID Connect
        // Core, 3.1.2.6).
        let is_posted = match params.get("response_mode")? {
            None | Some("query") => false,
            Some("form_post") if origin::web_url(&redirect_uri).is_some() => true,
            Some("form_post") => {
                return Err(
                    InvalidRequest.because("form_post needs an http or https redirect_uri.")
                );
            }
            Some(_) => return Err(InvalidRequest.because("response_mode is query or form_post.")),
        };

        Ok(Self {
            application,
            redirect_uri,
            is_posted,
            state: params.all("state").first().map(|state| state.to_string()),
        })
    }

    /// These parameters, with the `state` and `iss` that every answer has.
    pub(super) fn answer(&self, ctx: &Ctx, mut params: Vec<(&'static str, String)>) -> Answer {
        if let Some(state) = &self.state {
            params.push(("state", state.clone()));
        }
        params.push(("iss", ctx.env.location.url.clone()));

        Answer {
            redirect_uri: self.redirect_uri.clone(),
            params,
            is_posted: self.is_posted,
        }
    }

    /// The answer that takes an error back to the client.
    pub fn refusal(&self, ctx: &Ctx, error: &Error) -> Answer {
        let (name, _) = OAuthError::of(error);
        let params = vec![
            ("error", name.to_string()),
            ("error_description", OAuthError::description(error)),
        ];

        self.answer(ctx, params)
    }

    /// Whether a browser may be sent to the redirect URI without a click.
    pub fn is_trusted(&self, me: Option<&Me>) -> Result<bool> {
        if self.application.is_trusted_at(&self.redirect_uri) {
            return Ok(true);
        }

        let Some(me) = me else { return Ok(false) };
        let consent = consents::find(me, &self.application)?;
        Ok(consent
            .is_some_and(|consent| consent.given_to(Some(&self.redirect_uri)).next().is_some()))
    }
}
