//! JWT templates.

use serde_json::{Value, json};

use crate::domain::Result;
use crate::domain::event::TemplateChange;
use crate::domain::templates::JwtTemplate;
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::templates::{self, TemplateFields};
use crate::store::{self, Conn};

pub struct Templates;

impl Kind for Templates {
    type Row = JwtTemplate;

    const SECTION: &str = "templates";
    const NOUN: &str = "JWT template";
    const KEY: &str = "name";

    fn schema() -> Value {
        schema_of::<TemplateFields>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<JwtTemplate>> {
        store::environments::jwt_templates(conn, &ctx.env.id)
    }

    fn id(template: &JwtTemplate) -> &str {
        template.id.as_str()
    }

    fn describe(template: &JwtTemplate) -> Value {
        json!({
            "name": template.name,
            "claims": *template.claims,
            "lifetime": template.lifetime,
            "allowed_clock_skew": template.allowed_clock_skew,
        })
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(JwtTemplate, Step)> {
        let template = templates::draft(planner.ctx, &entry.request()?)?;

        let step = storing(TemplateChange::Created, &template).noting(template.warnings());
        Ok((template, step))
    }

    fn update(
        planner: &mut Planner,
        before: &JwtTemplate,
        entry: &Entry,
    ) -> Result<(JwtTemplate, Step)> {
        let mut template = before.clone();
        entry.request::<TemplateFields>()?.apply(&mut template)?;
        template.updated_at = planner.ctx.now();

        let step = storing(TemplateChange::Updated, &template).noting(template.warnings());
        Ok((template, step))
    }

    fn delete(_: &Planner, template: &JwtTemplate) -> Result<Option<Step>> {
        Ok(Some(storing(TemplateChange::Deleted, template)))
    }

    fn planned(_: &mut Planner, all: Vec<JwtTemplate>) -> Result<()> {
        templates::check_count(all.len())
    }
}

fn storing(change: TemplateChange, template: &JwtTemplate) -> Step {
    let template = template.clone();

    Step::new(move |ctx, tx, environment| {
        templates::store_change(ctx, tx, environment, change, &template)
    })
}
