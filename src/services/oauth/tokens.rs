//! Access tokens (RFC 9068) and ID tokens. Neither has `sts` or `v`, so neither passes for a session token.

use serde_json::{Map, Value, json};

use crate::crypto;
use crate::domain::oauth::access::{Access, GROUPS, OPENID, ORGANIZATION};
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::Grant;
use crate::domain::oauth::policy::VERIFIED_CLAIMS;
use crate::domain::sessions::SessionKind;
use crate::domain::sessions::claims::SessionView;
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Result, Secret};
use crate::services::profiles::{self, Profile};
use crate::services::sessions::custom_claims::Subject;
use crate::services::{Ctx, sessions};

pub(super) const ACCESS_TOKEN_TYPE: &str = "at+jwt";
/// What an ID token can have, besides an application's own claims.
pub const CLAIM_NAMES: &[&str] = &[
    "iss",
    "sub",
    "aud",
    "iat",
    "exp",
    "sid",
    "auth_time",
    "amr",
    "nonce",
    "name",
    "given_name",
    "family_name",
    "preferred_username",
    "updated_at",
    "email",
    "email_verified",
    "phone_number",
    "phone_number_verified",
    "org",
    "groups",
];

/// A user's grant, and the part of it that one token or one reply is for.
pub(super) struct Holder<'a> {
    pub application: &'a Application,
    pub grant: &'a Grant,
    pub view: &'a SessionView,
    pub access: &'a Access,
}

pub struct Tokens {
    pub access_token: Secret,
    pub refresh_token: Option<Secret>,
    pub id_token: Option<Secret>,
    pub scope: String,
    pub expires_in: i64,
}

/// Merges objects into one set of claims. A `null` is dropped, since OpenID leaves out what it doesn't know.
fn claims(parts: impl IntoIterator<Item = Value>) -> Map<String, Value> {
    let mut claims = Map::new();

    for part in parts {
        if let Value::Object(object) = part {
            claims.extend(object.into_iter().filter(|(_, value)| !value.is_null()));
        }
    }

    claims
}

fn issued_now(ctx: &Ctx, application: &Application) -> Value {
    let iat = ctx.now() / SECOND;
    json!({"iss": ctx.env.location.url, "iat": iat, "exp": iat + application.policy.token_lifetime_seconds})
}

/// What the scopes `organization` and `groups` give, and the application's own claims. Every token of a grant has these.
fn authority(ctx: &Ctx, holder: &Holder, user: &User) -> Result<Map<String, Value>> {
    let Holder {
        application,
        grant,
        view,
        access,
    } = holder;

    let custom = Subject::of(view).fill(ctx, &application.policy.claims)?;
    let org = view.org.as_ref().filter(|_| access.has(ORGANIZATION));
    let groups = (grant.shows_roles && access.has(GROUPS)).then_some(&*user.roles);

    Ok(claims([
        custom.into(),
        json!({"org": org, "groups": groups}),
    ]))
}

/// Fails if the user's data makes the application's own claims too large. That must not cost a refresh token.
pub(super) fn try_own_claims(ctx: &Ctx, application: &Application, grant: &Grant) -> Result<()> {
    if application.policy.claims.is_empty() {
        return Ok(());
    }

    let view = ctx.read(|conn| sessions::view(ctx, conn, &grant.session_id()))?;
    Subject::of(&view).fill(ctx, &application.policy.claims)?;

    Ok(())
}

pub(super) fn userinfo(ctx: &Ctx, holder: &Holder) -> Result<Map<String, Value>> {
    let profile = profiles::get(ctx, &holder.view.session.user_id)?;
    let authority = authority(ctx, holder, &profile.user)?;

    Ok(about_user(&profile, holder.access, authority))
}

/// The claims that say who the user is, and what the application may know about them.
fn about_user(
    profile: &Profile,
    access: &Access,
    authority: Map<String, Value>,
) -> Map<String, Value> {
    let user = &profile.user;
    let primary = |channel| {
        profile
            .on(channel)
            .find(|address| profile.is_primary(address))
    };

    let for_scope = |scope: &String| match scope.as_str() {
        "profile" => json!({
            "name": Some(user.full_name()).filter(|name| !name.is_empty()),
            "given_name": user.first_name,
            "family_name": user.last_name,
            "preferred_username": user.username,
            "updated_at": user.updated_at / SECOND,
        }),
        "email" => match primary(Channel::Email) {
            Some(email) => json!({"email": email.value, "email_verified": email.verified()}),
            None => Value::Null,
        },
        "phone" => match primary(Channel::Sms) {
            Some(phone) => {
                json!({"phone_number": phone.value, "phone_number_verified": phone.verified()})
            }
            None => Value::Null,
        },
        _ => Value::Null,
    };

    let scoped = access.scopes.iter().map(for_scope);
    let mut about = claims(scoped.chain([json!({"sub": user.id})]));

    for (name, value) in authority {
        if !(VERIFIED_CLAIMS.contains(&name.as_str()) && about.contains_key(&name)) {
            about.insert(name, value);
        }
    }

    about
}

/// Signs an access token. `subject` has `sub`, and anything else that the token says about its subject.
fn access_token(
    ctx: &Ctx,
    application: &Application,
    access: &Access,
    subject: [Value; 2],
) -> Result<Tokens> {
    let aud = match access.resources.as_slice() {
        [] => json!(application.client_id),
        [one] => json!(one),
        several => json!(several),
    };
    let scope = access.scopes.join(" ");
    let own = json!({
        "aud": aud,
        "client_id": application.client_id,
        "scope": Some(&scope).filter(|scope| !scope.is_empty()),
        "jti": crypto::random_token("").expose(),
    });

    ctx.app.metrics.minted(SessionKind::OAuth);
    let claims = claims(
        [issued_now(ctx, application), own]
            .into_iter()
            .chain(subject),
    );
    let token = ctx.env.signer.sign_as(ACCESS_TOKEN_TYPE, &claims)?;

    Ok(Tokens {
        access_token: token.into(),
        refresh_token: None,
        id_token: None,
        scope,
        expires_in: application.policy.token_lifetime_seconds,
    })
}

/// Signs a client's own token. It has no `sid`, which is how a resource tells it from a user's.
pub(super) fn for_client(ctx: &Ctx, application: &Application, access: &Access) -> Result<Tokens> {
    access_token(
        ctx,
        application,
        access,
        [json!({"sub": application.client_id}), Value::Null],
    )
}

/// Signs a grant's access token, and an ID token if it has the scope `openid`.
pub(super) fn for_grant(ctx: &Ctx, holder: &Holder, nonce: Option<&str>) -> Result<Tokens> {
    let Holder {
        application,
        view,
        access,
        ..
    } = holder;
    let session = &view.session;
    let mut grant = json!({
        "sub": session.user_id,
        "sid": session.id,
        "amr": session.authentication_methods(),
    });
    // After a sign-in token, Keywheel doesn't know when the user last proved who they are.
    if let Some(proved_at) = session.first_factor_at {
        grant["auth_time"] = (proved_at / SECOND).into();
    }

    let user = ctx.read(|conn| ctx.get(conn, &session.user_id))?;
    let authority = authority(ctx, holder, &user)?;
    let mut tokens = access_token(
        ctx,
        application,
        access,
        [grant.clone(), authority.clone().into()],
    )?;

    if access.has(OPENID) {
        let profile = ctx.read(|conn| profiles::of(ctx, conn, user.clone()))?;
        let user = about_user(&profile, access, authority).into();
        let own = json!({"aud": application.client_id, "nonce": nonce});

        let id_token =
            ctx.env
                .signer
                .sign(&claims([issued_now(ctx, application), own, grant, user]))?;
        tokens.id_token = Some(id_token.into());
    }

    Ok(tokens)
}
