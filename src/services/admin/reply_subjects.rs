//! Which user a stored reply shows, so that their deletion can drop it. The reply is sealed, so nothing can search it.

use serde::Deserialize;

use crate::domain::base::id::Entity;
use crate::domain::sessions::Session;
use crate::domain::users::User;
use crate::domain::{Id, Result, input};
use crate::services::Ctx;

const LONGEST_ID: usize = 64;

/// The fields by which a request's or a reply's body can name its user.
#[derive(Default, Deserialize)]
struct Names {
    id: Option<String>,
    user_id: Option<String>,
    claims: Option<Claims>,
}

#[derive(Deserialize)]
struct Claims {
    sub: Option<String>,
}

impl Names {
    fn in_body(body: &str) -> Self {
        serde_json::from_str(body).unwrap_or_default()
    }
}

/// The user whom the body names, or whose session is in the path. An address or a token in the reply has no user's id.
pub(super) fn of_request(ctx: &Ctx, target: &[u8], body: &[u8]) -> Result<Option<Id<User>>> {
    let target = String::from_utf8_lossy(target);
    if let Some(id) = target.split(['/', '?']).find_map(as_id::<Session>) {
        let session = ctx.read(|conn| ctx.find(conn, &id))?;
        return Ok(session.map(|session| session.user_id));
    }

    let names = Names::in_body(&input::decode_text(body).unwrap_or_default());
    Ok(names.user_id.as_deref().and_then(as_id))
}

/// The user that the reply is, or that it belongs to.
pub(super) fn of_reply(body: &str) -> Option<Id<User>> {
    let names = Names::in_body(body);
    let subject = names.claims.and_then(|claims| claims.sub);

    [names.id, names.user_id, subject]
        .iter()
        .flatten()
        .find_map(|text| as_id(text))
}

fn as_id<T: Entity>(text: &str) -> Option<Id<T>> {
    let rest = text.strip_prefix(T::PREFIX)?.strip_prefix('_')?;
    let is_plain = rest.len() <= LONGEST_ID && rest.bytes().all(|byte| byte.is_ascii_graphic());

    is_plain.then(|| text.into())
}
