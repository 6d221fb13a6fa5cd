//! What the workers share, and their way to the blocking threads.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use tokio::time::timeout;

use super::reply_turns::{ReplySize, ReplyTurns, Turn};
use crate::domain::{Error, Millis, Result};
use crate::services::App;
use crate::services::core::shared_reads::SharedReads;
use crate::services::limits::budget::{Budget, Resource};
use crate::services::revocations::follower::Follower;
use crate::services::revocations::polls::Polls;
use crate::services::sessions::mint_reads::MintReads;

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
/// How long something that can be served from memory waits for the database: longer than the pool waits between
/// two tries to connect.
const REFRESH_WITHIN: Duration = Duration::from_secs(2);
/// With the default budget, this allows 8 MiB for a reply.
const LARGEST_REPLIES_IN_BUDGET: usize = 16;

pub struct State {
    pub app: Arc<App>,
    pub trusted_proxies: Vec<IpNet>,
    pub connections: Budget,
    pub request_bytes: Budget,
    pub reply_bytes: Budget,
    reply_turns: ReplyTurns,
    pub mint_reads: MintReads,
    pub polls: Polls,
    pub follower: Arc<Follower>,
    /// Requests that want the catalog refreshed at the same time share one read.
    refreshes: SharedReads<(), ()>,
    requests: Budget,
}

impl State {
    pub fn new(app: Arc<App>, trusted_proxies: Vec<IpNet>, workers: usize) -> Self {
        Self {
            connections: Budget::new(Resource::Connections, app.capacity.connections),
            request_bytes: Budget::new(Resource::RequestBytes, app.capacity.request_bytes),
            reply_bytes: Budget::new(Resource::ReplyBytes, app.capacity.reply_bytes),
            reply_turns: ReplyTurns::new(),
            requests: Budget::new(Resource::Requests, app.capacity.requests),
            mint_reads: MintReads::start(&app, workers),
            polls: Polls::start(&app),
            follower: Follower::start(&app),
            // There are two readers, so that one can be stuck on a connection to a database that has gone.
            refreshes: SharedReads::start(&app, 2, |app, asked| {
                app.refresh().map(|_| asked.to_vec())
            }),
            trusted_proxies,
            app,
        }
    }

    /// Waits for the right to build a reply.
    pub async fn reply_turn(&self, ip: Option<IpAddr>, size: ReplySize) -> Result<Turn<'_>> {
        let caller = self.app.limits.caller(ip);
        let turn = self.reply_turns.wait_for(caller, size).await?;

        // A caller whose unread replies leave no room for another is refused before the work of building it is spent.
        if size == ReplySize::Large {
            let largest = self.app.capacity.reply_bytes / LARGEST_REPLIES_IN_BUDGET;
            self.reply_bytes.take(caller, largest)?;
        }

        Ok(turn)
    }

    /// Runs `work` on a blocking thread. Work that outlives its request still counts against the limit, so a hung
    /// database fills the slots and later requests fail at once.
    pub async fn blocking<T: Send + 'static>(
        &self,
        ip: Option<IpAddr>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let slot = self.requests.take(self.app.limits.caller(ip), 1)?;
        let span = tracing::Span::current();

        let task = tokio::task::spawn_blocking(move || {
            let _slot = slot;
            let _entered = span.enter();

            work()
        });

        match timeout(ANSWER_WITHIN, task).await {
            Ok(joined) => joined.map_err(Error::fault)?,
            Err(_) => Err(Error::fault("the request took too long")),
        }
    }

    /// Brings the catalog up to date, and says whether it could. While the database seems to be away this gives up at
    /// once, unless the catalog in memory is older than `good_for`.
    pub async fn refresh_if_possible(&self, ip: Option<IpAddr>, good_for: Millis) -> bool {
        let app = &self.app;
        if app.is_current_at_once() {
            return true;
        }

        if !app.db.seems_reachable() && app.unconfirmed_for() < good_for {
            return false;
        }

        // Yielding lets the requests that have already arrived share the read.
        tokio::task::yield_now().await;

        let refresh = self.refreshes.ask(app.limits.caller(ip), ());
        let refreshed = timeout(REFRESH_WITHIN, refresh).await;
        if refreshed.is_err() {
            self.app.db.presume_unreachable();
        }

        matches!(refreshed, Ok(Ok(_)))
    }
}
