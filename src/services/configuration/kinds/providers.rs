//! Providers. A client secret is never exported, and a `${VARIABLE}` stands in its place.

use serde_json::{Value, json};

use crate::crypto;
use crate::domain::providers::{LinkedAccounts, Provider};
use crate::domain::{Code, Result, Secret};
use crate::services::Ctx;
use crate::services::configuration::entry::Entry;
use crate::services::configuration::kind::Kind;
use crate::services::configuration::secrets;
use crate::services::configuration::shape::schema_of;
use crate::services::configuration::step::{Planner, Step};
use crate::services::providers::{self, ProviderFields};
use crate::store::{self, Conn};

const CLIENT_SECRET: &str = "client_secret";

pub struct Providers;

pub struct Row {
    provider: Provider,
    /// The variable that an export names for its secret.
    variable: String,
}

impl Row {
    fn new(provider: Provider) -> Self {
        let key = provider.key.as_str().to_uppercase().replace('-', "_");

        Self {
            provider,
            variable: format!("PROVIDER_{key}_SECRET"),
        }
    }
}

impl Kind for Providers {
    type Row = Row;

    const SECTION: &str = "providers";
    const NOUN: &str = "provider";
    const KEY: &str = "provider_key";
    const SECRETS: &[&str] = &[CLIENT_SECRET];

    fn schema() -> Value {
        schema_of::<ProviderFields>()
    }

    fn list(ctx: &Ctx, conn: &mut Conn) -> Result<Vec<Row>> {
        let mut providers = store::environments::providers(conn, &ctx.env.id)?;
        providers.sort_by(|one, other| one.key.as_str().cmp(other.key.as_str()));

        let mut rows: Vec<Row> = Vec::new();
        for provider in providers {
            let mut row = Row::new(provider);

            // The keys `a-b` and `a_b` must not share a secret.
            while rows.iter().any(|earlier| earlier.variable == row.variable) {
                row.variable.push_str("_2");
            }
            rows.push(row);
        }

        Ok(rows)
    }

    fn id(row: &Row) -> &str {
        row.provider.id.as_str()
    }

    fn describe(Row { provider, variable }: &Row) -> Value {
        let details = &provider.details;
        let mut entry = json!({
            "provider_key": provider.key.as_str(),
            "provider_kind": provider.kind,
            "name": provider.name,
            "client_id": provider.client_id,
            "scopes": details.scopes,
            "attribute_mapping": details.attribute_mapping,
            "token_endpoint_auth_method": details.token_endpoint_auth_method,
            "team_id": details.team_id,
            "key_id": details.key_id,
            "enabled": provider.enabled,
            "allow_sign_up": provider.allow_sign_up,
            "use_pkce": provider.uses_pkce(),
            "use_nonce": provider.uses_nonce(),
        });

        for (name, url) in details.endpoints.clone().by_name() {
            entry[name] = json!(url);
        }
        if provider.client_secret.is_some() {
            entry[CLIENT_SECRET] = secrets::placeholder(variable).into();
        }

        entry
    }

    fn parse_key(_: &Ctx, typed: &str) -> Result<String> {
        Ok(providers::parse_key(typed)?.as_str().to_owned())
    }

    fn create(planner: &mut Planner, entry: &Entry) -> Result<(Row, Step)> {
        // The file may have this field for another environment, in which the provider exists.
        let fields = ProviderFields {
            linked_accounts: None,
            ..entry.request()?
        };
        let provider = providers::draft(planner.ctx, &fields)?;

        let redirect_uri = provider.redirect_uri(&planner.ctx.env.location);
        let note = format!("Register this redirect URI with it: {redirect_uri}");

        let new = provider.clone();
        let mut step = Step::new(move |ctx, tx, _| providers::insert(ctx, tx, &new));
        step.new_secret = fields.client_secret.map(|_| CLIENT_SECRET);
        Ok((Row::new(provider), step.noting([note])))
    }

    fn update(planner: &mut Planner, row: &Row, entry: &Entry) -> Result<(Row, Step)> {
        let ctx = planner.ctx;
        let before = row.provider.clone();
        let fields: ProviderFields = entry.changes(&Self::describe(row))?;

        let mut provider = before.clone();
        fields.apply(ctx, &mut provider)?;

        // The field stays in the file, so it must not unlink everyone again with each later change.
        let may_name_others = !provider.has_same_subjects_as(&before);
        let links = fields.linked_accounts.filter(|_| may_name_others);
        check_links_are_decided(ctx, &before, &provider, links)?;

        let note = match links {
            Some(LinkedAccounts::Unlink) => Some(note_about_unlinking(ctx, &provider)?),
            Some(LinkedAccounts::Keep) => Some(
                "Its linked accounts stay, so each id must still mean the same person.".to_owned(),
            ),
            None => None,
        };
        let has_new_secret = !has_same_secret(ctx, &before, &provider)?;
        let keeps_others_secret = provider.client_id != before.client_id && !has_new_secret;
        let warning = keeps_others_secret
            .then(|| "Its client_id changes and its secret does not, so the provider may refuse every sign-in.".to_owned());

        let changed = provider.clone();
        let mut step = Step::new(move |ctx, tx, _| {
            providers::save(ctx, tx, &before, changed.clone(), links).map(drop)
        });
        step.new_secret = has_new_secret.then_some(CLIENT_SECRET);
        Ok((Row::new(provider), step.noting(note).noting(warning)))
    }

    fn delete(planner: &Planner, row: &Row) -> Result<Option<Step>> {
        let provider = row.provider.clone();
        let note = note_about_unlinking(planner.ctx, &provider)?;

        let step = Step::new(move |ctx, tx, _| providers::remove(ctx, tx, &provider));
        Ok(Some(step.noting([note])))
    }

    fn planned(_: &mut Planner, all: Vec<Row>) -> Result<()> {
        providers::check_count(all.len())
    }
}

fn check_links_are_decided(
    ctx: &Ctx,
    before: &Provider,
    provider: &Provider,
    links: Option<LinkedAccounts>,
) -> Result<()> {
    let outcome =
        ctx.read(|conn| providers::check_links_are_decided(conn, before, provider, links));

    outcome.map_err(|mut error| {
        if error.code == Code::ParamMissing {
            let cure = "Add linked_accounts: keep if it is the same service, or else linked_accounts: unlink.";
            error.message = format!("{} {cure}", error.message).into();
        }

        error
    })
}

fn note_about_unlinking(ctx: &Ctx, provider: &Provider) -> Result<String> {
    let count = ctx.read(|conn| store::external_accounts::count_at(conn, provider))?;

    Ok(format!(
        "Its linked accounts are deleted ({count} now). Their users stay, and need another way to sign in."
    ))
}

fn has_same_secret(ctx: &Ctx, one: &Provider, other: &Provider) -> Result<bool> {
    let open = |provider: &Provider| match &provider.client_secret {
        Some(sealed) => ctx.app.vault.open(&provider.id, sealed),
        None => Ok(Secret::from("")),
    };

    Ok(crypto::same(open(one)?.expose(), open(other)?.expose()))
}
