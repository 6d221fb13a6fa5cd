//! What is true now of the subjects on one page of the list.

use std::collections::HashMap;

use crate::domain::admin::environment::Environment;
use crate::domain::oauth::application::GrantType;
use crate::domain::organizations::Role;
use crate::domain::revocations::{Revocation, RevocationKind, SessionStanding, SubjectState};
use crate::domain::sessions::SessionKind;
use crate::domain::{Error, Result};
use crate::store::revocations::LiveSession;
use crate::store::{self, Conn, Record};

pub(super) struct States<'a> {
    environment: &'a Environment,
    /// Most rows are about sessions, so those are read together.
    live_sessions: HashMap<String, LiveSession>,
}

impl<'a> States<'a> {
    pub fn load(
        conn: &mut Conn,
        environment: &'a Environment,
        rows: &[Revocation],
    ) -> Result<Self> {
        let about_sessions = rows
            .iter()
            .filter(|row| row.kind == RevocationKind::Session);
        let ids: Vec<_> = about_sessions.map(|row| row.subject.as_str()).collect();

        let live_sessions = store::revocations::live_sessions(conn, &ids)?
            .into_iter()
            .map(|session| (session.id.clone(), session))
            .collect();

        Ok(Self {
            environment,
            live_sessions,
        })
    }

    pub fn of(&self, conn: &mut Conn, row: &Revocation) -> Result<SubjectState> {
        match row.kind {
            RevocationKind::Session => self.session(&row.subject),
            RevocationKind::Membership => membership(conn, &row.subject),
            RevocationKind::Organization => Ok(SubjectState::Organization),
            RevocationKind::Role => self.role(conn, &row.subject),
            RevocationKind::Key => Ok(SubjectState::Key),
            RevocationKind::Application => self.application(conn, &row.subject),
            RevocationKind::AccessToken => Ok(SubjectState::AccessToken),
            RevocationKind::OAuth => self.oauth(conn),
            RevocationKind::ClientCookie => Ok(SubjectState::ClientCookie),
        }
    }

    fn session(&self, id: &str) -> Result<SubjectState> {
        let Some(session) = self.live_sessions.get(id) else {
            return Ok(SubjectState::Session {
                status: SessionStanding::Ended,
                roles: None,
            });
        };

        let roles = if session.kind == SessionKind::Token.as_str() {
            Some(serde_json::from_str(&session.roles).map_err(Error::fault)?)
        } else {
            None
        };

        Ok(SubjectState::Session {
            status: session.status.parse().map_err(Error::fault)?,
            roles,
        })
    }

    fn role(&self, conn: &mut Conn, key: &str) -> Result<SubjectState> {
        let roles = store::environments::roles(conn, &self.environment.id)?;
        let role = roles.into_iter().find(|role| role.key == key);

        Ok(SubjectState::Role {
            permissions: role.map(|role| role.permissions.0).unwrap_or_default(),
        })
    }

    fn application(&self, conn: &mut Conn, client_id: &str) -> Result<SubjectState> {
        // A deleted application's grants are listed as ended. It has no limit, since it may register again without one.
        let Some(application) = store::oauth::by_client_id(conn, &self.environment.id, client_id)?
        else {
            return Ok(SubjectState::Application {
                scopes: None,
                client_credentials: false,
            });
        };

        Ok(SubjectState::Application {
            scopes: application.scope_limit().map(<[String]>::to_vec),
            client_credentials: application
                .check_grant_type(GrantType::ClientCredentials)
                .is_ok(),
        })
    }

    fn oauth(&self, conn: &mut Conn) -> Result<SubjectState> {
        let settings = &self.environment.settings.oauth;
        let client_resources = store::oauth::managed_applications(conn, &self.environment.id)?
            .into_iter()
            .filter(|application| !application.rules.resources.is_empty())
            .map(|application| (application.client_id, application.rules.0.resources))
            .collect();

        Ok(SubjectState::OAuth {
            resources: settings.resources.clone(),
            client_resources,
            metadata_documents: settings.open_registration,
        })
    }
}

fn membership(conn: &mut Conn, subject: &str) -> Result<SubjectState> {
    let (organization, user) = subject.split_once(':').unwrap_or_default();

    let role = match store::organizations::membership(conn, &organization.into(), &user.into())? {
        Some(membership) => Role::by_id(conn, &membership.role_id)?,
        None => None,
    };

    Ok(SubjectState::Membership {
        role: role.map(|role| role.key),
    })
}
