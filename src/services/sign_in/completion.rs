//! The one exit from every proof. A way of signing in or up finds its user and judges its own factor, and then comes
//! here, so none can skip a ban, a lock, a method's switch, a second factor or the audit log.

use super::attempts::HeldAttempt;
use super::proofs;
use crate::domain::admin::audit::ActorKind;
use crate::domain::event::Event;
use crate::domain::sessions::{Session, SessionKind};
use crate::domain::sign_in::attempt::{Attempt, AttemptKind, AttemptStatus, Proof};
use crate::domain::sign_in::refusal::Refusal;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::sign_in::token::SignInToken;
use crate::domain::users::User;
use crate::domain::{Code, Millis, Result, text};
use crate::services::Ctx;
use crate::services::quotas::lockouts::{self, Lockout};
use crate::services::quotas::{known_browsers, refusals};
use crate::services::sessions::{self, clients};
use crate::services::users::{external_accounts, passkeys, sign_in_tokens};
use crate::store::{self, Conn, Record};

/// Adds the locked user's `proof` to the attempt, and takes the attempt as far as it can go.
pub(crate) fn after_proof(
    ctx: &Ctx,
    tx: &mut Conn,
    mut held: HeldAttempt,
    user: User,
    proof: Proof,
) -> Result<HeldAttempt> {
    let attempt = &mut held.attempt;

    if attempt.first_factor_at.is_none() {
        attempt.first_factor_at = Some(ctx.now());
        attempt.resets_password = proof.strategy == Strategy::ResetPasswordEmailCode;
    }
    if proof.strategy.proves_second_factor() {
        attempt.second_factor_at = Some(ctx.now());
    }

    attempt.user_id = Some(user.id.clone());
    attempt.current_challenge_id = None;
    held.add_proof(proof);

    continue_or_complete(ctx, tx, held, user)
}

pub(super) fn check_not_banned_or_locked(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    user.check_not_banned().inspect_err(|_| {
        tracing::info!(
            reason = "banned",
            user = user.id.as_str(),
            "sign-in refused"
        );
        refusals::note(ctx, &user.id, Refusal::Banned);
    })?;

    lockouts::check_not_imposed(ctx, tx, &user.id)
}

/// Moves to whatever is owed next, by the user's factors as they are now, and starts the session if nothing is.
pub(crate) fn continue_or_complete(
    ctx: &Ctx,
    tx: &mut Conn,
    mut held: HeldAttempt,
    user: User,
) -> Result<HeldAttempt> {
    check_not_banned_or_locked(ctx, tx, &user)?;
    if held.attempt.kind == AttemptKind::SignIn {
        for proof in held.attempt.proofs.iter() {
            ctx.env.check_on(proof.strategy)?;
            check_ticket_maker(ctx, tx, proof)?;
        }
    }

    held.attempt.factors = user.factors;
    held.attempt.status = held.attempt.next_status(&ctx.env.settings);

    if held.attempt.status == AttemptStatus::NeedsSecondFactor && !user.factors.has_totp_or_phone()
    {
        // Only a passkey could be the second factor, so the user must be told if passkeys can't work here.
        ctx.env.check_on(Strategy::Passkey)?;
    }
    if held.attempt.status == AttemptStatus::NeedsSecondFactor {
        ctx.record(tx, Event::SecondFactorAsked(&user.id))?;
    }

    if held.attempt.status == AttemptStatus::Complete {
        let ctx = &ctx.acting_as(ActorKind::User.with_id(&user.id));
        let user = apply_proofs(ctx, tx, &held.attempt, user)?;
        start_session(ctx, tx, &mut held, user)?;
    } else {
        tracing::info!(
            status = held.attempt.status.as_str(),
            user = user.id.as_str(),
            attempt = held.attempt.id.as_str(),
            "step still owed"
        );
    }

    held.save(ctx, tx)
}

/// A sign-in that rests on a sign-in token ends with the authority of whoever made that.
fn check_ticket_maker(ctx: &Ctx, tx: &mut Conn, proof: &Proof) -> Result<()> {
    if proof.strategy != Strategy::Ticket {
        return Ok(());
    }

    let id = proof.source.as_deref().unwrap_or_default();
    let token: SignInToken = ctx.get(tx, &id.into())?;

    match sign_in_tokens::authority_until(ctx, tx, &token.maker_id)? {
        Some(_) => Ok(()),
        None => Err(Code::VerificationExpired.because(text!("errors.attempt.expired"))),
    }
}

/// Verifies the addresses and links the account that the proofs name. That must wait until no further step is owed.
fn apply_proofs(ctx: &Ctx, tx: &mut Conn, attempt: &Attempt, mut user: User) -> Result<User> {
    for proof in attempt.proofs.iter() {
        let Some(mut address) = proofs::verify_address(ctx, tx, proof)? else {
            continue;
        };
        if !address.may_be_shared {
            continue;
        }

        // A second factor shows that the mailbox's owner is also the account's owner.
        let is_same_person = attempt.second_factor_at.is_some();
        if is_same_person || proof.strategy == Strategy::ResetPasswordEmailCode {
            address.may_be_shared = false;
            address.save(tx)?;

            if !is_same_person {
                user = remove_passkeys_and_linked_accounts(ctx, tx, user)?;
            }
        }
    }

    match &attempt.draft.external {
        Some(identity) => external_accounts::link(ctx, tx, user, identity),
        None => Ok(user),
    }
}

/// Anyone may have signed up with an address that was never verified. Its first password reset may therefore be the
/// address's real owner taking the account over, and the earlier person must not be able to sign in again.
fn remove_passkeys_and_linked_accounts(ctx: &Ctx, tx: &mut Conn, mut user: User) -> Result<User> {
    for passkey in store::passkeys::of_user(tx, &user.id)? {
        user = passkeys::remove_from_user(ctx, tx, user, &passkey.id, None)?.user;
    }
    for account in store::external_accounts::of_user(tx, &user.id)? {
        user = external_accounts::remove_from_user(ctx, tx, user, &account.id, None)?.user;
    }

    Ok(user)
}

fn start_session(ctx: &Ctx, tx: &mut Conn, held: &mut HeldAttempt, mut user: User) -> Result<()> {
    let HeldAttempt {
        attempt, client, ..
    } = held;
    Lockout::for_sign_in(ctx, tx, &user.id)?.reset_after_success(ctx, tx)?;

    let kind = if client.is_some() {
        SessionKind::Browser
    } else {
        SessionKind::Token
    };
    let mut session = sessions::draft(ctx, &user, kind, None);
    // A sign-in token lets the attempt go on, but is no proof that the user is there.
    let by_ticket = attempt
        .proofs
        .iter()
        .any(|proof| proof.strategy == Strategy::Ticket);
    session.first_factor_at = attempt.first_factor_at.filter(|_| !by_ticket);
    session.second_factor_at = attempt.second_factor_at;
    for proof in attempt.proofs.iter() {
        session.methods = session.methods.with(proof.strategy);
    }

    if let Some(client) = client {
        if ctx.env.is_operators() && !store::operators::access(tx, &user.id)?.is_owner() {
            client.fence();
        }

        held.credential = Some(clients::attach(ctx, tx, client, &mut session)?);
        // The session's view must have the new cookie's hash, which its grace pass is sealed for.
        client.save(tx)?;
        held.device_cookie = Some(known_browsers::remember(ctx, tx, &user.id)?);
    }

    let mut factors: Vec<_> = attempt.proofs.iter().map(|proof| proof.strategy).collect();
    factors.dedup();
    held.session = Some(sessions::start(ctx, tx, &mut user, &session, &factors)?);

    tracing::info!(
        attempt = attempt.id.as_str(),
        session = session.id.as_str(),
        "completing an attempt"
    );
    attempt.created_session_id = Some(session.id);
    attempt.draft.password_digest = None;

    Ok(())
}

/// Starts the support session that a sign-in token with an actor is for. Support proves nothing as the user, so no
/// factor is owed and no lockout applies. The browser does not become one that the user is known in.
pub(super) fn as_support(
    ctx: &Ctx,
    tx: &mut Conn,
    mut held: HeldAttempt,
    mut user: User,
    mut token: SignInToken,
    lifetime: Millis,
) -> Result<HeldAttempt> {
    let mut session = Session {
        actor_id: Some(token.maker_id.clone()),
        actor_sub: token.actor_sub.clone(),
        ..sessions::draft(ctx, &user, SessionKind::Impersonation, Some(lifetime))
    };
    let ctx = &ctx.acting_as(session.actor());

    let client = held.client.as_mut().ok_or_else(clients::unknown)?;
    client.fence();
    held.credential = Some(clients::attach(ctx, tx, client, &mut session)?);
    client.save(tx)?;

    held.session = Some(sessions::start(ctx, tx, &mut user, &session, &[])?);
    token.session_id = Some(session.id.clone());
    token.save(tx)?;

    held.attempt.status = AttemptStatus::Complete;
    held.attempt.user_id = Some(user.id);
    held.attempt.created_session_id = Some(session.id);
    held.save(ctx, tx)
}
