//! Editing the metadata of a user or an organization.

use super::organizations::organization_in_path;
use super::request::DashboardRequest;
use super::users::user_in_path;
use crate::domain::admin::warnings;
use crate::domain::{Metadata, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::organizations::{self, OrgActor, OrganizationChanges};
use crate::services::users::{self, UserChanges};

const PUBLIC: &str = "public_metadata";
const PRIVATE: &str = "private_metadata";
const UNSAFE: &str = "unsafe_metadata";
const SAVED: &str = "The metadata is saved.";

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let (profile, back) = user_in_path(page)?;
    let user = profile.user;

    let fields = [
        field(PUBLIC, "Public metadata", &user.public_metadata).hint("The user can read it."),
        private_field(&user.private_metadata),
        field(UNSAFE, "Unsafe metadata", &user.unsafe_metadata)
            .hint("The user can change it, so grant nothing by it."),
    ];

    form(fields).apply(page, &back, SAVED, |posted| {
        let changes = UserChanges {
            public_metadata: edited(posted, PUBLIC)?,
            private_metadata: edited(posted, PRIVATE)?,
            unsafe_metadata: edited(posted, UNSAFE)?,
            ..UserChanges::default()
        };

        users::update(&page.acting, &user.id, &changes)
    })
}

pub fn edit_organization(page: &DashboardRequest) -> Result<Reply> {
    let (organization, back) = organization_in_path(page)?;
    let env = &page.acting.env;

    let who_writes = warnings::who_writes_organization_metadata(&env.settings, &env.custom_claims);
    let fields = [
        field(PUBLIC, "Public metadata", &organization.public_metadata)
            .hint(&format!("Members can read it. {who_writes}")),
        private_field(&organization.private_metadata),
    ];

    form(fields).apply(page, &back, SAVED, |posted| {
        let changes = OrganizationChanges {
            public_metadata: edited(posted, PUBLIC)?,
            private_metadata: edited(posted, PRIVATE)?,
            ..OrganizationChanges::default()
        };

        organizations::update(&page.acting, OrgActor::Backend, &organization.id, &changes)
    })
}

fn form(fields: impl IntoIterator<Item = Field>) -> Form {
    let about = "Each is a JSON object of up to 8 KiB.";
    Form::editing("Edit metadata", about, "Save").fields(fields)
}

fn field(name: &'static str, label: &str, stored: &Metadata) -> Field {
    Field::new("textarea", name, label)
        .value(readable_json(stored.as_str()))
        .optional()
}

fn private_field(stored: &Metadata) -> Field {
    field(PRIVATE, "Private metadata", stored).hint("Only your backend can read it.")
}

/// `None` if the operator left the field as it was shown.
fn edited(posted: &Fields, name: &str) -> Result<Option<Metadata>> {
    posted
        .is_edited(name)
        .then(|| posted.metadata(name))
        .transpose()
}
