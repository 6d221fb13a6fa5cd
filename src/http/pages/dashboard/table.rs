//! The dashboard's route table: every page, with the least role that it needs. The first path that
//! matches serves a request, so a fixed segment such as `new` must come before an `{id}` in its place.

use super::route::{Area, DashboardRoute, form, upload, view};
use super::{
    addresses, admission, api_keys, appearance, application_presets, applications, audit,
    configuration, deliveries, embeds, environments, export, import, inspector, jobs, keys,
    members, messages, metadata, operators, organizations, overview, providers, roles, sessions,
    settings, support, templates, user, user_export, user_list, users, verifiers, webhooks,
};
use crate::domain::admin::operator::OperatorRole::{Admin, Owner, Support, Viewer};

pub const AREAS: [(Area, &[DashboardRoute]); 5] = [
    (Area::Tenant, TENANT_PAGES),
    (Area::Tenant, SHARED_PAGES),
    (Area::Operators, SHARED_PAGES),
    (Area::Operators, OPERATOR_PAGES),
    (Area::Environments, ENVIRONMENT_PAGES),
];

/// The pages about a tenant, which is any environment but the operators' own.
#[rustfmt::skip]
const TENANT_PAGES: &[DashboardRoute] = &[
    view("", Viewer, overview::show),
    upload("/users/import", Admin, import::users),
    form("/users/export", Admin, export::users),
    form("/users/{id}/export", Admin, user_export::download),
    form("/users/{id}/metadata", Admin, metadata::edit),
    view("/users", Viewer, user_list::list),
    form("/users/new", Admin, users::create),
    form("/users/{id}/edit", Admin, users::edit),
    form("/users/{id}/lock", Admin, users::lock),
    form("/users/{id}/ban", Support, users::ban),
    form("/users/{id}/unban", Support, users::unban),
    form("/users/{id}/send-reset", Support, support::send_reset_mail),
    form("/users/{id}/sign-in-as", Support, support::sign_in_as),
    form("/users/{id}/linked/{account}/delete", Admin, users::unlink),

    view("/invitations", Viewer, admission::invitations),
    form("/invitations/new", Admin, admission::invite),
    form("/invitations/{id}/revoke", Admin, admission::revoke),
    view("/lists/{list}", Viewer, admission::entries),
    form("/lists/{list}/new", Admin, admission::add_entry),
    form("/lists/{list}/{id}/delete", Admin, admission::remove_entry),

    view("/organizations", Viewer, organizations::list),
    form("/organizations/new", Admin, organizations::create),
    view("/organizations/{id}", Viewer, organizations::show),
    form("/organizations/{id}/edit", Admin, organizations::edit),
    form("/organizations/{id}/metadata", Admin, metadata::edit_organization),
    form("/organizations/{id}/delete", Admin, organizations::delete),
    form("/organizations/{id}/add", Admin, members::add),
    form("/organizations/{id}/members/{user}/role", Admin, members::change_role),
    form("/organizations/{id}/members/{user}/remove", Admin, members::remove),
    form("/organizations/{id}/invite", Admin, members::invite),
    form("/organizations/{id}/invitations/{invitation}/revoke", Admin, members::revoke_invitation),

    view("/roles", Viewer, roles::list),
    form("/roles/new", Admin, roles::create),
    form("/roles/{id}/edit", Admin, roles::edit),
    form("/roles/{id}/delete", Admin, roles::delete),
    form("/roles/new-permission", Admin, roles::create_permission),
    form("/roles/permissions/{id}/delete", Admin, roles::delete_permission),

    view("/providers", Viewer, providers::list),
    form("/providers/new/{kind}", Admin, providers::create),
    view("/providers/{id}", Viewer, providers::show),
    form("/providers/{id}/edit", Admin, providers::edit),
    form("/providers/{id}/test", Admin, providers::test),
    form("/providers/{id}/delete", Admin, providers::delete),

    view("/applications", Viewer, applications::list),
    form("/applications/new", Admin, applications::create),
    form("/applications/new/{preset}", Admin, application_presets::create),
    view("/applications/{id}", Viewer, applications::show),
    form("/applications/{id}/edit", Admin, applications::edit),
    form("/applications/{id}/secret", Admin, applications::rotate_secret),
    form("/applications/{id}/delete", Admin, applications::delete),

    view("/keys", Viewer, keys::show),
    form("/keys/rotate", Admin, keys::rotate),
    form("/keys/import", Admin, keys::import),
    form("/keys/verifiers/new", Admin, verifiers::create),
    form("/keys/verifiers/{id}/edit", Admin, verifiers::edit),
    form("/keys/verifiers/{id}/delete", Admin, verifiers::delete),
    form("/keys/{id}/revoke", Admin, keys::revoke),
    view("/api-keys", Viewer, api_keys::list),
    form("/api-keys/new", Admin, api_keys::create),
    form("/api-keys/{id}/revoke", Admin, api_keys::revoke),

    view("/templates", Viewer, templates::list),
    form("/templates/new", Admin, templates::create),
    view("/templates/{id}", Viewer, templates::show),
    form("/templates/{id}/edit", Admin, templates::edit),
    form("/templates/{id}/delete", Admin, templates::delete),

    view("/webhooks", Viewer, webhooks::list),
    form("/webhooks/new", Admin, webhooks::create),
    view("/webhooks/deliveries/{id}", Viewer, deliveries::show),
    form("/webhooks/deliveries/{id}/replay", Admin, deliveries::replay),
    view("/webhooks/{id}", Viewer, webhooks::show),
    form("/webhooks/{id}/edit", Admin, webhooks::edit),
    form("/webhooks/{id}/secret", Admin, webhooks::rotate_secret),
    form("/webhooks/{id}/test", Admin, deliveries::send_test),
    form("/webhooks/{id}/replay-failed", Admin, deliveries::replay_failed),
    form("/webhooks/{id}/delete", Admin, webhooks::delete),

    view("/embeds", Viewer, embeds::list),
    form("/embeds/new", Admin, embeds::create),
    form("/embeds/secret", Admin, embeds::rotate_secret),
    form("/embeds/{id}/edit", Admin, embeds::edit),
    form("/embeds/{id}/delete", Admin, embeds::delete),

    upload("/config", Admin, configuration::show),
    form("/config/download", Admin, configuration::download),

    upload("/logo", Admin, appearance::upload_logo),
    view("/logo/preview", Viewer, appearance::preview_logo),
    form("/logo/remove", Admin, appearance::remove_logo),
    form("/test-mail", Admin, appearance::test_mail),

    form("/inspector", Viewer, inspector::show),
    view("/messages", Admin, messages::list),
    view("/jobs", Viewer, jobs::list).spanning_environments(),
    form("/jobs/{id}/run", Admin, jobs::run).spanning_environments(),
    form("/delete", Owner, environments::delete),
];

/// The pages that the operators' own environment has too, since operators are its users.
#[rustfmt::skip]
const SHARED_PAGES: &[DashboardRoute] = &[
    view("/users/{id}", Viewer, user::show),
    form("/users/{id}/password", Admin, users::set_password),
    form("/users/{id}/addresses/new", Admin, addresses::add),
    form("/users/{id}/addresses/{address}/edit", Admin, addresses::edit),
    form("/users/{id}/addresses/{address}/delete", Admin, addresses::delete),
    form("/users/{id}/passkeys/{passkey}/delete", Admin, users::remove_passkey),
    form("/users/{id}/unlock", Support, users::unlock),
    form("/users/{id}/remove-factors", Support, users::remove_factors),
    form("/users/{id}/delete", Admin, users::delete),
    view("/sessions", Viewer, sessions::list),
    form("/sessions/{id}/revoke", Support, sessions::revoke),
    view("/audit", Viewer, audit::list),
    form("/settings", Admin, settings::edit).readable_by(Viewer),
];

#[rustfmt::skip]
const OPERATOR_PAGES: &[DashboardRoute] = &[
    view("/users", Owner, operators::list),
    form("/new", Owner, operators::invite),
    form("/invitations/{id}/revoke", Owner, operators::revoke_invitation),
    form("/users/{id}/role", Owner, operators::change_role),
];

const ENVIRONMENT_PAGES: &[DashboardRoute] = &[
    view("", Viewer, environments::list),
    form("/new", Owner, environments::create),
];
