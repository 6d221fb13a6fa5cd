//! The roles that members of organizations can have, and the permissions that roles are made of.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::organizations::{Role, is_system_key};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::organizations::roles::{self, NewPermission, NewRole, RoleChanges};

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let body = html![panel(roles_table(page)?), permissions_card(page)?];
    let screen = Screen::new("Roles", "What a member of an organization may do.", body);

    page.show(screen.with_actions(page.main_action(&page.url("/roles/new"), "Create role")))
}

fn roles_table(page: &DashboardRequest) -> Result<Html> {
    let roles = roles::list(&page.acting, &Default::default())?;

    let rows = roles.iter().map(|role| {
        let to = |verb| page.url(&format!("/roles/{}/{verb}", role.id));
        let default = role.is_default.then(|| badge(Tone::Info, "Default"));
        let delete = delete_button(page, role.is_system, &to("delete"));

        [
            html![role.name.as_str(), " ", default],
            code(&role.key),
            role.permissions.len().to_string().into(),
            html![delete, page.action(&to("edit"), "Edit")],
        ]
    });

    Ok(table(
        page,
        ["Role", "Key", "Permissions", ""],
        rows,
        Html::default(),
    ))
}

fn permissions_card(page: &DashboardRequest) -> Result<Html> {
    let permissions = roles::list_permissions(&page.acting, &Default::default())?;

    let rows = permissions.iter().map(|permission| {
        let delete_url = page.url(&format!("/roles/permissions/{}/delete", permission.id));

        [
            permission.name.as_str().into(),
            code(&permission.key),
            delete_button(page, is_system_key(&permission.key), &delete_url),
        ]
    });
    let table = table(page, ["Permission", "Key", ""], rows, Html::default());

    let about = "Add your own, and check for them in your backend.";
    let create = page.action(&page.url("/roles/new-permission"), "Create permission");

    Ok(card("Permissions", about, create, table))
}

/// What is built in can't be deleted, so a badge stands in the button's place.
fn delete_button(page: &DashboardRequest, is_built_in: bool, url: &str) -> Html {
    if is_built_in {
        badge(Tone::Plain, "Built in")
    } else {
        page.risky_action(url, "Delete")
    }
}

fn role_fields(page: &DashboardRequest, role: Option<&Role>) -> Result<[Field; 3]> {
    let permissions = roles::list_permissions(&page.acting, &Default::default())?;
    let options = permissions
        .iter()
        .map(|permission| (&permission.key, &permission.key));
    let granted = role.map(|role| role.permissions.0.clone());

    Ok([
        Field::text("name", "Name").values(role.map(|role| role.name.clone())),
        Field::new("checkboxes", "permissions", "Permissions")
            .options(options)
            .values(granted.unwrap_or_default()),
        Field::checkbox(
            "is_default",
            "Offer it first for new members",
            role.is_some_and(|role| role.is_default),
        ),
    ])
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    Form::new("Create a role", "", "Create role")
        .field(Field::text("key", "Key").hint("As tokens will carry it, such as org:billing."))
        .fields(role_fields(page, None)?)
        .apply(
            page,
            &page.url("/roles"),
            "The role is created.",
            |posted| {
                let new = NewRole {
                    key: posted.get("key").to_owned(),
                    name: posted.get("name").to_owned(),
                    is_default: Some(posted.has("is_default")),
                    permissions: posted.all("permissions"),
                    ..NewRole::default()
                };
                roles::create(&page.acting, &new)
            },
        )
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let role = roles::get(&page.acting, &page.id())?;

    Form::editing(
        &format!("Edit {}", role.key),
        "Changes show in its members' very next tokens.",
        "Save",
    )
    .fields(role_fields(page, Some(&role))?)
    .apply(page, &page.url("/roles"), "The role is saved.", |posted| {
        let changes = RoleChanges {
            name: Some(posted.get("name").to_owned()),
            is_default: Some(posted.has("is_default")),
            permissions: Some(posted.all("permissions")),
            ..RoleChanges::default()
        };
        roles::update(&page.acting, &role.id, &changes)
    })
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let role = roles::get(&page.acting, &page.id())?;

    Form::confirm(
        &format!("Delete {}?", role.key),
        "A role can be deleted only while nobody has it or is invited to it.",
        "Delete role",
    )
    .apply(page, &page.url("/roles"), "The role is deleted.", |_| {
        roles::delete(&page.acting, &role.id)
    })
}

pub fn create_permission(page: &DashboardRequest) -> Result<Reply> {
    Form::new(
        "Create a permission",
        "Then add it to the roles that should have it.",
        "Create permission",
    )
    .field(Field::text("key", "Key").hint("As tokens will carry it, such as org:invoices:read."))
    .field(Field::text("name", "Name"))
    .apply(
        page,
        &page.url("/roles"),
        "The permission is created.",
        |posted| {
            let new = NewPermission {
                key: posted.get("key").to_owned(),
                name: posted.get("name").to_owned(),
                description: None,
            };
            roles::create_permission(&page.acting, &new)
        },
    )
}

pub fn delete_permission(page: &DashboardRequest) -> Result<Reply> {
    Form::confirm(
        "Delete this permission?",
        "It is removed from every role, and from new tokens.",
        "Delete permission",
    )
    .apply(
        page,
        &page.url("/roles"),
        "The permission is deleted.",
        |_| roles::delete_permission(&page.acting, &page.id()),
    )
}
