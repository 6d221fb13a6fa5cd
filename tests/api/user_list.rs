//! The dashboard's list of users, and the filter by lockout that it shares with the Backend API.

use crate::support::*;

const CAT: &str = "cat@example.com";

/// The addresses in the table, from the top.
fn listed(operator: &Browser, query: &str) -> Vec<&'static str> {
    let page = operator.get(&format!("/env/default/users?{query}"));
    assert_eq!(page.status, 200, "{}", page.text);

    let mut found = vec![ANN, BOB, CAT];
    found.retain(|address| page.text.contains(address));
    found.sort_by_key(|address| page.text.find(address));
    found
}

/// The ids that the filter finds. It must agree with each user's own `locked`, whichever way it is asked.
#[track_caller]
fn locked_ids(server: &TestServer) -> Vec<String> {
    let users = |query: &str| {
        let listing = server.backend.get(&format!("/users?{query}")).ok();
        listing["data"].as_array().unwrap().clone()
    };

    let (locked, others): (Vec<_>, Vec<_>) = users("")
        .into_iter()
        .partition(|user| user["locked"] == true);
    assert_eq!(users("locked=true"), locked);
    assert_eq!(users("locked=false"), others);
    assert_eq!(
        server.backend.get("/users/count?locked=true").ok()["total_count"],
        locked.len()
    );

    locked.iter().map(|user| text(&user["id"])).collect()
}

fn fail(browser: &mut Browser, identifier: &str, times: usize) {
    for _ in 0..times {
        assert_eq!(browser.try_sign_in(identifier, "wrong").status, 422);
    }
}

fn with_three_tries() -> (TestServer, Browser) {
    let server = TestServer::on_localhost();
    server.configure(json!({"lockout": {"max_attempts": 3}}));
    server.create_user(BOB);

    let ann = server.browser().sign_up(ANN);
    (server, ann)
}

#[test]
fn a_user_whom_strangers_lock_out_is_listed_until_the_lockout_ends() {
    let (server, ann) = with_three_tries();

    // The second lockout lasts twice as long, and reuses the counter of the first.
    for minutes in [15, 30] {
        fail(&mut server.browser(), ANN, 2);
        assert!(locked_ids(&server).is_empty());

        fail(&mut server.browser(), ANN, 1);
        server.travel(minutes * MINUTE - 1);
        assert_eq!(locked_ids(&server), [ann.user_id.as_str()]);

        server.travel(1);
        assert!(locked_ids(&server).is_empty());
    }
}

#[test]
fn a_user_who_is_locked_out_of_their_own_browser_is_listed_until_unlocked() {
    let (server, mut ann) = with_three_tries();
    let id = ann.user_id.clone();

    fail(&mut ann, ANN, 2);
    assert!(locked_ids(&server).is_empty());

    fail(&mut ann, ANN, 1);
    assert_eq!(locked_ids(&server), [id.as_str()]);

    let unlock = format!("/users/{id}/unlock");
    server.backend.post_empty(&unlock).ok();
    assert!(locked_ids(&server).is_empty());
}

#[test]
fn the_filter_follows_a_change_of_the_allowed_attempts() {
    let (server, ann) = with_three_tries();
    fail(&mut server.browser(), ANN, 2);
    fail(&mut server.browser(), "nobody@example.com", 3);

    server.configure(json!({"lockout": {"max_attempts": 2}}));
    assert_eq!(locked_ids(&server), [ann.user_id.as_str()]);

    server.configure(json!({"lockout": {"max_attempts": 5}}));
    assert!(locked_ids(&server).is_empty());
}

#[test]
fn everyone_on_the_locked_tab_has_the_badge_even_if_banned() {
    let server = TestServer::start();
    let operator = server.operator();
    let [ann, bob, _] = [ANN, BOB, CAT].map(|address| server.create_user(address));
    for (user, verb) in [(&ann, "lock"), (&bob, "lock"), (&bob, "ban")] {
        let path = format!("/users/{user}/{verb}");
        server.backend.post_empty(&path).ok();
    }

    assert_eq!(locked_ids(&server).len(), 2);
    assert_eq!(listed(&operator, "show=locked"), [BOB, ANN]);
    assert_eq!(listed(&operator, "show=locked&q=ann"), [ANN]);

    let page = operator.get("/env/default/users?show=locked");
    assert_eq!(page.text.matches(">Locked</span>").count(), 2);
}

#[test]
fn the_table_sorts_by_each_time_and_keeps_to_a_role() {
    let server = TestServer::start();
    let operator = server.operator();
    let ids = [ANN, BOB, CAT].map(|address| {
        server.travel(SECOND);
        server.create_user(address)
    });
    for address in [CAT, ANN] {
        server.travel(SECOND);
        server.browser().sign_in(address);
    }
    for id in &ids[..2] {
        let roles = json!({"roles": ["editor"]});
        server.backend.patch(&format!("/users/{id}"), roles).ok();
    }

    assert_eq!(listed(&operator, ""), [CAT, BOB, ANN]);
    assert_eq!(listed(&operator, "order_by=created_at"), [ANN, BOB, CAT]);
    assert_eq!(
        listed(&operator, "order_by=-last_sign_in_at"),
        [ANN, CAT, BOB]
    );
    assert_eq!(
        listed(&operator, "order_by=last_active_at"),
        [BOB, CAT, ANN]
    );
    assert_eq!(
        listed(&operator, "order_by=-last_sign_in_at&role=editor"),
        [ANN, BOB]
    );
}

#[test]
fn an_unknown_order_is_refused_with_the_known_ones() {
    let server = TestServer::start();
    let page = server.operator().get("/env/default/users?order_by=age");

    assert_eq!(page.status, 422);
    assert!(page.text.contains("last_sign_in_at"), "{}", page.text);
}
