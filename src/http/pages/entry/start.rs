//! The first form of each way of signing in.

use super::invited::invitation_note;
use super::passkey;
use super::signed_in::{renew_and_go_on, signed_in_note};
use super::steps::{holder, proceed};
use crate::domain::providers::Provider;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::address::Channel;
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::operators;
use crate::services::outbox::messages;
use crate::services::profiles;
use crate::services::sign_in::passkey::{issue_ticket, redeem_ticket};
use crate::services::sign_in::{self, NewSignIn, ticket};

/// Starts a sign-in, and leads to whatever comes next.
pub fn begin(page: &PageRequest, new: NewSignIn) -> Result<Reply> {
    let held = sign_in::start(&page.ctx, &holder(page)?, &new)?;
    proceed(page, held)
}

pub fn provider_buttons(page: &PageRequest, is_offered: fn(&Provider) -> bool) -> Html {
    let to_button = |provider: &Provider| {
        let url = page.link(&format!("/sign-in/with/{}", provider.key));
        provider_button(page, &url, provider)
    };

    let providers = page.ctx.env.enabled_providers();

    providers
        .filter(|provider| is_offered(provider))
        .map(to_button)
        .collect()
}

pub fn sign_in(page: &PageRequest) -> Result<Reply> {
    if let Some(reply) = renew_and_go_on(page)? {
        return Ok(reply);
    }

    let ctx = &page.ctx;
    let env = &ctx.env;
    if env.is_operators() && operators::setup_token(ctx)?.is_some() {
        return page.show(no_operator_yet());
    }

    let choices = notes_and_buttons(page)?;
    let can_mail = messages::can_send(ctx, Channel::Email);
    let by_password = env.is_on(Strategy::Password);
    let by_code = can_mail && env.is_on(Strategy::EmailCode);

    if by_password {
        let other_ways = html![
            can_mail.then(|| link(
                &page.link("/sign-in/reset"),
                say!(page, "sign_in.forgot_password")
            )),
            by_code.then(|| link(
                &page.link("/sign-in/code"),
                say!(page, "verification.use.email_code")
            )),
            sign_up_offer(page),
        ];

        return identifier_form(page, choices, &say!(page, "sign_in.submit"))
            .field(Field::password("password", &say!(page, "fields.password")))
            .below(other_ways)
            .run(page, |posted| check_password(page, posted));
    }

    if by_code {
        return identifier_form(page, choices, &say!(page, "verification.send_code"))
            .below(sign_up_offer(page))
            .run(page, |posted| send_code(page, Strategy::EmailCode, posted));
    }

    let closed = env
        .first_factors()
        .is_empty()
        .then(|| note(Tone::Warn, say!(page, "sign_in.closed")));
    page.show(Screen::sheet(
        &say!(page, "sign_in.title"),
        &description(page),
        html![choices, closed],
    ))
}

/// Only whoever runs the server reads this, so it stays English.
fn no_operator_yet() -> Screen {
    let about = "Open the set-up link that the server printed when it started, or create an operator on its machine:";
    let command = snippet("keywheel operators create --email you@example.com --password-stdin");

    Screen::sheet("No operator yet", about, command)
}

fn description(page: &PageRequest) -> String {
    let env = &page.ctx.env;

    if env.is_operators() {
        "to continue to the dashboard".to_owned()
    } else {
        say!(page, "sign_in.description", app = &env.settings.name)
    }
}

/// What stands above the form: any notes, and the buttons for providers and passkeys.
fn notes_and_buttons(page: &PageRequest) -> Result<Html> {
    let by_passkey = page.ctx.env.is_on(Strategy::Passkey).then(|| {
        passkey_button(
            page,
            &page.link("/sign-in/passkey"),
            &page.link("/sign-in/passkey/options"),
        )
    });

    let buttons = html![provider_buttons(page, |_| true), by_passkey];

    Ok(html![
        signed_in_note(page)?,
        invitation_note(page)?,
        group("choices", buttons)
    ])
}

/// The sign-in form, as far as its first field.
fn identifier_form(page: &PageRequest, choices: Html, submit: &str) -> Form {
    let label = if page.ctx.env.is_operators() {
        say!(page, "fields.email_address")
    } else {
        say!(page, "fields.identifier")
    };

    let identifier = Field::new("email", "identifier", &label)
        .autocomplete("username webauthn")
        .values(page.query.optional("login_hint"));

    Form::new(&say!(page, "sign_in.title"), &description(page), submit)
        .before(html![choices, group("divider", say!(page, "form.or"))])
        .field(identifier)
}

/// Empty for operators, who can't sign up.
fn sign_up_offer(page: &PageRequest) -> Html {
    if page.ctx.env.is_operators() {
        return Html::default();
    }

    let sign_up = link(&page.link("/sign-up"), say!(page, "sign_up.link"));
    muted(html![say!(page, "sign_in.no_account"), " ", sign_up])
}

fn back_to_sign_in(page: &PageRequest) -> Html {
    link(&page.link("/sign-in"), say!(page, "sign_in.back"))
}

fn check_password(page: &PageRequest, posted: &Fields) -> Result<Reply> {
    let new = NewSignIn {
        identifier: posted.optional("identifier"),
        password: Some(posted.secret("password")),
        ..NewSignIn::default()
    };

    begin(page, new)
}

fn send_code(page: &PageRequest, strategy: Strategy, posted: &Fields) -> Result<Reply> {
    let new = NewSignIn {
        identifier: posted.optional("identifier"),
        strategy: Some(strategy),
        ..NewSignIn::default()
    };

    begin(page, new)
}

/// Asks where to mail a code, which either signs the user in or resets their password.
pub fn with_code(page: &PageRequest, strategy: Strategy) -> Result<Reply> {
    page.ctx.env.check_on(strategy)?;

    let (title, about) = match strategy {
        Strategy::EmailCode => (
            say!(page, "sign_in.code.title"),
            say!(page, "sign_in.code.description"),
        ),
        _ => (
            say!(page, "sign_in.reset.title"),
            say!(page, "sign_in.reset.description"),
        ),
    };

    let identifier = Field::new("email", "identifier", &say!(page, "fields.email_address"))
        .values(page.query.optional("login_hint"));

    Form::new(&title, &about, &say!(page, "verification.send_code"))
        .field(identifier.autocomplete("username"))
        .below(back_to_sign_in(page))
        .run(page, |posted| send_code(page, strategy, posted))
}

/// The page that a sign-in token's URL leads to. It only shows a button, so that a mail scanner spends nothing.
pub fn with_ticket(page: &PageRequest) -> Result<Reply> {
    let secret = page.query.secret("ticket");
    let token = ticket::find(&page.ctx, &secret)?;

    let profile = profiles::get(&page.ctx, &token.user_id)?;
    let identifier = profile.identifier();
    let about = match token.actor_sub {
        Some(_) => say!(
            page,
            "sign_in.ticket.support_description",
            identifier = identifier
        ),
        None => say!(page, "sign_in.ticket.description", identifier = identifier),
    };

    Form::new(
        &say!(page, "sign_in.title"),
        &about,
        &say!(page, "form.continue"),
    )
    .run(page, |_| {
        let new = NewSignIn {
            ticket: Some(secret),
            ..NewSignIn::default()
        };
        begin(page, new)
    })
}

/// A provider's button posts here, and this form shows only if that fails.
pub fn with_provider(page: &PageRequest) -> Result<Reply> {
    let key = page.request.id::<()>("key");
    let provider = page.ctx.env.provider(key.as_str())?;

    let title = say!(page, "sign_in.provider.title", provider = &provider.name);
    let submit = say!(page, "sign_in.provider.submit", provider = &provider.name);

    Form::new(&title, "", &submit)
        .below(back_to_sign_in(page))
        .run(page, |_| {
            let new = NewSignIn {
                strategy: Some(provider.strategy()),
                redirect_url: page.destination.clone(),
                ..NewSignIn::default()
            };
            begin(page, new)
        })
}

pub fn passkey_options(page: &PageRequest) -> Result<Reply> {
    let (options, ticket) = issue_ticket(&page.ctx)?;
    passkey::options_reply(Some(options), &ticket)
}

/// The passkey button and autofill post here, and this form shows only if that fails.
pub fn with_passkey(page: &PageRequest) -> Result<Reply> {
    page.ctx.env.check_on(Strategy::Passkey)?;

    passkey::form(page, &say!(page, "sign_in.passkey.title"))
        .below(back_to_sign_in(page))
        .run(page, |posted| {
            let Some(assertion) = passkey::credential(posted)? else {
                return passkey_options(page);
            };

            let held = redeem_ticket(&page.ctx, &holder(page)?, posted.get("ticket"), &assertion)?;
            proceed(page, held)
        })
}
