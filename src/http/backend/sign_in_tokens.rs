//! Sign-in tokens: letting someone in as a user, once.

use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::sign_in::token::{self, SignInTokenStatus};
use crate::domain::{Millis, Result};
use crate::http::framework::callers::Backend;
use crate::http::framework::input::Body;
use crate::http::framework::output::{Created, Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::services::users::sign_in_tokens::{self, NewSignInToken};

pub fn routes(routes: &mut Routes) {
    routes.post(
        "/api/v1/sign-in-tokens",
        "Make a token that signs a user in once, or lets support sign in as them",
        create,
    );
    routes.post(
        "/api/v1/sign-in-tokens/{sign_in_token_id}/revoke",
        "Revoke a sign-in token, and its support session",
        revoke,
    );
}

#[derive(Serialize, ToSchema)]
struct SignInToken {
    id: String,
    object: &'static str,
    user_id: String,
    status: SignInTokenStatus,
    /// The `ticket` of a sign-in. Only in the reply that makes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
    /// A hosted page with a button that redeems it. Only in the reply that makes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    expires_at: Millis,
    created_at: Millis,
}

impl From<token::SignInToken> for SignInToken {
    fn from(token: token::SignInToken) -> Self {
        Self {
            id: token.id.into(),
            object: "sign_in_token",
            user_id: token.user_id.into(),
            status: token.status,
            token: None,
            url: None,
            expires_at: token.expires_at,
            created_at: token.created_at,
        }
    }
}

fn create(
    ctx: &Backend,
    _: &Request,
    Body(new): Body<NewSignInToken>,
) -> Result<Created<SignInToken>> {
    let issued = sign_in_tokens::create(ctx, &new)?;

    out(SignInToken {
        token: Some(issued.secret.expose().to_owned()),
        url: Some(issued.url.expose().to_owned()),
        ..issued.token.into()
    })
}

fn revoke(ctx: &Backend, request: &Request, (): ()) -> Result<Out<SignInToken>> {
    out(sign_in_tokens::revoke(
        ctx,
        &request.id("sign_in_token_id"),
    )?)
}
