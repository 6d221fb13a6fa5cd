//! The top of a user's page: whether they can sign in, and if not, why.

use super::audit_words;
use super::request::DashboardRequest;
use crate::domain::Result;
use crate::domain::sign_in::strategy::Strategy;
use crate::http::pages::ui::*;
use crate::services::admin::obstacles::{self, Obstacle};
use crate::services::profiles::Profile;

pub fn notes(page: &DashboardRequest, profile: &Profile) -> Result<Html> {
    let diagnosis = obstacles::diagnose(&page.acting, profile)?;

    if diagnosis.obstacles.is_empty() {
        let methods = list_in_words(&diagnosis.methods);
        return Ok(note(
            Tone::Good,
            format!("Nothing keeps them from signing in. They can use: {methods}."),
        ));
    }

    Ok(diagnosis
        .obstacles
        .iter()
        .map(|obstacle| explain(page, obstacle))
        .collect())
}

fn list_in_words(methods: &[Strategy]) -> String {
    let names = methods
        .iter()
        .map(|method| audit_words::method(&method.to_string()).to_owned());

    names.collect::<Vec<_>>().join(", ")
}

fn explain(page: &DashboardRequest, obstacle: &Obstacle) -> Html {
    match obstacle {
        Obstacle::Banned => note(Tone::Bad, "They can't sign in, because they are banned."),
        Obstacle::Locked { until, is_imposed } => {
            let cause = if *is_imposed {
                "They can't sign in, because an operator or a backend has locked them."
            } else {
                "They are locked out after too many wrong passwords or codes. The timeline shows where those came from."
            };

            note(
                Tone::Bad,
                html![cause, " The lock ends ", page.when(*until), "."],
            )
        }
        Obstacle::NoMethod => note(
            Tone::Bad,
            "They have no way to sign in. They lack a password, an address that can get a code, a passkey and a \
             linked account, or those are turned off.",
        ),
        Obstacle::MustEnrol => note(
            Tone::Warn,
            "This environment requires a second factor, and they have none. They must set one up when they sign in.",
        ),
        Obstacle::SecondFactorOwed => note(
            Tone::Warn,
            "Their latest sign-in stopped at its second factor. If they have lost that, remove it below. Removing a \
             passkey takes an admin.",
        ),
        Obstacle::MessageRefused(event) => {
            let cause = event.data["error"].as_str().unwrap_or_default();
            let what = format!("{} did not reach them ", audit_words::message(event));

            note(
                Tone::Warn,
                html![what, page.when(event.created_at), ": ", cause],
            )
        }
    }
}
