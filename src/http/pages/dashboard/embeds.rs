//! Embeds and the Embed Secret.

use super::Desk;
use crate::domain::Result;
use crate::domain::embed::Embed;
use crate::http::pages::ui::*;
use crate::http::reply::Reply;
use crate::services::embeds::{self, EmbedChanges, NewEmbed};

pub fn list(desk: &Desk) -> Result<Reply> {
    let env = &desk.acting.env;
    let row = |embed: &Embed| {
        let to = |verb| desk.url(&format!("/embeds/{}/{verb}", embed.id));
        let domains: Html = embed.allowed_domains.iter().map(|domain| badge(Tone::Plain, domain)).collect();
        [
            embed.name.as_str().into(),
            copyable(embed.id.as_str()),
            if domains.is_empty() { badge(Tone::Warn, "Allowed nowhere") } else { domains },
            html![action(&to("edit"), "Edit"), risky_action(&to("delete"), "Delete")],
        ]
    };
    let none = empty("No embeds yet", "Create one for each widget or agent that other pages will mount.");
    let table =
        desk.paged(&desk.page().of(embeds::list(&desk.acting)?), ["Name", "Id", "Allowed domains", ""], row, none);
    let (status, rotate) = match env.embed_secret {
        Some(_) => (badge(Tone::Good, "Set"), risky_action(&desk.url("/embeds/secret"), "Rotate secret")),
        None => (badge(Tone::Warn, "Not created yet"), action(&desk.url("/embeds/secret"), "Create secret")),
    };
    let secret = facts([("Secret", status), ("Tenant id", copyable(env.id.as_str()))]);
    let body = html![panel(table), card("Embed Secret", "Your server signs identity tokens with it.", rotate, secret)];
    let screen = Screen::new("Embeds", "Widgets that know who the user of the page around them is.", body);
    desk.show(screen.with_actions(main_action(&desk.url("/embeds/new"), "Create embed")))
}

fn fields(embed: Option<&Embed>) -> [Field; 2] {
    [
        Field::text("name", "Name").values(embed.map(|embed| embed.name.clone())),
        Field::new("textarea", "allowed_domains", "Allowed domains")
            .values(embed.into_iter().flat_map(|embed| embed.allowed_domains.0.clone()))
            .optional()
            .hint("One per line, such as example.com, *.example.com or localhost:5173. An empty list allows none."),
    ]
}

pub fn create(desk: &Desk) -> Result<Reply> {
    let form = Form::new("Create an embed", "", "Create embed").fields(fields(None));
    form.apply(desk, &desk.url("/embeds"), "The embed is created.", |posted| {
        let new =
            NewEmbed { name: posted.get("name").to_owned(), allowed_domains: Some(posted.list("allowed_domains")) };
        embeds::create(&desk.acting, &new)
    })
}

pub fn edit(desk: &Desk) -> Result<Reply> {
    let embed = embeds::get(&desk.acting, &desk.id())?;
    let form = Form::new("Edit embed", "", "Save").fields(fields(Some(&embed)));
    form.apply(desk, &desk.url("/embeds"), "The embed is saved.", |posted| {
        let (name, allowed_domains) = (Some(posted.get("name").to_owned()), Some(posted.list("allowed_domains")));
        embeds::update(&desk.acting, &embed.id, &EmbedChanges { name, allowed_domains })
    })
}

pub fn delete(desk: &Desk) -> Result<Reply> {
    let embed = embeds::get(&desk.acting, &desk.id())?;
    let consequence = "Its identity tokens stop resolving, and its sessions are revoked. This cannot be undone.";
    Form::confirm(&format!("Delete {}?", embed.name), consequence, "Delete embed").apply(
        desk,
        &desk.url("/embeds"),
        "The embed is deleted.",
        |_| embeds::delete(&desk.acting, &embed.id),
    )
}

pub fn rotate_secret(desk: &Desk) -> Result<Reply> {
    let (env, back) = (&desk.acting.env, desk.url("/embeds"));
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
    form.cancel(&back).run(desk, |_| {
        let secret = embeds::rotate_secret(&desk.acting)?;
        let variables = format!("KEYWHEEL_EMBED_SECRET={}\nKEYWHEEL_TENANT_ID={}", secret.expose(), env.id);
        desk.show(shown_once(
            "Your Embed Secret",
            "The SDK reads these two variables on your server.",
            snippet(&variables),
            &back,
        ))
    })
}
