//! An environment's own logo and colours, as files, so that pages need no inline style.

use std::sync::Arc;

use actix_web::http::{Method, header};

use super::ui::Fields;
use crate::crypto;
use crate::domain::Result;
use crate::domain::base::color::Palette;
use crate::http::framework::files::conditional;
use crate::http::framework::reply::Reply;
use crate::http::framework::request::Request;
use crate::http::framework::routes::{Handler, Routes};
use crate::services::Ctx;
use crate::services::admin::logos;

/// What the colour in the parameter `color` would become, for the dashboard's preview.
pub const PREVIEW_STYLES: &str = "/assets/preview.css";

pub fn routes(routes: &mut Routes) {
    routes.undocumented(
        Method::GET,
        "/assets/brand.css",
        Handler::Blocking(Arc::new(styles)),
    );
    routes.undocumented(
        Method::GET,
        PREVIEW_STYLES,
        Handler::Blocking(Arc::new(preview_styles)),
    );
    routes.undocumented(
        Method::GET,
        "/logo/{file}",
        Handler::Blocking(Arc::new(logo)),
    );
}

fn styles(request: &Request) -> Result<Reply> {
    let palette = request.ctx()?.env.brand().colors;
    Ok(style_sheet(request, ":root", palette))
}

/// What is no colour gets the default one, so nothing of the query reaches the reply.
fn preview_styles(request: &Request) -> Result<Reply> {
    let query = Fields::parse(request.uri().query().unwrap_or_default().as_bytes())?;
    let palette = Palette::of(Some(query.get("color")));

    Ok(style_sheet(request, ".preview", palette))
}

fn style_sheet(request: &Request, selector: &str, palette: Palette) -> Reply {
    let Palette {
        fill,
        on_fill,
        accent_light,
        accent_dark,
    } = palette;

    // A button under the pointer moves away from its text's colour.
    let shade = if on_fill == "#000000" { "#fff" } else { "#000" };
    let css = format!(
        "{selector} {{ --fill: {fill}; --on-fill: {on_fill}; --shade: {shade}; --accent: light-dark({accent_light}, {accent_dark}); }}\n"
    );

    let etag = format!("\"{fill}\"");
    conditional(request, &etag, "no-cache".to_owned(), || {
        Reply::new(200, "text/css; charset=utf-8", css)
    })
}

/// Serves the logo under any file name, so that an old mail shows the present one.
fn logo(request: &Request) -> Result<Reply> {
    logo_of(&request.ctx()?, "public, max-age=86400")
}

pub fn logo_of(ctx: &Ctx, cache_control: &'static str) -> Result<Reply> {
    let logo = logos::get(ctx)?;

    let mut reply = Reply::empty(200);
    reply.body = crypto::decode_base64(&logo.base64)
        .unwrap_or_default()
        .into();

    Ok(reply
        .with(header::CONTENT_TYPE, logo.content_type)
        .with(header::CACHE_CONTROL, cache_control)
        // An SVG that is opened by itself must run no script at this origin.
        .with(
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
        ))
}
