//! The first form of each way in.

use super::steps::proceed;
use crate::domain::Result;
use crate::domain::address::Channel;
use crate::domain::attempt::Strategy;
use crate::domain::settings::SignUpMode;
use crate::http::cookies::CLIENT;
use crate::http::pages::guard;
use crate::http::pages::ui::*;
use crate::http::pages::visit::Visit;
use crate::http::place::nothing_here;
use crate::http::reply::Reply;
use crate::services::attempts::Via;
use crate::services::sign_in::{self, NewSignIn};
use crate::services::sign_up::{self, SignUpFields};
use crate::services::{clients, operators, profiles};

fn via(visit: &Visit) -> Result<Via> {
    clients::find(&visit.ctx, &visit.request.cookies(CLIENT)).map(Via::Browser)
}

fn begin(visit: &Visit, new: NewSignIn) -> Result<Reply> {
    proceed(visit, sign_in::start(&visit.ctx, &via(visit)?, &new)?)
}

/// Someone who is signed in is offered the way on rather than sent there: an app that can't see their session would
/// send them straight back.
fn already_in(visit: &Visit) -> Result<Option<Html>> {
    let Some(me) = guard::current(visit)? else { return Ok(None) };
    let text = format!("You are signed in as {}. ", profiles::get(&me.ctx, me.user_id())?.identifier());
    Ok(Some(note(Tone::Info, html![text, link(&visit.onward(), "Continue")])))
}

pub fn with_password(visit: &Visit) -> Result<Reply> {
    let (ctx, env) = (&visit.ctx, &visit.ctx.env);
    if env.is_operators() && operators::setup_token(ctx)?.is_some() {
        let about =
            "Open the set-up link that the server printed when it started, or create an operator on its machine:";
        let command = snippet("keywheel operators create --email you@example.com --password-stdin");
        return visit.show(Screen::sheet("No operator yet", about, command));
    }
    let can_mail = ctx.app.transports.has(Channel::Email) || env.is_development();
    let can_sign_up = !env.is_operators();
    let others = html![
        can_mail.then(|| link(&visit.link("/sign-in/reset"), "Forgot your password?")),
        can_mail.then(|| link(&visit.link("/sign-in/code"), "E-mail me a code")),
        can_sign_up.then(|| muted(html!["No account yet? ", link(&visit.link("/sign-up"), "Sign up")])),
    ];
    let (place, identifier) = match env.is_operators() {
        true => ("the dashboard", "E-mail address"),
        false => (env.settings.name.as_str(), "E-mail address or username"),
    };
    Form::new("Sign in", &format!("to continue to {place}"), "Sign in")
        .above(already_in(visit)?)
        .field(Field::new("email", "identifier", identifier).autocomplete("username"))
        .field(Field::password("password", "Password"))
        .below(others)
        .run(visit, |posted| {
            let (identifier, password) = (posted.optional("identifier"), Some(posted.secret("password")));
            begin(visit, NewSignIn { identifier, password, ..NewSignIn::default() })
        })
}

pub fn with_code(visit: &Visit, strategy: Strategy) -> Result<Reply> {
    let (title, about) = match strategy {
        Strategy::EmailCode => ("Sign in with a code", "We will e-mail you a code to use in place of a password."),
        _ => ("Reset your password", "We will e-mail you a code, and then you choose a new password."),
    };
    Form::new(title, about, "Send code")
        .field(Field::new("email", "identifier", "E-mail address").autocomplete("username"))
        .below(link(&visit.link("/sign-in"), "Back to sign-in"))
        .run(visit, |posted| {
            let identifier = posted.optional("identifier");
            begin(visit, NewSignIn { identifier, strategy: Some(strategy), ..NewSignIn::default() })
        })
}

pub fn sign_up(visit: &Visit) -> Result<Reply> {
    let env = &visit.ctx.env;
    if env.is_operators() {
        return Err(nothing_here());
    }
    let by_invitation = (env.settings.sign_up.mode == SignUpMode::Restricted)
        .then(|| note(Tone::Info, "Sign-up is by invitation. Use the address that yours was sent to."));
    Form::new("Create your account", &format!("to continue to {}", env.settings.name), "Sign up")
        .above(html![already_in(visit)?, by_invitation])
        .field(Field::text("first_name", "First name").autocomplete("given-name").optional())
        .field(Field::text("last_name", "Last name").autocomplete("family-name").optional())
        .field(Field::email().autocomplete("username"))
        .field(Field::new_password("password", "Password"))
        .below(muted(html!["Already have an account? ", link(&visit.link("/sign-in"), "Sign in")]))
        .run(visit, |posted| {
            let fields = SignUpFields {
                email_address: Some(posted.get("email_address").to_owned()),
                password: Some(posted.secret("password")),
                first_name: posted.optional("first_name"),
                last_name: posted.optional("last_name"),
                ..SignUpFields::default()
            };
            proceed(visit, sign_up::start(&visit.ctx, &via(visit)?, &fields)?)
        })
}

pub fn set_up(visit: &Visit) -> Result<Reply> {
    if !visit.ctx.env.is_operators() {
        return Err(nothing_here());
    }
    let token = visit.query.secret("token");
    operators::check_setup_token(&visit.ctx, &token)?;
    let about = "Create the first operator, who manages every environment on this server. This link works once.";
    Form::new("Set up Keywheel", about, "Create operator")
        .field(Field::email().autocomplete("username"))
        .field(Field::new_password("password", "Password"))
        .run(visit, |posted| {
            let (identifier, password) = (posted.optional("email_address"), posted.secret("password"));
            operators::create(&visit.ctx, posted.get("email_address"), &password, Some(&token))?;
            begin(visit, NewSignIn { identifier, password: Some(password), ..NewSignIn::default() })
        })
}
