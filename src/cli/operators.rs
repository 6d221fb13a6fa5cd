//! `keywheel operators`: manages and rescues the people who may use the dashboard.

use serde_json::json;

use super::output::Output;
use crate::domain::Result;
use crate::domain::admin::operator::{Access, OperatorRole};
use crate::domain::base::listing::Page;
use crate::services::Ctx;
use crate::services::admin::operators::{self, OperatorDetail};
use crate::services::profiles::Profile;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an operator
    Create {
        #[command(flatten)]
        credentials: Credentials,
        /// viewer, support, admin or owner
        #[arg(long, default_value = "owner")]
        role: OperatorRole,
        #[command(flatten)]
        limit: Limit,
    },
    /// List the operators, with their roles
    List,
    /// Change an operator's role and environments
    SetRole {
        /// The address that they sign in with
        #[arg(long)]
        email: String,
        /// viewer, support, admin or owner
        #[arg(long)]
        role: OperatorRole,
        #[command(flatten)]
        limit: Limit,
        /// Give them every environment; otherwise they keep those that they have
        #[arg(long, conflicts_with = "environments")]
        all_environments: bool,
    },
    /// Let a locked-out operator back in: sets the password, removes second factors and passkeys, and ends their sessions
    Reset(Credentials),
}

#[derive(clap::Args)]
pub struct Credentials {
    /// The address that they sign in with
    #[arg(long)]
    email: String,
    /// Read the password from standard input
    #[arg(long, required = true)]
    password_stdin: bool,
}

#[derive(clap::Args)]
pub struct Limit {
    /// The only environments that they may use, such as staging,default
    #[arg(long, value_name = "SLUGS", value_delimiter = ',')]
    environments: Vec<String>,
}

impl Command {
    pub fn run(&self, ctx: &Ctx) -> Result<Output> {
        match self {
            Self::Create {
                credentials,
                role,
                limit,
            } => {
                let access = operators::access_to(ctx, *role, &limit.environments)?;
                let password = super::read_secret("-")?;
                let operator = operators::create(ctx, &credentials.email, &password, &access)?;

                Ok(can_sign_in(ctx, &operator))
            }
            Self::List => list(ctx),
            Self::SetRole {
                email,
                role,
                limit,
                all_environments,
            } => {
                let mut access = operators::access_to(ctx, *role, &limit.environments)?;
                if limit.environments.is_empty() && !all_environments && !access.is_owner() {
                    access.environments = operators::access_of(ctx, email)?.environments;
                }

                let profile = operators::set_access(ctx, email, &access)?;
                let text = format!(
                    "{} now has the role {role}, in these environments: {}.",
                    profile.identifier(),
                    environments(ctx, &access)
                );
                Ok(Output::new(describe(ctx, &profile, &access), text))
            }
            Self::Reset(credentials) => {
                let password = super::read_secret("-")?;
                let operator = operators::reset(ctx, &credentials.email, &password)?;

                Ok(can_sign_in(ctx, &operator))
            }
        }
    }
}

fn can_sign_in(ctx: &Ctx, operator: &Profile) -> Output {
    let text = format!(
        "{} can sign in at {}/dashboard",
        operator.identifier(),
        ctx.app.public.url
    );
    let json = json!({"id": operator.user.id, "email": operator.identifier()});

    Output::new(json, text)
}

fn describe(ctx: &Ctx, profile: &Profile, access: &Access) -> serde_json::Value {
    json!({
        "id": profile.user.id,
        "email": profile.identifier(),
        "role": access.role,
        "environments": operators::slugs_of(ctx, access),
    })
}

fn environments(ctx: &Ctx, access: &Access) -> String {
    match operators::slugs_of(ctx, access) {
        Some(slugs) => slugs.join(","),
        None => "all".to_owned(),
    }
}

fn list(ctx: &Ctx) -> Result<Output> {
    let everyone = Page {
        limit: 10_000,
        offset: 0,
    };
    let listing = operators::list(ctx, &Default::default(), everyone)?;

    let rows = listing
        .items
        .iter()
        .map(|OperatorDetail { profile, access }| {
            let cells = [
                profile.identifier().to_owned(),
                access.role.to_string(),
                environments(ctx, access),
            ];

            (describe(ctx, profile, access), cells)
        });

    Ok(Output::table(["EMAIL", "ROLE", "ENVIRONMENTS"], rows))
}
