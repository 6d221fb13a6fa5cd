//! What one socket hears and says, from its first token until it closes.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use actix_ws::{CloseCode, Closed};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{Instant, interval, timeout};

use super::hub::{DeadSessions, Hub, TICK, Watch};
use crate::domain::{Code, Millis, Result, Secret};
use crate::http::framework::body;
use crate::http::framework::request::Request;
use crate::http::framework::websocket::{Incoming, Messages};
use crate::services::limits::rates::Limit;
use crate::services::sessions::signed_in::SessionNeed;
use crate::services::sessions::verify::{self, Verified};

const FIRST_TOKEN_WITHIN: Duration = Duration::from_secs(5);
const NEXT_TOKEN_WITHIN: Duration = Duration::from_secs(300);
const PING_EVERY: Duration = Duration::from_secs(30);

/// Why a socket is to close.
enum Ending {
    /// The socket closes with this code, and no last message.
    Close(CloseCode),
    /// The client is sent this `error_code`, and the socket closes as a violation of policy.
    Refuse(&'static str),
}

pub(super) struct Conversation {
    hub: Arc<Hub>,
    request: Arc<Request>,
    socket: actix_ws::Session,
    /// The watch on the session of the latest good token.
    watch: Option<Watch>,
    /// When that token expires. It is `None` once the client has been told so.
    token_expires_at: Option<Millis>,
    /// When the socket closes, unless a good token arrives first.
    token_deadline: Option<Instant>,
    pinged_at: Instant,
}

impl Conversation {
    pub fn new(hub: Arc<Hub>, request: Request, socket: actix_ws::Session) -> Self {
        Self {
            hub,
            request: Arc::new(request),
            socket,
            watch: None,
            token_expires_at: None,
            token_deadline: Some(Instant::now() + FIRST_TOKEN_WITHIN),
            pinged_at: Instant::now(),
        }
    }

    /// Converses until there is a reason to stop, and then closes the socket.
    pub async fn run(mut self, messages: Messages) {
        let Err(ending) = self.converse(messages).await;
        self.watch = None;

        // The client may be gone by now, so a failure to write is ignored.
        let code = match ending {
            Ending::Close(code) => code,
            Ending::Refuse(error_code) => {
                self.send(json!({"error_code": error_code})).await.ok();
                CloseCode::Policy
            }
        };

        write(self.socket.close(Some(code.into()))).await.ok();
    }

    async fn converse(&mut self, mut messages: Messages) -> Result<Infallible, Ending> {
        let mut dead = self.hub.dead.subscribe();
        let mut ticks = interval(TICK);

        loop {
            let message = tokio::select! {
                message = messages.next() => Some(message.map_err(Ending::Close)?),
                _ = dead.changed() => None,
                _ = ticks.tick() => None,
            };

            match message {
                Some(Incoming::Data(bytes)) => self.receive_token(&bytes).await?,
                Some(Incoming::Ping(bytes)) => write(self.socket.pong(&bytes)).await?,
                None => {}
            }

            self.check_session(&dead.borrow_and_update())?;
            self.announce_expiry().await?;
            self.check_deadline()?;
            self.ping_if_due().await?;
        }
    }

    async fn receive_token(&mut self, message: &[u8]) -> Result<(), Ending> {
        let error = match verify_message(&self.request, message).await {
            Ok(token) => return self.start_watching(token).await,
            Err(error) => error,
        };

        if error.reason == Some("expired") {
            return self.send(json!({"error_code": "TOKEN_EXPIRED"})).await;
        }

        Err(match error.code {
            Code::SessionNotActive => Ending::Refuse("SESSION_REVOKED"),
            Code::Unavailable | Code::RateLimited => Ending::Close(CloseCode::Again),
            _ => Ending::Refuse("AUTHENTICATION_INVALID"),
        })
    }

    async fn start_watching(&mut self, token: Verified) -> Result<(), Ending> {
        // The old token's permits are given back first, so that a renewal needs no second set.
        self.watch = None;

        let watch = Watch::new(&self.hub, token.view.session)
            .map_err(|_| Ending::Close(CloseCode::Again))?;
        self.watch = Some(watch);
        self.token_expires_at = Some(token.expires_at);
        self.token_deadline = None;

        self.send(json!({"status": "ok"})).await
    }

    /// Ends the conversation if the session has died or the server is stopping.
    fn check_session(&self, dead: &DeadSessions) -> Result<(), Ending> {
        let Some(dead) = dead else {
            return Err(Ending::Close(CloseCode::Restart));
        };

        if let Some(watch) = &self.watch
            && dead.contains(&watch.session_id)
        {
            return Err(Ending::Refuse("SESSION_REVOKED"));
        }

        Ok(())
    }

    /// Tells the client once that its token has expired, and starts the wait for the next.
    async fn announce_expiry(&mut self) -> Result<(), Ending> {
        let now = self.request.state.app.now();
        if self
            .token_expires_at
            .is_none_or(|expires_at| now < expires_at)
        {
            return Ok(());
        }

        self.token_expires_at = None;
        self.token_deadline = Some(Instant::now() + NEXT_TOKEN_WITHIN);

        self.send(json!({"error_code": "TOKEN_EXPIRED"})).await
    }

    fn check_deadline(&self) -> Result<(), Ending> {
        match self.token_deadline {
            Some(deadline) if deadline <= Instant::now() => Err(Ending::Close(CloseCode::Policy)),
            _ => Ok(()),
        }
    }

    /// Pings keep proxies from closing an idle socket, and make TCP find a peer that has vanished.
    async fn ping_if_due(&mut self) -> Result<(), Ending> {
        if self.pinged_at.elapsed() < PING_EVERY {
            return Ok(());
        }

        self.pinged_at = Instant::now();

        write(self.socket.ping(b"")).await
    }

    async fn send(&mut self, message: Value) -> Result<(), Ending> {
        write(self.socket.text(message.to_string())).await
    }
}

/// Waits for a write to the socket. The conversation ends if the client is gone or has stopped reading.
async fn write(writing: impl Future<Output = Result<(), Closed>>) -> Result<(), Ending> {
    match timeout(TICK, writing).await {
        Ok(Ok(())) => Ok(()),
        _ => Err(Ending::Close(CloseCode::Normal)),
    }
}

#[derive(Deserialize)]
struct TokenMessage {
    token: Secret,
}

async fn verify_message(request: &Arc<Request>, message: &[u8]) -> Result<Verified> {
    let state = &request.state;
    state
        .app
        .limits
        .check_address(Limit::Resolves, request.ip)?;

    let TokenMessage { token } = body::json(message)?;
    let shared_request = request.clone();
    let verify = move || verify::token(&shared_request.ctx()?, token.expose());

    let verified = state.blocking(request.ip, verify).await?;
    SessionNeed::OwnOrSupport.check(&verified.view.session)?;

    Ok(verified)
}
