//! The list of environments, and creating or deleting one.

use super::request::{DashboardRequest, base};
use crate::domain::{Error, Result, input};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::environment_deletion::{self, WHAT_IS_LOST};
use crate::services::admin::environments;

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let catalog = page.ctx.app.catalog();
    let theirs = catalog.tenants().filter(|env| page.access.covers(&env.id));
    let rows = theirs.map(|env| {
        let name = link(&page.link(&base(env)), env.settings.name.as_str());
        let tone = if env.is_development() {
            Tone::Warn
        } else {
            Tone::Good
        };
        let delete = environment_deletion::check_may_delete(env)
            .is_ok()
            .then(|| page.risky_action(&page.link(&format!("{}/delete", base(env))), "Delete"));

        [
            lines(name, env.slug.as_str()),
            badge(tone, env.kind.as_str()),
            copyable(&env.location.url),
            page.when(env.created_at),
            delete.into(),
        ]
    });
    let table = table(
        page,
        ["Environment", "Kind", "URL", "Created", ""],
        rows,
        Html::default(),
    );

    let about =
        "Each has its own users, sessions, keys and settings. Nothing crosses from one to another.";
    let create = page.main_action(&page.link("/environments/new"), "Create environment");

    let body = html![deletions_note(page)?, panel(table)];

    page.show(Screen::new("Environments", about, body).with_actions(create))
}

/// Names the deleted environments that still have rows.
fn deletions_note(page: &DashboardRequest) -> Result<Option<Html>> {
    let unfinished = environment_deletion::unfinished(&page.ctx.app)?;
    if unfinished.is_empty() || !page.access.is_owner() {
        return Ok(None);
    }

    let slugs: Vec<_> = unfinished
        .iter()
        .map(|environment| environment.slug_before_deletion())
        .collect();
    let text = format!(
        "Out of service, with data still being deleted: {}.",
        slugs.join(", ")
    );

    Ok(Some(note(Tone::Info, text)))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let slug_hint = format!(
        "It lives at {}/e/<slug>, unless it has a host.",
        page.ctx.app.public.url
    );

    Form::new(
        "Create an environment",
        "Its URL is the issuer of its tokens, and cannot change.",
        "Create environment",
    )
    .field(Field::text("slug", "Slug").hint(&slug_hint))
    .field(
        Field::text("name", "Name")
            .optional()
            .hint("Shown on its sign-in page and in its mail."),
    )
    .field(
        Field::text("host", "Host")
            .optional()
            .hint("Such as auth.example.com, pointed at this server."),
    )
    .cancel(&page.link("/environments"))
    .run(page, |posted| {
        let name = Some(posted.get("name"));
        let host = Some(posted.get("host"));
        let env = environments::create(&page.acting, posted.get("slug"), name, host)?;

        page.done(&page.link(&base(&env)), "The environment is created.")
    })
}

/// Only takes the environment out of service. The job `finish-deletions` deletes its rows.
pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let env = &page.acting.env;
    environment_deletion::check_may_delete(env)?;

    let question = format!("Delete the environment {}?", env.slug);
    let consequence = format!("It stops serving at once. {WHAT_IS_LOST}");
    let hint = format!("Type {} to confirm.", env.slug);
    let list_url = page.link("/environments");

    Form::confirm(&question, &consequence, "Delete environment")
        .field(Field::text("slug", "Slug").hint(&hint))
        .cancel(&list_url)
        .run(page, |posted| {
            if input::folded(posted.get("slug")) != env.slug {
                return Err(Error::invalid(
                    "slug",
                    "That is not this environment's slug.",
                ));
            }

            environment_deletion::begin(&page.acting, &env.id)?;
            page.done(&list_url, "The environment is deleted.")
        })
}
