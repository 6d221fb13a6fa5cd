//! Embeds and the Embed Secret.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::embeds::Embed;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::embeds::{self, EmbedChanges, NewEmbed};

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |embed: &Embed| {
        let to = |verb| page.url(&format!("/embeds/{}/{verb}", embed.id));
        let domains: Html = embed
            .allowed_domains
            .iter()
            .map(|domain| badge(Tone::Plain, domain))
            .collect();

        [
            embed.name.as_str().into(),
            copyable(embed.id.as_str()),
            if domains.is_empty() {
                badge(Tone::Warn, "Allowed nowhere")
            } else {
                domains
            },
            html![
                page.action(&to("edit"), "Edit"),
                page.risky_action(&to("delete"), "Delete")
            ],
        ]
    };

    let embeds = page.paging().of(embeds::list(&page.acting)?);
    let if_empty = empty(
        "No embeds yet",
        "Create one for each widget or agent that other pages will mount.",
    );
    let table = page.paged(
        &embeds,
        ["Name", "Id", "Allowed domains", ""],
        row,
        if_empty,
    );

    let about = "Widgets on other pages that know who is signed in there.";
    let screen = Screen::new("Embeds", about, html![panel(table), secret_card(page)]);

    page.show(screen.with_actions(page.main_action(&page.url("/embeds/new"), "Create embed")))
}

fn secret_card(page: &DashboardRequest) -> Html {
    let env = &page.acting.env;
    let url = page.url("/embeds/secret");

    let (status, button) = match env.embed_secret {
        Some(_) => (
            badge(Tone::Good, "Set"),
            page.risky_action(&url, "Rotate secret"),
        ),
        None => (
            badge(Tone::Warn, "Not created yet"),
            page.action(&url, "Create secret"),
        ),
    };
    let body = facts([("Secret", status), ("Tenant id", copyable(env.id.as_str()))]);

    card(
        "Embed Secret",
        "Your server signs identity tokens with it.",
        button,
        body,
    )
}

fn fields(embed: Option<&Embed>) -> [Field; 2] {
    let domains = embed.map(|embed| embed.allowed_domains.0.clone());
    let hint = "One per line, such as example.com, *.example.com or localhost:5173. \
                An empty list allows none.";

    [
        Field::text("name", "Name").values(embed.map(|embed| embed.name.clone())),
        Field::new("textarea", "allowed_domains", "Allowed domains")
            .values(domains.unwrap_or_default())
            .optional()
            .hint(hint),
    ]
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let form = Form::new("Create an embed", "", "Create embed").fields(fields(None));

    form.apply(
        page,
        &page.url("/embeds"),
        "The embed is created.",
        |posted| {
            let new = NewEmbed {
                name: posted.get("name").to_owned(),
                allowed_domains: Some(posted.list("allowed_domains")),
            };
            embeds::create(&page.acting, &new)
        },
    )
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let embed = embeds::get(&page.acting, &page.id())?;
    let form = Form::editing("Edit embed", "", "Save").fields(fields(Some(&embed)));

    form.apply(
        page,
        &page.url("/embeds"),
        "The embed is saved.",
        |posted| {
            let changes = EmbedChanges {
                name: Some(posted.get("name").to_owned()),
                allowed_domains: Some(posted.list("allowed_domains")),
            };
            embeds::update(&page.acting, &embed.id, &changes)
        },
    )
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let embed = embeds::get(&page.acting, &page.id())?;
    let consequence =
        "Its identity tokens stop resolving, and its sessions are revoked. This cannot be undone.";

    Form::confirm(
        &format!("Delete {}?", embed.name),
        consequence,
        "Delete embed",
    )
    .apply(page, &page.url("/embeds"), "The embed is deleted.", |_| {
        embeds::delete(&page.acting, &embed.id)
    })
}

pub fn rotate_secret(page: &DashboardRequest) -> Result<Reply> {
    let env = &page.acting.env;
    let back = page.url("/embeds");

    let consequence = "Identity tokens signed with the old secret stop resolving at once, and their sessions are \
        revoked. Every embed fails until your server has the new one.";

    let form = match env.embed_secret {
        Some(_) => Form::confirm("Rotate the Embed Secret?", consequence, "Rotate secret"),
        None => Form::new(
            "Create the Embed Secret?",
            "One secret serves all of this environment's embeds.",
            "Create secret",
        ),
    };

    form.cancel(&back).run(page, |_| {
        let secret = embeds::rotate_secret(&page.acting)?;

        let variables = format!(
            "KEYWHEEL_EMBED_SECRET={}\nKEYWHEEL_TENANT_ID={}",
            secret.expose(),
            env.id
        );

        page.show(shown_once(
            page,
            "Your Embed Secret",
            "The SDK reads these two variables on your server.",
            snippet(&variables),
            &back,
        ))
    })
}
