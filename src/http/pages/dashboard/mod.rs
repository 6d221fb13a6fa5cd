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
mod audit;
mod audit_words;
mod chart;
mod configuration;
mod deliveries;
mod embeds;
mod environments;
mod export;
mod first_steps;
mod import;
mod inspector;
mod jobs;
mod keys;
mod members;
mod messages;
mod metadata;
mod nav;
mod obstacles;
mod operators;
mod organizations;
mod overview;
mod preview;
mod provider_form;
mod providers;
mod request;
mod roles;
mod route;
mod sessions;
mod settings;
mod settings_table;
mod support;
mod table;
mod templates;
mod timeline;
mod user;
mod user_export;
mod user_list;
mod users;
mod verifiers;
mod webhooks;

use request::{DashboardRequest, base};
use route::Area;

use super::mount::mount;
use super::ui::PageRequest;
use crate::domain::Result;
use crate::domain::admin::operator::OperatorRole;
use crate::http::framework::reply::Reply;
use crate::http::framework::routes::Routes;

pub fn routes(routes: &mut Routes) {
    for (area, pages) in table::AREAS {
        for route in pages {
            let path = format!("{}{}", area.prefix(), route.path);
            mount(routes, route.accepts, &path, move |page| {
                access::serve(page, &table::AREAS, area, route)
            });
        }
    }
}

/// The dashboard's root, which leads to the overview of the operator's first environment.
pub fn home(page: &mut PageRequest) -> Result<Reply> {
    let route = route::view("", OperatorRole::Viewer, to_first_environment);

    access::serve(page, &table::AREAS, Area::Environments, &route)
}

fn to_first_environment(page: &DashboardRequest) -> Result<Reply> {
    let catalog = page.ctx.app.catalog();
    let env = access::home_environment(page.access, &catalog)?;

    Ok(Reply::redirect(page.link(&base(env))))
}
