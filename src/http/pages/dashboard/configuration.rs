//! The configuration as a file: downloading it, and planning and applying one that is pasted.

use actix_web::http::header;
use serde_json::json;

use super::request::DashboardRequest;
use crate::crypto;
use crate::domain::{Code, Error, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::configuration::{self, Action, Change, Document, Options, Plan};

const TITLE: &str = "Configuration file";
const ABOUT: &str = "Settings, roles, templates, providers, applications, webhooks and embeds as one file, \
    to keep in git or to copy to another environment.";
/// The name of the button that does more than plan.
const APPLY: &str = "apply";
/// The hidden field that says which plan the operator has seen.
const SEEN_PLAN: &str = "seen_plan";

pub fn download(page: &DashboardRequest) -> Result<Reply> {
    let about = "The file has no users. A variable stands for each provider's secret. Webhooks' URLs are whole, \
        with any token that they hold.";
    let formats = [("yaml", "YAML"), ("json", "JSON")];

    Form::new("Export the configuration", about, "Download")
        .field(Field::new("select", "format", "Format").options(formats))
        .cancel(&page.url("/config"))
        .run(page, |posted| file(page, posted.get("format")))
}

fn file(page: &DashboardRequest, format: &str) -> Result<Reply> {
    let document = configuration::export(&page.acting)?;
    let text = match format {
        "yaml" => configuration::export_yaml(&document),
        "json" => format!("{document:#}\n"),
        _ => return Err(Error::invalid("format", "Choose a format.")),
    };

    let slug = &page.acting.env.slug;
    let disposition = format!("attachment; filename=\"keywheel-{slug}.{format}\"");
    Ok(
        Reply::new(200, "application/octet-stream", text.into_bytes())
            .with(header::CONTENT_DISPOSITION, disposition),
    )
}

fn form() -> Form {
    let document = Field::new("json", "document", "YAML or JSON")
        .hint("A ${VARIABLE} keeps the stored secret. For a new provider, put the secret itself in its place.");
    let prune = Field::checkbox("prune", "Also delete what the file doesn't name", false);

    Form::new(TITLE, ABOUT, "Show the plan").fields([document, prune])
}

fn screen(page: &DashboardRequest, body: Html) -> Screen {
    let export = page.action(&page.url("/config/download"), "Export");

    Screen::new(TITLE, ABOUT, body).with_actions(export)
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let frame = |_: &str, _: &str, form: Html| screen(page, panel(form));

    form().run_in(page, frame, |posted| {
        let options = Options {
            prune: posted.has("prune"),
            variables: None,
        };
        let plan = Document::parse(posted.get("document").as_bytes())
            .and_then(|document| Plan::new(&page.acting, document, options))
            .map_err(at_the_field)?;

        let is_as_seen = posted.get(SEEN_PLAN) == digest(&plan.changes);
        if posted.has(APPLY) && is_as_seen {
            show_applied(page, &plan.apply()?)
        } else {
            show_plan(page, posted, &plan.changes)
        }
    })
}

/// Has the form show a refusal beside the text that it is about.
fn at_the_field(error: Error) -> Error {
    if error.code == Code::Unavailable {
        return error;
    }

    Error::invalid("document", error.message)
}

fn digest(changes: &[Change]) -> String {
    // The notes are left out, because they count things that change all the time, such as pending deliveries.
    let effects: Vec<_> = changes
        .iter()
        .map(|change| json!([change.title(), change.fields]))
        .collect();

    crypto::hash(&json!(effects).to_string())
}

fn show_plan(page: &DashboardRequest, posted: &Fields, changes: &[Change]) -> Result<Reply> {
    let mut form = form().refilled(posted);
    if changes.is_empty() {
        let news = note(Tone::Good, "No changes. This environment matches the file.");
        return page.show(screen(page, html![news, panel(form.markup(page))]));
    }

    let warning = posted.has(APPLY).then(|| {
        let text = "Nothing was applied, because the file or the environment changed after the plan was shown. This is the new plan.";
        note(Tone::Warn, text)
    });
    let plan = card(
        "Plan",
        "Nothing has changed yet.",
        "",
        changes_table(page, changes),
    );

    let label = format!("Apply {}", counted(changes.len() as i64, "change"));
    let mut form = form
        .carrying(SEEN_PLAN, &digest(changes))
        .or_submit(APPLY, &label);

    page.show(screen(page, html![warning, plan, panel(form.markup(page))]))
}

fn show_applied(page: &DashboardRequest, changes: &[Change]) -> Result<Reply> {
    let warning = changes.iter().any(Change::shows_a_secret).then(|| {
        note(
            Tone::Warn,
            "Save the new secrets now. They are shown this once.",
        )
    });

    let done = page.button(&page.url("/config"), "Done");
    let applied = card("Applied", "", done, changes_table(page, changes));

    page.show(screen(page, html![warning, applied]))
}

fn changes_table(page: &DashboardRequest, changes: &[Change]) -> Html {
    let rows = changes.iter().map(|change| {
        let tone = match change.action {
            Action::Create => Tone::Good,
            Action::Update => Tone::Info,
            Action::Delete => Tone::Bad,
        };
        let verb = badge(tone, &change.action.to_string());

        [lines(verb, change.subject.as_str()), details(change)]
    });

    table(page, ["Change", "Details"], rows, Html::default())
}

fn details(change: &Change) -> Html {
    let fields = change.field_lines().map(|line| code(&line));
    let notes = change.notes.iter().map(|text| text.as_str().into());
    let issued = change
        .issued
        .iter()
        .map(|(name, value)| html![format!("New {name} "), copyable(value)]);

    let lines: Html = fields
        .chain(notes)
        .chain(issued)
        .map(|line| group("plan-line", line))
        .collect();

    group("plan-details", lines)
}
