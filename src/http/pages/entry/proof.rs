//! Asking for one factor, in a sign-in or again within a session.

use super::passkey;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::{Result, say};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::sign_in::proofs::Answer;

/// Redirects to `url`, which says that a code was sent.
pub fn code_sent(page: &PageRequest, url: &str) -> Result<Reply> {
    page.done(url, &say!(page, "verification.code_sent"))
}

/// The form that asks for a factor. For a mailed or texted code that has not been sent yet, it only offers to send it.
pub fn form(page: &PageRequest, title: &str, strategy: Strategy, was_sent: bool) -> Form {
    let ask =
        |about: String, field| Form::new(title, &about, &say!(page, "form.continue")).field(field);
    let ask_for_sent_code = |about| ask(about, Field::code(page)).or_resend(page);
    let offer_to_send =
        |about: String| Form::new(title, &about, &say!(page, "verification.send_code"));

    match strategy {
        Strategy::Password => ask(
            say!(page, "verification.password.description"),
            Field::password("password", &say!(page, "fields.password")),
        ),
        Strategy::Passkey => passkey::form(page, title),
        Strategy::Provider(key) => {
            let name = page.ctx.env.provider_name(&key);
            let about = say!(page, "verification.provider.description", provider = name);
            let submit = say!(page, "sign_in.provider.submit", provider = name);
            Form::new(title, &about, &submit)
        }
        Strategy::Totp => ask(
            say!(page, "verification.totp.description"),
            Field::code(page),
        ),
        Strategy::BackupCode => ask(
            say!(page, "verification.backup_code.description"),
            Field::text("code", &say!(page, "fields.backup_code")).secret(),
        ),
        Strategy::PhoneCode if was_sent => {
            ask_for_sent_code(say!(page, "verification.phone_code.description"))
        }
        Strategy::PhoneCode => offer_to_send(say!(page, "verification.phone_code.unsent")),
        _ if was_sent => ask_for_sent_code(say!(page, "verification.email_code.description")),
        _ => offer_to_send(say!(page, "verification.email_code.unsent")),
    }
}

/// An answer without a code asks for one to be sent, and one without an assertion for a passkey's options.
pub fn answer(strategy: Strategy, posted: &Fields) -> Result<Answer> {
    if strategy == Strategy::Passkey {
        return Ok(Answer {
            assertion: passkey::credential(posted)?,
            ..Answer::default()
        });
    }

    let has_code = !posted.get("code").is_empty() && !posted.has("resend");

    Ok(Answer {
        password: Some(posted.secret("password")),
        code: has_code.then(|| posted.secret("code")),
        assertion: None,
    })
}

/// The strategy that one of the [`alternatives`] picked.
pub fn chosen(page: &PageRequest, offered: &[Strategy]) -> Option<Strategy> {
    page.query
        .get("strategy")
        .parse()
        .ok()
        .filter(|strategy| offered.contains(strategy))
}

/// Links to the offered strategies other than the current one.
pub fn alternatives(page: &PageRequest, offered: &[Strategy], current: Strategy) -> Html {
    let offer = |strategy: &Strategy| {
        let label = match strategy {
            Strategy::Password => say!(page, "verification.use.password"),
            Strategy::Passkey => say!(page, "verification.use.passkey"),
            Strategy::Provider(key) => {
                let name = page.ctx.env.provider_name(key);
                say!(page, "verification.use.provider", provider = name)
            }
            // Nobody can ask for one.
            Strategy::Ticket => return Html::default(),
            Strategy::Totp => say!(page, "verification.use.totp"),
            Strategy::BackupCode => say!(page, "verification.use.backup_code"),
            Strategy::PhoneCode => say!(page, "verification.use.phone_code"),
            Strategy::EmailCode | Strategy::ResetPasswordEmailCode => {
                say!(page, "verification.use.email_code")
            }
        };

        let url = page.here_with(&[("strategy", &strategy.to_string()), ("sent", "")]);
        link(&url, label)
    };

    offered
        .iter()
        .filter(|strategy| **strategy != current)
        .map(offer)
        .collect()
}
