//! The operators' dashboard. Pages under `/env/<slug>` act in that environment, and the rest in
//! the operators' own. `table` lists the pages, and `access` decides who may open each.

mod access;
mod addresses;
mod admission;
mod api_keys;
mod appearance;
mod application_form;
mod application_presets;
mod applications;
mod chart;
mod deliveries;
mod embeds;
mod environments;
mod export;
mod first_steps;
mod import;
mod inspector;
mod jobs;
mod keys;
mod logs;
mod members;
mod metadata;
mod nav;
mod operators;
mod organizations;
mod overview;
mod provider_form;
mod providers;
mod request;
mod roles;
mod sessions;
mod settings;
mod settings_table;
mod table;
mod templates;
mod timeline;
mod user;
mod users;
mod verifiers;
mod webhooks;

use request::{DashboardRequest, base};

use super::mount::{Accepts, mount};
use super::ui::PageRequest;
use crate::domain::Result;
use crate::http::framework::reply::Reply;
use crate::http::framework::routes::Routes;

pub fn routes(routes: &mut Routes) {
    for (prefix, pages) in table::AREAS {
        for route in pages {
            let path = format!("{prefix}{}", route.path);
            mount(routes, route.accepts, &path, move |page| {
                if route.accepts == Accepts::Files {
                    access::read_operators_upload(page)?;
                }

                access::serve(page, route.needs, route.handler)
            });
        }
    }
}

/// The dashboard's root, which leads to the overview of the default environment.
pub fn home(page: &mut PageRequest) -> Result<Reply> {
    access::serve(page, access::ANY_OPERATOR, to_default_environment)
}

fn to_default_environment(page: &DashboardRequest) -> Result<Reply> {
    let env = page.ctx.app.catalog().default_env()?;
    Ok(Reply::redirect(page.link(&base(&env))))
}
