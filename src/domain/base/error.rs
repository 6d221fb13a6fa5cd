//! The one error type, and the codes that programs branch on.

use std::fmt;

use super::id::Entity;
use super::text::{Text, text};
use crate::domain::time::{Millis, SECOND};

pub type Result<T, E = Error> = std::result::Result<T, E>;

macro_rules! codes {
    ($($variant:ident = $status:literal $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code { $($variant),+ }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status),+ }
            }

            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }

            /// A few words, the same for every error with this code.
            pub fn title(self) -> Text {
                match self { $(Self::$variant => Text::key(concat!("error_titles.", $name))),+ }
            }
        }
    };
}

codes! {
    Malformed = 400 "malformed_request",
    OAuth = 400 "oauth_error",
    Unauthenticated = 401 "authentication_invalid",
    SessionNotActive = 401 "session_not_active",
    RefreshTokenInvalid = 401 "refresh_token_invalid",
    IdentityTokenInvalid = 401 "identity_token_invalid",
    OriginNotAllowed = 403 "origin_not_allowed",
    NotAMember = 403 "not_a_member",
    PermissionDenied = 403 "permission_denied",
    ReverificationRequired = 403 "reverification_required",
    UserLocked = 403 "user_locked",
    UserBanned = 403 "user_banned",
    NotFound = 404 "resource_not_found",
    MethodNotAllowed = 405 "method_not_allowed",
    Conflict = 409 "conflict",
    NextKeyTooNew = 409 "next_key_too_new",
    VerifiersBehind = 409 "verifiers_behind",
    IdempotencyKeyReused = 409 "idempotency_key_reused",
    LastAdmin = 409 "last_admin",
    LastIdentifier = 409 "last_identifier",
    AlreadyAMember = 409 "already_a_member",
    AlreadyInvited = 409 "already_invited",
    AlreadyVerified = 409 "already_verified",
    InvitationNotPending = 409 "invitation_not_pending",
    LimitReached = 409 "limit_reached",
    RoleInUse = 409 "role_in_use",
    SecondFactorMissing = 409 "second_factor_missing",
    CursorExpired = 410 "cursor_expired",
    TooLarge = 413 "request_too_large",
    ParamInvalid = 422 "form_param_invalid",
    ParamMissing = 422 "form_param_missing",
    IdentifierExists = 422 "form_identifier_exists",
    PasswordIncorrect = 422 "form_password_incorrect",
    IncorrectCode = 422 "incorrect_code",
    VerificationExpired = 422 "verification_expired",
    RateLimited = 429 "rate_limit_exceeded",
    Unavailable = 503 "service_unavailable",
}

/// What the enclosing transaction does about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    RollBack,
    /// A refusal that must leave its mark, such as a counted wrong guess.
    Commit,
    /// A rival transaction won. Running again sees its work, and gives the proper answer.
    Retry,
    /// The connection is lost, or no longer leads to a primary.
    Reconnect,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    pub message: Text,
    /// The field at fault.
    pub param: Option<Box<str>>,
    pub reason: Option<&'static str>,
    pub retry_after_seconds: Option<u32>,
    /// For the log and the command line; never sent to a caller.
    pub cause: Option<Box<str>>,
    /// Whether the database itself failed, and not a rule or another service.
    pub is_database_fault: bool,
    pub effect: Effect,
}

impl Code {
    pub fn because(self, message: impl Into<Text>) -> Error {
        Error {
            code: self,
            message: message.into(),
            param: None,
            reason: None,
            retry_after_seconds: None,
            cause: None,
            is_database_fault: false,
            effect: Effect::RollBack,
        }
    }
}

impl Error {
    pub fn invalid(param: &str, message: impl Into<Text>) -> Self {
        Code::ParamInvalid.because(message).at(param)
    }

    pub fn missing(param: &str) -> Self {
        Code::ParamMissing
            .because(text!("errors.field.required"))
            .at(param)
    }

    pub fn taken(param: &str, message: impl Into<Text>) -> Self {
        Code::IdentifierExists.because(message).at(param)
    }

    pub fn denied(message: impl Into<Text>) -> Self {
        Code::PermissionDenied.because(message)
    }

    pub fn not_found<T: Entity>() -> Self {
        Code::NotFound.because(T::not_found_message())
    }

    /// The server's own failure. Always a 503, because clients sign out on a 401.
    pub fn fault(cause: impl fmt::Display) -> Self {
        let error = Code::Unavailable.because(text!("errors.unavailable"));

        Self {
            cause: Some(cause.to_string().into()),
            ..error
        }
    }

    pub fn database_fault(cause: impl fmt::Display) -> Self {
        Self {
            is_database_fault: true,
            ..Self::fault(format!("database: {cause}"))
        }
    }

    /// Names the field at fault. That is also the message's `{field}`, until a form puts its label there.
    pub fn at(self, param: &str) -> Self {
        Self {
            param: Some(param.into()),
            message: self.message.with("field", param),
            ..self
        }
    }

    pub fn with_reason(self, reason: &'static str) -> Self {
        Self {
            reason: Some(reason),
            ..self
        }
    }

    /// Tells the caller how long to wait, rounded up to whole seconds.
    pub fn retry_in(self, wait: Millis) -> Self {
        let seconds = ((wait + SECOND - 1) / SECOND).max(1);

        Self {
            retry_after_seconds: Some(seconds as u32),
            ..self
        }
    }

    /// The seconds to wait before trying again. The server's own failure is always worth another try.
    pub fn retry_after(&self) -> Option<u32> {
        match self.retry_after_seconds {
            None if self.code == Code::Unavailable => Some(2),
            seconds => seconds,
        }
    }

    pub fn with_effect(self, effect: Effect) -> Self {
        Self { effect, ..self }
    }

    /// For find-or-create, where "taken" means that a rival transaction created the row after this one looked for it.
    pub fn retry_if_taken(self) -> Self {
        if self.code == Code::IdentifierExists {
            self.with_effect(Effect::Retry)
        } else {
            self
        }
    }

    /// The most specific text there is, for an operator.
    pub fn detail(&self) -> String {
        match &self.cause {
            Some(cause) => cause.to_string(),
            None => self.message.to_string(),
        }
    }
}
