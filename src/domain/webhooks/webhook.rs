//! Webhook endpoints, and the deliveries that wait for them.

use serde::{Deserialize, Serialize};

use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::time::{self, DAY, HOUR, MINUTE, SECOND};
use crate::domain::{Error, Id, Json, Millis, Result, Sealed, input};

/// The wait after each failed try. A delivery has failed when they are used up.
const WAITS: [Millis; 8] = [
    5 * SECOND,
    MINUTE,
    5 * MINUTE,
    30 * MINUTE,
    2 * HOUR,
    6 * HOUR,
    12 * HOUR,
    LONGEST_WAIT,
];
pub const LONGEST_WAIT: Millis = 24 * HOUR;
pub const DISABLE_AFTER: Millis = 5 * DAY;
/// How long the old secret may go on signing beside the new one, after a rotation.
pub const LONGEST_OVERLAP: Millis = 30 * DAY;
const KEEP_SUCCEEDED: Millis = 7 * DAY;
const KEEP_OTHERS: Millis = 30 * DAY;
/// A delivery's history needs a limit, because replays can add tries without end.
const MOST_TRIES_KEPT: usize = 30;

text_enum!(EventType {
    UserCreated = "user.created",
    UserUpdated = "user.updated",
    UserDeleted = "user.deleted",
    SessionCreated = "session.created",
    SessionEnded = "session.ended",
    SessionRemoved = "session.removed",
    SessionRevoked = "session.revoked",
    OrganizationCreated = "organization.created",
    OrganizationUpdated = "organization.updated",
    OrganizationDeleted = "organization.deleted",
    MembershipCreated = "organizationMembership.created",
    MembershipUpdated = "organizationMembership.updated",
    MembershipDeleted = "organizationMembership.deleted",
    InvitationCreated = "organizationInvitation.created",
    InvitationAccepted = "organizationInvitation.accepted",
    InvitationRevoked = "organizationInvitation.revoked",
    KeyRotated = "signingKey.rotated",
    KeyRevoked = "signingKey.revoked",
});

impl EventType {
    fn matches(self, pattern: &str) -> bool {
        match pattern.strip_suffix('*') {
            Some(start) => {
                start.is_empty() || (start.ends_with('.') && self.as_str().starts_with(start))
            }
            None => self.as_str() == pattern,
        }
    }

    /// The stored form of a list of types and wildcards.
    pub fn patterns(param: &str, typed: &[String]) -> Result<Vec<String>> {
        if typed.is_empty() {
            return Err(Error::invalid(
                param,
                "{field} needs at least one type, or * for all.",
            ));
        }

        let known = |typed: &str| {
            let pattern = input::trimmed(typed);
            let matches_any = Self::ALL
                .iter()
                .any(|event_type| event_type.matches(pattern));

            matches_any.then(|| pattern.to_owned())
        };

        input::distinct(
            param,
            typed,
            known,
            "an event type such as user.created, a wildcard such as user.*, or *",
        )
    }
}

text_enum!(EndpointKind {
    Webhooks = "webhooks",
    /// An application's logout address. It has that application's id, and the webhooks' API does not show it.
    Logouts = "logouts",
    /// As `Logouts`, for an application that describes itself. Anyone can make these, so they share a few calls.
    StrangersLogouts = "strangers_logouts",
});

/// The `event_type` of a delivery to a logout address.
pub const LOGOUT: &str = "logout";

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub id: Id<Endpoint>,
    pub environment_id: Id<Environment>,
    pub url: String,
    pub event_types: Json<Vec<String>>,
    pub enabled: bool,
    /// Set if Keywheel disabled it, rather than its owner.
    pub disabled_reason: Option<String>,
    pub secret: Sealed,
    pub previous_secret: Option<Sealed>,
    pub previous_secret_until: Millis,
    /// The first failure since its last success.
    pub failing_since: Option<Millis>,
    pub created_at: Millis,
    pub updated_at: Millis,
    /// Nothing is sent before this, because the receiver asked for that with `Retry-After`.
    pub paused_until: Millis,
    pub kind: EndpointKind,
}
entity!(Endpoint, "whe", "webhook endpoint");

impl Endpoint {
    /// One that has no URL yet, and takes no events.
    pub fn blank(
        id: Id<Endpoint>,
        environment_id: Id<Environment>,
        kind: EndpointKind,
        secret: Sealed,
        now: Millis,
    ) -> Self {
        Self {
            id,
            environment_id,
            url: String::new(),
            event_types: Json::default(),
            enabled: true,
            disabled_reason: None,
            secret,
            previous_secret: None,
            previous_secret_until: 0,
            failing_since: None,
            created_at: now,
            updated_at: now,
            paused_until: 0,
            kind,
        }
    }

    pub fn takes_logouts(&self) -> bool {
        self.kind != EndpointKind::Webhooks
    }

    /// Events are still queued for an endpoint that Keywheel disabled, so that an outage loses none.
    pub fn wants(&self, event_type: EventType) -> bool {
        let takes_events = self.enabled || self.disabled_reason.is_some();
        takes_events
            && self
                .event_types
                .iter()
                .any(|pattern| event_type.matches(pattern))
    }

    /// The secrets that sign a delivery: the current one, and the previous one while they overlap.
    pub fn secrets(&self, now: Millis) -> impl Iterator<Item = &Sealed> {
        let until = self.previous_secret_until;
        let overlaps = now < until && !time::is_ahead(until - LONGEST_OVERLAP, now);
        let previous = self.previous_secret.as_ref().filter(|_| overlaps);

        std::iter::once(&self.secret).chain(previous)
    }

    /// When the pause ends, if there is one. A pause longer than the longest wait was set by a clock that ran ahead, and
    /// is ignored.
    pub fn pause_end(&self, now: Millis) -> Option<Millis> {
        let end = self.paused_until;
        (now < end && !time::is_ahead(end - LONGEST_WAIT, now)).then_some(end)
    }

    /// What an operator should be warned of. An outage of under an hour is left to the retries.
    pub fn warning(&self, now: Millis) -> Option<String> {
        let name = if self.takes_logouts() {
            "Its logout address".to_owned()
        } else {
            format!("The webhook endpoint {}", self.id)
        };

        match (&self.disabled_reason, self.failing_since) {
            (Some(reason), _) => Some(format!(
                "{name} is disabled. {reason} Its events are dropped after 30 days."
            )),
            (None, Some(since)) if self.enabled && since + HOUR <= now => Some(format!(
                "{name} has been failing since {}.",
                time::readable(since)
            )),
            _ => None,
        }
    }

    /// The URL for those who may see no secret, since its query may hold a token.
    pub fn url_without_query(&self) -> &str {
        self.url.split('?').next().unwrap_or_default()
    }

    pub fn disable(&mut self, reason: &str, now: Millis) {
        self.enabled = false;
        self.disabled_reason = Some(reason.to_owned());
        self.updated_at = now;
    }
}

/// What a delivery carries. Only its id is stored apart from the body.
pub struct WebhookEvent;
entity!(WebhookEvent, "evt", "event");

text_enum!(DeliveryStatus { Pending = "pending", Succeeded = "succeeded", Failed = "failed" });

/// One event on its way to one endpoint.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub id: Id<Delivery>,
    pub environment_id: Id<Environment>,
    pub endpoint_id: Id<Endpoint>,
    pub event_id: Id<WebhookEvent>,
    pub event_type: String,
    pub status: DeliveryStatus,
    pub next_try_at: Millis,
    pub purge_at: Millis,
    pub created_at: Millis,
    /// Since it was queued or replayed.
    pub failures: i64,
    pub tries: Json<Vec<WebhookTry>>,
    pub body: String,
}
entity!(Delivery, "whd", "webhook delivery");

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct WebhookTry {
    pub at: Millis,
    /// `null` if no reply came.
    pub status_code: Option<u16>,
    /// Why no reply came.
    pub error: Option<String>,
    pub duration_ms: Millis,
}

impl WebhookTry {
    pub fn succeeded(&self) -> bool {
        self.status_code
            .is_some_and(|code| (200..300).contains(&code))
    }
}

impl Delivery {
    /// When a delivery that is queued or replayed `now` is purged, unless it succeeds.
    pub fn purge_time(now: Millis) -> Millis {
        now + KEEP_OTHERS
    }

    /// Adds a try to the history, and decides what happens next. `pause` is the wait that the receiver asked for. It can
    /// lengthen the schedule's wait, and never shortens it.
    pub fn record_try(&mut self, tried: &WebhookTry, pause: Millis, now: Millis) {
        if self.tries.len() == MOST_TRIES_KEPT {
            self.tries.remove(0);
        }
        self.tries.push(tried.clone());

        if tried.succeeded() {
            self.status = DeliveryStatus::Succeeded;
            self.purge_at = now + KEEP_SUCCEEDED;
        } else if self.status == DeliveryStatus::Pending {
            match WAITS.get(self.failures as usize) {
                Some(wait) => self.next_try_at = now + pause.max(*wait),
                // A lost logout leaves someone signed in, so it is tried until it is purged.
                None if self.event_type == LOGOUT => self.next_try_at = now + LONGEST_WAIT,
                None => self.status = DeliveryStatus::Failed,
            }
            self.failures += 1;
        }
    }
}
