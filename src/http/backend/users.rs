//! Users, and what belongs to one: sessions, memberships, invitations and credentials.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::domain::base::listing::Page;
use crate::domain::organizations::InvitationStatus;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::user;
use crate::domain::{Id, Result, Secret};
use crate::http::framework::callers::Backend;
use crate::http::framework::input::{Body, Paged, Query};
use crate::http::framework::output::{Created, Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::wire::{
    List, OrganizationInvitation, OrganizationMembership, Passkey, Session, Side, User, UserExport,
};
use crate::services::admin::user_export;
use crate::services::organizations::{invitations, memberships};
use crate::services::profiles::{self, Profile};
use crate::services::sessions::{self, SessionFilter};
use crate::services::users::search::{self, UserFilter};
use crate::services::users::{
    self, MetadataPatch, NewUser, UserChanges, external_accounts, factors, passkeys,
};

pub fn routes(routes: &mut Routes) {
    let path = |rest: &str| format!("/api/v1/users/{{user_id}}{rest}");

    routes.get("/api/v1/users", "List or search users", list);
    routes.post("/api/v1/users", "Create or import a user", create);
    routes.get("/api/v1/users/count", "Count users", count);
    routes.get(&path(""), "Read a user", |ctx: &Backend, request, ()| {
        render(profiles::get(ctx, &id(request))?)
    });
    routes.patch(&path(""), "Change a user", update);
    routes.delete(
        &path(""),
        "Delete a user and revoke their sessions",
        |ctx: &Backend, request, ()| users::delete(ctx, &id(request)),
    );

    routes.get(
        &path("/export"),
        "Export all that is stored about a user, without secrets",
        export,
    );

    routes.post(
        &path("/ban"),
        "Ban a user and revoke their sessions",
        |ctx: &Backend, request, ()| render(users::set_banned(ctx, &id(request), true)?),
    );
    routes.post(
        &path("/unban"),
        "Lift a ban",
        |ctx: &Backend, request, ()| render(users::set_banned(ctx, &id(request), false)?),
    );
    routes.post(
        &path("/lock"),
        "Lock a user out for the lockout's duration",
        |ctx: &Backend, request, ()| render(users::lock(ctx, &id(request))?),
    );
    routes.post(
        &path("/unlock"),
        "Lift a lockout",
        |ctx: &Backend, request, ()| render(users::unlock(ctx, &id(request))?),
    );
    routes.patch(
        &path("/metadata"),
        "Merge into a user's metadata; null removes a key",
        merge_metadata,
    );

    routes.post(
        &path("/verify-password"),
        "Check a password, without counting toward a lockout",
        verify_password,
    );
    routes.post(
        &path("/verify-totp"),
        "Check and spend an authenticator or backup code; a wrong one counts toward a lockout",
        verify_totp,
    );

    routes.get(
        &path("/sessions"),
        "List a user's sessions, newest first",
        list_sessions,
    );
    routes.get(
        &path("/organization-memberships"),
        "List a user's memberships",
        list_memberships,
    );
    routes.get(
        &path("/organization-invitations"),
        "List the invitations to a user's verified addresses",
        list_invitations,
    );

    routes.get(&path("/passkeys"), "List a user's passkeys", list_passkeys);
    routes.delete(
        &path("/passkeys/{passkey_id}"),
        "Remove a passkey",
        |ctx: &Backend, request, ()| passkeys::delete(ctx, &id(request), &request.id("passkey_id")),
    );
    routes.delete(
        &path("/external-accounts/{account_id}"),
        "Unlink an account",
        |ctx: &Backend, request, ()| {
            external_accounts::delete(ctx, &id(request), &request.id("account_id"))
        },
    );
    routes.delete(
        &path("/mfa"),
        "Remove every second factor",
        |ctx: &Backend, request, ()| render(factors::remove_all(ctx, &id(request))?),
    );
}

fn id(request: &Request) -> Id<user::User> {
    request.id("user_id")
}

fn render(profile: Profile) -> Result<Out<User>> {
    out(Side::Backend.user(profile))
}

fn list(
    ctx: &Backend,
    _: &Request,
    Paged(filter, page): Paged<UserFilter>,
) -> Result<Out<List<User>>> {
    let profiles = search::list(ctx, &filter, page)?;

    out(List::new(profiles, |profile| Side::Backend.user(profile)))
}

#[derive(Serialize, ToSchema)]
struct TotalCount {
    object: &'static str,
    total_count: i64,
}

fn count(ctx: &Backend, _: &Request, Query(filter): Query<UserFilter>) -> Result<Out<TotalCount>> {
    out(TotalCount {
        object: "total_count",
        total_count: search::count(ctx, &filter)?,
    })
}

fn create(ctx: &Backend, _: &Request, Body(new): Body<NewUser>) -> Result<Created<User>> {
    let profile = users::create(ctx, &new)?;

    out(Side::Backend.user(profile))
}

fn update(ctx: &Backend, request: &Request, Body(changes): Body<UserChanges>) -> Result<Out<User>> {
    render(users::update(ctx, &id(request), &changes)?)
}

fn export(ctx: &Backend, request: &Request, (): ()) -> Result<Out<UserExport>> {
    out(user_export::whole(ctx, &id(request))?)
}

fn merge_metadata(
    ctx: &Backend,
    request: &Request,
    Body(patch): Body<MetadataPatch>,
) -> Result<Out<User>> {
    render(users::merge_metadata(ctx, &id(request), &patch)?)
}

#[derive(Deserialize, ToSchema)]
struct PasswordCheck {
    password: Secret,
}

#[derive(Serialize, ToSchema)]
struct PasswordVerdict {
    verified: bool,
}

fn verify_password(
    ctx: &Backend,
    request: &Request,
    Body(body): Body<PasswordCheck>,
) -> Result<Out<PasswordVerdict>> {
    let verified = users::verify_password(ctx, &id(request), &body.password)?;

    out(PasswordVerdict { verified })
}

#[derive(Deserialize, ToSchema)]
struct CodeCheck {
    code: Secret,
}

#[derive(Serialize, ToSchema)]
struct CodeVerdict {
    verified: bool,
    /// `totp` or `backup_code`, if it was right.
    code_type: Option<Strategy>,
}

fn verify_totp(
    ctx: &Backend,
    request: &Request,
    Body(body): Body<CodeCheck>,
) -> Result<Out<CodeVerdict>> {
    let code_type = factors::verify_code(ctx, &id(request), &body.code)?;

    out(CodeVerdict {
        verified: code_type.is_some(),
        code_type,
    })
}

#[derive(Deserialize, IntoParams)]
struct WithSessionStatus {
    /// `active`, `pending`, `ended`, `removed`, `revoked` or `expired`.
    status: Option<String>,
}

fn list_sessions(
    ctx: &Backend,
    request: &Request,
    Paged(filter, page): Paged<WithSessionStatus>,
) -> Result<Out<List<Session>>> {
    // The user is read first, so that an unknown one gets a 404 and not an empty list.
    let user = profiles::get(ctx, &id(request))?.user;

    let filter = SessionFilter {
        user_id: Some(user.id),
        status: filter.status,
        ..SessionFilter::default()
    };
    let sessions = sessions::list(ctx, &filter, page, false)?;

    out(List::new(sessions, |session| {
        Side::Backend.session(session)
    }))
}

fn list_passkeys(ctx: &Backend, request: &Request, page: Page) -> Result<Out<List<Passkey>>> {
    out(page.of(passkeys::list(ctx, &id(request))?))
}

fn list_memberships(
    ctx: &Backend,
    request: &Request,
    page: Page,
) -> Result<Out<List<OrganizationMembership>>> {
    let memberships = memberships::of_user(ctx, &id(request), page)?;

    out(List::new(memberships, |member| {
        Side::Backend.membership(member)
    }))
}

#[derive(Deserialize, IntoParams)]
struct WithInvitationStatus {
    #[param(inline)]
    status: Option<InvitationStatus>,
}

fn list_invitations(
    ctx: &Backend,
    request: &Request,
    Paged(filter, page): Paged<WithInvitationStatus>,
) -> Result<Out<List<OrganizationInvitation>>> {
    let invitations = invitations::of_user(ctx, &id(request), filter.status, page)?;

    out(invitations)
}
