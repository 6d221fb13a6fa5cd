//! The mail with which support points a user to a password reset.

use crate::domain::event::Event;
use crate::domain::outbox::MessageKind;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Code, Id, Result};
use crate::services::outbox::messages;
use crate::services::quotas::counters::{self, Quota};
use crate::services::{Ctx, profiles};

const PER_HOUR: i64 = 10;

/// Mails the user a link to the page that resets a password, and returns the address. The link grants nothing, so the
/// mail can lie unread for days. That page still asks for a code, and for the second factor.
pub fn send_mail(ctx: &Ctx, id: &Id<User>) -> Result<String> {
    let strategy = Strategy::ResetPasswordEmailCode;
    ctx.env.check_on(strategy)?;

    ctx.write(|tx| {
        let profile = profiles::load(ctx, tx, id)?;
        profile.user.check_not_banned()?;

        let reachable = profile
            .addresses
            .iter()
            .filter(|address| address.receives(strategy));
        let Some(address) = reachable.max_by_key(|address| profile.is_primary(address)) else {
            return Err(
                Code::Conflict.because("This user has no e-mail address that can get a code.")
            );
        };
        counters::spend(ctx, tx, Quota::Codes, &format!("reset link {id}"), PER_HOUR)?;

        let hint = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("login_hint", &address.value)
            .finish();
        let url = format!("{}/sign-in/reset?{hint}", ctx.env.location.url);
        let kind = MessageKind::PasswordReset { url };
        messages::queue(ctx, tx, (Channel::Email, &address.value), &kind, id, None)?;

        ctx.record(tx, Event::PasswordResetSent(id))?;
        Ok(address.value.clone())
    })
}
