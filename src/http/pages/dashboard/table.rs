//! The dashboard's route table: every page, with what it needs of the operator. The first path that
//! matches serves a request, so a fixed segment such as `new` must come before an `{id}` in its place.

use super::access::Need::RecentProofToChangeOperators;
use super::access::{ANY_OPERATOR, Handler, Need};
use super::{
    addresses, admission, api_keys, appearance, application_presets, applications, deliveries,
    embeds, environments, export, import, inspector, jobs, keys, logs, members, metadata,
    operators, organizations, overview, providers, roles, sessions, settings, templates, user,
    users, verifiers, webhooks,
};
use crate::http::pages::mount::Accepts;

pub struct DashboardRoute {
    pub accepts: Accepts,
    /// What follows the prefix of its area.
    pub path: &'static str,
    pub needs: &'static [Need],
    pub handler: Handler,
}

/// Each prefix, with the pages under it. `tests/api/dashboard_access.rs` finds the dashboard's
/// routes by these prefixes, so add a new prefix there too.
pub const AREAS: [(&str, &[DashboardRoute]); 5] = [
    ("/env/{env}", TENANT_PAGES),
    ("/env/{env}", SHARED_PAGES),
    ("/operators", SHARED_PAGES),
    ("/operators", OPERATOR_PAGES),
    ("/environments", ENVIRONMENT_PAGES),
];

/// The pages about a tenant, which is any environment but the operators' own.
#[rustfmt::skip]
const TENANT_PAGES: &[DashboardRoute] = &[
    view("", ANY_OPERATOR, overview::show),
    upload("/users/import", ANY_OPERATOR, import::users),
    form("/users/export", ANY_OPERATOR, export::users),
    form("/users/{id}/metadata", ANY_OPERATOR, metadata::edit),
    view("/users", ANY_OPERATOR, users::list),
    form("/users/new", ANY_OPERATOR, users::create),
    form("/users/{id}/edit", ANY_OPERATOR, users::edit),
    form("/users/{id}/lock", ANY_OPERATOR, users::lock),
    form("/users/{id}/ban", ANY_OPERATOR, users::ban),
    form("/users/{id}/unban", ANY_OPERATOR, users::unban),
    form("/users/{id}/linked/{account}/delete", ANY_OPERATOR, users::unlink),

    view("/invitations", ANY_OPERATOR, admission::invitations),
    form("/invitations/new", ANY_OPERATOR, admission::invite),
    form("/invitations/{id}/revoke", ANY_OPERATOR, admission::revoke),
    view("/lists/{list}", ANY_OPERATOR, admission::entries),
    form("/lists/{list}/new", ANY_OPERATOR, admission::add_entry),
    form("/lists/{list}/{id}/delete", ANY_OPERATOR, admission::remove_entry),

    view("/organizations", ANY_OPERATOR, organizations::list),
    form("/organizations/new", ANY_OPERATOR, organizations::create),
    view("/organizations/{id}", ANY_OPERATOR, organizations::show),
    form("/organizations/{id}/edit", ANY_OPERATOR, organizations::edit),
    form("/organizations/{id}/delete", ANY_OPERATOR, organizations::delete),
    form("/organizations/{id}/add", ANY_OPERATOR, members::add),
    form("/organizations/{id}/members/{user}/role", ANY_OPERATOR, members::change_role),
    form("/organizations/{id}/members/{user}/remove", ANY_OPERATOR, members::remove),
    form("/organizations/{id}/invite", ANY_OPERATOR, members::invite),
    form("/organizations/{id}/invitations/{invitation}/revoke", ANY_OPERATOR, members::revoke_invitation),

    view("/roles", ANY_OPERATOR, roles::list),
    form("/roles/new", ANY_OPERATOR, roles::create),
    form("/roles/{id}/edit", ANY_OPERATOR, roles::edit),
    form("/roles/{id}/delete", ANY_OPERATOR, roles::delete),
    form("/roles/new-permission", ANY_OPERATOR, roles::create_permission),
    form("/roles/permissions/{id}/delete", ANY_OPERATOR, roles::delete_permission),

    view("/providers", ANY_OPERATOR, providers::list),
    form("/providers/new/{kind}", ANY_OPERATOR, providers::create),
    view("/providers/{id}", ANY_OPERATOR, providers::show),
    form("/providers/{id}/edit", ANY_OPERATOR, providers::edit),
    form("/providers/{id}/test", ANY_OPERATOR, providers::test),
    form("/providers/{id}/delete", ANY_OPERATOR, providers::delete),

    view("/applications", ANY_OPERATOR, applications::list),
    form("/applications/new", ANY_OPERATOR, applications::create),
    form("/applications/new/{preset}", ANY_OPERATOR, application_presets::create),
    view("/applications/{id}", ANY_OPERATOR, applications::show),
    form("/applications/{id}/edit", ANY_OPERATOR, applications::edit),
    form("/applications/{id}/secret", ANY_OPERATOR, applications::rotate_secret),
    form("/applications/{id}/delete", ANY_OPERATOR, applications::delete),

    view("/keys", ANY_OPERATOR, keys::show),
    form("/keys/rotate", ANY_OPERATOR, keys::rotate),
    form("/keys/import", ANY_OPERATOR, keys::import),
    form("/keys/verifiers/new", ANY_OPERATOR, verifiers::create),
    form("/keys/verifiers/{id}/edit", ANY_OPERATOR, verifiers::edit),
    form("/keys/verifiers/{id}/delete", ANY_OPERATOR, verifiers::delete),
    form("/keys/{id}/revoke", ANY_OPERATOR, keys::revoke),
    view("/api-keys", ANY_OPERATOR, api_keys::list),
    form("/api-keys/new", ANY_OPERATOR, api_keys::create),
    form("/api-keys/{id}/revoke", ANY_OPERATOR, api_keys::revoke),

    view("/templates", ANY_OPERATOR, templates::list),
    form("/templates/new", ANY_OPERATOR, templates::create),
    view("/templates/{id}", ANY_OPERATOR, templates::show),
    form("/templates/{id}/edit", ANY_OPERATOR, templates::edit),
    form("/templates/{id}/delete", ANY_OPERATOR, templates::delete),

    view("/webhooks", ANY_OPERATOR, webhooks::list),
    form("/webhooks/new", ANY_OPERATOR, webhooks::create),
    view("/webhooks/deliveries/{id}", ANY_OPERATOR, deliveries::show),
    form("/webhooks/deliveries/{id}/replay", ANY_OPERATOR, deliveries::replay),
    view("/webhooks/{id}", ANY_OPERATOR, webhooks::show),
    form("/webhooks/{id}/edit", ANY_OPERATOR, webhooks::edit),
    form("/webhooks/{id}/secret", ANY_OPERATOR, webhooks::rotate_secret),
    form("/webhooks/{id}/test", ANY_OPERATOR, deliveries::send_test),
    form("/webhooks/{id}/replay-failed", ANY_OPERATOR, deliveries::replay_failed),
    form("/webhooks/{id}/delete", ANY_OPERATOR, webhooks::delete),

    view("/embeds", ANY_OPERATOR, embeds::list),
    form("/embeds/new", ANY_OPERATOR, embeds::create),
    form("/embeds/secret", ANY_OPERATOR, embeds::rotate_secret),
    form("/embeds/{id}/edit", ANY_OPERATOR, embeds::edit),
    form("/embeds/{id}/delete", ANY_OPERATOR, embeds::delete),

    upload("/logo", ANY_OPERATOR, appearance::upload_logo),
    view("/logo/preview", ANY_OPERATOR, appearance::preview_logo),
    form("/logo/remove", ANY_OPERATOR, appearance::remove_logo),
    form("/test-mail", ANY_OPERATOR, appearance::test_mail),

    form("/inspector", ANY_OPERATOR, inspector::show),
    view("/messages", ANY_OPERATOR, logs::messages),
    view("/jobs", ANY_OPERATOR, jobs::list),
    form("/jobs/{id}/run", ANY_OPERATOR, jobs::run),
];

/// The pages that the operators' own environment has too, since operators are its users.
#[rustfmt::skip]
const SHARED_PAGES: &[DashboardRoute] = &[
    view("/users/{id}", ANY_OPERATOR, user::show),
    form("/users/{id}/password", &[RecentProofToChangeOperators], users::set_password),
    form("/users/{id}/addresses/new", &[RecentProofToChangeOperators], addresses::add),
    form("/users/{id}/addresses/{address}/edit", &[RecentProofToChangeOperators], addresses::edit),
    form("/users/{id}/addresses/{address}/delete", &[RecentProofToChangeOperators], addresses::delete),
    form("/users/{id}/passkeys/{passkey}/delete", &[RecentProofToChangeOperators], users::remove_passkey),
    form("/users/{id}/unlock", &[RecentProofToChangeOperators], users::unlock),
    form("/users/{id}/remove-factors", &[RecentProofToChangeOperators], users::remove_factors),
    form("/users/{id}/delete", &[RecentProofToChangeOperators], users::delete),
    view("/sessions", ANY_OPERATOR, sessions::list),
    form("/sessions/{id}/revoke", ANY_OPERATOR, sessions::revoke),
    view("/audit", ANY_OPERATOR, logs::audit),
    form("/settings", &[RecentProofToChangeOperators], settings::edit),
];

const OPERATOR_PAGES: &[DashboardRoute] = &[
    view("/users", ANY_OPERATOR, operators::list),
    form("/new", &[RecentProofToChangeOperators], operators::add),
];

const ENVIRONMENT_PAGES: &[DashboardRoute] = &[
    view("", ANY_OPERATOR, environments::list),
    form("/new", ANY_OPERATOR, environments::create),
];

/// A page that can only be read.
const fn view(path: &'static str, needs: &'static [Need], handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Nothing,
        path,
        needs,
        handler,
    }
}

/// A page that shows a form, and takes it when it is posted.
const fn form(path: &'static str, needs: &'static [Need], handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Input,
        path,
        needs,
        handler,
    }
}

/// A form that takes files.
const fn upload(path: &'static str, needs: &'static [Need], handler: Handler) -> DashboardRoute {
    DashboardRoute {
        accepts: Accepts::Files,
        path,
        needs,
        handler,
    }
}
