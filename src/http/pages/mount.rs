//! Putting a page in the route table, and showing its errors as pages.

use std::sync::Arc;

use actix_web::http::Method;

use super::ui::{self, PageRequest, Shell};
use crate::domain::{Code, Error, Result};
use crate::http::framework::body::UPLOAD_LIMIT;
use crate::http::framework::reply::{self, Reply};
use crate::http::framework::request::Request;
use crate::http::framework::routes::{Handler, Routes};
use crate::http::grace;
use crate::services::limits::rates::Limit;

/// What may be posted to a page.
#[derive(Clone, Copy, PartialEq)]
pub enum Accepts {
    Nothing,
    Input,
    /// Anonymous input or a credential, and so limited per IP address.
    Attempts,
    /// An upload, which may be larger than any other body, and so is also limited per IP address. The handler
    /// reads it with [`PageRequest::read_form`], once it knows who sent it.
    Files,
}

/// Adds a page that only Keywheel's own pages can post to.
pub fn mount(
    routes: &mut Routes,
    accepts: Accepts,
    path: &str,
    handler: impl Fn(&mut PageRequest) -> Result<Reply> + Send + Sync + 'static,
) {
    let handler = Handler::Blocking(Arc::new(move |request| {
        Ok(serve(request, accepts, &handler).unwrap_or_else(|error| failure(request, &error)))
    }));
    routes.undocumented(Method::GET, path, handler.clone());

    if accepts == Accepts::Nothing {
        return;
    }

    let mut post = routes.undocumented(Method::POST, path, handler);
    if matches!(accepts, Accepts::Attempts | Accepts::Files) {
        post = post.limited(Limit::Attempts);
    }
    if accepts == Accepts::Files {
        post.body_limit = UPLOAD_LIMIT;
    }
}

/// A page that any site may send a browser to, by a link or by a form. It reads its own parameters.
pub fn mount_open(routes: &mut Routes, path: &str, handler: fn(&mut PageRequest) -> Result<Reply>) {
    let serve = move |request: &Request| handler(&mut PageRequest::begin_cross_site(request)?);
    let handler = Handler::Blocking(Arc::new(move |request| {
        Ok(serve(request).unwrap_or_else(|error| failure(request, &error)))
    }));

    for method in [Method::GET, Method::POST] {
        routes.undocumented(method, path, handler.clone());
    }
}

/// Makes a page end the outage grace whenever it is opened while the database is down. It can't ask the user first
/// then, and someone who believes that they have signed out must not stay signed in.
pub fn mark_as_sign_out(routes: &mut Routes, path: &str) {
    routes.set_fast_path(path, |request, handler| {
        Box::pin(grace::sign_out(request, handler, failure))
    });
}

fn serve(
    request: &Request,
    accepts: Accepts,
    handler: impl Fn(&mut PageRequest) -> Result<Reply>,
) -> Result<Reply> {
    let mut page = PageRequest::begin(request)?;
    if accepts != Accepts::Files {
        page.read_form()?;
    }

    handler(&mut page).or_else(|error| match error.code {
        Code::ReverificationRequired => Ok(page.redirect_via("/account/verify", &page.here())),
        _ => {
            reply::log_cause(&error);
            page.show(ui::error_page(page.catalogue(), &error, &page.link("/")))
        }
    })
}

/// An error page that needs no database, and no environment at the request's URL.
pub fn failure(request: &Request, error: &Error) -> Reply {
    reply::log_cause(error);

    let app = &request.state.app;
    let env = request.env_in(&app.catalog()).ok();
    let shell = env
        .as_deref()
        .map_or_else(|| Shell::bare(&app.public), Shell::of);

    let screen = ui::error_page(shell.catalogue, error, &format!("{}/", shell.location.url));
    shell
        .render(screen)
        .unwrap_or(Reply::empty(error.code.status()))
}
