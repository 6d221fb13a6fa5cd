//! An environment's settings, with their defaults and the checks that a change must pass.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::environment::EnvironmentKind;
use crate::domain::base::color::Color;
use crate::domain::base::origin;
use crate::domain::input::{self, in_range};
use crate::domain::keys::signing_key::Algorithm;
use crate::domain::oauth::access;
use crate::domain::sessions::{claims, grace};
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::users::address::Channel;
use crate::domain::{Error, Result, json};

// These are seconds, as the settings are.
const DAY: i64 = 86_400;
const YEAR: i64 = 365 * DAY;

/// A group of settings, each with its default.
macro_rules! group {
    ($name:ident { $($(#[$meta:meta])* $field:ident: $type:ty = $default:expr),+ $(,)? }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$meta])* pub $field: $type),+ }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default),+ }
            }
        }
    };
}

text_enum!(SignUpMode { Public = "public", Restricted = "restricted" });

group!(Settings {
    name: String = String::new(),
    allowed_origins: Vec<String> = Vec::new(),
    /// The `Domain` of the `__session` cookie.
    cookie_domain: Option<String> = None,
    sign_up: SignUpSettings = SignUpSettings::default(),
    sessions: SessionSettings = SessionSettings::default(),
    refresh_tokens: RefreshSettings = RefreshSettings::default(),
    signing_keys: KeySettings = KeySettings::default(),
    multi_factor: MultiFactorSettings = MultiFactorSettings::default(),
    lockout: LockoutSettings = LockoutSettings::default(),
    #[serde(skip_serializing_if = "is_default")]
    organizations: OrganizationSettings = OrganizationSettings::default(),
    #[serde(skip_serializing_if = "is_default")]
    sign_in: SignInSettings = SignInSettings::default(),
    #[serde(skip_serializing_if = "is_default")]
    passkeys: PasskeySettings = PasskeySettings::default(),
    #[serde(skip_serializing_if = "is_default")]
    notices: NoticeSettings = NoticeSettings::default(),
    #[serde(skip_serializing_if = "is_default")]
    oauth: OAuthSettings = OAuthSettings::default(),
    /// Where users go after a sign-in that names no `redirect_url`, and after joining an organization.
    #[serde(skip_serializing_if = "is_default")]
    app_url: Option<String> = None,
    #[serde(skip_serializing_if = "is_default")]
    appearance: Appearance = Appearance::default(),
    #[serde(skip_serializing_if = "is_default")]
    audit: AuditSettings = AuditSettings::default(),
});

group!(Appearance {
    /// Set it to the image, as a `data:` URL. It reads as the URL at which Keywheel serves that.
    logo: Option<String> = None,
    /// Such as `#4f46e5`.
    color_primary: Option<String> = None,
    terms_url: Option<String> = None,
    privacy_url: Option<String> = None,
    support_email: Option<String> = None,
});

group!(SignUpSettings {
    mode: SignUpMode = SignUpMode::Public,
    verify_email: bool = true
});

group!(SessionSettings {
    inactivity_timeout_seconds: i64 = 7 * DAY,
    lifetime_seconds: i64 = 30 * DAY,
    token_lifetime_seconds: i64 = 60,
    multi_session: bool = true,
    /// The `aud` of session tokens; `null` for none.
    #[serde(skip_serializing_if = "is_default")]
    audience: Option<String> = None,
    /// More claims for session tokens. A change replaces them all.
    #[serde(skip_serializing_if = "is_default")]
    claims: ClaimsTemplate = ClaimsTemplate::default(),
    /// For how long a signed-in browser still gets tokens while the database is down.
    #[serde(skip_serializing_if = "is_default")]
    outage_grace_seconds: i64 = 0,
});

group!(RefreshSettings {
    access_lifetime_seconds: i64 = 3600,
    lifetime_seconds: i64 = DAY,
    reuse_grace_seconds: i64 = 0,
    /// `null` means the host of the environment's URL.
    audience: Option<String> = None,
});

group!(KeySettings {
    /// Some verifiers refuse EdDSA, and some refuse a whole JWKS that holds such a key. Check yours first.
    algorithm: Algorithm = Algorithm::Rs256,
    rsa_bits: i64 = 2048,
    rotation_cadence_days: i64 = 90,
    retire_window_seconds: i64 = 7 * DAY,
    jwks_max_age_seconds: i64 = 300,
});

group!(MultiFactorSettings {
    required: bool = false
});

group!(LockoutSettings {
    max_attempts: i64 = 10,
    duration_seconds: i64 = 900
});

group!(OrganizationSettings {
    /// Whether a member manager may give only roles whose custom permissions they have too. On in new environments.
    grant_only_own_permissions: bool = false,
    /// Whoever creates an organization can invite to it, and an invitation admits to a `restricted` environment.
    users_may_create: bool = true,
    /// Whether members may write an organization's `public_metadata`, and a membership's by way of its invitation.
    #[serde(skip_serializing_if = "is_on")]
    members_edit_metadata: bool = true,
});

group!(SignInSettings {
    /// Also covers resetting and changing a password.
    password: bool = true,
    email_code: bool = true,
    passkey: bool = true,
});

group!(PasskeySettings {
    /// A parent domain of the environment's host; `null` for that host. Changing it stops existing passkeys from working.
    rp_id: Option<String> = None,
});

group!(NoticeSettings {
    /// Whether users get mail when a way into their account changes. On in new environments.
    security: bool = false,
});

group!(OAuthSettings {
    /// Whether any app may register itself, or name itself by a metadata document, as MCP clients do.
    open_registration: bool = false,
    /// The resources that every application may ask for.
    resources: Vec<String> = Vec::new(),
});

group!(AuditSettings {
    retention_days: i64 = 90
});

/// A later setting is stored only once it is used, because a node of an earlier release can't read it.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// As [`is_default`], for a switch that is on by default.
fn is_on(switch: &bool) -> bool {
    *switch
}

impl Settings {
    pub fn new(name: String, kind: EnvironmentKind) -> Self {
        let sign_up = SignUpSettings {
            verify_email: kind == EnvironmentKind::Production,
            ..Default::default()
        };

        Self {
            name,
            sign_up,
            organizations: OrganizationSettings {
                grant_only_own_permissions: true,
                ..Default::default()
            },
            notices: NoticeSettings { security: true },
            ..Default::default()
        }
    }

    /// These settings with a change applied, checked and in their stored spelling.
    pub fn patched(&self, patch: &Map<String, Value>) -> Result<Self> {
        let Ok(Value::Object(mut merged)) = serde_json::to_value(self) else {
            return Err(Error::fault("settings are not an object"));
        };

        // serde would read a list as a group's fields in order.
        for (group, value) in patch {
            if value.is_array() && group != "allowed_origins" {
                return Err(Error::invalid(
                    group,
                    "{field} is invalid: expected an object.",
                ));
            }
        }

        json::merge(&mut merged, patch);

        // The claims are replaced whole, because merging could never remove one.
        if let Some(claims) = patch
            .get("sessions")
            .and_then(|sessions| sessions.get("claims"))
        {
            merged["sessions"]["claims"] = if claims.is_null() {
                Map::new().into()
            } else {
                claims.clone()
            };
        }

        let settings: Self = input::typed(Value::Object(merged))?;
        settings.check_ranges()?;
        settings.normalized()
    }

    fn check_ranges(&self) -> Result<()> {
        macro_rules! ranges {
            ($($group:ident.$field:ident: $least:expr, $most:expr;)+) => {
                $(in_range(concat!(stringify!($group), ".", stringify!($field)), self.$group.$field, $least, $most)?;)+
            };
        }

        ranges! {
            sessions.inactivity_timeout_seconds: 1, YEAR;
            sessions.lifetime_seconds: 1, YEAR;
            sessions.token_lifetime_seconds: 1, DAY;
            sessions.outage_grace_seconds: 0, 3600;
            refresh_tokens.access_lifetime_seconds: 1, 7 * DAY;
            refresh_tokens.lifetime_seconds: 1, YEAR;
            refresh_tokens.reuse_grace_seconds: 0, 3600;
            signing_keys.rotation_cadence_days: 1, 3650;
            signing_keys.retire_window_seconds: 0, YEAR;
            signing_keys.jwks_max_age_seconds: 0, DAY;
            lockout.max_attempts: 1, 1000;
            lockout.duration_seconds: 1, 30 * DAY;
            audit.retention_days: 1, 3650;
        }

        if ![2048, 3072, 4096].contains(&self.signing_keys.rsa_bits) {
            return Err(Error::invalid(
                "signing_keys.rsa_bits",
                "{field} must be 2048, 3072 or 4096.",
            ));
        }

        Ok(())
    }

    fn normalized(mut self) -> Result<Self> {
        self.name = input::required_line("name", &self.name)?;
        self.allowed_origins = input::distinct(
            "allowed_origins",
            &self.allowed_origins,
            origin::allowed_origin,
            "an origin such as https://app.example.com",
        )?;

        normalize_domain("cookie_domain", &mut self.cookie_domain)?;
        normalize_domain("passkeys.rp_id", &mut self.passkeys.rp_id)?;

        normalize_audience("refresh_tokens.audience", &mut self.refresh_tokens.audience)?;
        normalize_audience("sessions.audience", &mut self.sessions.audience)?;

        self.oauth.resources = input::distinct(
            "oauth.resources",
            &self.oauth.resources,
            access::parse_resource,
            access::A_RESOURCE,
        )?;
        self.sessions
            .claims
            .check("sessions.claims", claims::RESERVED)?;
        // The name was free in earlier releases, so it is taken only where a token can have it.
        if self.sessions.outage_grace_seconds > 0 {
            self.sessions
                .claims
                .check("sessions.claims", &[grace::READ_AT_CLAIM])?;
        }

        let appearance = &mut self.appearance;
        normalize_url("app_url", &mut self.app_url)?;
        normalize_url("appearance.terms_url", &mut appearance.terms_url)?;
        normalize_url("appearance.privacy_url", &mut appearance.privacy_url)?;
        normalize_color("appearance.color_primary", &mut appearance.color_primary)?;
        normalize_email("appearance.support_email", &mut appearance.support_email)?;

        Ok(self)
    }
}

fn normalize_audience(param: &str, audience: &mut Option<String>) -> Result<()> {
    *audience = input::line(param, audience.as_deref())?;
    claims::check_audience(param, audience.as_deref().unwrap_or_default())
}

fn normalize_domain(param: &str, setting: &mut Option<String>) -> Result<()> {
    let parse = |typed: &str| {
        origin::host_name(typed.trim_start_matches('.')).filter(|host| !host.contains(':'))
    };
    normalize(
        param,
        setting,
        parse,
        "{field} is a domain such as example.com.",
    )
}

fn normalize_url(param: &str, setting: &mut Option<String>) -> Result<()> {
    let parse = |typed: &str| origin::web_url(typed).map(String::from);
    normalize(
        param,
        setting,
        parse,
        "{field} must be a URL such as https://app.example.com.",
    )
}

fn normalize_color(param: &str, setting: &mut Option<String>) -> Result<()> {
    let parse = |typed: &str| Color::parse(typed).map(|color| color.to_string());
    normalize(
        param,
        setting,
        parse,
        "{field} must be a colour such as #4f46e5.",
    )
}

fn normalize_email(param: &str, setting: &mut Option<String>) -> Result<()> {
    let parse = |typed: &str| Channel::Email.parse(typed).ok();
    normalize(param, setting, parse, "{field} must be an e-mail address.")
}

/// Puts an optional setting into its stored spelling. A blank one becomes `None`.
fn normalize(
    param: &str,
    setting: &mut Option<String>,
    parse: impl Fn(&str) -> Option<String>,
    refusal: &'static str,
) -> Result<()> {
    *setting = input::line(param, setting.as_deref())?;

    if let Some(typed) = setting {
        *typed = parse(typed).ok_or_else(|| Error::invalid(param, refusal))?;
    }

    Ok(())
}
