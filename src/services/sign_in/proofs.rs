//! Proving a factor: the one judge for sign-in, re-verification and password changes.

use std::time::Instant;

use serde::Deserialize;
use serde_json::Value;

use super::refusal_log;
use crate::crypto::passwords::Verdict;
use crate::domain::event::Event;
use crate::domain::sign_in::attempt::{Challenge, Proof};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::SECOND;
use crate::domain::users::User;
use crate::domain::users::address::Address;
use crate::domain::{Code, Error, Id, Result, Secret, json, text};
use crate::services::Ctx;
use crate::services::admission::invitations;
use crate::services::outbox::challenges;
use crate::services::quotas::lockouts::Lockout;
use crate::services::users::{self, authority, factors, hashing};
use crate::store::{self, Conn, Record, Scoped};

/// How many times a typed password is hashed at most, if the stored one keeps changing during the hash.
const MOST_HASHES: usize = 3;

#[derive(Clone, Default, Deserialize, utoipa::ToSchema)]
pub struct Answer {
    pub password: Option<Secret>,
    pub code: Option<Secret>,
    /// For a passkey: what `toJSON()` gives for the result of `navigator.credentials.get()`.
    #[schema(value_type = Option<Object>)]
    #[serde(default, deserialize_with = "json::small_tree")]
    pub assertion: Option<Value>,
}

impl Answer {
    /// The password or the code, whichever the strategy needs.
    pub fn for_strategy(&self, strategy: Strategy) -> Result<&Secret> {
        let (param, given) = if strategy == Strategy::Password {
            ("password", &self.password)
        } else {
            ("code", &self.code)
        };

        given.as_ref().ok_or_else(|| Error::missing(param))
    }
}

/// Whom the caller claims to be.
#[derive(Clone, Copy)]
pub(crate) enum Claimant<'a> {
    User(&'a Id<User>),
    /// An identifier that no user has.
    Unknown(&'a str),
    /// Within a live session.
    SignedIn(&'a Id<User>),
}

impl Claimant<'_> {
    pub fn lockout(self, ctx: &Ctx, conn: &mut Conn) -> Result<Lockout> {
        match self {
            Self::User(id) => Lockout::for_sign_in(ctx, conn, id),
            Self::Unknown(identifier) => Ok(Lockout::of_unknown(ctx, identifier)),
            Self::SignedIn(id) => Lockout::for_session(ctx, conn, id),
        }
    }

    /// The claimed user, as `find` reads them.
    fn user(self, find: impl FnOnce(&Id<User>) -> Result<Option<User>>) -> Result<Option<User>> {
        match self {
            Self::User(id) | Self::SignedIn(id) => find(id),
            Self::Unknown(_) => Ok(None),
        }
    }
}

/// An answer that waits to be judged, inside a transaction that holds the user's lock.
pub(crate) struct FactorCheck<'a> {
    user: Option<User>,
    lockout: &'a Lockout,
    strategy: Strategy,
    given: &'a Secret,
    password: &'a Verdict,
    /// The id of the attempt or the session, for the log.
    subject: Option<String>,
}

/// Runs `work` in a transaction, with a [`FactorCheck`] of `given`. A password is hashed beforehand, but nobody learns the
/// result until the try has been counted.
pub(crate) fn with_factor_check<T>(
    ctx: &Ctx,
    claimant: Claimant,
    strategy: Strategy,
    given: &Secret,
    work: impl FnMut(&mut Conn, FactorCheck) -> Result<T>,
) -> Result<T> {
    ctx.env.check_on(strategy)?;

    let deadline = hashing::deadline();
    let lockout = ctx.read(|conn| claimant.lockout(ctx, conn))?;
    let run = || run_check(ctx, claimant, &lockout, strategy, given, deadline, work);

    if strategy != Strategy::Password {
        return run();
    }

    // The passwords under one count are hashed one at a time, so its lockout also caps what guesses can cost.
    let outcome = ctx.app.password_turns.run(lockout.key(), deadline, run);
    outcome.unwrap_or_else(|| {
        Err(Code::RateLimited
            .because(text!("errors.sign_in.too_many_passwords"))
            .retry_in(SECOND))
    })
}

fn run_check<T>(
    ctx: &Ctx,
    claimant: Claimant,
    lockout: &Lockout,
    strategy: Strategy,
    given: &Secret,
    deadline: Instant,
    mut work: impl FnMut(&mut Conn, FactorCheck) -> Result<T>,
) -> Result<T> {
    let digest_of = |user: &Option<User>| {
        user.as_ref()
            .and_then(|user| user.password_digest.clone())
            .filter(|_| strategy == Strategy::Password)
    };

    for _ in 0..MOST_HASHES {
        let user = ctx.read(|conn| {
            lockout.check(ctx, conn)?;
            claimant.user(|id| ctx.find(conn, id))
        })?;
        let digest = digest_of(&user);

        let password = &match strategy {
            Strategy::Password => hashing::verify(ctx, given, digest.as_deref(), deadline)?,
            _ => Verdict::default(),
        };

        let outcome = ctx.write(|tx| {
            let user = claimant.user(|id| User::lock(tx, &ctx.env.id, id))?;

            // If the password was changed or upgraded during the hash, that verdict is void.
            if digest_of(&user) != digest {
                return Ok(None);
            }

            let check = FactorCheck {
                user,
                lockout,
                strategy,
                given,
                password,
                subject: None,
            };
            work(tx, check).map(Some)
        })?;

        if let Some(value) = outcome {
            return Ok(value);
        }
    }

    Err(Error::fault(
        "a password kept changing while it was checked",
    ))
}

impl FactorCheck<'_> {
    /// Names the attempt or the session that the answer was given in, for the log.
    pub fn within<T>(mut self, subject: &Id<T>) -> Self {
        self.subject = Some(subject.to_string());
        self
    }

    /// Returns the locked user and their proof if the answer is right. A wrong one is an error that commits its count.
    pub fn judge(
        mut self,
        ctx: &Ctx,
        tx: &mut Conn,
        mut challenge: Option<&mut Challenge>,
    ) -> Result<(User, Proof)> {
        if let Some(challenge) = &challenge {
            refusal_log::check_challenge_open(ctx, challenge)?;
        }

        let charge = self.lockout.charge(ctx, tx)?;
        let right = self.is_right(ctx, tx, challenge.as_deref())?;

        if let Some(challenge) = &mut challenge {
            challenge.count_try(right, ctx.now());
            challenge.save(tx)?;
        }

        let user = match self.user {
            Some(user) if right => user,
            user => {
                let reason = why_wrong(user.as_ref(), self.strategy);
                let user_id = user.as_ref().map(|user| &user.id);
                refusal_log::factor_refused(
                    reason,
                    self.strategy,
                    user_id,
                    self.subject.as_deref(),
                );

                charge.record_failure(ctx, tx, user_id, self.strategy)?;
                return Err(challenges::wrong(self.strategy));
            }
        };
        charge.refund(tx)?;

        let source = match challenge.filter(|_| self.strategy.channel().is_some()) {
            Some(challenge) => recipient(tx, &user.id, challenge)?.map(|address| address.id.into()),
            None => authority::proof_sources(tx, &user, self.strategy)?
                .pop()
                .flatten(),
        };
        let proof = Proof {
            strategy: self.strategy,
            source,
        };

        Ok((user, proof))
    }

    /// Also spends a right code that works only once, and replaces a weak password digest.
    fn is_right(
        &mut self,
        ctx: &Ctx,
        tx: &mut Conn,
        challenge: Option<&Challenge>,
    ) -> Result<bool> {
        let Some(user) = &mut self.user else {
            return Ok(false);
        };

        match self.strategy {
            Strategy::Password => {
                if let Some(stronger) = &self.password.upgrade {
                    user.password_digest = Some(stronger.clone());
                    user.save(tx)?;
                }

                Ok(self.password.right)
            }
            Strategy::Totp => {
                match store::users::totp(tx, &user.id)?.filter(|totp| totp.verified_at.is_some()) {
                    Some(mut totp) => factors::spend_totp(ctx, tx, &mut totp, self.given),
                    None => Ok(false),
                }
            }
            // These are never proved by a typed answer.
            Strategy::Passkey | Strategy::Provider(_) | Strategy::Ticket => Ok(false),
            Strategy::BackupCode => {
                let right = factors::spend_backup_code(ctx, tx, &user.id, self.given)?;
                if right {
                    *user = users::save(ctx, tx, user.clone())?.user;
                }

                Ok(right)
            }
            Strategy::EmailCode | Strategy::ResetPasswordEmailCode | Strategy::PhoneCode => {
                let Some(challenge) = challenge else {
                    return Ok(false);
                };
                if !challenges::code_matches(ctx, challenge, self.given) {
                    return Ok(false);
                }

                Ok(recipient(tx, &user.id, challenge)?.is_some())
            }
        }
    }
}

/// The reason that the log gives for a wrong answer. The caller gets one refusal for them all, which hides who has an
/// account.
fn why_wrong(user: Option<&User>, strategy: Strategy) -> &'static str {
    let Some(user) = user else {
        return "unknown_identifier";
    };

    match strategy {
        Strategy::Password if user.password_digest.is_none() => "no_password",
        Strategy::Password => "wrong_password",
        _ => "wrong_code",
    }
}

/// The address that the challenge's code went to, unless the user has lost it since.
fn recipient(conn: &mut Conn, user: &Id<User>, challenge: &Challenge) -> Result<Option<Address>> {
    let mut addresses = recipients(conn, user, challenge.strategy)?.into_iter();

    Ok(addresses.find(|address| Some(&address.value) == challenge.recipient.as_ref()))
}

/// Marks the address behind a proof as verified, and returns it. Only for someone who owes no further factor: until
/// then, the mailbox's owner and the account's owner may be two people.
pub(crate) fn verify_address(ctx: &Ctx, tx: &mut Conn, proof: &Proof) -> Result<Option<Address>> {
    let Some(id) = proof.source.as_deref() else {
        return Ok(None);
    };
    if proof.strategy.channel().is_none() {
        return Ok(None);
    }

    let mut address: Address = ctx.get(tx, &id.into())?;
    if !address.verified() {
        address.verified_at = Some(ctx.now());
        address.updated_at = ctx.now();
        address.may_be_shared = true;
        address.save(tx)?;

        ctx.record(tx, Event::AddressVerifiedAtSignIn(&address))?;
        invitations::accept_for(ctx, tx, &address)?;
    }

    Ok(Some(address))
}

/// The user's addresses that may get this strategy's code, the default phone first.
pub(crate) fn recipients(
    conn: &mut Conn,
    user: &Id<User>,
    strategy: Strategy,
) -> Result<Vec<Address>> {
    let mut addresses = store::users::addresses(conn, user)?;
    addresses.retain(|address| address.receives(strategy));
    addresses.sort_by_key(|address| !address.default_second_factor);

    Ok(addresses)
}
