//! Server-rendered pages.

use super::routes::Routes;

pub fn routes(_: &mut Routes) {}
