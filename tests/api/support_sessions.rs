//! Support signing in as a user: what that session may do, who sees it, and what ends it.

use keywheel::domain::admin::operator::OperatorRole::Support;
use keywheel::http::route_summaries;
use keywheel::services::admin::operators;

use crate::doors::routes_taking;
use crate::sign_in_tokens::{issue, redeem, revoke_the_key};
use crate::support::*;

const AGENT: &str = "agent-7";

pub fn support_session(server: &TestServer, user: &str) -> Browser {
    let mut browser = server.browser();
    redeem(
        &mut browser,
        &issue(server, user, json!({"actor": {"sub": AGENT}})),
    )
    .ok();

    browser
}

fn new_organization(owner: &Browser) -> String {
    text(
        &owner
            .post("/v1/organizations", json!({"name": "Acme"}))
            .response()["id"],
    )
}

#[test]
fn its_tokens_name_the_actor_and_no_proof() {
    let (server, ann) = TestServer::with_ann();
    ann.enrol_totp(&server);
    server.configure(json!({"sessions": {"claims": {"plan": "pro"}}}));
    let support = support_session(&server, &ann.user_id);

    let by_backend = server
        .backend
        .post_empty(&format!("/sessions/{}/tokens", support.sid))
        .ok();

    for token in [
        support.cookie("__session").unwrap(),
        support.token(),
        text(&by_backend["jwt"]),
    ] {
        let claims = server.claims(&token);
        assert_eq!(claims["sub"], ann.user_id);
        assert_eq!(claims["act"], json!({"sub": AGENT}));
        assert_eq!(claims["fva"], json!([-1, -1]));
        assert_eq!(claims["plan"], "pro");
    }
}

#[test]
fn it_lasts_thirty_minutes_however_it_is_used_and_no_token_outlives_it() {
    let (server, ann) = TestServer::with_ann();
    let support = support_session(&server, &ann.user_id);
    let ends_at = server.seconds() + 1800;

    server.travel(30 * MINUTE - 10 * SECOND);
    support.on_session("touch", Value::Null).ok();
    assert_eq!(server.claims(&support.token())["exp"], ends_at);

    server.travel(10 * SECOND);
    assert_eq!(support.mint().outcome(), "401 session_not_active");
}

#[test]
fn in_the_api_it_reads_and_switches_organization_and_changes_nothing() {
    let (server, ann) = TestServer::with_ann();
    let support = support_session(&server, &ann.user_id);
    let by_token = server.bearer(&support.token());

    for (method, path) in routes_taking(&server, "sessionToken") {
        let path = path.replace(
            "/client/sessions/session_id",
            &format!("/client/sessions/{}", support.sid),
        );
        let is_allowed = method == "GET" || path == "/v1/me/active-organization";

        for caller in [&support.caller, &by_token] {
            let reply = caller.send(&method, &path, b"");
            assert_eq!(
                reply.text.contains("for support"),
                !is_allowed,
                "{method} {path}: {}",
                reply.text
            );
        }
    }
}

#[test]
fn of_the_account_pages_it_sees_those_without_a_form_under_a_banner() {
    let (server, ann) = TestServer::with_ann();
    let organization = new_organization(&ann);
    let support = support_session(&server, &ann.user_id);

    let mut opened = Vec::new();
    for route in route_summaries() {
        if !route.path.starts_with("/account") {
            continue;
        }

        let path = route
            .path
            .replace("{id}", &organization)
            .replace(['{', '}'], "");
        let reply = match route.method.as_str() {
            "GET" => support.get(&path),
            _ => support.post_form(&path, ""),
        };

        if reply.status == 200 {
            assert!(
                reply.text.contains("You can look, but not change"),
                "{path}"
            );
        }
        if reply.status != 403 {
            opened.push(format!("{} {}", route.method, route.path));
        }
    }

    let expected = [
        "GET /account",
        "GET /account/security",
        "GET /account/sessions",
        "GET /account/apps",
        "GET /account/organizations",
        "GET /account/organizations/{id}",
        "GET /account/organizations/{id}/switch",
        "POST /account/organizations/{id}/switch",
    ];
    assert_eq!(opened, expected);
}

#[test]
fn it_gets_no_template_token_grant_known_browser_or_grace() {
    let (server, ann) = TestServer::with_ann();
    server.configure(json!({"sessions": {"outage_grace_seconds": 900}}));
    server
        .backend
        .post("/jwt-templates", json!({"name": "db"}))
        .ok();
    let app = Application::create(&server, Value::Null);
    let support = support_session(&server, &ann.user_id);
    let by_backend = server
        .backend
        .post_empty(&format!("/sessions/{}/tokens/db", support.sid));

    assert_eq!(
        support.on_session("tokens/db", Value::Null).outcome(),
        "403 permission_denied"
    );
    assert_eq!(by_backend.outcome(), "403 permission_denied");
    assert_eq!(app.authorize(&support, Value::Null).status, 403);
    assert_eq!(
        app.authorize(&support, json!({"prompt": "none"}))
            .redirected_with()["error"],
        "access_denied"
    );
    assert_eq!(support.get("/device").status, 403);
    assert_eq!(support.cookie("__device"), None);
    assert_eq!(support.cookie("__grace"), None);
}

#[test]
fn the_audit_log_names_the_actor_for_all_that_it_does() {
    let (server, ann) = TestServer::with_ann();
    let organization = new_organization(&ann);
    let support = support_session(&server, &ann.user_id);

    support
        .on_session("touch", json!({"active_organization_id": organization}))
        .ok();
    assert_eq!(server.claims(&support.token())["org"]["id"], organization);
    support.on_session("end", Value::Null).ok();
    support_session(&server, &ann.user_id)
        .delete("/v1/client")
        .ok();

    let events = server
        .backend
        .get(&format!(
            "/audit-events?actor_id={AGENT}&user_id={}",
            ann.user_id
        ))
        .ok();
    let expected = [
        "session.ended",
        "session.impersonated",
        "session.ended",
        "session.organization_switched",
        "session.impersonated",
    ];
    assert_eq!(pluck(&events, "action"), expected);
    assert_eq!(events["data"][0]["actor"]["kind"], "support");
}

#[test]
fn the_user_sees_it_and_can_end_it_and_it_is_not_their_activity() {
    let (server, ann) = TestServer::with_ann();
    let user = || server.backend.get(&format!("/users/{}", ann.user_id)).ok();
    let before = user();
    server.travel(20 * MINUTE);
    let support = support_session(&server, &ann.user_id);

    support.on_session("touch", Value::Null).ok();
    assert_eq!(user(), before);

    let actors = pluck(&ann.get("/v1/me/sessions").ok(), "actor");
    assert_eq!(actors, [Value::Null, json!({"sub": AGENT})]);
    assert!(
        ann.get("/account/sessions")
            .text
            .contains("Support session")
    );

    ann.post_empty(&format!("/v1/me/sessions/{}/revoke", support.sid))
        .ok();
    assert_eq!(support.mint().outcome(), "401 session_not_active");
}

#[test]
fn it_ends_with_its_token_or_its_key() {
    let (server, ann) = TestServer::with_ann();
    let issued = issue(&server, &ann.user_id, json!({"actor": {"sub": AGENT}}));
    let mut first = server.browser();
    redeem(&mut first, &issued).ok();
    let second = support_session(&server, &ann.user_id);

    server
        .backend
        .post_empty(&format!("/sign-in-tokens/{}/revoke", text(&issued["id"])))
        .ok();
    assert_eq!([first.mint().status, second.mint().status], [401, 200]);

    revoke_the_key(&server);
    assert_eq!([second.mint().status, ann.mint().status], [401, 200]);
}

#[test]
fn a_program_without_cookies_gets_none_and_spends_nothing() {
    let (server, ann) = TestServer::with_ann();
    let issued = issue(&server, &ann.user_id, json!({"actor": {"sub": AGENT}}));

    let refused = server
        .anyone()
        .post("/v1/auth/sign-in", json!({"ticket": issued["token"]}));

    assert_eq!(refused.fault(), "422 form_param_invalid ticket");
    assert_eq!(redeem(&mut server.browser(), &issued).outcome(), "200");
}

#[test]
fn the_previous_release_does_not_find_its_browser_even_after_another_sign_in() {
    let (server, ann) = TestServer::with_ann();
    server.create_user(BOB);

    let browser = support_session(&server, &ann.user_id).sign_in(BOB);

    assert!(!server.has_bare_hash(
        "clients",
        "token_hash",
        &browser.cookie("__client").unwrap()
    ));
    assert_eq!(server.claims(&browser.token()).get("act"), None);
}

/// A token, in the shape that `redeem` takes, from the operator's button.
fn issue_on_dashboard(operator: &Browser, user: &str) -> Value {
    let page = operator.post_form(&format!("/env/default/users/{user}/sign-in-as"), "");

    json!({"token": page.link_after("/sign-in/ticket").split('=').nth(1)})
}

#[test]
fn an_operators_sessions_and_tokens_end_with_their_authority() {
    type Ending = fn(&TestServer, &Browser, &Browser);
    fn set_role(owner: &Browser, operator: &Browser, fields: &str) {
        let saved = owner.post_form(
            &format!("/operators/users/{}/role", operator.user_id),
            fields,
        );
        assert_eq!(saved.status, 303);
    }

    let endings: [(&str, Ending); 4] = [
        (
            "a role that is lost and given back",
            |_, owner, operator| {
                set_role(owner, operator, "role=viewer&everywhere=on");
                set_role(owner, operator, "role=support&everywhere=on");
            },
        ),
        ("the loss of the environment", |_, owner, operator| {
            owner.post_form("/environments/new", "slug=staging");
            set_role(owner, operator, "role=admin&environments=staging");
        }),
        ("their deletion", |_, owner, operator| {
            owner.post_form(&format!("/operators/users/{}/delete", operator.user_id), "");
        }),
        ("a reset of their account", |server, _, _| {
            operators::reset(&server.ctx("default"), "help@example.com", &PASSWORD.into()).unwrap();
        }),
    ];

    for (name, end) in endings {
        let (server, ann) = TestServer::with_ann();
        let owner = server.operator();
        let operator = server.operator_as("help@example.com", Support, &[]);
        let mut support = server.browser();
        redeem(&mut support, &issue_on_dashboard(&operator, &ann.user_id)).ok();
        let unused = issue_on_dashboard(&operator, &ann.user_id);

        set_role(&owner, &operator, "role=admin&environments=default");
        assert_eq!(
            server.claims(&support.token())["act"]["sub"],
            operator.user_id
        );

        end(&server, &owner, &operator);

        assert_eq!(support.mint().status, 401, "{name}");
        assert_eq!(redeem(&mut server.browser(), &unused).status, 422, "{name}");
    }
}
