//! The pages to which another app sends its users: authorization and consent, the device flow, and logout.

mod answer;
mod app_request;
mod authorize;
pub mod consent;
mod details;
mod device;
mod logout;

use super::mount::Accepts::{Attempts, Input};
use super::mount::{mark_as_sign_out, mount, mount_open};
use crate::http::framework::routes::{Expense, Routes};

pub fn routes(routes: &mut Routes) {
    mount_open(routes, "/oauth/authorize", authorize::start);
    routes.set_expense("/oauth/authorize", Expense::CallsOut);
    mount(routes, Input, authorize::ANSWER, authorize::answer);
    mount(routes, Input, details::ROUTE, details::fill_in);
    mount_open(routes, "/oauth/logout", logout::start);
    mount(routes, Input, logout::ANSWER, logout::answer);
    mark_as_sign_out(routes, "/oauth/logout");
    mark_as_sign_out(routes, logout::ANSWER);
    mount(routes, Attempts, "/device", device::connect);
}
