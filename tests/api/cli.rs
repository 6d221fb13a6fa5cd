//! The real binary, as an operator runs it.

use std::os::unix::fs::PermissionsExt;

use keywheel::crypto::{self, keys};
use keywheel::domain::keys::signing_key::Algorithm;

use crate::support::*;

pub const OTHER_KEY: &str = "YW5vdGhlciBtYXN0ZXIga2V5IGZvciB0aGUgdGVzdHM=";

pub fn pem(algorithm: Algorithm) -> String {
    use base64::Engine;
    let der = crypto::decode_base64(keys::generate(algorithm, 2048).unwrap().expose()).unwrap();
    format!(
        "-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----\n",
        base64::engine::general_purpose::STANDARD.encode(der)
    )
}

fn moved(browser: &Browser, server: &Running) -> Browser {
    Browser {
        caller: browser.at(&server.url),
        ..browser.clone()
    }
}

#[test]
fn the_first_start_needs_nothing_and_a_kill_loses_nothing() {
    let install = Install::bare();
    let first = install.serve();
    let mode = |path| {
        install
            .storage
            .dir
            .path()
            .join(path)
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777
    };

    assert_eq!(
        [mode("keywheel-data"), mode("keywheel-data/master.key")],
        [0o700, 0o600]
    );

    let secret_key = text(&first.banner["secret_key"]);
    let setup_url = text(&first.banner["setup_url"]);
    assert_eq!(
        Caller::new(&first.url)
            .bearing(&secret_key)
            .get("/api/v1/instance")
            .ok()["url"],
        first.url.replace("127.0.0.1", "localhost")
    );

    Caller::new(&setup_url).get("");
    let ann = Browser::new(&first.url).sign_up(ANN);
    let token = ann.token();
    drop(first);

    let stored = ["keywheel.db", "keywheel.db-wal"]
        .map(|name| {
            std::fs::read(install.storage.dir.path().join("keywheel-data").join(name)).unwrap()
        })
        .concat();
    let kept = install.log() + &String::from_utf8_lossy(&stored);
    for secret in [
        PASSWORD,
        &secret_key,
        &token,
        &ann.cookie("__client").unwrap(),
        setup_url.rsplit('=').next().unwrap(),
        "MIIE",
    ] {
        assert!(!kept.contains(secret), "{secret}");
    }

    install
        .feed(
            "operators create --email op@example.com --password-stdin",
            format!("{PASSWORD}\r\n").as_bytes(),
        )
        .unwrap();
    let mut second = install.with("LOG_FORMAT", "json").serve();
    assert_eq!(second.banner.get("secret_key"), None);
    assert_eq!(second.banner.get("setup_url"), None);
    assert_eq!(kid(&moved(&ann, &second).token()), kid(&token));

    Browser::new(&format!("{}/dashboard", second.url)).sign_in("op@example.com");

    rustix::process::kill_process(
        rustix::process::Pid::from_child(&second.child),
        rustix::process::Signal::TERM,
    )
    .unwrap();
    assert!(second.child.wait().unwrap().success());
    assert!(
        install
            .log()
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap())
            .any(|line| line["status"] == 200)
    );

    std::fs::remove_file(install.storage.dir.path().join("keywheel-data/master.key")).unwrap();
    install.fails("serve", "cannot read the master key");
}

#[test]
fn a_bad_value_stops_the_start_with_its_name() {
    let install = Install::bare();
    let cases = [
        ("LISTEN", "nowhere"),
        ("PUBLIC_URL", "auth.example.com"),
        ("DATABASE_URL", "mysql://u:hunter2@localhost/db"),
        ("MASTER_KEY", "hunter2"),
        ("MASTER_KEY_FILE", "absent"),
        ("TRUSTED_PROXIES", "10.0.0.0/33"),
        ("RATE_LIMITS", "maybe"),
        ("WORKERS", "0"),
        ("LOG_FORMAT", "xml"),
        ("SMTP_URL", "smtp://u:hunter2@localhost"),
        ("SMS_WEBHOOK_URL", "hunter2"),
        ("TWILIO_ACCOUNT_SID", "AC1"),
    ];
    for (name, value) in cases {
        install.with(name, value).fails("serve", name);
    }
    let postgres = install.with("DATABASE_URL", "postgres://u:hunter2%zz@127.0.0.1/db");
    postgres.fails("serve", "MASTER_KEY is required");
    postgres
        .with("MASTER_KEY", OTHER_KEY)
        .fails("serve", "DATABASE_URL");
    install.fails(
        "serve --database-url postgres://u:hunter2@127.0.0.1/db",
        "not on the command line",
    );
}

#[test]
fn commands_act_on_a_running_server() {
    let install = Install::new();
    let server = install.serve();
    assert_eq!(
        install.run("environments create Staging")["url"],
        format!("{}/e/staging", text(&server.banner["url"]))
    );
    assert_eq!(
        pluck(&install.run("environments list"), "slug"),
        ["default", "staging"]
    );
    install.fails("keys list --environment nope", "no environment named");
    install.fails("api-keys create --environment dashboard", "no API keys");

    let key = install.run("api-keys create --environment staging");
    let backend = Caller::new(&server.url).bearing(&text(&key["secret"]));
    assert_eq!(backend.get("/api/v1/instance").ok()["name"], "staging");
    assert!(
        !install
            .run("api-keys list --environment staging")
            .to_string()
            .contains(&text(&key["secret"]))
    );
    install.run(&format!(
        "api-keys revoke {} --environment staging",
        text(&key["id"])
    ));
    assert_eq!(backend.get("/api/v1/instance").status, 401);

    let ann = Browser::new(&server.url).sign_up(ANN);
    for algorithm in Algorithm::ALL {
        let pem = format!(
            "\u{feff}Bag Attributes\r\n{}",
            pem(*algorithm).replace('\n', "\r\n")
        );
        let imported = text(&install.feed("keys import -", pem.as_bytes()).unwrap()["id"]);
        install.fails("keys rotate", "next_key_too_new");
        install.run("keys rotate --force");
        assert_eq!(kid(&ann.token()), imported);
        install.run(&format!("keys revoke {imported}"));
        assert!(
            install
                .feed("keys import -", pem.as_bytes())
                .unwrap_err()
                .contains("revoked")
        );
    }
    assert!(
        install
            .feed(
                "keys import -",
                b"-----BEGIN PUBLIC KEY-----\nAA==\n-----END PUBLIC KEY-----"
            )
            .unwrap_err()
            .contains("cannot sign")
    );
    install.fails("keys revoke -x", "No such signing key");
    assert_eq!(
        install.run("jobs run expire-sessions")["outcome"],
        "expired 0"
    );
    assert_eq!(
        pluck(&install.run("jobs list"), "name"),
        [
            "rotate-signing-key",
            "expire-sessions",
            "purge",
            "deliver-messages",
            "deliver-webhooks",
            "finish-deletions"
        ]
    );
    assert!(!pluck(&install.run("doctor"), "status").contains(&json!("failed")));
}

/// Ann with an authenticator app, and a token session.
fn populate(server: &Running) -> (Browser, Value) {
    let ann = Browser::new(&server.url).sign_up(ANN);
    let pair = ann
        .post(
            "/v1/auth/sign-in",
            json!({"identifier": ANN, "password": PASSWORD}),
        )
        .ok();
    let secret =
        totp_rs::Secret::try_from_base32(text(&ann.post_empty("/v1/me/totp").response()["secret"]))
            .unwrap();
    let code = totp_rs::Builder::new()
        .with_secret(secret)
        .build()
        .unwrap()
        .generate_current()
        .to_string();
    ann.post("/v1/me/totp/verify", json!({"code": code})).ok();
    (ann, pair)
}

#[test]
fn the_previous_master_key_reseals_and_the_old_node_stops_signing() {
    let install = Install::new();
    let old_node = install.serve();
    let (ann, pair) = populate(&old_node);
    let (signed_with, changed) = (kid(&ann.token()), install.with("MASTER_KEY", OTHER_KEY));
    changed.fails("serve", "the master key is not the one");
    changed.fails("doctor", "the master key is not the one");
    drop(
        changed
            .with("PREVIOUS_MASTER_KEY", &install.storage.master_key)
            .serve(),
    );
    assert_eq!(ann.mint().status, 503);

    let server = changed.serve();
    let ann = moved(&ann, &server);
    assert_eq!(kid(&ann.token()), signed_with);
    assert_eq!(
        ann.on_session("verify", json!({"strategy": "totp", "code": "abcdef"}))
            .outcome(),
        "422 incorrect_code"
    );
    ann.post("/v1/auth/refresh", pair).ok();
}

#[test]
fn a_lost_master_key_costs_only_what_the_command_says() {
    let install = Install::new();
    let (ann, pair) = populate(&install.serve());
    let (lost_kid, replaced) = (
        install.run("keys list")["data"][0]["id"].take(),
        install.with("MASTER_KEY", OTHER_KEY),
    );
    install.fails("db reset-master-key --confirm", "nothing to reset");
    replaced.fails("db reset-master-key", "authenticator enrolments");
    replaced.run("db reset-master-key --confirm");
    let server = replaced.serve();
    let ann = moved(&ann, &server);
    assert_ne!(kid(&ann.token()), lost_kid);
    assert_eq!(
        Browser::new(&server.url).sign_in(ANN).attempt["status"],
        "complete"
    );
    assert_eq!(ann.post("/v1/auth/refresh", pair).status, 401);
}

#[test]
fn webhook_secrets_and_stored_replies_are_resealed_and_a_reset_holds_events() {
    let (install, (receiver, url)) = (Install::new(), receiver());
    let first = install.serve();
    let key = text(&first.banner["secret_key"]);
    let backend = |server: &Running| Caller::new(&format!("{}/api/v1", server.url)).bearing(&key);
    let create = |server: &Running| {
        backend(server)
            .with("Idempotency-Key", "k")
            .post("/webhooks/endpoints", json!({"url": url}))
            .ok()
    };
    let made = create(&first);
    let path = format!("/webhooks/endpoints/{}", text(&made["id"]));
    drop(first);

    let changed = install.with("MASTER_KEY", OTHER_KEY);
    drop(
        changed
            .with("PREVIOUS_MASTER_KEY", &install.storage.master_key)
            .serve(),
    );
    let second = changed.serve();
    assert_eq!(create(&second), made);
    backend(&second).post_empty(&format!("{path}/test")).ok();
    eventually(|| receiver.count() == 1);
    drop(second);

    install.run("db reset-master-key --confirm");
    let server = install.serve();
    let third = backend(&server);
    assert!(text(&third.get(&path).ok()["disabled_reason"]).contains("master key"));
    let held = || {
        pluck(
            &third.get("/webhooks/deliveries?status=pending").ok(),
            "event_type",
        )
    };
    assert_eq!(
        held()[..3],
        [
            "signingKey.rotated",
            "signingKey.revoked",
            "signingKey.revoked"
        ]
    );
    third.patch(&path, json!({"enabled": false})).ok();
    third.post("/users", json!({"username": "ann"})).ok();
    assert_eq!(held()[0], "signingKey.rotated");
}

#[test]
fn a_providers_secret_survives_a_new_master_key_and_a_copy_and_a_reset_turns_it_off() {
    let (install, acme) = (Install::new(), Provider::start());
    let first = install.serve();
    let key = text(&first.banner["secret_key"]);
    let backend = |server: &Running| Caller::new(&format!("{}/api/v1", server.url)).bearing(&key);
    let mut fields = acme.fields();
    (fields["client_id"], fields["client_secret"]) = (json!("id"), json!("secret"));
    let path = format!(
        "/oauth-providers/{}",
        text(&backend(&first).post("/oauth-providers", fields).ok()["id"])
    );
    drop(first);

    let (changed, target) = (install.with("MASTER_KEY", OTHER_KEY), Storage::new());
    drop(
        changed
            .with("PREVIOUS_MASTER_KEY", &install.storage.master_key)
            .serve(),
    );
    changed.run(&format!("db copy {}", target.url));
    backend(&changed.with("DATABASE_URL", &target.url).serve())
        .post_empty(&format!("{path}/test"))
        .ok();
    assert_eq!(
        acme.last_request_to("/token")["authorization"],
        "Basic aWQ6c2VjcmV0"
    );

    install.run("db reset-master-key --confirm");
    let server = install.serve();
    assert_eq!(backend(&server).get(&path).ok()["enabled"], false);
    assert_eq!(
        backend(&server)
            .patch(&path, json!({"enabled": true}))
            .fault(),
        "422 form_param_missing client_secret"
    );
}

#[test]
fn a_backup_and_a_copy_of_it_keep_sessions_keys_and_tokens() {
    let install = Install::new().with("PUBLIC_URL", "http://localhost:3000");
    let source = install.serve();
    let (ann, pair) = populate(&source);
    let token = ann.token();
    install.run("db backup backup.db");
    install.fails("db backup backup.db", "already exists");

    let (target, backup) = (
        Storage::new(),
        install.with("DATABASE_URL", "sqlite:backup.db"),
    );
    let counts = backup.run(&format!("db copy {}", target.url));
    assert!(
        counts["data"]
            .as_array()
            .unwrap()
            .contains(&json!({"table": "sessions", "rows": 2}))
    );
    backup.fails(&format!("db copy {}", target.url), "already holds");
    let server = install.with("DATABASE_URL", &target.url).serve();
    assert_eq!(
        Caller::new(&server.url).bearing(&token).get("/v1/me").ok()["totp_enabled"],
        true
    );
    assert_eq!(kid(&moved(&ann, &server).token()), kid(&token));
    Caller::new(&server.url).post("/v1/auth/refresh", pair).ok();
    assert_eq!(
        Caller::new(&server.url)
            .bearing(&text(&source.banner["secret_key"]))
            .get("/api/v1/users?query=ann@ex")
            .ok()["total_count"],
        1
    );
}

#[test]
fn a_database_from_a_newer_version_is_refused_untouched() {
    let install = Install::new();
    install.run("environments create shop");
    install
        .storage
        .execute("INSERT INTO __diesel_schema_migrations (version) VALUES ('9999')");
    install.fails("serve", "newer version");

    assert_eq!(install.storage.rows("jobs"), 0);
    assert_eq!(install.storage.rows("api_keys"), 0);
}

#[test]
fn routes_lists_pages_and_api_routes_without_a_database() {
    let listed = Install::bare().run("routes");

    let routes = listed["data"].as_array().unwrap();
    for path in ["/v1/client/sessions/{session_id}/tokens", "/sign-in"] {
        assert!(
            routes.contains(&json!({"method": "POST", "path": path, "body_limit": 256 * 1024})),
            "{path}"
        );
    }
}
