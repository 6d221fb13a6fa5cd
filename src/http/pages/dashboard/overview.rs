//! An environment at a glance.

use super::request::DashboardRequest;
use super::{chart, first_steps};
use crate::delivery::Transports;
use crate::domain::Result;
use crate::domain::base::listing::Page;
use crate::domain::keys::verifier;
use crate::domain::users::address::Channel;
use crate::domain::webhooks::Endpoint;
use crate::http::framework::reply::Reply;
use crate::http::pages::ui::*;
use crate::services::admin::statistics::{self, Day};
use crate::services::keys::verifiers;
use crate::services::organizations;
use crate::services::outbox::messages;
use crate::services::sessions::{self, SessionFilter};
use crate::services::users::search::{self, UserFilter};
use crate::services::webhooks::endpoints;

/// Enough to learn a list's total and its first item.
const ONE_ITEM: Page = Page {
    limit: 1,
    offset: 0,
};

pub fn show(page: &DashboardRequest) -> Result<Reply> {
    let ctx = &page.acting;
    let latest_sign_in_first = UserFilter {
        order_by: Some("-last_sign_in_at".to_owned()),
        ..UserFilter::default()
    };
    let users = search::list(ctx, &latest_sign_in_first, ONE_ITEM)?;
    let has_signed_in = users.items.iter().any(|it| it.user.last_sign_in_at > 0);

    // Until someone has signed in, the charts are empty and the first steps matter more.
    let first_steps = first_steps::checklist(page, has_signed_in);
    let activity = html![charts(page)?, urls_card(page)];
    let cards = if has_signed_in {
        html![activity, first_steps]
    } else {
        html![first_steps, activity]
    };

    let lacks_mail = !messages::can_send(ctx, Channel::Email);

    let body = html![
        lacks_mail.then(|| note(Tone::Warn, Transports::how_to_add(Channel::Email))),
        messages::trouble(&ctx.app)?.map(|trouble| note(Tone::Bad, trouble)),
        webhook_troubles(page)?,
        verifier_trouble(page)?,
        page.warnings(),
        figures(page, users.total)?,
        cards,
        page.is_admin()
            .then(|| first_steps::before_production(page)),
    ];
    let about = format!("{}, a {} environment.", ctx.env.settings.name, ctx.env.kind);

    page.show(Screen::new("Overview", &about, body))
}

fn webhook_troubles(page: &DashboardRequest) -> Result<Html> {
    let note_about = |endpoint: &Endpoint| {
        let trouble = endpoint.warning(page.ctx.now())?;
        let more = link(&page.endpoint_url(&endpoint.id, ""), "See its deliveries");

        Some(note(Tone::Bad, html![trouble, " ", more]))
    };

    let endpoints = endpoints::list(&page.acting)?;
    Ok(endpoints.iter().filter_map(note_about).collect())
}

fn verifier_trouble(page: &DashboardRequest) -> Result<Option<Html>> {
    let env = &page.acting.env;
    let warning = verifier::warning(
        &verifiers::list(&page.acting)?,
        &env.ring,
        env,
        page.ctx.now(),
    );
    let more = link(&page.url("/keys"), "See the verifiers");

    Ok(warning.map(|warning| note(Tone::Warn, html![warning, " ", more])))
}

fn figures(page: &DashboardRequest, users: i64) -> Result<Html> {
    let ctx = &page.acting;
    let active = SessionFilter {
        status: Some("active".to_owned()),
        ..SessionFilter::default()
    };

    let sessions = sessions::list(ctx, &active, ONE_ITEM, false)?.total;
    let organizations = organizations::list(ctx, &Default::default(), ONE_ITEM)?.total;
    let rotation = ctx.env.ring.rotates_at(&ctx.env);

    let figure = |rest, label, value: Html| {
        let content = html![muted(label), group("figure-value", value)];
        link(&page.url(rest), content)
    };
    let figures = html![
        figure("/users", "Users", users.to_string().into()),
        figure("/sessions", "Active sessions", sessions.to_string().into()),
        figure(
            "/organizations",
            "Organizations",
            organizations.to_string().into()
        ),
        figure("/keys", "Next key rotation", page.when(rotation)),
    ];

    Ok(group("figures", figures))
}

fn charts(page: &DashboardRequest) -> Result<Html> {
    let days = statistics::last_days(&page.acting, 30)?;

    let by_day = |title, count: fn(&Day) -> i64| {
        let counts: Vec<_> = days.iter().map(|day| (day.start, count(day))).collect();
        chart::by_day(title, &counts)
    };
    let charts = html![
        by_day("Sign-ups", |day| day.sign_ups),
        by_day("Sign-ins", |day| day.sign_ins)
    ];

    Ok(group("charts", charts))
}

fn urls_card(page: &DashboardRequest) -> Html {
    let url = &page.acting.env.location.url;
    let backend_api = format!("{}/api/v1", page.acting.app.public.url);
    let hosted_pages = ["sign-in", "sign-up", "account"]
        .map(|route| link(&format!("{url}/{route}"), format!("/{route}")));

    let urls = facts([
        ("URL and issuer", copyable(url)),
        ("JWKS", copyable(&format!("{url}/.well-known/jwks.json"))),
        ("Backend API", copyable(&backend_api)),
        (
            "Hosted pages",
            group("spaced", Html::from_iter(hosted_pages)),
        ),
    ]);

    card("Addresses", "", "", urls)
}
