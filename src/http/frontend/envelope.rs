//! A write answers with its resource and the client as it now is.

use crate::domain::Result;
use crate::domain::sessions::Client;
use crate::http::framework::cookies;
use crate::http::framework::output::{Out, out};
use crate::http::wire::Envelope;
use crate::services::Ctx;
use crate::services::sessions::clients;
use crate::services::sessions::signed_in::Me;

pub type Enveloped<T, const STATUS: u16 = 200> = Result<Out<Envelope<T>, STATUS>>;

pub fn envelope<T, const STATUS: u16>(
    ctx: &Ctx,
    client: Option<&Client>,
    response: impl Into<T>,
) -> Enveloped<T, STATUS> {
    let response = response.into();
    let Some(client) = client else {
        return out(Envelope {
            response,
            client: None,
        });
    };

    let state = clients::state(ctx, client)?;
    let cookie = cookies::grace_profile(&ctx.env, &state)?;

    out(Envelope {
        response,
        client: Some(state.into()),
    })?
    .with_cookies(cookie)
}

/// As [`envelope`], for a signed-in user. One who called with a token has no client.
pub fn envelope_for<T, const STATUS: u16>(me: &Me, response: impl Into<T>) -> Enveloped<T, STATUS> {
    envelope(&me.ctx, me.client.as_ref(), response)
}
