//! What a connection holds counts toward its caller's share: long headers, and replies that nobody reads.

use std::io::{Read, Write};

use keywheel::services::limits::rates::Capacity;

use crate::support::*;

const MEGABYTE: usize = 1 << 20;

fn request(line: &str, address: usize) -> String {
    format!("{line} HTTP/1.1\r\nHost: x\r\nX-Forwarded-For: 192.0.2.{address}\r\n\r\n")
}

/// Asks for the API reference, which has about 750 KB, and reads only its status.
fn leave_unread(server: &TestServer, address: usize) -> (String, RawConnection) {
    let mut connection = RawConnection::with_small_window(&server.url);
    connection
        .0
        .write_all(request("GET /docs", address).as_bytes())
        .unwrap();
    (connection.status(), connection)
}

fn with_reply_budget(reply_bytes: usize) -> TestServer {
    Setup::behind_proxy(Capacity {
        reply_bytes,
        ..Capacity::default()
    })
    .start()
}

#[test]
fn unread_replies_use_up_only_their_callers_share() {
    let server = with_reply_budget(4 * MEGABYTE);

    let (first, _held) = leave_unread(&server, 1);
    let (second, _) = leave_unread(&server, 1);

    assert_eq!(first, "200");
    assert_eq!(second, "429");
    assert_eq!(server.at_address(1).get("/v1/environment").status, 200);
    assert_eq!(server.at_address(2).get("/docs").status, 200);
}

#[test]
fn a_long_page_is_refused_before_it_is_built_once_the_share_is_used_up() {
    let server = with_reply_budget(2 * MEGABYTE);
    let long_page = "/v1/me/organization-memberships?limit=500";

    let _held = leave_unread(&server, 1);

    // The handler would have answered with a 401, which is small enough for any share.
    assert_eq!(server.at_address(1).get(long_page).status, 429);
    assert_eq!(server.at_address(2).get(long_page).status, 401);
}

#[test]
fn a_full_reply_budget_refuses_only_large_replies() {
    let server = with_reply_budget(MEGABYTE);
    let _held = [1, 2].map(|address| leave_unread(&server, address));

    assert_eq!(server.at_address(3).get("/docs").status, 503);
    server.browser().sign_up(ANN).token();
}

#[test]
fn a_reply_is_charged_no_longer_once_its_caller_has_hung_up() {
    let server = with_reply_budget(4 * MEGABYTE);

    drop(leave_unread(&server, 1));

    eventually(|| server.at_address(1).get("/docs").status == 200);
}

#[test]
fn a_reply_is_charged_no_longer_once_it_has_been_read() {
    let server = with_reply_budget(4 * MEGABYTE);

    let statuses = statuses_of_pipeline(&server, &request("GET /docs", 1).repeat(3));

    assert_eq!(statuses, ["200"; 3]);
}

#[test]
fn a_write_that_took_effect_is_answered_even_when_the_budget_is_full() {
    let server = with_reply_budget(MEGABYTE);
    let _held = [1, 2].map(|address| leave_unread(&server, address));
    let note = json!({"note": "x".repeat(6000)});
    let user = json!({"username": "ann", "public_metadata": note, "private_metadata": note, "unsafe_metadata": note});

    let created = server.backend.post("/users", user).ok();

    assert_eq!(
        server
            .backend
            .get(&format!("/users/{}", text(&created["id"])))
            .status,
        503
    );
}

/// Sends the requests at once, and then one that ends the connection. Returns the statuses of all but that one.
fn statuses_of_pipeline(server: &TestServer, requests: &str) -> Vec<String> {
    let last = "GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n";
    let mut connection = RawConnection::sending(&server.url, &format!("{requests}{last}"));
    let mut replies = String::new();
    connection.0.read_to_string(&mut replies).unwrap();

    let mut statuses: Vec<_> = replies
        .split("HTTP/1.1 ")
        .skip(1)
        .map(|reply| reply[..3].to_owned())
        .collect();
    assert_eq!(statuses.pop().unwrap(), "200");
    statuses
}

#[test]
fn pipelined_requests_are_all_answered_in_order() {
    let server = TestServer::start();
    let with_body = "POST /v1/auth/refresh HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\n{}";
    let round = [
        &request("GET /healthz", 1),
        with_body,
        &request("HEAD /nothing", 1),
    ]
    .concat();

    let statuses = statuses_of_pipeline(&server, &round.repeat(100));

    assert_eq!(statuses, ["200", "422", "404"].repeat(100));
}

#[test]
fn headers_and_bodies_may_look_like_request_lines() {
    let server = TestServer::start();
    let headers = "X-Forwarded-Proto-Version: HTTP/1.1\r\n".repeat(20);
    let body = "GET / HTTP/1.1\r\n".repeat(20);
    let length = body.len();
    let lookalike = format!(
        "POST /v1/auth/refresh HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    );

    assert_eq!(
        statuses_of_pipeline(&server, &lookalike.repeat(3)),
        ["400"; 3]
    );
}

#[test]
fn nothing_is_read_from_a_peer_that_reads_nothing() {
    let server = TestServer::start();
    let mut connection = RawConnection::with_small_window(&server.url);
    connection
        .0
        .set_write_timeout(Some(std::time::Duration::from_secs(2)))
        .unwrap();

    // A preflight's answer has no body, and actix by itself would queue any number of those.
    let names = "x".repeat(4000);
    let preflight = format!(
        "OPTIONS /sdk/browser.js HTTP/1.1\r\nHost: x\r\n\
         Access-Control-Request-Method: GET\r\nAccess-Control-Request-Headers: {names}\r\n\r\n"
    );
    let taken = (0..20_000)
        .take_while(|_| connection.0.write_all(preflight.as_bytes()).is_ok())
        .count();

    assert!(
        taken < 20_000,
        "the server took 80 MB of requests, and holds their answers"
    );
}

#[test]
fn long_headers_use_up_their_senders_share() {
    let capacity = Capacity {
        request_bytes: MEGABYTE,
        ..Capacity::default()
    };
    let server = Setup {
        rate_limits: true,
        capacity,
        ..Setup::default()
    }
    .start();
    let send = |bytes: usize| {
        let head = format!(
            "GET /healthz HTTP/1.1\r\nHost: x\r\nCookie: {}\r\n\r\n",
            "x".repeat(bytes)
        );
        let mut connection = RawConnection::sending(&server.url, &head);
        (connection.status(), connection)
    };

    let held = [120_000; 3].map(send);
    assert_eq!(
        held.each_ref().map(|(status, _)| status),
        ["200", "200", "closed"]
    );
    assert_eq!(send(4000).0, "200");

    drop(held);
    eventually(|| send(120_000).0 == "200");
}

#[test]
fn long_pages_that_one_address_asks_for_at_once_are_all_answered() {
    let server = Setup::behind_proxy(Capacity::default()).start();
    let ann = server.browser().sign_up(ANN);

    let replies = at_once(8, |_| ann.get("/v1/me/organization-memberships?limit=500"));

    assert_eq!(count_of(&replies, "200"), 8);
}
