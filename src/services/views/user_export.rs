//! A user's export. Each kind of row lists the fields that it shows, so a new column stays out until someone adds it.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use utoipa::ToSchema;

use super::{Side, User};
use crate::domain::admin::audit::{ActorKind, AuditEvent};
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::oauth::grant::{Consent, Grant};
use crate::domain::organizations::{Departure, Invitation, Membership, Organization};
use crate::domain::outbox::Message;
use crate::domain::quotas::KnownBrowser;
use crate::domain::sessions::Session;
use crate::domain::sign_in::attempt::{Attempt, Challenge};
use crate::domain::sign_in::token::SignInToken;
use crate::domain::users::address::Address;
use crate::domain::users::former_identifier::FormerIdentifier;
use crate::domain::users::passkey::Passkey;
use crate::domain::users::{self, BackupCode, Totp};
use crate::domain::{Error, Id, Millis, Result};

#[derive(Serialize, ToSchema)]
pub struct UserExport {
    pub object: &'static str,
    pub exported_at: Millis,
    pub user: User,
    /// The user's other rows by kind, such as `sessions` and `audit_events`, each newest first.
    #[schema(value_type = HashMap<String, Vec<HashMap<String, Value>>>)]
    pub records: BTreeMap<&'static str, Vec<ExportedRow>>,
    /// The kinds whose oldest rows were left out, because they had over 5,000 rows or 4 MiB.
    pub truncated: Vec<&'static str>,
}

/// Its values are JSON text, so that numbers in metadata keep their digits.
#[derive(Default, Serialize)]
pub struct ExportedRow(BTreeMap<&'static str, Box<RawValue>>);

impl ExportedRow {
    pub(crate) fn set(&mut self, name: &'static str, value: &impl Serialize) -> Result<()> {
        self.0
            .insert(name, to_raw_value(value).map_err(Error::fault)?);
        Ok(())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0
            .iter()
            .map(|(name, value)| name.len() + value.get().len())
            .sum()
    }
}

/// Who gets the export. [`Side::Frontend`] stands for the user themselves.
pub(crate) struct Reader<'a> {
    pub side: Side,
    pub user: &'a Id<users::User>,
}

impl Reader<'_> {
    pub fn sees_all(&self) -> bool {
        self.side == Side::Backend
    }
}

pub(crate) trait Exported {
    fn export(&self, reader: &Reader) -> Result<ExportedRow>;
}

/// A row with these fields of `$source`.
macro_rules! row {
    ($source:expr => $($field:ident),+) => {{
        let mut row = ExportedRow::default();
        $(row.set(stringify!($field), &$source.$field)?;)+
        row
    }};
}

/// Implements [`Exported`] for types that show every reader the same fields.
macro_rules! exported {
    ($($type:ty { $($field:ident),+ })+) => {
        $(impl Exported for $type {
            fn export(&self, _: &Reader) -> Result<ExportedRow> {
                Ok(row!(self => $($field),+))
            }
        })+
    };
}

exported! {
    Address { id, channel, value, identifies, verified_at, created_at }
    FormerIdentifier { value, removed_at }
    Totp { id, verified_at, created_at }
    BackupCode { id }
    Passkey { id, nickname, rp_id, backed_up, last_used_at, created_at, updated_at }
    KnownBrowser { id, signed_in_at }
    SignInToken { id, status, session_id, expires_at, created_at }
    Organization { id, name, slug, created_at }
    Departure { organization_id }
    ListEntry { id, list, identifier, created_at }
    Challenge { id, subject_id, step, strategy, status, attempts, recipient, created_at }
    // A message's content has its code or link, and its last error may quote that.
    Message { id, channel, recipient, status, attempts, created_at }
}

impl Exported for Membership {
    fn export(&self, reader: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, organization_id, created_at, updated_at);
        row.set("public_metadata", &*self.public_metadata)?;

        if reader.sees_all() {
            row.set("private_metadata", &*self.private_metadata)?;
        }
        Ok(row)
    }
}

impl Exported for Invitation {
    fn export(&self, reader: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, organization_id, role_id, status, expires_at, created_at);

        // The user is not shown who invited them, nor whom they invited.
        let is_inviter = self.inviter_user_id.as_ref() == Some(reader.user);
        if reader.sees_all() || is_inviter {
            row.set("inviter_user_id", &self.inviter_user_id)?;
        }
        if reader.sees_all() || !is_inviter {
            row.set("email_address", &self.email_address)?;
            row.set("public_metadata", &*self.public_metadata)?;
        }

        Ok(row)
    }
}

impl Exported for AppInvitation {
    fn export(&self, _: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, email_address, status, expires_at, created_at);
        row.set("public_metadata", &*self.public_metadata)?;
        Ok(row)
    }
}

impl Exported for Session {
    fn export(&self, reader: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, kind, status, client_id, organization_id, first_factor_at,
            second_factor_at, last_active_at, expire_at, created_at);

        // A delegated session was started by someone else, from their machine.
        if reader.sees_all() || !self.kind.is_delegated() {
            row.set("actor_id", &self.actor_id)?;
            row.set("actor_sub", &self.actor_sub)?;
            row.set("ip_address", &self.ip_address)?;
            row.set("user_agent", &self.user_agent)?;
        }
        Ok(row)
    }
}

impl Exported for Grant {
    fn export(&self, _: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, browser_session_id);
        row.set("access", &*self.access)?;
        Ok(row)
    }
}

impl Exported for Consent {
    fn export(&self, _: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, application_id, is_implied, created_at, updated_at);
        row.set("allowed", &*self.allowed)?;
        Ok(row)
    }
}

impl Exported for Attempt {
    fn export(&self, reader: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, kind, status, identifier, first_factor_at, second_factor_at,
            created_session_id, abandon_at);

        // A stranger may have begun to sign up with the user's address, under their own name.
        if reader.sees_all() || self.user_id.as_ref() == Some(reader.user) {
            let mut draft = row!(self.draft => email_address, phone_number, username, first_name,
                last_name, unsafe_metadata);
            let provider_profile = self.draft.external.as_ref().map(|found| &found.details);

            draft.set("provider_profile", &provider_profile)?;
            row.set("draft", &draft)?;
        }
        Ok(row)
    }
}

impl Exported for AuditEvent {
    fn export(&self, reader: &Reader) -> Result<ExportedRow> {
        let mut row = row!(self => id, action, actor_kind, created_at);

        let is_own_act = self.actor_kind == ActorKind::User
            && self.actor_id.as_deref() == Some(reader.user.as_str());
        if reader.sees_all() || is_own_act {
            row.set("ip_address", &self.ip_address)?;
        }

        // These can name other users, operators and API keys.
        if reader.sees_all() {
            row.set("actor_id", &self.actor_id)?;
            row.set("target_id", &self.target_id)?;
            row.set("data", &*self.data)?;
        }
        Ok(row)
    }
}
