//! The form that asks a user whether to let an app in.

use crate::domain::oauth::access::Access;
use crate::domain::oauth::application::{Application, ApplicationSource};
use crate::domain::oauth::redirect_uri;
use crate::domain::organizations::Organization;
use crate::domain::{Id, Result, say};
use crate::http::pages::ui::*;
use crate::services::oauth::organizations::OrganizationChoice;
use crate::services::profiles;
use crate::services::sessions::signed_in::Me;

/// The name of the button that says no.
pub const DENY: &str = "deny";
const ORGANIZATION_ID: &str = "organization_id";

/// `afterwards` says what follows a yes.
pub fn form(
    page: &PageRequest,
    me: &Me,
    application: &Application,
    access: &Access,
    afterwards: Html,
) -> Result<Form> {
    let mut abilities = abilities(page, application, access);
    if abilities.is_empty() {
        abilities.push(say!(page, "consent.abilities.identify"));
    }

    let heading = muted(say!(page, "consent.abilities.title"));
    let abilities: Html = abilities
        .into_iter()
        .map(|ability| group("ability", ability))
        .collect();
    let body = html![
        group("chip", profiles::get(&me.ctx, me.user_id())?.identifier()),
        group("abilities", html![heading, abilities]),
        unchecked_warning(page, application),
        afterwards,
    ];

    let title = say!(page, "consent.title", application = &application.name);
    let about = say!(page, "consent.description", app = &me.ctx.env.settings.name);
    let form = Form::new(&title, &about, &say!(page, "consent.submit"));

    Ok(form
        .above(body)
        .fields(organization_field(page, me, application, access)?)
        .or_submit(DENY, &say!(page, "consent.deny")))
}

/// For a user who need not consent, and has only to say which organization the app gets.
pub fn organization_form(
    page: &PageRequest,
    me: &Me,
    application: &Application,
    access: &Access,
) -> Result<Form> {
    let title = say!(page, "consent.organization.title");
    let about = say!(
        page,
        "consent.organization.description",
        application = &application.name
    );

    Ok(
        Form::new(&title, &about, &say!(page, "form.continue")).fields(organization_field(
            page,
            me,
            application,
            access,
        )?),
    )
}

/// `None` unless there are several to choose from. Each has its slug, since anyone can copy an organization's name.
fn organization_field(
    page: &PageRequest,
    me: &Me,
    application: &Application,
    access: &Access,
) -> Result<Option<Field>> {
    let OrganizationChoice {
        candidates,
        obvious,
    } = OrganizationChoice::of(me, application, access)?;
    if candidates.len() < 2 {
        return Ok(None);
    }

    let options = candidates.iter().map(|candidate| {
        (
            &candidate.id,
            format!("{} ({})", candidate.name, candidate.slug),
        )
    });
    let field = Field::new(
        "select",
        ORGANIZATION_ID,
        &say!(page, "consent.organization.label"),
    );

    Ok(Some(
        field.options(options).values(obvious.map(String::from)),
    ))
}

pub fn chosen_organization(posted: &Fields) -> Option<Id<Organization>> {
    posted.optional(ORGANIZATION_ID).map(Id::from)
}

/// What an application can do with this access, with a line for each scope and resource.
pub fn abilities(page: &PageRequest, application: &Application, access: &Access) -> Vec<String> {
    let scopes = access
        .scopes
        .iter()
        .map(|scope| page.say(&application.describe(scope)));
    let resources = access
        .resources
        .iter()
        .map(|resource| say!(page, "consent.abilities.resource", resource = resource));

    scopes.chain(resources).collect()
}

/// `None` for an application that an operator registered.
fn unchecked_warning(page: &PageRequest, application: &Application) -> Option<Html> {
    let warning = match application.source {
        ApplicationSource::Managed => return None,
        ApplicationSource::Registration => say!(page, "consent.unchecked.self_registered"),
        ApplicationSource::MetadataDocument => {
            let host = redirect_uri::short_name(&application.client_id);
            say!(page, "consent.unchecked.metadata_document", host = host)
        }
    };

    Some(note(Tone::Warn, warning))
}
