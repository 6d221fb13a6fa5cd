//! A message in words, as it is stored and sent.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::MessageKind;
use crate::domain::users::address::Channel;
use crate::domain::{Catalogue, Text, text};

/// Stored as JSON, which nodes of different releases share during an upgrade. So a message is worded when it is queued,
/// no field is ever removed, and a new field is optional.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Content {
    pub subject: String,
    /// The plain text, which has the code or the `account_url` in it.
    pub body: String,
    pub code: Option<String>,
    /// The URL of an invitation, or of a password reset.
    pub link: Option<String>,
    /// The body without its code or URL, for where those are shown by themselves.
    pub caption: Option<String>,
    /// A notice's link. It is not the `link`, which a node of an earlier release would label as an invitation.
    pub account_url: Option<String>,
    /// The [`MessageKind::name`]. It is a string, so that a kind from a later release can still be sent. Release 0.2
    /// stored neither this field nor the two below.
    pub kind: Option<String>,
    /// The values that the message was worded with.
    pub data: Option<BTreeMap<String, String>>,
    /// The language that the message was worded in.
    pub locale: Option<String>,
}

impl Content {
    /// Words a message in the catalogue's language. `app` is the environment's name.
    pub fn new(kind: &MessageKind, channel: Channel, app: &str, catalogue: &Catalogue) -> Self {
        let mut content = Self {
            subject: catalogue.say(&kind.subject(app)),
            body: catalogue.say(&kind.body(app, channel)),
            caption: kind.caption(app).map(|caption| catalogue.say(&caption)),
            kind: Some(kind.name().to_owned()),
            data: Some(kind.data(app, catalogue)),
            locale: Some(catalogue.locale.to_owned()),
            ..Self::default()
        };

        match kind {
            MessageKind::Code { code, .. } => content.code = Some(code.expose().to_owned()),
            MessageKind::OrganizationInvitation { url, .. }
            | MessageKind::AppInvitation { url }
            | MessageKind::PasswordReset { url } => content.link = Some(url.clone()),
            MessageKind::Notice { url, .. } => content.account_url = Some(url.clone()),
            MessageKind::Test => {}
        }

        content
    }

    /// The text that goes with the code or the button.
    pub fn prose(&self) -> &str {
        self.caption.as_deref().unwrap_or(&self.body)
    }

    /// Where the message's one button leads, if it has one.
    pub fn action_url(&self) -> Option<&str> {
        self.link.as_deref().or(self.account_url.as_deref())
    }

    /// The label of that button.
    pub fn action_label(&self) -> Text {
        if self.kind.as_deref() == Some("password_reset_link") {
            text!("mail.password_reset_link.button")
        } else if self.link.is_some() {
            text!("mail.invitation.button")
        } else {
            text!("mail.security_notice.button")
        }
    }

    /// The whole message as plain text.
    pub fn text(&self) -> String {
        match &self.link {
            Some(link) => format!("{}\n\n{link}", self.body),
            None => self.body.clone(),
        }
    }
}
