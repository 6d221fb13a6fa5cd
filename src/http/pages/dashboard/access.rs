//! Who may open a page of the dashboard. Every page is served through [`serve`], so a handler
//! makes no check of its own.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::nav;
use super::request::DashboardRequest;
use crate::domain::admin::audit::ActorKind;
use crate::domain::admin::environment::Environment;
use crate::domain::{Error, Result};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::guard;
use crate::http::pages::ui::PageRequest;
use crate::services::sessions::signed_in::SessionNeed;
use crate::services::{Catalog, Env};

pub type Handler = fn(&DashboardRequest) -> Result<Reply>;

/// What a page asks of an operator, besides being signed in. A page may list several needs, and
/// all of them must be met. A new kind of rule is a new variant here.
#[derive(Clone, Copy)]
pub enum Need {
    /// In the operators' own environment, the operator must have proved recently who they are.
    /// A change there decides who can open the dashboard, so it is guarded like a change to
    /// one's own factors. In any other environment this need is always met.
    RecentProofToChangeOperators,
}

/// The needs of a page that every signed-in operator may use.
pub const ANY_OPERATOR: &[Need] = &[];

impl Need {
    fn check(self, request: &DashboardRequest) -> Result<()> {
        match self {
            Self::RecentProofToChangeOperators => {
                if request.acting.env.is_operators() {
                    request.me.check_fresh()?;
                }

                Ok(())
            }
        }
    }
}

/// Reads a posted upload if an operator sent it. Parsing megabytes is too much work to do for anyone else.
pub fn read_operators_upload(page: &mut PageRequest) -> Result<()> {
    if page.ctx.env.is_operators() && guard::current(page)?.is_some() {
        page.read_form()?;
    }

    Ok(())
}

/// Runs `handler` for a signed-in operator who meets `needs`. Anyone else is refused, or is led
/// to the page where they can sign in or prove who they are.
pub fn serve(page: &mut PageRequest, needs: &[Need], handler: Handler) -> Result<Reply> {
    // Every environment has the same routes, but only the operators' own has a dashboard.
    if !page.ctx.env.is_operators() {
        return Err(nothing_here());
    }

    let me = match guard::admit(page, SessionNeed::Active)? {
        ControlFlow::Continue(me) => me,
        ControlFlow::Break(redirect) => return Ok(redirect),
    };

    let catalog = page.ctx.app.catalog();
    let tenant = tenant_in_path(page, &catalog)?;

    let default_env = catalog.default_env()?;
    let sidebar_env = tenant.unwrap_or(&default_env);
    page.nav = Some(nav::of(page, &me, &catalog, sidebar_env)?);

    // A path that names no tenant is about the operators' own environment.
    let managed_env = tenant.unwrap_or(&page.ctx.env).clone();
    let operator = ActorKind::Operator.with_id(me.user_id());
    let acting = page.ctx.within(managed_env).acting_as(operator);
    let request = DashboardRequest { page, me, acting };

    for need in needs {
        need.check(&request)?;
    }

    handler(&request)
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
