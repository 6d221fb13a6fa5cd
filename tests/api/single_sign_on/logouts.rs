//! Back-channel logout.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::*;

/// Ann, signed in to an app that has a logout address.
struct World {
    server: TestServer,
    ann: Browser,
    app: Application,
    receiver: Arc<Receiver>,
    tokens: Value,
    /// The `sid` of her ID token.
    grant: String,
}

impl World {
    fn with_scope(scope: &str) -> Self {
        let (server, ann) = TestServer::with_ann();
        let (receiver, url) = receiver();
        let app = Application::create(
            &server,
            json!({"backchannel_logout_uri": url, "allowed_roles": ["USER"]}),
        );
        let tokens = app.tokens(&ann, json!({"scope": scope}));
        let grant = text(&claims_of(&server, &tokens, "id_token")["sid"]);

        Self {
            server,
            ann,
            app,
            receiver,
            tokens,
            grant,
        }
    }

    fn new() -> Self {
        Self::with_scope("openid")
    }

    fn sign_out(&self) {
        self.ann.on_session("end", Value::Null).ok();
    }

    /// Runs the job, and returns the logout tokens that it sent.
    fn deliver(&self) -> Vec<String> {
        self.server.run_job("deliver-webhooks");

        let requests = std::mem::take(&mut *self.receiver.requests.lock().unwrap());
        let token = |request: &Received| {
            assert_eq!(request["content-type"], "application/x-www-form-urlencoded");
            request["body"]
                .strip_prefix("logout_token=")
                .unwrap()
                .to_owned()
        };

        requests.iter().map(token).collect()
    }

    fn logged_out(&self) -> Vec<String> {
        self.deliver()
            .iter()
            .map(|token| text(&self.server.claims(token)["sid"]))
            .collect()
    }
}

#[test]
fn a_logout_token_has_what_the_specification_asks_and_opens_nothing() {
    let world = World::new();
    let server = &world.server;

    world.sign_out();

    let token = world.deliver().remove(0);
    let mut claims = server.claims(&token);
    assert!(
        claims
            .as_object_mut()
            .unwrap()
            .remove("jti")
            .unwrap()
            .is_string()
    );
    assert_eq!(
        claims,
        json!({
            "iss": server.url, "aud": world.app.id, "sub": world.ann.user_id, "sid": world.grant,
            "iat": server.seconds(), "exp": server.seconds() + 120,
            "events": {"http://schemas.openid.net/event/backchannel-logout": {}},
        })
    );
    assert_eq!(
        jsonwebtoken::decode_header(&token).unwrap().typ.unwrap(),
        "logout+jwt"
    );
    assert_eq!(server.bearer(&token).get("/oauth/userinfo").status, 401);
    assert_eq!(server.bearer(&token).get("/v1/me").status, 401);
}

#[test]
fn every_way_of_losing_access_sends_one_logout_even_hours_after_the_tokens_expired() {
    type Ending = fn(&World) -> Reply;
    let endings: [(&str, Ending); 8] = [
        ("sign-out", |it| it.ann.on_session("end", Value::Null)),
        ("browser revoked", |it| {
            it.server
                .backend
                .post_empty(&format!("/sessions/{}/revoke", it.ann.sid))
        }),
        ("grant revoked", |it| {
            it.server
                .backend
                .post_empty(&format!("/sessions/{}/revoke", it.grant))
        }),
        ("consent revoked", |it| {
            it.ann
                .delete(&format!("/v1/me/authorized-apps/{}", it.app.id))
        }),
        ("ban", |it| {
            it.server
                .backend
                .post_empty(&format!("/users/{}/ban", it.ann.user_id))
        }),
        ("user deleted", |it| {
            it.server
                .backend
                .delete(&format!("/users/{}", it.ann.user_id))
        }),
        ("role lost", |it| {
            it.server
                .backend
                .patch(&format!("/users/{}", it.ann.user_id), json!({"roles": []}))
        }),
        ("application deleted", |it| {
            it.server.backend.delete(&it.app.path)
        }),
    ];

    for (name, end) in endings {
        let world = World::new();
        world.server.travel(5 * HOUR);

        end(&world).ok();

        assert_eq!(world.logged_out(), [world.grant.as_str()], "{name}");
    }
}

#[test]
fn an_offline_grant_hears_of_the_sign_out_and_goes_on() {
    let world = World::with_scope("openid offline_access");

    world.sign_out();

    assert_eq!(world.logged_out(), [world.grant.as_str()]);
    world.app.refresh(&world.tokens, Value::Null).ok();
}

#[test]
fn another_browsers_sign_out_and_signing_in_again_send_nothing() {
    let world = World::new();

    world
        .server
        .browser()
        .sign_in(ANN)
        .on_session("end", Value::Null)
        .ok();
    world.ann.clone().sign_in(ANN);

    assert_eq!(world.logged_out(), [""; 0]);
}

#[test]
fn an_address_that_is_down_for_weeks_gets_its_logout_freshly_signed() {
    let world = World::new();
    world.receiver.status.store(410, Ordering::SeqCst);
    world.sign_out();

    for _ in 0..20 {
        assert_eq!(world.deliver().len(), 1);
        world.server.travel(DAY);
        world.server.run_job("purge");
    }
    let page = world
        .server
        .operator()
        .get(&format!("/env/default/applications/{}", world.app.id));
    assert!(
        page.text
            .contains("it answered 410. Keywheel keeps trying to deliver 1 logout.")
    );

    world.receiver.status.store(200, Ordering::SeqCst);
    assert_eq!(
        world.server.claims(&world.deliver()[0])["iat"],
        world.server.seconds()
    );
    world.server.travel(DAY);
    assert_eq!(world.deliver().len(), 0);
}

#[test]
fn logouts_that_wait_go_to_a_corrected_address_at_once() {
    let world = World::new();
    world.receiver.status.store(404, Ordering::SeqCst);
    world.sign_out();
    world.deliver();
    let (corrected, url) = receiver();

    world
        .server
        .backend
        .patch(&world.app.path, json!({"backchannel_logout_uri": url}))
        .ok();
    world.deliver();

    assert_eq!(corrected.count(), 1);
}

#[test]
fn the_webhooks_api_neither_shows_nor_changes_a_logout_address() {
    let world = World::new();
    let backend = &world.server.backend;
    world.sign_out();
    let path = format!("/webhooks/endpoints/{}", world.app.id);

    for list in ["/webhooks/endpoints", "/webhooks/deliveries"] {
        assert_eq!(backend.get(list).ok()["total_count"], 0, "{list}");
    }
    let delivery = world
        .server
        .storage
        .select("SELECT id FROM webhook_deliveries");
    for reply in [
        backend.get(&format!("/webhooks/deliveries/{delivery}")),
        backend.get(&path),
        backend.patch(&path, json!({"enabled": false})),
        backend.delete(&path),
    ] {
        assert_eq!(reply.status, 404);
    }
}

#[test]
fn a_client_can_register_an_address() {
    let (server, ann) = TestServer::with_ann();
    let (receiver, url) = receiver();
    let app = registered(&server, json!({"backchannel_logout_uri": url}));
    tokens_after_consent(&app, &ann, "openid");

    ann.on_session("end", Value::Null).ok();
    server.run_job("deliver-webhooks");

    assert_eq!(receiver.count(), 1);
}

#[test]
fn an_address_that_may_not_be_called_is_refused() {
    let server = TestServer::start();
    let app = Application::create(&server, Value::Null);
    server.configure(json!({"oauth": {"open_registration": true}}));
    let fields =
        json!({"redirect_uris": [APP], "backchannel_logout_uri": "ftp://example.com/logout"});

    assert_eq!(server.backend.patch(&app.path, fields.clone()).status, 422);
    assert_eq!(
        server.anyone().post("/oauth/register", fields).outcome(),
        "400 invalid_client_metadata"
    );
}

#[test]
fn a_grant_that_has_run_out_still_gets_one_logout_when_its_user_loses_access() {
    type Ending = fn(&World) -> Reply;
    let endings: [(&str, Ending); 3] = [
        ("ban", |it| {
            let path = format!("/users/{}/ban", it.ann.user_id);
            it.server.backend.post_empty(&path)
        }),
        ("role no longer allowed", |it| {
            let fields = json!({"allowed_roles": ["STAFF"]});
            it.server.backend.patch(&it.app.path, fields)
        }),
        ("application deleted", |it| {
            it.server.backend.delete(&it.app.path)
        }),
    ];

    for (name, end) in endings {
        let world = World::with_scope("openid offline_access");
        world.server.travel(8 * DAY);
        world.server.run_job("expire-sessions");

        end(&world).ok();
        let again = format!("/sessions/{}/revoke", world.grant);
        world.server.backend.post_empty(&again).ok();

        assert_eq!(world.logged_out(), [world.grant.as_str()], "{name}");
    }
}

#[test]
fn a_sign_out_reaches_an_app_that_was_entered_before_the_browsers_session_ran_out() {
    let world = World::new();
    world.server.travel(8 * DAY);
    let ann = world.ann.clone().sign_in(ANN);
    assert_eq!(world.logged_out(), [""; 0]);

    ann.on_session("end", Value::Null).ok();

    assert_eq!(world.logged_out(), [world.grant.as_str()]);
}

#[test]
fn only_so_many_logouts_wait_for_a_failing_client_that_registered_itself() {
    let (server, ann) = TestServer::with_ann();
    let (receiver, url) = receiver();
    receiver.status.store(500, Ordering::SeqCst);
    let app = registered(&server, json!({"backchannel_logout_uri": url}));
    let sign_in_and_leave = || {
        tokens_after_consent(&app, &ann, "openid");
        ann.delete(&format!("/v1/me/authorized-apps/{}", app.id))
            .ok();
    };

    sign_in_and_leave();
    server.run_job("deliver-webhooks");

    let columns = "environment_id, endpoint_id, event_id, event_type, status, \
        next_try_at, purge_at, created_at, failures, tries, body";
    server.storage.execute(&format!(
        "WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 998)
        INSERT INTO webhook_deliveries (id, {columns}) SELECT id || n, {columns} FROM webhook_deliveries, copies",
    ));

    sign_in_and_leave();
    sign_in_and_leave();

    assert_eq!(server.storage.rows("webhook_deliveries"), 1000);
}
