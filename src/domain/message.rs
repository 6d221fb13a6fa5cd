use serde::{Deserialize, Serialize};

use super::address::Channel;
use super::environment::Environment;
use super::id::entity;
use super::time::{DAY, MINUTE, SECOND};
use super::{Id, Millis, Sealed};

const GIVE_UP_AFTER: Millis = 3 * DAY;

text_enum!(MessageStatus {
    Queued = "queued",
    Sent = "sent",
    Failed = "failed",
    /// Development without a transport: logged, and listed at `/api/v1/messages`.
    Logged = "logged",
});

#[derive(Clone, Debug)]
pub struct Message {
    pub id: Id<Message>,
    pub environment_id: Id<Environment>,
    pub channel: Channel,
    pub recipient: String,
    /// A sealed [`Content`]; erased once a transport is done with it.
    pub content: Option<Sealed>,
    pub status: MessageStatus,
    pub attempts: i64,
    pub next_attempt_at: Millis,
    pub last_error: Option<String>,
    pub created_at: Millis,
}
entity!(Message, "msg", "message");

impl Message {
    pub fn finish(&mut self, status: MessageStatus) {
        self.status = status;
        self.content.take_if(|_| status != MessageStatus::Logged);
    }

    /// Waits 2, 4, 8… seconds, at most five minutes, for three days. A message that is `refused` gets five tries.
    pub fn back_off(&mut self, error: String, refused: bool, now: Millis) {
        self.last_error = Some(error);
        self.next_attempt_at = now + (SECOND << self.attempts.min(9)).min(5 * MINUTE);
        if now - self.created_at > GIVE_UP_AFTER || (refused && self.attempts >= 5) {
            self.finish(MessageStatus::Failed);
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Content {
    pub subject: String,
    pub body: String,
    pub code: Option<String>,
    pub link: Option<String>,
}

impl Content {
    pub fn code(app: &str, purpose: &str, code: &str) -> Self {
        Self {
            subject: format!("Your {app} {purpose} code"),
            body: format!("{code} is your {app} {purpose} code. It works for ten minutes. Don't share it with anyone."),
            code: Some(code.to_owned()),
            link: None,
        }
    }

    pub fn invitation(app: &str, organization: &str, link: String) -> Self {
        Self {
            subject: format!("Join {organization} on {app}"),
            body: format!("You are invited to join {organization} on {app}. Sign in with this address to accept."),
            code: None,
            link: Some(link),
        }
    }

    pub fn text(&self) -> String {
        self.link.as_ref().map_or_else(|| self.body.clone(), |link| format!("{}\n\n{link}", self.body))
    }
}
