//! What backends and operators do to users.

use super::addresses::{self, Ownership};
use super::changes::{MetadataPatch, NewUser, Prepared, UserChanges, prepare};
use super::operator_roles;
use super::saving::{self, change, change_related};
use crate::domain::event::{Event, UserChange};
use crate::domain::sessions::{Session, SessionStatus};
use crate::domain::users::User;
use crate::domain::users::address::{Address, Channel};
use crate::domain::{Error, Id, Result, Secret, english, text};
use crate::services::profiles::Profile;
use crate::services::quotas::{known_browsers, lockouts};
use crate::services::users::hashing;
use crate::services::{Ctx, sessions};
use crate::store::sessions::SessionQuery;
use crate::store::{self, Conn, Record};

impl Prepared {
    pub fn insert(&self, ctx: &Ctx, tx: &mut Conn) -> Result<Profile> {
        insert(ctx, tx, &self.user)?;
        for (channel, value) in &self.addresses {
            addresses::attach(ctx, tx, &self.user.id, *channel, value, Ownership::Vouched)?;
        }

        if let Some(totp) = &self.factors.totp {
            totp.insert(tx)?;
        }
        for code in &self.factors.backup_codes {
            code.insert(tx)?;
        }

        saving::save_new(ctx, tx, self.user.clone())
    }
}

/// Refuses a username that belongs to someone other than `owner`.
pub(crate) fn check_username(
    ctx: &Ctx,
    conn: &mut Conn,
    username: Option<&str>,
    owner: Option<&Id<User>>,
) -> Result<()> {
    if let Some(name) = username
        && let Some(holder) = store::users::by_username(conn, &ctx.env.id, name)?
        && Some(&holder.id) != owner
    {
        return Err(Error::taken("username", text!("errors.username.taken")));
    }

    Ok(())
}

pub(crate) fn check_unique(ctx: &Ctx, conn: &mut Conn, user: &User) -> Result<()> {
    if let Some(id) = &user.external_id
        && let Some(holder) = store::users::by_external_id(conn, &ctx.env.id, id)?
        && holder.id != user.id
    {
        return Err(Error::taken(
            "external_id",
            "That {field} is already taken.",
        ));
    }

    check_username(ctx, conn, user.username.as_deref(), Some(&user.id))
}

/// Inserts only the row. The caller attaches the addresses, and then calls `save_new`.
pub(crate) fn insert(ctx: &Ctx, tx: &mut Conn, user: &User) -> Result<()> {
    check_unique(ctx, tx, user)?;
    user.insert(tx)
}

pub fn create(ctx: &Ctx, new: &NewUser) -> Result<Profile> {
    let prepared = prepare(ctx, new)?;
    ctx.write(|tx| prepared.insert(ctx, tx))
}

pub fn update(ctx: &Ctx, id: &Id<User>, changes: &UserChanges) -> Result<Profile> {
    if changes.password_hasher.is_some()
        && changes.password_digest.is_none()
        && changes.password.is_none()
    {
        return Err(Error::missing("password_digest"));
    }

    changes.check(ctx)?;
    let digest = changes.digest(ctx)?;

    change(ctx, id, UserChange::Updated, |tx, user| {
        changes.apply(user)?;
        check_unique(ctx, tx, user)?;

        if let Some(wanted) = &changes.primary_email_address_id {
            set_primary(ctx, tx, user, Channel::Email, wanted)?;
        }
        if let Some(wanted) = &changes.primary_phone_number_id {
            set_primary(ctx, tx, user, Channel::Sms, wanted)?;
        }

        if let Some(digest) = &digest {
            set_password(ctx, tx, user, digest)?;
        }
        if changes.sign_out_of_other_sessions == Some(true) {
            sign_out_everywhere(ctx, tx, id, None)?;
        }

        Ok(())
    })
}

fn set_primary(
    ctx: &Ctx,
    tx: &mut Conn,
    user: &mut User,
    channel: Channel,
    id: &Id<Address>,
) -> Result<()> {
    let is_eligible = ctx.find(tx, id)?.is_some_and(|address| {
        address.user_id == user.id && address.channel == channel && address.identifies
    });
    if !is_eligible {
        let param = match channel {
            Channel::Email => "primary_email_address_id",
            Channel::Sms => "primary_phone_number_id",
        };
        let message = english!(
            "{field} is not a verified {noun} of this user.",
            noun = channel.noun()
        );
        return Err(Error::invalid(param, message));
    }

    *user.primary_id_mut(channel) = Some(id.clone());
    Ok(())
}

/// Sets the password, and voids the sign-ins, sign-in tokens, enrolments, links and known browsers that may have come by the old one.
/// The caller saves the user.
pub(crate) fn set_password(ctx: &Ctx, tx: &mut Conn, user: &mut User, digest: &str) -> Result<()> {
    user.password_digest = Some(digest.to_owned());

    store::attempts::abandon_all(tx, &user.id)?;
    store::sign_in_tokens::revoke_pending_of_user(tx, &user.id)?;
    store::attempts::expire_challenges_of_sessions(tx, &user.id)?;
    if let Some(totp) = store::users::totp(tx, &user.id)?.filter(|totp| totp.verified_at.is_none())
    {
        totp.delete(tx)?;
    }

    known_browsers::forget_others(ctx, tx, &user.id)?;
    ctx.record(tx, Event::PasswordChanged(&user.id))
}

/// Ends the user's sessions, voids their unfinished sign-ins and forgets their other browsers. It also revokes their
/// consents, since one that an intruder gave would let the intruder's app back in through the owner's browser.
pub(crate) fn sign_out_everywhere(
    ctx: &Ctx,
    tx: &mut Conn,
    user: &Id<User>,
    except: Option<&Id<Session>>,
) -> Result<()> {
    store::attempts::abandon_all(tx, user)?;
    store::sign_in_tokens::revoke_pending_of_user(tx, user)?;
    known_browsers::forget_others(ctx, tx, user)?;

    if ctx.env.is_operators() {
        operator_roles::withdraw(ctx, tx, user, None)?;
    }

    for consent in store::oauth::consents(tx, user)? {
        consent.delete(tx)?;
        ctx.record(tx, Event::ConsentRevoked(&consent))?;
    }

    let which = SessionQuery {
        except,
        ..SessionQuery::of_user(user)
    };
    sessions::end(ctx, tx, which, SessionStatus::Revoked, user)
}

pub fn merge_metadata(ctx: &Ctx, id: &Id<User>, patch: &MetadataPatch) -> Result<Profile> {
    let patch = patch.checked()?;

    change(ctx, id, UserChange::Updated, |_, user| {
        user.public_metadata
            .merge("public_metadata", &patch.public_metadata)?;
        user.private_metadata
            .merge("private_metadata", &patch.private_metadata)?;
        user.unsafe_metadata
            .merge("unsafe_metadata", &patch.unsafe_metadata)
    })
}

/// A ban revokes every session; lifting it brings none back.
pub fn set_banned(ctx: &Ctx, id: &Id<User>, banned: bool) -> Result<Profile> {
    let kind = if banned {
        UserChange::Banned
    } else {
        UserChange::Unbanned
    };

    change(ctx, id, kind, |tx, user| {
        user.banned = banned;
        if banned {
            sign_out_everywhere(ctx, tx, id, None)?;
        }

        Ok(())
    })
}

/// Keeps the user from proving any factor for a while, and leaves their sessions.
pub fn lock(ctx: &Ctx, id: &Id<User>) -> Result<Profile> {
    change_related(ctx, id, UserChange::Locked, |tx, _| {
        lockouts::impose(ctx, tx, id)?;
        Ok(true)
    })
}

pub fn unlock(ctx: &Ctx, id: &Id<User>) -> Result<Profile> {
    change_related(ctx, id, UserChange::Unlocked, |tx, _| {
        lockouts::lift_all(ctx, tx, id)
    })
}

/// Only a trusted backend can ask this, so a wrong password doesn't count toward a lockout.
pub fn verify_password(ctx: &Ctx, id: &Id<User>, password: &Secret) -> Result<bool> {
    let user = ctx.read(|conn| ctx.get(conn, id))?;
    let digest = user.password_digest.as_deref();

    let verdict = hashing::verify(ctx, password, digest, hashing::deadline())?;
    Ok(verdict.right)
}
