//! The messages that development would have sent.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::outbox::{Content, Message};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::outbox::messages;

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let messages = messages::list(&page.acting, page.search().as_deref(), page.paging())?;

    let row = |(message, content): &(Message, Content)| {
        let action = content.action_url().map(|url| {
            group(
                "buttons",
                page.button(url, &page.say(&content.action_label())),
            )
        });

        [
            message.recipient.as_str().into(),
            lines(content.subject.as_str(), html![content.prose(), action]),
            content
                .code
                .as_deref()
                .map(|code| group("unbroken", copyable(code)))
                .into(),
            page.when(message.created_at),
        ]
    };

    let if_empty = empty(
        "No messages yet",
        "Ask for a code on the sign-in page, and it appears here.",
    );
    let table = page.paged(&messages, ["To", "Message", "Code", "Time"], row, if_empty);

    let about = "In development, mail and SMS that have no transport end up here.";
    page.show(Screen::new(
        "Messages",
        about,
        html![page.search_box("A whole address or number"), panel(table)],
    ))
}
