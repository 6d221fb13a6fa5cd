//! The user's own details, and downloading or deleting their account.

use actix_web::http::header;

use super::addresses;
use super::request::AccountRequest;
use crate::domain::base::listing::Page;
use crate::domain::organizations::Organization;
use crate::domain::users::address::Channel;
use crate::domain::{Result, say};
use crate::http::framework::cookies;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::user_export;
use crate::services::organizations::{invitations, memberships};
use crate::services::sign_in::account::{self, AccountChanges};

pub fn show(account: &AccountRequest) -> Result<Reply> {
    let export = action(
        &account.link("/account/export"),
        &say!(account, "account.export.submit"),
    );
    let delete = risky_action(
        &account.link("/account/delete"),
        &say!(account, "account.delete.submit"),
    );
    let body = html![
        invitations_note(account)?,
        details_card(account),
        addresses::list(account, Channel::Email),
        addresses::list(account, Channel::Sms),
        offer(
            &say!(account, "account.profile.export.title"),
            &say!(account, "account.profile.export.description"),
            export
        ),
        offer(
            &say!(account, "account.profile.delete.title"),
            &say!(account, "account.profile.delete.description"),
            delete
        ),
    ];

    account.show(Screen::new(
        &say!(account, "account.profile.title"),
        &say!(account, "account.profile.description"),
        body,
    ))
}

/// Points to pending invitations, since a user may come to this page from an invitation's mail.
fn invitations_note(account: &AccountRequest) -> Result<Option<Html>> {
    let count = invitations::pending_for(&account.me, Page::default())?.total;
    if count == 0 {
        return Ok(None);
    }

    let sentence = say!(account, "account.profile.invitations", count = count);
    let review = link(
        &account.link("/account/organizations"),
        say!(account, "account.profile.review_invitations"),
    );

    Ok(Some(note(Tone::Info, html![sentence, " ", review])))
}

fn details_card(account: &AccountRequest) -> Html {
    let user = &account.profile.user;
    let details = facts([
        (
            say!(account, "account.details.name").as_str(),
            user.full_name().into(),
        ),
        (
            say!(account, "fields.username").as_str(),
            user.username.as_deref().into(),
        ),
        (
            say!(account, "account.details.joined").as_str(),
            when(account, user.created_at),
        ),
    ]);

    let edit = action(&account.link("/account/edit"), &say!(account, "form.edit"));
    card(&say!(account, "account.details.title"), "", edit, details)
}

pub fn edit(account: &AccountRequest) -> Result<Reply> {
    let title = say!(account, "account.details.edit.title");
    let form = Form::editing(&title, "", &say!(account, "form.save"))
        .fields(name_fields(account, &account.profile.user));
    let done = say!(account, "account.details.edit.done");

    form.apply(account, &account.link("/account"), &done, |posted| {
        let changes = AccountChanges {
            first_name: Some(posted.optional("first_name")),
            last_name: Some(posted.optional("last_name")),
            username: Some(posted.optional("username")),
            unsafe_metadata: None,
        };
        account::update(&account.me, changes)
    })
}

pub fn export(account: &AccountRequest) -> Result<Reply> {
    account.me.session().check_not_delegated()?;
    account.me.check_fresh()?;

    Form::new(
        &say!(account, "account.export.title"),
        &say!(account, "account.export.description"),
        &say!(account, "account.export.submit"),
    )
    .cancel(&account.link("/account"))
    .run(account, |_| {
        let export = user_export::own_part(&account.me)?;
        let disposition = "attachment; filename=\"account.json\"";

        Ok(Reply::json(200, &export)?.with(header::CONTENT_DISPOSITION, disposition))
    })
}

/// Leads to each organization that the user has to hand over or delete before their account.
fn explain_last_admin(account: &AccountRequest, organizations: &[Organization]) -> Result<Reply> {
    const MOST_LISTED: usize = 10;

    let to_organization = |organization: &Organization| {
        let url = account.link(&format!("/account/organizations/{}", organization.id));
        let label = say!(
            account,
            "account.delete.last_admin.manage",
            organization = &organization.name
        );
        button(&url, &label)
    };

    let listed: Html = organizations
        .iter()
        .take(MOST_LISTED)
        .map(to_organization)
        .collect();
    let cancel = cancel_button(account, &account.link("/account"));

    let title = say!(account, "account.delete.last_admin.title");
    let about = match organizations {
        [only] => say!(
            account,
            "account.delete.last_admin.of_one",
            organization = &only.name
        ),
        several => say!(
            account,
            "account.delete.last_admin.of_several",
            count = several.len()
        ),
    };

    let body = group("choices", html![listed, cancel]);
    account.show(Screen::sheet(&title, &about, body))
}

pub fn delete(account: &AccountRequest) -> Result<Reply> {
    if account.posted.is_none() {
        let organizations = memberships::needing_as_admin(&account.me.ctx, account.me.user_id())?;
        if !organizations.is_empty() {
            return explain_last_admin(account, &organizations);
        }
    }

    account.me.check_fresh()?;

    Form::confirm(
        &say!(account, "account.delete.title"),
        &say!(account, "account.delete.description"),
        &say!(account, "account.delete.submit"),
    )
    .above(group("chip", account.profile.identifier()))
    .cancel(&account.link("/account"))
    .run(account, |_| {
        account::delete(&account.me)?;

        let done = say!(account, "account.delete.done");
        let reply = account.done(&account.link("/sign-in"), &done)?;
        Ok(reply.with_cookies(cookies::session(&account.ctx.env, None)))
    })
}
