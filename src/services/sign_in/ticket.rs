//! Redeeming a sign-in token, which the Frontend API calls a ticket.

use super::attempts::{HeldAttempt, Holder};
use super::{completion, identify, refusal_log};
use crate::crypto;
use crate::domain::event::Event;
use crate::domain::sign_in::attempt::Proof;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::sign_in::token::{SUPPORT_SESSION_LIFETIME, SignInToken, SignInTokenStatus};
use crate::domain::{Code, Error, Result, Secret, input, text};
use crate::services::Ctx;
use crate::services::users::sign_in_tokens;
use crate::store::{self, Record};

fn refusal() -> Error {
    Code::VerificationExpired
        .because(text!("errors.sign_in.ticket_invalid"))
        .at("ticket")
}

/// The token, if it seems that it can be redeemed. This spends nothing.
pub fn find(ctx: &Ctx, secret: &Secret) -> Result<SignInToken> {
    let hash = crypto::hash(input::trimmed(secret.expose()));
    let token = ctx.read(|conn| store::sign_in_tokens::by_hash(conn, &ctx.env.id, &hash))?;

    match token {
        Some(token) if token.is_redeemable(ctx.now()) => Ok(token),
        token => {
            let user = token.as_ref().map(|token| &token.user_id);
            refusal_log::factor_refused("ticket_invalid", Strategy::Ticket, user, None);
            Err(refusal())
        }
    }
}

pub(super) fn redeem(ctx: &Ctx, holder: &Holder, secret: &Secret) -> Result<HeldAttempt> {
    let found = find(ctx, secret)?;
    if found.actor_sub.is_some() && matches!(holder, Holder::Token) {
        return Err(Error::invalid(
            "ticket",
            text!("errors.sign_in.ticket_needs_browser"),
        ));
    }

    ctx.write(|tx| {
        let authority_ends_at =
            sign_in_tokens::authority_until(ctx, tx, &found.maker_id)?.ok_or_else(refusal)?;
        let user = ctx.lock(tx, &found.user_id)?;

        let mut token = ctx.lock(tx, &found.id)?;
        if !token.is_redeemable(ctx.now()) {
            return Err(refusal());
        }

        token.status = SignInTokenStatus::Accepted;
        token.save(tx)?;
        ctx.record(tx, Event::SignInTokenChanged(&token))?;

        let held = identify::begin(ctx, tx, holder, None)?;
        if token.actor_sub.is_some() {
            let lifetime = SUPPORT_SESSION_LIFETIME.min(authority_ends_at - ctx.now());
            return completion::as_support(ctx, tx, held, user, token, lifetime);
        }

        let proof = Proof {
            strategy: Strategy::Ticket,
            source: Some(token.id.into()),
        };
        completion::after_proof(ctx, tx, held, user, proof)
    })
}
