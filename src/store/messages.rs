//! The outbox's mail and SMS.

use diesel::dsl::{exists, not, sql};
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::connect::MultiBackend;
use super::schema::{invitations, messages};
use super::{Conn, lookup};
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::Entity;
use crate::domain::base::listing::{Listing, Page};
use crate::domain::organizations::Invitation;
use crate::domain::outbox::{DELETED_USER, LONGEST_WAIT, Message, MessageStatus};
use crate::domain::sign_in::attempt::CODE_LIFETIME;
use crate::domain::time::CLOCK_SLACK;
use crate::domain::users::User;
use crate::domain::users::address::Channel;
use crate::domain::{Id, Millis, Result};

/// A subquery, so that the planner keeps to the order of the messages' own indexes.
const ENVIRONMENT_IS_IN_SERVICE: &str =
    "(SELECT deleted_at IS NULL FROM environments WHERE environments.id = messages.environment_id)";

fn having(status: MessageStatus, channel: Channel) -> messages::BoxedQuery<'static, MultiBackend> {
    messages::table
        .filter(messages::status.eq(status.as_str()))
        .filter(messages::channel.eq(channel.as_str()))
        .into_boxed()
}

/// A due message of any environment that is in service: one that is about to expire, as codes always are, or
/// else the one that has waited longest.
pub fn next_due(conn: &mut Conn, channel: Channel, now: Millis) -> Result<Option<Message>> {
    let queued =
        || having(MessageStatus::Queued, channel).filter(sql::<Bool>(ENVIRONMENT_IS_IN_SERVICE));

    let oldest = queued()
        .filter(messages::next_attempt_at.le(now))
        .order((messages::next_attempt_at, messages::id));
    let Some(oldest) = oldest.first(conn).optional()? else {
        // A try that is planned beyond the longest wait was planned by a clock that ran ahead, and is due.
        let stranded =
            queued().filter(messages::next_attempt_at.gt(now + LONGEST_WAIT + CLOCK_SLACK));
        return Ok(stranded.first(conn).optional()?);
    };

    // The `+ 0` keeps the planner on the index of `expire_at`.
    let urgent = queued()
        .filter(messages::expire_at.le(now + CODE_LIFETIME))
        .filter((messages::next_attempt_at + 0).le(now));

    Ok(urgent
        .order(messages::expire_at)
        .first(conn)
        .optional()?
        .or(Some(oldest)))
}

/// The message with this status whose latest try is the most recent. Queued and failed ones count only with an error.
pub fn latest_tried(
    conn: &mut Conn,
    status: MessageStatus,
    channel: Channel,
) -> Result<Option<Message>> {
    let mut query = having(status, channel);
    if status != MessageStatus::Sent {
        query = query.filter(messages::last_error.is_not_null());
    }

    Ok(query
        .order(messages::next_attempt_at.desc())
        .first(conn)
        .optional()?)
}

/// How many messages wait.
pub fn backlog(conn: &mut Conn) -> Result<i64> {
    Ok(messages::table
        .filter(messages::status.eq(MessageStatus::Queued.as_str()))
        .count()
        .get_result(conn)?)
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
        let query = kept
            .filter(messages::channel.eq_any(channels.iter().map(|channel| channel.as_str())))
            .into_boxed();
        match to {
            Some(to) => query.filter(messages::recipient.eq(to)),
            None => query,
        }
    };

    listing!(conn, page, query(), query().order(messages::id.desc()))
}

pub fn delete(tx: &mut Conn, ids: &[String]) -> Result<()> {
    lookup::delete(tx, "messages", ids)?;
    Ok(())
}

/// The ids of a user's notices that wait to be sent.
pub fn unsent_notices(conn: &mut Conn, user: &Id<User>) -> Result<Vec<String>> {
    // The status is an expression, so that the planner keeps to the index of sources.
    Ok(messages::table
        .filter(messages::source_id.eq(user.as_str()))
        .filter(
            messages::status
                .concat("")
                .eq(MessageStatus::Queued.as_str()),
        )
        .select(messages::id)
        .load(conn)?)
}

/// The ids of deleted users' notices that are finished, have expired, or were dated by a clock that ran ahead.
pub fn last_notices_that_are_over(conn: &mut Conn, now: Millis) -> Result<Vec<String>> {
    let is_over = messages::status
        .ne(MessageStatus::Queued.as_str())
        .or(messages::expire_at.not_between(now + 1, now + CLOCK_SLACK));

    Ok(messages::table
        .filter(messages::source_id.eq(DELETED_USER))
        .filter(is_over)
        .select(messages::id)
        .load(conn)?)
}

/// The ids of the invitations' mails that still have their content, and whose inviter is this user or no longer known.
pub fn invitations_that_may_name(
    conn: &mut Conn,
    environment: &Id<Environment>,
    user: &Id<User>,
) -> Result<Vec<String>> {
    let from_someone_else = invitations::table
        .filter(invitations::id.nullable().eq(messages::source_id))
        .filter(
            invitations::inviter_user_id
                .is_null()
                .or(invitations::inviter_user_id.ne(user.as_str())),
        );

    Ok(messages::table
        .filter(messages::environment_id.eq(environment.as_str()))
        .filter(messages::content.is_not_null())
        .filter(messages::source_id.like(format!("{}%", Invitation::PREFIX)))
        .filter(not(exists(from_someone_else)))
        .select(messages::id)
        .load(conn)?)
}
