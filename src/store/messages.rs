use diesel::prelude::*;

use super::Conn;
use super::schema::messages;
use crate::domain::address::Channel;
use crate::domain::environment::Environment;
use crate::domain::listing::{Listing, Page};
use crate::domain::message::{Message, MessageStatus};
use crate::domain::{Id, Millis, Result};

/// The queued message, of any environment, that has been due the longest.
pub fn next_due(conn: &mut Conn, channel: Channel, now: Millis) -> Result<Option<Message>> {
    let queued = messages::table.filter(messages::status.eq(MessageStatus::Queued.as_str()));
    let due = queued.filter(messages::channel.eq(channel.as_str())).filter(messages::next_attempt_at.le(now));
    Ok(due.order((messages::next_attempt_at, messages::id)).first(conn).optional()?)
}

/// How many messages wait, and the latest reason why one could not be sent.
pub fn backlog(conn: &mut Conn) -> Result<(i64, Option<String>)> {
    let queued = messages::table.filter(messages::status.eq(MessageStatus::Queued.as_str()));
    let failed = queued.filter(messages::last_error.is_not_null()).order(messages::next_attempt_at.desc());
    let reason: Option<Option<String>> = failed.select(messages::last_error).first(conn).optional()?;
    Ok((queued.count().get_result(conn)?, reason.flatten()))
}

/// Messages on these channels whose content is still kept, newest first.
pub fn list(
    conn: &mut Conn,
    environment: &Id<Environment>,
    channels: &[Channel],
    to: Option<&str>,
    page: Page,
) -> Result<Listing<Message>> {
    let query = || {
        let kept = messages::table
            .filter(messages::environment_id.eq(environment.as_str()))
            .filter(messages::content.is_not_null());
        let query = kept.filter(messages::channel.eq_any(channels.iter().map(|channel| channel.as_str()))).into_boxed();
        match to {
            Some(to) => query.filter(messages::recipient.eq(to)),
            None => query,
        }
    };
    listing!(conn, page, query(), query().order(messages::id.desc()))
}
