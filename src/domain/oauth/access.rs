//! What a token may do, and where.

use serde::{Deserialize, Serialize};
use url::Url;

use super::OAuthError::{InvalidScope, InvalidTarget};
use super::Params;
use crate::domain::{Result, Text, input, text};

pub const OPENID: &str = "openid";
pub const OFFLINE_ACCESS: &str = "offline_access";
pub const ORGANIZATION: &str = "organization";
pub const GROUPS: &str = "groups";
pub const STANDARD_SCOPES: [&str; 7] = [
    OPENID,
    "profile",
    "email",
    "phone",
    OFFLINE_ACCESS,
    ORGANIZATION,
    GROUPS,
];
/// What a refusal says that a resource must be.
pub const A_RESOURCE: &str = "an absolute URI without a fragment, such as https://api.example.com";
const MOST_SCOPES: usize = 50;
const LONGEST_SCOPE: usize = 100;
const LONGEST_RESOURCE: usize = 500;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Access {
    pub scopes: Vec<String>,
    /// The audiences (RFC 8707). With none, it is the application itself.
    pub resources: Vec<String>,
}

/// Whether the scope can't be one of an application's own. `groups` can, as it could before it had a meaning here.
pub fn is_about_user_only(scope: &str) -> bool {
    scope != GROUPS && STANDARD_SCOPES.contains(&scope)
}

/// What one of the [`STANDARD_SCOPES`] lets an application do, as a user is told.
pub fn describe_standard(scope: &str) -> Option<Text> {
    match scope {
        OPENID => Some(text!("consent.scopes.openid")),
        "profile" => Some(text!("consent.scopes.profile")),
        "email" => Some(text!("consent.scopes.email")),
        "phone" => Some(text!("consent.scopes.phone")),
        OFFLINE_ACCESS => Some(text!("consent.scopes.offline_access")),
        ORGANIZATION => Some(text!("consent.scopes.organization")),
        GROUPS => Some(text!("consent.scopes.groups")),
        _ => None,
    }
}

/// A scope's name, if RFC 6749, 3.3 allows it.
pub fn parse_scope(typed: &str) -> Option<String> {
    let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"\"\\".contains(&byte);
    let is_valid = (1..=LONGEST_SCOPE).contains(&typed.len()) && typed.bytes().all(is_allowed);

    is_valid.then(|| typed.to_owned())
}

/// The scopes in a list whose entries may each hold several.
pub fn parse_scopes(param: &str, typed: &[String]) -> Result<Vec<String>> {
    let words = typed.iter().flat_map(|entry| entry.split_whitespace());
    // This many is enough for `distinct` to see that there are too many.
    let words: Vec<_> = words.take(1000).map(str::to_owned).collect();

    input::distinct(param, &words, parse_scope, "a scope")
}

/// A resource stays as it was typed, since it becomes the `aud` that the resource compares with its own name.
pub fn parse_resource(typed: &str) -> Option<String> {
    let typed = input::trimmed(typed);
    let is_plain = typed.len() <= LONGEST_RESOURCE
        && typed
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'#');

    (is_plain && input::parse_url(typed).is_some()).then(|| typed.to_owned())
}

/// What all the spellings of a resource have in common. People and clients differ on the host's case, and on a slash at
/// the end of the path.
fn normalized(resource: &str) -> Option<Url> {
    if resource.len() > LONGEST_RESOURCE {
        return None;
    }

    let mut url = input::parse_url(resource)?;
    if let Some(path) = url.path().strip_suffix('/').map(str::to_owned) {
        url.set_path(&path);
    }

    Some(url)
}

/// The resource as `known` spells it. An exact match comes first, since two spellings may both be listed.
pub fn find_resource<'a>(known: &'a [String], resource: &str) -> Option<&'a String> {
    if let Some(exact) = known.iter().find(|candidate| *candidate == resource) {
        return Some(exact);
    }

    let wanted = normalized(resource)?;
    known
        .iter()
        .find(|candidate| normalized(candidate).as_ref() == Some(&wanted))
}

/// The request's `scope`, if it has one. An OpenID request loses the scopes that it may not have (OpenID Connect Core,
/// 3.1.2.1), and any other is refused for them.
pub fn asked_scopes(
    params: &Params,
    is_allowed: impl Fn(&str) -> bool,
) -> Result<Option<Vec<String>>> {
    let Some(typed) = params.get("scope")? else {
        return Ok(None);
    };

    let mut scopes = parse_scopes("scope", &[typed.to_owned()])
        .map_err(|error| InvalidScope.because(error.message))?;
    if scopes.len() > MOST_SCOPES {
        return Err(InvalidScope.because(format!("scope may have at most {MOST_SCOPES} entries.")));
    }

    if scopes.iter().any(|scope| scope == OPENID) && is_allowed(OPENID) {
        scopes.retain(|scope| is_allowed(scope));
    }

    check_scopes(&scopes, is_allowed)?;
    Ok(Some(scopes))
}

pub fn check_scopes(scopes: &[String], is_allowed: impl Fn(&str) -> bool) -> Result<()> {
    match scopes.iter().find(|scope| !is_allowed(scope)) {
        None => Ok(()),
        Some(scope) => Err(InvalidScope.because(format!(
            "The scope {scope} is not available to this client in this request."
        ))),
    }
}

/// The request's resources, each as `allowed` spells it.
pub fn asked_resources(params: &Params, allowed: &[String]) -> Result<Vec<String>> {
    let mut resources = Vec::new();

    for asked in params.all("resource") {
        let Some(known) = find_resource(allowed, asked) else {
            return Err(InvalidTarget.because(format!(
                "The resource {asked:.200} is not available to this client in this request."
            )));
        };

        if !resources.contains(known) {
            resources.push(known.clone());
        }
    }

    Ok(resources)
}

impl Access {
    pub fn has(&self, scope: &str) -> bool {
        self.scopes.iter().any(|own| own == scope)
    }

    pub fn add(&mut self, other: &Self) {
        add_missing(&mut self.scopes, &other.scopes);
        add_missing(&mut self.resources, &other.resources);
    }
}

fn add_missing(entries: &mut Vec<String>, more: &[String]) {
    let missing: Vec<_> = more
        .iter()
        .filter(|entry| !entries.contains(entry))
        .cloned()
        .collect();

    entries.extend(missing);
}
