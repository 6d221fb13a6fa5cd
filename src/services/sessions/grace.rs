//! Answering a signed-in browser while the database is down. Nothing here reads it, or waits for anything.

use super::clients::ClientState;
use super::grace_cookies;
use super::lifecycle::{self, SessionDetail};
use super::mint::Mint;
use crate::crypto;
use crate::domain::revocations::{
    RevocationKind, SessionStanding, SubjectState, membership_subject,
};
use crate::domain::sessions::claims::OrgClaim;
use crate::domain::sessions::cookie::{GRACE_PASS, GRACE_PROFILE};
use crate::domain::sessions::grace::{GracePass, GraceProfile};
use crate::domain::sessions::{Session, SessionKind, SessionStatus};
use crate::domain::users::address::Channel;
use crate::domain::users::{Factors, User};
use crate::domain::{Error, Result, Secret};
use crate::services::Ctx;
use crate::services::limits::rates::Limit;
use crate::services::profiles::Profile;
use crate::services::revocations::follower::{Follower, ListCopy};

/// A browser whose pass is good.
pub struct Grace<'a> {
    ctx: &'a Ctx,
    pass: GracePass,
    org: Option<OrgClaim>,
    client_hash: String,
}

/// The 503 that the request would get if there were no grace.
pub fn no_grace(reason: &str) -> Error {
    Error::database_fault(format!(
        "it is down, and there is no grace because {reason}"
    ))
}

impl<'a> Grace<'a> {
    /// `None` if the list says that the pass's session is over. Any other reason against the pass is a 503.
    pub fn of(
        ctx: &'a Ctx,
        follower: &Follower,
        client_cookies: &[Secret],
        passes: &[Secret],
    ) -> Result<Option<Self>> {
        let opened = client_cookies.iter().find_map(|cookie| {
            let client_hash = crypto::hash(cookie.expose());
            let pass: GracePass = grace_cookies::open(&ctx.env, &client_hash, GRACE_PASS, passes)?;

            Some((pass, client_hash))
        });
        let (pass, client_hash) = opened.ok_or_else(|| no_grace("the browser has no pass"))?;

        if !pass.is_good(&ctx.env.settings.sessions, ctx.now()) {
            return Err(no_grace("the pass has run out"));
        }

        let grace = Self {
            ctx,
            org: pass.org()?,
            pass,
            client_hash,
        };
        let is_live = follower
            .with_copy(&ctx.env.id, |list| grace.is_live(list))
            .ok_or_else(|| no_grace("this node has not read the list"))??;

        Ok(is_live.then_some(grace))
    }

    /// Whether the session is live, as far as the list tells. It fails if the list has outdated the pass.
    fn is_live(&self, list: &ListCopy) -> Result<bool> {
        let oldest = self.ctx.now() - self.ctx.env.outage_grace();
        if list.complete_at.is_none_or(|at| at < oldest) {
            return Err(no_grace("this node has not read the list lately"));
        }

        let state = |kind, subject: &str| list.state(kind, subject, self.pass.read_at);

        if state(RevocationKind::ClientCookie, &self.client_hash).is_some() {
            return Err(no_grace("the __client cookie was replaced"));
        }

        let session = state(RevocationKind::Session, self.pass.session_id().as_str());
        if let Some(SubjectState::Session { status, .. }) = session {
            match status {
                SessionStanding::Active => {}
                SessionStanding::Pending => return Err(no_grace("the session is pending")),
                SessionStanding::Ended => return Ok(false),
            }
        }

        match &self.org {
            Some(org) if !self.still_holds(org, list)? => {
                Err(no_grace("the user's role has changed"))
            }
            _ => Ok(true),
        }
    }

    /// Whether the user still has all that `org` claims.
    fn still_holds(&self, org: &OrgClaim, list: &ListCopy) -> Result<bool> {
        let state = |kind, subject: &str| list.state(kind, subject, self.pass.read_at);

        if let Some(SubjectState::Organization { restored_at }) =
            state(RevocationKind::Organization, org.id.as_str())
            && restored_at.is_none_or(|at| self.pass.read_at < at)
        {
            return Ok(false);
        }

        let membership = membership_subject(org.id.as_str(), self.pass.user_id().as_str());
        if let Some(SubjectState::Membership { role }) =
            state(RevocationKind::Membership, &membership)
            && role.as_ref() != Some(&org.role)
        {
            return Ok(false);
        }

        let Some(SubjectState::Role { permissions }) = state(RevocationKind::Role, &org.role)
        else {
            return Ok(true);
        };
        let claimed: Vec<String> =
            serde_json::from_str(org.permissions.get()).map_err(Error::fault)?;

        Ok(claimed.iter().all(|key| permissions.contains(key)))
    }

    /// A token for the current session in its own organization. Any other mint is refused.
    pub fn mint(&self, mint: &Mint) -> Result<String> {
        let own_organization = self.org.as_ref().map(|org| &org.id);
        let is_the_same = mint.session_id == self.pass.session_id()
            && mint.template.is_none()
            && mint
                .organization_id
                .as_ref()
                .is_none_or(|wanted| wanted.as_ref() == own_organization);
        if !is_the_same {
            return Err(no_grace("the pass is for another token"));
        }

        self.sign(self.ctx.origin.as_deref())
    }

    /// A value for the `__session` cookie.
    pub fn handshake(&self) -> Result<String> {
        self.sign(None)
    }

    fn sign(&self, azp: Option<&str>) -> Result<String> {
        let ctx = self.ctx;
        ctx.app.limits.check(Limit::Mints, self.pass.session_id())?;
        ctx.app.metrics.minted_in_grace();

        ctx.env.signer.sign(&self.pass.claims_at(azp, ctx.now()))
    }

    /// The client with its current session alone. What neither cookie tells has the value of a new user or session.
    pub fn client_state(&self, profiles: &[Secret]) -> ClientState {
        let ctx = self.ctx;
        let remembered = grace_cookies::open(&ctx.env, &self.client_hash, GRACE_PROFILE, profiles)
            .filter(|profile: &GraceProfile| profile.user_id == self.pass.user_id());

        let mut state = ClientState::empty(ctx);
        if let Some(remembered) = &remembered {
            state.client.id = remembered.client_id.clone();
        }

        let profile = self.profile(remembered);
        let id = self.pass.session_id();
        let session = Session {
            client_id: Some(state.client.id.clone()),
            status: SessionStatus::Active,
            last_active_at: self.pass.read_at,
            expire_at: self.pass.expire_at,
            abandon_at: self.pass.abandon_at,
            created_at: id.made_at().unwrap_or_default(),
            id: id.clone(),
            ..lifecycle::draft(ctx, &profile.user, SessionKind::Browser, None)
        };

        state.current_session_id = Some(id);
        state.sessions.push(SessionDetail {
            session,
            org: self.org.clone(),
            profile: Some(profile),
        });

        state
    }

    fn profile(&self, remembered: Option<GraceProfile>) -> Profile {
        let id = self.pass.user_id();
        let created_at = id.made_at().unwrap_or_default();
        let mut user = User::new(id, self.ctx.env.id.clone(), created_at);
        user.roles.clear();

        let mut addresses = Vec::new();
        if let Some(remembered) = remembered {
            user.username = remembered.username;
            user.first_name = remembered.first_name;
            user.last_name = remembered.last_name;
            user.factors = Factors(remembered.factors);

            for primary in remembered.primary_addresses {
                match primary.channel {
                    Channel::Email => user.primary_email_address_id = Some(primary.id.clone()),
                    Channel::Sms => user.primary_phone_number_id = Some(primary.id.clone()),
                }

                addresses.push(primary.into_address(&user));
            }
        }

        Profile {
            user,
            addresses,
            external_accounts: Vec::new(),
            locked_until: None,
        }
    }
}
