//! Where an application's users may be sent back to.

use std::borrow::Cow;

use url::Url;

use crate::domain::base::origin;
use crate::domain::{Text, input, text};

/// What a refusal says that a redirect URI must be.
pub const WANTED: &str = "an https URL, an http one on loopback, or an app's own such as com.example.app:/done, with no # or *";
const LONGEST: usize = 1000;
/// The schemes that a browser handles itself, and never hands to an app.
const BROWSER_SCHEMES: [&str; 13] = [
    "http",
    "https",
    "javascript",
    "vbscript",
    "data",
    "blob",
    "file",
    "filesystem",
    "about",
    "view-source",
    "ftp",
    "ws",
    "wss",
];

/// Whether anyone on the network path can read what is sent to this URI.
pub fn is_plain_http(uri: &str) -> bool {
    input::parse_url(uri).is_some_and(|url| url.scheme() == "http" && !origin::is_loopback(&url))
}

/// A redirect URI stays as it was typed, because requests are compared with it as text. Only some applications may have
/// one that [`is_plain_http`].
pub fn parse(typed: &str) -> Option<String> {
    let typed = input::trimmed(typed);
    let is_plain = typed.len() <= LONGEST
        && typed
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && !b"#*\\".contains(&byte));
    if !is_plain {
        return None;
    }

    let url = input::parse_url(typed)?;
    let is_good_web_url = typed.contains("://") && origin::is_web(&url);

    (is_good_web_url || app_scheme(&url).is_some()).then(|| typed.to_owned())
}

fn app_scheme(url: &Url) -> Option<&str> {
    Some(url.scheme()).filter(|scheme| !BROWSER_SCHEMES.contains(scheme))
}

/// The host and the rest of an `http` URL on loopback, without its port.
fn around_loopback_port(uri: &str) -> Option<(&str, &str)> {
    let after_scheme = uri.strip_prefix("http://")?;
    let host = ["127.0.0.1", "[::1]", "localhost"]
        .into_iter()
        .find(|host| after_scheme.starts_with(host))?;

    let after_host = &after_scheme[host.len()..];
    let port_length = after_host.find(['/', '?']).unwrap_or(after_host.len());
    let (port, rest) = after_host.split_at(port_length);

    if !port.is_empty() && !port.strip_prefix(':').is_some_and(is_port) {
        return None;
    }

    Some((host, rest))
}

fn is_port(digits: &str) -> bool {
    digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.parse::<u16>().is_ok()
}

/// Gives a web URL that has no path its `/`. The two are the same URL, and clients' URL libraries add the slash.
fn with_root_path(uri: &str) -> Cow<'_, str> {
    let after_scheme = uri
        .strip_prefix("https://")
        .or_else(|| uri.strip_prefix("http://"));

    match after_scheme {
        Some(rest) if !rest.contains(['/', '?']) => format!("{uri}/").into(),
        _ => uri.into(),
    }
}

/// Compares as text, except for the slash after a bare origin.
pub fn is_same(one: &str, other: &str) -> bool {
    with_root_path(one) == with_root_path(other)
}

/// As [`is_same`], except that a native app listens on whichever loopback port is free (RFC 8252, 7.3).
pub fn matches(registered: &str, asked: &str) -> bool {
    let registered = with_root_path(registered);
    let asked = with_root_path(asked);
    if registered == asked {
        return true;
    }

    let without_port = around_loopback_port(&registered);
    without_port.is_some() && without_port == around_loopback_port(&asked)
}

/// What a person can recognize a URI by: its host, or an app's scheme.
pub fn short_name(uri: &str) -> String {
    let Some(url) = input::parse_url(uri) else {
        return uri.to_owned();
    };

    app_scheme(&url)
        .or(url.host_str())
        .unwrap_or(uri)
        .to_owned()
}

/// As much of a URI as the consent page shows. That is its host, or all of it if it has an app's scheme, since such
/// a URI may open any web site.
pub fn recipient(uri: &str) -> String {
    if input::parse_url(uri).is_some_and(|url| app_scheme(&url).is_some()) {
        uri.to_owned()
    } else {
        short_name(uri)
    }
}

/// The sentence that tells a user where they go once they have given their consent.
pub fn destination_notice(uri: &str) -> Text {
    let recipient = recipient(uri);

    match input::parse_url(uri) {
        Some(url) if app_scheme(&url).is_some() => {
            text!("consent.destination.app", uri = recipient)
        }
        Some(url) if origin::is_loopback(&url) => {
            text!("consent.destination.this_device", host = recipient)
        }
        _ => text!("consent.destination.site", host = recipient),
    }
}

/// Adds parameters to a URI, after any query that it has.
pub fn with_params<'a>(uri: &str, params: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(params)
        .finish();

    if query.is_empty() {
        return uri.to_owned();
    }

    let separator = if uri.contains('?') { '&' } else { '?' };
    format!("{uri}{separator}{query}")
}
