//! Cancels what a user can no longer back up: a sign-in whose factor is gone, or an invitation whose sender has lost
//! their role. These checks run after each change to a membership, an address or a factor. They compare with what is
//! true now, so they need not know what changed.

use std::collections::HashMap;

use crate::domain::admin::settings::OrganizationSettings;
use crate::domain::base::listing::Page;
use crate::domain::event::Event;
use crate::domain::organizations::{Departure, Invitation, Membership, Offer};
use crate::domain::providers::Provider;
use crate::domain::sessions::{FRESH_PROOF, Methods, Session, SessionKind};
use crate::domain::sign_in::attempt::{AttemptStatus, CODE_LIFETIME, Proof};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::User;
use crate::domain::{Id, Result, time};
use crate::services::Ctx;
use crate::store::organizations::InvitationQuery;
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record, Scoped};

/// The ids of the user's factors that could be the source of a proof by this strategy now. A password has no id, since
/// changing it abandons every attempt anyway.
pub(crate) fn proof_sources(
    conn: &mut Conn,
    user: &User,
    strategy: Strategy,
) -> Result<Vec<Option<String>>> {
    Ok(match strategy {
        Strategy::Password => vec![None],
        Strategy::Totp => match store::users::totp(conn, &user.id)? {
            Some(totp) => vec![Some(totp.id.into())],
            None => Vec::new(),
        },
        Strategy::Passkey => store::passkeys::of_user(conn, &user.id)?
            .into_iter()
            .map(|passkey| Some(passkey.id.into()))
            .collect(),
        // Until the account is linked, the source is the address that both the provider and Keywheel have verified.
        Strategy::Provider(_) => {
            let accounts = store::external_accounts::of_user(conn, &user.id)?.into_iter();
            let addresses = store::users::addresses(conn, &user.id)?
                .into_iter()
                .filter(|address| address.verified());

            accounts
                .map(|account| Some(account.id.into()))
                .chain(addresses.map(|address| Some(address.id.into())))
                .collect()
        }
        Strategy::Ticket => store::sign_in_tokens::accepted_ids(conn, &user.id)?
            .into_iter()
            .map(Some)
            .collect(),
        Strategy::BackupCode if !user.factors.has_totp_or_phone() => Vec::new(),
        // The code that was used is deleted, so the lowest id that is left stands for its whole set.
        Strategy::BackupCode => {
            let codes = store::users::backup_codes(conn, &user.id)?;
            vec![codes.into_iter().map(|code| code.id.into()).min()]
        }
        Strategy::EmailCode | Strategy::ResetPasswordEmailCode | Strategy::PhoneCode => {
            let addresses = store::users::addresses(conn, &user.id)?.into_iter();
            addresses
                .filter(|address| address.receives(strategy))
                .map(|address| Some(address.id.into()))
                .collect()
        }
    })
}

/// Abandons those of a locked user's sign-ins that rest on something which the user no longer has.
pub(crate) fn review_attempts(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    for attempt in store::attempts::with_proofs(tx, &user.id)? {
        // An attempt that the first release stored names no proofs, so it can't be checked.
        let mut is_valid = !user.banned && !attempt.proofs.is_empty();
        for Proof { strategy, source } in attempt.proofs.iter() {
            is_valid &= proof_sources(tx, user, *strategy)?.contains(source);
        }

        if !is_valid {
            let mut attempt = ctx.lock(tx, &attempt.id)?;
            attempt.status = AttemptStatus::Abandoned;
            attempt.save(tx)?;
        }
    }

    Ok(())
}

/// Whether the inviter could send this invitation now.
pub(crate) fn inviter_may_send(
    ctx: &Ctx,
    conn: &mut Conn,
    invitation: &Invitation,
    settings: &OrganizationSettings,
) -> Result<bool> {
    match invitation.offer() {
        Some(offer) => may_offer(ctx, conn, &offer, settings),
        None => Ok(false),
    }
}

fn may_offer(
    ctx: &Ctx,
    conn: &mut Conn,
    offer: &Offer,
    settings: &OrganizationSettings,
) -> Result<bool> {
    let Some(membership) =
        store::organizations::membership(conn, &offer.organization, &offer.inviter)?
    else {
        return Ok(false);
    };

    if ctx.get(conn, &offer.inviter)?.banned {
        return Ok(false);
    }

    let own_role = ctx.get(conn, &membership.role_id)?;
    let offered_role = ctx.get(conn, &offer.role)?;
    Ok(own_role.check_may_grant(&offered_role, settings).is_ok())
}

/// Revokes the invitations that their inviter could no longer send: one user's, or everyone's.
pub(crate) fn review_invitations(
    ctx: &Ctx,
    tx: &mut Conn,
    inviter: Option<&Id<User>>,
    settings: &OrganizationSettings,
) -> Result<()> {
    let sent = store::organizations::sent_by_members(tx, &ctx.env.id, inviter, ctx.now())?;
    revoke_unauthorized(ctx, tx, sent, settings)
}

/// As [`review_invitations`], for those that one member sent in one organization.
pub(crate) fn review_invitations_of_member(
    ctx: &Ctx,
    tx: &mut Conn,
    membership: &Membership,
) -> Result<()> {
    let mut sent = store::organizations::sent_by_members(
        tx,
        &ctx.env.id,
        Some(&membership.user_id),
        ctx.now(),
    )?;

    sent.retain(|(_, offer)| offer.organization == membership.organization_id);
    revoke_unauthorized(ctx, tx, sent, &ctx.env.settings.organizations)
}

fn revoke_unauthorized(
    ctx: &Ctx,
    tx: &mut Conn,
    invitations: Vec<(Id<Invitation>, Offer)>,
    settings: &OrganizationSettings,
) -> Result<()> {
    let mut verdicts = HashMap::new();

    for (id, offer) in invitations {
        let is_authorized = match verdicts.get(&offer) {
            Some(known) => *known,
            None => may_offer(ctx, tx, &offer, settings)?,
        };
        verdicts.insert(offer, is_authorized);

        if !is_authorized {
            revoke(ctx, tx, &id, "inviter_lost_authority")?;
        }
    }

    Ok(())
}

/// Runs after a membership of a locked organization has been deleted, so that no earlier invitation lets the user back
/// in.
pub(crate) fn member_left(ctx: &Ctx, tx: &mut Conn, membership: &Membership) -> Result<()> {
    review_invitations_of_member(ctx, tx, membership)?;
    revoke_invitations_to_member(ctx, tx, membership)?;
    record_departure(ctx, tx, membership)
}

fn pending_in_organization(membership: &Membership) -> InvitationQuery<'_> {
    InvitationQuery {
        organization: Some(&membership.organization_id),
        ..InvitationQuery::pending()
    }
}

fn revoke_invitations_to_member(ctx: &Ctx, tx: &mut Conn, membership: &Membership) -> Result<()> {
    // An address that the user merely claims may be somebody else's.
    let addresses: Vec<_> = store::users::addresses(tx, &membership.user_id)?
        .into_iter()
        .filter(|address| address.identifies)
        .map(|address| address.value)
        .collect();

    let query = InvitationQuery {
        addresses: Some(&addresses),
        ..pending_in_organization(membership)
    };
    let page = Page {
        limit: 100,
        offset: 0,
    };
    for invitation in query.list(tx, &ctx.env.id, page, ctx.now())?.items {
        revoke(ctx, tx, &invitation.id, "invitee_left")?;
    }

    Ok(())
}

/// Notes the newest pending invitation, so that the user can't return by it or an older one, whichever address they add.
fn record_departure(ctx: &Ctx, tx: &mut Conn, membership: &Membership) -> Result<()> {
    let page = Page {
        limit: 1,
        offset: 0,
    };
    let mut pending = pending_in_organization(membership).list(tx, &ctx.env.id, page, ctx.now())?;
    let Some(newest) = pending.items.pop() else {
        return Ok(());
    };

    // The new departure covers every pending invitation that an earlier one did, unless its id is from a wrong clock.
    let made_at = newest.id.made_at();
    if !made_at.is_some_and(|at| time::is_ahead(at, ctx.now())) {
        store::organizations::delete_departures(
            tx,
            &membership.user_id,
            &membership.organization_id,
        )?;
    }

    let departure = Departure {
        id: ctx.new_id(),
        environment_id: ctx.env.id.clone(),
        organization_id: membership.organization_id.clone(),
        user_id: membership.user_id.clone(),
        last_invitation_id: newest.id,
    };
    departure.insert(tx)
}

/// Ages the proofs of the user's sessions that have used `method`, because a passkey or a linked account that was just
/// removed may have been stolen. Those sessions go on, but must reverify before a guarded change.
pub(crate) fn require_reverification(
    ctx: &Ctx,
    tx: &mut Conn,
    user: &Id<User>,
    method: Methods,
    except: Option<&Id<Session>>,
) -> Result<()> {
    let others = SessionQuery {
        except,
        kinds: &SessionKind::OWN,
        ..SessionQuery::of_user(user)
    };
    let no_longer_fresh = ctx.now() - FRESH_PROOF - 1;

    store::sessions::age_proofs(
        tx,
        &ctx.env.id,
        others,
        method,
        (no_longer_fresh, ctx.now()),
    )?;
    store::attempts::expire_challenges_of_sessions(tx, user)
}

/// As [`require_reverification`], for the recent users of a provider that is being deleted and may have been taken over.
pub(crate) fn require_reverification_after_provider(
    ctx: &Ctx,
    tx: &mut Conn,
    provider: &Provider,
) -> Result<()> {
    // An enrolment that a proof began may be open for a while after the proof has aged.
    let since = ctx.now() - FRESH_PROOF - CODE_LIFETIME;

    for id in store::external_accounts::users_proved_since(tx, provider, since)? {
        if let Some(user) = User::lock(tx, &ctx.env.id, &id.into())? {
            require_reverification(ctx, tx, &user.id, Methods::PROVIDER, None)?;
        }
    }

    Ok(())
}

/// Revokes an invitation to an organization, if it is still pending.
pub(crate) fn revoke(ctx: &Ctx, tx: &mut Conn, id: &Id<Invitation>, reason: &str) -> Result<()> {
    if !store::organizations::revoke_if_pending(tx, id, ctx.now())? {
        return Ok(());
    }

    let invitation = ctx.get(tx, id)?;
    ctx.record(
        tx,
        Event::InvitationRevoked {
            invitation: &invitation,
            reason: Some(reason),
        },
    )
}
