//! The environment itself: its settings, signing keys, audit log and undelivered messages.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use crate::domain::Result;
use crate::domain::admin::settings::Settings;
use crate::domain::base::listing::Page;
use crate::http::framework::callers::Backend;
use crate::http::framework::describe::Described;
use crate::http::framework::input::{Body, Paged};
use crate::http::framework::output::{Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::http::wire::{AuditEvent, Instance, List, Message, SigningKey};
use crate::services::admin::audit::{self, AuditFilter};
use crate::services::admin::environments;
use crate::services::keys::signing_keys;
use crate::services::outbox::messages;

pub fn routes(routes: &mut Routes) {
    routes.get("/api/v1/instance", "Read the environment's settings", read);
    routes.patch(
        "/api/v1/instance",
        "Merge changes into the settings",
        update,
    );

    routes.get(
        "/api/v1/signing-keys",
        "List the published keys, active first",
        list_keys,
    );
    routes
        .post(
            "/api/v1/signing-keys/rotate",
            "Make the next key active; answers with that key",
            rotate_key,
        )
        .body_is_optional();
    routes.post(
        "/api/v1/signing-keys/{kid}/revoke",
        "Unpublish and distrust a key at once",
        revoke_key,
    );

    routes.get(
        "/api/v1/audit-events",
        "List the audit log, newest first",
        list_audit_events,
    );
    routes.get(
        "/api/v1/messages",
        "In development, list the mail and SMS that have no transport",
        list_messages,
    );
    routes.get(
        "/api/v1/sms-webhook-secret",
        "Read the generated secret that signs SMS webhook calls",
        webhook_secret,
    );
}

fn read(ctx: &Backend, _: &Request, (): ()) -> Result<Out<Instance>> {
    out(Instance::new(&ctx.env, ctx.env.settings.0.clone()))
}

/// Any part of [`Settings`].
#[derive(Deserialize)]
#[serde(transparent)]
struct SettingsPatch(Map<String, Value>);

impl Described for SettingsPatch {
    fn schema(components: &mut Map<String, Value>) -> Value {
        <Settings as Described>::schema(components)
    }
}

fn update(ctx: &Backend, _: &Request, Body(patch): Body<SettingsPatch>) -> Result<Out<Instance>> {
    let settings = environments::update_settings(ctx, &patch.0)?;

    out(Instance::new(&ctx.env, settings))
}

fn list_keys(ctx: &Backend, _: &Request, page: Page) -> Result<Out<List<SigningKey>>> {
    out(page.of(signing_keys::list(ctx)))
}

#[derive(Deserialize, ToSchema)]
struct Rotation {
    /// Rotates even though a cached JWKS or a verifier may lack the next key.
    force: Option<bool>,
}

fn rotate_key(ctx: &Backend, _: &Request, Body(body): Body<Rotation>) -> Result<Out<SigningKey>> {
    out(signing_keys::rotate(ctx, body.force == Some(true))?)
}

fn revoke_key(ctx: &Backend, request: &Request, (): ()) -> Result<Out<SigningKey>> {
    out(signing_keys::revoke(ctx, &request.id("kid"))?)
}

fn list_audit_events(
    ctx: &Backend,
    _: &Request,
    Paged(filter, page): Paged<AuditFilter>,
) -> Result<Out<List<AuditEvent>>> {
    out(audit::list(ctx, &filter, page)?)
}

#[derive(Deserialize, IntoParams)]
struct MessageFilter {
    /// An e-mail address or a phone number.
    to: Option<String>,
}

fn list_messages(
    ctx: &Backend,
    _: &Request,
    Paged(filter, page): Paged<MessageFilter>,
) -> Result<Out<List<Message>>> {
    out(messages::list(ctx, filter.to.as_deref(), page)?)
}

#[derive(Serialize, ToSchema)]
struct WebhookSecret {
    secret: String,
}

fn webhook_secret(ctx: &Backend, _: &Request, (): ()) -> Result<Out<WebhookSecret>> {
    let secret = messages::webhook_secret(ctx)?;

    out(WebhookSecret {
        secret: secret.expose().to_owned(),
    })
}
