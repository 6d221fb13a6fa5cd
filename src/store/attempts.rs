//! Attempts and challenges.

use diesel::prelude::*;

use super::schema::{attempts, challenges, sessions};
use super::{Conn, lookup};
use crate::domain::admin::environment::Environment;
use crate::domain::sign_in::attempt::{Attempt, AttemptStatus, Challenge, ChallengeStatus};
use crate::domain::users::User;
use crate::domain::{Id, Result};

pub fn by_token_hash(
    conn: &mut Conn,
    environment: &Id<Environment>,
    hash: &str,
) -> Result<Option<Attempt>> {
    let attempts = attempts::table.filter(attempts::environment_id.eq(environment.as_str()));

    Ok(attempts
        .filter(attempts::token_hash.eq(hash))
        .get_result(conn)
        .optional()?)
}

/// Voids a user's unfinished sign-ins, whose proofs may be of a password or a factor that no longer counts.
pub fn abandon_all(conn: &mut Conn, user: &Id<User>) -> Result<()> {
    let open = attempts::user_id
        .eq(user.as_str())
        .and(attempts::status.ne(AttemptStatus::Complete.as_str()));

    diesel::update(attempts::table.filter(open))
        .set(attempts::status.eq(AttemptStatus::Abandoned.as_str()))
        .execute(conn)?;
    Ok(())
}

/// A user's unfinished sign-ins that have proved something.
pub fn with_proofs(conn: &mut Conn, user: &Id<User>) -> Result<Vec<Attempt>> {
    let open = [
        AttemptStatus::NeedsSecondFactor,
        AttemptStatus::NeedsNewPassword,
    ]
    .map(AttemptStatus::as_str);

    Ok(attempts::table
        .filter(attempts::user_id.eq(user.as_str()))
        .filter(attempts::status.eq_any(open))
        .load(conn)?)
}

pub fn expire_challenges(conn: &mut Conn, subject: &str) -> Result<()> {
    let pending = challenges::subject_id
        .eq(subject)
        .and(challenges::status.eq(ChallengeStatus::Pending.as_str()));

    // A passkey's challenge lists all of the user's credentials. Dropping that keeps repeated requests from filling the disk.
    diesel::update(
        challenges::table
            .filter(pending)
            .filter(challenges::strategy.eq("passkey")),
    )
    .set(challenges::data.eq(None::<String>))
    .execute(conn)?;

    diesel::update(challenges::table.filter(pending))
        .set(challenges::status.eq(ChallengeStatus::Expired.as_str()))
        .execute(conn)?;
    Ok(())
}

pub fn expire_challenges_of_sessions(conn: &mut Conn, user: &Id<User>) -> Result<()> {
    let of_user = sessions::table
        .filter(sessions::user_id.eq(user.as_str()))
        .select(sessions::id);
    let pending = challenges::subject_id
        .eq_any(of_user)
        .and(challenges::status.eq(ChallengeStatus::Pending.as_str()));

    diesel::update(challenges::table.filter(pending))
        .set(challenges::status.eq(ChallengeStatus::Expired.as_str()))
        .execute(conn)?;
    Ok(())
}

/// The subject's open challenge if it has one, else its newest.
pub fn latest_challenge(conn: &mut Conn, subject: &str) -> Result<Option<Challenge>> {
    let order = (
        challenges::status
            .eq(ChallengeStatus::Pending.as_str())
            .desc(),
        challenges::id.desc(),
    );

    Ok(challenges::table
        .filter(challenges::subject_id.eq(subject))
        .order(order)
        .first(conn)
        .optional()?)
}

/// Ends these attempts, and erases what they say about a person. The rows stay, so that a browser is told to start again.
pub fn anonymize(tx: &mut Conn, ids: &[String]) -> Result<()> {
    let set = "identifier = NULL, draft = '{}', \
        status = CASE status WHEN 'complete' THEN status ELSE 'abandoned' END";

    lookup::update(tx, "attempts", set, ids)
}

/// As [`anonymize`], for challenges. The data of a passkey's registration has the user's name.
pub fn anonymize_challenges(tx: &mut Conn, ids: &[String]) -> Result<()> {
    let set = "recipient = NULL, code_hash = NULL, data = NULL, \
        status = CASE status WHEN 'pending' THEN 'expired' ELSE status END";

    lookup::update(tx, "challenges", set, ids)
}
