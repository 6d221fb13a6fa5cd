use keywheel::domain::admin::operator::Access;
use keywheel::services::admin::{environments, operators};

use crate::support::*;

fn with_passkey() -> (TestServer, Browser, Authenticator) {
    let server = TestServer::on_localhost();
    let ann = server.browser().sign_up(ANN);
    let key = Authenticator::registered(&ann);
    (server, ann, key)
}

fn first_passkey(browser: &Browser) -> String {
    format!(
        "/v1/me/passkeys/{}",
        text(&browser.get("/v1/me/passkeys").ok()[0]["id"])
    )
}

#[test]
fn a_passkey_proves_both_factors_and_leaves_the_factor_claims_alone() {
    let (server, ann, key) = with_passkey();
    let options = ann
        .post_empty("/v1/me/passkeys/begin-registration")
        .response()["creation_options"]
        .take();

    assert_eq!(
        options["authenticatorSelection"],
        json!({"residentKey": "required", "requireResidentKey": true, "userVerification": "required"})
    );
    assert_eq!(
        pluck(&options["excludeCredentials"], "id"),
        [keywheel::crypto::base64url(key.id)]
    );

    let mut again = server.browser();
    key.sign_in(&mut again).ok();
    let claims = server.claims(&again.token());

    assert_eq!(claims["sub"], json!(ann.user_id));
    assert_eq!(claims["fva"], json!([0, 0]));
    assert_eq!(claims["tfe"], false);
    assert_eq!(claims["mfa"], json!([]));
    assert_eq!(claims["dsf"], Value::Null);
    assert_eq!(server.browser().sign_in(ANN).attempt["status"], "complete");
    assert_eq!(
        ann.patch(&first_passkey(&ann), json!({"nickname": " Phone "}))
            .response()["nickname"],
        "Phone"
    );

    let listed = server
        .backend
        .get(&format!("/users/{}/passkeys", ann.user_id))
        .ok()["data"][0]
        .take();
    assert_eq!(listed["nickname"], "Phone");
    assert_eq!(listed["last_used_at"], json!(server.now()));
    assert_eq!(listed["backed_up"], true);
}

#[test]
fn a_zero_counter_and_a_changed_backup_flag_are_fine_and_a_counter_that_goes_back_is_not() {
    let (server, _, mut key) = with_passkey();
    let verified = Authenticator::VERIFIED;
    let cases = [
        (0, verified, 200),
        (0, verified | Authenticator::SYNCED, 200),
        (5, verified, 200),
        (5, verified, 422),
        (0, verified, 422),
        (6, 0, 422),
    ];
    for (counter, flags, status) in cases {
        (key.counter, key.flags) = (counter, flags);
        assert_eq!(
            key.sign_in(&mut server.browser()).status,
            status,
            "{counter} {flags}"
        );
    }
}

#[test]
fn only_a_synced_passkeys_counter_may_drop_and_only_to_zero() {
    let device_bound = Authenticator::VERIFIED;
    let synced = Authenticator::VERIFIED | Authenticator::SYNCED;
    let cases = [
        ("moves to an app that doesn't count", synced, synced, 0, 200),
        (
            "moves to an app that doesn't say that it syncs",
            synced,
            device_bound,
            0,
            200,
        ),
        (
            "moves from an app that didn't say that it syncs",
            device_bound,
            synced,
            0,
            200,
        ),
        ("is synced, and goes back by one", synced, synced, 4, 422),
        ("never left its device", device_bound, device_bound, 0, 422),
    ];
    for (case, flags_before, flags_after, counter_after, status) in cases {
        let (server, _, mut key) = with_passkey();
        key.counter = 5;
        key.flags = flags_before;
        key.sign_in(&mut server.browser()).ok();

        key.counter = counter_after;
        key.flags = flags_after;
        assert_eq!(key.sign_in(&mut server.browser()).status, status, "{case}");
    }
}

#[test]
fn a_counter_that_dropped_to_zero_counts_from_there() {
    let (server, _, mut key) = with_passkey();
    for (counter, status) in [(5, 200), (0, 200), (1, 200), (1, 422)] {
        key.counter = counter;
        assert_eq!(
            key.sign_in(&mut server.browser()).status,
            status,
            "{counter}"
        );
    }
}

#[test]
fn a_challenge_works_once_for_ten_minutes_where_it_was_opened() {
    let (server, ann, key) = with_passkey();
    let open = |browser: &mut Browser| {
        browser
            .step(
                "POST",
                "/v1/client/sign-ins",
                json!({"strategy": "passkey"}),
            )
            .ok();
        let path = format!(
            "{}/challenges/{}",
            browser.attempt_path(),
            text(&browser.attempt["current_challenge_id"])
        );
        (
            format!("{path}/answer"),
            json!({"assertion": key.get(&browser.get(&path).ok()["request_options"])}),
        )
    };
    let mut one = server.browser();
    let mut two = server.browser();
    let (first, for_first) = open(&mut one);
    let (second, for_second) = open(&mut two);

    assert_eq!(two.post(&first, for_first.clone()).status, 404);
    assert_eq!(
        two.post(&second, for_first.clone()).fault(),
        "422 form_param_invalid assertion"
    );
    assert_eq!(
        two.post(&second, for_second).outcome(),
        "422 verification_expired"
    );
    assert_eq!(
        count_of(
            &at_once(4, |_| one.copy().post(&first, for_first.clone())),
            "200"
        ),
        1
    );

    let (late, answer) = open(&mut two);
    server.travel(10 * MINUTE);
    assert_eq!(
        two.post(&late, answer).outcome(),
        "422 verification_expired"
    );

    key.reverify(&ann).ok();
    let begun = ann
        .post_empty("/v1/me/passkeys/begin-registration")
        .response();
    let path = format!(
        "/v1/me/passkeys/complete-registration/{}",
        text(&begun["id"])
    );
    let body = || json!({"attestation": Authenticator::new().create(&begun["creation_options"])});

    assert_eq!(
        server.browser().sign_in(ANN).post(&path, body()).status,
        404
    );
    assert_eq!(ann.post(&path, body()).outcome(), "200");
    assert_eq!(
        ann.post(&path, body()).outcome(),
        "422 verification_expired",
        "used already"
    );
}

#[test]
fn the_hosted_pages_challenge_is_stored_only_when_it_is_answered_and_works_once() {
    let (server, _, key) = with_passkey();
    let form = |begun: Value, forgery: &str| {
        let fields = [
            ("ticket", text(&begun["ticket"]) + forgery),
            ("credential", key.get(&begun["options"]).to_string()),
        ];
        url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(fields)
            .finish()
    };
    let begin = || server.anyone().get("/sign-in/passkey/options").ok();
    let before = server.storage.rows("challenges");
    let good = form(begin(), "");
    let forged = form(begin(), "A");
    let late = form(begin(), "");

    assert_eq!(server.storage.rows("challenges"), before);

    let post = |form: &str| {
        server
            .anyone()
            .send("POST", "/sign-in/passkey", form.as_bytes())
            .status
    };
    assert_eq!(post(&good), 303);
    assert_eq!(post(&good), 422, "used already");
    assert_eq!(post(&forged), 422);

    server.travel(10 * MINUTE);
    assert_eq!(post(&late), 422);
}

#[test]
fn a_passkey_opens_only_its_own_account_in_its_own_environment() {
    let (server, ann, mut key) = with_passkey();
    let bob = server.browser().sign_up(BOB);
    let bobs = Authenticator::registered(&bob);
    ann.enrol_totp(&server);
    assert_eq!(
        bobs.answer(&mut server.browser().sign_in(ANN)).fault(),
        "422 form_param_invalid assertion"
    );
    assert_eq!(bobs.answer(&mut server.browser().start(ANN)).status, 422);
    assert_eq!(bobs.reverify(&ann).status, 422);
    assert_eq!(bob.delete(&first_passkey(&ann)).status, 404);
    let mut copy = Authenticator::new();
    copy.id = key.id;
    assert_eq!(
        copy.try_register(&bob).outcome(),
        "422 form_identifier_exists"
    );
    assert_eq!(copy.sign_in(&mut server.browser()).status, 422);

    environments::create(&server.ctx("default"), "staging", None, None).unwrap();
    for path in ["/e/staging", "/dashboard"] {
        assert_eq!(
            key.sign_in(&mut Browser::new(&format!("{}{path}", server.url)))
                .status,
            422,
            "{path}"
        );
    }
    key.user_handle = bobs.user_handle;
    assert_eq!(key.sign_in(&mut server.browser()).status, 422);
}

#[test]
fn a_reply_may_leave_out_its_user_only_where_the_user_is_known() {
    let (server, ann, mut key) = with_passkey();
    key.user_handle = Value::Null;
    assert_eq!(
        key.sign_in(&mut server.browser()).outcome(),
        "422 form_param_invalid"
    );
    key.reverify(&ann).ok();
}

#[test]
fn options_repeat_a_passkeys_transports_unless_one_is_unknown() {
    let (server, ann, _) = with_passkey();
    for transports in [json!(["usb", "nfc"]), json!(["usb", "telepathy"])] {
        server.travel(SECOND);
        let begun = ann
            .post_empty("/v1/me/passkeys/begin-registration")
            .response();
        let mut attestation = Authenticator::new().create(&begun["creation_options"]);
        attestation["response"]["transports"] = transports;
        let path = format!(
            "/v1/me/passkeys/complete-registration/{}",
            text(&begun["id"])
        );
        ann.post(&path, json!({"attestation": attestation})).ok();
    }
    let options = ann
        .on_session("verify", json!({"strategy": "passkey"}))
        .response()["request_options"]
        .take();
    let listed = options["allowCredentials"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it.get("transports"));
    assert_eq!(
        Vec::from_iter(listed),
        [None, Some(&json!(["usb", "nfc"])), None]
    );
}

#[test]
fn it_answers_a_second_step_which_required_mfa_makes_its_owner_owe() {
    let (server, ann, key) = with_passkey();
    server.configure(json!({"multi_factor": {"required": true}}));
    let mut second = server.browser().sign_in(ANN);

    assert_eq!(second.attempt["status"], "needs_second_factor");
    assert_eq!(second.attempt["supported_strategies"], json!(["passkey"]));

    key.answer(&mut second).ok();
    assert_eq!(server.claims(&second.token())["sts"], "active");

    let go_on = |body: Value| server.anyone().post("/v1/auth/continue", body).ok();
    let token = server
        .anyone()
        .post(
            "/v1/auth/sign-in",
            json!({"identifier": ANN, "password": PASSWORD}),
        )
        .ok()["attempt_token"]
        .take();
    let options =
        go_on(json!({"attempt_token": token, "strategy": "passkey"}))["request_options"].take();

    assert_eq!(
        go_on(
            json!({"attempt_token": token, "strategy": "passkey", "assertion": key.get(&options)})
        )["subject"],
        ann.user_id
    );

    server.travel(11 * MINUTE);
    ann.on_session(
        "verify",
        json!({"strategy": "password", "password": PASSWORD}),
    )
    .ok();
    assert_eq!(
        ann.delete(&first_passkey(&ann)).outcome(),
        "403 reverification_required"
    );

    key.reverify(&ann).ok();
    ann.delete(&first_passkey(&ann)).ok();
    assert_eq!(server.claims(&second.token())["sts"], "pending");

    Authenticator::registered(&ann);
    assert_eq!(server.claims(&ann.token())["sts"], "active");
    assert_eq!(second.mint().status, 401);
}

#[test]
fn a_reset_that_a_passkey_confirmed_dies_with_that_passkey() {
    let (server, ann, key) = with_passkey();
    ann.enrol_totp(&server);
    let mut reset = server
        .browser()
        .by_code(&server, ANN, "reset_password_email_code");
    key.answer(&mut reset).ok();
    assert_eq!(reset.attempt["status"], "needs_new_password");
    ann.delete(&first_passkey(&ann)).ok();
    assert_eq!(reset.finish_reset().outcome(), "422 verification_expired");
    assert_eq!(key.sign_in(&mut server.browser()).status, 422);
}

#[test]
fn nobody_removes_their_last_way_in_and_a_backend_may() {
    let (server, ann, _) = with_passkey();
    server.configure(json!({"sign_in": {"password": false, "email_code": false}}));
    let path = first_passkey(&ann);
    assert_eq!(ann.delete(&path).outcome(), "409 last_identifier");
    server
        .backend
        .delete(&path.replace("/v1/me", &format!("/users/{}", ann.user_id)))
        .ok();
    assert_eq!(ann.get("/v1/me").ok()["passkey_enabled"], false);
    server.travel(11 * MINUTE);
    assert_eq!(
        ann.post_empty("/v1/me/passkeys/begin-registration")
            .outcome(),
        "403 reverification_required"
    );
}

#[test]
fn a_mismatch_of_domains_says_what_to_change() {
    let by_address = TestServer::start();
    assert!(
        Authenticator::new()
            .sign_in(&mut by_address.browser())
            .text
            .contains("KEYWHEEL_PUBLIC_URL")
    );
    assert!(
        !by_address.browser().start(ANN).attempt["supported_strategies"]
            .to_string()
            .contains("passkey")
    );

    let server = Setup {
        public_url: Some("https://auth.example.com"),
        ..Setup::default()
    }
    .start();
    server.configure(json!({"allowed_origins": ["https://app.example.com"]}));
    server.create_user(ANN);
    let (ann, mut key) = (server.browser().sign_in(ANN), Authenticator::new());
    key.origin = "https://app.example.com".to_owned();
    for refusal in [
        ann.with("Origin", &key.origin)
            .post_empty("/v1/me/passkeys/begin-registration"),
        key.try_register(&ann),
    ] {
        assert!(
            refusal.status == 422 && refusal.text.contains("Set passkeys.rp_id"),
            "{}",
            refusal.text
        );
    }
    let set = |id: &str| {
        server
            .backend
            .patch("/instance", json!({"passkeys": {"rp_id": id}}))
    };
    for wrong in ["com", "ample.com", "app.example.com", "example.com:8443"] {
        assert_eq!(
            set(wrong).fault(),
            "422 form_param_invalid passkeys.rp_id",
            "{wrong}"
        );
    }
    assert!(
        set("https://Example.com").ok()["warnings"][0]
            .to_string()
            .contains("existing passkeys")
    );
    key.try_register(&ann).ok();
    for (origin, status) in [
        ("https://auth.example.com", 200),
        ("https://blog.example.com", 403),
        ("http://app.example.com", 403),
    ] {
        key.origin = origin.to_owned();
        assert_eq!(
            key.sign_in(&mut server.browser()).status,
            status,
            "{origin}"
        );
    }
}

#[test]
fn resetting_an_operator_removes_their_passkeys() {
    let server = TestServer::on_localhost();
    operators::create(
        &server.ctx("default"),
        ANN,
        &PASSWORD.into(),
        &Access::OWNER,
    )
    .unwrap();
    let browser = || Browser::new(&format!("{}/dashboard", server.url));
    let key = Authenticator::registered(&browser().sign_in(ANN));
    key.sign_in(&mut browser()).ok();
    operators::reset(&server.ctx("default"), ANN, &PASSWORD.into()).unwrap();
    assert_eq!(key.sign_in(&mut browser()).status, 422);
}

#[test]
fn an_assertion_that_a_lock_refused_is_spent() {
    let (server, ann, key) = with_passkey();
    let mut browser = server.browser().start(ANN);
    let path = browser.challenge("passkey");
    let options = browser.get(path.trim_end_matches("/answer")).ok()["request_options"].take();
    let answer = json!({"assertion": key.get(&options)});
    for (action, outcome) in [
        ("lock", "403 user_locked"),
        ("unlock", "422 verification_expired"),
    ] {
        server
            .backend
            .post_empty(&format!("/users/{}/{action}", ann.user_id))
            .ok();
        assert_eq!(
            browser.step("POST", &path, answer.clone()).outcome(),
            outcome
        );
    }
}

#[test]
fn when_passkeys_were_the_only_second_factor_and_stop_working_the_cause_is_named() {
    let (server, ..) = with_passkey();
    server.configure(json!({"multi_factor": {"required": true}}));
    let by_address = Setup {
        storage: Some(server.storage.clone()),
        ..Setup::default()
    }
    .start();
    assert!(
        by_address
            .browser()
            .try_sign_in(ANN, PASSWORD)
            .text
            .contains("KEYWHEEL_PUBLIC_URL")
    );
    let offers_passkeys = |at: &TestServer| {
        at.anyone().get("/v1/environment").ok()["supported_strategies"]
            .to_string()
            .contains("passkey")
    };
    assert_eq!([&server, &by_address].map(offers_passkeys), [true, false]);
    let elsewhere = server
        .anyone()
        .with("Origin", "http://127.0.0.1:5173")
        .get("/v1/environment")
        .ok();
    assert_eq!(
        elsewhere["supported_strategies"],
        json!(["password", "email_code", "reset_password_email_code"])
    );
    let saved = server
        .backend
        .patch("/instance", json!({"sign_in": {"passkey": false}}))
        .ok();
    assert!(text(&saved["warnings"][0]).contains("whoever has their password"));
}

#[test]
fn removing_a_stolen_passkey_takes_the_thiefs_fresh_proof_and_open_registration() {
    for by_backend in [false, true] {
        let (server, ann, key) = with_passkey();
        let mut thief = server.browser();
        key.sign_in(&mut thief).ok();
        let begun = thief
            .post_empty("/v1/me/passkeys/begin-registration")
            .response();
        let path = first_passkey(&ann);
        let at_backend = path.replace("/v1/me", &format!("/users/{}", ann.user_id));
        assert!(
            if by_backend {
                server.backend.delete(&at_backend)
            } else {
                ann.delete(&path)
            }
            .status
                < 300
        );

        let attestation =
            json!({"attestation": Authenticator::new().create(&begun["creation_options"])});
        let completed = thief.post(
            &format!(
                "/v1/me/passkeys/complete-registration/{}",
                text(&begun["id"])
            ),
            attestation,
        );
        assert!(completed.status >= 400 && server.storage.rows("passkeys") == 0);
        assert_eq!(
            thief
                .post_empty("/v1/me/passkeys/begin-registration")
                .outcome(),
            "403 reverification_required"
        );
        assert_eq!(
            ann.post_empty("/v1/me/passkeys/begin-registration").status,
            if by_backend { 403 } else { 200 }
        );
    }
}

#[test]
fn a_nickname_stays_unless_it_is_named_and_only_the_newest_challenge_keeps_its_options() {
    let (server, ann, _) = with_passkey();
    let nickname_after =
        |body: Value| ann.patch(&first_passkey(&ann), body).response()["nickname"].take();

    assert_eq!(nickname_after(json!({"nickname": "Laptop"})), "Laptop");
    assert_eq!(nickname_after(json!({})), "Laptop");
    assert_eq!(nickname_after(json!({"nickname": null})), Value::Null);

    for _ in 0..3 {
        ann.post_empty("/v1/me/passkeys/begin-registration").ok();
    }
    assert_eq!(
        server
            .storage
            .rows("challenges WHERE status = 'expired' AND data IS NULL"),
        2
    );
}
