use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig};

use super::Failure;
use crate::crypto;
use crate::domain::message::{Content, Message};
use crate::domain::time::SECOND;
use crate::domain::{Millis, Secret};

pub struct Sms {
    agent: Agent,
    provider: Provider,
}

enum Provider {
    Webhook { url: Secret, secret: Option<Secret> },
    Twilio { url: String, authorization: Secret, sender: String },
}

impl Sms {
    pub fn webhook(url: Secret, secret: Option<Secret>) -> Self {
        Self::new(Provider::Webhook { url, secret })
    }

    /// `sender` is a phone number, a sender name, or the id of a Messaging Service.
    pub fn twilio(api_url: &str, account: &str, token: &Secret, sender: String) -> Self {
        let url = format!("{}/2010-04-01/Accounts/{account}/Messages.json", api_url.trim_end_matches('/'));
        let authorization = format!("Basic {}", STANDARD.encode(format!("{account}:{}", token.expose()))).into();
        Self::new(Provider::Twilio { url, authorization, sender })
    }

    fn new(provider: Provider) -> Self {
        let crypto = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(crypto)
            .build();
        // A redirect could carry the code or the credentials elsewhere.
        let config = Agent::config_builder().tls_config(tls).max_redirects(0).http_status_as_error(false);
        Self { agent: config.timeout_global(Some(super::TIMEOUT)).user_agent("keywheel").build().into(), provider }
    }

    /// Whether this is a webhook without a configured secret, whose calls each environment signs with its own.
    pub fn signs_per_environment(&self) -> bool {
        matches!(self.provider, Provider::Webhook { secret: None, .. })
    }

    pub fn send(
        &self,
        message: &Message,
        content: &Content,
        environment_secret: &Secret,
        now: Millis,
    ) -> Result<(), Failure> {
        let (to, text) = (message.recipient.as_str(), content.text());
        let reply = match &self.provider {
            Provider::Webhook { url, secret } => {
                let (body, timestamp) = (json!({"to": to, "body": text}).to_string(), now / SECOND);
                let signed = format!("{}.{timestamp}.{body}", message.id);
                self.agent
                    .post(url.expose())
                    .header("webhook-id", message.id.as_str())
                    .header("webhook-timestamp", timestamp)
                    .header("webhook-signature", signature(secret.as_ref().unwrap_or(environment_secret), &signed))
                    .content_type("application/json")
                    .send(&body)
            }
            Provider::Twilio { url, authorization, sender } => {
                let is_service = sender.starts_with("MG") && sender.len() == 34;
                let form =
                    [("To", to), (if is_service { "MessagingServiceSid" } else { "From" }, sender), ("Body", &text)];
                self.agent.post(url).header("authorization", authorization.expose()).send_form(form)
            }
        };
        let mut reply = reply.map_err(|error| match error {
            ureq::Error::BadUri(_) => "SMS: the URL is malformed".to_owned(),
            error => format!("SMS: {error}"),
        })?;
        if reply.status().is_success() {
            return Ok(());
        }
        // Only Twilio's numeric error code is kept: the rest of a reply may repeat the message.
        let body = reply.body_mut().with_config().limit(16 * 1024).read_to_vec().unwrap_or_default();
        let code = serde_json::from_slice::<Value>(&body).ok().and_then(|error| error["code"].as_i64());
        let code = code.map(|code| format!(", error {code}")).unwrap_or_default();
        Err(Failure { reason: format!("SMS: the reply was {}{code}", reply.status()), refused: reply.status() == 400 })
    }
}

/// As in the Standard Webhooks specification: a `whsec_` secret is Base64, and any other is used as it is.
fn signature(secret: &Secret, signed: &str) -> String {
    let decoded = secret.expose().strip_prefix("whsec_").and_then(crypto::decode_base64);
    let key = decoded.as_deref().unwrap_or(secret.expose().as_bytes());
    format!("v1,{}", STANDARD.encode(crypto::hmac_sha256(key, signed.as_bytes())))
}
