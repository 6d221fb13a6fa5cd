//! The Backend API: what a tenant's servers call with a secret key.

mod addresses;
mod admission;
mod applications;
mod config;
mod embeds;
mod instance;
mod organizations;
mod providers;
mod roles;
mod sessions;
mod sign_in_tokens;
mod templates;
mod users;
mod verifiers;
mod webhooks;

use super::framework::policy::{Area, Cors, ErrorFormat, Policy};
use super::framework::routes::{Route, Routes};
use crate::domain::keys::scope::Scope;

pub(super) const POLICY: Policy = Policy {
    area: Area::Backend,
    cors: Cors::Closed,
    errors: ErrorFormat::Api,
};

pub fn routes(routes: &mut Routes) {
    routes.under("/api/", POLICY);

    routes.group("Backend: sessions", sessions::routes);
    routes.group("Backend: sign-in tokens", sign_in_tokens::routes);
    routes.group("Backend: users", users::routes);
    routes.group("Backend: addresses", addresses::routes);
    routes.group("Backend: providers", providers::routes);
    routes.group("Backend: who may sign up", admission::routes);
    routes.group("Backend: organizations", organizations::routes);
    routes.group("Backend: roles", roles::routes);
    routes.group("Backend: OAuth applications", applications::routes);
    routes.group("Backend: embeds", embeds::routes);
    routes.group("Backend: JWT templates", templates::routes);
    routes.group("Backend: webhooks", webhooks::routes);
    routes.group("Backend: instance and keys", instance::routes);
    routes.group("Backend: configuration", config::routes);
    routes.group("Backend: verifiers", verifiers::routes);

    for route in routes.iter_mut() {
        route.scope = scope_of(route);
    }
}

/// A route's scope is the first segment of its path, with `read` if it changes nothing.
fn scope_of(route: &Route) -> Option<Scope> {
    let path = route.path.strip_prefix("/api/v1/")?;
    let resource = path.split('/').next()?;
    let only_reads = route.method.is_safe() || path == "tokens/verify";

    Scope::of(resource, !only_reads)
}
