//! What a token may do, and where.

use serde::{Deserialize, Serialize};
use url::Url;

use super::OAuthError::{InvalidScope, InvalidTarget};
use super::Params;
use crate::domain::{Result, input};

pub const OPENID: &str = "openid";
pub const OFFLINE_ACCESS: &str = "offline_access";
pub const ORGANIZATION: &str = "organization";
/// Each with what it lets an application do, as a user is told.
pub const STANDARD_SCOPES: [(&str, &str); 6] = [
    (OPENID, "Know who you are"),
    ("profile", "See your name and username"),
    ("email", "See your e-mail address"),
    ("phone", "See your phone number"),
    (OFFLINE_ACCESS, "Keep this access while you are away"),
    (ORGANIZATION, "See your current organization, and your role there"),
];
pub const A_RESOURCE: &str = "an absolute URI without a fragment, such as https://api.example.com";
const MOST_SCOPES: usize = 50;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Access {
    pub scopes: Vec<String>,
    /// The audiences (RFC 8707). With none, it is the application itself.
    pub resources: Vec<String>,
}

pub fn is_standard(scope: &str) -> bool {
    STANDARD_SCOPES.iter().any(|(name, _)| *name == scope)
}

/// RFC 6749, 3.3.
pub fn parse_scope(typed: &str) -> Option<String> {
    let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"\"\\".contains(&byte);
    ((1..=100).contains(&typed.len()) && typed.bytes().all(is_allowed)).then(|| typed.to_owned())
}

/// The scopes in a list whose entries may each hold several.
pub fn parse_scopes(param: &str, typed: &[String]) -> Result<Vec<String>> {
    let words: Vec<_> = typed.iter().flat_map(|entry| entry.split_whitespace()).map(str::to_owned).collect();
    input::distinct(param, &words, parse_scope, "a scope")
}

/// It stays as it was typed, since it becomes the `aud` that a resource compares with its own name.
pub fn parse_resource(typed: &str) -> Option<String> {
    let typed = input::trimmed(typed);
    let is_plain = typed.len() <= 500 && typed.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#');
    (is_plain && Url::parse(typed).is_ok()).then(|| typed.to_owned())
}

/// The resource as `known` spells it. People and clients differ on the host's case, and on the slash after a bare origin.
pub fn find_resource<'a>(known: &'a [String], resource: &str) -> Option<&'a String> {
    let wanted = Url::parse(resource).ok()?;
    known.iter().find(|known| Url::parse(known).is_ok_and(|known| known == wanted))
}

/// The request's `scope`, if it has one.
pub fn asked_scopes(params: &Params, is_allowed: impl Fn(&str) -> bool) -> Result<Option<Vec<String>>> {
    let Some(typed) = params.get("scope")? else { return Ok(None) };
    let scopes = parse_scopes("scope", &[typed.to_owned()]).map_err(|error| InvalidScope.because(error.message))?;
    if scopes.len() > MOST_SCOPES {
        return Err(InvalidScope.because(format!("scope may have at most {MOST_SCOPES} entries.")));
    } else if let Some(scope) = scopes.iter().find(|scope| !is_allowed(scope)) {
        return Err(InvalidScope.because(format!("The scope {scope} is not available to this client in this request.")));
    }
    Ok(Some(scopes))
}

/// The request's resources, each as `allowed` spells it.
pub fn asked_resources(params: &Params, allowed: &[String]) -> Result<Vec<String>> {
    let mut resources = Vec::new();
    for asked in params.all("resource") {
        let refusal = || {
            InvalidTarget.because(format!("The resource {asked:.200} is not available to this client in this request."))
        };
        let known = find_resource(allowed, asked).ok_or_else(refusal)?;
        if !resources.contains(known) {
            resources.push(known.clone());
        }
    }
    Ok(resources)
}

impl Access {
    pub fn has(&self, scope: &str) -> bool {
        self.scopes.iter().any(|each| each == scope)
    }

    pub fn add(&mut self, other: &Self) {
        for (own, more) in [(&mut self.scopes, &other.scopes), (&mut self.resources, &other.resources)] {
            let new: Vec<_> = more.iter().filter(|entry| !own.contains(entry)).cloned().collect();
            own.extend(new);
        }
    }
}
