use std::time::{Duration, UNIX_EPOCH};

use askama::Template;
use lettre::message::{Mailbox, MultiPart};
use lettre::{Address, SmtpTransport, Transport};

use super::Failure;
use crate::domain::message::{Content, Message};
use crate::domain::{Secret, origin};

pub struct Mailer {
    transport: SmtpTransport,
    from: Mailbox,
}

#[derive(Template)]
#[template(path = "mail.html")]
struct Html<'a> {
    content: &'a Content,
}

impl Mailer {
    /// `smtps://` is TLS from the start. `smtp://` requires STARTTLS, except on loopback, where it is plain;
    /// `?tls=required`, `opportunistic` or `none` overrides that.
    pub fn new(url: &Secret, from: &str) -> Result<Self, String> {
        let bad_url =
            || "SMTP_URL must look like smtp://user:password@host:587 or smtps://user:password@host".to_owned();
        let mut url = url::Url::parse(url.expose().trim()).map_err(|_| bad_url())?;
        let host = origin::web_url(&format!("http://{}", url.host_str().ok_or_else(bad_url)?)).ok_or_else(bad_url)?;
        let chosen = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, mode)| mode.into_owned());
        let mode = chosen.unwrap_or_else(|| if origin::is_loopback(&host) { "none" } else { "required" }.to_owned());
        let plain_or_implicit = mode == "none" || url.scheme() == "smtps";
        url.set_query((!plain_or_implicit).then(|| format!("tls={mode}")).as_deref());
        let transport =
            SmtpTransport::from_url(url.as_str()).map_err(|_| bad_url())?.timeout(Some(super::TIMEOUT)).build();
        let from =
            from.trim().parse().map_err(|_| "MAIL_FROM must look like auth@example.com or Acme <auth@example.com>")?;
        Ok(Self { transport, from })
    }

    pub fn send(&self, message: &Message, content: &Content) -> Result<(), Failure> {
        let (local, domain) = message.recipient.rsplit_once('@').ok_or("the recipient is no e-mail address")?;
        // With the domain in ASCII, only a non-ASCII local part needs a server that has SMTPUTF8.
        let domain = idna::domain_to_ascii(domain).map_err(|error| error.to_string())?;
        let to = Address::new(local, domain).map_err(|error| error.to_string())?;
        let html = Html { content }.render().map_err(|error| error.to_string())?;
        let mail = lettre::Message::builder()
            .envelope(
                lettre::address::Envelope::new(Some(self.from.email.clone()), vec![to.clone()])
                    .map_err(|error| error.to_string())?,
            )
            .from(self.from.clone())
            .to(to.into())
            .subject(&content.subject)
            .date(UNIX_EPOCH + Duration::from_millis(message.created_at as u64))
            // The same on a retry, so that a mailbox can drop the duplicate.
            .message_id(Some(format!("<{}@{}>", message.id, self.from.email.domain())))
            .multipart(MultiPart::alternative_plain_html(content.text(), html));
        self.transport.send(&mail.map_err(|error| error.to_string())?).map(drop).map_err(|error| {
            // 55x is about the mailbox. Other permanent codes, such as a wrong password, are the operator's to mend.
            let refused = error.status().is_some_and(|code| code.to_string().starts_with("55"));
            Failure { reason: format!("SMTP: {error}"), refused }
        })
    }

    pub fn check(&self) -> Result<(), String> {
        let answers = self.transport.test_connection().map_err(|error| error.to_string())?;
        if answers { Ok(()) } else { Err("the SMTP server did not answer NOOP".to_owned()) }
    }
}
