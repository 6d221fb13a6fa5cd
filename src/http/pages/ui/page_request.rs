//! One request for a page: what it carries, and the links and replies that lead on from it.

use super::fields::Fields;
use super::shell::{Nav, Screen, Shell};
use crate::crypto;
use crate::domain::{Catalogue, Code, Error, Id, Result, Text, text};
use crate::http::framework::cookies;
use crate::http::framework::multipart;
use crate::http::framework::reply::{self, Reply};
use crate::http::framework::request::Request;
use crate::services::Ctx;

/// The cookie that carries a line such as "Saved." across a redirect.
const NOTICE: &str = "__notice";
/// The cookie that carries the reason for a failure across a redirect.
pub const PROBLEM: &str = "__problem";
/// How long either cookie waits for the next page to show it.
const MESSAGE_COOKIE_SECONDS: u32 = 30;

pub struct PageRequest<'a> {
    pub request: &'a Request,
    /// An anonymous context in the environment that serves the page.
    pub ctx: Ctx,
    pub query: Fields,
    /// `None` unless a form was posted.
    pub posted: Option<Fields>,
    /// The checked `redirect_url`, which every link carries along.
    pub destination: Option<String>,
    pub nav: Option<Nav>,
    /// A warning that stands above every page of this session.
    pub banner: Option<String>,
    /// The id of the session or attempt that this page is about. Its forms post it back: see [`PageRequest::bind_to`].
    pub shown_for: Option<String>,
}

/// Appends a parameter to a URL's query.
pub fn with_param(url: &str, name: &str, value: &str) -> String {
    let pair = url::form_urlencoded::Serializer::new(String::new())
        .append_pair(name, value)
        .finish();

    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{pair}")
}

/// Refuses a form that was posted from any origin but Keywheel's own. This is stricter than the APIs' check, which
/// also lets in the environment's allowed origins.
fn check_own_origin(request: &Request, own_origin: &str) -> Result<()> {
    let is_own = match request.origin() {
        Some(origin) => origin == own_origin,
        None => matches!(
            request.header("sec-fetch-site"),
            None | Some("same-origin" | "none")
        ),
    };
    if !is_own {
        let problem = text!("errors.form.foreign_origin", origin = own_origin);
        return Err(Code::OriginNotAllowed.because(problem));
    }

    Ok(())
}

impl<'a> PageRequest<'a> {
    /// Reads the query. Refuses a form from another origin, and a `redirect_url` that is not allowed.
    pub fn begin(request: &'a Request) -> Result<Self> {
        let ctx = request.ctx()?;

        if !request.method.is_safe() {
            check_own_origin(request, &ctx.env.location.origin)?;
        }

        let query = Fields::parse(request.uri().query().unwrap_or_default().as_bytes())?;
        let destination = query
            .optional("redirect_url")
            .map(|url| ctx.env.redirect_url(&url))
            .transpose()?;

        Ok(Self {
            request,
            ctx,
            query,
            posted: None,
            destination,
            nav: None,
            banner: None,
            shown_for: None,
        })
    }

    /// Fills `posted`, if a form was posted.
    pub fn read_form(&mut self) -> Result<()> {
        let request = self.request;
        if request.method.is_safe() {
            return Ok(());
        }

        let form = match request.header("content-type").and_then(multipart::boundary) {
            Some(boundary) => Fields::of_parts(multipart::parts(&request.body.bytes, boundary)?)?,
            None => Fields::parse(&request.body.bytes)?,
        };

        self.posted = Some(form);
        Ok(())
    }

    /// Begins a request that another site may have sent. Its form and query can't be trusted, so they are left unread.
    pub fn begin_cross_site(request: &'a Request) -> Result<Self> {
        Ok(Self {
            request,
            ctx: request.ctx()?,
            query: Fields::default(),
            posted: None,
            destination: None,
            nav: None,
            banner: None,
            shown_for: None,
        })
    }

    /// Ties this page's forms to a session or an attempt, and refuses a form that was shown for another one. Cookies
    /// can't reveal such a stale form, because every tab of a browser sends the newest cookies.
    pub fn bind_to<T>(&mut self, id: &Id<T>) -> Result<()> {
        self.shown_for = Some(id.to_string());

        if let Some(posted) = &self.posted
            && posted.get("shown_for") != id.as_str()
        {
            let problem = text!("errors.form.session_changed");
            return Err(Code::Conflict.because(problem));
        }

        Ok(())
    }

    /// The words of the reader's language.
    pub fn catalogue(&self) -> &'static Catalogue {
        self.request.catalogue()
    }

    pub fn say(&self, text: &Text) -> String {
        self.catalogue().say(text)
    }

    /// The path within the environment.
    pub fn route(&self) -> &str {
        self.request
            .uri()
            .path()
            .get(self.request.prefix.length..)
            .unwrap_or_default()
    }

    /// The URL of a route in this environment, which carries the destination along.
    pub fn link(&self, route: &str) -> String {
        let path = format!("{}{route}", self.ctx.env.location.path);

        match &self.destination {
            Some(url) => with_param(&path, "redirect_url", url),
            None => path,
        }
    }

    /// This page's URL, with its query.
    pub fn here(&self) -> String {
        self.here_with(&[])
    }

    /// This page's URL with some parameters replaced. An empty value removes one.
    pub fn here_with(&self, changes: &[(&str, &str)]) -> String {
        let kept = self
            .query
            .pairs()
            .filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));

        let pairs = kept
            .chain(changes.iter().copied())
            .filter(|(_, value)| !value.is_empty());

        let mut url = format!("{}{}", self.ctx.env.location.path, self.route());
        for (name, value) in pairs {
            url = with_param(&url, name, value);
        }

        url
    }

    /// Redirects to `route`, which sends the user on to `back` when they are done there.
    pub fn redirect_via(&self, route: &str, back: &str) -> Reply {
        let path = format!("{}{route}", self.ctx.env.location.path);
        Reply::redirect(with_param(&path, "redirect_url", back))
    }

    /// Where the app wants its user back, if it has said so.
    pub fn app_destination(&self) -> Option<&str> {
        self.destination
            .as_deref()
            .or(self.ctx.env.settings.app_url.as_deref())
    }

    /// Where a user goes once they have proved who they are.
    pub fn landing_url(&self) -> String {
        if let Some(url) = self.app_destination() {
            return url.to_owned();
        }

        if self.ctx.env.is_operators() {
            self.link("")
        } else {
            self.link("/account")
        }
    }

    /// Redirects to one of this environment's pages, which shows the notice.
    pub fn done(&self, url: &str, notice: &str) -> Result<Reply> {
        let cookie = self.message_cookie(NOTICE, Some(notice));
        Ok(Reply::redirect(url.to_owned()).with_cookies([cookie]))
    }

    /// Redirects to one of this environment's pages, which shows the error's message.
    pub fn failed(&self, url: &str, error: &Error) -> Reply {
        reply::log_cause(error);

        let cookie = self.message_cookie(PROBLEM, Some(&self.say(&error.message)));
        Reply::redirect(url.to_owned())
            .with_cookies([cookie])
            .with_refusal(error)
    }

    /// Sets a message's cookie, or clears it if there is no text.
    fn message_cookie(&self, name: &str, text: Option<&str>) -> String {
        let encoded = text.map(crypto::base64url);
        cookies::own(
            &self.ctx.env,
            name,
            encoded.as_deref(),
            MESSAGE_COOKIE_SECONDS,
        )
    }

    fn read_message(&self, cookie_name: &str) -> Option<String> {
        let cookie = self.request.cookies(cookie_name).into_iter().next()?;
        let decoded = crypto::decode_base64(cookie.expose())?;

        String::from_utf8(decoded).ok()
    }

    /// Renders a screen with any message that a redirect brought along, which is shown only once.
    pub fn show(&self, screen: Screen) -> Result<Reply> {
        let notice = self.read_message(NOTICE);
        let problem = self.read_message(PROBLEM);

        let shell = Shell {
            catalogue: self.catalogue(),
            problem: problem.as_deref(),
            nav: self.nav.as_ref(),
            shown_for: self.shown_for.as_deref(),
            banner: self.banner.as_deref(),
            notice: notice.as_deref(),
            destination: self.destination.as_deref(),
            ..Shell::of(&self.ctx.env)
        };
        let reply = shell.render(screen)?;

        let mut cleared_cookies = Vec::new();
        if notice.is_some() {
            cleared_cookies.push(self.message_cookie(NOTICE, None));
        }
        if problem.is_some() {
            cleared_cookies.push(self.message_cookie(PROBLEM, None));
        }

        Ok(reply.with_cookies(cleared_cookies))
    }
}
