//! Opening a deployment, for the server and for each command.

use std::sync::Arc;

use super::environments;
use crate::domain::Result;
use crate::services::core::app::App;
use crate::services::core::config::Config;
use crate::services::keys::master_key;
use crate::services::outbox::notices;
use crate::services::quotas::lockouts;
use crate::services::users::former_identifiers;
use crate::services::{oauth, webhooks};

/// Creates and migrates whatever is missing, checks the master key, and loads the environments.
pub fn open(config: Config) -> Result<Arc<App>> {
    let app = App::connect(config, false, |ctx, tx, event| {
        webhooks::events::queue(ctx, tx, event)?;
        notices::queue(ctx, tx, event)?;
        lockouts::name_users_counters(ctx, tx, event)?;
        former_identifiers::remember(ctx, tx, event)?;
        oauth::grant_endings::follow(ctx, tx, event)
    })?;

    environments::bootstrap(&app)?;
    master_key::check(&app)?;
    app.refresh()?;

    Ok(app)
}
