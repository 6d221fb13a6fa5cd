//! Where Keywheel may call. The rule is tested as a function, and real refusals only against loopback.

mod proxies;

use keywheel::delivery::Outbound;
use keywheel::domain::base::outbound::OutboundRule;

use crate::support::*;

#[test]
fn only_public_and_listed_addresses_pass() {
    let rule = OutboundRule {
        allowed: vec!["10.1.0.0/16".parse().unwrap()],
        is_development: false,
    };
    let passes = |rule: &OutboundRule, address: &str, is_https| {
        rule.check_address(address.parse().unwrap(), is_https)
            .is_ok()
    };

    let refused = "127.0.0.1 127.9.9.9 0.0.0.0 10.2.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.169.254 100.100.100.200 \
        168.63.129.16 192.0.0.192 198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:127.0.0.1 ::ffff:10.2.0.1 \
        64:ff9b::a9fe:a9fe 64:ff9b:1::1 fe80::1 fd00:ec2::254 fec0::1 ff02::1 2002:7f00:1:: 2001::1";
    for address in refused.split(' ') {
        assert!(!passes(&rule, address, true), "{address}");
    }

    for address in
        "203.0.113.7 172.32.0.1 100.128.0.1 10.1.2.3 ::ffff:10.1.2.3 64:ff9b::cb00:7107 2001:db8::1"
            .split(' ')
    {
        assert!(
            passes(&rule, address, true) && !passes(&rule, address, false),
            "{address}"
        );
    }

    let development = OutboundRule {
        is_development: true,
        ..OutboundRule::default()
    };
    for loopback in ["127.0.0.1", "::1"] {
        assert!(passes(&development, loopback, false), "{loopback}");
    }

    for elsewhere in ["10.1.2.3", "203.0.113.7"] {
        assert!(!passes(&development, elsewhere, false), "{elsewhere}");
    }
}

#[test]
fn a_refused_url_says_why_and_which_variable_allows_it() {
    let server = Setup {
        public_url: Some("https://auth.example.com"),
        ..Setup::default()
    }
    .start();
    let cases = [
        (
            "https://127.0.0.1/",
            "loopback address; list that network in KEYWHEEL_OUTBOUND_ALLOW",
        ),
        ("https://0x7f.1/", "loopback"),
        ("https://[::ffff:127.0.0.1]/", "loopback"),
        ("https://App.LocalHost./", "loopback"),
        ("http://localhost/", "must be https"),
        ("https://ann:hunter2@localhost/", "a password"),
        ("localhost/hooks", "a whole URL"),
        ("file:///x", "a whole URL"),
    ];
    for (url, expected) in cases {
        let reply = server
            .backend
            .post("/webhooks/endpoints", json!({"url": url}));
        assert_eq!(reply.fault(), "422 form_param_invalid url");
        assert!(
            reply.text.contains(expected) && !reply.text.contains("hunter2"),
            "{}",
            reply.text
        );
    }
}

#[test]
fn the_address_that_a_name_leads_to_is_judged_before_it_is_dialled() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "https://localhost:{}/",
        listener.local_addr().unwrap().port()
    );
    listener.set_nonblocking(true).unwrap();
    let refusal = Outbound::new(OutboundRule::default(), None)
        .post(&url, "application/json", &[], "{}", 0)
        .unwrap_err();
    assert!(
        refusal.contains("KEYWHEEL_OUTBOUND_ALLOW") && listener.accept().is_err(),
        "{refusal}"
    );

    listener.set_nonblocking(false).unwrap();
    let dialled = std::thread::spawn(move || listener.accept().is_ok());
    let allowed = OutboundRule {
        allowed: vec!["127.0.0.0/8".parse().unwrap()],
        is_development: false,
    };
    let failure = Outbound::new(allowed, None)
        .post(&url, "application/json", &[], "{}", 0)
        .unwrap_err();
    assert!(
        !failure.contains("KEYWHEEL_OUTBOUND_ALLOW") && dialled.join().unwrap(),
        "{failure}"
    );
}
