use std::sync::LazyLock;

use async_graphql::{Context, EmptySubscription, ErrorExtensions, ID, InputObject, Object, Schema, SimpleObject};

use crate::domain::address::Channel;
use crate::domain::{Code, Result};
use crate::services::Ctx;
use crate::services::impersonation::{Impersonator, NewEmbedUser};
use crate::services::profiles::Profile;

/// Deep enough for the standard introspection query. A mutation costs 20, so a request holds at most 25.
pub static SCHEMA: LazyLock<Schema<Query, Mutation, EmptySubscription>> = LazyLock::new(|| {
    Schema::build(Query, Mutation, EmptySubscription).limit_depth(16).limit_complexity(500).limit_directives(8).finish()
});

/// The server's own failure, which turns the whole reply into a 503.
pub struct Fault(pub String);

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(InputObject)]
struct UserAttributeInput {
    key: String,
    value: String,
}

#[derive(InputObject)]
struct CreateUserInput {
    email: String,
    first_name: Option<String>,
    last_name: Option<String>,
    attributes: Option<Vec<UserAttributeInput>>,
}

#[derive(SimpleObject)]
struct UserAttribute {
    key: String,
    value: String,
}

#[derive(SimpleObject)]
struct User {
    id: ID,
    email: String,
    attributes: Vec<UserAttribute>,
}

impl From<Profile> for User {
    fn from(profile: Profile) -> Self {
        Self {
            id: profile.user.id.as_str().into(),
            email: profile.primary(Channel::Email).unwrap_or_default().to_owned(),
            attributes: profile
                .user
                .attributes
                .0
                .into_iter()
                .map(|(key, value)| UserAttribute { key, value })
                .collect(),
        }
    }
}

fn pairs(attributes: Option<Vec<UserAttributeInput>>) -> Vec<(String, String)> {
    attributes.into_iter().flatten().map(|attribute| (attribute.key, attribute.value)).collect()
}

fn with_key<T>(
    context: &Context,
    access_token: &str,
    act: impl FnOnce(Impersonator) -> Result<T>,
) -> async_graphql::Result<T> {
    Impersonator::authenticate(context.data::<Ctx>()?, access_token).and_then(act).map_err(|error| {
        let code = match error.code {
            Code::Unavailable => return async_graphql::Error::new_with_source(Fault(error.detail().to_owned())),
            Code::Unauthenticated => "UNAUTHENTICATED",
            Code::NotFound => "USER_NOT_FOUND",
            Code::UserBanned | Code::PermissionDenied => "FORBIDDEN",
            _ => "BAD_USER_INPUT",
        };
        async_graphql::Error::new(error.message).extend_with(|_, extensions| extensions.set("code", code))
    })
}

pub struct Query;

#[Object]
impl Query {
    /// The `iss` of this environment's tokens.
    async fn issuer(&self, context: &Context<'_>) -> async_graphql::Result<String> {
        Ok(context.data::<Ctx>()?.env.location.url.clone())
    }
}

pub struct Mutation;

#[Object]
impl Mutation {
    /// A one-hour JWT for an existing user. These attributes override the stored ones in this token only.
    #[graphql(complexity = 20)]
    async fn impersonate_user(
        &self,
        context: &Context<'_>,
        #[graphql(secret)] access_token: String,
        user_email: String,
        attributes: Option<Vec<UserAttributeInput>>,
    ) -> async_graphql::Result<String> {
        with_key(context, &access_token, |key| Ok(key.impersonate(&user_email, pairs(attributes))?.expose().to_owned()))
    }

    /// Creates up to 500 users, all or none. An address that already has a user returns that user unchanged.
    #[graphql(complexity = "20 + child_complexity")]
    async fn create_users(
        &self,
        context: &Context<'_>,
        #[graphql(secret)] access_token: String,
        users: Vec<CreateUserInput>,
    ) -> async_graphql::Result<Vec<User>> {
        let new = |CreateUserInput { email, first_name, last_name, attributes }| NewEmbedUser {
            email,
            first_name,
            last_name,
            attributes: pairs(attributes),
        };
        with_key(context, &access_token, |key| {
            Ok(key.create_users(users.into_iter().map(new).collect())?.into_iter().map(User::from).collect())
        })
    }

    /// Replaces the user's stored attributes.
    #[graphql(complexity = "20 + child_complexity")]
    async fn set_user_attributes(
        &self,
        context: &Context<'_>,
        #[graphql(secret)] access_token: String,
        user_email: String,
        attributes: Vec<UserAttributeInput>,
    ) -> async_graphql::Result<User> {
        with_key(context, &access_token, |key| key.set_attributes(&user_email, pairs(Some(attributes))).map(User::from))
    }
}
