//! Signing in by password or code: finding the user and judging the proof, which `completion` then acts on.

use super::attempts::{HeldAttempt, Holder};
use super::proofs::{self, Claimant};
use super::{completion, refusal_log};
use crate::domain::admin::audit::ActorKind;
use crate::domain::sign_in::attempt::{Attempt, AttemptKind, AttemptStatus, Challenge, Step};
use crate::domain::sign_in::refusal::Refusal;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::users::User;
use crate::domain::users::address::{self, Address};
use crate::domain::{Code, Error, Id, Result, Secret, input, text};
use crate::services::Ctx;
use crate::services::outbox::challenges::{self, NewChallenge, Recipient};
use crate::services::quotas::refusals;
use crate::services::users::{self, hashing};
use crate::store::{self, Conn};

/// An identifier in its stored spelling, and the user who has it, if any.
pub(crate) struct Identified {
    identifier: String,
    user_id: Option<Id<User>>,
}

impl Identified {
    pub fn look_up(ctx: &Ctx, typed: &str) -> Result<Self> {
        let identifier = address::identifier(typed);

        if identifier.contains(['@', '+']) {
            let address =
                ctx.read(|conn| store::users::identifying(conn, &ctx.env.id, &identifier))?;
            return Ok(Self {
                identifier,
                user_id: address.map(|address| address.user_id),
            });
        }

        let identifier = input::folded_username(&identifier);
        let user = ctx.read(|conn| store::users::by_username(conn, &ctx.env.id, &identifier))?;

        Ok(Self {
            identifier,
            user_id: user.map(|user| user.id),
        })
    }
}

/// A sign-in that waits for its first factor. A passkey or a provider needs no identifier.
pub(crate) fn begin(
    ctx: &Ctx,
    tx: &mut Conn,
    holder: &Holder,
    who: Option<&Identified>,
) -> Result<HeldAttempt> {
    let mut held = HeldAttempt::begin(
        ctx,
        tx,
        holder,
        AttemptKind::SignIn,
        AttemptStatus::NeedsFirstFactor,
    )?;

    if let Some(who) = who {
        held.attempt.identifier = Some(who.identifier.clone());
        held.attempt.user_id = who.user_id.clone();
    }

    Ok(held)
}

/// Begins a sign-in and judges its password in one step. A wrong password leaves no attempt behind.
pub(crate) fn with_password(
    ctx: &Ctx,
    holder: &Holder,
    who: &Identified,
    password: &Secret,
) -> Result<HeldAttempt> {
    let claimant = match &who.user_id {
        Some(id) => Claimant::User(id),
        None => Claimant::Unknown(&who.identifier),
    };

    proofs::with_factor_check(ctx, claimant, Strategy::Password, password, |tx, check| {
        let (user, proof) = check.judge(ctx, tx, None)?;

        let held = begin(ctx, tx, holder, Some(who))?;
        completion::after_proof(ctx, tx, held, user, proof)
    })
}

fn claimant(attempt: &Attempt) -> Result<Claimant<'_>> {
    match (&attempt.user_id, &attempt.identifier) {
        (Some(user), _) => Ok(Claimant::User(user)),
        (None, Some(identifier)) => Ok(Claimant::Unknown(identifier)),
        (None, None) => Err(Error::missing("identifier")),
    }
}

/// Opens a challenge for a password or a code. An unknown identifier gets one too, so that it looks like a known one.
pub(crate) fn challenge(
    ctx: &Ctx,
    tx: &mut Conn,
    held: &mut HeldAttempt,
    new: &NewChallenge,
) -> Result<()> {
    let attempt = &held.attempt;
    let strategy = new.strategy;

    let lockout = claimant(attempt)?.lockout(ctx, tx)?;
    lockout.check(ctx, tx)?;

    let address = choose_address(ctx, tx, attempt, new)?;
    if address.is_none() && strategy.channel().is_some() {
        let reason = match attempt.user_id {
            Some(_) => "no_address",
            None => "unknown_identifier",
        };
        let user = attempt.user_id.as_ref().map(Id::as_str);
        tracing::info!(
            reason,
            strategy = strategy.to_string(),
            user,
            attempt = attempt.id.as_str(),
            "no code sent"
        );

        if let Some(user) = &attempt.user_id {
            refusals::note(ctx, user, Refusal::NoAddress);
        }
    }

    let to = match &address {
        Some(address) if lockout.is_the_users_own() && strategy.step() == Step::First => {
            Recipient::Trusted(&address.value)
        }
        Some(address) => Recipient::Real(&address.value),
        None if strategy == Strategy::PhoneCode => {
            return Err(Error::invalid(
                "phone_number_id",
                text!("errors.sign_in.phone_not_second_factor"),
            ));
        }
        None => Recipient::Decoy(attempt.identifier.as_deref().unwrap_or_default()),
    };

    let challenge = challenges::open(ctx, tx, &attempt.id, strategy.step(), strategy, to)?;
    held.set_challenge(challenge);
    Ok(())
}

/// The address that gets the code: the one that the caller chose, else for a first factor the one that they typed, else
/// the primary one, else the first.
fn choose_address(
    ctx: &Ctx,
    tx: &mut Conn,
    attempt: &Attempt,
    new: &NewChallenge,
) -> Result<Option<Address>> {
    let Some(user_id) = &attempt.user_id else {
        return Ok(None);
    };
    let Some(user) = ctx.find(tx, user_id)? else {
        return Ok(None);
    };

    let chosen = if new.strategy == Strategy::PhoneCode {
        &new.phone_number_id
    } else {
        &new.email_address_id
    };
    let mut addresses = proofs::recipients(tx, user_id, new.strategy)?;
    addresses.retain(|address| chosen.as_ref().is_none_or(|id| *id == address.id));

    let typed = attempt.identifier.as_deref().unwrap_or_default();
    let rank = |address: &Address| {
        let is_not_typed = new.strategy.step() == Step::First && address.value != typed;
        let is_not_primary = Some(&address.id) != user.primary_email_address_id.as_ref();
        (is_not_typed, is_not_primary)
    };

    Ok(addresses.into_iter().min_by_key(rank))
}

/// Judges an answer. A factor that sends nothing needs no challenge.
pub(crate) fn prove(
    ctx: &Ctx,
    held: &HeldAttempt,
    strategy: Strategy,
    challenge: Option<&Id<Challenge>>,
    given: &Secret,
) -> Result<HeldAttempt> {
    let claimant = claimant(&held.attempt)?;

    proofs::with_factor_check(ctx, claimant, strategy, given, |tx, check| {
        let mut held = held.resume(ctx, tx)?;
        if let Some(id) = challenge {
            let challenge = challenges::get(ctx, tx, &held.attempt.id, id)?;
            refusal_log::check_challenge_open(ctx, &challenge)?;
            held.challenge = Some(challenge);
        }
        held.check_strategy(ctx, strategy)?;

        let (user, proof) =
            check
                .within(&held.attempt.id)
                .judge(ctx, tx, held.challenge.as_mut())?;
        completion::after_proof(ctx, tx, held, user, proof)
    })
}

/// The user whose new password the attempt is waiting for. Any other attempt is refused.
fn user_awaiting_password(ctx: &Ctx, attempt: &Attempt) -> Result<Id<User>> {
    refusal_log::check_attempt_open(ctx, attempt)?;

    match &attempt.user_id {
        Some(id) if attempt.status == AttemptStatus::NeedsNewPassword => Ok(id.clone()),
        _ => Err(Code::PermissionDenied
            .because(text!("errors.sign_in.new_password_not_due"))
            .at("password")),
    }
}

/// The last step of a reset, which ends the user's other sessions.
pub fn set_password(ctx: &Ctx, held: &HeldAttempt, password: &Secret) -> Result<HeldAttempt> {
    let user_id = user_awaiting_password(ctx, &held.attempt)?;

    input::check_new_password("password", password)?;
    let digest = hashing::hash(ctx, password)?;

    let ctx = &ctx.acting_as(ActorKind::User.with_id(&user_id));
    ctx.write(|tx| {
        let mut user = ctx.lock(tx, &user_id)?;
        let mut held = held.resume(ctx, tx)?;
        user_awaiting_password(ctx, &held.attempt)?;

        // If the user has enrolled a second factor meanwhile, the attempt must prove that first.
        held.attempt.factors = user.factors;
        if held.attempt.next_status(&ctx.env.settings) == AttemptStatus::NeedsNewPassword {
            held.attempt.resets_password = false;
            users::set_password(ctx, tx, &mut user, &digest)?;
            users::sign_out_everywhere(ctx, tx, &user.id, None)?;
            user = users::save(ctx, tx, user)?.user;
        }

        completion::continue_or_complete(ctx, tx, held, user)
    })
}
