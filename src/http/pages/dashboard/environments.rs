//! The list of environments, and creating one.

use super::request::{DashboardRequest, base};
use crate::domain::Result;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::environments;

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let catalog = page.ctx.app.catalog();
    let rows = catalog.tenants().map(|env| {
        let name = link(&page.link(&base(env)), env.settings.name.as_str());
        let tone = if env.is_development() {
            Tone::Warn
        } else {
            Tone::Good
        };

        [
            lines(name, env.slug.as_str()),
            badge(tone, env.kind.as_str()),
            copyable(&env.location.url),
            page.when(env.created_at),
        ]
    });
    let table = table(
        page,
        ["Environment", "Kind", "URL", "Created"],
        rows,
        Html::default(),
    );

    let about =
        "Each has its own users, sessions, keys and settings. Nothing crosses from one to another.";
    let create = page.main_action(&page.link("/environments/new"), "Create environment");

    page.show(Screen::new("Environments", about, panel(table)).with_actions(create))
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
