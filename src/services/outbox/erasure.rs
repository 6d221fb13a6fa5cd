//! Taking a deleted user out of the outbox.

use super::messages;
use crate::domain::outbox::{Content, Message, MessageKind, MessageStatus};
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Catalogue, Error, Id, Millis, Result};
use crate::services::{App, Ctx};
use crate::store::{self, Conn, Record};

/// How long an unsent notice outlives its user. It leaves the job time to erase it within the minute.
const LAST_CHANCE: Millis = 45 * SECOND;

/// Deletes these messages, which went to a user who is being deleted.
///
/// A notice that has yet to go out gets a last chance. A thief could otherwise hide a change by deleting the account.
pub(crate) fn erase_messages(
    ctx: &Ctx,
    tx: &mut Conn,
    user: &Id<User>,
    mut ids: Vec<String>,
) -> Result<()> {
    for id in store::messages::unsent_notices(tx, user)? {
        let Some(mut notice) = Message::lock_unscoped(tx, &id.into())? else {
            continue;
        };
        if notice.status != MessageStatus::Queued || !ctx.app.transports.has(notice.channel) {
            continue;
        }

        notice.outlive_user(LAST_CHANCE, ctx.now());
        notice.save(tx)?;
        ctx.app.outbox.expect();
        ids.retain(|id| id != notice.id.as_str());
    }

    store::messages::delete(tx, &ids)
}

/// Words the invitations that name this user again, without their inviter. Only unsent mail still has its words.
pub(crate) fn unname_inviter(ctx: &Ctx, tx: &mut Conn, user: &Id<User>) -> Result<()> {
    for id in store::messages::invitations_that_may_name(tx, &ctx.env.id, user)? {
        let Some(mut message) = Message::lock_unscoped(tx, &id.into())? else {
            continue;
        };

        // Its content may have been erased meanwhile, and one that can't be opened is never sent.
        let Ok(content) = messages::open(&ctx.app, &message) else {
            continue;
        };
        let Some(kind) = without_inviter(content) else {
            continue;
        };

        let app_name = &ctx.env.settings.name;
        let content = Content::new(&kind, message.channel, app_name, Catalogue::english());
        let json = serde_json::to_string(&content).map_err(Error::fault)?;

        message.content = Some(ctx.app.vault.seal(&message.id, &json.into())?);
        message.save(tx)?;
    }

    Ok(())
}

/// `None` if the content names no inviter.
fn without_inviter(content: Content) -> Option<MessageKind> {
    let mut data = content.data?;
    data.remove("inviter")?;

    Some(MessageKind::OrganizationInvitation {
        organization: data.remove("organization")?,
        inviter: None,
        url: data.remove("url")?,
    })
}

/// Whether a deleted user's notice has been sent, or has had its last chance.
pub fn any_notice_is_over(app: &App) -> Result<bool> {
    Ok(!notices_that_are_over(app)?.is_empty())
}

/// Deletes those notices, and returns how many there were.
pub fn erase_last_notices(app: &App) -> Result<usize> {
    let ids = notices_that_are_over(app)?;
    if !ids.is_empty() {
        app.db.write(|tx| store::messages::delete(tx, &ids))?;
    }

    Ok(ids.len())
}

fn notices_that_are_over(app: &App) -> Result<Vec<String>> {
    app.db
        .read(|conn| store::messages::last_notices_that_are_over(conn, app.now()))
}
