//! JWT templates, with presets and a preview.

use serde_json::Value;

use super::request::DashboardRequest;
use super::users;
use crate::domain::base::listing::Page;
use crate::domain::templates::JwtTemplate;
use crate::domain::templates::placeholders::{ClaimsTemplate, PATHS};
use crate::domain::{Code, Result};
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::profiles::Profile;
use crate::services::templates::{self, TemplateFields, presets, preview};
use crate::services::users::search::{self, UserFilter};

fn url(page: &DashboardRequest, template: &JwtTemplate, rest: &str) -> String {
    page.url(&format!("/templates/{}{rest}", template.id))
}

pub fn list(page: &DashboardRequest) -> Result<Reply> {
    let row = |template: &JwtTemplate| {
        [
            link(&url(page, template, ""), template.name.as_str()),
            counted(template.lifetime, "second").into(),
            page.when(template.updated_at),
        ]
    };

    let templates = page.paging().of(page.acting.env.templates.clone());
    let if_empty = empty(
        "No templates yet",
        "Create one for each service that wants claims of its own.",
    );
    let table = page.paged(&templates, ["Name", "Lifetime", "Changed"], row, if_empty);

    let about = "Tokens for other services, minted from a user's session.";
    let screen = Screen::new(
        "JWT templates",
        about,
        html![panel(table), presets_card(page)],
    );

    page.show(screen.with_actions(page.main_action(&page.url("/templates/new"), "Create template")))
}

fn presets_card(page: &DashboardRequest) -> Html {
    let start_from = |preset: &presets::Preset| {
        let url = with_param(&page.url("/templates/new"), "preset", preset.name);
        page.action(&url, preset.product)
    };
    let buttons: Html = presets::ALL.iter().map(start_from).collect();

    let about = "Start from the claims that one of these products expects.";
    card("Presets", about, "", group("buttons", buttons))
}

/// The user to preview a token for: the one whose whole e-mail address or username was searched for, or else the
/// newest that the search finds.
fn chosen_user(page: &DashboardRequest) -> Result<Option<Profile>> {
    let mut filters = Vec::new();
    if let Some(text) = page.search() {
        filters.push(UserFilter {
            email_address: vec![text.clone()],
            ..UserFilter::default()
        });
        filters.push(UserFilter {
            username: vec![text],
            ..UserFilter::default()
        });
    }
    filters.push(UserFilter {
        query: page.search(),
        ..UserFilter::default()
    });

    for filter in filters {
        let one_user = Page {
            limit: 1,
            offset: 0,
        };
        let mut found = search::list(&page.acting, &filter, one_user)?;

        if let Some(profile) = found.items.pop() {
            return Ok(Some(profile));
        }
    }

    Ok(None)
}

/// What the chosen user's token would say, or why they would get none.
fn preview_for_chosen_user(page: &DashboardRequest, template: &JwtTemplate) -> Result<Html> {
    let Some(profile) = chosen_user(page)? else {
        return Ok(empty(
            "No such user",
            "A preview needs a user to fill the claims in.",
        ));
    };
    let user_row = ("User", users::link_to(page, &profile));

    match preview::for_user(&page.acting, template, &profile.user.id) {
        Ok(preview) => Ok(facts([
            user_row,
            ("Organization", preview.organization.into()),
            ("Token size", counted(preview.bytes as i64, "byte").into()),
            ("Claims", json(&preview.claims)),
        ])),
        Err(error) if error.code == Code::ParamInvalid => {
            let refusal = note(Tone::Bad, error.message.to_string());
            Ok(facts([user_row, ("No token", refusal)]))
        }
        Err(error) => Err(error),
    }
}

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let template = templates::get(&page.acting, &page.id())?;

    let details = facts([
        (
            "In a browser",
            copyable(&format!("getToken({{ template: \"{}\" }})", template.name)),
        ),
        ("Lifetime", counted(template.lifetime, "second").into()),
        (
            "Allowed clock skew",
            counted(template.allowed_clock_skew, "second").into(),
        ),
        ("Claims", json(&*template.claims)),
    ]);

    let warnings: Html = template
        .warnings()
        .into_iter()
        .map(|text| note(Tone::Warn, text))
        .collect();
    let preview = card(
        "Preview",
        "What this user's token would say.",
        page.search_box("Find a user"),
        preview_for_chosen_user(page, &template)?,
    );

    let actions = html![
        page.action(&url(page, &template, "/edit"), "Edit"),
        page.risky_action(&url(page, &template, "/delete"), "Delete")
    ];
    let screen = Screen::new(&template.name, "", html![warnings, panel(details), preview]);

    page.show(
        screen
            .under("JWT templates", page.url("/templates"))
            .with_actions(actions),
    )
}

/// Adds a template's fields to `form`, filled in with these values.
fn with_fields(
    form: Form,
    name: &str,
    claims: &impl serde::Serialize,
    lifetime: i64,
    clock_skew: i64,
) -> Form {
    let name = Field::text("name", "Name")
        .value(name)
        .hint("Also the aud, unless the claims set one.");

    let hint = r#"JSON. A string may hold {{user.id}}, or {{user.public_metadata.plan | default: "free"}}."#;
    let claims = Field::json("claims", "Claims", claims).hint(hint);

    let lifetime = Field::new("number", "lifetime", "Lifetime in seconds").value(lifetime);
    let clock_skew = Field::new(
        "number",
        "allowed_clock_skew",
        "Allowed clock skew in seconds",
    )
    .value(clock_skew);

    let mut paths = PATHS.to_vec();
    paths.extend([
        "user.public_metadata.…",
        "user.unsafe_metadata.…",
        "organization.public_metadata.…",
    ]);

    form.fields([name, claims, lifetime, clock_skew])
        .below(disclosure("All paths", snippet(&paths.join("\n"))))
}

fn posted_template(posted: &Fields) -> Result<TemplateFields> {
    Ok(TemplateFields {
        name: Some(posted.get("name").to_owned()),
        claims: Some(ClaimsTemplate(posted.object("claims")?)),
        lifetime: Some(posted.number("lifetime")?),
        allowed_clock_skew: Some(posted.number("allowed_clock_skew")?),
    })
}

pub fn create(page: &DashboardRequest) -> Result<Reply> {
    let preset = presets::ALL
        .iter()
        .find(|preset| preset.name == page.query.get("preset"));
    let name = preset.map_or("", |preset| preset.name);
    let claims_json = preset.map_or("{}", |preset| preset.claims);
    let claims: Value = serde_json::from_str(claims_json).unwrap_or_default();

    let lifetime = 60;
    let clock_skew = 5;
    let form = Form::new("Create a JWT template", "", "Create template");
    let form = with_fields(form, name, &claims, lifetime, clock_skew);

    form.cancel(&page.url("/templates")).run(page, |posted| {
        let template = templates::create(&page.acting, &posted_template(posted)?)?;
        page.done(&url(page, &template, ""), "The template is created.")
    })
}

pub fn edit(page: &DashboardRequest) -> Result<Reply> {
    let template = templates::get(&page.acting, &page.id())?;

    let form = with_fields(
        Form::editing("Edit template", "", "Save"),
        &template.name,
        &*template.claims,
        template.lifetime,
        template.allowed_clock_skew,
    );

    form.apply(
        page,
        &url(page, &template, ""),
        "The template is saved.",
        |posted| templates::update(&page.acting, &template.id, &posted_template(posted)?),
    )
}

pub fn delete(page: &DashboardRequest) -> Result<Reply> {
    let template = templates::get(&page.acting, &page.id())?;

    let consequence =
        "No more tokens are minted from it. Those in use stay good until they expire.";
    let form = Form::confirm(
        &format!("Delete {}?", template.name),
        consequence,
        "Delete template",
    );

    form.apply(
        page,
        &page.url("/templates"),
        "The template is deleted.",
        |_| templates::delete(&page.acting, &template.id),
    )
}
