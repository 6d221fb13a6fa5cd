//! The rows about one user, for their export and their deletion. Some have the user's id, and others only an address.

use diesel::prelude::*;

use super::lookup::{self, Lookup};
use super::schema::{former_identifiers, idempotency_keys};
use super::{Conn, Record};
use crate::domain::admission::ListKind;
use crate::domain::base::id::Entity;
use crate::domain::sign_in::attempt::Challenge;
use crate::domain::users::User;
use crate::domain::users::address::{Address, Channel};
use crate::domain::users::former_identifier::FormerIdentifier;
use crate::domain::{Id, Result};

/// The key of the index `attempts_by_identifier`, on each database.
const SQLITE_IDENTIFIER: &str = "coalesce(identifier, json_extract(draft, '$.email_address'), \
    json_extract(draft, '$.external.details.email_address'))";
const POSTGRES_IDENTIFIER: &str =
    r#"coalesce(identifier, substring(draft FROM '"email_address":"([^"]+)"'))"#;

/// Newest first.
pub fn former_identifiers(conn: &mut Conn, user: &Id<User>) -> Result<Vec<FormerIdentifier>> {
    Ok(former_identifiers::table
        .filter(former_identifiers::user_id.eq(user.as_str()))
        .order(former_identifiers::id.desc())
        .load(conn)?)
}

/// The values by which rows without a user's id are known to be theirs.
#[derive(Default)]
pub struct Identifiers {
    /// The addresses and usernames that sign the user in, or did.
    pub owned: Vec<String>,
    /// Anyone can claim any address, so these lead only to the codes that were sent to verify that claim.
    pub claimed: Vec<String>,
}

/// Finds a user's rows. Each method returns ids, newest first.
pub struct Traces<'a> {
    lookup: Lookup<'a>,
    user: [String; 1],
    /// The addresses and usernames that count as this user's.
    identifiers: &'a [String],
    claimed: &'a [String],
}

impl<'a> Traces<'a> {
    /// With a `limit`, each method returns at most that many ids.
    pub fn new(
        conn: &'a mut Conn,
        user: &'a User,
        identifiers: &'a Identifiers,
        limit: Option<usize>,
    ) -> Self {
        let lookup = Lookup {
            conn,
            environment: &user.environment_id,
            limit,
        };

        Self {
            lookup,
            user: [user.id.to_string()],
            identifiers: &identifiers.owned,
            claimed: &identifiers.claimed,
        }
    }

    pub fn conn(&mut self) -> &mut Conn {
        self.lookup.conn
    }

    /// Sorts ids, drops the repeated ones, and applies the limit.
    fn newest_first(&self, mut ids: Vec<String>) -> Vec<String> {
        ids.sort_unstable_by(|one, other| other.cmp(one));
        ids.dedup();
        ids.truncate(self.lookup.limit.unwrap_or(usize::MAX));
        ids
    }

    /// The rows of a table that has an index on `user_id`.
    pub fn owned<T: Record>(&mut self) -> Result<Vec<String>> {
        let ids = self.lookup.ids(T::TABLE, "user_id", &self.user)?;
        Ok(self.newest_first(ids))
    }

    /// Also the sign-ups that came to nothing, and the sign-ins from when the identifier was not the user's.
    pub fn attempts(&mut self) -> Result<Vec<String>> {
        // On SQLite an index's own condition does not stop the planner from reading every attempt without a user.
        let (table, identifier) = if self.lookup.conn.is_sqlite() {
            (
                "attempts INDEXED BY attempts_by_identifier",
                SQLITE_IDENTIFIER,
            )
        } else {
            ("attempts", POSTGRES_IDENTIFIER)
        };
        let key = format!("user_id IS NULL AND {identifier}");

        let mut ids = self.lookup.ids(table, &key, self.identifiers)?;
        ids.extend(self.lookup.ids("attempts", "user_id", &self.user)?);
        Ok(self.newest_first(ids))
    }

    /// Those of the user's `attempts`, sessions and addresses, and any other whose code went to them.
    pub fn challenges(&mut self, attempts: &[String]) -> Result<Vec<String>> {
        let mut subjects = attempts.to_vec();
        for table in ["sessions", "addresses"] {
            subjects.extend(self.lookup.ids(table, "user_id", &self.user)?);
        }

        let mut ids = self.lookup.ids("challenges", "subject_id", &subjects)?;
        ids.extend(
            self.lookup
                .ids("challenges", "recipient", self.identifiers)?,
        );

        let for_a_claim = format!("subject_id LIKE '{}%' AND recipient", Address::PREFIX);
        ids.extend(self.lookup.ids("challenges", &for_a_claim, self.claimed)?);

        Ok(self.newest_first(ids))
    }

    /// The user's notices, the codes of their `challenges`, and any other message that went to them.
    pub fn messages(&mut self, challenges: &[String]) -> Result<Vec<String>> {
        let sources = [challenges, &self.user].concat();

        let mut ids = self.lookup.ids("messages", "source_id", &sources)?;
        ids.extend(self.lookup.ids("messages", "recipient", self.identifiers)?);

        // A code's message outlasts its challenge by days. By then it is of no use to anyone.
        let spent_code = format!(
            "source_id LIKE '{}%' AND NOT EXISTS (SELECT 1 FROM challenges WHERE challenges.id = source_id) AND recipient",
            Challenge::PREFIX
        );
        ids.extend(self.lookup.ids("messages", &spent_code, self.claimed)?);

        Ok(self.newest_first(ids))
    }

    pub fn created_organizations(&mut self) -> Result<Vec<String>> {
        let ids = self.lookup.ids("organizations", "created_by", &self.user)?;
        Ok(self.newest_first(ids))
    }

    /// The rows of a table of invitations that are addressed to the user.
    pub fn received<T: Record>(&mut self) -> Result<Vec<String>> {
        let ids = self
            .lookup
            .ids(T::TABLE, "email_address", self.identifiers)?;
        Ok(self.newest_first(ids))
    }

    pub fn sent_invitations(&mut self) -> Result<Vec<String>> {
        let ids =
            self.lookup
                .ids_within_environment("invitations", "inviter_user_id", &self.user)?;
        Ok(self.newest_first(ids))
    }

    /// The entries of the allowlist and the blocklist that name one of the user's addresses, and not a whole domain.
    pub fn list_entries(&mut self) -> Result<Vec<String>> {
        let mut ids = Vec::new();

        for list in ListKind::ALL {
            let patterns: Vec<_> = self
                .identifiers
                .iter()
                .map(|identifier| list.pattern(identifier))
                .collect();

            for channel in Channel::ALL {
                let key = format!("list = '{list}' AND channel = '{channel}' AND pattern");
                let found = self
                    .lookup
                    .ids_within_environment("list_entries", &key, &patterns)?;
                ids.extend(found);
            }
        }

        Ok(self.newest_first(ids))
    }

    /// The audit events about the user whose data has one of these fields.
    pub fn audit_events_with(&mut self, fields: &[&'static str]) -> Result<Vec<String>> {
        let has_field: Vec<_> = fields
            .iter()
            .map(|field| format!(r#"data LIKE '%"{field}":%'"#))
            .collect();
        let key = format!("({}) AND target_id", has_field.join(" OR "));

        let ids = self.lookup.ids("audit_events", &key, &self.user)?;
        Ok(self.newest_first(ids))
    }

    /// Deletes the invitations that the user sent to an address of their own.
    pub fn delete_invitations_to_self(&mut self) -> Result<()> {
        let sent = self.sent_invitations()?;
        let key = "NOT sent_by_backend AND email_address";

        let mut ids = self.lookup.ids("invitations", key, self.identifiers)?;
        ids.retain(|id| sent.contains(id));

        lookup::delete(self.lookup.conn, "invitations", &ids)?;
        Ok(())
    }
}

/// Drops the stored replies that show a user. Their keys stay, so a retry is refused and repeats nothing.
pub fn drop_replies(tx: &mut Conn, user: &Id<User>) -> Result<()> {
    let theirs = idempotency_keys::table.filter(idempotency_keys::user_id.eq(user.as_str()));

    diesel::update(theirs)
        .set(idempotency_keys::reply.eq(None::<String>))
        .execute(tx)?;
    Ok(())
}
