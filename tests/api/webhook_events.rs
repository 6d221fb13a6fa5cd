//! Every path that causes an event emits it, with the resource as the Backend API shows it.

use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::services::keys::api_keys;

use crate::identity::Tenant;
use crate::support::*;
use crate::webhooks::Hook;

#[track_caller]
fn assert_shows(hook: &Hook, event_type: &str, resource: &Value) {
    let events: Vec<_> = hook
        .events()
        .iter()
        .map(|event| json!([event["type"], event["data"]]))
        .collect();
    assert_eq!(events, [json!([event_type, resource])]);
}

#[test]
fn an_event_carries_what_the_backend_api_answered() {
    let server = TestServer::start();
    let (hook, backend) = (Hook::new(&server, &["*"]), &server.backend);
    let user = backend
        .post(
            "/users",
            json!({"email_address": ANN, "private_metadata": {"a": 1}}),
        )
        .ok();
    let event = hook.events().remove(0);
    let instance = backend.get("/instance").ok();
    let expected = json!({
        "id": event["id"], "object": "event", "type": "user.created", "data": user, "timestamp": server.now(), "instance_id": instance["id"],
    });
    assert_eq!(event, expected);
    let user_path = format!("/users/{}", text(&user["id"]));
    assert_shows(
        &hook,
        "user.updated",
        &backend.patch(&user_path, json!({"first_name": "Ann"})).ok(),
    );
    assert_shows(
        &hook,
        "user.updated",
        &backend.post_empty(&format!("{user_path}/lock")).ok(),
    );

    let org = backend.post("/organizations", json!({"name": "Acme"})).ok();
    assert_shows(&hook, "organization.created", &org);
    let path = |rest: &str| format!("/organizations/{}{rest}", text(&org["id"]));
    assert_shows(
        &hook,
        "organization.updated",
        &backend.patch(&path(""), json!({"name": "Acme Ltd"})).ok(),
    );
    let member =
        json!({"user_id": user["id"], "role": "org:member", "public_metadata": {"desk": 1}});
    assert_shows(
        &hook,
        "organizationMembership.created",
        &backend.post(&path("/memberships"), member).ok(),
    );
    let changed = backend.patch(
        &path(&format!("/memberships/{}", text(&user["id"]))),
        json!({"public_metadata": {"desk": 2}}),
    );
    assert_shows(&hook, "organizationMembership.updated", &changed.ok());
    let invitation = backend
        .post(
            &path("/invitations"),
            json!({"email_address": BOB, "role": "org:member"}),
        )
        .ok();
    assert_shows(&hook, "organizationInvitation.created", &invitation);
    let revoked = backend.post_empty(&path(&format!(
        "/invitations/{}/revoke",
        text(&invitation["id"])
    )));
    assert_shows(&hook, "organizationInvitation.revoked", &revoked.ok());
    assert_shows(
        &hook,
        "signingKey.rotated",
        &backend
            .post("/signing-keys/rotate", json!({"force": true}))
            .ok(),
    );

    let mut last_state = backend.get(&user_path).ok();
    last_state["deleted"] = true.into();
    backend.delete(&user_path).ok();
    let events = hook.events();
    assert_eq!(
        pluck(&events.clone().into(), "type"),
        ["organizationMembership.deleted", "user.deleted"]
    );
    assert_eq!(events[1]["data"], last_state);
}

#[test]
fn what_users_do_themselves_is_emitted() {
    let server = TestServer::start();
    let hook = Hook::new(&server, &["*"]);
    let ann = server.browser().sign_up(ANN);
    assert_eq!(hook.types(), ["user.created", "session.created"]);
    ann.patch("/v1/me", json!({"first_name": "Ann"})).ok();
    ann.enrol_totp(&server);
    assert_eq!(hook.types(), ["user.updated"; 2]);
    let org = ann
        .post("/v1/organizations", json!({"name": "Acme"}))
        .response();
    assert_eq!(
        hook.types(),
        ["organization.created", "organizationMembership.created"]
    );
    let invite = |email| {
        ann.post(
            &format!("/v1/organizations/{}/invitations", text(&org["id"])),
            json!({"email_address": email, "role": "org:member"}),
        )
        .response()
    };
    let (invitation, _) = (invite(BOB), invite("cy@example.com"));
    let first = server.browser().sign_up(BOB);
    hook.events();

    let bob = server.browser().by_code(&server, BOB, "email_code");
    assert_eq!(hook.types(), ["user.updated", "session.created"]);
    bob.post_empty(&format!(
        "/v1/me/organization-invitations/{}/accept",
        text(&invitation["id"])
    ))
    .ok();
    assert_eq!(
        hook.types(),
        [
            "organizationInvitation.accepted",
            "organizationMembership.created"
        ]
    );
    first.on_session("end", Value::Null).ok();
    bob.on_session("remove", Value::Null).ok();
    assert_eq!(hook.types(), ["session.ended", "session.removed"]);
    ann.delete(&format!("/v1/organizations/{}", text(&org["id"])))
        .ok();
    let member = "organizationMembership.deleted";
    assert_eq!(
        hook.types(),
        [
            member,
            member,
            "organizationInvitation.revoked",
            "organization.deleted"
        ]
    );
    ann.delete("/v1/me").ok();
    assert_eq!(hook.types(), ["session.revoked", "user.deleted"]);
}

#[test]
fn cascades_commands_and_jobs_emit_one_event_for_each_resource() {
    let (server, ann) = TestServer::with_ann();
    let second = server.browser().sign_in(ANN);
    let (key, secret) =
        api_keys::create(&server.ctx("default"), &ApiKeyKind::Access.into()).unwrap();
    crate::impersonation::impersonate(&server, secret.expose(), ANN, Value::Null);
    let (hook, tenant) = (Hook::new(&server, &["*"]), Tenant::new(&server));
    tenant.resolve(&tenant.sign(Value::Null)).ok();
    assert_eq!(hook.types(), ["user.created", "session.created"]);
    api_keys::revoke(&server.ctx("default"), &key.id).unwrap();
    keywheel::services::embeds::rotate_secret(&server.ctx("default")).unwrap();
    assert_eq!(hook.types(), ["session.revoked"; 2]);

    server
        .backend
        .post_empty(&format!("/users/{}/ban", ann.user_id))
        .ok();
    let mut ids: Vec<_> = hook
        .events()
        .iter()
        .map(|event| text(&event["data"]["id"]))
        .collect();
    ids.sort();
    assert_eq!(ids, [ann.sid, second.sid, ann.user_id]);
    server.travel(91 * DAY);
    server.run_job("rotate-signing-key");
    assert_eq!(hook.types(), ["signingKey.rotated"]);
    server
        .backend
        .post_empty(&format!("/signing-keys/{}/revoke", server.kids()[0]))
        .ok();
    assert_eq!(hook.types(), ["signingKey.revoked", "signingKey.rotated"]);
}
