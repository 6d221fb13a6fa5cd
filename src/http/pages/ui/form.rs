//! A form that shows itself, carries itself out, and after a refusal keeps what was typed and says what is wrong.

use askama::Template;

use super::edits;
use super::field::Field;
use super::fields::Fields;
use super::html::{Html, Part, Tone, button, group, html, note};
use super::page_request::PageRequest;
use super::shell::Screen;
use crate::domain::{Catalogue, Code, Error, Result, say};
use crate::http::framework::reply::{self, Reply};

#[derive(Default)]
pub struct Form {
    title: String,
    about: String,
    /// Markup that stands outside the `<form>`, and so may hold other forms.
    before: Html,
    above: Html,
    /// `get` or `create`, if the script asks for a passkey before it posts the form.
    passkey: Option<&'static str>,
    fields: Vec<Field>,
    submit: String,
    is_risky: bool,
    is_edit: bool,
    is_read_only: bool,
    /// The name and label of a second button, which skips the browser's checks.
    other_submit: Option<(&'static str, String)>,
    /// The second button's label while the script makes the user wait. The script fills in `{seconds}`.
    countdown: Option<String>,
    cancel: Option<String>,
    below: Html,
    /// For a password manager, on a form that has no identifier of its own.
    username: Option<String>,
    action: String,
    hidden: Vec<(String, String)>,
    shown_for: Option<String>,
    error: Option<String>,
    /// The field that starts with the cursor.
    focus: Option<usize>,
}

#[derive(Template)]
#[template(path = "form.html")]
struct FormTemplate<'a> {
    form: &'a Form,
    catalogue: &'a Catalogue,
}

impl FormTemplate<'_> {
    /// What the script says when an upload is answered with no page. The script fills in `{status}`.
    fn upload_status_message(&self) -> String {
        say!(
            self.catalogue,
            "form.upload.unexpected_status",
            status = "{status}"
        )
    }
}

impl Form {
    pub fn new(title: &str, about: &str, submit: &str) -> Self {
        Self {
            title: title.to_owned(),
            about: about.to_owned(),
            submit: submit.to_owned(),
            ..Self::default()
        }
    }

    /// Asks before something destructive, and says what it will do.
    pub fn confirm(question: &str, consequence: &str, submit: &str) -> Self {
        Self {
            is_risky: true,
            ..Self::new(question, consequence, submit)
        }
    }

    /// For fields that show what is stored now. Saving it changes only those that were edited.
    pub fn editing(title: &str, about: &str, submit: &str) -> Self {
        Self {
            is_edit: true,
            ..Self::new(title, about, submit)
        }
    }

    pub fn field(self, field: Field) -> Self {
        self.fields([field])
    }

    pub fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    /// Shows the values, with no way to change or send them.
    pub fn read_only(self, is_read_only: bool) -> Self {
        Self {
            is_read_only,
            ..self
        }
    }

    pub fn before(self, before: Html) -> Self {
        Self { before, ..self }
    }

    pub fn using_passkey(self) -> Self {
        Self {
            passkey: Some("get"),
            ..self
        }
    }

    pub fn making_passkey(self) -> Self {
        Self {
            passkey: Some("create"),
            ..self
        }
    }

    pub fn above(self, above: impl Into<Html>) -> Self {
        Self {
            above: above.into(),
            ..self
        }
    }

    pub fn below(self, below: Html) -> Self {
        Self { below, ..self }
    }

    pub fn or_submit(self, name: &'static str, label: &str) -> Self {
        Self {
            other_submit: Some((name, label.to_owned())),
            ..self
        }
    }

    /// Adds the button `resend`, which asks for a new code.
    pub fn or_resend(self, page: &PageRequest) -> Self {
        let countdown = say!(page, "verification.resend_countdown", seconds = "{seconds}");

        Self {
            countdown: Some(countdown),
            ..self.or_submit("resend", &say!(page, "verification.resend"))
        }
    }

    /// For a form that is not posted to the page that shows it.
    pub fn posting_to(self, action: String) -> Self {
        Self { action, ..self }
    }

    /// Adds a hidden field.
    pub fn carrying(mut self, name: &str, value: &str) -> Self {
        self.hidden.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Tells a password manager whose password the form is about.
    pub fn for_user(self, username: &str) -> Self {
        Self {
            username: Some(username.to_owned()),
            ..self
        }
    }

    pub fn cancel(self, url: &str) -> Self {
        Self {
            cancel: Some(url.to_owned()),
            ..self
        }
    }

    /// Shows the form on a sheet, or calls `act` with what was posted.
    pub fn run(
        mut self,
        page: &PageRequest,
        act: impl FnOnce(&Fields) -> Result<Reply>,
    ) -> Result<Reply> {
        self.focus = Some(0);
        self.run_in(page, Screen::sheet, act)
    }

    /// As [`Form::run`], for a change. Both success and Cancel lead to `back`, which shows `notice` after a success.
    pub fn apply<T>(
        self,
        page: &PageRequest,
        back: &str,
        notice: &str,
        act: impl FnOnce(&Fields) -> Result<T>,
    ) -> Result<Reply> {
        self.cancel(back).run(page, |posted| {
            act(posted)?;
            page.done(back, notice)
        })
    }

    /// `frame` makes a page of the form's title, explanation and markup.
    pub fn run_in(
        mut self,
        page: &PageRequest,
        frame: impl FnOnce(&str, &str, Html) -> Screen,
        act: impl FnOnce(&Fields) -> Result<Reply>,
    ) -> Result<Reply> {
        if self.is_edit {
            self.hidden
                .extend(edits::fingerprints(&self.fields, page.posted.as_ref()));
        }

        let Some(posted) = &page.posted else {
            let markup = self.markup(page);
            return page.show(frame(&self.title, &self.about, markup));
        };

        let outcome = if self.is_edit {
            edits::merged(&self.fields, posted).and_then(|merged| act(&merged))
        } else {
            act(posted)
        };

        match outcome {
            Err(error) if error.code != Code::ReverificationRequired => {
                reply::log_cause(&error);

                self = self.refilled(posted);
                self.place_error(page, &error);
                let markup = self.markup(page);
                page.show(frame(&self.title, &self.about, markup).refusing(&error))
            }
            outcome => outcome,
        }
    }

    /// Shows the form on a sheet, whatever was posted.
    pub fn show(mut self, page: &PageRequest) -> Result<Reply> {
        let markup = self.markup(page);
        page.show(Screen::sheet(&self.title, &self.about, markup))
    }

    pub fn markup(&mut self, page: &PageRequest) -> Html {
        if self.action.is_empty() {
            self.action = page.here();
        }

        self.shown_for.clone_from(&page.shown_for);
        Html::of(&FormTemplate {
            form: self,
            catalogue: page.catalogue(),
        })
    }

    /// Puts what was posted back into the fields, except for secrets.
    pub fn refilled(mut self, posted: &Fields) -> Self {
        for field in self.fields.iter_mut().filter(|field| !field.is_secret) {
            field.values = posted.all(field.name);
        }

        self
    }

    fn takes_files(&self) -> bool {
        self.fields
            .iter()
            .any(|field| ["file", "image"].contains(&field.kind))
    }

    /// Shows an error beside the field that it is about, or else above the form.
    fn place_error(&mut self, page: &PageRequest, error: &Error) {
        self.focus = self
            .fields
            .iter()
            .position(|field| Some(field.name) == error.param.as_deref());

        match self.focus.and_then(|index| self.fields.get_mut(index)) {
            Some(field) => {
                let message = error.message.clone().with_field_label(&field.label);
                field.error = Some(page.say(&message));
            }
            None => self.error = Some(page.say(&error.message)),
        }
    }
}

/// Closes the dialog that it is in, or else leads to `href`.
pub fn cancel_button(page: &PageRequest, href: &str) -> Html {
    let label = say!(page, "form.cancel");
    Part::Cancel { href, label }.into()
}

/// The answer to a form that made a secret.
pub fn shown_once(
    page: &PageRequest,
    title: &str,
    about: &str,
    secret: Html,
    continue_url: &str,
) -> Screen {
    let warning = note(Tone::Warn, say!(page, "page.shown_once.warning"));
    let saved = button(continue_url, &say!(page, "page.shown_once.submit"));

    Screen::sheet(
        title,
        about,
        html![warning, secret, group("buttons", saved)],
    )
}
