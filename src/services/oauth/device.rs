//! The device flow (RFC 8628): a program shows a code, and the user approves it in any browser.

use super::clients::{self, Basic};
use super::{allowed_users, codes, consents};
use crate::crypto;
use crate::domain::base::error::Effect;
use crate::domain::oauth::OAuthError::{
    AccessDenied, AuthorizationPending, ExpiredToken, SlowDown,
};
use crate::domain::oauth::Params;
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::oauth::grant::{Authorization, AuthorizationStatus, Requested};
use crate::domain::organizations::Organization;
use crate::domain::time::SECOND;
use crate::domain::{Code, Error, Id, Json, Millis, Result, Secret, input, text};
use crate::services::Ctx;
use crate::services::quotas::counters::{self, Quota};
use crate::services::sessions::signed_in::Me;
use crate::store::{self, Conn, Record};

pub const POLL_INTERVAL: Millis = 5 * SECOND;
/// A client's timer and the network make some polls a little early.
const POLL_SLACK: Millis = SECOND;
const GUESSES_PER_HOUR: i64 = 10;

pub struct DeviceCodes {
    pub device_code: Secret,
    pub user_code: Secret,
}

fn user_code_hash(ctx: &Ctx, typed: &Secret) -> String {
    ctx.env
        .keyed_hash(&["user code", input::code(typed).expose()])
}

/// Starts the flow for a device, and returns its two codes.
pub fn begin(ctx: &Ctx, basic: Option<&Basic>, params: &Params) -> Result<DeviceCodes> {
    let application = clients::authenticate(ctx, basic, params, clients::get_current)?;
    application.check_grant_type(GrantType::DeviceCode)?;

    let request = Requested {
        access: application.asked_access(params, &ctx.env.settings.oauth)?,
        ..Requested::default()
    };

    // The codes are made inside the transaction, which runs again with new ones if the user code is in use.
    ctx.write(|tx| {
        let (mut authorization, device_code) =
            codes::draft(ctx, &application, GrantType::DeviceCode, request.clone());
        let user_code = crypto::random_user_code();
        authorization.user_code_hash = Some(user_code_hash(ctx, &user_code));
        authorization.insert(tx)?;

        Ok(DeviceCodes {
            device_code,
            user_code,
        })
    })
}

/// Finds and locks the request that waits under a user code. A miss counts against the user.
fn find_waiting(me: &Me, tx: &mut Conn, typed: &Secret) -> Result<(Authorization, Application)> {
    let ctx = &me.ctx;
    let (user, _) = me.lock(tx)?;
    counters::spend(
        ctx,
        tx,
        Quota::WrongDeviceCodes,
        user.id.as_str(),
        GUESSES_PER_HOUR,
    )?;

    let found = store::oauth::by_user_code(tx, &user_code_hash(ctx, typed))?
        .map(|found| ctx.lock(tx, &found.id))
        .transpose()?;
    let is_waiting = |found: &Authorization| {
        found.status == AuthorizationStatus::Pending && !found.has_expired(ctx.now())
    };
    let Some(waiting) = found.filter(is_waiting) else {
        return Err(Code::IncorrectCode
            .because(text!("errors.device.code_incorrect"))
            .at("user_code")
            .with_effect(Effect::Commit));
    };

    counters::refund(ctx, tx, Quota::WrongDeviceCodes, user.id.as_str())?;
    let application = ctx.get(tx, &waiting.application_id)?;
    Ok((waiting, application))
}

/// What the device asks, for the user to see. Even a first-party app is asked about, since the code may be a stranger's.
pub fn look_up(me: &Me, typed: &Secret) -> Result<(Authorization, Application)> {
    let ctx = &me.ctx;
    let (waiting, application) = ctx.write(|tx| find_waiting(me, tx, typed))?;

    if !ctx.read(|conn| allowed_users::allows_id(ctx, conn, &application, me.user_id()))? {
        return Err(allowed_users::refusal(&application));
    }

    Ok((waiting, application))
}

/// Stores the user's answer, and spends the user code.
pub fn decide(
    me: &Me,
    typed: &Secret,
    allows: bool,
    organization: Option<&Id<Organization>>,
) -> Result<Application> {
    me.ctx.write(|tx| {
        let (mut waiting, application) = find_waiting(me, tx, typed)?;

        waiting.user_code_hash = None;
        if allows {
            let approval = consents::give(me, tx, &application, &waiting.request, organization)?;
            waiting.approval = Some(Json(approval));
            waiting.status = AuthorizationStatus::Approved;
        } else {
            waiting.status = AuthorizationStatus::Denied;
        }

        waiting.save(tx)?;
        Ok(application)
    })
}

/// Returns the device's authorization once the user has approved it.
pub(super) fn poll(
    ctx: &Ctx,
    application: &Application,
    device_code: &str,
) -> Result<Authorization> {
    let found = codes::find(ctx, application, GrantType::DeviceCode, device_code)?;

    match found.status {
        AuthorizationStatus::Redeemed => Ok(found),
        AuthorizationStatus::Denied => Err(AccessDenied.because("The user said no.")),
        _ if found.has_expired(ctx.now()) => {
            Err(ExpiredToken.because("The device code has expired. Start again."))
        }
        AuthorizationStatus::Approved => Ok(found),
        AuthorizationStatus::Pending => Err(still_waiting(ctx, &found)?),
    }
}

/// Notes the time of a poll, and returns the error that answers it. A poll that comes too early costs no write.
fn still_waiting(ctx: &Ctx, found: &Authorization) -> Result<Error> {
    if (0..POLL_INTERVAL - POLL_SLACK).contains(&(ctx.now() - found.polled_at)) {
        return Ok(SlowDown.because(format!(
            "Poll at most every {} seconds.",
            POLL_INTERVAL / SECOND
        )));
    }

    ctx.write(|tx| {
        let mut authorization = ctx.lock(tx, &found.id)?;
        authorization.polled_at = ctx.now();
        authorization.save(tx)
    })?;

    Ok(AuthorizationPending.because("The user has not answered yet."))
}
