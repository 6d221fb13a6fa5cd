//! What an access key can do.

use serde_json::json;

use crate::domain::event::UserChange;
use crate::domain::keys::api_key::{ApiKey, ApiKeyKind};
use crate::domain::sessions::claims::Claims;
use crate::domain::sessions::{Session, SessionKind};
use crate::domain::time::{HOUR, SECOND};
use crate::domain::users::address::Channel;
use crate::domain::users::{Attributes, User};
use crate::domain::{Code, Error, Id, Json, Result, Secret, input, json};
use crate::services::Ctx;
use crate::services::keys::api_keys;
use crate::services::profiles::{self, Profile};
use crate::services::sessions::{self, mint};
use crate::services::users::{self, NewUser};
use crate::store::{self, Conn, Record};

const MOST_USERS: usize = 500;

/// A caller that showed an access key of this environment.
pub struct Impersonator {
    ctx: Ctx,
    key: Id<ApiKey>,
}

pub struct NewEmbedUser {
    pub email: String,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub attributes: Vec<(String, String)>,
}

/// Checks a list of attributes. Of two values for one key, the later counts.
fn checked_attributes(pairs: impl IntoIterator<Item = (String, String)>) -> Result<Attributes> {
    let attributes: Attributes = pairs.into_iter().collect();

    let has_bad_name = attributes
        .keys()
        .any(|key| matches!(input::trimmed(key), "" | "impersonated_user_id"));
    if has_bad_name {
        return Err(Error::invalid(
            "attributes",
            "An attribute may not be named impersonated_user_id, or have a blank name.",
        ));
    }

    json::check_size("attributes", &attributes)?;
    Ok(attributes)
}

impl Impersonator {
    pub fn authenticate(ctx: &Ctx, secret: &str) -> Result<Self> {
        let (key_ctx, key) = api_keys::authenticate(ctx, ApiKeyKind::Access, secret)?;
        if key_ctx.env.id != ctx.env.id {
            return Err(api_keys::refusal(ApiKeyKind::Access));
        }

        Ok(Self {
            ctx: key_ctx,
            key: key.id,
        })
    }

    /// Whether a good access key stands anywhere in these texts. It grants nothing: it tells a key's holder from a
    /// stranger before their request is parsed.
    pub fn is_named_in(ctx: &Ctx, texts: &[&str]) -> Result<bool> {
        let candidates = texts
            .iter()
            .flat_map(|text| api_keys::access_keys_in(text).take(2));

        for candidate in candidates {
            match Self::authenticate(ctx, candidate) {
                Ok(_) => return Ok(true),
                Err(fault) if fault.code == Code::Unavailable => return Err(fault),
                Err(_) => {}
            }
        }

        Ok(false)
    }

    fn user_id(&self, conn: &mut Conn, email: &str) -> Result<Option<Id<User>>> {
        let address = store::users::identifying(conn, &self.ctx.env.id, email)?;
        Ok(address.map(|address| address.user_id))
    }

    /// Returns a one-hour token for the user. `overrides` go into it and are never saved.
    pub fn impersonate(&self, email: &str, overrides: Vec<(String, String)>) -> Result<Secret> {
        let ctx = &self.ctx;
        let email = Channel::Email.parse(email)?;
        let overrides = checked_attributes(overrides)?;

        let (view, merged) = ctx.write(|tx| {
            // The key is pinned, so that revoking it cannot miss this session.
            let key = ApiKey::pinned(tx, &self.key)?
                .filter(|key| key.is_valid(ctx.now()))
                .ok_or_else(|| api_keys::refusal(ApiKeyKind::Access))?;

            let id = self
                .user_id(tx, &email)?
                .ok_or_else(Error::not_found::<User>)?;
            let mut user = ctx.lock(tx, &id)?;
            let stored = user.attributes.0.clone();
            let merged = checked_attributes(stored.into_iter().chain(overrides.clone()))?;

            let lifetime = key.expires_at.map_or(HOUR, |at| HOUR.min(at - ctx.now()));
            let session = Session {
                actor_id: Some(self.key.to_string()),
                ..sessions::draft(ctx, &user, SessionKind::Impersonation, Some(lifetime))
            };
            let view = sessions::start(ctx, tx, &mut user, &session, &[])?;

            Ok((view, merged))
        })?;

        let mut claims = Claims::new(
            &ctx.env.location.url,
            &view,
            (view.session.expire_at - view.session.created_at) / SECOND,
            view.session.created_at,
        )
        .with("email", email)
        .with("impersonated_user_id", view.session.user_id.as_str())
        .with("act", json!({"sub": self.key}))
        .with("attributes", json!(merged));
        claims.aud = Some("embed");

        mint::sign(ctx, &view, &claims).map(Secret::from)
    }

    /// Creates all of the users or none. An address that has a user returns that user unchanged,
    /// so the call is safe to repeat.
    pub fn create_users(&self, new: Vec<NewEmbedUser>) -> Result<Vec<Profile>> {
        if new.len() > MOST_USERS {
            return Err(Error::invalid(
                "users",
                format!("At most {MOST_USERS} users can be created in one call."),
            ));
        }

        let mut prepared_users = Vec::new();
        for user in new {
            prepared_users.push(self.prepare_user(user)?);
        }

        self.ctx.write(|tx| {
            let mut users = Vec::new();
            for (email, prepared) in &prepared_users {
                let profile = match self.user_id(tx, email)? {
                    Some(id) => profiles::load(&self.ctx, tx, &id)?,
                    None => prepared
                        .insert(&self.ctx, tx)
                        .map_err(Error::retry_if_taken)?,
                };
                users.push(profile);
            }

            Ok(users)
        })
    }

    /// Returns the parsed e-mail address, and the user to insert if nobody has it.
    fn prepare_user(&self, new: NewEmbedUser) -> Result<(String, users::Prepared)> {
        let email = Channel::Email.parse(&new.email)?;
        let user = NewUser {
            email_address: vec![email.clone()],
            first_name: new.first_name,
            last_name: new.last_name,
            ..NewUser::default()
        };

        let mut prepared = users::prepare(&self.ctx, &user)?;
        prepared.user.attributes = Json(checked_attributes(new.attributes)?);

        Ok((email, prepared))
    }

    /// Replaces the user's stored attributes.
    pub fn set_attributes(&self, email: &str, given: Vec<(String, String)>) -> Result<Profile> {
        let email = Channel::Email.parse(email)?;
        let attributes = checked_attributes(given)?;

        let id = self
            .ctx
            .read(|conn| self.user_id(conn, &email))?
            .ok_or_else(Error::not_found::<User>)?;

        users::change(&self.ctx, &id, UserChange::AttributesSet, |_, user| {
            user.attributes = Json(attributes.clone());
            Ok(())
        })
    }
}
