//! A request for a page by an operator.

use std::ops::Deref;

use crate::domain::admin::environment::Environment;
use crate::domain::admin::operator::{Access, OperatorRole};
use crate::domain::admin::warnings;
use crate::domain::{Id, Millis};
use crate::http::pages::ui::{self, Html, PageRequest, Tone, note, when, with_param};
use crate::services::Ctx;
use crate::services::sessions::signed_in::Me;

/// An operator at work in one environment.
pub struct DashboardRequest<'a> {
    pub page: &'a PageRequest<'a>,
    pub me: Me,
    /// In the environment that is being managed, with the operator as actor.
    pub acting: Ctx,
    pub access: &'a Access,
    /// Whether the operator may open a URL of the dashboard.
    pub may_open: &'a dyn Fn(&str) -> bool,
}

impl<'a> Deref for DashboardRequest<'a> {
    type Target = PageRequest<'a>;

    fn deref(&self) -> &PageRequest<'a> {
        self.page
    }
}

/// The route under which an environment is managed.
pub fn base(env: &Environment) -> String {
    if env.is_operators() {
        "/operators".to_owned()
    } else {
        format!("/env/{}", env.slug)
    }
}

impl DashboardRequest<'_> {
    /// The URL of a page about the managed environment.
    pub fn url(&self, rest: &str) -> String {
        self.link(&format!("{}{rest}", base(&self.acting.env)))
    }

    /// Whether the operator may change the environment, and see its secrets.
    pub fn is_admin(&self) -> bool {
        self.access.role >= OperatorRole::Admin
    }

    /// A button, or nothing if the operator may not use it. The three below do the same for the other kinds.
    pub fn button(&self, url: &str, label: &str) -> Html {
        self.offered(url, ui::button(url, label))
    }

    pub fn action(&self, url: &str, label: &str) -> Html {
        self.offered(url, ui::action(url, label))
    }

    pub fn main_action(&self, url: &str, label: &str) -> Html {
        self.offered(url, ui::main_action(url, label))
    }

    pub fn risky_action(&self, url: &str, label: &str) -> Html {
        self.offered(url, ui::risky_action(url, label))
    }

    fn offered(&self, url: &str, button: Html) -> Html {
        (self.may_open)(url).then_some(button).into()
    }

    /// The `{id}` in the path.
    pub fn id<T>(&self) -> Id<T> {
        self.request.id("id")
    }

    pub fn when(&self, at: Millis) -> Html {
        when(self.page, at)
    }

    pub fn settings_url(&self, section: &str) -> String {
        with_param(&self.url("/settings"), "section", section)
    }

    /// A note for each risk in the managed environment's settings.
    pub fn warnings(&self) -> Html {
        let env = &self.acting.env;

        warnings::about(env, &env.location, &env.ring, &env.providers)
            .into_iter()
            .map(|text| note(Tone::Warn, text))
            .collect()
    }
}
