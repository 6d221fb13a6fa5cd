//! Listing and searching users.

use serde::Deserialize;

use crate::domain::base::listing::{self, Listing, Page};
use crate::domain::users::address::{self, queried_address};
use crate::domain::{Error, Millis, Result, input};
use crate::services::Ctx;
use crate::services::profiles::{self, Profile};
use crate::store::lockouts::Locked;
use crate::store::users::Filter;
use crate::store::{self, Conn, Search};

/// A repeated parameter matches any of its values; different parameters must all match.
#[derive(Default, Deserialize, utoipa::IntoParams)]
#[serde(default)]
pub struct UserFilter {
    /// `created_at`, `updated_at`, `last_active_at`, `last_sign_in_at` or `username`, after `-` to descend.
    pub order_by: Option<String>,
    pub email_address: Vec<String>,
    pub phone_number: Vec<String>,
    pub username: Vec<String>,
    pub user_id: Vec<String>,
    pub external_id: Vec<String>,
    /// A user's id, or any part of a name, username, address or external id.
    pub query: Option<String>,
    pub last_active_at_since: Option<Millis>,
    pub created_at_after: Option<Millis>,
    pub created_at_before: Option<Millis>,
    pub banned: Option<bool>,
    pub locked: Option<bool>,
    pub two_factor_enabled: Option<bool>,
    /// One of the user's `roles`.
    pub role: Option<String>,
}

/// The search text in the spelling that is stored, or `None` if it is blank.
pub(crate) fn search_text(query: &Option<String>) -> Result<Option<String>> {
    let text = input::line("query", query.as_deref())?;
    Ok(text.map(|text| address::identifier(&text)))
}

pub(crate) fn search(conn: &mut Conn, query: &Option<String>) -> Result<Option<Search>> {
    search_text(query)?
        .map(|text| Search::new(conn, input::searchable(&text)))
        .transpose()
}

/// The query, if it is an id with this prefix.
pub(crate) fn searched_id<'a>(query: &'a Option<String>, prefix: &str) -> Option<&'a str> {
    let is_ulid = |rest: &str| ulid::Ulid::from_string(rest).is_ok();

    query
        .as_deref()
        .map(input::trimmed)
        .filter(|text| text.strip_prefix(prefix).is_some_and(is_ulid))
}

/// The ids of the users who have this value for an exact filter.
fn ids_matching(ctx: &Ctx, conn: &mut Conn, param: &str, value: &str) -> Result<Vec<String>> {
    let env = &ctx.env.id;

    let user = match param {
        "email_address" | "phone_number" => {
            return store::users::claimants(conn, env, &queried_address(value));
        }
        "username" => store::users::by_username(conn, env, &input::folded_username(value))?,
        "external_id" => store::users::by_external_id(conn, env, value)?,
        _ => return Ok(vec![value.to_owned()]),
    };

    Ok(Vec::from_iter(user.map(|user| user.id.into())))
}

impl UserFilter {
    /// Turns the exact filters into ids first, so that each uses its own index.
    fn resolve(&self, ctx: &Ctx, conn: &mut Conn) -> Result<Filter> {
        let searched = Vec::from_iter(searched_id(&self.query, "user_").map(str::to_owned));
        let exact = [
            ("email_address", &self.email_address),
            ("phone_number", &self.phone_number),
            ("username", &self.username),
            ("external_id", &self.external_id),
            ("user_id", &self.user_id),
            ("query", &searched),
        ];

        let mut ids: Option<Vec<String>> = None;
        for (param, values) in exact.into_iter().filter(|(_, values)| !values.is_empty()) {
            if values.len() > 100 {
                return Err(Error::invalid(
                    param,
                    "{field} may be given at most 100 times.",
                ));
            }

            let mut found = Vec::new();
            for value in values {
                found.extend(ids_matching(ctx, conn, param, value)?);
            }

            found.retain(|id| ids.as_ref().is_none_or(|ids| ids.contains(id)));
            ids = Some(found);
        }

        let locked = self.locked.map(|is_wanted| Locked {
            is_wanted,
            now: ctx.now(),
            max_attempts: ctx.env.settings.lockout.max_attempts,
        });

        Ok(Filter {
            ids,
            search: search(conn, &self.query)?.filter(|_| searched.is_empty()),
            active_since: self.last_active_at_since,
            created_after: self.created_at_after,
            created_before: self.created_at_before,
            banned: self.banned,
            locked,
            has_second_factor: self.two_factor_enabled,
            role: input::line("role", self.role.as_deref())?,
        })
    }
}

pub fn list(ctx: &Ctx, filter: &UserFilter, page: Page) -> Result<Listing<Profile>> {
    let order = listing::order(filter.order_by.as_deref(), store::users::ORDERS)?;

    ctx.read(|conn| {
        let filter = filter.resolve(ctx, conn)?;
        store::users::list(conn, &ctx.env.id, &filter, order, page)?
            .try_map(|user| profiles::of(ctx, conn, user))
    })
}

pub fn count(ctx: &Ctx, filter: &UserFilter) -> Result<i64> {
    ctx.read(|conn| {
        let filter = filter.resolve(ctx, conn)?;
        store::users::count(conn, &ctx.env.id, &filter)
    })
}
