//! The authorization endpoint: what an application asks, and what the user has yet to do.

use super::hint::Hint;
use super::organizations::OrganizationChoice;
use super::target::{Answer, Target};
use super::{allowed_users, codes, consents};
use crate::domain::oauth::OAuthError::*;
use crate::domain::oauth::Params;
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::oauth::grant::{Authorization, AuthorizationStatus, Requested};
use crate::domain::organizations::Organization;
use crate::domain::time::{SECOND, is_ahead};
use crate::domain::{Error, Id, Json, Millis, Result};
use crate::services::Ctx;
use crate::services::sessions::signed_in::Me;
use crate::store::Record;

pub const PROMPTS: [&str; 5] = ["none", "login", "consent", "select_account", "create"];

/// Keywheel's own parameter, added on the way to the sign-in page. A sign-in since that time answers `prompt=login` and
/// `max_age`. Forging it gains no more than leaving those out would, and the client checks `auth_time`.
pub const SIGNED_IN_SINCE: &str = "signed_in_since";

/// The most characters that a `nonce` may have.
const LONGEST_NONCE: usize = 500;

/// What the user has to do.
pub enum Next<'a> {
    SignIn,
    SignUp,
    EnrolSecondFactor,
    /// They can do nothing but read this, or use another account.
    StayOut(Error),
    FillInDetails,
    Consent(&'a Me),
    ChooseOrganization(&'a Me),
    Nothing(&'a Me),
}

/// An authorization request that has been checked.
pub struct Request<'a> {
    target: &'a Target,
    pub requested: Requested,
    prompts: Vec<&'a str>,
    max_age: Option<Millis>,
    signed_in_since: Option<Millis>,
    /// The user that the `id_token_hint` names.
    hinted: Option<String>,
}

/// What the client is told of a user who may not use it.
pub fn not_allowed() -> Error {
    AccessDenied.because("The user may not use this application.")
}

/// Reads the PKCE challenge, which only a confidential client may leave out.
fn code_challenge(application: &Application, params: &Params) -> Result<Option<String>> {
    let is_digest = |text: &str| {
        text.len() == 43
            && text
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };

    // Many Base64 encoders add padding, which RFC 7636 leaves out.
    let challenge = params
        .get("code_challenge")?
        .map(|text| text.strip_suffix('=').unwrap_or(text));

    let problem = match (challenge, params.get("code_challenge_method")?) {
        (None, None) if !application.is_public() => return Ok(None),
        (Some(challenge), Some("S256")) if is_digest(challenge) => {
            return Ok(Some(challenge.to_owned()));
        }
        (None, _) => "code_challenge is required: this client must use PKCE with S256.",
        (Some(_), Some("S256")) => {
            "code_challenge is a SHA-256 digest in Base64url, which has 43 characters."
        }
        (Some(_), _) => "code_challenge_method must be S256.",
    };

    Err(InvalidRequest.because(problem))
}

/// The user that the `id_token_hint` names. That only limits who may answer, so the hint need not be verified.
fn hinted_user(ctx: &Ctx, application: &Application, params: &Params) -> Result<Option<String>> {
    let Some(text) = params.get("id_token_hint")? else {
        return Ok(None);
    };

    match Hint::read(ctx, text) {
        Hint::Verified(token) | Hint::UnknownKey(Some(token))
            if token.client_id == application.client_id =>
        {
            Ok(Some(token.user_id.into()))
        }
        _ => Err(InvalidRequest
            .because("id_token_hint is not an ID token that this issuer gave to this client.")),
    }
}

fn whole_number(params: &Params, name: &str) -> Result<Option<i64>> {
    let Some(typed) = params.get(name)? else {
        return Ok(None);
    };

    match typed.parse::<i64>() {
        Ok(number) if number >= 0 => Ok(Some(number)),
        _ => Err(InvalidRequest.because(format!("{name} must be a whole number, 0 or more."))),
    }
}

fn refuse_unsupported(params: &Params) -> Result<()> {
    let unsupported = [
        ("request", RequestNotSupported),
        ("request_uri", RequestUriNotSupported),
        ("registration", RegistrationNotSupported),
    ];

    for (name, error) in unsupported {
        if params.get(name)?.is_some() {
            return Err(error.because(format!("The {name} parameter is not supported.")));
        }
    }

    Ok(())
}

fn prompts(params: &Params) -> Result<Vec<&str>> {
    let typed = params.get("prompt")?.unwrap_or_default();
    let prompts: Vec<_> = typed.split_whitespace().collect();

    let has_unknown = prompts.iter().any(|prompt| !PROMPTS.contains(prompt));
    if has_unknown || (prompts.contains(&"none") && prompts.len() > 1) {
        return Err(InvalidRequest.because(
            "prompt is either none, or any of login, consent, select_account and create.",
        ));
    }

    Ok(prompts)
}

impl<'a> Request<'a> {
    pub fn read(ctx: &Ctx, target: &'a Target, params: &'a Params) -> Result<Self> {
        refuse_unsupported(params)?;
        // `Target::read` takes the `state` unchecked. It is checked here, where a refusal can be redirected.
        params.get("state")?;
        if params.required("response_type")? != "code" {
            return Err(UnsupportedResponseType.because("The only response_type is code."));
        }

        let application = &target.application;
        application.check_grant_type(GrantType::AuthorizationCode)?;
        let requested = Requested {
            code_challenge: code_challenge(application, params)?,
            access: application.asked_access(params, &ctx.env.settings.oauth)?,
            redirect_uri: Some(target.redirect_uri.clone()),
            names_redirect_uri: params.get("redirect_uri")?.is_some(),
            nonce: params.get("nonce")?.map(str::to_owned),
        };

        if requested
            .nonce
            .as_ref()
            .is_some_and(|nonce| nonce.len() > LONGEST_NONCE)
        {
            return Err(InvalidRequest.because(format!(
                "nonce may have at most {LONGEST_NONCE} characters."
            )));
        }

        let prompts = prompts(params)?;
        let hinted = hinted_user(ctx, application, params)?;
        let max_age =
            whole_number(params, "max_age")?.map(|seconds| seconds.saturating_mul(SECOND));

        Ok(Self {
            target,
            requested,
            prompts,
            max_age,
            signed_in_since: whole_number(params, SIGNED_IN_SINCE)?,
            hinted,
        })
    }

    fn needs_new_sign_in(&self, me: &Me) -> bool {
        let session = me.session();

        // A session that a sign-in token started has proved no first factor.
        let asks_for_proof = self.max_age.is_some() || self.prompts.contains(&"login");
        if asks_for_proof && session.first_factor_at.is_none() {
            return true;
        }

        let signed_in_at = session.first_factor_at.unwrap_or(session.created_at);
        if let Some(since) = self.signed_in_since {
            return signed_in_at < since;
        }

        let now = me.ctx.now();
        let is_too_old = self.max_age.is_some_and(|most| {
            most == 0 || now - signed_in_at > most || is_ahead(signed_in_at, now)
        });

        is_too_old
            || self.prompts.contains(&"login")
            || self.prompts.contains(&"select_account")
            || self.prompts.contains(&"create")
            || self.hints_at_another(me)
    }

    fn hints_at_another(&self, me: &Me) -> bool {
        self.hinted
            .as_ref()
            .is_some_and(|hinted| hinted != me.user_id().as_str())
    }

    fn needs_consent(&self, me: &Me) -> Result<bool> {
        let application = &self.target.application;
        if self.prompts.contains(&"consent") {
            return Ok(true);
        }
        if application.first_party {
            return Ok(false);
        }

        let consent = consents::find(me, application)?;
        Ok(consent.is_none_or(|consent| !consent.covers(&self.requested)))
    }

    /// What the user has yet to do. Under `prompt=none`, anything to do is an error. `me` is the browser's current
    /// session.
    pub fn next<'m>(&self, me: Option<&'m Me>) -> Result<Next<'m>> {
        let next = match me.filter(|me| !self.needs_new_sign_in(me)) {
            Some(me) => self.next_for(me)?,
            None if self.prompts.contains(&"create") => Next::SignUp,
            None => Next::SignIn,
        };
        if !self.prompts.contains(&"none") {
            return Ok(next);
        }

        Err(match next {
            // A grant can do without an organization.
            Next::Nothing(me) | Next::ChooseOrganization(me) => return Ok(Next::Nothing(me)),
            Next::SignIn | Next::SignUp => LoginRequired.because("The user has to sign in."),
            Next::EnrolSecondFactor => {
                InteractionRequired.because("The user has to set up a second factor.")
            }
            Next::StayOut(_) => not_allowed(),
            Next::FillInDetails => {
                InteractionRequired.because("The user has to fill in a required field.")
            }
            Next::Consent(_) => ConsentRequired.because("The user has to consent."),
        })
    }

    /// What a user who need not sign in again has yet to do.
    fn next_for<'m>(&self, me: &'m Me) -> Result<Next<'m>> {
        let ctx = &me.ctx;
        let application = &self.target.application;

        if self.hints_at_another(me) {
            return Err(LoginRequired.because("Another user than id_token_hint's signed in."));
        }
        if let Err(refusal) = me.session().check_not_delegated() {
            return Ok(Next::StayOut(refusal));
        }
        if me.session().is_pending() {
            return Ok(Next::EnrolSecondFactor);
        }

        let user = ctx.read(|conn| ctx.get(conn, me.user_id()))?;
        if !ctx.read(|conn| allowed_users::allows(conn, application, &user))? {
            return Ok(Next::StayOut(allowed_users::refusal(application)));
        }
        if !application.policy.missing_fields(&user).is_empty() {
            return Ok(Next::FillInDetails);
        }

        if self.needs_consent(me)? {
            return Ok(Next::Consent(me));
        }
        if OrganizationChoice::of(me, application, &self.requested.access)?.is_open() {
            return Ok(Next::ChooseOrganization(me));
        }

        Ok(Next::Nothing(me))
    }

    /// Stores the user's consent and a code. `organization` is the one that they chose, if they were asked.
    pub fn approve(&self, me: &Me, organization: Option<&Id<Organization>>) -> Result<Answer> {
        let ctx = &me.ctx;
        let application = &self.target.application;
        let (draft, code) = codes::draft(
            ctx,
            application,
            GrantType::AuthorizationCode,
            self.requested.clone(),
        );

        ctx.write(|tx| {
            let approval = consents::give(me, tx, application, &self.requested, organization)?;
            let approved = Authorization {
                status: AuthorizationStatus::Approved,
                approval: Some(Json(approval)),
                ..draft.clone()
            };
            approved.insert(tx)
        })?;

        Ok(self
            .target
            .answer(ctx, vec![("code", code.expose().to_owned())]))
    }
}
