//! What a backend may say about a user, and the checks on it that need no database.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use utoipa::ToSchema;

use super::addresses;
use super::factors::GivenFactors;
use crate::crypto::digest::Digest;
use crate::domain::input::{self, one_or_many};
use crate::domain::json::nullable;
use crate::domain::time::DAY;
use crate::domain::users::User;
use crate::domain::users::address::{Address, Channel};
use crate::domain::{Error, Id, Json, Metadata, Millis, Result, Secret, english};
use crate::services::Ctx;
use crate::services::users::hashing;

#[derive(Default, Deserialize, ToSchema)]
pub struct NewUser {
    pub external_id: Option<String>,
    pub username: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    /// They count as verified. The first is the primary one.
    #[serde(default, deserialize_with = "one_or_many")]
    pub email_address: Vec<String>,
    #[serde(default, deserialize_with = "one_or_many")]
    pub phone_number: Vec<String>,
    pub password: Option<Secret>,
    /// bcrypt, Argon2, scrypt or PBKDF2, as another system stored it.
    pub password_digest: Option<Secret>,
    /// Optional, since a digest shows its kind.
    pub password_hasher: Option<String>,
    pub skip_password_checks: Option<bool>,
    /// The `roles` of access tokens; `["USER"]` by default.
    pub roles: Option<Vec<String>>,
    pub public_metadata: Option<Metadata>,
    pub private_metadata: Option<Metadata>,
    pub unsafe_metadata: Option<Metadata>,
    pub created_at: Option<Millis>,
    /// Of an authenticator app that is already set up: Base32, or an `otpauth://` URI.
    pub totp_secret: Option<Secret>,
    /// As the user would type them. They need a `totp_secret`.
    pub backup_codes: Option<Vec<Secret>>,
    pub banned: Option<bool>,
}

/// An absent field keeps its value, and `null` clears a name or an `external_id`.
#[derive(Default, Deserialize, ToSchema)]
pub struct UserChanges {
    #[serde(default, deserialize_with = "nullable")]
    pub external_id: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub username: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub first_name: Option<Option<String>>,
    #[serde(default, deserialize_with = "nullable")]
    pub last_name: Option<Option<String>>,
    #[schema(value_type = Option<String>)]
    pub primary_email_address_id: Option<Id<Address>>,
    #[schema(value_type = Option<String>)]
    pub primary_phone_number_id: Option<Id<Address>>,
    pub password: Option<Secret>,
    pub password_digest: Option<Secret>,
    pub password_hasher: Option<String>,
    pub skip_password_checks: Option<bool>,
    pub sign_out_of_other_sessions: Option<bool>,
    pub roles: Option<Vec<String>>,
    pub public_metadata: Option<Metadata>,
    pub private_metadata: Option<Metadata>,
    pub unsafe_metadata: Option<Metadata>,
    // Only a new user takes these three. They are read so that nobody believes that they took effect.
    #[schema(ignore)]
    pub banned: Option<Value>,
    #[schema(ignore)]
    pub totp_secret: Option<IgnoredAny>,
    #[schema(ignore)]
    pub backup_codes: Option<IgnoredAny>,
}

#[derive(Default, Deserialize, ToSchema)]
pub struct MetadataPatch {
    pub public_metadata: Option<Metadata>,
    pub private_metadata: Option<Metadata>,
    pub unsafe_metadata: Option<Metadata>,
}

impl MetadataPatch {
    /// Checks and compacts the patches beforehand, so that little is left to do under the user's lock.
    pub(crate) fn checked(&self) -> Result<Self> {
        let check = |param, patch: &Option<Metadata>| {
            patch
                .as_ref()
                .map(|patch| patch.checked_patch(param))
                .transpose()
        };

        Ok(Self {
            public_metadata: check("public_metadata", &self.public_metadata)?,
            private_metadata: check("private_metadata", &self.private_metadata)?,
            unsafe_metadata: check("unsafe_metadata", &self.unsafe_metadata)?,
        })
    }
}

impl UserChanges {
    /// Refuses bad input before a transaction opens, by trying it on a user who is never stored.
    pub(crate) fn check(&self, ctx: &Ctx) -> Result<()> {
        // Only the stored user can show whether `banned` would be a change.
        let mut nobody = User {
            banned: true,
            ..User::new(ctx.new_id(), ctx.env.id.clone(), ctx.now())
        };

        self.apply(&mut nobody)
    }

    /// Applies every change but the password, which needs hashing first, and the primary addresses.
    pub(crate) fn apply(&self, user: &mut User) -> Result<()> {
        if self.banned == Some(Value::Bool(true)) && !user.banned {
            return Err(Error::invalid(
                "banned",
                "To ban a user, use POST /api/v1/users/{user_id}/ban.",
            ));
        }

        for (param, given) in [
            ("totp_secret", self.totp_secret),
            ("backup_codes", self.backup_codes),
        ] {
            if given.is_some() {
                return Err(Error::invalid(
                    param,
                    "{field} can be given only when a user is created.",
                ));
            }
        }

        let lines = [
            ("external_id", &self.external_id, &mut user.external_id),
            ("first_name", &self.first_name, &mut user.first_name),
            ("last_name", &self.last_name, &mut user.last_name),
        ];
        for (param, change, field) in lines {
            if let Some(typed) = change {
                *field = input::line(param, typed.as_deref())?;
            }
        }

        if let Some(typed) = &self.username {
            user.username = input::username(typed.as_deref())?;
        }

        if let Some(roles) = &self.roles {
            user.roles = Json(checked_roles("roles", roles)?);
        }

        user.public_metadata
            .replace("public_metadata", &self.public_metadata)?;
        user.private_metadata
            .replace("private_metadata", &self.private_metadata)?;
        user.unsafe_metadata
            .replace("unsafe_metadata", &self.unsafe_metadata)
    }

    /// The digest to store, if the changes set a password.
    pub(crate) fn digest(&self, ctx: &Ctx) -> Result<Option<String>> {
        match (&self.password, &self.password_digest) {
            (Some(_), Some(_)) => Err(Error::invalid(
                "password_digest",
                "Give password or {field}, not both.",
            )),
            // The password is really a digest, which would be hashed again and never match.
            (Some(password), None)
                if self.password_hasher.is_some() && Digest::parse(password.expose()).is_some() =>
            {
                Err(Error::invalid(
                    "password_hasher",
                    "{field} goes with password_digest, not with password.",
                ))
            }
            (Some(password), None) => {
                if self.skip_password_checks != Some(true) || password.expose().is_empty() {
                    input::check_new_password("password", password)?;
                }

                hashing::hash(ctx, password).map(Some)
            }
            (None, Some(digest)) => {
                let text = input::trimmed(digest.expose());
                checked_digest(text, self.password_hasher.as_deref()).map(Some)
            }
            (None, None) => Ok(None),
        }
    }
}

pub(crate) fn checked_roles(param: &str, typed: &[String]) -> Result<Vec<String>> {
    let parse_role = |typed: &str| {
        let role = input::line("roles", Some(typed)).ok().flatten();
        role.filter(|role| role.len() <= 64)
    };

    input::distinct(param, typed, parse_role, "a name of up to 64 bytes")
}

/// Checks a digest from another system, and that it is of the kind that `hasher` names.
fn checked_digest(text: &str, hasher: Option<&str>) -> Result<String> {
    let unknown = "{field} is not a bcrypt, Argon2, scrypt or PBKDF2 digest in a known format and within the cost limits.";
    let digest = Digest::parse(text).filter(|_| Digest::is_storable(text));
    let digest = digest.ok_or_else(|| Error::invalid("password_digest", unknown))?;

    if hasher.is_some_and(|named| !digest.goes_by(named)) {
        return Err(Error::invalid(
            "password_hasher",
            english!(
                "{field} does not match the digest, which is {family}.",
                family = digest.family()
            ),
        ));
    }

    Ok(text.to_owned())
}

/// A user that has been checked and hashed, and only has to be inserted.
pub(crate) struct Prepared {
    pub user: User,
    pub addresses: Vec<(Channel, String)>,
    pub factors: GivenFactors,
}

pub(crate) fn prepare(ctx: &Ctx, new: &NewUser) -> Result<Prepared> {
    let changes = UserChanges {
        external_id: Some(new.external_id.clone()),
        username: Some(new.username.clone()),
        first_name: Some(new.first_name.clone()),
        last_name: Some(new.last_name.clone()),
        password: new.password.clone(),
        password_digest: new.password_digest.clone(),
        password_hasher: new.password_hasher.clone(),
        skip_password_checks: new.skip_password_checks,
        roles: new.roles.clone(),
        public_metadata: new.public_metadata.clone(),
        private_metadata: new.private_metadata.clone(),
        unsafe_metadata: new.unsafe_metadata.clone(),
        ..UserChanges::default()
    };

    let mut user = User::new(ctx.new_id(), ctx.env.id.clone(), ctx.now());
    changes.apply(&mut user)?;
    let created_at = new.created_at.unwrap_or(user.created_at);
    user.created_at = input::in_range("created_at", created_at, 0, ctx.now() + DAY)?;

    let addresses = checked_addresses(new)?;
    if addresses.is_empty() && user.username.is_none() && user.external_id.is_none() {
        return Err(Error {
            message: "A user needs an email_address, phone_number, username or external_id.".into(),
            ..Error::missing("email_address")
        });
    }

    let factors = checked_factors(ctx, &user.id, new)?;
    user.banned = new.banned == Some(true);
    user.password_digest = changes.digest(ctx)?;

    Ok(Prepared {
        user,
        addresses,
        factors,
    })
}

/// The new user's addresses in their stored spelling, without repeats.
fn checked_addresses(new: &NewUser) -> Result<Vec<(Channel, String)>> {
    let mut checked = Vec::new();

    for (channel, typed) in [
        (Channel::Email, &new.email_address),
        (Channel::Sms, &new.phone_number),
    ] {
        addresses::check_room(channel, typed.len())?;

        for typed in typed {
            let address = (channel, channel.parse(typed)?);
            if !checked.contains(&address) {
                checked.push(address);
            }
        }
    }

    Ok(checked)
}

fn checked_factors(ctx: &Ctx, user: &Id<User>, new: &NewUser) -> Result<GivenFactors> {
    let totp_secret = new
        .totp_secret
        .as_ref()
        .filter(|secret| !input::trimmed(secret.expose()).is_empty());
    let backup_codes = new.backup_codes.as_deref().unwrap_or_default();

    let factors = GivenFactors::of(ctx, user, totp_secret, backup_codes)?;
    if factors.totp.is_none() && !factors.backup_codes.is_empty() {
        return Err(Error::invalid(
            "backup_codes",
            "{field} stand in for another factor, so they need a totp_secret.",
        ));
    }

    Ok(factors)
}
