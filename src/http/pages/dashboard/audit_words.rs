//! How the audit log's events read in words.

use crate::domain::admin::audit::AuditEvent;
use crate::http::pages::ui::capitalized;

/// The actions that don't read well as their subject followed by their verb.
#[rustfmt::skip]
const PHRASES: &[(&str, &str)] = &[
    ("address.lost_to_owner", "Address lost to its verified owner"),
    ("authorization_code.replayed", "Authorization code used twice"),
    ("consent.given", "Application allowed"),
    ("consent.revoked", "Application's access revoked"),
    ("identifier.locked", "Unknown identifier locked out"),
    ("instance.updated", "Settings changed"),
    ("refresh_token.replayed", "Refresh token used twice"),
    ("session.ended", "Signed out"),
    ("session.impersonated", "Signed in as the user"),
    ("session.organization_switched", "Organization switched"),
    ("session.reverified", "Factor proved again"),
    ("sign_in.second_factor_asked", "Passed the first step, and was asked for a second factor"),
    ("signing_key.next_replaced", "Next signing key replaced"),
    ("user.mfa_removed", "Second factors removed"),
    ("user.password_changed", "Password changed"),
    ("user.password_reset_sent", "Password reset mail queued"),
];

/// The subjects that are not just their words with spaces between them.
const SUBJECTS: &[(&str, &str)] = &[
    ("api_key", "API key"),
    ("app_invitation", "Invitation to sign up"),
    ("external_account", "Provider's account"),
    ("jwt_template", "JWT template"),
    ("oauth_application", "Application"),
    ("oauth_provider", "Provider"),
    ("sign_in_token", "Sign-in token"),
    ("totp", "Authenticator app"),
];

fn look_up(table: &[(&str, &'static str)], key: &str) -> Option<&'static str> {
    let (_, words) = table.iter().find(|(known, _)| *known == key)?;
    Some(words)
}

/// What happened, such as "Sign-in refused: the user is banned".
pub fn headline(event: &AuditEvent) -> String {
    let text = |field: &str| event.data[field].as_str();

    match (event.action.as_str(), text("strategy")) {
        ("session.created", _) => session_created(event),
        ("sign_in.refused", _) => format!("Sign-in refused: {}", refusal(text("reason"))),
        ("factor.failed", Some(strategy)) => format!("Wrong {}", method(strategy)),
        ("user.locked", Some(strategy)) => format!("Locked out after a wrong {}", method(strategy)),
        ("message.sent", _) => format!("{} sent", message(event)),
        ("message.delayed", _) => format!("{} delayed", message(event)),
        ("message.failed", _) => format!("{} not delivered", message(event)),
        (action, _) => plain(action),
    }
}

fn plain(action: &str) -> String {
    if let Some(phrase) = look_up(PHRASES, action) {
        return phrase.to_owned();
    }

    let (subject, verb) = action.split_once('.').unwrap_or((action, ""));
    let subject = look_up(SUBJECTS, subject).unwrap_or(subject);

    capitalized(&format!("{subject} {verb}").replace('_', " "))
}

fn session_created(event: &AuditEvent) -> String {
    let factors = event.data["factors"].as_array().into_iter().flatten();
    let methods: Vec<_> = factors
        .filter_map(|factor| factor.as_str())
        .map(method)
        .collect();

    match event.data["kind"].as_str() {
        Some("oauth") => "Signed in to an application".to_owned(),
        Some("identity") => "Signed in to an embed".to_owned(),
        _ if methods.is_empty() => "Session started".to_owned(),
        _ => format!("Signed in by {}", methods.join(" and ")),
    }
}

fn refusal(reason: Option<&str>) -> &str {
    match reason.unwrap_or_default() {
        "banned" => "the user is banned",
        "locked" => "the user is locked out",
        "no_address" => "no address can get the code",
        other => other,
    }
}

/// A strategy's name, as it reads after "by" or "wrong".
pub fn method(strategy: &str) -> &str {
    match strategy {
        "email_code" => "e-mailed code",
        "reset_password_email_code" => "password reset code",
        "totp" => "authenticator code",
        "backup_code" => "backup code",
        "phone_code" => "texted code",
        "ticket" => "sign-in token",
        other => other.strip_prefix("oauth_").unwrap_or(other),
    }
}

/// Such as "Mail (sign-in code)".
pub fn message(event: &AuditEvent) -> String {
    let noun = if event.data["channel"] == "sms" {
        "SMS"
    } else {
        "Mail"
    };

    match event.data["kind"].as_str() {
        Some(kind) => format!(
            "{noun} ({})",
            kind.replace('_', " ").replace("sign in", "sign-in")
        ),
        None => noun.to_owned(),
    }
}
