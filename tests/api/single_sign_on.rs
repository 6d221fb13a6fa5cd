//! What the admins of off-the-shelf apps expect: groups, a say in who gets in, long sessions and logouts.

mod allowed_users;
mod claims;
mod logouts;
mod refreshing;
mod requests;

use crate::support::*;

const CONSENT: &str = "/oauth/consent";

fn set_roles(server: &TestServer, user: &Browser, roles: Value) {
    server
        .backend
        .patch(&format!("/users/{}", user.user_id), json!({"roles": roles}))
        .ok();
}

/// Makes the user a member of a new organization that someone else owns, and returns its id.
fn join(server: &TestServer, user: &Browser, slug: &str) -> String {
    let owner = server.create_user(&format!("owner-{slug}@example.com"));
    let organization = json!({"name": slug, "slug": slug, "created_by": owner});
    let id = text(&server.backend.post("/organizations", organization).ok()["id"]);

    let member = json!({"user_id": user.user_id, "role": "org:member"});
    server
        .backend
        .post(&format!("/organizations/{id}/memberships"), member)
        .ok();

    id
}

/// The claims of one of the tokens in a reply.
fn claims_of(server: &TestServer, tokens: &Value, name: &str) -> Value {
    server.claims(&text(&tokens[name]))
}

/// A client that has registered itself, with these changes to its metadata.
fn registered(server: &TestServer, changes: Value) -> Application {
    server.configure(json!({"oauth": {"open_registration": true}}));
    let metadata = changed(json!({"redirect_uris": [APP]}), changes);

    Application::of(
        server,
        &server.anyone().post("/oauth/register", metadata).ok(),
    )
}

/// The code flow, with a yes on the consent page.
fn tokens_after_consent(app: &Application, user: &Browser, scope: &str) -> Value {
    let page = app.authorize(user, json!({"scope": scope}));

    app.redeem(&user.submit(CONSENT, &page, ""), Value::Null)
        .ok()
}
