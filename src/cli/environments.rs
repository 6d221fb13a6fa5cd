//! `keywheel environments`: creates, lists and deletes environments.

use serde_json::{Value, json};

use super::output::Output;
use crate::domain::{Code, Result, input};
use crate::jobs;
use crate::services::admin::environment_deletion::{self, WHAT_IS_LOST};
use crate::services::admin::environments;
use crate::services::{Ctx, Env};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an environment with its own users, keys and settings
    Create {
        /// It lives at /e/SLUG under the public URL
        slug: String,
        /// What its pages and mail call it [default: the slug]
        #[arg(long)]
        name: Option<String>,
        /// A host of its own to live at instead, such as auth.example.com
        #[arg(long)]
        host: Option<String>,
    },
    /// List the environments
    List,
    /// Delete an environment with all its users, keys and settings
    Delete {
        slug: String,
        /// Do it; without this, only say what would be lost
        #[arg(long)]
        confirm: bool,
    },
}

fn describe(env: &Env) -> Value {
    json!({
        "id": env.id,
        "slug": env.slug,
        "name": env.settings.name,
        "kind": env.kind,
        "url": env.location.url,
    })
}

impl Command {
    pub fn run(&self, ctx: &Ctx) -> Result<Output> {
        match self {
            Self::Create { slug, name, host } => {
                let env = environments::create(ctx, slug, name.as_deref(), host.as_deref())?;

                let text = format!(
                    "Created the {} environment {} at {}",
                    env.kind, env.slug, env.location.url
                );
                Ok(Output::new(describe(&env), text))
            }
            Self::List => Ok(list(ctx)),
            Self::Delete { slug, confirm } => delete(ctx, slug, *confirm),
        }
    }
}

fn list(ctx: &Ctx) -> Output {
    let catalog = ctx.app.catalog();

    let rows = catalog.tenants().map(|env| {
        let cells = [
            env.slug.clone(),
            env.kind.to_string(),
            env.location.url.clone(),
            env.id.to_string(),
        ];
        (describe(env), cells)
    });

    Output::table(["SLUG", "KIND", "URL", "ID"], rows)
}

fn delete(ctx: &Ctx, typed: &str, is_confirmed: bool) -> Result<Output> {
    let in_service = environment_deletion::find(&ctx.app, typed)?;
    let slug = input::folded(typed);

    if !is_confirmed {
        return Err(Code::Conflict.because(format!(
            "nothing was changed; run again with --confirm to delete {slug}.\n{WHAT_IS_LOST}"
        )));
    }

    if let Some(environment) = in_service {
        environment_deletion::begin(ctx, &environment.id)?;
    }
    jobs::finish_deletions(&ctx.app)?;

    let text = format!("Deleted the environment {slug}");
    Ok(Output::new(json!({"slug": slug, "deleted": true}), text))
}
