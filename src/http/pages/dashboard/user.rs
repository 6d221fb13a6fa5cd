//! One user's page, or one operator's.

use super::request::DashboardRequest;
use super::{addresses, audit, obstacles, operators, sessions, users};
use crate::domain::Result;
use crate::domain::base::listing::Page;
use crate::domain::sign_in::strategy::Strategy;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::organizations::memberships;
use crate::services::profiles::{self, Profile};
use crate::services::sessions::SessionFilter;
use crate::services::users::passkeys;

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let profile = profiles::get(&page.acting, &page.id())?;
    let user = &profile.user;
    let is_tenant = !page.acting.env.is_operators();

    let edit_buttons = is_tenant.then(|| {
        html![
            page.action(&form_url(page, &profile, "edit"), "Edit"),
            page.action(&form_url(page, &profile, "metadata"), "Edit metadata")
        ]
    });
    let filter = SessionFilter {
        user_id: Some(user.id.clone()),
        ..SessionFilter::default()
    };

    let body = html![
        obstacles::notes(page, &profile)?,
        operators::role_card(page, &user.id)?,
        audit::timeline(page, &user.id)?,
        card("Details", "", edit_buttons, details(page, &profile)),
        addresses::list(page, &profile),
        passkeys_and_linked_accounts(page, &profile)?,
        organizations(page, &profile)?,
        card("Sessions", "", "", sessions::table(page, &filter)?),
        account_card(page, &profile),
    ];

    let name = display_name(&profile);
    let identifier = Some(profile.identifier()).filter(|identifier| *identifier != name);
    let screen = Screen::new(&name, identifier.unwrap_or_default(), body)
        .with_actions(main_buttons(page, &profile));
    let list_title = if is_tenant { "Users" } else { "Operators" };

    page.show(screen.under(list_title, page.url("/users")))
}

fn form_url(page: &DashboardRequest, profile: &Profile, verb: &str) -> String {
    page.url(&format!("/users/{}/{verb}", profile.user.id))
}

/// What support does most. Nobody signs in as an operator, bans one or mails one from here.
fn main_buttons(page: &DashboardRequest, profile: &Profile) -> Html {
    let to = |verb| form_url(page, profile, verb);
    let unlock = profile
        .locked_until
        .map(|_| page.main_action(&to("unlock"), "Unlock"));

    if page.acting.env.is_operators() {
        return unlock.into();
    }
    if profile.user.banned {
        return html![unlock, page.action(&to("unban"), "Lift ban")];
    }

    let can_reset = page.acting.env.is_on(Strategy::ResetPasswordEmailCode);
    html![
        unlock,
        page.action(&to("sign-in-as"), "Sign in as user"),
        can_reset.then(|| page.action(&to("send-reset"), "Send reset mail")),
        page.risky_action(&to("ban"), "Ban"),
    ]
}

/// The rarer actions. `None` if the operator may take none of them.
fn account_card(page: &DashboardRequest, profile: &Profile) -> Option<Html> {
    let to = |verb| form_url(page, profile, verb);
    let is_tenant = !page.acting.env.is_operators();
    let can_lock = is_tenant && profile.locked_until.is_none();
    let has_second_factor = profile.user.factors.has_totp_or_phone();

    let buttons = html![
        can_lock.then(|| page.action(&to("lock"), "Lock")),
        page.action(&to("password"), "Set password"),
        has_second_factor
            .then(|| page.risky_action(&to("remove-factors"), "Remove second factors")),
        is_tenant.then(|| page.button(&to("export"), "Export")),
        page.risky_action(&to("delete"), "Delete"),
    ];

    (!buttons.is_empty()).then(|| offer("Account", "Help them back in, or keep them out.", buttons))
}

fn details(page: &DashboardRequest, profile: &Profile) -> Html {
    let user = &profile.user;
    let password = if user.password_digest.is_some() {
        "Set"
    } else {
        "None"
    };

    let strategies = user.factors.strategies();
    let second_factors = strategies
        .iter()
        .map(|strategy| badge(Tone::Plain, &strategy.to_string()));
    let roles = user.roles.iter().map(|role| badge(Tone::Plain, role));
    let attributes = (!user.attributes.is_empty()).then(|| json(&user.attributes.0));

    let mut rows: Vec<(&str, Html)> = vec![
        ("Id", copyable(user.id.as_str())),
        ("Status", users::status_badges(profile)),
        ("Username", user.username.as_deref().into()),
        (
            "External id",
            user.external_id.as_deref().map(copyable).into(),
        ),
        ("Password", password.into()),
        ("Second factors", second_factors.collect()),
        ("Roles", roles.collect()),
        ("Last signed in", page.when(user.last_sign_in_at)),
        ("Joined", page.when(user.created_at)),
        ("Attributes", attributes.into()),
    ];

    for (label, metadata) in [
        ("Public metadata", &user.public_metadata),
        ("Private metadata", &user.private_metadata),
        ("Unsafe metadata", &user.unsafe_metadata),
    ] {
        let shown = (!metadata.is_empty()).then(|| json_text(metadata.as_str()));
        rows.push((label, shown.into()));
    }

    facts(rows)
}

/// A card for each of the two, unless the user has none.
fn passkeys_and_linked_accounts(page: &DashboardRequest, profile: &Profile) -> Result<Html> {
    let ctx = &page.acting;
    let user = &profile.user.id;
    let remove = |rest: String, label| {
        page.risky_action(&page.url(&format!("/users/{user}/{rest}/delete")), label)
    };

    let passkeys = passkey_table(page, &ctx.env, &passkeys::list(ctx, user)?, |passkey| {
        remove(format!("passkeys/{}", passkey.id), "Remove")
    });

    let rows = profile.external_accounts.iter().map(|account| {
        [
            provider_label(&ctx.env, &account.provider_key),
            linked_account(account),
            remove(format!("linked/{}", account.id), "Unlink"),
        ]
    });
    let accounts = table(page, ["Provider", "Account", ""], rows, Html::default());

    Ok(html![
        (!passkeys.is_empty()).then(|| card("Passkeys", "", "", passkeys)),
        (!accounts.is_empty()).then(|| card("Linked accounts", "", "", accounts)),
    ])
}

fn organizations(page: &DashboardRequest, profile: &Profile) -> Result<Option<Html>> {
    let first_page = Page {
        limit: 25,
        offset: 0,
    };
    let joined = memberships::of_user(&page.acting, &profile.user.id, first_page)?;
    if joined.total == 0 {
        return Ok(None);
    }

    let rows = joined.items.iter().map(|membership| {
        let organization = &membership.organization.organization;
        let url = page.url(&format!("/organizations/{}", organization.id));

        [
            link(&url, organization.name.as_str()),
            membership.role.name.as_str().into(),
        ]
    });
    let table = table(page, ["Organization", "Role"], rows, Html::default());
    let about = format!("A member of {}.", counted(joined.total, "organization"));

    Ok(Some(card("Organizations", &about, "", table)))
}
