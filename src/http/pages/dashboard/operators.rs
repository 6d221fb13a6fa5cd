//! The operators, who are the people that can open the dashboard: their list, their roles, and inviting one.

use super::request::DashboardRequest;
use super::users;
use crate::domain::admin::operator::{Access, OperatorInvitation, OperatorRole};
use crate::domain::users::User;
use crate::domain::{Error, Id, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::operator_invitations;
use crate::services::admin::operators::{self, OperatorDetail};
use crate::services::users::operator_roles;
use crate::services::users::search::UserFilter;

const ROLES: [(OperatorRole, &str); 4] = [
    (
        OperatorRole::Viewer,
        "Viewer: reads, except secrets, codes and exports",
    ),
    (
        OperatorRole::Support,
        "Support: also helps users, and signs in as them",
    ),
    (
        OperatorRole::Admin,
        "Admin: does everything in their environments",
    ),
    (
        OperatorRole::Owner,
        "Owner: also manages operators and environments",
    ),
];

/// The frame of every list about the operators' own environment.
pub fn screen(page: &DashboardRequest, body: Html) -> Screen {
    let sections = [
        ("/users", "Operators"),
        ("/sessions", "Sessions"),
        ("/audit", "Audit log"),
        ("/settings", "Sign-in rules"),
    ];
    let links = sections
        .map(|(rest, label)| Link::new(label, page.url(rest), page.route().ends_with(rest)));

    let about = "Each has one role, in every environment or in some.";
    let invite = page.main_action(&page.url("/new"), "Invite operator");

    Screen::new("Operators", about, html![tabs(links), body]).with_actions(invite)
}

fn role_badge(access: &Access) -> Html {
    badge(Tone::Info, &capitalized(access.role.as_str()))
}

fn environments(page: &DashboardRequest, access: &Access) -> Html {
    match operators::slugs_of(&page.acting, access) {
        None => "All".into(),
        Some(slugs) if slugs.is_empty() => muted("None"),
        Some(slugs) => slugs.iter().map(|slug| badge(Tone::Plain, slug)).collect(),
    }
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let filter = UserFilter {
        query: page.search(),
        ..UserFilter::default()
    };
    let listing = operators::list(&page.acting, &filter, page.paging())?;

    let row = |OperatorDetail { profile, access }: &OperatorDetail| {
        [
            users::link_to(page, profile),
            role_badge(access),
            environments(page, access),
            users::status_badges(profile),
            page.when(profile.user.last_sign_in_at),
        ]
    };
    let headings = [
        "Operator",
        "Role",
        "Environments",
        "Status",
        "Last signed in",
    ];
    let table = page.paged(&listing, headings, row, Html::default());

    let body = html![
        page.search_box("Name or address"),
        panel(table),
        invitations_card(page)?
    ];
    page.show(screen(page, body))
}

fn invitations_card(page: &DashboardRequest) -> Result<Option<Html>> {
    let invitations = operator_invitations::list(&page.acting)?;
    if invitations.is_empty() {
        return Ok(None);
    }

    let row = |invitation: &OperatorInvitation| {
        let revoke_url = page.url(&format!("/invitations/{}/revoke", invitation.id));

        [
            invitation.email_address.as_str().into(),
            role_badge(&invitation.access()),
            environments(page, &invitation.access()),
            page.when(invitation.expires_at),
            page.risky_action(&revoke_url, "Revoke"),
        ]
    };
    let headings = ["Address", "Role", "Environments", "Expires", ""];
    let table = table(page, headings, invitations.iter().map(row), Html::default());

    Ok(Some(card("Invited", "", "", table)))
}

/// For an operator's page. `None` on a user's.
pub fn role_card(page: &DashboardRequest, operator: &Id<User>) -> Result<Option<Html>> {
    if !page.acting.env.is_operators() {
        return Ok(None);
    }

    let access = operator_roles::access(&page.acting, operator)?;
    let change = page.action(&page.url(&format!("/users/{operator}/role")), "Change");
    let body = facts([
        ("Role", role_badge(&access)),
        ("Environments", environments(page, &access)),
    ]);

    Ok(Some(card("Role", "", change, body)))
}

fn access_fields(page: &DashboardRequest, access: &Access) -> [Field; 3] {
    let catalog = page.ctx.app.catalog();
    let options = catalog
        .tenants()
        .map(|env| (&env.slug, format!("{} ({})", env.settings.name, env.slug)));
    let limited_to = operators::slugs_of(&page.acting, access);

    [
        Field::new("select", "role", "Role")
            .options(ROLES)
            .value(access.role),
        Field::checkbox(
            "everywhere",
            "In every environment, later ones too",
            limited_to.is_none(),
        ),
        Field::new("checkboxes", "environments", "Or only in these")
            .options(options)
            .values(limited_to.unwrap_or_default()),
    ]
}

/// A choice of environments wins over the box for all of them, since it gives less.
fn read_access(page: &DashboardRequest, posted: &Fields) -> Result<Access> {
    let role = posted
        .get("role")
        .parse()
        .map_err(|problem: String| Error::invalid("role", problem))?;

    let slugs = posted.all("environments");
    if slugs.is_empty() && !posted.has("everywhere") {
        return Err(Error::invalid(
            "environments",
            "Choose some environments, or all of them.",
        ));
    }

    operators::access_to(&page.acting, role, &slugs)
}

pub fn invite(page: &DashboardRequest) -> Result<Reply> {
    let back = page.url("/users");
    let least = Access::new(OperatorRole::Viewer, None)?;

    Form::new(
        "Invite an operator",
        "You get a link to pass on. They choose their own password.",
        "Make the link",
    )
    .field(Field::email(page))
    .fields(access_fields(page, &least))
    .cancel(&back)
    .run(page, |posted| {
        let access = read_access(page, posted)?;
        let url = operator_invitations::create(
            &page.acting,
            page.me.user_id(),
            posted.get("email_address"),
            &access,
        )?;

        let about =
            "It works once, within seven days. Whoever has it can join, so send it privately.";
        page.show(shown_once(
            page,
            "The invitation",
            about,
            snippet(url.expose()),
            &back,
        ))
    })
}

pub fn revoke_invitation(page: &DashboardRequest) -> Result<Reply> {
    Form::confirm(
        "Revoke this invitation?",
        "Its link stops working.",
        "Revoke",
    )
    .apply(
        page,
        &page.url("/users"),
        "The invitation is revoked.",
        |_| operator_invitations::revoke(&page.acting, &page.id()),
    )
}

pub fn change_role(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = users::user_in_path(page)?;
    let operator = &profile.user.id;
    let current = operator_roles::access(&page.acting, operator)?;

    let title = format!("The role of {}", profile.identifier());
    Form::new(&title, "It holds from their next request on.", "Save")
        .fields(access_fields(page, &current))
        .cancel(&back)
        .run(page, |posted| {
            let access = read_access(page, posted)?;
            operator_roles::set_access(&page.acting, operator, &access)?;

            // An owner who steps down can no longer open the operators' pages.
            let steps_down = operator == page.me.user_id() && !access.is_owner();
            let next = if steps_down {
                page.link("/environments")
            } else {
                back.clone()
            };
            page.done(&next, "The role is saved.")
        })
}
