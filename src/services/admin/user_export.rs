//! Exporting all that is stored about one user. `views/user_export.rs` says which fields each row shows.

use std::collections::BTreeMap;

use crate::domain::admin::audit::AuditEvent;
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::base::listing::Page;
use crate::domain::event::Event;
use crate::domain::oauth::grant::{Consent, Grant};
use crate::domain::organizations::{Departure, Invitation, Membership, Organization, Role};
use crate::domain::outbox::Message;
use crate::domain::quotas::KnownBrowser;
use crate::domain::sessions::Session;
use crate::domain::sign_in::attempt::{Attempt, Challenge};
use crate::domain::sign_in::token::SignInToken;
use crate::domain::users::address::Address;
use crate::domain::users::former_identifier::FormerIdentifier;
use crate::domain::users::passkey::Passkey;
use crate::domain::users::{BackupCode, Totp, User};
use crate::domain::{Id, Result};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::profiles::{self, Profile};
use crate::services::sessions::signed_in::Me;
use crate::services::users::identifiers;
use crate::services::views::{Exported, ExportedRow, Reader, Side, UserExport};
use crate::store::audit::AuditFilter;
use crate::store::traces::{Identifiers, Traces};
use crate::store::{self, Conn, Record};

/// An export is made in memory within one request, so each kind of row stops at these.
const MOST_ROWS: usize = 5000;
const MOST_BYTES: usize = 4 << 20;
const ROWS_AT_ONCE: usize = 200;

/// For a backend or an operator.
pub fn whole(ctx: &Ctx, id: &Id<User>) -> Result<UserExport> {
    let export = ctx.read(|conn| read(ctx, conn, id, Side::Backend))?;
    ctx.write(|tx| ctx.record(tx, Event::UserExported(id)))?;

    Ok(export)
}

/// For the user themselves, after a recent proof. It has no private metadata, and nothing about other people.
pub fn own_part(me: &Me) -> Result<UserExport> {
    let ctx = &me.ctx;
    me.session().check_not_delegated()?;
    me.check_fresh()?;
    me.limit(Limit::Exports)?;

    let export = ctx.read(|conn| read(ctx, conn, me.user_id(), Side::Frontend))?;
    ctx.write(|tx| {
        me.lock_fresh(tx)?;
        ctx.record(tx, Event::UserExported(me.user_id()))
    })?;

    Ok(export)
}

fn read(ctx: &Ctx, conn: &mut Conn, id: &Id<User>, side: Side) -> Result<UserExport> {
    let profile = profiles::load(ctx, conn, id)?;
    let identifiers = match side {
        Side::Backend => identifiers::of(conn, &profile.user)?,
        Side::Frontend => verified_addresses(&profile),
    };

    // One more row than is shown tells that some were left out.
    let traces = Traces::new(conn, &profile.user, &identifiers, Some(MOST_ROWS + 1));
    let mut collector = Collector {
        ctx,
        traces,
        reader: Reader { side, user: id },
        records: BTreeMap::new(),
        truncated: Vec::new(),
    };

    collector.add_credentials()?;
    collector.add_organizations()?;
    collector.add_sessions()?;
    collector.add_sign_ins()?;
    collector.add_audit_events()?;

    Ok(UserExport {
        object: "user_export",
        exported_at: ctx.now(),
        records: collector.records,
        truncated: collector.truncated,
        user: side.user(profile),
    })
}

/// A user who merely claims an address must not learn what was sent to it.
fn verified_addresses(profile: &Profile) -> Identifiers {
    let verified = profile
        .addresses
        .iter()
        .filter(|address| address.verified());

    Identifiers {
        owned: verified.map(|address| address.value.clone()).collect(),
        claimed: Vec::new(),
    }
}

struct Collector<'a> {
    ctx: &'a Ctx,
    traces: Traces<'a>,
    reader: Reader<'a>,
    records: BTreeMap<&'static str, Vec<ExportedRow>>,
    truncated: Vec<&'static str>,
}

impl Collector<'_> {
    fn add_credentials(&mut self) -> Result<()> {
        self.add_owned::<Address>("addresses")?;
        self.add_owned::<FormerIdentifier>("former_identifiers")?;
        self.add_owned::<Totp>("authenticators")?;
        self.add_owned::<BackupCode>("backup_codes")?;
        self.add_owned::<Passkey>("passkeys")?;
        self.add_owned::<KnownBrowser>("known_browsers")?;
        self.add_owned::<SignInToken>("sign_in_tokens")?;

        if self.reader.sees_all() {
            let entries = self.traces.list_entries()?;
            self.add::<ListEntry>("list_entries", &entries)?;
        }
        Ok(())
    }

    fn add_organizations(&mut self) -> Result<()> {
        let ctx = self.ctx;
        let memberships = self.traces.owned::<Membership>()?;
        self.add_with("memberships", &memberships, |conn, membership, row| {
            add_names(ctx, conn, membership, row)
        })?;
        self.add_owned::<Departure>("departures")?;

        let created = self.traces.created_organizations()?;
        self.add::<Organization>("created_organizations", &created)?;

        let sent = self.traces.sent_invitations()?;
        self.add::<Invitation>("sent_invitations", &sent)?;

        let received = self.traces.received::<Invitation>()?;
        self.add::<Invitation>("received_invitations", &received)?;

        let to_app = self.traces.received::<AppInvitation>()?;
        self.add::<AppInvitation>("app_invitations", &to_app)
    }

    fn add_sessions(&mut self) -> Result<()> {
        let sessions = self.traces.owned::<Session>()?;
        self.add::<Session>("sessions", &sessions)?;

        // A grant has its session's id.
        self.add::<Grant>("grants", &sessions)?;
        self.add_owned::<Consent>("consents")
    }

    fn add_sign_ins(&mut self) -> Result<()> {
        let attempts = self.traces.attempts()?;
        let challenges = self.traces.challenges(&attempts)?;
        let messages = self.traces.messages(&challenges)?;

        self.add::<Attempt>("attempts", &attempts)?;
        self.add::<Challenge>("challenges", &challenges)?;
        self.add::<Message>("messages", &messages)
    }

    /// What was done to the user, and what they did.
    fn add_audit_events(&mut self) -> Result<()> {
        let timeline = AuditFilter {
            user_id: Some(self.reader.user.to_string()),
            ..AuditFilter::default()
        };
        let page = Page {
            limit: MOST_ROWS as i64 + 1,
            offset: 0,
        };

        let events = store::audit::list(self.traces.conn(), &self.ctx.env.id, &timeline, page)?;
        let ids: Vec<String> = events
            .items
            .into_iter()
            .map(|event| event.id.into())
            .collect();
        self.add::<AuditEvent>("audit_events", &ids)
    }

    fn add_owned<T: Record + Exported>(&mut self, kind: &'static str) -> Result<()> {
        let ids = self.traces.owned::<T>()?;
        self.add::<T>(kind, &ids)
    }

    fn add<T: Record + Exported>(&mut self, kind: &'static str, ids: &[String]) -> Result<()> {
        self.add_with::<T>(kind, ids, |_, _, _| Ok(()))
    }

    /// Adds the rows with these ids, which are newest first, until a limit is reached. `complete` may add fields.
    fn add_with<T: Record + Exported>(
        &mut self,
        kind: &'static str,
        ids: &[String],
        complete: impl Fn(&mut Conn, &T, &mut ExportedRow) -> Result<()>,
    ) -> Result<()> {
        let conn = self.traces.conn();
        let rows = self.records.entry(kind).or_default();
        let mut bytes = 0;

        for some in ids.chunks(ROWS_AT_ONCE) {
            for record in T::with_ids(conn, some)? {
                let mut row = record.export(&self.reader)?;
                complete(conn, &record, &mut row)?;

                bytes += row.bytes();
                if rows.len() == MOST_ROWS || bytes > MOST_BYTES {
                    self.truncated.push(kind);
                    return Ok(());
                }
                rows.push(row);
            }
        }

        Ok(())
    }
}

/// Names a membership's organization and role, whose ids would mean nothing to a reader.
fn add_names(
    ctx: &Ctx,
    conn: &mut Conn,
    membership: &Membership,
    row: &mut ExportedRow,
) -> Result<()> {
    let organization: Option<Organization> = ctx.find(conn, &membership.organization_id)?;
    let role: Option<Role> = ctx.find(conn, &membership.role_id)?;

    row.set("organization_name", &organization.map(|found| found.name))?;
    row.set("role", &role.map(|found| found.key))
}
