//! Sending mail and SMS. Errors name the cause and never the message's content or a credential.

mod mail;
mod sms;

pub use mail::Mailer;
pub use sms::Sms;

use crate::domain::address::Channel;

const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

pub struct Failure {
    pub reason: String,
    /// The transport works, and refused this message or its recipient.
    pub refused: bool,
}

impl<T: Into<String>> From<T> for Failure {
    fn from(reason: T) -> Self {
        Self { reason: reason.into(), refused: false }
    }
}

#[derive(Default)]
pub struct Transports {
    pub mail: Option<Mailer>,
    pub sms: Option<Sms>,
}

impl Transports {
    pub fn has(&self, channel: Channel) -> bool {
        match channel {
            Channel::Email => self.mail.is_some(),
            Channel::Sms => self.sms.is_some(),
        }
    }

    pub fn how_to_add(channel: Channel) -> &'static str {
        match channel {
            Channel::Email => "No mail transport is configured: set KEYWHEEL_SMTP_URL and KEYWHEEL_MAIL_FROM.",
            Channel::Sms => {
                "No SMS transport is configured: set KEYWHEEL_SMS_WEBHOOK_URL or the KEYWHEEL_TWILIO_ variables."
            }
        }
    }
}
