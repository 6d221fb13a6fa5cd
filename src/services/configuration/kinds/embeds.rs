//! Embeds. The Embed Secret belongs to the environment, and is not in the document.

use serde_json::{Value, json};

use crate::domain::Result;
use crate::domain::embeds::Embed;
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::embeds::{self, EmbedChanges, NewEmbed};
use crate::store::{self, Conn};

pub struct Embeds;

impl Kind for Embeds {
    type Row = Embed;

    const SECTION: &str = "embeds";
    const NOUN: &str = "embed";
    const KEY: &str = "name";

    fn schema() -> Value {
        schema_of::<NewEmbed>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Embed>> {
        store::environments::embeds(conn, &ctx.env.id)
    }

    fn id(embed: &Embed) -> &str {
        embed.id.as_str()
    }

    fn describe(embed: &Embed) -> Value {
        json!({"name": embed.name, "allowed_domains": *embed.allowed_domains})
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Embed, Step)> {
        let embed = embeds::draft(planner.ctx, &entry.request()?)?;

        let new = embed.clone();
        let step = Step::new(move |ctx, tx, _| embeds::insert(ctx, tx, &new));
        let step = step.issuing("id", embed.id.as_str());
        Ok((embed, step))
    }

    fn update(planner: &mut Planner, before: &Embed, entry: &Entry) -> Result<(Embed, Step)> {
        let mut embed = before.clone();
        entry
            .request::<EmbedChanges>()?
            .apply(planner.ctx, &mut embed)?;

        let changed = embed.clone();
        let step = Step::new(move |ctx, tx, _| embeds::save(ctx, tx, &changed));
        Ok((embed, step))
    }

    fn delete(_: &Planner, embed: &Embed) -> Result<Option<Step>> {
        let id = embed.id.clone();
        let note = format!("Its id, {id}, stops working, and its sessions are revoked.");

        let step = Step::new(move |ctx, tx, _| embeds::remove(ctx, tx, &id));
        Ok(Some(step.noting([note])))
    }
}
