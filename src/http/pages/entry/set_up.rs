//! How someone becomes an operator: by the link that the server prints at its first start, or by an owner's invitation.
//! Only operators read these pages, so they stay English.

use super::start::begin;
use crate::domain::{Result, Secret};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::{operator_invitations, operators};
use crate::services::sign_in::NewSignIn;

pub fn first_operator(page: &PageRequest) -> Result<Reply> {
    if !page.ctx.env.is_operators() {
        return Err(nothing_here());
    }

    let token = page.query.secret("token");
    operators::check_setup_token(&page.ctx, &token)?;

    let about = "Create the first operator, who manages every environment on this server. This link works once.";
    Form::new("Set up Keywheel", about, "Create operator")
        .field(Field::email(page).autocomplete("username"))
        .field(Field::new_password(page, "password", "Password"))
        .run(page, |posted| {
            let password = posted.secret("password");
            let email = posted.get("email_address");
            operators::set_up(&page.ctx, email, &password, &token)?;

            sign_in(page, email, password)
        })
}

pub fn invited_operator(page: &PageRequest) -> Result<Reply> {
    if !page.ctx.env.is_operators() {
        return Err(nothing_here());
    }

    let token = page.query.secret("token");
    let invitation = operator_invitations::find(&page.ctx, &token)?;
    let email = &invitation.email_address;

    let about = format!(
        "You are invited as {email}, with the role {}. Choose a password.",
        invitation.role
    );
    Form::new("Join the dashboard", &about, "Join")
        .for_user(email)
        .field(Field::new_password(page, "password", "Password"))
        .run(page, |posted| {
            let password = posted.secret("password");
            operator_invitations::accept(&page.ctx, &token, &password)?;

            sign_in(page, email, password)
        })
}

fn sign_in(page: &PageRequest, email: &str, password: Secret) -> Result<Reply> {
    let new = NewSignIn {
        identifier: Some(email.to_owned()),
        password: Some(password),
        ..NewSignIn::default()
    };

    begin(page, new)
}
