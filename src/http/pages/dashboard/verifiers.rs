//! Verifiers: their card on the keys page, and creating, renaming and deleting one.

use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::keys::signing_key::KeyRing;
use crate::domain::keys::verifier::Verifier;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::keys::signing_keys;
use crate::services::keys::verifiers::{self, NewVerifier, VerifierChanges};

/// How many verifiers the summary names. The table has them all.
const MOST_NAMED: usize = 3;

pub fn verifiers_card(page: &DashboardRequest) -> Result<Html> {
    let env = &page.acting.env;
    let all = verifiers::list(&page.acting)?;

    let rows = all.iter().map(|verifier| {
        let url = |action: &str| page.url(&format!("/keys/verifiers/{}/{action}", verifier.id));
        let name = if page.is_admin() {
            link(&url("edit"), verifier.name.as_str())
        } else {
            verifier.name.as_str().into()
        };

        [
            name,
            standing(verifier, &env.ring),
            page.when(verifier.last_seen_at.unwrap_or_default()),
            page.risky_action(&url("delete"), "Delete"),
        ]
    });
    let if_empty = empty(
        "No verifiers yet",
        "With a verifier's key, a backend refuses a revoked token within a second, and you see here which keys it has.",
    );
    let table = table(
        page,
        ["Name", "Next key", "Last fetched", ""],
        rows,
        if_empty,
    );

    let about = summary(page, &all);
    let add = page.action(&page.url("/keys/verifiers/new"), "Add verifier");

    Ok(html![
        revoked_key_notes(page, &all)?,
        card("Verifiers", &about, add, table)
    ])
}

fn standing(verifier: &Verifier, ring: &KeyRing) -> Html {
    if verifier.last_seen_at.is_none() {
        muted("Not seen yet")
    } else if verifier.is_behind(ring) {
        badge(Tone::Warn, "Lacks it")
    } else {
        badge(Tone::Good, "Has it")
    }
}

/// Such as "3 of 4 verifiers have the next key; billing last fetched 94 days ago."
fn summary(page: &DashboardRequest, all: &[Verifier]) -> String {
    if all.is_empty() {
        return String::new();
    }

    let ring = &page.acting.env.ring;
    let (ready, others): (Vec<_>, Vec<_>) = all
        .iter()
        .partition(|verifier| verifier.has_key(&ring.next.id));

    let verb = if ready.len() == 1 { "has" } else { "have" };
    let total = counted(all.len() as i64, "verifier");
    let mut parts = vec![format!("{} of {total} {verb} the next key", ready.len())];

    for verifier in others.into_iter().take(MOST_NAMED) {
        parts.push(match verifier.last_seen_at {
            Some(at) => format!(
                "{} last fetched {} ago",
                verifier.name,
                span(page.ctx.now() - at)
            ),
            None => format!("{} has never fetched", verifier.name),
        });
    }

    parts.join("; ") + "."
}

/// A note for each revoked key that some verifiers have not been seen to drop.
fn revoked_key_notes(page: &DashboardRequest, all: &[Verifier]) -> Result<Html> {
    let mut notes = Vec::new();

    for key in signing_keys::revoked(&page.acting)? {
        let holders = all.iter().filter(|verifier| verifier.has_key(&key.id));
        let names: Vec<_> = holders.map(|verifier| verifier.name.as_str()).collect();
        if names.is_empty() {
            continue;
        }

        let who = format!(
            ": {}. One that follows the list of revocations refuses it already.",
            names.join(", ")
        );
        notes.push(note(
            Tone::Warn,
            html![
                "These verifiers may still trust the revoked key ",
                code(key.id.as_str()),
                who
            ],
        ));
    }

    Ok(notes.into_iter().collect())
}

fn name_field(verifier: Option<&Verifier>) -> Field {
    Field::text("name", "Name")
        .values(verifier.map(|verifier| verifier.name.clone()))
        .hint("The service that verifies tokens, such as billing. Its replicas share one verifier.")
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let back = page.url("/keys");

    Form::new("Add a verifier", "", "Add verifier")
        .field(name_field(None))
        .cancel(&back)
        .run(page, |posted| {
            let new = NewVerifier {
                name: posted.get("name").to_owned(),
            };
            let (_, secret) = verifiers::create(&page.acting, &new)?;

            page.show(shown_once(
                page,
                "Your new verifier key",
                "The SDKs read this variable on your server. Only its hash is kept.",
                snippet(&format!("KEYWHEEL_VERIFIER_KEY={}", secret.expose())),
                &back,
            ))
        })
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let verifier = verifiers::get(&page.acting, &page.id())?;
    let jwks_url = verifiers::jwks_url(&page.acting.env, &verifier.id);

    Form::editing(
        "Edit verifier",
        "Give any other JWT library this JWKS URL, so that its fetches count too.",
        "Save",
    )
    .above(snippet(&jwks_url))
    .field(name_field(Some(&verifier)))
    .apply(
        page,
        &page.url("/keys"),
        "The verifier is saved.",
        |posted| {
            let changes = VerifierChanges {
                name: Some(posted.get("name").to_owned()),
            };
            verifiers::update(&page.acting, &verifier.id, &changes)
        },
    )
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let verifier = verifiers::get(&page.acting, &page.id())?;
    let consequence = "A backend that still uses its key answers every request with an error. This cannot be undone.";

    Form::confirm(
        &format!("Delete {}?", verifier.name),
        consequence,
        "Delete verifier",
    )
    .apply(page, &page.url("/keys"), "The verifier is deleted.", |_| {
        verifiers::delete(&page.acting, &verifier.id)
    })
}
