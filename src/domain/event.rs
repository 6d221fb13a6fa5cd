//! Everything that happens which someone may want to know of. A service records an event once, in the transaction that
//! causes it, and the audit log, the webhooks and the notices are written from that. Webhooks show what is stored at that
//! moment, so an event is recorded after the rows are saved, and before a user or an organization is deleted.

mod audit;

use serde_json::{Map, Value};

use crate::domain::Id;
use crate::domain::admin::environment::Environment;
use crate::domain::admin::operator::{Access, OperatorInvitation};
use crate::domain::admission::{AppInvitation, ListEntry};
use crate::domain::embeds::Embed;
use crate::domain::keys::api_key::ApiKey;
use crate::domain::keys::signing_key::{KeyRing, SigningKey};
use crate::domain::keys::verifier::Verifier;
use crate::domain::oauth::application::Application;
use crate::domain::oauth::grant::{Consent, Requested};
use crate::domain::organizations::{Invitation, Membership, Organization, Permission, Role};
use crate::domain::outbox::Message;
use crate::domain::providers::Provider;
use crate::domain::quotas::Counter;
use crate::domain::sessions::{Session, SessionStatus};
use crate::domain::sign_in::refusal::Refusal;
use crate::domain::sign_in::strategy::Strategy;
use crate::domain::sign_in::token::SignInToken;
use crate::domain::templates::JwtTemplate;
use crate::domain::users::User;
use crate::domain::users::address::Address;
use crate::domain::users::external_account::ExternalAccount;
use crate::domain::users::passkey::Passkey;
use crate::domain::webhooks::{Delivery, Endpoint};

pub use audit::AuditEntry;

pub enum Event<'a> {
    UserCreated(&'a Id<User>),
    /// One batch of an import.
    UsersImported {
        source: &'a str,
        count: usize,
        first: &'a Id<User>,
        last: &'a Id<User>,
    },
    UsersExported {
        format: &'a str,
        with_secrets: bool,
    },
    /// The two users are the one before the change and the one after it.
    UserChanged(UserChange, &'a User, &'a User),
    /// Any change to a user, their addresses or their factors. Not audited: another event says what it was.
    UserSaved(&'a Id<User>),
    UserDeleted(&'a Id<User>),
    /// All that is stored about one user, or their own part of it.
    UserExported(&'a Id<User>),
    PasswordChanged(&'a Id<User>),
    FactorFailed(&'a Id<User>, Strategy),
    SignInRefused(&'a Id<User>, Refusal),
    /// A sign-in has passed its first step.
    SecondFactorAsked(&'a Id<User>),
    PasswordResetSent(&'a Id<User>),
    /// `kind` is missing from a message that release 0.2 queued. `error` names no address.
    MessageTried {
        outcome: MessageOutcome,
        user: &'a Id<User>,
        message: &'a Message,
        kind: Option<&'a str>,
        error: Option<&'a str>,
    },
    /// Created, accepted or revoked, as its status says.
    SignInTokenChanged(&'a SignInToken),
    UserLocked(&'a Id<User>, Strategy),
    /// An identifier that no user has. It is named by its hash, since what was typed may be a password.
    IdentifierLocked(&'a Id<Counter>, Strategy),
    TotpEnabled(&'a Id<User>),
    TotpRemoved(&'a Id<User>),
    BackupCodesCreated(&'a Id<User>),
    BackupCodesRemoved(&'a Id<User>),
    PasskeyChanged(PasskeyChange, &'a Passkey),
    AccountLinked(&'a ExternalAccount),
    AccountUnlinked(&'a ExternalAccount),

    AddressChanged {
        change: AddressChange,
        address: &'a Address,
        is_primary: bool,
    },
    AddressVerifiedAtSignIn(&'a Address),
    AddressRemoved(&'a Address),
    AddressLostToOwner {
        loser: &'a Id<User>,
        owner: &'a Id<User>,
    },

    SessionStarted {
        session: &'a Session,
        factors: &'a [Strategy],
    },
    /// `target` is the session, or the user, client or embed whose sessions these were.
    SessionsEnded {
        status: SessionStatus,
        target: &'a str,
        sessions: &'a [Id<Session>],
    },
    /// A user signs in again in the same browser. It comes before the old session's end, and is not audited.
    SessionReplaced {
        old: &'a Id<Session>,
        new: &'a Id<Session>,
    },
    SessionReverified(&'a Id<Session>, Strategy),
    SupportSwitchedOrganization(&'a Session),
    RefreshTokenReplayed(&'a Session),

    OrganizationCreated(&'a Organization),
    OrganizationUpdated(&'a Organization),
    OrganizationDeleted(&'a Organization),
    MembershipCreated(&'a Membership, &'a Role),
    MembershipRoleChanged(&'a Membership, &'a Role),
    /// Any change to a membership. Not audited.
    MembershipSaved(&'a Membership),
    MembershipDeleted(&'a Membership),
    InvitationCreated(&'a Invitation, &'a Role),
    InvitationAccepted(&'a Invitation),
    /// It has a reason, unless a member or a backend asked for it. An invitation that is declined is revoked too.
    InvitationRevoked {
        invitation: &'a Invitation,
        reason: Option<&'a str>,
    },
    RoleCreated(&'a Role),
    RoleUpdated(&'a Role),
    RoleDeleted(&'a Role),
    PermissionCreated(&'a Permission),
    PermissionUpdated(&'a Permission),
    PermissionDeleted(&'a Permission),

    /// Each ring is as the change left it.
    KeyRotated {
        ring: &'a KeyRing,
        retired: &'a Id<SigningKey>,
        forced: bool,
    },
    KeyRevoked {
        ring: &'a KeyRing,
        kid: &'a Id<SigningKey>,
    },
    NextKeyReplaced {
        ring: &'a KeyRing,
        replaced: &'a Id<SigningKey>,
    },
    KeyDropped(&'a Id<SigningKey>),
    KeyTimesCorrected(&'a KeyRing),
    ApiKeyCreated(&'a ApiKey),
    ApiKeyRevoked {
        key: &'a Id<ApiKey>,
        sessions: &'a [Id<Session>],
    },
    VerifierChanged(VerifierChange, &'a Verifier),
    OperatorAccessSet(&'a Id<User>, &'a Access),
    OperatorInvitationChanged(OperatorInvitationChange, &'a OperatorInvitation),
    MasterKeyReplaced,
    MasterKeyReset,

    EmbedCreated(&'a Embed),
    EmbedUpdated(&'a Embed),
    EmbedDeleted(&'a Id<Embed>),
    EmbedSecretRotated {
        sessions: &'a [Id<Session>],
    },
    TemplateChanged(TemplateChange, &'a JwtTemplate),
    EndpointChanged(EndpointChange, &'a Endpoint),
    DeliveryReplayed(&'a Delivery),
    ProviderChanged(ProviderChange, &'a Provider),
    ApplicationChanged(ApplicationChange, &'a Application),
    ConsentGiven(&'a Consent, &'a Requested),
    ConsentRevoked(&'a Consent),
    /// An authorization code was used again, and this is the grant that it had made.
    CodeReplayed(&'a Id<Session>),
    ListEntryAdded(&'a ListEntry),
    ListEntryRemoved(&'a ListEntry),
    /// Created, accepted or revoked, as its status says.
    AppInvitationChanged(&'a AppInvitation),
    EnvironmentCreated(&'a Environment),
    EnvironmentDeleted(&'a Environment),
    SettingsUpdated(&'a Map<String, Value>),
}

text_enum!(UserChange {
    Updated = "user.updated",
    Banned = "user.banned",
    Unbanned = "user.unbanned",
    Locked = "user.locked",
    Unlocked = "user.unlocked",
    FactorsRemoved = "user.mfa_removed",
    AttributesSet = "user.attributes_set",
});

text_enum!(AddressChange {
    Added = "address.added",
    Updated = "address.updated",
    Verified = "address.verified",
    Unverified = "address.unverified",
});

text_enum!(MessageOutcome {
    Sent = "message.sent",
    /// Its first try failed, and there will be another.
    Delayed = "message.delayed",
    Failed = "message.failed",
});

text_enum!(OperatorInvitationChange {
    Created = "operator_invitation.created",
    Accepted = "operator_invitation.accepted",
    Revoked = "operator_invitation.revoked",
});

text_enum!(PasskeyChange { Added = "passkey.added", Renamed = "passkey.renamed", Removed = "passkey.removed" });

text_enum!(ProviderChange {
    Created = "oauth_provider.created",
    Updated = "oauth_provider.updated",
    Deleted = "oauth_provider.deleted",
});

text_enum!(ApplicationChange {
    Created = "oauth_application.created",
    Updated = "oauth_application.updated",
    Deleted = "oauth_application.deleted",
    SecretRotated = "oauth_application.secret_rotated",
});

text_enum!(VerifierChange { Created = "verifier.created", Updated = "verifier.updated", Deleted = "verifier.deleted" });

text_enum!(TemplateChange { Created = "jwt_template.created", Updated = "jwt_template.updated", Deleted = "jwt_template.deleted" });

text_enum!(EndpointChange {
    Created = "webhook_endpoint.created",
    Updated = "webhook_endpoint.updated",
    Deleted = "webhook_endpoint.deleted",
    Disabled = "webhook_endpoint.disabled",
    SecretRotated = "webhook_endpoint.secret_rotated",
    FailuresReplayed = "webhook_endpoint.failures_replayed",
});
