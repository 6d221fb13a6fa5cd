//! What surrounds a page's content: the document, the navigation and the security headers.

use actix_web::http::header;
use askama::Template;

use super::html::{Html, SLOT, avatar, button, code, fill_slot, group, html, link};
use crate::domain::admin::brand::Brand;
use crate::domain::admin::environment::Location;
use crate::domain::admin::settings::Settings;
use crate::domain::{Catalogue, Error, Result, say};
use crate::http::framework::reply::Reply;
use crate::services::Env;

const KEYWHEEL: &str = "Keywheel";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
    connect-src 'self'; base-uri 'none'; frame-ancestors 'none'";

/// A page's own content, which a [`Shell`] makes into a document.
#[derive(Default)]
pub struct Screen {
    pub title: String,
    pub about: String,
    /// The list that this page is an entry of.
    pub parent: Option<Link>,
    pub actions: Html,
    pub body: Html,
    /// One narrow card, such as a form, which also fits a dialog.
    pub is_sheet: bool,
    /// The error that the page reports, which gives the reply its status.
    refusal: Option<Error>,
}

impl Screen {
    pub fn new(title: &str, about: &str, body: Html) -> Self {
        Self {
            title: title.to_owned(),
            about: about.to_owned(),
            body,
            ..Self::default()
        }
    }

    pub fn sheet(title: &str, about: &str, body: Html) -> Self {
        Self {
            is_sheet: true,
            ..Self::new(title, about, body)
        }
    }

    pub fn with_actions(self, actions: Html) -> Self {
        Self { actions, ..self }
    }

    /// Adds a link back to the list that this page is an entry of.
    pub fn under(self, label: &str, href: String) -> Self {
        Self {
            parent: Some(Link::new(label, href, false)),
            ..self
        }
    }

    /// Makes the reply carry the error's status.
    pub fn refusing(self, error: &Error) -> Self {
        Self {
            refusal: Some(error.clone()),
            ..self
        }
    }
}

pub fn error_page(catalogue: &Catalogue, error: &Error, home: &str) -> Screen {
    let title = catalogue.say(&error.code.title());
    let message = catalogue.say(&error.message);
    let to_home = button(home, &say!(catalogue, "page.go_home"));

    Screen::sheet(&title, &message, group("buttons", to_home)).refusing(error)
}

pub struct Link {
    pub label: String,
    pub href: String,
    pub is_current: bool,
    /// A name from `icon.html`.
    pub icon: &'static str,
}

impl Link {
    pub fn new(label: &str, href: String, is_current: bool) -> Self {
        Self {
            label: label.to_owned(),
            href,
            is_current,
            icon: "",
        }
    }
}

#[derive(Default)]
pub struct Nav {
    /// The environment switcher, which shares the top bar with `user`.
    pub top: Html,
    /// Links under their headings. A heading may be empty.
    pub groups: Vec<(String, Vec<Link>)>,
    /// A link to the signed-in user's account, and the URL that signs them out.
    pub user: Option<(Link, String)>,
}

pub struct Shell<'a> {
    pub catalogue: &'static Catalogue,
    pub brand: Brand,
    pub location: &'a Location,
    pub nav: Option<&'a Nav>,
    pub shown_for: Option<&'a str>,
    pub banner: Option<&'a str>,
    pub notice: Option<&'a str>,
    pub problem: Option<&'a str>,
    pub destination: Option<&'a str>,
    /// Whether a form may lead on to a provider.
    pub has_providers: bool,
}

#[derive(Template)]
#[template(path = "shell.html")]
struct Document<'a> {
    catalogue: &'a Catalogue,
    shell: &'a Shell<'a>,
    screen: &'a Screen,
}

impl<'a> Shell<'a> {
    /// A shell with Keywheel's own name and looks.
    pub fn bare(location: &'a Location) -> Self {
        let settings = Settings {
            name: KEYWHEEL.to_owned(),
            ..Settings::default()
        };

        Self {
            catalogue: Catalogue::english(),
            brand: Brand::of(&settings, location),
            location,
            nav: None,
            shown_for: None,
            banner: None,
            notice: None,
            problem: None,
            destination: None,
            has_providers: false,
        }
    }

    /// A shell with the environment's brand.
    pub fn of(env: &'a Env) -> Self {
        let bare = Self::bare(&env.location);
        if env.is_operators() {
            return bare;
        }

        Self {
            brand: env.brand(),
            has_providers: env.enabled_providers().next().is_some(),
            ..bare
        }
    }

    /// The logo's URL. Keywheel's own logo is shown only beside Keywheel's name.
    fn logo(&self) -> Option<String> {
        if let Some(url) = &self.brand.appearance.logo {
            return Some(url.replacen(&self.location.origin, "", 1));
        }

        (self.brand.name == KEYWHEEL).then(|| format!("{}/assets/logo.svg", self.location.path))
    }

    /// The warning that the script reveals when the page was opened at another origin than the configured one.
    fn wrong_origin_warning(&self) -> Html {
        let catalogue = self.catalogue;
        let url = self.location.url.as_str();
        let problem = say!(catalogue, "page.wrong_origin.problem", url = SLOT);
        let advice = say!(catalogue, "page.wrong_origin.advice", variable = SLOT);

        html![
            fill_slot(&problem, link(&format!("{url}/"), url)),
            " ",
            fill_slot(&advice, code("KEYWHEEL_PUBLIC_URL"))
        ]
    }

    /// The label and URL of each link in the footer.
    fn footer_links(&self) -> Vec<(String, String)> {
        let links = self.brand.links().into_iter();
        links
            .map(|(label, url)| (self.catalogue.say(&label), url))
            .collect()
    }

    /// Browsers apply `form-action` to every redirect that follows a form. An app or a provider may redirect anywhere,
    /// even to an app's own scheme, which no wildcard covers. So a page that can lead to either has no `form-action`.
    fn content_security_policy(&self) -> String {
        let can_lead_away =
            self.destination.is_some() || self.brand.app_url.is_some() || self.has_providers;

        if can_lead_away {
            POLICY.to_owned()
        } else {
            format!("{POLICY}; form-action 'self'")
        }
    }

    pub fn render(&self, screen: Screen) -> Result<Reply> {
        let document = Document {
            catalogue: self.catalogue,
            shell: self,
            screen: &screen,
        };
        let document = document.render().map_err(Error::fault)?;

        let status = screen
            .refusal
            .as_ref()
            .map_or(200, |error| error.code.status());
        let reply = Reply::new(status, "text/html; charset=utf-8", document)
            .with(
                header::CONTENT_SECURITY_POLICY,
                self.content_security_policy(),
            )
            .with(header::X_FRAME_OPTIONS, "DENY")
            // Under `no-referrer` a form's `Origin` would be `null`.
            .with(header::REFERRER_POLICY, "same-origin");

        let Some(error) = &screen.refusal else {
            return Ok(reply);
        };

        let reply = reply.with_refusal(error);
        Ok(match error.retry_after() {
            Some(seconds) => reply.with(header::RETRY_AFTER, seconds),
            None => reply,
        })
    }
}
