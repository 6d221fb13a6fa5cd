//! The command line, one file per command. Every command works on the database while servers run.

mod api_keys;
mod config;
mod db;
mod doctor;
mod environments;
mod jobs;
mod keys;
mod operators;
mod output;
mod routes;
mod serve;
mod settings;
mod users;
mod variables;

use std::io::{self, Read, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::domain::admin::audit::ActorKind;
use crate::domain::admin::environment::{DEFAULT_SLUG, EnvironmentKind, Location};
use crate::domain::{Error, Result, Secret, input};
use crate::services::admin::{database, startup};
use crate::services::{Config, Ctx};
use output::Output;
use settings::Flags;
pub use users::advice_in_flags;

const MOST_SECRET_BYTES: u64 = 1 << 20;

/// A self-hosted authentication server.
///
/// Each flag is also a variable: --public-url is KEYWHEEL_PUBLIC_URL. Secrets are variables only, each also …_FILE:
/// KEYWHEEL_MASTER_KEY, KEYWHEEL_PREVIOUS_MASTER_KEY, KEYWHEEL_SMS_WEBHOOK_SECRET, KEYWHEEL_TWILIO_AUTH_TOKEN,
/// KEYWHEEL_TWILIO_API_SECRET, and any URL that holds a password.
#[derive(Parser)]
#[command(name = "keywheel", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    /// The environment to act on [default: default]
    #[arg(long, global = true, value_name = "SLUG")]
    environment: Option<String>,
    #[command(flatten, next_help_heading = "Configuration")]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server; the first start sets everything up
    Serve,
    /// Import users from another product, or export them
    #[command(subcommand)]
    Users(users::Command),
    /// List, rotate, revoke and import signing keys
    #[command(subcommand)]
    Keys(keys::Command),
    /// Create, list and revoke secret keys and access keys
    #[command(subcommand)]
    ApiKeys(api_keys::Command),
    /// Create, list and delete environments
    #[command(subcommand)]
    Environments(environments::Command),
    /// Export an environment's configuration as a file, or plan and apply one
    #[command(subcommand)]
    Config(config::Command),
    /// Manage and rescue the people who may use the dashboard
    #[command(subcommand)]
    Operators(operators::Command),
    /// List the background jobs, or run one now
    #[command(subcommand)]
    Jobs(jobs::Command),
    /// Back up or move the database, or recover from a lost master key
    #[command(subcommand)]
    Db(db::Command),
    /// Check the configuration, the database, the keys and the jobs; changes nothing
    Doctor,
    /// List every route and page that the server answers, with the largest body that it takes
    Routes,
}

impl Command {
    /// Only these commands may create a database. Run in the wrong folder, any other would report success on an empty one.
    fn creates_something(&self) -> bool {
        match self {
            Self::Users(command) => command.creates_something(),
            Self::Keys(keys::Command::Import { .. })
            | Self::ApiKeys(api_keys::Command::Create { .. })
            | Self::Environments(environments::Command::Create { .. })
            | Self::Operators(operators::Command::Create { .. }) => true,
            _ => false,
        }
    }
}

pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        // clap would exit with 2, which a script that runs `config plan` takes for a plan with changes.
        Err(error) if error.use_stderr() && std::env::args_os().any(|word| word == "config") => {
            error.print().ok();
            return ExitCode::FAILURE;
        }
        Err(error) => error.exit(),
    };

    match cli.run() {
        Ok(output) => output.print(cli.json),
        Err(error) => output::fail(&error, cli.json),
    }
}

impl Cli {
    fn run(&self) -> Result<Output> {
        let is_serving = matches!(self.command, Command::Serve);
        self.flags.start_logging(is_serving)?;

        match &self.command {
            Command::Serve => serve::run(&self.flags, self.json),
            Command::Users(command) => command.run(&self.open()?),
            Command::Keys(command) => command.run(&self.open()?),
            Command::ApiKeys(command) => command.run(&self.open()?),
            Command::Environments(command) => command.run(&self.open()?),
            Command::Config(command) => command.run(&self.open()?),
            Command::Operators(command) => command.run(&self.open()?),
            Command::Jobs(command) => command.run(&self.open()?),
            Command::Db(command) => command.run(self.flags.config(None)?),
            Command::Doctor => Ok(doctor::run(&self.flags.config(None)?)),
            Command::Routes => Ok(routes::list()),
        }
    }

    /// Opens the database, and returns the context of the environment to act on.
    fn open(&self) -> Result<Ctx> {
        let slug = match variables::plain("ENVIRONMENT", &self.environment) {
            Some(slug) => input::folded(&slug),
            None => DEFAULT_SLUG.to_owned(),
        };
        let config = self.flags.config(None)?;

        // A new database has only the default environment.
        let may_create_database = self.command.creates_something() && slug == DEFAULT_SLUG;
        if !may_create_database {
            database::check_exists(&config.database)?;
        } else if !database::exists(&config.database)? {
            announce_new_database(&config);
        }

        database::choose_temporary_folder(&config);
        let app = startup::open(config)?;
        let env = app.catalog().by_slug(&slug)?;

        Ok(Ctx::new(&app, env, ActorKind::Cli))
    }
}

fn announce_new_database(config: &Config) {
    let place = config.database.place();
    let kind = config
        .public_url
        .as_ref()
        .map_or(EnvironmentKind::Development, Location::kind);

    let creation = format!("there is no database at {place}, so a new one is being created");
    let consequence =
        format!("KEYWHEEL_PUBLIC_URL makes its default environment a {kind} one for good");
    writeln!(io::stderr(), "note: {creation}; {consequence}").ok();
}

/// Reads a file, or standard input for `-`, without the line break that ends it.
fn read_secret(path: &str) -> Result<Secret> {
    // Someone may paste the secret itself where its path belongs, and no error must repeat that.
    let shown = if path.contains("PRIVATE KEY") {
        "that path"
    } else {
        path
    };
    let unreadable = |error: io::Error| Error::fault(format!("cannot read {shown}: {error}"));

    let source: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };

    let mut bytes = zeroize::Zeroizing::new(Vec::new());
    source
        .take(MOST_SECRET_BYTES)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;

    let text =
        input::decode_text(&bytes).ok_or_else(|| Error::fault(format!("{shown} is not text")))?;
    let line = text
        .strip_suffix("\r\n")
        .or_else(|| text.strip_suffix('\n'));

    Ok(line.unwrap_or(&text).into())
}
