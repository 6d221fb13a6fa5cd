//! `Set-Cookie` lines. The values are tokens that Keywheel made, so none needs quoting.

use crate::domain::admin::environment::Location;

pub const CLIENT: &str = "__client";
pub const SESSION: &str = "__session";
/// This cookie signs nobody in. It only gives a browser its own count of failures.
pub const DEVICE: &str = "__device";
/// The browser's last real mint, for the outage grace.
pub const GRACE_PASS: &str = "__grace";
/// Its user's name and addresses, for a page that is loaded during the grace.
pub const GRACE_PROFILE: &str = "__grace_profile";
/// What every browser keeps of one cookie, name and attributes included.
const MOST_BYTES: usize = 4096;

#[derive(Clone, Copy)]
pub struct Cookie<'a> {
    pub name: &'a str,
    pub seconds: u32,
    /// Empty for the root.
    pub path: &'a str,
    /// What follows `path`, for a cookie that only some routes get.
    pub routes: &'a str,
    pub domain: Option<&'a str>,
    pub secure: bool,
}

impl<'a> Cookie<'a> {
    /// A cookie that only the environment at `location` gets.
    pub fn own(location: &'a Location, name: &'a str, seconds: u32) -> Self {
        Self {
            name,
            seconds,
            path: &location.path,
            routes: "",
            domain: None,
            secure: location.secure,
        }
    }

    /// It lasts as long as browsers allow, which is longer than any session.
    pub fn client(location: &'a Location) -> Self {
        Self::own(location, CLIENT, 400 * 86_400)
    }

    /// Either cookie of the grace. They are large, so only the routes that can use them get them.
    pub fn grace(location: &'a Location, name: &'a str) -> Self {
        Self {
            routes: "/v1/client",
            ..Self::own(location, name, 30 * 86_400)
        }
    }

    /// With a `domain` the cookie is meant for an app, so it is sent to every path.
    pub fn session(location: &'a Location, domain: Option<&'a str>) -> Self {
        let own = Self::own(location, SESSION, 86_400);

        if domain.is_some() {
            Self {
                path: "",
                domain,
                ..own
            }
        } else {
            own
        }
    }

    /// `None` clears the cookie.
    pub fn line(self, value: Option<&str>) -> String {
        let is_for_root = self.path.is_empty() && self.routes.is_empty();
        let path = if is_for_root { "/" } else { self.path };
        let max_age = if value.is_some() { self.seconds } else { 0 };
        let domain_attribute = if self.domain.is_some() {
            "; Domain="
        } else {
            ""
        };
        let secure = if self.secure { "; Secure" } else { "" };

        // Every mint can set a cookie, and `concat` allocates the line only once.
        [
            self.name,
            "=",
            value.unwrap_or_default(),
            "; Path=",
            path,
            self.routes,
            "; Max-Age=",
            &max_age.to_string(),
            "; HttpOnly; SameSite=Lax",
            domain_attribute,
            self.domain.unwrap_or_default(),
            secure,
        ]
        .concat()
    }

    /// The longest value that fits.
    pub fn room(self) -> usize {
        MOST_BYTES.saturating_sub(self.line(Some("")).len())
    }
}
