//! Downloading all that is stored about one user.

use actix_web::http::header;

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::user_export;
use crate::services::profiles;

pub fn download(page: &DashboardRequest) -> Result<Reply> {
    let profile = profiles::get(&page.acting, &page.id())?;
    let id = &profile.user.id;

    let title = format!("Export the data of {}", profile.identifier());
    let about = "The file has no secrets. It does have private metadata, and the IP addresses of \
        others who acted on this account, so read it before you pass it on.";

    Form::new(&title, about, "Download")
        .cancel(&page.url(&format!("/users/{id}")))
        .run(page, |_| {
            let export = user_export::whole(&page.acting, id)?;
            let disposition = format!("attachment; filename=\"{id}.json\"");

            Ok(Reply::json(200, &export)?.with(header::CONTENT_DISPOSITION, disposition))
        })
}
