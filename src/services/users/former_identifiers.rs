//! Remembering for a few days what a user was known by, so that their deletion can find it in messages and attempts.

use crate::domain::event::Event;
use crate::domain::users::User;
use crate::domain::users::former_identifier::{FormerIdentifier, MOST_PER_USER};
use crate::domain::{Id, Result};
use crate::services::Ctx;
use crate::store::{self, Conn, Record};

/// Called for each event, in its transaction.
pub fn remember(ctx: &Ctx, tx: &mut Conn, event: &Event) -> Result<()> {
    let Some((user, value, identified)) = given_up_in(event) else {
        return Ok(());
    };

    let earlier = store::traces::former_identifiers(tx, user)?;
    for oldest in earlier.iter().skip(MOST_PER_USER - 1) {
        oldest.delete(tx)?;
    }

    let former = FormerIdentifier {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        user_id: user.clone(),
        value: value.to_owned(),
        identified,
        removed_at: ctx.now(),
    };
    former.insert(tx)
}

/// The user, the value, and whether it was proved to be theirs.
fn given_up_in<'a>(event: &Event<'a>) -> Option<(&'a Id<User>, &'a str, bool)> {
    match *event {
        Event::AddressRemoved(address) => {
            Some((&address.user_id, &address.value, address.identifies))
        }
        Event::AccountUnlinked(account) => {
            let address = account.details.email_address.as_deref()?;
            Some((&account.user_id, address, account.details.email_verified))
        }
        Event::UserChanged(_, before, after) if before.username != after.username => {
            Some((&before.id, before.username.as_deref()?, true))
        }
        _ => None,
    }
}
