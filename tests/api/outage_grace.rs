//! What a signed-in browser can still do while the database is down.

use crate::support::*;

const GRACE_SECONDS: i64 = 900;
const HANDSHAKE: &str = "/v1/client/handshake?redirect_url=http://localhost:5173/";

/// A server with a grace, and ann, who has just signed up there.
fn with_grace() -> (TestServer, Browser) {
    let server = TestServer::start();
    server.configure(json!({"sessions": {"outage_grace_seconds": GRACE_SECONDS}}));
    let ann = server.browser().sign_up(ANN);

    (server, ann)
}

/// Makes every read of the database fail, once `node` has had time to follow what has happened so far.
fn begin_outage(node: &TestServer) {
    // The list is followed in order, so a node that knows of this sign-out knows of everything before it.
    let marker = node.browser().sign_up("marker@example.com");
    let stolen = Browser {
        caller: marker.copy(),
        ..marker.clone()
    };
    marker.on_session("end", Value::Null).ok();

    for _ in 0..100 {
        std::thread::sleep(std::time::Duration::from_millis(300));
        node.storage
            .execute("ALTER TABLE deployment RENAME TO away");
        if stolen.mint().status == 401 {
            return;
        }

        end_outage(node);
    }
    panic!("the node has not followed the list");
}

fn end_outage(node: &TestServer) {
    node.storage
        .execute("ALTER TABLE away RENAME TO deployment");
}

/// Makes ann a member of bob's organization, and that her active one. Returns its path in the Backend API.
fn join_organization(server: &TestServer, ann: &Browser) -> String {
    let bob = server.create_user("bob@example.com");
    let id = text(
        &server
            .backend
            .post("/organizations", json!({"name": "Acme", "created_by": bob}))
            .ok()["id"],
    );
    let path = format!("/organizations/{id}");

    server
        .backend
        .post(
            &format!("{path}/memberships"),
            json!({"user_id": ann.user_id, "role": "org:admin"}),
        )
        .ok();
    ann.on_session("touch", json!({"active_organization_id": id}))
        .ok();

    path
}

#[test]
fn the_last_mint_is_repeated_with_new_times_and_the_requests_origin() {
    let (server, ann) = with_grace();
    server.configure(json!({"sessions": {"audience": "app", "claims": {"email": "{{user.primary_email_address}}"}}}));
    join_organization(&server, &ann);
    let from = |origin| Browser {
        caller: ann.with("Origin", origin),
        ..ann.clone()
    };
    let before = server.claims(&from("http://localhost:1").token());
    begin_outage(&server);

    server.travel(100_000);
    let during = server.claims(&from("http://localhost:2").token());

    let read_at = before["iat"].as_i64().unwrap();
    let changes = json!({
        "iat": read_at + 100, "nbf": read_at + 95, "exp": read_at + 160, "oiat": read_at,
        "fva": [100, -1], "azp": "http://localhost:2",
    });
    let mut expected = before;
    expected
        .as_object_mut()
        .unwrap()
        .extend(changes.as_object().unwrap().clone());
    assert_eq!(during, expected);
}

#[test]
fn a_node_that_never_saw_the_session_mints_and_real_mints_resume_after() {
    let (server, ann) = with_grace();
    let other = Setup {
        storage: Some(server.storage.clone()),
        ..Setup::default()
    }
    .start();
    let ann = Browser {
        caller: ann.at(&other.url),
        ..ann
    };
    begin_outage(&other);

    assert_eq!(other.claims(&ann.token())["oiat"], other.seconds());

    end_outage(&other);
    eventually(|| other.claims(&ann.token()).get("oiat").is_none());
}

#[test]
fn a_node_that_has_not_read_the_list_gives_no_grace() {
    let (server, ann) = with_grace();
    server
        .storage
        .execute("ALTER TABLE revocations RENAME COLUMN subject TO away");
    let other = Setup {
        storage: Some(server.storage.clone()),
        ..Setup::default()
    }
    .start();

    server
        .storage
        .execute("ALTER TABLE deployment RENAME TO away");

    assert_eq!(
        Browser {
            caller: ann.at(&other.url),
            ..ann
        }
        .mint()
        .status,
        503
    );
}

#[test]
fn without_the_setting_there_is_no_cookie_and_no_grace() {
    let (server, ann) = TestServer::with_ann();
    ann.token();
    ann.get("/v1/client").ok();

    server
        .storage
        .execute("ALTER TABLE deployment RENAME TO away");

    assert_eq!(
        [ann.cookie("__grace"), ann.cookie("__grace_profile")],
        [None, None]
    );
    assert_eq!(ann.mint().status, 503);
}

#[test]
fn the_grace_counts_from_the_last_read_however_often_it_is_used() {
    let (server, ann) = with_grace();
    begin_outage(&server);

    server.travel(GRACE_SECONDS * 1000 - 1);
    ann.token();

    server.travel(1);
    assert_eq!(ann.mint().status, 503);
}

#[test]
fn the_grace_is_the_shorter_of_the_setting_then_and_now() {
    for new_length in [60, 3600] {
        let (server, ann) = with_grace();
        server.configure(json!({"sessions": {"outage_grace_seconds": new_length}}));
        server.travel(GRACE_SECONDS.min(new_length) * 1000);
        begin_outage(&server);

        assert_eq!(ann.mint().status, 503, "{new_length}");
    }
}

#[test]
fn the_grace_ends_with_the_sessions_deadlines() {
    for deadline in ["lifetime_seconds", "inactivity_timeout_seconds"] {
        let server = TestServer::start();
        server
            .configure(json!({"sessions": {"outage_grace_seconds": GRACE_SECONDS, deadline: 300}}));
        let ann = server.browser().sign_up(ANN);
        begin_outage(&server);

        server.travel(299_000);
        ann.token();

        server.travel(1000);
        assert_eq!(ann.mint().status, 503, "{deadline}");
    }
}

#[test]
fn the_grace_ends_with_a_deadline_that_was_shortened_after_the_last_mint() {
    for deadline in ["lifetime_seconds", "inactivity_timeout_seconds"] {
        let (server, ann) = with_grace();
        server.configure(json!({"sessions": {deadline: 300}}));
        begin_outage(&server);

        server.travel(300_000);

        assert_eq!(ann.mint().status, 503, "{deadline}");
    }
}

#[test]
fn a_session_that_was_revoked_before_gets_nothing() {
    let (server, ann) = with_grace();
    server
        .backend
        .post_empty(&format!("/users/{}/ban", ann.user_id))
        .ok();
    begin_outage(&server);

    assert_eq!(ann.mint().outcome(), "401 session_not_active");
    assert_eq!(ann.get("/v1/client").ok()["sessions"], json!([]));
    assert_eq!(ann.get(HANDSHAKE).status, 303);
    assert_eq!(ann.cookie("__session"), None);
}

#[test]
fn claims_that_the_user_has_lost_are_not_minted_again() {
    type Change = fn(&TestServer, &str, &str);
    let changes: [(&str, Change); 3] = [
        ("another role", |server, _, member| {
            drop(
                server
                    .backend
                    .patch(member, json!({"role": "org:member"}))
                    .ok(),
            )
        }),
        ("removed", |server, _, member| {
            drop(server.backend.delete(member).ok())
        }),
        ("organization deleted", |server, organization, _| {
            drop(server.backend.delete(organization).ok())
        }),
    ];

    for (name, change) in changes {
        let (server, ann) = with_grace();
        let organization = join_organization(&server, &ann);

        change(
            &server,
            &organization,
            &format!("{organization}/memberships/{}", ann.user_id),
        );
        begin_outage(&server);

        assert_eq!(ann.mint().status, 503, "{name}");
    }
}

#[test]
fn a_permission_that_the_role_has_lost_is_not_minted_again() {
    let (server, ann) = with_grace();
    let organization = join_organization(&server, &ann);
    let permission = server
        .backend
        .post(
            "/permissions",
            json!({"key": "org:notes:edit", "name": "Edit"}),
        )
        .ok();
    let role = json!({"key": "org:editor", "name": "Editor", "permissions": ["org:notes:edit"]});
    server.backend.post("/roles", role).ok();
    let member = format!("{organization}/memberships/{}", ann.user_id);
    server
        .backend
        .patch(&member, json!({"role": "org:editor"}))
        .ok();
    ann.token();

    server
        .backend
        .delete(&format!("/permissions/{}", text(&permission["id"])))
        .ok();
    begin_outage(&server);

    assert_eq!(ann.mint().status, 503);
}

#[test]
fn a_client_cookie_that_was_replaced_gets_nothing() {
    let (server, ann) = with_grace();
    let stolen = Browser {
        caller: ann.copy(),
        ..ann.clone()
    };
    let bob = ann.sign_up("bob@example.com");
    begin_outage(&server);

    assert_eq!(stolen.mint().status, 503);
    assert_eq!(server.claims(&bob.token())["sub"], bob.user_id);
}

#[test]
fn a_pass_counts_only_whole_and_beside_its_own_client_cookie() {
    let (server, ann) = with_grace();
    let bob = server.browser().sign_up("bob@example.com");
    let cookie = |browser: &Browser, name| browser.cookie(name).unwrap();
    let own = cookie(&ann, "__client");
    let pass = cookie(&ann, "__grace");
    begin_outage(&server);
    let mint = |cookies: String| {
        server
            .anyone()
            .with("Cookie", &cookies)
            .post_empty(&format!("/v1/client/sessions/{}/tokens", ann.sid))
            .status
    };

    assert_eq!(
        mint(format!(
            "__client=old; __grace=old; __client={own}; __grace={pass}"
        )),
        200
    );
    for (case, cookies) in [
        (
            "no client",
            format!("__grace={pass}; __session={}", cookie(&ann, "__session")),
        ),
        (
            "another's client",
            format!("__client={}; __grace={pass}", cookie(&bob, "__client")),
        ),
        (
            "another's cookies",
            format!(
                "__client={}; __grace={}",
                cookie(&bob, "__client"),
                cookie(&bob, "__grace")
            ),
        ),
        (
            "cut short",
            format!("__client={own}; __grace={}", &pass[..pass.len() - 4]),
        ),
        (
            "the profile as a pass",
            format!(
                "__client={own}; __grace={}",
                cookie(&ann, "__grace_profile")
            ),
        ),
    ] {
        assert_eq!(mint(cookies), 503, "{case}");
    }
}

#[test]
fn everything_else_is_a_503() {
    let (server, ann) = with_grace();
    let organization = join_organization(&server, &ann);
    let own = organization.trim_start_matches("/organizations/");
    server
        .backend
        .post("/jwt-templates", json!({"name": "db"}))
        .ok();
    begin_outage(&server);

    ann.on_session("tokens", json!({"organization_id": own}))
        .ok();
    for (case, reply) in [
        (
            "no organization",
            ann.on_session("tokens", json!({"organization_id": null})),
        ),
        (
            "another organization",
            ann.on_session("tokens", json!({"organization_id": "org_other"})),
        ),
        ("a template", ann.on_session("tokens/db", Value::Null)),
        ("a touch", ann.on_session("touch", Value::Null)),
        ("the account", ann.get("/v1/me")),
        ("a sign-in", server.browser().try_sign_in(ANN, PASSWORD)),
        ("a stranger's client", server.anyone().get("/v1/client")),
        ("readiness", server.anyone().get("/readyz")),
    ] {
        assert_eq!(reply.status, 503, "{case}");
    }
}

#[test]
fn a_page_on_another_site_gets_no_token_and_ends_no_grace() {
    let (server, ann) = with_grace();
    let foreign = Browser {
        caller: ann.with("Origin", "https://evil.example"),
        ..ann.clone()
    };
    begin_outage(&server);

    assert_ne!(foreign.mint().status, 200);
    assert_ne!(foreign.on_session("end", Value::Null).status, 200);
    ann.token();
}

#[test]
fn the_handshake_renews_the_cookie_and_still_checks_where_it_leads() {
    let (server, ann) = with_grace();
    begin_outage(&server);
    server.travel(100_000);

    assert_eq!(
        ann.get(HANDSHAKE).header("location"),
        Some("http://localhost:5173/")
    );
    assert_eq!(
        server.claims(&ann.cookie("__session").unwrap())["iat"],
        server.seconds()
    );
    assert_eq!(
        ann.get("/v1/client/handshake?redirect_url=https://evil.example/")
            .status,
        422
    );
}

#[test]
fn a_page_that_loads_finds_the_current_session_and_its_users_name() {
    let (server, ann) = with_grace();
    ann.patch("/v1/me", json!({"first_name": "Ann"})).ok();
    join_organization(&server, &ann);
    let before = ann.get("/v1/client").ok();
    begin_outage(&server);

    let during = ann.get("/v1/client").ok();

    for part in [
        "/id",
        "/last_active_session_id",
        "/sessions/0/status",
        "/sessions/0/organization",
        "/sessions/0/user/id",
        "/sessions/0/user/first_name",
        "/sessions/0/user/primary_email_address_id",
        "/sessions/0/user/email_addresses/0/email_address",
    ] {
        assert_eq!(
            during.pointer(part).unwrap(),
            before.pointer(part).unwrap(),
            "{part}"
        );
    }
}

#[test]
fn every_way_of_signing_out_ends_the_grace() {
    for route in [
        "POST /v1/client/sessions/{sid}/end",
        "POST /v1/client/sessions/{sid}/remove",
        "DELETE /v1/client",
        "POST /sign-out",
        "GET /sign-out",
        "GET /oauth/logout",
    ] {
        let (server, ann) = with_grace();
        let (method, path) = route.split_once(' ').unwrap();
        begin_outage(&server);

        let reply = ann.send(method, &path.replace("{sid}", &ann.sid), b"");

        assert_eq!(reply.status, 503, "{route}");
        assert_eq!(
            [ann.cookie("__grace"), ann.cookie("__session")],
            [None, None],
            "{route}"
        );
    }
}

#[test]
fn claims_that_fit_no_cookie_take_the_earlier_pass_away() {
    let (server, ann) = with_grace();
    server.configure(json!({"sessions": {"claims": {"note": "x".repeat(3000)}}}));

    ann.token();

    assert_eq!(ann.cookie("__grace"), None);
}

#[test]
fn a_pass_goes_only_to_the_routes_that_can_use_it() {
    let (_server, ann) = with_grace();

    let minted = ann.mint();

    let line = minted.set_cookie("__grace").unwrap();
    assert!(
        line.contains("; Path=/v1/client;") && line.contains("HttpOnly"),
        "{line}"
    );
}

#[test]
fn caches_may_keep_the_keys_through_an_error_for_as_long() {
    let (server, _) = with_grace();

    let keys = server.anyone().get("/.well-known/jwks.json");

    assert_eq!(
        keys.header("cache-control"),
        Some("public, max-age=300, stale-if-error=900")
    );
}

#[test]
fn the_setting_is_at_most_an_hour_and_takes_the_name_oiat() {
    let server = TestServer::start();
    let try_with = |sessions| {
        server
            .backend
            .patch("/instance", json!({"sessions": sessions}))
            .status
    };

    assert_eq!(try_with(json!({"outage_grace_seconds": 3601})), 422);
    assert_eq!(try_with(json!({"claims": {"oiat": 1}})), 200);
    assert_eq!(try_with(json!({"outage_grace_seconds": 1})), 422);
}
