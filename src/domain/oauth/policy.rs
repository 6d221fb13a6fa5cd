//! Who may use an application, what its tokens say, and how long they last.

use serde::{Deserialize, Serialize};

use crate::domain::organizations::Organization;
use crate::domain::templates::placeholders::ClaimsTemplate;
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::{Id, Millis};

/// What an application's `claims` may not set: the claims that a reader checks, and those that mark another kind of token.
pub const RESERVED_CLAIMS: &[&str] = &[
    "iss",
    "sub",
    "aud",
    "exp",
    "iat",
    "nbf",
    "jti",
    "sid",
    "azp",
    "client_id",
    "scope",
    "auth_time",
    "acr",
    "amr",
    "nonce",
    "at_hash",
    "c_hash",
    "cnf",
    "events",
    "active",
    "token_type",
    "org",
    "groups",
    "v",
    "sts",
    "fva",
    "oiat",
    "act",
];

/// An application's own claims don't replace these, or a flag would vouch for a value that nobody has verified.
pub const VERIFIED_CLAIMS: [&str; 4] = [
    "email",
    "email_verified",
    "phone_number",
    "phone_number_verified",
];

text_enum!(RequiredField { Username = "username", Name = "name" });

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Policy {
    /// If this or `allowed_organization_ids` has an entry, only a user with one of them gets in.
    pub allowed_roles: Vec<String>,
    #[schema(value_type = Vec<String>)]
    pub allowed_organization_ids: Vec<Id<Organization>>,
    /// More claims for its users' ID tokens, access tokens and userinfo.
    pub claims: ClaimsTemplate,
    /// A user who lacks one fills it in on the way.
    pub required_fields: Vec<RequiredField>,
    /// For access and ID tokens.
    pub token_lifetime_seconds: i64,
    /// If set, an offline grant lives for as long as it is refreshed this often, whatever the session limits.
    pub refresh_lifetime_seconds: Option<i64>,
    /// Gives a refresh token without `offline_access`, which works until the browser's session ends.
    pub online_refresh: bool,
    /// Where OpenID's logout tokens are posted.
    pub backchannel_logout_uri: Option<String>,
    pub allow_http_callbacks: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            allowed_roles: Vec::new(),
            allowed_organization_ids: Vec::new(),
            claims: ClaimsTemplate::default(),
            required_fields: Vec::new(),
            token_lifetime_seconds: 600,
            refresh_lifetime_seconds: None,
            online_refresh: false,
            backchannel_logout_uri: None,
            allow_http_callbacks: false,
        }
    }
}

impl Policy {
    pub fn token_lifetime(&self) -> Millis {
        self.token_lifetime_seconds * SECOND
    }

    pub fn is_open_to_all(&self) -> bool {
        self.allowed_roles.is_empty() && self.allowed_organization_ids.is_empty()
    }

    pub fn allows_same_users_as(&self, other: &Self) -> bool {
        self.allowed_roles == other.allowed_roles
            && self.allowed_organization_ids == other.allowed_organization_ids
    }

    /// Whether the user gets in whatever organizations they are in.
    pub fn allows_by_role(&self, user: &User) -> bool {
        self.is_open_to_all()
            || user
                .roles
                .iter()
                .any(|role| self.allowed_roles.contains(role))
    }

    pub fn missing_fields(&self, user: &User) -> Vec<RequiredField> {
        let is_missing = |field: &RequiredField| match field {
            RequiredField::Username => user.username.is_none(),
            RequiredField::Name => user.full_name().is_empty(),
        };

        self.required_fields
            .iter()
            .copied()
            .filter(is_missing)
            .collect()
    }

    /// What is allowed, and may be a mistake.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.claims.warnings();

        for name in VERIFIED_CLAIMS {
            if self.claims.0.contains_key(name) {
                warnings.push(format!(
                    "In ID tokens and userinfo, the claim {name} gives way to the one that a scope gives."
                ));
            }
        }
        if self.allowed_roles.iter().any(|role| role == "USER") {
            warnings.push(
                "Everyone starts with the role USER, so allowing it lets in anyone who signs up."
                    .to_owned(),
            );
        }
        if self.allow_http_callbacks {
            warnings.push(
                "Anyone on the network path can read a code that goes to an http callback."
                    .to_owned(),
            );
        }

        warnings
    }
}
