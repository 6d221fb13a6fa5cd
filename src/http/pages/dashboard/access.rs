//! Who may open a page of the dashboard. Every page is served through [`serve`], so a handler
//! makes no check of its own.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::nav;
use super::request::DashboardRequest;
use super::route::{Area, DashboardRoute, Table};
use crate::domain::admin::audit::ActorKind;
use crate::domain::admin::environment::{DEFAULT_SLUG, Environment};
use crate::domain::admin::operator::{Access, OperatorRole};
use crate::domain::{Error, Result};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::framework::routes::path_matches;
use crate::http::pages::guard;
use crate::http::pages::mount::Accepts;
use crate::http::pages::ui::PageRequest;
use crate::services::sessions::signed_in::SessionNeed;
use crate::services::users::operator_roles;
use crate::services::{Catalog, Env};

/// Runs the route's handler for a signed-in operator who has the role that it needs. Anyone else is refused, or is
/// led to the page where they can sign in or prove who they are.
pub fn serve(
    page: &mut PageRequest,
    table: &Table,
    area: Area,
    route: &DashboardRoute,
) -> Result<Reply> {
    // Every environment has the same routes, but only the operators' own has a dashboard.
    if !page.ctx.env.is_operators() {
        return Err(nothing_here());
    }

    if route.accepts == Accepts::Files {
        read_operators_upload(page)?;
    }

    let me = match guard::admit(page, SessionNeed::Active)? {
        ControlFlow::Continue(me) => me,
        ControlFlow::Break(redirect) => return Ok(redirect),
    };

    let access = operator_roles::access(&me.ctx, me.user_id())?;
    let catalog = page.ctx.app.catalog();
    let tenant = tenant_in_path(page, &catalog)?;

    let is_post = !page.request.method.is_safe();
    let role = if is_post {
        route.to_post
    } else {
        route.to_open
    };
    check(&access, area, route, role, tenant)?;

    // A change among the operators decides who can open the dashboard, so it is guarded like one to one's own factors.
    if area == Area::Operators && route.accepts != Accepts::Nothing {
        me.check_fresh()?;
    }

    let root = page.ctx.env.location.path.clone();
    let may_open = |url: &str| match url.strip_prefix(&root) {
        Some(path) => may_open(&access, table, &catalog, path),
        None => true,
    };

    let sidebar_env = match tenant {
        Some(env) => env,
        None => home_environment(&access, &catalog)?,
    };
    page.nav = Some(nav::of(page, &me, &catalog, sidebar_env, &may_open)?);

    // A path that names no tenant is about the operators' own environment.
    let managed_env = tenant.unwrap_or(&page.ctx.env).clone();
    let operator = ActorKind::Operator.with_id(me.user_id());
    let acting = page.ctx.within(managed_env).acting_as(operator);

    (route.handler)(&DashboardRequest {
        page,
        me,
        acting,
        access: &access,
        may_open: &may_open,
    })
}

/// Reads a posted upload if an operator sent it. Parsing megabytes is too much work to do for anyone else.
fn read_operators_upload(page: &mut PageRequest) -> Result<()> {
    if guard::current(page)?.is_some() {
        page.read_form()?;
    }

    Ok(())
}

fn check(
    access: &Access,
    area: Area,
    route: &DashboardRoute,
    role: OperatorRole,
    tenant: Option<&Arc<Env>>,
) -> Result<()> {
    if tenant.is_some_and(|env| !access.covers(&env.id)) {
        return Err(Error::denied(
            "You have no access to this environment. An owner can give it to you.",
        ));
    }

    let needed = match area {
        Area::Operators => OperatorRole::Owner,
        Area::Tenant | Area::Environments => role,
    };
    if access.role < needed {
        let problem = format!(
            "That needs the role {needed}, and yours is {}. An owner can change it.",
            access.role
        );
        return Err(Error::denied(problem));
    }

    if route.spans_environments && access.environments.is_some() {
        return Err(Error::denied(
            "That concerns every environment, and you have access to only some.",
        ));
    }

    Ok(())
}

/// Whether [`serve`] would let the operator open a path. One that is not in the table is open to all.
fn may_open(access: &Access, table: &Table, catalog: &Catalog, path_and_query: &str) -> bool {
    let path = path_and_query.split('?').next().unwrap_or_default();

    for &(area, routes) in table {
        let Some((rest, slug)) = within(area, path) else {
            continue;
        };
        let Some(route) = routes.iter().find(|route| path_matches(route.path, rest)) else {
            continue;
        };

        let tenant = slug.and_then(|slug| catalog.by_slug(slug).ok());
        return check(access, area, route, route.to_open, tenant.as_ref()).is_ok();
    }

    true
}

/// What follows the area's prefix in a path, and the slug in that prefix if it has one.
fn within(area: Area, path: &str) -> Option<(&str, Option<&str>)> {
    if area != Area::Tenant {
        return Some((path.strip_prefix(area.prefix())?, None));
    }

    let from_slug = path.strip_prefix("/env/")?;
    let (slug, rest) = from_slug.split_at(from_slug.find('/').unwrap_or(from_slug.len()));
    Some((rest, Some(slug)))
}

/// The environment that an operator starts in: the default one, or else the first that they have.
pub fn home_environment<'a>(access: &Access, catalog: &'a Catalog) -> Result<&'a Arc<Env>> {
    let theirs = catalog.tenants().filter(|env| access.covers(&env.id));

    theirs
        .min_by_key(|env| env.slug != DEFAULT_SLUG)
        .ok_or_else(|| {
            Error::denied("Your environments have been deleted. An owner can give you another.")
        })
}

/// The environment that `/env/<slug>` names. The operators' own environment is never found here,
/// so the pages that are meant for tenants can't act on it.
fn tenant_in_path<'a>(page: &PageRequest, catalog: &'a Catalog) -> Result<Option<&'a Arc<Env>>> {
    let slug = page.request.id::<Environment>("env");
    if slug.as_str().is_empty() {
        return Ok(None);
    }

    let tenant = catalog
        .tenants()
        .find(|env| env.slug == slug.as_str())
        .ok_or_else(Error::not_found::<Environment>)?;

    Ok(Some(tenant))
}
