//! Secret keys and access keys: their list, and creating and revoking one.

use super::request::DashboardRequest;
use crate::domain::keys::api_key::{ApiKey, ApiKeyKind};
use crate::domain::keys::scope::RESOURCES;
use crate::domain::{Error, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::keys::api_keys::{self, NewApiKey};

fn scopes(key: &ApiKey) -> Html {
    match (&key.scopes, key.kind) {
        (Some(scopes), _) => scopes
            .iter()
            .map(|scope| badge(Tone::Plain, &scope.to_string()))
            .collect(),
        (None, ApiKeyKind::Secret) => "The whole Backend API".into(),
        (None, ApiKeyKind::Access) => "Impersonation".into(),
    }
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |key: &ApiKey| {
        let name = match &key.name {
            Some(name) => Html::from(name.as_str()),
            None => muted("Unnamed"),
        };
        let badge_or_button = if key.revoked_at.is_some() {
            badge(Tone::Bad, "Revoked")
        } else if key.has_expired(page.ctx.now()) {
            badge(Tone::Plain, "Expired")
        } else {
            page.risky_action(&page.url(&format!("/api-keys/{}/revoke", key.id)), "Revoke")
        };

        [
            lines(name, code(&key.hint)),
            scopes(key),
            page.when(key.created_at),
            page.when(key.last_used_at.unwrap_or(0)),
            page.when(key.expires_at.unwrap_or(0)),
            badge_or_button,
        ]
    };

    let keys = page.paging().of(api_keys::list(&page.acting)?);
    let if_empty = empty(
        "No API keys yet",
        "Your backend needs a secret key to call the Backend API.",
    );
    let headings = ["Key", "May use", "Created", "Last used", "Expires", ""];
    let table = page.paged(&keys, headings, row, if_empty);

    let about = "For your servers only. A secret key opens the Backend API; an access key impersonates users.";
    let create = page.main_action(&page.url("/api-keys/new"), "Create key");

    page.show(Screen::new("API keys", about, panel(table)).with_actions(create))
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let kinds = [
        (ApiKeyKind::Secret, "Secret key, for the Backend API"),
        (ApiKeyKind::Access, "Access key, for impersonation"),
    ];
    let scopes_hint = format!(
        "Such as users:read, one per line. Without any, the key may do everything. Each of these takes :read or \
         :write: {}.",
        RESOURCES.join(", ")
    );
    let back = page.url("/api-keys");

    Form::new("Create an API key", "", "Create key")
        .field(
            Field::text("name", "Name")
                .optional()
                .hint("Where it will be used, so that you know what revoking it breaks."),
        )
        .field(Field::new("select", "kind", "Kind").options(kinds))
        .field(
            Field::new("textarea", "scopes", "Scopes")
                .optional()
                .hint(&scopes_hint),
        )
        .field(
            Field::text("expires_in", "Expires after")
                .optional()
                .hint("Such as 90 days."),
        )
        .cancel(&back)
        .run(page, |posted| {
            let new = read(posted)?;
            let (_, secret) = api_keys::create(&page.acting, &new)?;

            page.show(shown_once(
                page,
                &format!("Your new {} key", new.kind),
                "Only its hash is kept.",
                snippet(secret.expose()),
                &back,
            ))
        })
}

fn read(posted: &Fields) -> Result<NewApiKey> {
    let kind = posted
        .get("kind")
        .parse()
        .map_err(|problem: String| Error::invalid("kind", problem))?;

    let expires_in_seconds = match posted.optional("expires_in") {
        Some(typed) => Some(parse_duration(&typed).ok_or_else(|| {
            Error::invalid("expires_in", "Enter a length of time, such as 90 days.")
        })?),
        None => None,
    };

    Ok(NewApiKey {
        kind,
        name: posted.optional("name"),
        scopes: posted.list("scopes"),
        expires_in_seconds,
    })
}

pub fn revoke(page: &DashboardRequest) -> Result<Reply> {
    let key = api_keys::list(&page.acting)?
        .into_iter()
        .find(|key| key.id == page.id())
        .ok_or_else(Error::not_found::<ApiKey>)?;

    let consequence = match key.kind {
        ApiKeyKind::Secret => {
            "Every call that uses it is refused from now on, and its sign-in tokens and support sessions end. This cannot be undone."
        }
        ApiKeyKind::Access => {
            "It stops working, and the sessions that it started are revoked. This cannot be undone."
        }
    };

    Form::confirm(
        &format!("Revoke {}?", key.name.as_ref().unwrap_or(&key.hint)),
        consequence,
        "Revoke key",
    )
    .apply(page, &page.url("/api-keys"), "The key is revoked.", |_| {
        api_keys::revoke(&page.acting, &key.id)
    })
}
