//! What a mail or an SMS is about, before it is put into words.

use std::collections::BTreeMap;

use super::{CodePurpose, Notice};
use crate::domain::users::address::Channel;
use crate::domain::{Catalogue, Secret, Text, text};

/// A kind of message, with its data. In the methods, `app` is the environment's name.
pub enum MessageKind {
    Code {
        purpose: CodePurpose,
        code: Secret,
    },
    OrganizationInvitation {
        organization: String,
        inviter: Option<Text>,
        url: String,
    },
    AppInvitation {
        url: String,
    },
    /// `url` leads to the page that resets a password.
    PasswordReset {
        url: String,
    },
    Test,
    /// `url` leads to the user's account.
    Notice {
        notice: Notice,
        url: String,
    },
}

impl MessageKind {
    /// The kind as it is stored and logged, and as it stands in the catalogue's keys: `mail.<name>.subject`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Code { purpose, .. } => purpose.as_str(),
            Self::OrganizationInvitation { .. } => "organization_invitation",
            Self::AppInvitation { .. } => "app_invitation",
            Self::PasswordReset { .. } => "password_reset_link",
            Self::Test => "test",
            Self::Notice { notice, .. } => notice.name(),
        }
    }

    pub(super) fn subject(&self, app: &str) -> Text {
        match self {
            Self::Code { purpose, code } => purpose.subject(app, code.expose()),
            Self::OrganizationInvitation { organization, .. } => text!(
                "mail.organization_invitation.subject",
                app = app,
                organization = organization
            ),
            Self::AppInvitation { .. } => text!("mail.app_invitation.subject", app = app),
            Self::PasswordReset { .. } => text!("mail.password_reset_link.subject", app = app),
            Self::Test => text!("mail.test.subject", app = app),
            Self::Notice { notice, .. } => notice.subject(app),
        }
    }

    /// The message as plain text. Only codes are sent by SMS.
    pub(super) fn body(&self, app: &str, channel: Channel) -> Text {
        match self {
            Self::Code { purpose, code } => match channel {
                Channel::Email => purpose.mail_body(app, code.expose()),
                Channel::Sms => purpose.sms_body(app, code.expose()),
            },
            Self::OrganizationInvitation {
                organization,
                inviter: Some(inviter),
                ..
            } => text!(
                "mail.organization_invitation.body",
                app = app,
                organization = organization,
                inviter = inviter.clone()
            ),
            Self::OrganizationInvitation {
                organization,
                inviter: None,
                ..
            } => text!(
                "mail.organization_invitation.body_without_inviter",
                app = app,
                organization = organization
            ),
            Self::AppInvitation { .. } => text!("mail.app_invitation.body", app = app),
            Self::PasswordReset { .. } => text!("mail.password_reset_link.body", app = app),
            Self::Test => text!("mail.test.body", app = app),
            Self::Notice { notice, url } => text!(
                "mail.security_notice.body",
                notice = notice.body(app),
                url = url
            ),
        }
    }

    /// The body without its code or URL, if it has one in it.
    pub(super) fn caption(&self, app: &str) -> Option<Text> {
        match self {
            Self::Code { .. } => Some(text!("mail.code.caption")),
            Self::Notice { notice, .. } => Some(text!(
                "mail.security_notice.caption",
                notice = notice.body(app)
            )),
            Self::OrganizationInvitation { .. }
            | Self::AppInvitation { .. }
            | Self::PasswordReset { .. }
            | Self::Test => None,
        }
    }

    /// The kind's data, named like the placeholders of its texts.
    pub(super) fn data(&self, app: &str, catalogue: &Catalogue) -> BTreeMap<String, String> {
        let mut data = BTreeMap::new();
        let mut set = |name: &str, value: &str| {
            data.insert(name.to_owned(), value.to_owned());
        };

        set("app", app);
        match self {
            Self::Code { code, .. } => set("code", code.expose()),
            Self::OrganizationInvitation {
                organization,
                inviter,
                url,
            } => {
                set("organization", organization);
                set("url", url);
                if let Some(inviter) = inviter {
                    set("inviter", &catalogue.say(inviter));
                }
            }
            Self::AppInvitation { url } | Self::PasswordReset { url } => set("url", url),
            Self::Test => {}
            Self::Notice { notice, url } => {
                set("url", url);
                if let Some(provider) = notice.provider() {
                    set("provider", provider);
                }
            }
        }

        data
    }
}
