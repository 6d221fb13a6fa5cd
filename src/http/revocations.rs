//! The list of revocations, for the holder of a verifier's key.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::framework::callers::Verifying;
use super::framework::input::Query;
use super::framework::output::{Out, Output, out};
use super::framework::policy::{Area, Cors, ErrorFormat, Policy};
use super::framework::reply::Reply;
use super::framework::reply_turns::ReplySize;
use super::framework::request::{Blocking, Request};
use super::framework::routes::{ReplyFuture, Routes};
use crate::domain::keys::verifier::Verifier;
use crate::domain::revocations::{RevocationEntry, RevocationKind};
use crate::domain::{Id, Result};
use crate::services::Env;
use crate::services::keys::verifiers;
use crate::services::revocations::list::{self, Changes, Cursor};

const POLICY: Policy = Policy {
    area: Area::Revocations,
    cors: Cors::Closed,
    errors: ErrorFormat::Api,
};

pub fn routes(routes: &mut Routes) {
    routes.tag = "Keys and health";
    routes.policy = POLICY;

    routes
        .get(
            "/v1/revocations",
            "List what has made tokens bad, oldest first",
            read,
        )
        .fast_path(poll);
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
struct Position {
    /// The `cursor` of the last reply. After a 410 `cursor_expired`, start again without it.
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Revocations {
    verifier_id: String,
    cursor: String,
    has_more: bool,
    entries: Vec<RevocationEntry>,
}

fn render(verifier: Id<Verifier>, changes: &Changes) -> Result<Out<Revocations>> {
    let for_verifiers = changes
        .entries
        .iter()
        .filter(|(kind, _)| *kind != RevocationKind::ClientCookie);

    out(Revocations {
        verifier_id: verifier.into(),
        cursor: changes.cursor.as_str().to_owned(),
        has_more: changes.has_more,
        entries: for_verifiers.map(|(_, entry)| entry.clone()).collect(),
    })
}

fn read(
    Verifying { ctx, verifier }: &Verifying,
    _: &Request,
    Query(position): Query<Position>,
) -> Result<Out<Revocations>> {
    let after = Cursor::parse(position.after.as_deref())?;
    let changes = list::changes(&ctx.app, &ctx.env.id, &after)?;

    render(verifier.clone(), &changes)
}

/// The verifier and its environment, as far as the catalog in memory knows them.
fn known_verifier(request: &Request) -> Result<(Id<Verifier>, Arc<Env>)> {
    let env = request.env_in(&request.state.app.catalog())?;
    let verifier = verifiers::authenticate(&env, request.bearer().unwrap_or_default())?;

    Ok((verifier, env))
}

/// Does what [`read`] does for a known verifier that is nearly up to date. It returns `None` in any other case.
async fn try_poll(request: &Request) -> Option<Result<Reply>> {
    let (_, env) = known_verifier(request).ok()?;
    let position: Position = request.query().ok()?;
    let after = Cursor::parse(position.after.as_deref()).ok()?;

    let state = &request.state;
    let caller = state.app.limits.caller(request.ip);
    let answer = state.polls.ask(caller, env.id.clone(), after).await;

    // The read has refreshed the catalog, which may now show that the verifier is deleted.
    let (verifier, _) = known_verifier(request).ok()?;

    match answer {
        Ok(changes) if changes.has_more => None,
        Ok(changes) => Some(render(verifier, &changes).and_then(Output::into_reply)),
        Err(error) => Some(Err(error)),
    }
}

fn poll(request: Arc<Request>, fallback: Blocking) -> ReplyFuture {
    Box::pin(async move {
        match try_poll(&request).await {
            Some(reply) => reply,
            None => request.read_in_turn(fallback, ReplySize::Usual).await,
        }
    })
}
