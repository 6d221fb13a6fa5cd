//! The environment's configuration as one document.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::{IntoParams, ToSchema};

use crate::domain::{Error, Result};
use crate::http::framework::callers::Backend;
use crate::http::framework::describe::{Described, Operation};
use crate::http::framework::input::Input;
use crate::http::framework::output::{Out, out};
use crate::http::framework::request::Request;
use crate::http::framework::routes::Routes;
use crate::services::configuration::{self, Change, Document, Options, Plan};

pub fn routes(routes: &mut Routes) {
    routes.get(
        "/api/v1/config",
        "Export the settings, roles, providers and the like, without secrets",
        export,
    );

    let put = routes.put(
        "/api/v1/config",
        "Apply a configuration in one transaction, or show what it would change",
        apply,
    );
    put.body_limit = configuration::MOST_BYTES;
}

#[derive(Serialize)]
#[serde(transparent)]
struct Config(Value);

impl Described for Config {
    fn schema(components: &mut Map<String, Value>) -> Value {
        components.insert("Config".to_owned(), Document::schema());
        json!({"$ref": "#/components/schemas/Config"})
    }
}

fn export(ctx: &Backend, _: &Request, (): ()) -> Result<Out<Config>> {
    out(Config(configuration::export(ctx)?))
}

/// A misspelt `dry_run` must not apply the document, so an unknown parameter is refused.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
struct Switches {
    /// Changes nothing, and answers with what would change.
    dry_run: Option<bool>,
    /// Also deletes the resources that the document doesn't name.
    prune: Option<bool>,
}

struct Submission {
    document: Document,
    switches: Switches,
}

impl Input for Submission {
    fn read(request: &Request) -> Result<Self> {
        check_switches_have_values(request)?;

        Ok(Self {
            switches: request.query()?,
            document: Document::parse(&request.body.bytes)?,
        })
    }

    fn describe(operation: &mut Operation) {
        operation.reads_query::<Switches>();
        operation.takes::<Config>();
    }
}

/// Elsewhere a parameter without a value counts as absent. Here a bare `?dry_run` would then apply the document.
fn check_switches_have_values(request: &Request) -> Result<()> {
    let query = request.uri().query().unwrap_or_default();
    let mut parameters = url::form_urlencoded::parse(query.as_bytes());

    match parameters.find(|(_, value)| value.is_empty()) {
        Some((name, _)) => Err(Error::invalid(
            &format!("{name:.40}"),
            "{field} must be true or false.",
        )),
        None => Ok(()),
    }
}

#[derive(Serialize, ToSchema)]
struct ConfigChanges {
    changes: Vec<Change>,
}

fn apply(ctx: &Backend, _: &Request, submission: Submission) -> Result<Out<ConfigChanges>> {
    let Submission { document, switches } = submission;
    let options = Options {
        prune: switches.prune == Some(true),
        variables: None,
    };

    let plan = Plan::new(ctx, document, options)?;
    let changes = if switches.dry_run == Some(true) {
        plan.changes
    } else {
        plan.apply()?
    };

    out(ConfigChanges { changes })
}
