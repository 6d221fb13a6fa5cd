//! `keywheel serve`: starts the server and its jobs, and runs them until a signal comes.

use std::net::SocketAddr;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::{Map, Value};
use tokio::signal::unix::{SignalKind, signal};

use super::output::Output;
use super::settings::Flags;
use crate::delivery::Transports;
use crate::domain::admin::audit::ActorKind;
use crate::domain::admin::environment::EnvironmentKind;
use crate::domain::keys::api_key::ApiKeyKind;
use crate::domain::users::address::Channel;
use crate::domain::{Error, Result};
use crate::http::Server;
use crate::jobs::Scheduler;
use crate::services::Ctx;
use crate::services::admin::{database, environments, operators, startup};
use crate::services::keys::api_keys;

const MOST_OPEN_FILES: u64 = 65_536;

pub fn run(flags: &Flags, json: bool) -> Result<Output> {
    let open_files = raise_open_file_limit();
    let options = flags.server_options()?;
    let address = options.listener.local_addr().map_err(Error::fault)?;

    let mut config = flags.config(Some(address.port()))?;
    config.capacity = config.capacity.within_open_files(open_files);
    database::choose_temporary_folder(&config);

    let app = startup::open(config)?;
    let ctx = Ctx::new(&app, app.catalog().default_env()?, ActorKind::System);

    warn_about_surprises(&ctx, address.ip().is_loopback());
    banner(&ctx, address)?.print(json || flags.logs_json()?);

    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()
        .map_err(Error::fault)?;

    runtime.block_on(async {
        let mut terminate = signal(SignalKind::terminate()).map_err(Error::fault)?;
        let mut interrupt = signal(SignalKind::interrupt()).map_err(Error::fault)?;

        // These are dropped in reverse, so requests finish before the scheduler writes their activity.
        let _scheduler = Scheduler::start(&app);
        let _server = Server::start(app.clone(), options)?;

        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }

        tracing::info!("stopping");
        Ok(Output::default())
    })
}

/// Each connection is an open file, and the usual soft limit is only 1024. Returns the limit that holds afterwards.
fn raise_open_file_limit() -> usize {
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.unwrap_or(u64::MAX).min(MOST_OPEN_FILES);

    if limit.current.is_some_and(|current| current < wanted) {
        let raised = Rlimit {
            current: Some(wanted),
            ..limit
        };
        setrlimit(Resource::Nofile, raised).ok();
    }

    getrlimit(Resource::Nofile)
        .current
        .map_or(usize::MAX, |files| files as usize)
}

/// Warns of a development environment that others may reach, and of a production one that can't send mail.
fn warn_about_surprises(ctx: &Ctx, on_loopback: bool) {
    let app = &ctx.app;
    let is_public = app.public.kind() == EnvironmentKind::Production;

    for env in app.catalog().tenants() {
        if env.is_development() && (is_public || !on_loopback) {
            tracing::warn!(
                environment = env.slug,
                "others may reach this development environment, which trusts loopback origins and may log codes"
            );
        } else if !env.is_development() && !app.transports.has(Channel::Email) {
            tracing::warn!(
                environment = env.slug,
                "{}",
                Transports::how_to_add(Channel::Email)
            );
        }
    }
}

/// What the server prints at its start. That goes to standard output and not to the log, because it may hold the
/// set-up link and the first secret key, which this creates.
fn banner(ctx: &Ctx, address: SocketAddr) -> Result<Output> {
    let url = &ctx.env.location.url;

    // Each line has its field in JSON, its label in text, and its value.
    let mut lines = vec![
        ("url", "URL", url.clone()),
        ("jwks_url", "JWKS", format!("{url}/.well-known/jwks.json")),
        ("api_reference_url", "API reference", format!("{url}/docs")),
    ];
    lines.push(match operators::setup_token(ctx)? {
        Some(token) => (
            "setup_url",
            "Dashboard set-up",
            format!("{url}/dashboard/setup?token={}", token.expose()),
        ),
        None => ("dashboard_url", "Dashboard", format!("{url}/dashboard")),
    });

    if environments::record_start(&ctx.app)? && ctx.env.is_development() {
        let first = api_keys::NewApiKey {
            name: Some("First key".to_owned()),
            ..ApiKeyKind::Secret.into()
        };
        let (_, secret) = api_keys::create(ctx, &first)?;
        lines.push((
            "secret_key",
            "Secret key (shown once)",
            secret.expose().to_owned(),
        ));
    }

    let version = env!("CARGO_PKG_VERSION");
    let heading = format!(
        "Keywheel {version} is listening on {address} ({})",
        ctx.env.kind
    );

    let mut text = format!("{heading}\n\n");
    let mut fields = Map::new();
    for (field, label, value) in lines {
        text.push_str(&format!("  {label:<24} {value}\n"));
        fields.insert(field.to_owned(), Value::from(value));
    }
    fields.insert("message".to_owned(), Value::from(heading));
    fields.insert("listen".to_owned(), Value::from(address.to_string()));

    Ok(Output::new(fields, text))
}
