//! Operators' roles as they change, and the invitations by which one joins.

use keywheel::domain::admin::operator::OperatorRole::{Admin, Owner, Support, Viewer};

use crate::support::*;

const COLLEAGUE: &str = "colleague@example.com";

fn set_role(owner: &Browser, operator: &Browser, fields: &str) -> Reply {
    owner.post_form(
        &format!("/operators/users/{}/role", operator.user_id),
        fields,
    )
}

/// Returns the link's path within the dashboard.
fn invite(owner: &Browser, fields: &str) -> String {
    let page = owner.post_form(
        "/operators/new",
        &format!("email_address={COLLEAGUE}&{fields}"),
    );

    page.link_after("/dashboard/join").replace("/dashboard", "")
}

fn join(server: &TestServer, link: &str) -> (Caller, Reply) {
    let colleague = Caller::new(&format!("{}/dashboard", server.url));
    let joined = colleague.send("POST", link, format!("password={PASSWORD}").as_bytes());

    (colleague, joined)
}

#[test]
fn a_change_of_role_holds_on_the_next_request() {
    let server = TestServer::start();
    let owner = server.operator();
    let colleague = server.operator_as(COLLEAGUE, Owner, &[]);
    let statuses = || {
        ["/env/default", "/env/default/messages", "/operators/users"]
            .map(|page| colleague.get(page).status)
    };
    assert_eq!(statuses(), [200, 200, 200]);

    assert_eq!(
        set_role(&owner, &colleague, "role=viewer&everywhere=on").status,
        303
    );
    assert_eq!(statuses(), [200, 403, 403]);

    assert_eq!(
        set_role(&owner, &colleague, "role=admin&environments=default").status,
        303
    );
    assert_eq!(statuses(), [200, 200, 403]);
}

#[test]
fn an_owner_cannot_be_limited_to_some_environments() {
    let server = TestServer::start();
    let owner = server.operator();
    let colleague = server.operator_as(COLLEAGUE, Admin, &[]);

    let refused = set_role(&owner, &colleague, "role=owner&environments=default");

    assert_eq!(refused.status, 422);
    assert_eq!(colleague.get("/operators/users").status, 403);
}

#[test]
fn the_last_owner_stays() {
    let server = TestServer::start();
    let owner = server.operator();
    let admin = server.operator_as(COLLEAGUE, Admin, &[]);

    assert_eq!(
        set_role(&owner, &owner, "role=admin&everywhere=on").status,
        409
    );
    assert_eq!(owner.delete("/v1/me").outcome(), "409 last_admin");

    assert_eq!(admin.delete("/v1/me").outcome(), "200");
}

#[test]
fn of_two_owners_who_step_down_at_once_one_stays() {
    let server = TestServer::start();
    let owners = [server.operator(), server.operator_as(COLLEAGUE, Owner, &[])];

    let mut statuses = at_once(2, |n| {
        set_role(&owners[n], &owners[n], "role=viewer&everywhere=on").status
    });

    statuses.sort();
    assert_eq!(statuses, [303, 409]);
}

#[test]
fn an_operator_from_before_roles_is_an_owner() {
    let server = TestServer::start();
    let operator = server.operator();

    server.storage.execute("DELETE FROM operators");

    assert_eq!(operator.get("/operators/users").status, 200);
}

#[test]
fn an_invitation_makes_one_operator_with_its_role() {
    let server = TestServer::start();
    let link = invite(&server.operator(), "role=support&environments=default");

    let (colleague, joined) = join(&server, &link);

    assert_eq!(joined.header("location"), Some("/dashboard"));
    assert_eq!(colleague.get("/env/default/users").status, 200);
    assert_eq!(colleague.get("/env/default/users/new").status, 403);
    assert_eq!(join(&server, &link).1.status, 403);
}

#[test]
fn an_invitation_ends_with_time_revocation_replacement_or_its_inviters_role() {
    type Ending = fn(&TestServer, &Browser);
    let endings: [(&str, Ending); 4] = [
        ("a week", |server, _| server.travel(7 * DAY)),
        ("revocation", |server, inviter| {
            let id = server.storage.select("SELECT id FROM operator_invitations");
            inviter.post_form(&format!("/operators/invitations/{id}/revoke"), "");
        }),
        ("replacement", |_, inviter| {
            drop(invite(inviter, "role=viewer&everywhere=on"))
        }),
        ("a role that is lost and given back", |server, inviter| {
            let other = server.operator_as("other@example.com", Owner, &[]);
            set_role(&other, inviter, "role=admin&everywhere=on");
            set_role(&other, inviter, "role=owner&everywhere=on");
        }),
    ];

    for (name, end) in endings {
        let server = TestServer::start();
        let inviter = server.operator();
        let link = invite(&inviter, "role=owner&everywhere=on");

        end(&server, &inviter);

        assert_eq!(join(&server, &link).1.status, 403, "{name}");
    }
}

#[test]
fn the_command_creates_lists_and_changes_operators() {
    let install = Install::new();
    let create = |flags: &str| {
        install.feed(
            &format!("operators create --password-stdin {flags}"),
            PASSWORD.as_bytes(),
        )
    };
    create("--email boss@example.com").unwrap();
    install.run("environments create staging");

    create("--email help@example.com --role support --environments Staging,default").unwrap();
    let unknown = create("--email x@example.com --role admin --environments prod").unwrap_err();
    let listed = install.run("operators list");

    assert!(unknown.contains("no environment"), "{unknown}");
    assert_eq!(pluck(&listed, "role"), ["support", "owner"]);
    assert_eq!(
        pluck(&listed, "environments"),
        [json!(["default", "staging"]), Value::Null]
    );

    let set_role = |flags: &str| {
        install.run(&format!(
            "operators set-role --email help@example.com {flags}"
        ))["environments"]
            .take()
    };
    assert_eq!(set_role("--role admin"), json!(["default", "staging"]));
    assert_eq!(set_role("--role admin --all-environments"), Value::Null);
    assert_eq!(
        set_role("--role viewer --environments staging"),
        json!(["staging"])
    );

    install.fails(
        "operators set-role --email boss@example.com --role viewer",
        "last owner",
    );
    assert_eq!(
        install.run("operators set-role --email help@example.com --role owner")["environments"],
        Value::Null
    );
}

/// A node of release 0.2 finds a browser by the bare hash of its cookie, and takes every operator for an owner.
#[test]
fn the_previous_release_neither_finds_nor_makes_a_browser_of_an_operator_with_a_role() {
    let server = TestServer::start();
    let owner = server.operator();
    let viewer = server.operator_as("viewer@example.com", Viewer, &[]);
    let demoted = server.operator_as(COLLEAGUE, Owner, &[]);
    set_role(&owner, &demoted, &format!("role={Support}&everywhere=on"));

    let found = [&owner, &viewer, &demoted].map(|browser| {
        server.has_bare_hash(
            "clients",
            "token_hash",
            &browser.cookie("__client").unwrap(),
        )
    });
    assert_eq!(found, [true, false, false]);

    // This is the row that such a node would add for the viewer's sign-in in a browser that it knows.
    let columns = "environment_id, client_id, kind, status, listed, refresh_generation, refreshed_at, \
        last_active_at, expire_at, abandon_at, sweep_at, created_at, updated_at";
    let sign_in = |user: &str| {
        server.storage.try_execute(&format!(
            "INSERT INTO sessions (id, user_id, {columns}) \
             SELECT 'sess_{user}', '{user}', {columns} FROM sessions WHERE id = '{}'",
            owner.sid
        ))
    };
    assert_eq!(sign_in(&owner.user_id), Ok(()));
    assert!(sign_in(&viewer.user_id).unwrap_err().contains("has a role"));
}
