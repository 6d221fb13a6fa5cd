//! Starting a sign-in, and taking any attempt one step on.

use serde::Deserialize;

use super::attempts::{HeldAttempt, Holder};
use super::identify::{self, Identified};
use super::proofs::Answer;
use super::{passkey, refusal_log, sign_up, ticket};
use crate::domain::sign_in::attempt::{AttemptKind, AttemptStatus, Challenge, Step};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::{Error, Id, Result, Secret, input, text};
use crate::services::Ctx;
use crate::services::outbox::challenges::{self, NewChallenge};
use crate::services::providers::handoff::Handoff;
use crate::store::Conn;

#[derive(Default, Deserialize, utoipa::ToSchema)]
pub struct NewSignIn {
    /// An e-mail address, a username or a verified phone number. A passkey or a provider needs none.
    pub identifier: Option<String>,
    /// A first factor. `password` if left out and a password is given.
    pub strategy: Option<Strategy>,
    pub password: Option<Secret>,
    /// A sign-in token, for the strategy `ticket`.
    pub ticket: Option<Secret>,
    /// Where a provider's sign-in ends.
    pub redirect_url: Option<String>,
}

impl NewSignIn {
    /// A ticket names its own user, so no other credential may come with it.
    fn lone_ticket(&self) -> Result<&Secret> {
        let has_other_strategy = self
            .strategy
            .is_some_and(|strategy| strategy != Strategy::Ticket);
        if has_other_strategy || self.identifier.is_some() || self.password.is_some() {
            return Err(Error::invalid(
                "ticket",
                text!("errors.sign_in.ticket_not_alone"),
            ));
        }

        self.ticket.as_ref().ok_or_else(|| Error::missing("ticket"))
    }
}

/// Begins a sign-in, and takes its first step if the caller gave enough for one.
pub fn start(ctx: &Ctx, holder: &Holder, new: &NewSignIn) -> Result<HeldAttempt> {
    if let Some(url) = &new.redirect_url {
        ctx.env.redirect_url(url)?;
    }

    if new.ticket.is_some() || new.strategy == Some(Strategy::Ticket) {
        return ticket::redeem(ctx, holder, new.lone_ticket()?);
    }

    let strategy = new
        .strategy
        .or(new.password.as_ref().map(|_| Strategy::Password));
    if let Some(strategy) = strategy {
        ctx.env.check_on(strategy)?;
        strategy.check_among(&ctx.env.first_factors())?;
    }

    let who = match input::line("identifier", new.identifier.as_deref())? {
        Some(typed) => Some(Identified::look_up(ctx, &typed)?),
        None => None,
    };
    let begin = |tx: &mut Conn| identify::begin(ctx, tx, holder, who.as_ref());

    match (strategy, &who) {
        (Some(Strategy::Password), Some(who)) => {
            let password = new
                .password
                .as_ref()
                .ok_or_else(|| Error::missing("password"))?;
            identify::with_password(ctx, holder, who, password)
        }
        (Some(strategy), Some(_))
        | (Some(strategy @ (Strategy::Passkey | Strategy::Provider(_))), None) => {
            let challenge = NewChallenge {
                redirect_url: new.redirect_url.clone(),
                ..strategy.into()
            };
            open_challenge(ctx, &challenge, begin)
        }
        (None, Some(_)) => ctx.write(|tx| begin(tx)?.save(ctx, tx)),
        (None, None) if matches!(holder, Holder::Browser(_)) => ctx.write(|tx| {
            let status = AttemptStatus::NeedsIdentifier;
            HeldAttempt::begin(ctx, tx, holder, AttemptKind::SignIn, status)?.save(ctx, tx)
        }),
        (_, None) => Err(Error::missing("identifier")),
    }
}

/// Opens a challenge on the attempt that `begin_or_resume` returns.
fn open_challenge(
    ctx: &Ctx,
    new: &NewChallenge,
    begin_or_resume: impl Fn(&mut Conn) -> Result<HeldAttempt>,
) -> Result<HeldAttempt> {
    if let Some(url) = &new.redirect_url {
        ctx.env.redirect_url(url)?;
    }

    let handoff = match new.strategy {
        Strategy::Provider(key) => Some(Handoff::prepare(ctx, &key, new.redirect_url.as_deref())?),
        _ => None,
    };

    ctx.write(|tx| {
        let mut held = begin_or_resume(tx)?;
        held.check_strategy(ctx, new.strategy)?;

        let attempt = &held.attempt;
        if let Some(handoff) = &handoff {
            let (challenge, url) = handoff.open(ctx, tx, &attempt.id, Step::First)?;
            held.set_challenge(challenge);
            held.provider_url = Some(url);
        } else if new.strategy == Strategy::Passkey {
            let proved_user = attempt
                .user_id
                .as_ref()
                .filter(|_| attempt.first_factor_at.is_some());
            held.set_challenge(passkey::open(ctx, tx, &attempt.id, proved_user)?);
        } else if attempt.kind == AttemptKind::SignIn {
            identify::challenge(ctx, tx, &mut held, new)?;
        } else {
            sign_up::challenge(ctx, tx, &mut held, new.strategy)?;
        }

        held.save(ctx, tx)
    })
}

impl HeldAttempt {
    pub fn open_challenge(&self, ctx: &Ctx, new: &NewChallenge) -> Result<Self> {
        open_challenge(ctx, new, |tx| self.resume(ctx, tx))
    }

    pub fn answer(&self, ctx: &Ctx, id: &Id<Challenge>, answer: &Answer) -> Result<Self> {
        let strategy = self.get_challenge(ctx, id)?.strategy;

        match (strategy, self.attempt.kind) {
            (Strategy::Provider(_), _) => Err(Error::invalid(
                "strategy",
                text!("errors.provider.answers_itself"),
            )),
            (Strategy::Passkey, _) => {
                let assertion = answer
                    .assertion
                    .as_ref()
                    .ok_or_else(|| Error::missing("assertion"))?;
                passkey::answer(ctx, self, id, assertion)
            }
            (_, AttemptKind::SignIn) => {
                let given = answer.for_strategy(strategy)?;
                identify::prove(ctx, self, strategy, Some(id), given)
            }
            (_, AttemptKind::SignUp) => {
                sign_up::answer(ctx, self, id, answer.for_strategy(strategy)?)
            }
        }
    }

    /// One step, for callers that don't track challenges: without an answer it opens the strategy's challenge, with one
    /// it judges it, and when a new password is due it sets that.
    pub fn advance(&self, ctx: &Ctx, strategy: Strategy, answer: &Answer) -> Result<Self> {
        refusal_log::check_attempt_open(ctx, &self.attempt)?;

        if self.attempt.status == AttemptStatus::NeedsNewPassword {
            return identify::set_password(ctx, self, answer.for_strategy(Strategy::Password)?);
        }

        self.check_strategy(ctx, strategy)?;
        if matches!(
            strategy,
            Strategy::Password | Strategy::Totp | Strategy::BackupCode
        ) {
            return identify::prove(ctx, self, strategy, None, answer.for_strategy(strategy)?);
        }

        if answer.code.is_none() && answer.assertion.is_none() {
            return self.open_challenge(ctx, &strategy.into());
        }

        match &self.attempt.current_challenge_id {
            Some(id) if self.get_challenge(ctx, id)?.strategy == strategy => {
                self.answer(ctx, id, answer)
            }
            _ => Err(challenges::none_opened(strategy)),
        }
    }
}
