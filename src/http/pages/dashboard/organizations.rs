//! The list of organizations, and one organization's page. `members` has the changes of members.

use super::request::DashboardRequest;
use super::users;
use crate::domain::Result;
use crate::domain::admin::warnings;
use crate::domain::base::listing::Page;
use crate::domain::organizations::{InvitationStatus, Organization};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::organizations::OrgActor::Backend;
use crate::services::organizations::invitations::{self, InvitationFilter};
use crate::services::organizations::memberships::{self, MembershipDetail, MembershipFilter};
use crate::services::organizations::{
    self, NewOrganization, OrganizationChanges, OrganizationDetail, OrganizationFilter,
};

fn url(page: &DashboardRequest, organization: &Organization, rest: &str) -> String {
    page.url(&format!("/organizations/{}{rest}", organization.id))
}

/// The organization in the path, and the URL of its page.
pub fn organization_in_path(page: &DashboardRequest) -> Result<(Organization, String)> {
    let organization = organizations::get(&page.acting, Backend, &page.id())?.organization;
    let url = url(page, &organization, "");

    Ok((organization, url))
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let filter = OrganizationFilter {
        query: page.search(),
        ..OrganizationFilter::default()
    };
    let listing = organizations::list(&page.acting, &filter, page.paging())?;

    let row = |listed: &OrganizationDetail| {
        let organization = &listed.organization;
        let name = link(&url(page, organization, ""), organization.name.as_str());
        let name_and_slug = lines(name, organization.slug.as_str());

        [
            group("person", html![avatar(&organization.name), name_and_slug]),
            listed.members_count.to_string().into(),
            listed.pending_invitations_count.to_string().into(),
            page.when(organization.created_at),
        ]
    };

    let if_empty = empty(
        "No organizations yet",
        "Users create them on their account page, or you can here.",
    );
    let table = page.paged(
        &listing,
        ["Organization", "Members", "Invited", "Created"],
        row,
        if_empty,
    );

    let about =
        "Teams of users. Tokens name the active organization, with the role and permissions there.";
    let screen = Screen::new(
        "Organizations",
        about,
        html![page.search_box("Name, slug or id"), panel(table)],
    );

    page.show(
        screen
            .with_actions(page.main_action(&page.url("/organizations/new"), "Create organization")),
    )
}

/// The limit, and who can change it.
fn member_limit(organization: &Organization) -> Html {
    let Some(limit) = organization.max_allowed_memberships else {
        return Html::default();
    };

    let about = match organization.limit_set_by_backend() {
        Some(most) if most == limit => "Set by your backend. Members cannot raise it.".to_owned(),
        Some(most) => format!("Set by a member, who can raise it to your backend's {most}."),
        None => "Set by a member, who can raise or clear it.".to_owned(),
    };

    lines(limit.to_string(), about)
}

/// The metadata, and who can write it.
fn public_metadata(page: &DashboardRequest, organization: &Organization) -> Html {
    let env = &page.acting.env;
    let metadata = &organization.public_metadata;
    let value = if metadata.is_empty() {
        "None".into()
    } else {
        json_text(metadata.as_str())
    };

    lines(
        value,
        warnings::who_writes_organization_metadata(&env.settings, &env.custom_claims),
    )
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let (organization, _) = organization_in_path(page)?;
    let to = |rest: &str| url(page, &organization, rest);

    let private = &organization.private_metadata;
    let private_metadata = (!private.is_empty()).then(|| json_text(private.as_str()));
    let details = facts([
        ("Id", copyable(organization.id.as_str())),
        ("Slug", code(&organization.slug)),
        ("Member limit", member_limit(&organization)),
        ("Public metadata", public_metadata(page, &organization)),
        ("Private metadata", private_metadata.into()),
        ("Created", page.when(organization.created_at)),
    ]);
    let edit_buttons = html![
        page.action(&to("/edit"), "Edit"),
        page.action(&to("/metadata"), "Edit metadata")
    ];

    let body = html![
        card("Details", "", edit_buttons, details),
        page.search_box("Member's name or address"),
        members_card(page, &organization)?,
        invitations_card(page, &organization)?,
    ];
    let screen = Screen::new(&organization.name, "", body)
        .with_actions(page.risky_action(&to("/delete"), "Delete"));

    page.show(screen.under("Organizations", page.url("/organizations")))
}

fn members_card(page: &DashboardRequest, organization: &Organization) -> Result<Html> {
    let filter = MembershipFilter {
        query: page.search(),
        ..MembershipFilter::default()
    };
    let members = memberships::list(
        &page.acting,
        Backend,
        &organization.id,
        &filter,
        page.paging(),
    )?;

    let row = |member: &MembershipDetail| {
        let user_id = &member.membership.user_id;
        let to = |verb| url(page, organization, &format!("/members/{user_id}/{verb}"));
        let buttons = html![
            page.action(&to("role"), "Change role"),
            page.risky_action(&to("remove"), "Remove")
        ];

        [
            users::link_to(page, &member.profile),
            member.role.name.as_str().into(),
            page.when(member.membership.created_at),
            buttons,
        ]
    };
    let if_empty = empty(
        "No members",
        "Add a user who has an account, or invite someone by e-mail.",
    );
    let table = page.paged(&members, ["Member", "Role", "Joined", ""], row, if_empty);

    let add = page.action(&url(page, organization, "/add"), "Add member");
    Ok(card("Members", "", add, table))
}

fn invitations_card(page: &DashboardRequest, organization: &Organization) -> Result<Html> {
    let filter = InvitationFilter {
        status: Some(InvitationStatus::Pending),
        query: page.search(),
    };
    let first_page = Page {
        limit: 100,
        offset: 0,
    };
    let pending = invitations::list(&page.acting, Backend, &organization.id, &filter, first_page)?;

    let to = |rest: &str| url(page, organization, rest);
    let rows = pending.items.iter().map(|listed| {
        let revoke_url = to(&format!("/invitations/{}/revoke", listed.invitation.id));

        [
            listed.invitation.email_address.as_str().into(),
            listed.role.name.as_str().into(),
            page.risky_action(&revoke_url, "Revoke"),
        ]
    });
    let table = table(page, ["Address", "Role", ""], rows, Html::default());

    let about = format!("{} pending.", pending.total);
    let invite = page.action(&to("/invite"), "Invite");

    Ok(card("Invitations", &about, invite, table))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    Form::new(
        "Create an organization",
        "It starts without members.",
        "Create organization",
    )
    .field(Field::text("name", "Name"))
    .field(
        Field::text("slug", "Slug")
            .optional()
            .hint("Made from the name if left blank."),
    )
    .cancel(&page.url("/organizations"))
    .run(page, |posted| {
        let new = NewOrganization {
            name: posted.get("name").to_owned(),
            slug: posted.optional("slug"),
            ..Default::default()
        };
        let created = organizations::create(&page.acting, Backend, &new)?;

        page.done(
            &url(page, &created.organization, ""),
            "The organization is created.",
        )
    })
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let (organization, back) = organization_in_path(page)?;

    Form::editing("Edit organization", "", "Save")
        .field(Field::text("name", "Name").value(&organization.name))
        .field(Field::text("slug", "Slug").value(&organization.slug))
        .apply(page, &back, "The organization is saved.", |posted| {
            let changes = OrganizationChanges {
                name: Some(posted.get("name").to_owned()),
                slug: Some(posted.get("slug").to_owned()),
                ..OrganizationChanges::default()
            };
            organizations::update(&page.acting, Backend, &organization.id, &changes)
        })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let (organization, back) = organization_in_path(page)?;
    let consequence = "Its memberships and invitations go with it; its members keep their accounts. This cannot be undone.";

    Form::confirm(
        &format!("Delete {}?", organization.name),
        consequence,
        "Delete organization",
    )
    .cancel(&back)
    .run(page, |_| {
        organizations::delete(&page.acting, Backend, &organization.id)?;
        page.done(&page.url("/organizations"), "The organization is deleted.")
    })
}
