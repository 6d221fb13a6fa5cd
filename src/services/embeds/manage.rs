//! Embeds and the Embed Secret.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::crypto;
use crate::domain::base::origin;
use crate::domain::embeds::Embed;
use crate::domain::event::Event;
use crate::domain::sessions::{SessionKind, SessionStatus};
use crate::domain::{Id, Json, Result, Secret, input};
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

#[derive(Default, Deserialize, ToSchema)]
pub struct NewEmbed {
    pub name: String,
    /// Such as `example.com`, `*.example.com` or `localhost:5173`. An empty list allows none.
    pub allowed_domains: Option<Vec<String>>,
}

#[derive(Default, Deserialize, ToSchema)]
pub struct EmbedChanges {
    pub name: Option<String>,
    pub allowed_domains: Option<Vec<String>>,
}

fn domains(typed: &[String]) -> Result<Json<Vec<String>>> {
    input::distinct(
        "allowed_domains",
        typed,
        origin::domain_pattern,
        "a domain such as example.com or *.example.com",
    )
    .map(Json)
}

impl EmbedChanges {
    /// Checks the given fields, and writes them to the embed.
    pub(crate) fn apply(&self, ctx: &Ctx, embed: &mut Embed) -> Result<()> {
        if let Some(name) = &self.name {
            embed.name = input::required_line("name", name)?;
        }
        if let Some(typed) = &self.allowed_domains {
            embed.allowed_domains = domains(typed)?;
        }

        embed.updated_at = ctx.now();
        Ok(())
    }
}

/// An embed that is not stored yet.
pub(crate) fn draft(ctx: &Ctx, new: &NewEmbed) -> Result<Embed> {
    Ok(Embed {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        name: input::required_line("name", &new.name)?,
        allowed_domains: domains(new.allowed_domains.as_deref().unwrap_or_default())?,
        created_at: ctx.now(),
        updated_at: ctx.now(),
    })
}

pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, embed: &Embed) -> Result<()> {
    embed.insert(tx)?;
    ctx.record(tx, Event::EmbedCreated(embed))
}

pub fn create(ctx: &Ctx, new: &NewEmbed) -> Result<Embed> {
    let embed = draft(ctx, new)?;

    ctx.change_environment(|tx, _| insert(ctx, tx, &embed))?;
    Ok(embed)
}

/// Newest first.
pub fn list(ctx: &Ctx) -> Result<Vec<Embed>> {
    ctx.read(|conn| store::environments::embeds(conn, &ctx.env.id))
}

pub fn get(ctx: &Ctx, id: &Id<Embed>) -> Result<Embed> {
    ctx.read(|conn| ctx.get(conn, id))
}

pub(crate) fn save(ctx: &Ctx, tx: &mut Conn, embed: &Embed) -> Result<()> {
    embed.save(tx)?;
    ctx.record(tx, Event::EmbedUpdated(embed))
}

pub fn update(ctx: &Ctx, id: &Id<Embed>, changes: &EmbedChanges) -> Result<Embed> {
    ctx.change_environment(|tx, _| {
        let mut embed = ctx.get(tx, id)?;
        changes.apply(ctx, &mut embed)?;

        save(ctx, tx, &embed)?;
        Ok(embed)
    })
}

/// Also revokes the sessions that were resolved for it.
pub(crate) fn remove(ctx: &Ctx, tx: &mut Conn, id: &Id<Embed>) -> Result<()> {
    ctx.get(tx, id)?.delete(tx)?;

    let resolved = SessionQuery::of_actor(id.as_str());
    sessions::end(ctx, tx, resolved, SessionStatus::Revoked, id)?;

    ctx.record(tx, Event::EmbedDeleted(id))
}

pub fn delete(ctx: &Ctx, id: &Id<Embed>) -> Result<()> {
    ctx.change_environment(|tx, _| remove(ctx, tx, id))
}

/// Makes or replaces the Embed Secret, and revokes every session resolved under the old one.
/// The secret is returned this once.
pub fn rotate_secret(ctx: &Ctx) -> Result<Secret> {
    let secret = crypto::random_token("es_");

    ctx.change_environment(|tx, environment| {
        environment.embed_secret = Some(ctx.app.vault.seal(&environment.id, &secret)?);

        let mut revoked = Vec::new();
        for embed in store::environments::embeds(tx, &environment.id)? {
            let resolved = SessionQuery {
                actor: Some(embed.id.as_str()),
                kinds: &[SessionKind::Identity],
                ..SessionQuery::default()
            };
            let sessions = store::sessions::set_status(
                tx,
                &environment.id,
                resolved,
                SessionStatus::Revoked,
                ctx.now(),
            )?;
            revoked.extend(sessions);
        }

        ctx.record(tx, Event::EmbedSecretRotated { sessions: &revoked })
    })?;

    Ok(secret)
}
