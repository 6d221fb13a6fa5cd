//! Why a user can't sign in, as far as the server can tell.

use crate::domain::admin::audit::AuditEvent;
use crate::domain::event::MessageOutcome;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::time::DAY;
use crate::domain::users::address::Channel;
use crate::domain::{Millis, Result};
use crate::services::Ctx;
use crate::services::outbox::messages;
use crate::services::profiles::Profile;
use crate::services::quotas::lockouts;
use crate::store::{self, Conn};

/// A message that failed longer ago than this says little about the next one.
const MESSAGES_MATTER_FOR: Millis = 30 * DAY;

pub enum Obstacle {
    Banned,
    /// `is_imposed` if a backend or an operator has locked them, and not failed tries.
    Locked {
        until: Millis,
        is_imposed: bool,
    },
    /// They have no first factor that is turned on.
    NoMethod,
    /// The environment requires a second factor, and they have none.
    MustEnrol,
    /// Their latest sign-in stopped at its second factor.
    SecondFactorOwed,
    /// Their latest message on a channel did not go out. The event says why.
    MessageRefused(Box<AuditEvent>),
}

pub struct Diagnosis {
    /// The gravest comes first.
    pub obstacles: Vec<Obstacle>,
    /// The first factors that the user could sign in with.
    pub methods: Vec<Strategy>,
}

pub fn diagnose(ctx: &Ctx, profile: &Profile) -> Result<Diagnosis> {
    let user = &profile.user;
    let settings = &ctx.env.settings;

    ctx.read(|conn| {
        let methods = usable_methods(ctx, conn, profile)?;
        let mut obstacles = Vec::new();

        if user.banned {
            obstacles.push(Obstacle::Banned);
        }
        if let Some(until) = profile.locked_until {
            let is_imposed = lockouts::imposed_until(ctx, conn, &user.id)?.is_some();
            obstacles.push(Obstacle::Locked { until, is_imposed });
        }
        if methods.is_empty() {
            obstacles.push(Obstacle::NoMethod);
        }
        if settings.multi_factor.required && !user.factors.needs_second_step(settings) {
            obstacles.push(Obstacle::MustEnrol);
        }
        if owes_second_factor(ctx, conn, profile)? {
            obstacles.push(Obstacle::SecondFactorOwed);
        }
        obstacles.extend(refused_messages(ctx, conn, profile)?);

        Ok(Diagnosis { obstacles, methods })
    })
}

fn usable_methods(ctx: &Ctx, conn: &mut Conn, profile: &Profile) -> Result<Vec<Strategy>> {
    let user = &profile.user;
    let has_passkey = !store::passkeys::of_user(conn, &user.id)?.is_empty();
    let has_identifier =
        user.username.is_some() || profile.addresses.iter().any(|address| address.identifies);
    let gets_code = |strategy| {
        messages::can_send(ctx, Channel::Email)
            && profile
                .addresses
                .iter()
                .any(|address| address.receives(strategy))
    };

    let mut methods = ctx.env.first_factors();
    methods.retain(|strategy| match *strategy {
        Strategy::Password => user.password_digest.is_some() && has_identifier,
        Strategy::EmailCode | Strategy::ResetPasswordEmailCode => gets_code(*strategy),
        Strategy::Passkey => has_passkey,
        Strategy::Provider(key) => profile
            .external_accounts
            .iter()
            .any(|account| account.provider_key == key.as_str()),
        _ => false,
    });

    Ok(methods)
}

fn owes_second_factor(ctx: &Ctx, conn: &mut Conn, profile: &Profile) -> Result<bool> {
    let user = &profile.user;
    if !user.factors.needs_second_step(&ctx.env.settings) {
        return Ok(false);
    }

    let since_last_sign_in = user.last_sign_in_at + 1;
    let asked = store::audit::recent(
        conn,
        &ctx.env.id,
        user.id.as_str(),
        &["sign_in.second_factor_asked"],
        since_last_sign_in,
    )?;

    Ok(!asked.is_empty())
}

fn refused_messages(ctx: &Ctx, conn: &mut Conn, profile: &Profile) -> Result<Vec<Obstacle>> {
    let actions: Vec<_> = MessageOutcome::ALL
        .iter()
        .map(|outcome| outcome.as_str())
        .collect();
    let since = ctx.now() - MESSAGES_MATTER_FOR;
    let events =
        store::audit::recent(conn, &ctx.env.id, profile.user.id.as_str(), &actions, since)?;

    let latest_on = |channel: &Channel| {
        events
            .iter()
            .find(|event| event.data["channel"] == channel.as_str())
    };
    let refused = Channel::ALL
        .iter()
        .filter_map(latest_on)
        .filter(|event| event.action != MessageOutcome::Sent.as_str());

    Ok(refused
        .cloned()
        .map(Box::new)
        .map(Obstacle::MessageRefused)
        .collect())
}
