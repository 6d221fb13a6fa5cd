//! The settings that the dashboard offers, in the order of its tabs and fields.

use Kind::*;

/// How a setting is shown and read.
pub enum Kind {
    Text,
    /// Blank is `null`.
    OptionalText,
    /// Typed or picked. Blank is `null`.
    Color,
    /// A list, split at commas too.
    Origins,
    /// A list, split only at white space, since a URL may hold a comma.
    Urls,
    Object,
    Number,
    /// Typed as a length of time, such as `7 days`.
    Seconds,
    Switch,
    Choice(&'static [(&'static str, &'static str)]),
}

pub struct Setting {
    /// Where it is in the settings' JSON, which is also its field's name.
    pub path: &'static str,
    pub kind: Kind,
    pub label: &'static str,
    pub hint: &'static str,
}

const fn setting(
    path: &'static str,
    kind: Kind,
    label: &'static str,
    hint: &'static str,
) -> Setting {
    Setting {
        path,
        kind,
        label,
        hint,
    }
}

const REQUIRE_MFA: Setting = setting(
    "multi_factor.required",
    Switch,
    "Require a second factor",
    "Anyone without a second factor must set one up at their next sign-in.",
);

const AUDIT_RETENTION: Setting = setting(
    "audit.retention_days",
    Number,
    "Days that the audit log is kept",
    "Older events are deleted within the hour.",
);

const MAX_ATTEMPTS: Setting = setting(
    "lockout.max_attempts",
    Number,
    "Failed attempts before a lockout",
    "",
);

const LOCKOUT: Setting = setting(
    "lockout.duration_seconds",
    Seconds,
    "Lockout duration",
    "For unknown browsers, each further lockout within a day lasts twice as long.",
);

const INACTIVITY: Setting = setting(
    "sessions.inactivity_timeout_seconds",
    Seconds,
    "Inactivity timeout",
    "A session that goes unused this long expires.",
);

const LIFETIME: Setting = setting(
    "sessions.lifetime_seconds",
    Seconds,
    "Session lifetime",
    "However much it is used.",
);

const NOTICES: Setting = setting(
    "notices.security",
    Switch,
    "Send security notices",
    "A mail whenever a password, factor, passkey, address or linked account changes.",
);

/// The only settings that the operators' own environment offers.
pub const FOR_OPERATORS: &[Setting] = &[
    REQUIRE_MFA,
    INACTIVITY,
    LIFETIME,
    MAX_ATTEMPTS,
    LOCKOUT,
    NOTICES,
    AUDIT_RETENTION,
];

/// Each tab's name in the query, its label and its settings.
#[rustfmt::skip]
pub const SECTIONS: [(&str, &str, &[Setting]); 8] = [
    ("", "General", &[
        setting("name", Text, "Name", "Shown on the hosted pages and in mail."),
        setting("app_url", OptionalText, "App URL",
            "Where users go after signing in or joining an organization, unless a link says otherwise."),
        setting("allowed_origins", Origins, "Allowed origins",
            "One per line, such as https://app.example.com. They may call the Frontend API and be a redirect_url. \
             Browser sessions work only on the same site as this environment."),
        setting("cookie_domain", OptionalText, "Cookie domain",
            "Shares the __session cookie with subdomains. It must cover this environment's host."),
        AUDIT_RETENTION,
    ]),
    ("appearance", "Appearance", &[
        setting("appearance.color_primary", Color, "Colour",
            "Such as #4f46e5, or blank for the default. Text and links are adjusted to stay readable on it."),
        setting("appearance.terms_url", OptionalText, "Terms of service", "A URL."),
        setting("appearance.privacy_url", OptionalText, "Privacy policy", "A URL."),
        setting("appearance.support_email", OptionalText, "Support address", "Where users can write for help."),
    ]),
    ("sign-in", "Sign-up and sign-in", &[
        setting("sign_up.mode", Choice(&[("public", "Anyone"), ("restricted", "Only invited addresses")]),
            "Who can sign up", ""),
        setting("sign_up.verify_email", Switch, "Verify e-mail addresses at sign-up",
            "Without this, anyone can sign up with another person's address."),
        setting("sign_in.password", Switch, "Passwords", ""),
        setting("sign_in.email_code", Switch, "Codes by e-mail", "Without passwords, people also sign up with one."),
        setting("sign_in.passkey", Switch, "Passkeys", ""),
        setting("passkeys.rp_id", OptionalText, "Passkey domain",
            "If blank, this environment's host. A parent domain lets your own pages use passkeys too. Changing it \
             stops existing passkeys from working."),
        REQUIRE_MFA, MAX_ATTEMPTS, LOCKOUT, NOTICES,
    ]),
    ("sessions", "Sessions", &[
        INACTIVITY, LIFETIME,
        setting("sessions.token_lifetime_seconds", Seconds, "Session token lifetime",
            "At a backend without a verifier key, a revoked session's last token works for up to this long."),
        setting("sessions.outage_grace_seconds", Seconds, "Outage grace",
            "How long signed-in browsers still get tokens while the database is down. 15 minutes suits most apps; 0 is off."),
        setting("sessions.multi_session", Switch, "Allow several accounts in one browser", ""),
        setting("sessions.audience", OptionalText, "Audience",
            "The aud of session tokens, which most middleware requires. Give it to your verifiers first."),
        setting("sessions.claims", Object, "Custom claims",
            r#"JSON, as in a JWT template: {"email": "{{user.primary_email_address}}"}. Each mint then reads the user."#),
    ]),
    ("tokens", "Token sessions", &[
        setting("refresh_tokens.access_lifetime_seconds", Seconds, "Access token lifetime", ""),
        setting("refresh_tokens.lifetime_seconds", Seconds, "Refresh token lifetime", ""),
        setting("refresh_tokens.reuse_grace_seconds", Seconds, "Reuse grace",
            "A client whose response was lost may use its refresh token again for this long."),
        setting("refresh_tokens.audience", OptionalText, "Audience", "If blank, the host of the environment's URL."),
    ]),
    ("oauth", "OAuth", &[
        setting("oauth.open_registration", Switch, "Let any app register itself",
            "MCP clients need this. Users are still asked, and are told that nobody has checked the app."),
        setting("oauth.resources", Urls, "Resources",
            "One URL per line, such as your MCP server's. Every application may ask for a token for these."),
    ]),
    ("organizations", "Organizations", &[
        setting("organizations.users_may_create", Switch, "Users can create organizations",
            "An organization's admin can invite people, and they can sign up even where sign-up is restricted."),
        setting("organizations.grant_only_own_permissions", Switch, "Members grant only permissions that they have",
            "When off, whoever manages members can give anyone, themselves too, a role with custom permissions."),
        setting("organizations.members_edit_metadata", Switch, "Members can write public metadata",
            "An organization's, unless claims read it, and a membership's by way of its invitation. \
             Turn this off if your app grants anything by either."),
    ]),
    ("keys", "Signing keys", &[
        setting("signing_keys.algorithm", Choice(&[("RS256", "RS256"), ("ES256", "ES256"), ("EdDSA", "EdDSA (not every verifier)")]),
            "Algorithm", "Changing it replaces the next key, and takes effect at the next rotation. Check your \
             verifiers before you choose EdDSA: some refuse it, and some refuse a whole JWKS that holds such a key."),
        setting("signing_keys.rsa_bits", Number, "RSA key size", "2048, 3072 or 4096 bits."),
        setting("signing_keys.rotation_cadence_days", Number, "Days between rotations", ""),
        setting("signing_keys.retire_window_seconds", Seconds, "Retirement window",
            "How long a retired key stays published. It always stays until its last token has expired."),
        setting("signing_keys.jwks_max_age_seconds", Seconds, "JWKS cache lifetime", ""),
    ]),
];
