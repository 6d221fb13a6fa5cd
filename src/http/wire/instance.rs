//! An environment's settings, its embeds, its audit log and its undelivered messages.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::domain::Millis;
use crate::domain::admin::audit::{self, ActorKind};
use crate::domain::admin::brand::Brand;
use crate::domain::admin::environment::EnvironmentKind;
use crate::domain::admin::settings::{
    Appearance, AuditSettings, KeySettings, LockoutSettings, MultiFactorSettings, NoticeSettings,
    OAuthSettings, OrganizationSettings, PasskeySettings, RefreshSettings, SessionSettings,
    Settings, SignInSettings, SignUpSettings,
};
use crate::domain::admin::warnings;
use crate::domain::base::color::Palette;
use crate::domain::embeds::embed;
use crate::domain::outbox::{Content, message};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::address::Channel;
use crate::domain::users::passkey;
use crate::services::outbox::messages;
use crate::services::{Ctx, Env};

#[derive(Serialize, ToSchema)]
pub struct Instance {
    id: String,
    kind: EnvironmentKind,
    url: String,
    name: String,
    allowed_origins: Vec<String>,
    cookie_domain: Option<String>,
    sign_up: SignUpSettings,
    #[schema(value_type = SessionSettings)]
    sessions: Value,
    refresh_tokens: RefreshSettings,
    signing_keys: KeySettings,
    multi_factor: MultiFactorSettings,
    lockout: LockoutSettings,
    #[schema(value_type = OrganizationSettings)]
    organizations: Value,
    sign_in: SignInSettings,
    passkeys: PasskeySettings,
    notices: NoticeSettings,
    oauth: OAuthSettings,
    app_url: Option<String>,
    appearance: Appearance,
    audit: AuditSettings,
    /// Only in the reply to a change that has a price.
    #[serde(skip_serializing_if = "Option::is_none")]
    warnings: Option<Vec<&'static str>>,
}

impl Instance {
    pub fn new(env: &Env, settings: Settings) -> Self {
        let warnings = warnings::about_change(&env.settings, &settings);
        let appearance = Brand::of(&settings, &env.location).appearance;

        let Settings {
            name,
            allowed_origins,
            cookie_domain,
            sign_up,
            sessions,
            refresh_tokens,
            signing_keys,
            multi_factor,
            lockout,
            organizations,
            sign_in,
            passkeys,
            notices,
            oauth,
            app_url,
            appearance: _,
            audit,
        } = settings;

        // These are shown even while they are unset, when the stored form leaves them out.
        let audience = json!(sessions.audience);
        let claims = json!(sessions.claims);
        let grace = sessions.outage_grace_seconds;
        let mut sessions = json!(sessions);
        sessions["audience"] = audience;
        sessions["claims"] = claims;
        sessions["outage_grace_seconds"] = grace.into();

        // The stored form also leaves out `members_edit_metadata` while it is on.
        let members_edit_metadata = organizations.members_edit_metadata;
        let mut organizations = json!(organizations);
        organizations["members_edit_metadata"] = members_edit_metadata.into();

        Self {
            id: env.id.to_string(),
            kind: env.kind,
            url: env.location.url.clone(),
            name,
            allowed_origins,
            cookie_domain,
            sign_up,
            sessions,
            refresh_tokens,
            signing_keys,
            multi_factor,
            lockout,
            organizations,
            sign_in,
            warnings: (!warnings.is_empty()).then_some(warnings),
            passkeys,
            notices,
            oauth,
            app_url,
            appearance,
            audit,
        }
    }
}

/// The part of the settings that a browser may know.
#[derive(Serialize, ToSchema)]
pub struct PublicEnvironment {
    id: String,
    kind: EnvironmentKind,
    url: String,
    name: String,
    sign_up: SignUpSettings,
    sessions: SessionSettings,
    multi_factor: MultiFactorSettings,
    sign_in: SignInSettings,
    #[schema(value_type = OrganizationSettings)]
    organizations: Value,
    app_url: Option<String>,
    appearance: Appearance,
    colors: Palette,
    /// The first factors that work for the page that asks. Codes need mail, and passkeys a page under `passkeys.rp_id`.
    supported_strategies: Vec<Strategy>,
    /// The enabled ones, for their buttons.
    oauth_providers: Vec<PublicProvider>,
}

#[derive(Serialize, ToSchema)]
struct PublicProvider {
    provider_key: String,
    name: String,
    strategy: Strategy,
    allow_sign_up: bool,
}

fn works_for_caller(ctx: &Ctx, strategy: Strategy) -> bool {
    match (strategy, &ctx.origin) {
        (Strategy::EmailCode | Strategy::ResetPasswordEmailCode, _) => {
            messages::can_send(ctx, Channel::Email)
        }
        (Strategy::Passkey, Some(page)) => {
            ctx.env.rp_id().is_ok_and(|id| passkey::covers(id, page))
        }
        _ => true,
    }
}

impl From<&Ctx> for PublicEnvironment {
    fn from(ctx: &Ctx) -> Self {
        let env = &*ctx.env;
        let Instance {
            id,
            kind,
            url,
            name,
            sign_up,
            multi_factor,
            sign_in,
            organizations,
            ..
        } = Instance::new(env, env.settings.0.clone());

        let sessions = SessionSettings {
            audience: None,
            claims: Default::default(),
            ..env.settings.sessions
        };

        let oauth_providers = env
            .enabled_providers()
            .map(|provider| PublicProvider {
                provider_key: provider.key.to_string(),
                name: provider.name.clone(),
                strategy: provider.strategy(),
                allow_sign_up: provider.allow_sign_up,
            })
            .collect();

        let supported_strategies = env
            .first_factors()
            .into_iter()
            .filter(|strategy| works_for_caller(ctx, *strategy))
            .collect();

        let Brand {
            app_url,
            appearance,
            colors,
            ..
        } = env.brand();

        Self {
            id,
            kind,
            url,
            name,
            sign_up,
            sessions,
            multi_factor,
            sign_in,
            organizations,
            app_url,
            appearance,
            colors,
            supported_strategies,
            oauth_providers,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Embed {
    id: String,
    object: &'static str,
    name: String,
    allowed_domains: Vec<String>,
    created_at: Millis,
    updated_at: Millis,
}

impl From<embed::Embed> for Embed {
    fn from(embed: embed::Embed) -> Self {
        Self {
            id: embed.id.into(),
            object: "embed",
            name: embed.name,
            allowed_domains: embed.allowed_domains.0,
            created_at: embed.created_at,
            updated_at: embed.updated_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct AuditEvent {
    id: String,
    object: &'static str,
    action: String,
    actor: AuditActor,
    target_id: String,
    ip_address: Option<String>,
    data: Value,
    created_at: Millis,
}

#[derive(Serialize, ToSchema)]
struct AuditActor {
    kind: ActorKind,
    id: Option<String>,
}

impl From<audit::AuditEvent> for AuditEvent {
    fn from(event: audit::AuditEvent) -> Self {
        Self {
            id: event.id.into(),
            object: "audit_event",
            action: event.action,
            actor: AuditActor {
                kind: event.actor_kind,
                id: event.actor_id,
            },
            target_id: event.target_id,
            ip_address: event.ip_address,
            data: event.data.0,
            created_at: event.created_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Message {
    id: String,
    object: &'static str,
    channel: Channel,
    to: String,
    subject: String,
    body: String,
    code: Option<String>,
    created_at: Millis,
}

impl From<(message::Message, Content)> for Message {
    fn from((message, content): (message::Message, Content)) -> Self {
        Self {
            id: message.id.into(),
            object: "message",
            channel: message.channel,
            to: message.recipient,
            body: content.text(),
            subject: content.subject,
            code: content.code,
            created_at: message.created_at,
        }
    }
}
