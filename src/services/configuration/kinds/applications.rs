//! The OAuth applications that operators and backends have made. One that describes itself is not in the document, so
//! it is never pruned.

use serde_json::{Value, json};

use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::event::ApplicationChange;
use crate::domain::oauth::application::{Application, ApplicationSource};
use crate::domain::organizations::Organization;
use crate::domain::{Error, Result, english, input, time};
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::oauth::applications::{self, ApplicationFields};
use crate::store::{self, Conn};

/// The document has slugs in the place of the API's ids.
const SLUGS: &str = "allowed_organizations";
const IDS: &str = "allowed_organization_ids";

pub struct Applications;

pub struct Row {
    application: Application,
    /// A deleted organization is here by its id. Without it the list could become empty, which lets everyone in.
    slugs: Vec<String>,
}

impl Row {
    fn read(ctx: &Ctx, conn: &mut Conn, application: Application) -> Result<Self> {
        let mut slugs = Vec::new();
        for id in &application.policy.allowed_organization_ids {
            let organization = ctx.find(conn, id)?;
            slugs.push(organization.map_or_else(|| id.to_string(), |found| found.slug));
        }

        Ok(Self { application, slugs })
    }
}

impl Kind for Applications {
    type Row = Row;

    const SECTION: &str = "applications";
    const NOUN: &str = "application";
    const KEY: &str = "name";

    fn schema() -> Value {
        let mut schema = schema_of::<ApplicationFields>();

        if let Some(fields) = schema["properties"].as_object_mut()
            && let Some(mut list) = fields.remove(IDS)
        {
            list["description"] = "The slugs of organizations, which must exist.".into();
            fields.insert(SLUGS.to_owned(), list);
        }

        schema
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Row>> {
        store::oauth::lasting_applications(conn, &ctx.env.id)?
            .into_iter()
            .filter(Application::is_managed)
            .map(|application| Row::read(ctx, conn, application))
            .collect()
    }

    fn id(row: &Row) -> &str {
        row.application.id.as_str()
    }

    fn describe(Row { application, slugs }: &Row) -> Value {
        let rules = &application.rules;
        let policy = &application.policy;

        json!({
            "name": application.name,
            "is_public": application.is_public(),
            "first_party": application.first_party,
            "callback_urls": rules.callback_urls,
            "post_logout_redirect_urls": rules.post_logout_redirect_urls,
            "scopes": rules.scopes,
            "scope_descriptions": rules.scope_descriptions,
            "grant_types": rules.grant_types,
            "resources": rules.resources,
            "allowed_roles": policy.allowed_roles,
            SLUGS: slugs,
            "claims": policy.claims,
            "required_fields": policy.required_fields,
            "token_lifetime_seconds": policy.token_lifetime_seconds,
            "refresh_lifetime_seconds": policy.refresh_lifetime_seconds,
            "online_refresh": policy.online_refresh,
            "backchannel_logout_uri": policy.backchannel_logout_uri,
            "allow_http_callbacks": policy.allow_http_callbacks,
        })
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Row, Step)> {
        let ctx = planner.ctx;
        let (fields, notes) = request(ctx, entry, None)?;
        let (application, secret) = applications::draft(ctx, ApplicationSource::Managed, &fields)?;

        let new = application.clone();
        let mut step = Step::new(move |ctx, tx, _| {
            applications::check_organizations(ctx, tx, &new, &[])?;
            applications::insert(ctx, tx, &new)
        })
        .noting(notes)
        .noting(application.policy.warnings())
        .issuing("client_id", &application.client_id);

        if let Some(secret) = secret {
            step = step.issuing("client_secret", secret.expose());
        }

        let row = ctx.read(|conn| Row::read(ctx, conn, application.clone()))?;
        Ok((row, step))
    }

    fn update(planner: &mut Planner, row: &Row, entry: &Entry) -> Result<(Row, Step)> {
        let ctx = planner.ctx;
        let (fields, notes) = request(ctx, entry, Some(row))?;

        let mut application = row.application.clone();
        fields.apply(ctx, &mut application)?;
        application.updated_at = ctx.now();

        let changed = application.clone();
        let settings = planner.settings.clone();
        let step = Step::new(move |ctx, tx, _| {
            let before = applications::lock(ctx, tx, &changed.id)?;
            applications::save(
                ctx,
                tx,
                ApplicationChange::Updated,
                &before,
                &changed,
                &settings,
            )
        })
        .noting(notes)
        .noting(note_about_users(&row.application, &application))
        .noting(application.policy.warnings());

        let row = ctx.read(|conn| Row::read(ctx, conn, application.clone()))?;
        Ok((row, step))
    }

    fn delete(_: &Planner, Row { application, .. }: &Row) -> Result<Option<Step>> {
        let id = application.id.clone();
        let note = format!(
            "Its client id, {id}, and its secret stop working. Its grants are revoked, and its users' consents deleted."
        );

        let step = Step::new(move |ctx, tx, _| applications::remove(ctx, tx, &id));
        Ok(Some(step.noting([note])))
    }

    fn finish(ctx: &Ctx, tx: &mut Conn, environment: &mut Environment, _: &Settings) -> Result<()> {
        applications::note_longest_lifetime(ctx, tx, environment)
    }
}

/// The entry as a request of the API, with a note for each organization that it names.
fn request(
    ctx: &Ctx,
    entry: &Entry,
    stored: Option<&Row>,
) -> Result<(ApplicationFields, Vec<String>)> {
    #[derive(serde::Deserialize)]
    struct Slugs {
        allowed_organizations: Option<Vec<String>>,
    }

    let mut fields: ApplicationFields = entry.request()?;
    let Some(typed) = entry.request::<Slugs>()?.allowed_organizations else {
        return Ok((fields, Vec::new()));
    };

    let trimmed = |typed: &str| Some(input::trimmed(typed).to_owned());
    let stored_ids = stored.map(|row| &row.application.policy.allowed_organization_ids);

    let mut ids = Vec::new();
    let mut notes = Vec::new();
    for slug in input::distinct(SLUGS, &typed, trimmed, "a slug")? {
        if stored_ids.is_some_and(|known| known.iter().any(|id| id.as_str() == slug)) {
            ids.push(slug);
            continue;
        }

        let organization = by_slug(ctx, &slug)?;
        notes.push(note_about_organization(&organization));
        ids.push(organization.id.to_string());
    }

    fields.allowed_organization_ids = Some(ids);
    Ok((fields, notes))
}

fn by_slug(ctx: &Ctx, typed: &str) -> Result<Organization> {
    let found = match input::slug(typed) {
        Ok(slug) => ctx.read(|conn| store::organizations::by_slug(conn, &ctx.env.id, &slug))?,
        Err(_) => None,
    };

    found.ok_or_else(|| {
        let problem = english!(
            "{field} has \"{entry}\", and no organization here has that slug. Create it first, or remove it from the list.",
            entry = format!("{typed:.80}")
        );
        Error::invalid(SLUGS, problem)
    })
}

/// Any user may have taken the slug, so the plan says who made the organization.
fn note_about_organization(organization: &Organization) -> String {
    let creator = match &organization.created_by {
        Some(user) => format!(" by {user}"),
        None => String::new(),
    };

    format!(
        "The organization {} is {}, named {:?}, created {}{creator}.",
        organization.slug,
        organization.id,
        organization.name,
        time::readable(organization.created_at)
    )
}

fn note_about_users(before: &Application, after: &Application) -> Option<&'static str> {
    if before.policy.allows_same_users_as(&after.policy) {
        None
    } else if after.policy.is_open_to_all() {
        Some("It becomes open to every user.")
    } else {
        Some("The grants of users whom it no longer allows are revoked.")
    }
}
