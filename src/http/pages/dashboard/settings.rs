//! The form for an environment's settings. `settings_table` describes them, both for showing the
//! form and for reading it.

use serde_json::{Map, Value};

use super::request::DashboardRequest;
use super::settings_table::{FOR_OPERATORS, Kind, SECTIONS, Setting};
use super::{appearance, operators};
use crate::domain::admin::warnings;
use crate::domain::base::text::Argument;
use crate::domain::{Error, Result};
use crate::http::framework::prefix::nothing_here;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::http::wire::Instance;
use crate::services::admin::environments;

impl Setting {
    /// Its field, filled in from the settings' JSON.
    fn field(&self, settings: &Value) -> Field {
        let Self { path, label, .. } = *self;

        let mut value = settings;
        for name in path.split('.') {
            value = &value[name];
        }

        let items = match value {
            Value::Array(items) => items.as_slice(),
            single => std::slice::from_ref(single),
        };
        let texts = items.iter().filter_map(Value::as_str).map(str::to_owned);

        let field = match self.kind {
            Kind::Text => Field::text(path, label).values(texts),
            Kind::OptionalText => Field::text(path, label).values(texts).optional(),
            Kind::Color => Field::new("color", path, label).values(texts).optional(),
            Kind::Origins | Kind::Urls => {
                Field::new("textarea", path, label).values(texts).optional()
            }
            Kind::Object => {
                Field::json(path, label, &value.as_object().cloned().unwrap_or_default())
            }
            Kind::Choice(options) => Field::new("select", path, label)
                .options(options.iter().copied())
                .values(texts),
            Kind::Switch => Field::checkbox(path, label, value == true),
            Kind::Number => Field::new("number", path, label).value(value),
            Kind::Seconds => Field::text(path, label).values(value.as_i64().map(duration_text)),
        };

        field.hint(self.hint)
    }

    fn read(&self, posted: &Fields) -> Result<Value> {
        let path = self.path;

        Ok(match self.kind {
            Kind::Text | Kind::Choice(_) => posted.get(path).into(),
            Kind::OptionalText | Kind::Color => posted.optional(path).into(),
            Kind::Origins => posted.list(path).into(),
            Kind::Urls => posted.words(path).into(),
            Kind::Switch => posted.has(path).into(),
            Kind::Object => posted.object(path)?.into(),
            Kind::Number => posted.number(path)?.into(),
            Kind::Seconds => read_seconds(posted, path)?.into(),
        })
    }
}

fn read_seconds(posted: &Fields, path: &str) -> Result<i64> {
    let refusal = "Enter a length of time, such as 90 seconds, 15 minutes or 7 days.";
    parse_duration(posted.get(path)).ok_or_else(|| Error::invalid(path, refusal))
}

/// The settings that the operator edited, as a patch.
fn read_patch(settings: &[Setting], posted: &Fields) -> Result<Map<String, Value>> {
    let mut patch = Map::new();

    for setting in settings {
        if !posted.is_edited(setting.path) {
            continue;
        }

        let value = setting.read(posted)?;
        if let Some((group, name)) = setting.path.split_once('.') {
            patch.entry(group).or_insert(Value::Null)[name] = value;
        } else {
            patch.insert(setting.path.to_owned(), value);
        }
    }

    Ok(patch)
}

/// The form takes lengths of time, so a refusal that gives a range in seconds is made to give it
/// in the same units.
fn with_range_as_durations(mut error: Error) -> Error {
    let is_about_seconds = error
        .param
        .as_ref()
        .is_some_and(|param| param.ends_with("_seconds"));
    if !is_about_seconds {
        return error;
    }

    for bound in ["least", "most"] {
        if let Some(&Argument::Number(seconds)) = error.message.argument(bound) {
            error.message = error.message.with(bound, duration_text(seconds));
        }
    }

    error
}

/// The page around the form.
fn frame(page: &DashboardRequest, title: &str, about: &str, form: Html) -> Screen {
    if page.acting.env.is_operators() {
        return operators::screen(page, panel(form));
    }

    let wanted = page.query.get("section");
    let links =
        SECTIONS.map(|(name, label, _)| Link::new(label, page.settings_url(name), name == wanted));
    let content = if wanted == "appearance" {
        appearance::around(page, form)
    } else {
        panel(form)
    };

    let body = html![tabs(links), page.warnings(), content];
    Screen::new(title, about, body)
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let env = &page.acting.env;
    let (.., section) = SECTIONS
        .into_iter()
        .find(|(name, ..)| *name == page.query.get("section"))
        .ok_or_else(nothing_here)?;
    let settings = if env.is_operators() {
        FOR_OPERATORS
    } else {
        section
    };

    let instance = Instance::new(env, env.settings.0.clone());
    let current = serde_json::to_value(instance).map_err(Error::fault)?;
    let about = if page.is_admin() {
        "Changes reach every node at once."
    } else {
        "An admin can change these."
    };
    let form = Form::editing("Settings", about, "Save changes")
        .read_only(!page.is_admin())
        .fields(settings.iter().map(|setting| setting.field(&current)));

    form.run_in(
        page,
        |title, about, markup| frame(page, title, about, markup),
        |posted| save(page, settings, posted),
    )
}

fn save(page: &DashboardRequest, settings: &[Setting], posted: &Fields) -> Result<Reply> {
    let patch = read_patch(settings, posted)?;
    let saved =
        environments::update_settings(&page.acting, &patch).map_err(with_range_as_durations)?;

    let warning = warnings::about_change(&page.acting.env.settings, &saved).join(" ");
    let notice = format!("The settings are saved. {warning}");

    page.done(&page.here(), notice.trim_end())
}
