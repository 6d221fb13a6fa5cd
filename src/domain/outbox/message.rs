//! A mail or an SMS in the outbox, and the rules for trying it again.

use super::Content;
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::sign_in::attempt::CODE_LIFETIME;
use crate::domain::time::{DAY, MINUTE, SECOND};
use crate::domain::users::address::Channel;
use crate::domain::{Id, Millis, Sealed};

/// No message is tried for longer than this.
pub const LONGEST_LIFE: Millis = 3 * DAY;
/// A message that seems to wait longer than this was scheduled before the clock was set back.
pub const LONGEST_WAIT: Millis = 15 * MINUTE;
/// The source of a notice whose user has been deleted. It has a user's prefix, so every release sends it as a notice.
pub const DELETED_USER: &str = "user_deleted";
/// A try that got no answer may have delivered a copy, so only this many are made.
const MOST_UNCONFIRMED_TRIES: i64 = 2;

/// Why a try failed, which decides whether there is another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FailureKind {
    /// The message surely did not go out. The transport may have said how long to wait.
    NotSent { retry_after: Option<Millis> },
    /// The transport works, and will never take this message.
    Refused,
    /// The message was handed over, and no answer came.
    Unconfirmed,
}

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
    /// The challenge or invitation that the message is about. Once that is over, the message is not sent. For a notice,
    /// this is the user.
    pub source_id: Option<String>,
    /// `None` in a message from the first release.
    pub expire_at: Option<Millis>,
    /// Tries that may have delivered the message. Each counts from its start, so one that a crash cut short counts too.
    pub unconfirmed_tries: i64,
}
entity!(Message, "msg", "message");

impl Message {
    /// Ends the tries and erases the content. A logged message keeps its content, so that it can be listed.
    pub fn finish(&mut self, status: MessageStatus) {
        self.status = status;

        if status != MessageStatus::Logged {
            self.content = None;
        }
    }

    /// When the message stops being of use. For one from the first release, that depends on its content.
    pub fn expires_at(&self, content: &Content) -> Millis {
        let lifetime = match content.code {
            Some(_) => CODE_LIFETIME,
            None => LONGEST_LIFE,
        };

        self.expire_at.unwrap_or(self.created_at + lifetime)
    }

    /// Lets a notice be tried for `span` after its user's deletion, starting at once unless a try may be under way.
    pub fn outlive_user(&mut self, span: Millis, now: Millis) {
        self.source_id = Some(DELETED_USER.to_owned());
        self.expire_at = Some(now + span);

        if self.unconfirmed_tries == 0 {
            self.next_attempt_at = now;
        }
    }

    /// Hides the recipient in a transport's reason, for the log, the audit log and other environments' operators. A server
    /// may quote a phone number without its `+`, and an e-mail address in another spelling, so every word with an `@`
    /// is hidden too.
    pub fn without_addresses(&self, reason: &str) -> String {
        const HIDDEN: &str = "[address]";

        let reason = reason.replace(self.recipient.trim_start_matches('+'), HIDDEN);
        let words: Vec<_> = reason
            .split(' ')
            .map(|word| if word.contains('@') { HIDDEN } else { word })
            .collect();

        words.join(" ")
    }

    pub fn error_without_addresses(&self) -> Option<String> {
        self.last_error
            .as_deref()
            .map(|reason| self.without_addresses(reason))
    }

    pub fn may_have_arrived_twice(&self) -> bool {
        self.unconfirmed_tries >= MOST_UNCONFIRMED_TRIES
    }

    /// Keeps the error of the last try if there was one, since that tells more than `why`.
    pub fn give_up(&mut self, why: &str, now: Millis) {
        self.last_error.get_or_insert_with(|| why.to_owned());
        self.next_attempt_at = now;
        self.finish(MessageStatus::Failed);
    }

    /// Waits 2, 4, 8… seconds and at most five minutes, or as long as the transport asks.
    pub fn note_failure(&mut self, reason: &str, kind: FailureKind, now: Millis) {
        self.last_error = Some(reason.to_owned());

        let back_off = (SECOND << self.attempts.min(9)).min(5 * MINUTE);

        match kind {
            FailureKind::NotSent { retry_after } if retry_after <= Some(LONGEST_WAIT) => {
                self.unconfirmed_tries -= 1;
                self.next_attempt_at = now + back_off.max(retry_after.unwrap_or(0));
            }
            FailureKind::Unconfirmed if !self.may_have_arrived_twice() => {
                self.next_attempt_at = now + MINUTE
            }
            _ => self.give_up(reason, now),
        }
    }
}
