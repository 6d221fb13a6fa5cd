//! The checks of `keywheel doctor`, which look for faults in a deployment and change no data.

use std::os::unix::fs::PermissionsExt;

use serde::Serialize;

use super::database;
use crate::crypto::keys::Signer;
use crate::crypto::seal::Vault;
use crate::delivery::{Sms, Transports};
use crate::domain::admin::environment::{Deployment, Environment, EnvironmentKind, Location};
use crate::domain::admin::job::JobState;
use crate::domain::admin::warnings;
use crate::domain::keys::verifier;
use crate::domain::time::{self, HOUR};
use crate::domain::users::address::Channel;
use crate::domain::{Error, Millis, Result};
use crate::services::Config;
use crate::services::core::vault;
use crate::services::keys::master_key;
use crate::services::outbox::messages;
use crate::services::webhooks;
use crate::store::{self, Conn, Db, Record};

const CLOCK_SET_BACK: &str = "it has times in the future: this clock is behind, or an earlier one ran ahead; a running server corrects them";

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Health {
    Ok,
    Warning,
    Failed,
}

#[derive(Serialize)]
pub struct Finding {
    pub check: String,
    pub status: Health,
    pub detail: String,
}

#[derive(Default)]
struct Report(Vec<Finding>);

impl Report {
    fn add(&mut self, check: &str, status: Health, detail: impl Into<String>) {
        self.0.push(Finding {
            check: check.to_owned(),
            status,
            detail: detail.into(),
        });
    }

    /// Reports the outcome of a check that must pass, and returns its value if it did.
    fn require<T>(&mut self, check: &str, outcome: Result<T>, if_ok: &str) -> Option<T> {
        match &outcome {
            Ok(_) => self.add(check, Health::Ok, if_ok),
            Err(error) => self.add(check, Health::Failed, error.detail()),
        }

        outcome.ok()
    }

    fn warn(&mut self, check: &str, warning: impl Into<String>) {
        self.add(check, Health::Warning, warning);
    }
}

pub fn examine(config: &Config) -> Vec<Finding> {
    let mut report = Report::default();

    let opened =
        database::open_existing(&config.database).and_then(|db| db.check_writable().map(|()| db));
    if let Some(db) = report.require("database", opened, "reachable, writable and migrated")
        && let Err(error) = examine_contents(&mut report, config, &db)
    {
        report.add("database", Health::Failed, error.detail());
    }

    if let Some(mail) = &config.transports.mail {
        let host = config
            .public_url
            .as_ref()
            .map_or("localhost", |public| &public.host);
        report.require(
            "mail",
            mail.check(host).map_err(Error::fault),
            "the SMTP server answers",
        );
    }

    if let Some(doubt) = config.transports.sms.as_ref().and_then(Sms::doubt) {
        report.warn("sms", doubt);
    }

    report.0
}

fn examine_contents(report: &mut Report, config: &Config, db: &Db) -> Result<()> {
    let now = config.clock.now();
    examine_storage(report, db)?;

    let deployment = db
        .read(store::environments::deployment)?
        .ok_or_else(|| Error::fault("it is empty"))?;
    let vault = examine_master_key(report, config, &deployment);
    let public = examine_public_url(report, config, &deployment);

    for environment in db.read(store::environments::all)? {
        let check = format!("environment {}", environment.slug);

        let (status, summary) = db
            .read(|conn| examine_keys(conn, &environment, vault.as_ref(), now))
            .unwrap_or_else(|error| (Health::Failed, error.detail()));
        report.add(&check, status, summary);

        examine_settings(report, db, &check, &environment, public.as_ref())?;
        if !environment.is_operators() {
            examine_claims(report, db, &check, &environment, now)?;
        }

        if let Ok(Some(warning)) = db.read(|conn| verifier_warning(conn, &environment, now)) {
            report.warn(&check, warning);
        }

        for endpoint in db.read(|conn| store::webhooks::endpoints(conn, &environment.id))? {
            if let Some(trouble) = endpoint.warning(now) {
                report.warn(&check, trouble);
            }
        }

        if let Some(step) = missing_step(config, db, &environment, public.as_ref())? {
            report.warn(&check, step);
        }
    }

    for job in db.read(|conn| JobState::after(conn, ""))? {
        let (status, summary) = examine_job(&job, now);
        report.add(&format!("job {}", job.id), status, summary);
    }

    if let Some(trouble) = db.read(|conn| messages::find_trouble(conn, now))? {
        report.warn("messages", trouble);
    }

    Ok(())
}

/// A ring that can't be read is reported by [`examine_keys`].
fn verifier_warning(
    conn: &mut Conn,
    environment: &Environment,
    now: Millis,
) -> Result<Option<String>> {
    let ring = store::environments::key_ring(conn, &environment.id)?;
    let verifiers = store::revocations::verifiers(conn, &environment.id)?;

    Ok(verifier::warning(&verifiers, &ring, environment, now))
}

fn examine_storage(report: &mut Report, db: &Db) -> Result<()> {
    if db.read(store::migrate::passes_integrity_check)? == Some(false) {
        report.add(
            "integrity",
            Health::Failed,
            "SQLite reports damage; restore a backup",
        );
    }

    if !db.read(store::migrate::has_search_index)? {
        report.warn(
            "search",
            "pg_trgm could not be created, so searches scan every user",
        );
    }

    Ok(())
}

/// Returns the vault, if its key is the one that sealed the database.
fn examine_master_key(
    report: &mut Report,
    config: &Config,
    deployment: &Deployment,
) -> Option<Vault> {
    let opened = open_vault(config, deployment);
    let vault = report.require("master key", opened, "it opens this database");

    let key_file = config.data_dir.join(vault::FILE);
    let others_have_access = key_file
        .metadata()
        .is_ok_and(|file| file.permissions().mode() & 0o077 != 0);
    if others_have_access {
        let warning = format!("others can read {}; chmod 600 it", key_file.display());
        report.warn("master key", warning);
    }

    vault
}

fn open_vault(config: &Config, deployment: &Deployment) -> Result<Vault> {
    vault::check_given(config)?;

    let vault = vault::load(config, false)?;
    if !vault.has_key(&deployment.master_key_id) {
        return Err(Error::fault(master_key::WRONG_KEY));
    }

    Ok(vault)
}

/// Returns the configured public URL, or else the one that the server last ran at.
fn examine_public_url(
    report: &mut Report,
    config: &Config,
    deployment: &Deployment,
) -> Option<Location> {
    let public = match &config.public_url {
        Some(configured) => configured.clone(),
        None => Location::parse(deployment.public_url.as_deref()?)?,
    };

    if !public.secure && !public.loopback {
        let warning = format!(
            "{} is not https, so cookies and passwords travel in the clear",
            public.url
        );
        report.warn("public URL", warning);
    }

    Some(public)
}

/// Repeats the warnings that the dashboard shows about the environment's settings.
fn examine_settings(
    report: &mut Report,
    db: &Db,
    check: &str,
    environment: &Environment,
    public: Option<&Location>,
) -> Result<()> {
    let location =
        public.and_then(|public| public.of(&environment.slug, environment.host.as_deref()));
    let Some(location) = location else {
        return Ok(());
    };

    // `examine_keys` has already reported a ring that can't be read.
    let Ok(ring) = db.read(|conn| store::environments::key_ring(conn, &environment.id)) else {
        return Ok(());
    };

    let providers = db.read(|conn| store::environments::providers(conn, &environment.id))?;
    for warning in warnings::about(environment, &location, &ring, &providers) {
        report.warn(check, warning);
    }

    Ok(())
}

/// What the operator still has to set up before the environment is fit for use.
fn missing_step(
    config: &Config,
    db: &Db,
    environment: &Environment,
    public: Option<&Location>,
) -> Result<Option<String>> {
    if environment.is_operators() {
        let operators =
            db.read(|conn| store::users::count(conn, &environment.id, &Default::default()))?;
        let step = "no operator yet; open the set-up link or run `keywheel operators create`";
        return Ok((operators == 0).then(|| step.to_owned()));
    }

    if environment.is_development() {
        let is_exposed = public.is_some_and(|public| public.kind() == EnvironmentKind::Production);
        let step = "it is a development environment on a public URL; create a production one";
        return Ok(is_exposed.then(|| step.to_owned()));
    }

    if !config.transports.has(Channel::Email) {
        return Ok(Some(Transports::how_to_add(Channel::Email).to_string()));
    }

    Ok(None)
}

fn examine_job(job: &JobState, now: Millis) -> (Health, String) {
    let outcome = job.last_outcome.clone().unwrap_or_default();
    let is_overdue = job.next_run_at + HOUR < now && job.last_run_at.is_some();

    if job.ran_in_the_future(now) {
        (Health::Warning, CLOCK_SET_BACK.to_owned())
    } else if !job.last_succeeded {
        (Health::Warning, format!("the last run failed: {outcome}"))
    } else if is_overdue {
        (Health::Warning, "overdue; is a server running?".to_owned())
    } else {
        (Health::Ok, outcome)
    }
}

/// Says which values in tokens and metadata a user may have written.
fn examine_claims(
    report: &mut Report,
    db: &Db,
    check: &str,
    environment: &Environment,
    now: Millis,
) -> Result<()> {
    let templates = db.read(|conn| store::environments::jwt_templates(conn, &environment.id))?;
    let custom_claims = db.read(|conn| store::environments::custom_claims(conn, environment))?;
    report.add(
        check,
        Health::Ok,
        warnings::who_writes_organization_metadata(&environment.settings, &custom_claims),
    );

    for application in db.read(|conn| store::oauth::lasting_applications(conn, &environment.id))? {
        let address = db.read(|conn| webhooks::logouts::find_address(conn, &application))?;
        let trouble = address.and_then(|address| address.warning(now));

        for warning in application.policy.warnings().into_iter().chain(trouble) {
            report.warn(
                check,
                format!("Application {}: {warning}", application.name),
            );
        }
    }

    for template in &templates {
        for warning in template.warnings() {
            report.warn(check, format!("JWT template {}: {warning}", template.name));
        }
    }

    Ok(())
}

/// Proves that the active and the next key can sign, and says when the next rotation is due.
fn examine_keys(
    conn: &mut Conn,
    environment: &Environment,
    vault: Option<&Vault>,
    now: Millis,
) -> Result<(Health, String)> {
    let ring = store::environments::key_ring(conn, &environment.id)?;
    for key in [&ring.active, &ring.next] {
        if let Some(vault) = vault
            && let Some(sealed) = &key.private_key
        {
            let private_key = vault.open(&key.id, sealed)?;
            Signer::new(&private_key)?.signature(b"doctor")?;
        }
    }

    if ring.has_times_ahead(environment, now) {
        return Ok((Health::Warning, CLOCK_SET_BACK.to_owned()));
    }

    let due = ring.rotates_at(environment);
    let (status, state) = if due + HOUR < now {
        (Health::Warning, "overdue since")
    } else {
        (Health::Ok, "due")
    };

    let published = ring.published().count();
    let summary = format!(
        "{published} keys published; rotation {state} {}",
        time::readable(due)
    );

    Ok((status, summary))
}
