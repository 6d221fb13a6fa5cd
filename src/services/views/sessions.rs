//! Sessions.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Side, User, id_text};
use crate::domain::Millis;
use crate::domain::sessions::claims::OrgClaim;
use crate::domain::sessions::{SessionKind, SessionStatus, session};
use crate::services::sessions::SessionDetail;

#[derive(Serialize, ToSchema)]
pub struct Session {
    id: String,
    object: &'static str,
    kind: SessionKind,
    client_id: Option<String>,
    user_id: String,
    status: SessionStatus,
    /// To within a minute, or a quarter of an hour on a busy node.
    last_active_at: Millis,
    last_active_organization_id: Option<String>,
    organization: Option<OrgClaim>,
    expire_at: Millis,
    abandon_at: Millis,
    actor: Option<SessionActor>,
    latest_activity: SessionActivity,
    user: Option<User>,
    created_at: Millis,
    updated_at: Millis,
}

#[derive(Serialize, ToSchema)]
struct SessionActor {
    /// The id of the access key, the embed or the application. In a support session, which is an `impersonation` with a
    /// `client_id`, it is whom the sign-in token named.
    sub: String,
}

/// Where the session was started.
#[derive(Serialize, ToSchema)]
pub struct SessionActivity {
    id: String,
    object: &'static str,
    pub device_type: Option<&'static str>,
    is_mobile: bool,
    pub browser_name: Option<String>,
    browser_version: Option<String>,
    pub os_name: Option<String>,
    ip_address: Option<String>,
}

impl From<&session::Session> for SessionActivity {
    fn from(session: &session::Session) -> Self {
        let agent = session
            .user_agent
            .as_deref()
            .and_then(|agent| woothee::parser::Parser::new().parse(agent))
            .unwrap_or_default();

        let known = |text: &str| (!matches!(text, "" | "UNKNOWN")).then(|| text.to_owned());
        let device_type = match agent.category {
            _ if agent.os == "iPad" => Some("tablet"),
            "pc" => Some("desktop"),
            "smartphone" | "mobilephone" => Some("mobile"),
            "crawler" => Some("bot"),
            _ => None,
        };

        Self {
            id: session.id.as_str().replacen("sess", "sact", 1),
            object: "session_activity",
            device_type,
            is_mobile: matches!(device_type, Some("mobile" | "tablet")),
            browser_name: known(agent.name),
            browser_version: known(agent.version),
            os_name: known(agent.os),
            ip_address: session.ip_address.clone(),
        }
    }
}

impl Side {
    pub fn session(
        self,
        SessionDetail {
            session,
            org,
            profile,
        }: SessionDetail,
    ) -> Session {
        Session {
            latest_activity: (&session).into(),
            id: session.id.into(),
            object: "session",
            kind: session.kind,
            client_id: id_text(session.client_id),
            user_id: session.user_id.into(),
            status: session.status,
            last_active_at: session.last_active_at,
            last_active_organization_id: org.as_ref().map(|org| org.id.to_string()),
            organization: org,
            expire_at: session.expire_at,
            abandon_at: session.abandon_at,
            actor: session
                .actor_sub
                .or(session.actor_id)
                .map(|sub| SessionActor { sub }),
            user: profile.map(|profile| self.user(profile)),
            created_at: session.created_at,
            updated_at: session.updated_at,
        }
    }
}
