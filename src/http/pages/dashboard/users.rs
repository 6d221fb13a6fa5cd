//! How a user is shown, and what an operator can do to one.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::time::SECOND;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::profiles::{self, Profile};
use crate::services::users::{self, NewUser, UserChanges, external_accounts, factors, passkeys};

pub fn status_badges(profile: &Profile) -> Html {
    let is_banned = profile.user.banned;
    let is_locked = profile.locked_until.is_some();
    let has_two_step = profile.user.factors.has_totp_or_phone();

    html![
        is_banned.then(|| badge(Tone::Bad, "Banned")),
        is_locked.then(|| badge(Tone::Warn, "Locked")),
        (!is_banned && !is_locked).then(|| badge(Tone::Good, "Active")),
        has_two_step.then(|| badge(Tone::Info, "Two-step"))
    ]
}

/// The user's name and avatar, as a link to their page.
pub fn link_to(page: &DashboardRequest, profile: &Profile) -> Html {
    person(profile, &page.url(&format!("/users/{}", profile.user.id)))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    Form::new(
        "Create a user",
        "The address counts as verified.",
        "Create user",
    )
    .field(Field::email(page))
    .field(
        Field::new_password(page, "password", "Password")
            .optional()
            .hint("Without one, they sign in by e-mailed code."),
    )
    .field(Field::text("first_name", "First name").optional())
    .field(Field::text("last_name", "Last name").optional())
    .cancel(&page.url("/users"))
    .run(page, |posted| {
        let new = NewUser {
            email_address: vec![posted.get("email_address").to_owned()],
            password: (!posted.get("password").is_empty()).then(|| posted.secret("password")),
            first_name: posted.optional("first_name"),
            last_name: posted.optional("last_name"),
            ..NewUser::default()
        };

        let user = users::create(&page.acting, &new)?.user;

        let url = page.url(&format!("/users/{}", user.id));
        page.done(&url, "The user is created.")
    })
}

/// The user in the path, and the URL of their page.
pub fn user_in_path(page: &DashboardRequest) -> Result<(Profile, String)> {
    let profile = profiles::get(&page.acting, &page.id())?;
    let url = page.url(&format!("/users/{}", profile.user.id));

    Ok((profile, url))
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let (Profile { user, .. }, back) = user_in_path(page)?;

    Form::editing("Edit user", "", "Save")
        .fields(name_fields(page, &user))
        .field(
            Field::text("external_id", "External id")
                .values(user.external_id.clone())
                .optional(),
        )
        .field(
            Field::text("roles", "Roles")
                .value(user.roles.join(", "))
                .optional()
                .hint("For access tokens, with commas between."),
        )
        .apply(page, &back, "The user is saved.", |posted| {
            let changes = UserChanges {
                first_name: Some(posted.optional("first_name")),
                last_name: Some(posted.optional("last_name")),
                username: Some(posted.optional("username")),
                external_id: Some(posted.optional("external_id")),
                roles: posted.is_edited("roles").then(|| posted.list("roles")),
                ..UserChanges::default()
            };

            users::update(&page.acting, &user.id, &changes)
        })
}

pub fn set_password(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;

    Form::new(
        "Set a password",
        &format!("For {}. The old one stops working.", profile.identifier()),
        "Set password",
    )
    .field(Field::new_password(page, "password", "New password"))
    .field(Field::checkbox(
        "sign_out",
        "End all of their sessions",
        true,
    ))
    .apply(page, &back, "The password is set.", |posted| {
        let changes = UserChanges {
            password: Some(posted.secret("password")),
            sign_out_of_other_sessions: Some(posted.has("sign_out")),
            ..UserChanges::default()
        };

        users::update(&page.acting, &profile.user.id, &changes)
    })
}

pub fn ban(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let consequence =
        "All their sessions are revoked, and they can't sign in until you lift the ban.";

    Form::confirm(
        &format!("Ban {}?", profile.identifier()),
        consequence,
        "Ban user",
    )
    .apply(page, &back, "The user is banned.", |_| {
        users::set_banned(&page.acting, &page.id(), true)
    })
}

pub fn unban(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;

    Form::new(
        &format!("Lift the ban on {}?", profile.identifier()),
        "They can sign in again.",
        "Lift ban",
    )
    .apply(page, &back, "The ban is lifted.", |_| {
        users::set_banned(&page.acting, &page.id(), false)
    })
}

pub fn lock(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let length = span(page.acting.env.settings.lockout.duration_seconds * SECOND);
    let consequence = format!("They can't sign in for {length}, and keep their sessions.");

    Form::confirm(
        &format!("Lock {} out?", profile.identifier()),
        &consequence,
        "Lock user",
    )
    .apply(page, &back, "The user is locked out.", |_| {
        users::lock(&page.acting, &page.id())
    })
}

pub fn unlock(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;

    Form::new(
        &format!("Unlock {}?", profile.identifier()),
        "Their failed attempts are forgotten.",
        "Unlock",
    )
    .apply(page, &back, "The lockout is lifted.", |_| {
        users::unlock(&page.acting, &page.id())
    })
}

pub fn remove_factors(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let consequence = "Their authenticator app, backup codes and texted codes stop counting, so a password alone \
        signs them in. Be sure who is asking.";

    Form::confirm(
        &format!("Remove the second factors of {}?", profile.identifier()),
        consequence,
        "Remove factors",
    )
    .apply(page, &back, "The second factors are removed.", |_| {
        factors::remove_all(&page.acting, &page.id())
    })
}

pub fn remove_passkey(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let consequence =
        "It no longer signs them in, even if it is their only way. Their sessions go on.";

    Form::confirm(
        &format!("Remove this passkey of {}?", profile.identifier()),
        consequence,
        "Remove passkey",
    )
    .apply(page, &back, "The passkey is removed.", |_| {
        passkeys::delete(&page.acting, &page.id(), &page.request.id("passkey"))
    })
}

pub fn unlink(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let consequence = "It no longer signs them in, unless it has one of their verified addresses. Their sessions go on.";

    Form::confirm(
        &format!("Unlink this account from {}?", profile.identifier()),
        consequence,
        "Unlink account",
    )
    .apply(page, &back, "The account is unlinked.", |_| {
        external_accounts::delete(&page.acting, &page.id(), &page.request.id("account"))
    })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let consequence = "Their addresses, factors and memberships are erased, and every session ends. This cannot be undone.";

    Form::confirm(
        &format!("Delete {}?", profile.identifier()),
        consequence,
        "Delete account",
    )
    .cancel(&back)
    .run(page, |_| {
        users::delete(&page.acting, &profile.user.id)?;
        page.done(&page.url("/users"), "The account is deleted.")
    })
}
