//! Tokens for other services. They have no `sid`, `sts` or `v`, and always an `aud`, so none passes for a session's.

use serde_json::{Map, Value};

use super::placeholders::{ClaimsTemplate, sample_facts};
use crate::domain::admin::environment::Environment;
use crate::domain::base::id::entity;
use crate::domain::sessions::claims;
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Error, Id, Json, Millis, Result, input, text};

pub const LONGEST_LIFETIME_SECONDS: i64 = 365 * 86_400;
const RESERVED: [&str; 8] = ["iss", "iat", "nbf", "exp", "jti", "sts", "v", "sid"];

#[derive(Clone, Debug, PartialEq)]
pub struct JwtTemplate {
    pub id: Id<JwtTemplate>,
    pub environment_id: Id<Environment>,
    pub name: String,
    pub claims: Json<ClaimsTemplate>,
    /// In seconds, as is the skew.
    pub lifetime: i64,
    pub allowed_clock_skew: i64,
    pub created_at: Millis,
    pub updated_at: Millis,
}
entity!(
    JwtTemplate,
    "jtmp",
    "JWT template",
    not_found = text!("errors.not_found.jwt_template")
);

impl JwtTemplate {
    pub fn check(&self) -> Result<()> {
        check_name(&self.name)?;
        input::in_range("lifetime", self.lifetime, 1, LONGEST_LIFETIME_SECONDS)?;
        input::in_range("allowed_clock_skew", self.allowed_clock_skew, 0, 3600)?;
        self.claims.check("claims", &RESERVED)?;

        // Without an `aud` of its own, the token has the template's name as its audience.
        let ClaimsTemplate(unfilled) = &*self.claims;
        if !unfilled.contains_key("aud") {
            claims::check_audience("name", &self.name)?;
        }
        check_sub_and_aud(unfilled)?;

        // Sample values show each claim's type, except for claims that read something inside metadata.
        let mut knowable = unfilled.clone();
        knowable.retain(|_, value| !value.to_string().contains("metadata."));
        let sample = ClaimsTemplate(knowable).fill(&sample_facts())?;

        check_sub_and_aud(&sample)
    }

    /// What the claims allow, and may be a mistake.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.claims.warnings();

        // A session token has no such warning, because its `org` claim always has the id.
        let has_role =
            self.claims.reads("organization.role") || self.claims.reads("organization.permissions");
        if has_role && !self.claims.reads("organization.id") {
            let warning = "The claims have a role or permissions without organization.id. A user who creates an \
                organization is its admin, so the token must say which organization they are for.";
            warnings.push(warning.to_owned());
        }

        warnings
    }

    /// A whole token's claims, from the values at the template's paths.
    pub fn claims(
        &self,
        facts: &Value,
        issuer: &str,
        user: &Id<User>,
        jti: &str,
        now: Millis,
    ) -> Result<Map<String, Value>> {
        let mut claims = self.claims.fill(facts)?;
        for (name, default) in [("sub", user.as_str()), ("aud", &self.name)] {
            claims.entry(name).or_insert(default.into());
        }
        check_sub_and_aud(&claims)?;

        let iat = now / SECOND;
        let own = [
            ("iss", issuer.into()),
            ("iat", iat.into()),
            ("nbf", (iat - self.allowed_clock_skew).into()),
            ("exp", (iat + self.lifetime).into()),
            ("jti", jti.into()),
        ];

        claims.extend(own.map(|(name, value)| (name.to_owned(), value)));

        Ok(claims)
    }
}

fn check_name(name: &str) -> Result<()> {
    let is_plain = name
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let starts_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
    if !is_plain || !starts_well || name.len() > 64 {
        let rule = "{field} has up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit.";
        return Err(Error::invalid("name", rule));
    }

    Ok(())
}

/// `sub` and `aud` must have the types that RFC 7519 gives them, before and after their placeholders are filled in.
fn check_sub_and_aud(claims: &Map<String, Value>) -> Result<()> {
    let is_text = |value: &Value| value.as_str().is_some_and(|text| !text.is_empty());

    if claims.get("sub").is_some_and(|sub| !is_text(sub)) {
        let message = text!("errors.claims.subject_invalid");
        return Err(Error::invalid("claims", message));
    }

    let audiences = match claims.get("aud") {
        None => return Ok(()),
        Some(Value::Array(several)) => several.as_slice(),
        Some(one) => std::slice::from_ref(one),
    };
    if audiences.is_empty() || !audiences.iter().all(is_text) {
        let message = text!("errors.claims.audience_invalid");
        return Err(Error::invalid("claims", message));
    }

    for audience in audiences.iter().filter_map(Value::as_str) {
        claims::check_audience("claims", audience)?;
    }

    Ok(())
}
