//! Settings that are allowed, and that an operator should know the price of. The dashboard and `doctor` show them.

use super::environment::{Environment, Location};
use super::settings::Settings;
use crate::domain::base::origin;
use crate::domain::keys::signing_key::{Algorithm, KeyRing};
use crate::domain::providers::Provider;
use crate::domain::templates::placeholders::{ClaimsTemplate, ORGANIZATION_METADATA};
use crate::domain::users::passkey;

pub const EDDSA: &str = "Some verifiers can't use EdDSA, among them jwks-rsa and mod_auth_openidc, and \
    google-oauth-client refuses the whole JWKS as soon as one EdDSA key is in it, even as the next key.";

/// What an operator should hear when they change the settings from `old` to `new`.
pub fn about_change(old: &Settings, new: &Settings) -> Vec<&'static str> {
    let mut warnings = Vec::new();

    if new.passkeys != old.passkeys {
        warnings.push("Changing passkeys.rp_id stops existing passkeys from working, until it is changed back.");
    }

    if old.sign_in.passkey && !new.sign_in.passkey && new.multi_factor.required {
        warnings.push(
            "With passkeys off, a user whose only second factor was a passkey has none, and whoever has their \
             password can enrol one.",
        );
    }

    if new.sessions.claims.reads(ORGANIZATION_METADATA)
        && !old.sessions.claims.reads(ORGANIZATION_METADATA)
    {
        warnings.push(
            "sessions.claims now read organization.public_metadata. Members can no longer change it, but may have \
             written it earlier. Check the stored values before you grant anything by it.",
        );
    }

    warnings
}

/// Who can write organizations' and memberships' `public_metadata`, in a sentence or two.
pub fn who_writes_organization_metadata(
    settings: &Settings,
    custom_claims: &[ClaimsTemplate],
) -> &'static str {
    let claims_read_it = custom_claims
        .iter()
        .any(|claims| claims.reads(ORGANIZATION_METADATA));

    if !settings.organizations.members_edit_metadata {
        "Only your backend can write the public metadata of organizations and memberships."
    } else if claims_read_it {
        "Only your backend can change an organization's public metadata, because claims read it. \
         Members who can invite still write a new membership's."
    } else {
        "An organization's admins can write its public metadata, and that of a membership they invite to. \
         Grant nothing by either, or turn off organizations.members_edit_metadata."
    }
}

/// Every warning about an environment as it now stands.
pub fn about(
    environment: &Environment,
    location: &Location,
    ring: &KeyRing,
    providers: &[Provider],
) -> Vec<String> {
    let settings = &*environment.settings;
    let mut warnings = Vec::new();

    warnings.extend(about_sign_in_methods(settings, providers));
    warnings.extend(about_unverified_sign_up(environment));
    warnings.extend(about_cross_site_origins(settings, location));
    warnings.extend(about_app_url(settings, location));
    warnings.extend(about_cookie_domain(settings, location));
    warnings.extend(about_rp_id(settings, location));
    warnings.extend(settings.sessions.claims.warnings());
    warnings.extend(about_eddsa(ring));

    warnings
}

fn about_sign_in_methods(settings: &Settings, providers: &[Provider]) -> Option<String> {
    let methods = &settings.sign_in;
    let has_method = methods.password || methods.email_code || methods.passkey;
    if has_method || providers.iter().any(|provider| provider.enabled) {
        return None;
    }

    Some("Every sign-in method is off and no provider is on, so nobody can sign in.".to_owned())
}

fn about_unverified_sign_up(environment: &Environment) -> Option<String> {
    if environment.is_development()
        || environment.is_operators()
        || environment.settings.sign_up.verify_email
    {
        return None;
    }

    let warning = "sign_up.verify_email is off, so anyone can sign up with another person's address and keep that account.";
    Some(warning.to_owned())
}

fn about_cross_site_origins(settings: &Settings, location: &Location) -> Vec<String> {
    let Some(own) = origin::web_url(&location.origin) else {
        return Vec::new();
    };

    let mut warnings = Vec::new();
    for allowed in &settings.allowed_origins {
        if origin::web_url(allowed).is_some_and(|url| origin::is_another_site(&url, &own)) {
            warnings.push(format!(
                "The allowed origin {allowed} is on another site than {}, so browsers send no session cookie from it \
                 and its users come back from a sign-in still signed out. Serve Keywheel from a subdomain of that \
                 site, or use token sessions there.",
                location.origin
            ));
        }
    }

    warnings
}

fn about_app_url(settings: &Settings, location: &Location) -> Option<String> {
    let app_url = origin::web_url(settings.app_url.as_deref()?)?;
    let app_origin = origin::origin_of(&app_url);

    let is_allowed =
        app_origin == location.origin || settings.allowed_origins.contains(&app_origin);
    if is_allowed || origin::is_loopback(&app_url) {
        return None;
    }

    let warning =
        "The origin of app_url is not in allowed_origins, so the app's pages can't call Keywheel.";
    Some(warning.to_owned())
}

fn about_cookie_domain(settings: &Settings, location: &Location) -> Option<String> {
    let domain = settings.cookie_domain.as_ref()?;
    if origin::is_under(&location.host, domain) {
        return None;
    }

    Some(format!(
        "cookie_domain {domain} does not cover {}, so browsers drop the __session cookie.",
        location.host
    ))
}

fn about_rp_id(settings: &Settings, location: &Location) -> Option<String> {
    let is_set = settings.passkeys.rp_id.is_some();

    match passkey::rp_id(&settings.passkeys, location) {
        Err(error) if is_set => Some(error.message.to_string()),
        _ => None,
    }
}

fn about_eddsa(ring: &KeyRing) -> Option<String> {
    let has_eddsa = ring
        .published()
        .any(|key| key.algorithm == Algorithm::EdDsa);
    has_eddsa.then(|| format!("An EdDSA key is published. {EDDSA}"))
}
