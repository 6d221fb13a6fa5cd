//! How each domain type is spelled in a column.

use diesel::deserialize::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::domain;
use crate::domain::sessions::Methods;
use crate::domain::sign_in::strategy::ProviderKey;
use crate::domain::users::Factors;
use crate::domain::{Id, Json, Sealed};

pub trait Column: Sized {
    type Raw;
    fn to_raw(&self) -> Result<Self::Raw>;
    fn from_raw(raw: Self::Raw) -> Result<Self>;
}

macro_rules! column {
    ([$($generics:tt)*] $type:ty as $raw:ty, |$value:ident| $to:expr, |$stored:ident| $from:expr) => {
        impl<$($generics)*> Column for $type {
            type Raw = $raw;

            fn to_raw(&self) -> Result<$raw> {
                let $value = self;
                Ok($to)
            }

            fn from_raw($stored: $raw) -> Result<Self> {
                Ok($from)
            }
        }
    };
}

column!([] String as String, |text| text.clone(), |raw| raw);
column!([] i64 as i64, |number| *number, |raw| raw);
column!([] bool as bool, |flag| *flag, |raw| raw);
column!([] Factors as i64, |factors| factors.0, |raw| Factors(raw));
column!([] ProviderKey as String, |key| key.to_string(), |raw| raw.parse().map_err(|_| "a provider's key is too long")?);
column!([] Methods as i64, |methods| methods.0, |raw| Methods(raw));
column!([] Sealed as String, |sealed| sealed.0.clone(), |raw| Sealed(raw));
column!([T] Id<T> as String, |id| id.to_string(), |raw| raw.into());
column!([T: Serialize + DeserializeOwned] Json<T> as String, |json| serde_json::to_string(&json.0)?, |raw| Json(serde_json::from_str(&raw)?));
column!([T: Column] Option<T> as Option<T::Raw>, |value| value.as_ref().map(T::to_raw).transpose()?, |raw| raw.map(T::from_raw).transpose()?);

macro_rules! text_columns {
    ($($type:ty),+) => { $(column!([] $type as String, |value| value.to_string(), |raw| raw.parse()?);)+ };
}

text_columns!(
    domain::users::address::Channel,
    domain::keys::api_key::ApiKeyKind,
    domain::sign_in::attempt::AttemptKind,
    domain::sign_in::attempt::AttemptStatus,
    domain::sign_in::attempt::ChallengeStatus,
    domain::sign_in::attempt::Step,
    domain::admission::ListKind,
    domain::providers::ProviderKind,
    domain::sign_in::strategy::Strategy,
    domain::admin::audit::ActorKind,
    domain::admin::operator::OperatorRole,
    domain::sign_in::token::SignInTokenStatus,
    domain::admin::environment::EnvironmentKind,
    domain::outbox::MessageStatus,
    domain::oauth::application::ApplicationSource,
    domain::oauth::grant::AuthorizationStatus,
    domain::organizations::InvitationStatus,
    domain::revocations::RevocationKind,
    domain::sessions::SessionKind,
    domain::sessions::SessionStatus,
    domain::keys::signing_key::Algorithm,
    domain::keys::signing_key::KeyStatus,
    domain::webhooks::EndpointKind,
    domain::webhooks::DeliveryStatus
);
