//! Who may sign up: invitations to the app, the allowlist and the blocklist.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::admission::{AppInvitation, ListEntry, ListKind};
use crate::domain::organizations::InvitationStatus;
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admission::invitations::{self, NewAppInvitation};
use crate::services::admission::lists;

pub fn invitations(page: &DashboardRequest) -> Result<Reply> {
    let row = |invitation: &AppInvitation| {
        let status = invitation.status_at(page.ctx.now());
        let tone = match status {
            InvitationStatus::Pending => Tone::Info,
            InvitationStatus::Accepted => Tone::Good,
            _ => Tone::Plain,
        };

        let revoke = (status == InvitationStatus::Pending).then(|| {
            page.risky_action(
                &page.url(&format!("/invitations/{}/revoke", invitation.id)),
                "Revoke",
            )
        });

        [
            invitation.email_address.as_str().into(),
            badge(tone, &capitalized(status.as_str())),
            page.when(invitation.created_at),
            revoke.into(),
        ]
    };

    let all = invitations::list(&page.acting, &Default::default(), page.paging())?;
    let if_empty = empty(
        "No invitations yet",
        "An invited address can sign up even where sign-up is restricted.",
    );
    let table = page.paged(&all, ["Address", "Status", "Sent", ""], row, if_empty);

    let screen = Screen::new(
        "Invitations",
        "To the app itself. Each organization has its own.",
        panel(table),
    );

    page.show(
        screen.with_actions(page.main_action(&page.url("/invitations/new"), "Invite someone")),
    )
}

pub fn invite(page: &DashboardRequest) -> Result<Reply> {
    Form::new(
        "Invite someone",
        "They get an e-mail that leads to the sign-up page.",
        "Send invitation",
    )
    .field(Field::email(page))
    .field(
        Field::text("redirect_url", "Where they go afterwards")
            .optional()
            .hint("A URL on an allowed origin."),
    )
    .cancel(&page.url("/invitations"))
    .run(page, |posted| {
        let new = NewAppInvitation {
            email_address: posted.get("email_address").to_owned(),
            redirect_url: posted.optional("redirect_url"),
            ..Default::default()
        };
        let invitation = invitations::create(&page.acting, &new)?;

        let notice = invitations_sent(page, &page.acting, &[invitation.email_address])?;
        page.done(&page.url("/invitations"), &notice)
    })
}

pub fn revoke(page: &DashboardRequest) -> Result<Reply> {
    Form::confirm(
        "Revoke this invitation?",
        "It no longer admits its address.",
        "Revoke invitation",
    )
    .apply(
        page,
        &page.url("/invitations"),
        "The invitation is revoked.",
        |_| invitations::revoke(&page.acting, &page.id()),
    )
}

/// The list in the path, and the URL of its page.
fn list_in_path(page: &DashboardRequest) -> Result<(ListKind, String)> {
    let name = page.request.id::<()>("list");
    let list: ListKind = name.as_str().parse().map_err(|_| nothing_here())?;

    Ok((list, page.url(&format!("/lists/{list}"))))
}

pub fn entries(page: &DashboardRequest) -> Result<Reply> {
    let (list, _) = list_in_path(page)?;

    let to = |rest: &str| page.url(&format!("/lists/{list}/{rest}"));
    let row = |entry: &ListEntry| {
        [
            entry.identifier.as_str().into(),
            page.when(entry.created_at),
            page.risky_action(&to(&format!("{}/delete", entry.id)), "Remove"),
        ]
    };

    let if_empty = match list {
        ListKind::Allow => empty(
            "Everyone is allowed",
            "Once this list has an entry, only its matches can sign up.",
        ),
        ListKind::Block => empty(
            "Nobody is blocked",
            "A blocked address can't sign up, with or without a +tag.",
        ),
    };
    let entries = lists::list(&page.acting, list, page.paging())?;
    let table = page.paged(&entries, ["Entry", "Added", ""], row, if_empty);

    let tab = |kind: &ListKind| {
        let url = page.url(&format!("/lists/{kind}"));
        Link::new(&capitalized(kind.as_str()), url, *kind == list)
    };

    let about = "Which addresses people can sign up with or add. To keep out someone who has an account, ban them.";
    let screen = Screen::new(
        "Allow and block",
        about,
        html![tabs(ListKind::ALL.iter().map(tab)), panel(table)],
    );

    page.show(screen.with_actions(page.main_action(&to("new"), "Add entry")))
}

pub fn add_entry(page: &DashboardRequest) -> Result<Reply> {
    let (list, back) = list_in_path(page)?;
    let about = match list {
        ListKind::Allow => {
            "Once it has an entry, nobody else can sign up, even with an invitation."
        }
        ListKind::Block => "Its matches can't sign up, even with an invitation.",
    };

    Form::new(&format!("Add to the {list}"), about, "Add entry")
        .field(
            Field::text("identifier", "Entry")
                .hint("An e-mail address, a phone number, or a domain as *@example.com."),
        )
        .apply(page, &back, "The entry is added.", |posted| {
            lists::add(&page.acting, list, posted.get("identifier"))
        })
}

pub fn remove_entry(page: &DashboardRequest) -> Result<Reply> {
    let (list, back) = list_in_path(page)?;
    let consequence = match list {
        ListKind::Allow => "If it is the last one, everyone is allowed again.",
        ListKind::Block => "Its matches can sign up again.",
    };

    Form::confirm(
        &format!("Remove this entry from the {list}?"),
        consequence,
        "Remove entry",
    )
    .apply(page, &back, "The entry is removed.", |_| {
        lists::remove(&page.acting, list, &page.id())
    })
}
