//! Signing keys: their timeline, and rotating, revoking and importing them.

use super::request::DashboardRequest;
use super::timeline::{self, status};
use super::verifiers::verifiers_card;
use crate::domain::admin::warnings;
use crate::domain::keys::signing_key::{KeyStatus, SigningKey};
use crate::domain::keys::verifier;
use crate::domain::time::SECOND;
use crate::domain::{Error, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::keys::{signing_keys, verifiers};

fn published_keys_card(page: &DashboardRequest) -> Html {
    let env = &page.acting.env;
    let rotation = || page.when(env.ring.rotates_at(env));

    let rows = env.ring.published().map(|key| {
        let next_step = match key.status {
            KeyStatus::Active => html!["Stops signing ", rotation()],
            KeyStatus::Next => html!["Starts signing ", rotation()],
            _ => html!["Leaves the JWKS ", key.retire_at.map(|at| page.when(at))],
        };
        let revoke = page.risky_action(&page.url(&format!("/keys/{}/revoke", key.id)), "Revoke");

        [
            copyable(key.id.as_str()),
            status(key),
            key.algorithm.as_str().into(),
            group("", next_step),
            revoke,
        ]
    });
    let headings = ["Key id", "Status", "Algorithm", "What comes next", ""];
    let table = table(page, headings, rows, Html::default());

    let jwks_url = format!("{}/.well-known/jwks.json", env.location.url);
    card(
        "Published keys",
        "",
        page.button(&jwks_url, "View JWKS"),
        table,
    )
}

fn timeline_card(page: &DashboardRequest) -> Html {
    let env = &page.acting.env;
    let cadence = counted(env.settings.signing_keys.rotation_cadence_days, "day");

    let about =
        format!("A new key takes over every {cadence}. Verifiers know it long before it signs.");
    let change = page
        .is_admin()
        .then(|| page.button(&page.settings_url("keys"), "Change schedule"));

    card(
        "Timeline",
        &about,
        change,
        timeline::of(env, page.ctx.now()),
    )
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let body = html![
        timeline_card(page),
        verifiers_card(page)?,
        published_keys_card(page)
    ];
    let actions = html![
        page.action(&page.url("/keys/import"), "Import key"),
        page.main_action(&page.url("/keys/rotate"), "Rotate now")
    ];

    page.show(
        Screen::new(
            "Signing keys",
            "They rotate by themselves, and nobody is signed out.",
            body,
        )
        .with_actions(actions),
    )
}

/// The checkbox that overrides a reason to wait, if there is one.
fn force_field(page: &DashboardRequest) -> Result<Option<Field>> {
    let ring = &page.acting.env.ring;
    let mut risks = Vec::new();

    let wait = ring.next.ready_at - page.ctx.now();
    if wait > 0 {
        risks.push(format!(
            "For up to {}, a verifier whose cached JWKS lacks the next key may refuse new tokens.",
            span(wait)
        ));
    }

    if let Some(names) = verifier::names_behind(&verifiers::list(&page.acting)?, ring) {
        risks.push(format!("These verifiers have not fetched it: {names}."));
    }

    let label = if wait > 0 {
        "Rotate although the next key is very new"
    } else {
        "Rotate although some verifiers lack the next key"
    };

    Ok((!risks.is_empty()).then(|| Field::checkbox("force", label, false).hint(&risks.join(" "))))
}

pub fn rotate(page: &DashboardRequest) -> Result<Reply> {
    let about = "The next key starts signing, and a new next key is published. \
        The active key retires, and its tokens stay good until they expire.";
    let mut form = Form::new("Rotate the signing key?", about, "Rotate key");

    if let Some(force) = force_field(page)? {
        form = form.field(force);
    }

    form.apply(page, &page.url("/keys"), "The key is rotated.", |posted| {
        signing_keys::rotate(&page.acting, posted.has("force"))
    })
}

pub fn revoke(page: &DashboardRequest) -> Result<Reply> {
    let env = &page.acting.env;
    let id = page.id();
    let key = env
        .ring
        .published()
        .find(|key| key.id == id)
        .ok_or_else(Error::not_found::<SigningKey>)?;

    let effect = match key.status {
        KeyStatus::Active => {
            "Every token that it signed stops being accepted, and the next key takes over."
        }
        KeyStatus::Next => "It has signed nothing yet, and a new next key replaces it.",
        _ => "Every token that it signed stops being accepted.",
    };
    let consequence = format!(
        "{effect} Nobody is signed out. A verifier that does not follow the list of revocations may trust it for up to {} more. \
         This cannot be undone.",
        span(env.settings.signing_keys.jwks_max_age_seconds * SECOND),
    );

    Form::confirm("Revoke this key?", &consequence, "Revoke key")
        .above(group("spaced", html![status(key), code(key.id.as_str())]))
        .apply(page, &page.url("/keys"), "The key is revoked.", |_| {
            signing_keys::revoke(&page.acting, &id)
        })
}

pub fn import(page: &DashboardRequest) -> Result<Reply> {
    let hint = format!("RSA, P-256 or Ed25519 (EdDSA), as PEM. {}", warnings::EDDSA);

    Form::new(
        "Import a key",
        "It replaces the next key, and starts signing at the next rotation.",
        "Import key",
    )
    .field(
        Field::new("textarea", "pem", "Private key")
            .secret()
            .hint(&hint),
    )
    .apply(page, &page.url("/keys"), "The key is imported.", |posted| {
        signing_keys::import(&page.acting, &posted.secret("pem"))
    })
}
