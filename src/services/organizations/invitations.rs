//! Inviting an address to an organization.

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::access::OrgActor;
use super::memberships::{self, MembershipDetail};
use super::roles;
use crate::crypto;
use crate::domain::address::Channel;
use crate::domain::error::Effect;
use crate::domain::event::Event;
use crate::domain::json::nullable;
use crate::domain::listing::{Listing, Page};
use crate::domain::message::Content;
use crate::domain::organization::{
    Invitation, InvitationStatus, MEMBERSHIPS_MANAGE, MEMBERSHIPS_READ, Organization, Role,
};
use crate::domain::time::DAY;
use crate::domain::user::User;
use crate::domain::{Code, Error, Id, Json, Metadata, Result, input};
use crate::services::Ctx;
use crate::services::core::counters;
use crate::services::outbox::messages;
use crate::services::sessions::signed_in::Me;
use crate::services::users::{authority, search};
use crate::store::organizations::InvitationQuery;
use crate::store::{self, Conn, Record};

/// Any user can invite, so these keep the mail from being used for spam. Backends are trusted.
const PER_RECIPIENT_HOUR: i64 = 10;
const PER_INVITER_HOUR: i64 = 100;
const MOST_AT_ONCE: usize = 100;

pub struct InvitationDetail {
    /// With its status as of now.
    pub invitation: Invitation,
    pub role: Role,
    pub organization_name: String,
    /// Where the mail leads.
    pub url: String,
}

#[derive(Default, Deserialize, ToSchema)]
pub struct NewInvitation {
    pub email_address: String,
    pub role: String,
    /// Where the mail leads, if your own page accepts the invitation. Without it, a hosted page does.
    pub redirect_url: Option<String>,
    /// Backend API only.
    #[schema(value_type = Option<String>)]
    pub inviter_user_id: Option<Id<User>>,
    pub public_metadata: Option<Metadata>,
    /// Whether to send mail; true by default.
    pub notify: Option<bool>,
    /// 30 by default; `null` for never.
    #[serde(default, deserialize_with = "nullable")]
    pub expires_in_days: Option<Option<i64>>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct InvitationFilter {
    #[param(inline)]
    pub status: Option<InvitationStatus>,
    /// Any part of the address.
    pub query: Option<String>,
}

pub(crate) fn detail(ctx: &Ctx, conn: &mut Conn, invitation: Invitation) -> Result<InvitationDetail> {
    Ok(InvitationDetail {
        role: ctx.get(conn, &invitation.role_id)?,
        organization_name: ctx.get(conn, &invitation.organization_id)?.name,
        url: invitation.redirect_url.clone().unwrap_or_else(|| link(ctx, &invitation.id)),
        invitation: Invitation { status: invitation.status_at(ctx.now()), ..invitation },
    })
}

/// Ids can be guessed, and the page shows the address, so the link has a signature. It admits nobody.
fn link(ctx: &Ctx, id: &Id<Invitation>) -> String {
    format!("{}/invitation/{id}-{:.22}", ctx.env.location.url, ctx.env.keyed_hash(&["invitation link", id.as_str()]))
}

pub struct Linked {
    pub link: String,
    pub detail: InvitationDetail,
    /// Whether the invited address signs someone in.
    pub has_account: bool,
}

/// `end` is the last part of a [`link`].
pub fn by_link(ctx: &Ctx, end: &str) -> Result<Linked> {
    let id = end.split('-').next().unwrap_or_default().into();
    let link = link(ctx, &id);
    if !crypto::same(&link, format!("{}/invitation/{end}", ctx.env.location.url)) {
        return Err(Error::not_found::<Invitation>());
    }
    ctx.read(|conn| {
        let invitation = ctx.get(conn, &id)?;
        let has_account = store::users::identifying(conn, &ctx.env.id, &invitation.email_address)?.is_some();
        Ok(Linked { link: link.clone(), has_account, detail: detail(ctx, conn, invitation)? })
    })
}

fn page_of(ctx: &Ctx, conn: &mut Conn, invited: InvitationQuery, page: Page) -> Result<Listing<InvitationDetail>> {
    invited.list(conn, &ctx.env.id, page, ctx.now())?.try_map(|invitation| detail(ctx, conn, invitation))
}

pub fn list(
    ctx: &Ctx,
    actor: OrgActor,
    id: &Id<Organization>,
    filter: &InvitationFilter,
    page: Page,
) -> Result<Listing<InvitationDetail>> {
    let search = search::search_text(&filter.query)?;
    let invited = InvitationQuery {
        organization: Some(id),
        status: filter.status,
        search: search.as_deref(),
        ..InvitationQuery::default()
    };
    ctx.read(|conn| actor.read(ctx, conn, id, MEMBERSHIPS_READ).and_then(|_| page_of(ctx, conn, invited, page)))
}

fn verified_addresses(conn: &mut Conn, user: &Id<User>) -> Result<Vec<String>> {
    Ok(store::users::addresses(conn, user)?
        .into_iter()
        .filter(|address| address.verified())
        .map(|address| address.value)
        .collect())
}

/// Invitations to the addresses that the user has verified.
pub fn of_user(
    ctx: &Ctx,
    user: &Id<User>,
    status: Option<InvitationStatus>,
    page: Page,
) -> Result<Listing<InvitationDetail>> {
    ctx.read(|conn| {
        ctx.get(conn, user)?;
        let addresses = verified_addresses(conn, user)?;
        page_of(ctx, conn, InvitationQuery { addresses: Some(&addresses), status, ..InvitationQuery::default() }, page)
    })
}

pub fn pending_for(me: &Me, page: Page) -> Result<Listing<InvitationDetail>> {
    of_user(&me.ctx, me.user_id(), Some(InvitationStatus::Pending), page)
}

pub fn create(ctx: &Ctx, actor: OrgActor, id: &Id<Organization>, new: &NewInvitation) -> Result<InvitationDetail> {
    ctx.write(|tx| invite(ctx, tx, actor, id, new))
}

/// All or none, for a backend. A refusal says which one it is about.
pub fn create_many(ctx: &Ctx, id: &Id<Organization>, all: &[NewInvitation]) -> Result<Vec<InvitationDetail>> {
    if !(1..=MOST_AT_ONCE).contains(&all.len()) {
        return Err(Error::invalid("invitations", format!("invitations must have from 1 to {MOST_AT_ONCE} entries.")));
    }
    ctx.write(|tx| {
        ctx.lock(tx, id)?;
        let invite_one = |(index, new): (usize, &NewInvitation)| {
            invite(ctx, tx, OrgActor::Backend, id, new).map_err(|error| Error {
                message: format!("invitations[{index}], {:.80}: {} None was sent.", new.email_address, error.message),
                ..error
            })
        };
        all.iter().enumerate().map(invite_one).collect()
    })
}

fn invite(
    ctx: &Ctx,
    tx: &mut Conn,
    actor: OrgActor,
    id: &Id<Organization>,
    new: &NewInvitation,
) -> Result<InvitationDetail> {
    let (organization, own) = actor.lock(ctx, tx, id, MEMBERSHIPS_MANAGE)?;
    let role = roles::by_key(ctx, tx, &new.role)?;
    if let Some(own) = own {
        own.check_may_grant(&role, &ctx.env.settings.organizations)?;
    }
    let inviter = if let OrgActor::User(user) = actor { Some(user) } else { new.inviter_user_id.as_ref() };
    let names_another = new.inviter_user_id.as_ref().is_some_and(|named| Some(named) != inviter);
    actor.check_backend_only(&[("inviter_user_id", names_another)])?;
    if let Some(user) = inviter {
        ctx.get(tx, user).map_err(|error| error.at("inviter_user_id"))?;
    }
    let days = new
        .expires_in_days
        .unwrap_or(Some(30))
        .map(|days| input::in_range("expires_in_days", days, 1, 365))
        .transpose()?;
    let mut invitation = Invitation {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        organization_id: id.clone(),
        email_address: Channel::Email.parse(&new.email_address)?,
        role_id: role.id.clone(),
        inviter_user_id: inviter.cloned(),
        outlives_inviter: false,
        has_admitted: false,
        redirect_url: new.redirect_url.as_deref().map(|url| ctx.env.redirect_url(url)).transpose()?,
        status: InvitationStatus::Pending,
        public_metadata: Json::default(),
        expires_at: days.map(|days| ctx.now() + days * DAY),
        created_at: ctx.now(),
        updated_at: ctx.now(),
    };
    invitation.public_metadata.replace("public_metadata", &new.public_metadata)?;
    if let OrgActor::Backend = actor {
        invitation.outlives_inviter =
            !authority::inviter_may_send(ctx, tx, &invitation, &ctx.env.settings.organizations)?;
    }
    check_new(ctx, tx, &invitation)?;
    invitation.insert(tx)?;
    ctx.record(tx, Event::InvitationCreated(&invitation, &role))?;
    let detail = detail(ctx, tx, invitation)?;
    if new.notify != Some(false) {
        let to = &detail.invitation.email_address;
        if let OrgActor::User(user) = actor {
            counters::spend(ctx, tx, "invitations", user.as_str(), PER_INVITER_HOUR)?;
            counters::spend(ctx, tx, "invitations", to, PER_RECIPIENT_HOUR)?;
        }
        let content = Content::invitation(&ctx.env.settings.name, &organization.name, detail.url.clone());
        messages::queue(ctx, tx, (Channel::Email, to), &content, &detail.invitation.id, detail.invitation.expires_at)?;
    }
    Ok(detail)
}

fn check_new(ctx: &Ctx, tx: &mut Conn, invitation: &Invitation) -> Result<()> {
    let (id, email) = (&invitation.organization_id, &invitation.email_address);
    let same = InvitationQuery {
        organization: Some(id),
        addresses: Some(std::slice::from_ref(email)),
        ..InvitationQuery::pending()
    };
    if same.count(tx, &ctx.env.id, ctx.now())? > 0 {
        return Err(Code::AlreadyInvited
            .because("That address already has a pending invitation. Revoke it to send another.")
            .at("email_address"));
    }
    if let Some(holder) = store::users::identifying(tx, &ctx.env.id, email)?
        && store::organizations::membership(tx, id, &holder.user_id)?.is_some()
    {
        return Err(Code::AlreadyAMember.because("That address belongs to a member.").at("email_address"));
    }
    Ok(())
}

/// Moves a pending invitation of a locked organization on.
fn close(
    ctx: &Ctx,
    tx: &mut Conn,
    organization: &Id<Organization>,
    id: &Id<Invitation>,
    status: InvitationStatus,
) -> Result<Invitation> {
    let mut invitation = ctx.lock(tx, id)?;
    if invitation.organization_id != *organization {
        return Err(Error::not_found::<Invitation>());
    }
    if invitation.status_at(ctx.now()) != InvitationStatus::Pending {
        return Err(
            Code::InvitationNotPending.because(format!("This invitation is {}.", invitation.status_at(ctx.now())))
        );
    }
    (invitation.status, invitation.updated_at) = (status, ctx.now());
    invitation.save(tx)?;
    let event = match status {
        InvitationStatus::Accepted => Event::InvitationAccepted(&invitation),
        _ => Event::InvitationRevoked { invitation: &invitation, reason: None },
    };
    ctx.record(tx, event)?;
    Ok(invitation)
}

pub fn revoke(
    ctx: &Ctx,
    actor: OrgActor,
    organization: &Id<Organization>,
    id: &Id<Invitation>,
) -> Result<InvitationDetail> {
    ctx.write(|tx| {
        actor.lock(ctx, tx, organization, MEMBERSHIPS_MANAGE)?;
        close(ctx, tx, organization, id, InvitationStatus::Revoked).and_then(|invitation| detail(ctx, tx, invitation))
    })
}

/// Invitations are revoked when their source goes. Asking again covers those from before an upgrade, a race with
/// that change, and addresses that the user verified since.
fn check_stands(ctx: &Ctx, tx: &mut Conn, invitation: &Invitation, user: &Id<User>) -> Result<()> {
    let needs_inviter = invitation.inviter_user_id.is_some() && !invitation.outlives_inviter;
    let reason = if needs_inviter && !authority::inviter_may_send(ctx, tx, invitation, &ctx.env.settings.organizations)?
    {
        "inviter_lost_authority"
    } else if store::organizations::has_left_since(tx, user, invitation, ctx.now())? {
        "invitee_left"
    } else {
        return Ok(());
    };
    authority::revoke(ctx, tx, &invitation.id, reason)?;
    let refusal = Code::InvitationNotPending.because("This invitation no longer stands. Ask for a new one.");
    Err(refusal.with_effect(Effect::Commit))
}

pub fn accept(me: &Me, id: &Id<Invitation>) -> Result<MembershipDetail> {
    let ctx = &me.ctx;
    ctx.write(|tx| {
        let user = ctx.lock(tx, me.user_id())?;
        let invitation = ctx.get(tx, id)?;
        match store::users::addresses(tx, &user.id)?.iter().find(|address| address.value == invitation.email_address) {
            None => return Err(Error::not_found::<Invitation>()),
            Some(address) if !address.verified() => {
                return Err(Error::denied("Verify the invited e-mail address first."));
            }
            Some(_) => {}
        }
        let organization = ctx.lock(tx, &invitation.organization_id)?;
        check_stands(ctx, tx, &invitation, &user.id)?;
        close(ctx, tx, &organization.id, id, InvitationStatus::Accepted)?;
        let role = ctx.get(tx, &invitation.role_id)?;
        let mut membership = memberships::insert(ctx, tx, &organization, &user.id, &role)?;
        membership.public_metadata = invitation.public_metadata;
        membership.save(tx)?;
        ctx.record(tx, Event::MembershipCreated(&membership, &role))?;
        memberships::detail(ctx, tx, membership)
    })
}
