//! How each event is written in the audit log.

use serde_json::{Value, json};

use super::{AddressChange, Event};
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::embeds::Embed;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::{Consent, Requested};
use crate::domain::organizations::{Invitation, InvitationStatus, Membership, Organization, Role};
use crate::domain::providers::Provider;
use crate::domain::sessions::{Session, SessionKind};
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::sign_in::token::{SignInToken, SignInTokenStatus};
use crate::domain::users::address::Address;
use crate::domain::users::external_account::ExternalAccount;
use crate::domain::webhooks::Endpoint;

/// An event as the audit log has it. The actions are stored and searched for, so they never change.
pub struct AuditEntry {
    pub action: String,
    /// `None` for the environment itself.
    pub target: Option<String>,
    pub data: Value,
}

impl Event<'_> {
    /// `None` for an event that is not audited.
    pub fn audit_entry(&self) -> Option<AuditEntry> {
        Some(match *self {
            Self::UserSaved(_) | Self::MembershipSaved(_) | Self::SessionReplaced { .. } => {
                return None;
            }

            Self::UserCreated(user) => plain("user.created", user),
            Self::UsersImported {
                source,
                count,
                first,
                last,
            } => {
                let data = json!({"source": source, "count": count, "first": first, "last": last});
                of_environment("users.imported", data)
            }
            Self::UsersExported {
                format,
                with_secrets,
            } => {
                let data = json!({"format": format, "with_secrets": with_secrets});
                of_environment("users.exported", data)
            }
            Self::UserChanged(change, before, after) => {
                entry(change, &after.id, after.changes_since(before).into())
            }
            Self::UserDeleted(user) => plain("user.deleted", user),
            Self::UserExported(user) => plain("user.exported", user),
            Self::PasswordChanged(user) => plain("user.password_changed", user),

            Self::FactorFailed(user, strategy) => of_strategy("factor.failed", user, strategy),
            Self::SignInRefused(user, reason) => {
                entry("sign_in.refused", user, json!({"reason": reason}))
            }
            Self::SecondFactorAsked(user) => plain("sign_in.second_factor_asked", user),
            Self::PasswordResetSent(user) => plain("user.password_reset_sent", user),
            Self::MessageTried {
                outcome,
                user,
                message,
                kind,
                error,
            } => {
                let data = json!({
                    "message_id": message.id,
                    "channel": message.channel,
                    "kind": kind,
                    "error": error,
                });
                entry(outcome, user, data)
            }
            Self::SignInTokenChanged(token) => sign_in_token_changed(token),
            Self::UserLocked(user, strategy) => of_strategy("user.locked", user, strategy),
            Self::IdentifierLocked(counter, strategy) => {
                of_strategy("identifier.locked", counter, strategy)
            }
            Self::TotpEnabled(user) => plain("totp.enabled", user),
            Self::TotpRemoved(user) => plain("totp.removed", user),
            Self::BackupCodesCreated(user) => plain("backup_codes.created", user),
            Self::BackupCodesRemoved(user) => plain("backup_codes.removed", user),
            Self::PasskeyChanged(change, passkey) => {
                entry(change, &passkey.user_id, json!({"passkey_id": passkey.id}))
            }
            Self::AccountLinked(account) => of_account("external_account.linked", account),
            Self::AccountUnlinked(account) => of_account("external_account.unlinked", account),

            Self::AddressChanged {
                change,
                address,
                is_primary,
            } => address_changed(change, address, is_primary),
            Self::AddressVerifiedAtSignIn(address) => {
                let data = json!({"address_id": address.id});
                entry(AddressChange::Verified, &address.user_id, data)
            }
            Self::AddressRemoved(address) => address_removed(address),
            Self::AddressLostToOwner { loser, owner } => {
                entry("address.lost_to_owner", loser, json!({"owner": owner}))
            }

            Self::SessionStarted { session, factors } => session_started(session, factors),
            Self::SessionsEnded {
                status,
                target,
                sessions,
            } => {
                let data = json!({"sessions": sessions.len()});
                entry(format!("session.{status}"), target, data)
            }
            Self::SessionReverified(session, strategy) => {
                of_strategy("session.reverified", session, strategy)
            }
            Self::SupportSwitchedOrganization(session) => {
                let data =
                    json!({"user_id": session.user_id, "organization_id": session.organization_id});
                entry("session.organization_switched", &session.id, data)
            }
            Self::RefreshTokenReplayed(session) => {
                let data = json!({"user_id": session.user_id});
                entry("refresh_token.replayed", &session.id, data)
            }

            Self::OrganizationCreated(organization) => {
                of_organization("organization.created", organization)
            }
            Self::OrganizationUpdated(organization) => {
                of_organization("organization.updated", organization)
            }
            Self::OrganizationDeleted(organization) => {
                of_organization("organization.deleted", organization)
            }
            Self::MembershipCreated(membership, role) => {
                of_membership("membership.created", membership, role)
            }
            Self::MembershipRoleChanged(membership, role) => {
                of_membership("membership.role_changed", membership, role)
            }
            Self::MembershipDeleted(membership) => {
                let data = json!({"user_id": membership.user_id});
                entry("membership.deleted", &membership.organization_id, data)
            }
            Self::InvitationCreated(invitation, role) => {
                let data = json!({"invitation_id": invitation.id, "role": role.key});
                entry("invitation.created", &invitation.organization_id, data)
            }
            Self::InvitationAccepted(invitation) => {
                let data = json!({"invitation_id": invitation.id});
                entry("invitation.accepted", &invitation.organization_id, data)
            }
            Self::InvitationRevoked { invitation, reason } => {
                invitation_revoked(invitation, reason)
            }

            Self::RoleCreated(role) => of_role("role.created", role),
            Self::RoleUpdated(role) => of_role("role.updated", role),
            Self::RoleDeleted(role) => entry("role.deleted", &role.id, json!({"key": role.key})),
            Self::PermissionCreated(permission) => {
                let data = json!({"key": permission.key});
                entry("permission.created", &permission.id, data)
            }
            Self::PermissionUpdated(permission) => {
                let data = json!({"key": permission.key});
                entry("permission.updated", &permission.id, data)
            }
            Self::PermissionDeleted(permission) => {
                let data = json!({"key": permission.key});
                entry("permission.deleted", &permission.id, data)
            }

            Self::KeyRotated {
                ring,
                retired,
                forced,
            } => {
                let data = json!({"retired": retired, "next": ring.next.id, "forced": forced});
                entry("signing_key.rotated", &ring.active.id, data)
            }
            Self::KeyRevoked { ring, kid } => {
                let data = json!({"active": ring.active.id, "next": ring.next.id});
                entry("signing_key.revoked", kid, data)
            }
            Self::NextKeyReplaced { ring, replaced } => {
                let data = json!({"replaced": replaced, "algorithm": ring.next.algorithm});
                entry("signing_key.next_replaced", &ring.next.id, data)
            }
            Self::KeyDropped(kid) => plain("signing_key.dropped", kid),
            Self::KeyTimesCorrected(ring) => plain("signing_key.times_corrected", &ring.active.id),
            Self::ApiKeyCreated(key) => {
                let data = json!({
                    "kind": key.kind,
                    "name": key.name,
                    "scopes": key.scopes.as_deref(),
                    "expires_at": key.expires_at,
                });
                entry("api_key.created", &key.id, data)
            }
            Self::ApiKeyRevoked { key, sessions } => {
                let data = json!({"sessions_revoked": sessions.len()});
                entry("api_key.revoked", key, data)
            }
            Self::OperatorAccessSet(operator, access) => {
                let data =
                    json!({"role": access.role, "environments": access.environments.as_deref()});
                entry("operator.role_set", operator, data)
            }
            Self::OperatorInvitationChanged(change, invitation) => {
                let data = json!({"role": invitation.role, "environments": invitation.environments.as_deref()});
                entry(change, &invitation.id, data)
            }
            Self::MasterKeyReplaced => of_environment("master_key.replaced", json!({})),
            Self::MasterKeyReset => of_environment("master_key.reset", json!({})),

            Self::VerifierChanged(change, verifier) => {
                entry(change, &verifier.id, json!({"name": verifier.name}))
            }

            Self::EmbedCreated(embed) => of_embed("embed.created", embed),
            Self::EmbedUpdated(embed) => of_embed("embed.updated", embed),
            Self::EmbedDeleted(embed) => plain("embed.deleted", embed),
            Self::EmbedSecretRotated { sessions } => {
                let data = json!({"sessions_revoked": sessions.len()});
                of_environment("embed_secret.rotated", data)
            }

            Self::TemplateChanged(change, template) => {
                let data = json!({
                    "name": template.name,
                    "claims": *template.claims,
                    "lifetime": template.lifetime,
                });
                entry(change, &template.id, data)
            }
            Self::EndpointChanged(change, endpoint) => of_endpoint(change, endpoint),
            Self::DeliveryReplayed(delivery) => {
                let data = json!({"event_id": delivery.event_id});
                entry("webhook_delivery.replayed", &delivery.id, data)
            }
            Self::ProviderChanged(change, provider) => of_provider(change, provider),

            Self::ApplicationChanged(change, application) => of_application(change, application),
            Self::ConsentGiven(consent, requested) => consent_given(consent, requested),
            Self::ConsentRevoked(consent) => {
                let data = json!({"application_id": consent.application_id});
                entry("consent.revoked", &consent.user_id, data)
            }
            Self::CodeReplayed(grant) => plain("authorization_code.replayed", grant),

            Self::ListEntryAdded(listed) => of_list_entry("created", listed),
            Self::ListEntryRemoved(listed) => of_list_entry("deleted", listed),
            Self::AppInvitationChanged(invitation) => app_invitation_changed(invitation),

            Self::EnvironmentCreated(environment) => {
                let data = json!({"slug": environment.slug, "host": environment.host});
                entry("environment.created", &environment.id, data)
            }
            Self::EnvironmentDeleted(environment) => {
                let data = json!({"slug": environment.slug, "host": environment.host});
                entry("environment.deleted", &environment.id, data)
            }
            Self::SettingsUpdated(patch) => {
                of_environment("instance.updated", patch.clone().into())
            }
        })
    }
}

fn entry(action: impl ToString, target: impl ToString, data: Value) -> AuditEntry {
    AuditEntry {
        action: action.to_string(),
        target: Some(target.to_string()),
        data,
    }
}

/// An entry without data.
fn plain(action: &str, target: impl ToString) -> AuditEntry {
    entry(action, target, json!({}))
}

fn of_environment(action: &str, data: Value) -> AuditEntry {
    AuditEntry {
        action: action.to_owned(),
        target: None,
        data,
    }
}

fn of_strategy(action: &str, target: impl ToString, strategy: Strategy) -> AuditEntry {
    entry(action, target, json!({"strategy": strategy}))
}

fn of_account(action: &str, account: &ExternalAccount) -> AuditEntry {
    let data = json!({"provider": account.provider_key, "provider_user_id": account.subject});
    entry(action, &account.user_id, data)
}

fn address_changed(change: AddressChange, address: &Address, is_primary: bool) -> AuditEntry {
    let data = json!({
        "address_id": address.id,
        "primary": is_primary,
        "second_factor": address.reserved_for_second_factor,
    });

    entry(change, &address.user_id, data)
}

fn address_removed(address: &Address) -> AuditEntry {
    let data = json!({
        "address_id": address.id,
        "second_factor": address.reserved_for_second_factor,
    });

    entry("address.removed", &address.user_id, data)
}

fn session_started(session: &Session, factors: &[Strategy]) -> AuditEntry {
    let action = match session.kind {
        SessionKind::Impersonation => "session.impersonated",
        _ => "session.created",
    };

    let mut data = json!({"user_id": session.user_id, "kind": session.kind, "factors": factors});
    if session.kind == SessionKind::OAuth {
        data["application_id"] = json!(session.actor_id);
    }

    entry(action, &session.id, data)
}

fn sign_in_token_changed(token: &SignInToken) -> AuditEntry {
    let verb = match token.status {
        SignInTokenStatus::Pending => "created",
        status => status.as_str(),
    };
    let data = json!({"user_id": token.user_id, "actor": token.actor_sub});

    entry(format!("sign_in_token.{verb}"), &token.id, data)
}

fn of_organization(action: &str, organization: &Organization) -> AuditEntry {
    entry(action, &organization.id, json!({"slug": organization.slug}))
}

fn of_membership(action: &str, membership: &Membership, role: &Role) -> AuditEntry {
    let data = json!({"user_id": membership.user_id, "role": role.key});
    entry(action, &membership.organization_id, data)
}

fn invitation_revoked(invitation: &Invitation, reason: Option<&str>) -> AuditEntry {
    let mut data = json!({"invitation_id": invitation.id});
    if let Some(reason) = reason {
        data["reason"] = reason.into();
    }

    entry("invitation.revoked", &invitation.organization_id, data)
}

fn of_role(action: &str, role: &Role) -> AuditEntry {
    let data = json!({"key": role.key, "permissions": *role.permissions});
    entry(action, &role.id, data)
}

fn of_embed(action: &str, embed: &Embed) -> AuditEntry {
    let data = json!({"allowed_domains": *embed.allowed_domains});
    entry(action, &embed.id, data)
}

fn of_endpoint(action: impl ToString, endpoint: &Endpoint) -> AuditEntry {
    let data = json!({
        "url": endpoint.url_without_query(),
        "enabled_event_types": *endpoint.event_types,
        "enabled": endpoint.enabled,
    });

    entry(action, &endpoint.id, data)
}

fn of_provider(action: impl ToString, provider: &Provider) -> AuditEntry {
    let data = json!({
        "provider_key": provider.key.as_str(),
        "client_id": provider.client_id,
        "endpoints": provider.details.endpoints,
        "attribute_mapping": provider.details.attribute_mapping,
        "enabled": provider.enabled,
        "allow_sign_up": provider.allow_sign_up,
    });

    entry(action, &provider.id, data)
}

fn of_application(action: impl ToString, application: &Application) -> AuditEntry {
    let data = json!({
        "name": application.name,
        "source": application.source,
        "first_party": application.first_party,
        "callback_urls": application.rules.callback_urls,
        "scopes": application.rules.scopes,
        "grant_types": application.rules.grant_types,
        "resources": application.rules.resources,
        "allowed_roles": application.policy.allowed_roles,
        "allowed_organization_ids": application.policy.allowed_organization_ids,
        "claims": application.policy.claims,
        "token_lifetime_seconds": application.policy.token_lifetime_seconds,
        "refresh_lifetime_seconds": application.policy.refresh_lifetime_seconds,
        "online_refresh": application.policy.online_refresh,
        "allow_http_callbacks": application.policy.allow_http_callbacks,
    });

    entry(action, &application.id, data)
}

fn consent_given(consent: &Consent, requested: &Requested) -> AuditEntry {
    let data = json!({
        "application_id": consent.application_id,
        "scopes": requested.access.scopes,
        "resources": requested.access.resources,
        "redirect_uri": requested.redirect_uri,
    });

    entry("consent.given", &consent.user_id, data)
}

fn of_list_entry(verb: &str, listed: &ListEntry) -> AuditEntry {
    let action = format!("{}_identifier.{verb}", listed.list);
    entry(action, &listed.id, json!({"identifier": listed.identifier}))
}

fn app_invitation_changed(invitation: &AppInvitation) -> AuditEntry {
    let verb = match invitation.status {
        InvitationStatus::Pending => "created",
        status => status.as_str(),
    };

    plain(&format!("app_invitation.{verb}"), &invitation.id)
}
