//! Creating, changing and deleting JWT templates. Each node keeps the templates in memory with
//! their environment, so a change to one is a change to the environment.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::domain::admin::environment::Environment;
use crate::domain::event::{Event, TemplateChange};
use crate::domain::templates::JwtTemplate;
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::{Code, Error, Id, Json, Result, input};
use crate::services::Ctx;
use crate::store::environments::jwt_templates;
use crate::store::{Conn, Record};

const MOST_TEMPLATES: usize = 100;

#[derive(Default, Deserialize, ToSchema)]
pub struct TemplateFields {
    /// Required for a new one. It names the template in the path that mints, and is the default `aud`.
    pub name: Option<String>,
    /// They replace all that it had.
    pub claims: Option<ClaimsTemplate>,
    /// In seconds; 60 by default.
    pub lifetime: Option<i64>,
    /// How many seconds `nbf` lies before `iat`; 5 by default.
    pub allowed_clock_skew: Option<i64>,
}

impl TemplateFields {
    /// Copies the given fields into `template`, and checks the result.
    pub(crate) fn apply(&self, template: &mut JwtTemplate) -> Result<()> {
        if let Some(name) = &self.name {
            template.name = input::required_line("name", name)?;
        }
        if let Some(claims) = &self.claims {
            template.claims = Json(claims.clone());
        }
        template.lifetime = self.lifetime.unwrap_or(template.lifetime);
        template.allowed_clock_skew = self
            .allowed_clock_skew
            .unwrap_or(template.allowed_clock_skew);

        template.check()
    }
}

/// Refuses more templates than an environment may have.
pub(crate) fn check_count(count: usize) -> Result<()> {
    if count > MOST_TEMPLATES {
        return Err(Code::LimitReached.because(format!(
            "An environment may have {MOST_TEMPLATES} JWT templates."
        )));
    }

    Ok(())
}

fn check_beside_others(ctx: &Ctx, tx: &mut Conn, template: &JwtTemplate) -> Result<()> {
    let mut others = jwt_templates(tx, &ctx.env.id)?;
    others.retain(|other| other.id != template.id);
    if others.iter().any(|other| other.name == template.name) {
        return Err(Error::taken("name", "That name is already taken."));
    }

    check_count(others.len() + 1)
}

/// Stores and records the change, and tells the key ring how long tokens can now live.
pub(crate) fn store_change(
    ctx: &Ctx,
    tx: &mut Conn,
    environment: &mut Environment,
    change: TemplateChange,
    template: &JwtTemplate,
) -> Result<()> {
    match change {
        TemplateChange::Created => template.insert(tx)?,
        TemplateChange::Updated => template.save(tx)?,
        TemplateChange::Deleted => template.delete(tx)?,
    }

    let longest = jwt_templates(tx, &environment.id)?
        .iter()
        .map(|template| template.lifetime)
        .max();

    environment.change_longest_template(longest.unwrap_or(0), ctx.now());
    ctx.record(tx, Event::TemplateChanged(change, template))
}

/// A template that is not stored yet.
pub(crate) fn draft(ctx: &Ctx, fields: &TemplateFields) -> Result<JwtTemplate> {
    if fields.name.is_none() {
        return Err(Error::missing("name"));
    }

    let mut template = JwtTemplate {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        name: String::new(),
        claims: Json::default(),
        lifetime: 60,
        allowed_clock_skew: 5,
        created_at: ctx.now(),
        updated_at: ctx.now(),
    };

    fields.apply(&mut template)?;
    Ok(template)
}

pub fn create(ctx: &Ctx, fields: &TemplateFields) -> Result<JwtTemplate> {
    let template = draft(ctx, fields)?;

    ctx.change_environment(|tx, environment| {
        check_beside_others(ctx, tx, &template)?;
        store_change(ctx, tx, environment, TemplateChange::Created, &template)
    })?;

    Ok(template)
}

pub fn get(ctx: &Ctx, id: &Id<JwtTemplate>) -> Result<JwtTemplate> {
    ctx.env
        .templates
        .iter()
        .find(|template| template.id == *id)
        .cloned()
        .ok_or_else(Error::not_found::<JwtTemplate>)
}

pub fn update(ctx: &Ctx, id: &Id<JwtTemplate>, fields: &TemplateFields) -> Result<JwtTemplate> {
    ctx.change_environment(|tx, environment| {
        let mut template = ctx.get(tx, id)?;
        let before = template.clone();

        fields.apply(&mut template)?;
        check_beside_others(ctx, tx, &template)?;
        if template == before {
            return Ok(template);
        }

        template.updated_at = ctx.now();
        store_change(ctx, tx, environment, TemplateChange::Updated, &template)?;

        Ok(template)
    })
}

pub fn delete(ctx: &Ctx, id: &Id<JwtTemplate>) -> Result<()> {
    ctx.change_environment(|tx, environment| {
        let template = ctx.get(tx, id)?;
        store_change(ctx, tx, environment, TemplateChange::Deleted, &template)
    })
}
