//! How times, users and sessions read on any page.

use super::html::{Html, Part, Tone, avatar, badge, group, html, lines, link, snippet};
use super::page_request::PageRequest;
use crate::domain::sessions::{Session, SessionKind};
use crate::domain::time::{self, DAY, HOUR, MINUTE};
use crate::domain::users::address::Address;
use crate::domain::{Millis, Result, say};
use crate::services::Ctx;
use crate::services::admission::lists;
use crate::services::profiles::Profile;

/// Makes an English plural, and so is only for the dashboard.
pub fn counted(count: i64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A length of time, rounded to a unit that suits it.
enum Rounded {
    Minutes(i64),
    Hours(i64),
    Days(i64),
}

impl Rounded {
    fn of(length: Millis) -> Self {
        let count_of = |unit: Millis| ((length + unit / 2) / unit).max(1);

        if length >= 2 * DAY {
            Self::Days(count_of(DAY))
        } else if length >= 59 * MINUTE {
            Self::Hours(count_of(HOUR))
        } else {
            Self::Minutes(count_of(MINUTE))
        }
    }
}

/// A rounded length of time in English, for the dashboard.
pub fn span(length: Millis) -> String {
    match Rounded::of(length) {
        Rounded::Minutes(count) => counted(count, "minute"),
        Rounded::Hours(count) => counted(count, "hour"),
        Rounded::Days(count) => counted(count, "day"),
    }
}

/// A time relative to now, with the exact time on hover. Zero is never.
pub fn when(page: &PageRequest, at: Millis) -> Html {
    if at == 0 {
        return say!(page, "time.never").into();
    }

    let elapsed = page.ctx.now() - at;
    let relative = match elapsed {
        ..0 => time_from_now(page, -elapsed),
        0..MINUTE => say!(page, "time.just_now"),
        _ => time_ago(page, elapsed),
    };

    let exact = time::readable(at);
    Part::Time { exact, relative }.into()
}

fn time_from_now(page: &PageRequest, length: Millis) -> String {
    match Rounded::of(length) {
        Rounded::Minutes(count) => say!(page, "time.from_now.minutes", count = count),
        Rounded::Hours(count) => say!(page, "time.from_now.hours", count = count),
        Rounded::Days(count) => say!(page, "time.from_now.days", count = count),
    }
}

fn time_ago(page: &PageRequest, length: Millis) -> String {
    match Rounded::of(length) {
        Rounded::Minutes(count) => say!(page, "time.ago.minutes", count = count),
        Rounded::Hours(count) => say!(page, "time.ago.hours", count = count),
        Rounded::Days(count) => say!(page, "time.ago.days", count = count),
    }
}

pub fn json(value: &impl serde::Serialize) -> Html {
    match serde_json::to_string_pretty(value) {
        Ok(text) => snippet(&text),
        Err(_) => Html::default(),
    }
}

/// Indents JSON, unless parsing it would round a number.
pub fn readable_json(text: &str) -> String {
    let has_long_number = text
        .split(|c: char| !c.is_ascii_digit() && c != '.')
        .any(|number| number.len() > 15);
    if has_long_number {
        return text.to_owned();
    }

    serde_json::from_str::<serde_json::Value>(text)
        .and_then(|value| serde_json::to_string_pretty(&value))
        .unwrap_or_else(|_| text.to_owned())
}

pub fn json_text(text: &str) -> Html {
    snippet(&readable_json(text))
}

/// The user's name, or else what they sign in with.
pub fn display_name(profile: &Profile) -> String {
    let name = profile.user.full_name();

    if name.is_empty() {
        profile.identifier().to_owned()
    } else {
        name
    }
}

pub fn person(profile: &Profile, href: &str) -> Html {
    let name = display_name(profile);
    let identifier = Some(profile.identifier()).filter(|identifier| *identifier != name);

    group(
        "person",
        html![avatar(&name), lines(link(href, name.as_str()), identifier)],
    )
}

/// What a session runs on, and its IP address.
pub fn device(page: &PageRequest, session: &Session) -> Html {
    let agent = session
        .user_agent
        .as_deref()
        .and_then(|agent| woothee::parser::Parser::new().parse(agent));
    let browser = agent.filter(|agent| agent.name != "UNKNOWN" && agent.os != "UNKNOWN");

    let name = match (session.kind, browser) {
        (SessionKind::Browser, Some(agent)) => say!(
            page,
            "account.sessions.kind.named_browser",
            browser = agent.name,
            system = agent.os
        ),
        (SessionKind::Browser, None) => say!(page, "account.sessions.kind.browser"),
        (SessionKind::Token, _) => say!(page, "account.sessions.kind.token"),
        _ if session.is_support() => say!(page, "account.sessions.kind.support"),
        (SessionKind::Impersonation, _) => say!(page, "account.sessions.kind.impersonation"),
        (SessionKind::OAuth, _) => say!(page, "account.sessions.kind.oauth"),
        (SessionKind::Identity, _) => say!(page, "account.sessions.kind.identity"),
    };

    lines(name, session.ip_address.as_deref())
}

pub fn on_or_off(page: &PageRequest, on: bool) -> Html {
    if on {
        badge(Tone::Good, &say!(page, "page.status.on"))
    } else {
        badge(Tone::Plain, &say!(page, "page.status.off"))
    }
}

pub fn capitalized(word: &str) -> String {
    let mut letters = word.chars();

    match letters.next() {
        Some(first) => first.to_uppercase().chain(letters).collect(),
        None => String::new(),
    }
}

pub fn address_badges(page: &PageRequest, profile: &Profile, address: &Address) -> Html {
    let primary = profile
        .is_primary(address)
        .then(|| badge(Tone::Info, &say!(page, "account.addresses.primary")));
    let verification = if address.verified() {
        badge(Tone::Good, &say!(page, "account.addresses.verified"))
    } else {
        badge(Tone::Warn, &say!(page, "account.addresses.unverified"))
    };
    let second_factor = address
        .reserved_for_second_factor
        .then(|| badge(Tone::Plain, &say!(page, "account.addresses.second_factor")));

    html![primary, verification, second_factor]
}

/// The notice after inviting these addresses to the environment of `ctx`. It warns of any that could not sign up there.
pub fn invitations_sent(page: &PageRequest, ctx: &Ctx, addresses: &[String]) -> Result<String> {
    let count = addresses.len();

    Ok(match lists::refused_addresses(ctx, addresses)?.as_slice() {
        [] => say!(page, "organizations.invite.done", count = count),
        [only] => say!(
            page,
            "organizations.invite.done_one_kept_out",
            count = count,
            address = only
        ),
        [first, others @ ..] => say!(
            page,
            "organizations.invite.done_several_kept_out",
            address = first,
            more = others.len()
        ),
    })
}
