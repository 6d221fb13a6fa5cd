//! Turning what a browser brings back from a provider into a person. The provider's tokens are used here and dropped.

use serde_json::Value;

use super::calls::{self, Calls, Outcome, error_code, required};
use super::{handoff, id_token};
use crate::domain::attempt::Challenge;
use crate::domain::external_account::ExternalIdentity;
use crate::domain::provider::Provider;
use crate::domain::provider_presets::Preset;
use crate::domain::session::FRESH_PROOF;
use crate::domain::time::SECOND;
use crate::domain::{Error, Id, Result, Secret, json};
use crate::services::Ctx;

/// The parameters of a callback. Those that are absent are empty.
pub struct Returned<'a> {
    pub code: &'a str,
    pub error: &'a str,
    /// RFC 9207.
    pub iss: &'a str,
    /// Apple's JSON with the person's name, sent at their first sign-in only.
    pub user: &'a str,
}

/// The trip that a browser has come back from.
pub struct Trip<'a> {
    pub challenge: &'a Id<Challenge>,
    /// In seconds, if the provider was given one.
    pub max_age: Option<u32>,
}

pub fn identify(ctx: &Ctx, provider: &Provider, trip: &Trip, returned: &Returned) -> Result<ExternalIdentity> {
    if matches!(returned.error, "access_denied" | "user_cancelled_authorize") {
        return Err(Error::denied(format!("Signing in with {} was cancelled, so nothing was changed.", provider.name)));
    }
    let calls = Calls::begin(ctx, provider)?;
    let identity = claims(&calls, trip, returned).and_then(|claims| {
        provider.read_identity(&claims).ok_or_else(|| "The answer has no subject; check attribute_mapping.".to_owned())
    });
    identity.map_err(|cause| calls::failure(provider, cause))
}

fn claims(calls: &Calls, trip: &Trip, returned: &Returned) -> Outcome<Value> {
    let (ctx, provider, preset) = (calls.ctx, calls.provider, calls.provider.preset());
    if !returned.error.is_empty() {
        return Err(format!("The authorization endpoint answered {}.", error_code(returned.error)));
    } else if returned.code.is_empty() {
        return Err("The callback has no code.".to_owned());
    }
    let configuration = calls.configuration(false)?;
    let endpoints = &configuration.endpoints;
    let must_match = !returned.iss.is_empty() || configuration.names_issuer;
    if must_match
        && preset != Some(Preset::Microsoft)
        && endpoints.issuer.as_ref().is_some_and(|own| own != returned.iss)
    {
        return Err("The callback's iss is missing, or is not the provider's issuer.".to_owned());
    }

    let (status, tokens) = calls.redeem(&configuration, returned.code, &handoff::verifier(ctx, trip.challenge))?;
    // GitHub's refusals have the status 200.
    if let Some(error) = tokens["error"].as_str() {
        return Err(format!("The token endpoint answered {}.", error_code(error)));
    } else if status != 200 {
        return Err(format!("The token endpoint answered with the status {status}."));
    }
    let ask = |what: &str, url: &str| {
        let token = tokens["access_token"].as_str().ok_or("The token endpoint gave no access token.")?;
        calls.get(what, url, Some(&Secret::from(format!("Bearer {token}"))))
    };

    if !provider.is_oidc() {
        let url = required("userinfo_endpoint", &endpoints.userinfo_endpoint)?;
        let mut person =
            Some(ask("userinfo endpoint", url)?).filter(Value::is_object).ok_or("The userinfo is no object.")?;
        if preset == Some(Preset::Github) {
            use_primary_address(&mut person, &ask("list of addresses", &format!("{url}/emails?per_page=100"))?);
        }
        return Ok(person);
    }

    let id_token = tokens["id_token"].as_str().ok_or("The token endpoint gave no ID token.")?;
    let mut person = id_token::verify(calls, endpoints, id_token, &handoff::nonce(ctx, trip.challenge))?;
    // Whoever sits at the browser can take `prompt` out of the address.
    let earliest = trip.max_age.map(|seconds| (ctx.now() - FRESH_PROOF) / SECOND - i64::from(seconds));
    if person["auth_time"].as_f64().zip(earliest).is_some_and(|(at, earliest)| at < earliest as f64) {
        return Err("The ID token's auth_time shows that the person did not sign in again.".to_owned());
    }
    let address_in = |claims: &Value| provider.read_identity(claims)?.details.email_address;
    if let Some(url) = &endpoints.userinfo_endpoint {
        // Always in place of the token's claims, so that one source's "verified" is never taken for the other's address.
        if address_in(&person).is_none() {
            let userinfo = ask("userinfo endpoint", url)?;
            if userinfo["sub"] != person["sub"] {
                return Err("The userinfo endpoint names another person than the ID token.".to_owned());
            }
            person = userinfo;
        } else if preset.is_none() && person.get("email_verified").is_none() {
            // Okta says only there whether the address is verified.
            let says_more = |it: &Value| it["sub"] == person["sub"] && it.get("email_verified").is_some();
            let userinfo = ask("userinfo endpoint", url).ok().filter(says_more);
            person = userinfo.filter(|it| address_in(it) == address_in(&person)).unwrap_or(person);
        }
    }
    if preset == Some(Preset::Apple) && json::check_limits(returned.user).is_ok() {
        // It is not signed, so only the name is taken.
        let user: Value = serde_json::from_str(returned.user).unwrap_or_default();
        person["given_name"] = user["name"]["firstName"].clone();
        person["family_name"] = user["name"]["lastName"].clone();
    }
    Ok(person)
}

/// The address on a GitHub profile is whichever the person shows in public.
fn use_primary_address(person: &mut Value, addresses: &Value) {
    let primary = addresses.as_array().into_iter().flatten().find(|address| address["primary"] == true);
    let primary = primary.unwrap_or(&Value::Null);
    person["email"] = primary["email"].clone();
    person["email_verified"] = primary["verified"].clone();
}
