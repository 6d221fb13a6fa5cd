//! Markup, and the small parts that every page uses.

use std::fmt;

use askama::Template;

/// An argument that keeps a place in a sentence for [`fill_slot`]. It is Unicode's object replacement character.
pub(super) const SLOT: &str = "\u{fffc}";

/// Markup that is safe to send. Text becomes it only by being escaped.
#[derive(Clone, Default)]
pub struct Html(String);

impl Html {
    pub fn of(template: &impl Template) -> Self {
        Self(template.render().unwrap_or_else(|error| {
            tracing::error!(%error, "a template failed");
            String::new()
        }))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl askama::filters::HtmlSafe for Html {}

impl fmt::Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<&str> for Html {
    fn from(text: &str) -> Self {
        Part::Text(text).into()
    }
}

impl From<String> for Html {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl<T: Into<Html>> From<Option<T>> for Html {
    fn from(part: Option<T>) -> Self {
        part.map(Into::into).unwrap_or_default()
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// Joins markup, text and options of either.
macro_rules! html {
    ($($part:expr),+ $(,)?) => { Html::from_iter([$(Html::from($part)),+]) };
}
pub(crate) use html;

#[derive(Clone, Copy, Debug)]
pub enum Tone {
    Plain,
    Good,
    Info,
    Warn,
    Bad,
}

#[derive(Template)]
#[template(path = "parts.html", whitespace = "suppress")]
pub(super) enum Part<'a> {
    Text(&'a str),
    Group(&'a str, Html),
    Code(&'a str),
    Copyable(&'a str),
    Snippet(&'a str),
    Badge(Tone, &'a str),
    Note(Tone, Html),
    Anchor {
        class: &'a str,
        href: &'a str,
        label: Html,
        dialog: bool,
    },
    Cancel {
        href: &'a str,
        label: String,
    },
    Time {
        exact: String,
        relative: String,
    },
    Image {
        source: &'a str,
        description: &'a str,
    },
    Card {
        title: &'a str,
        about: &'a str,
        actions: Html,
        body: Html,
    },
    OutwardForm {
        action: &'a str,
        fields: &'a [(&'a str, String)],
        label: &'a str,
        submits_itself: bool,
    },
    Facts(Vec<(&'a str, Html)>),
    Disclosure(Html, Html),
}

impl From<Part<'_>> for Html {
    fn from(part: Part) -> Self {
        Self::of(&part)
    }
}

/// Puts markup into a sentence, in the place of [`SLOT`].
pub(super) fn fill_slot(sentence: &str, markup: Html) -> Html {
    match sentence.split_once(SLOT) {
        Some((before, after)) => html![before, markup, after],
        None => sentence.into(),
    }
}

/// A block that the style sheet knows by its class.
pub fn group(class: &'static str, body: impl Into<Html>) -> Html {
    Part::Group(class, body.into()).into()
}

pub fn muted(body: impl Into<Html>) -> Html {
    group("muted", body)
}

/// A line with a quieter one below it.
pub fn lines(first: impl Into<Html>, second: impl Into<Html>) -> Html {
    group("lines", html![group("", first), muted(second)])
}

pub fn code(text: &str) -> Html {
    Part::Code(text).into()
}

/// A short value, with a copy button.
pub fn copyable(text: &str) -> Html {
    Part::Copyable(text).into()
}

/// Lines of code, with a copy button.
pub fn snippet(text: &str) -> Html {
    Part::Snippet(text).into()
}

pub fn badge(tone: Tone, text: &str) -> Html {
    Part::Badge(tone, text).into()
}

pub fn note(tone: Tone, body: impl Into<Html>) -> Html {
    Part::Note(tone, body.into()).into()
}

pub fn link(href: &str, label: impl Into<Html>) -> Html {
    Part::Anchor {
        class: "",
        href,
        label: label.into(),
        dialog: false,
    }
    .into()
}

pub fn button(href: &str, label: &str) -> Html {
    Part::Anchor {
        class: "button",
        href,
        label: label.into(),
        dialog: false,
    }
    .into()
}

/// A button that leads to a form, which the script opens in a dialog.
pub fn action(href: &str, label: &str) -> Html {
    dialog_button("button", href, label)
}

pub fn main_action(href: &str, label: &str) -> Html {
    dialog_button("button primary", href, label)
}

pub fn risky_action(href: &str, label: &str) -> Html {
    dialog_button("button risky", href, label)
}

fn dialog_button(class: &str, href: &str, label: &str) -> Html {
    Part::Anchor {
        class,
        href,
        label: label.into(),
        dialog: true,
    }
    .into()
}

pub fn avatar(name: &str) -> Html {
    let initial = name.chars().find(|c| c.is_alphanumeric()).unwrap_or('#');
    group("avatar", initial.to_uppercase().to_string())
}

pub fn image(source: &str, description: &str) -> Html {
    Part::Image {
        source,
        description,
    }
    .into()
}

pub fn card(title: &str, about: &str, actions: impl Into<Html>, body: impl Into<Html>) -> Html {
    Part::Card {
        title,
        about,
        actions: actions.into(),
        body: body.into(),
    }
    .into()
}

/// A card that only explains its buttons.
pub fn offer(title: &str, about: &str, actions: Html) -> Html {
    card(title, about, actions, "")
}

/// Names and values. One without a value is left out.
pub fn facts<'a>(pairs: impl IntoIterator<Item = (&'a str, Html)>) -> Html {
    let with_values = pairs.into_iter().filter(|(_, value)| !value.is_empty());
    Part::Facts(with_values.collect()).into()
}

/// A card without a heading.
pub fn panel(body: Html) -> Html {
    card("", "", "", body)
}

pub fn disclosure(summary: impl Into<Html>, body: Html) -> Html {
    Part::Disclosure(summary.into(), body).into()
}

/// A form of hidden fields that goes to another site. It has no field of Keywheel's own.
pub fn outward_form(
    action: &str,
    fields: &[(&str, String)],
    label: &str,
    submits_itself: bool,
) -> Html {
    Part::OutwardForm {
        action,
        fields,
        label,
        submits_itself,
    }
    .into()
}
