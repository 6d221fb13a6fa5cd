//! What is true now of the subjects on one page of the list. Each kind takes one read, however many rows it has.

use std::collections::HashMap;

use crate::domain::admin::environment::Environment;
use crate::domain::oauth::application::{Application, GrantType};
use crate::domain::organizations::Role;
use crate::domain::revocations::{Revocation, RevocationKind, SessionStanding, SubjectState};
use crate::domain::sessions::SessionKind;
use crate::domain::time::SECOND;
use crate::domain::{Error, Millis, Result};
use crate::store::revocations::LiveSession;
use crate::store::{self, Conn};

pub(super) struct States<'a> {
    environment: &'a Environment,
    now: Millis,
    live_sessions: HashMap<String, LiveSession>,
    /// By the membership's subject.
    member_roles: HashMap<String, String>,
    existing_organizations: Vec<String>,
    roles: Vec<Role>,
    /// No other application has limits or resources.
    lasting_applications: Vec<Application>,
}

impl<'a> States<'a> {
    pub fn load(
        conn: &mut Conn,
        environment: &'a Environment,
        rows: &[Revocation],
        now: Millis,
    ) -> Result<Self> {
        let subjects = |kind| -> Vec<_> {
            let of_kind = rows.iter().filter(|row| row.kind == kind);
            of_kind.map(|row| row.subject.as_str()).collect()
        };
        let has = |kind| rows.iter().any(|row| row.kind == kind);

        let live_sessions =
            store::revocations::live_sessions(conn, &subjects(RevocationKind::Session), now)?;
        let member_roles =
            store::revocations::member_roles(conn, &subjects(RevocationKind::Membership))?;
        let existing_organizations = store::revocations::existing_organizations(
            conn,
            &subjects(RevocationKind::Organization),
        )?;

        let mut roles = Vec::new();
        if has(RevocationKind::Role) {
            roles = store::environments::roles(conn, &environment.id)?;
        }

        let mut lasting_applications = Vec::new();
        if has(RevocationKind::Application) || has(RevocationKind::OAuth) {
            lasting_applications = store::oauth::lasting_applications(conn, &environment.id)?;
        }

        Ok(Self {
            environment,
            now,
            live_sessions: live_sessions
                .into_iter()
                .map(|session| (session.id.clone(), session))
                .collect(),
            member_roles: member_roles.into_iter().collect(),
            existing_organizations,
            roles,
            lasting_applications,
        })
    }

    pub fn of(&self, row: &Revocation) -> Result<SubjectState> {
        Ok(match row.kind {
            RevocationKind::Session => self.session(&row.subject)?,
            RevocationKind::Membership => SubjectState::Membership {
                role: self.member_roles.get(&row.subject).cloned(),
            },
            RevocationKind::Organization => self.organization(row),
            RevocationKind::Role => self.role(&row.subject),
            RevocationKind::Key => SubjectState::Key,
            RevocationKind::Application => self.application(&row.subject),
            RevocationKind::AccessToken => SubjectState::AccessToken,
            RevocationKind::OAuth => self.oauth(),
            RevocationKind::ClientCookie => SubjectState::ClientCookie,
        })
    }

    fn session(&self, id: &str) -> Result<SubjectState> {
        let Some(session) = self.live_sessions.get(id) else {
            return Ok(SubjectState::Session {
                status: SessionStanding::Ended,
                roles: None,
            });
        };

        let roles = match session.kind.parse().map_err(Error::fault)? {
            SessionKind::Token | SessionKind::OAuth => {
                Some(serde_json::from_str(&session.roles).map_err(Error::fault)?)
            }
            _ => None,
        };

        Ok(SubjectState::Session {
            status: session.status.parse().map_err(Error::fault)?,
            roles,
        })
    }

    fn organization(&self, row: &Revocation) -> SubjectState {
        let is_back = self.existing_organizations.contains(&row.subject);
        let changed_at = row.changed_at.unwrap_or(self.now);

        // `iat` has whole seconds.
        SubjectState::Organization {
            restored_at: is_back.then_some(changed_at / SECOND * SECOND),
        }
    }

    fn role(&self, key: &str) -> SubjectState {
        let role = self.roles.iter().find(|role| role.key == key);

        SubjectState::Role {
            permissions: role
                .map(|role| role.permissions.0.clone())
                .unwrap_or_default(),
        }
    }

    fn application(&self, client_id: &str) -> SubjectState {
        let found = self
            .lasting_applications
            .iter()
            .find(|application| application.client_id == client_id);

        // A deleted application's grants are listed as ended. It has no limit, since it may register again without one.
        let Some(application) = found else {
            return SubjectState::Application {
                scopes: None,
                client_credentials: false,
            };
        };

        SubjectState::Application {
            scopes: application.scope_limit().map(<[String]>::to_vec),
            client_credentials: application
                .check_grant_type(GrantType::ClientCredentials)
                .is_ok(),
        }
    }

    fn oauth(&self) -> SubjectState {
        let settings = &self.environment.settings.oauth;
        let client_resources = self
            .lasting_applications
            .iter()
            .filter(|application| !application.rules.resources.is_empty())
            .map(|application| {
                (
                    application.client_id.clone(),
                    application.rules.resources.clone(),
                )
            })
            .collect();

        SubjectState::OAuth {
            resources: settings.resources.clone(),
            client_resources,
            metadata_documents: settings.open_registration,
        }
    }
}
