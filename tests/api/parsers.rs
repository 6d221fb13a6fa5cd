//! The parsers that read what callers send: none panics, and what each accepts is stable.

use keywheel::crypto::digest::Digest;
use keywheel::crypto::jwt::Unverified;
use keywheel::crypto::webauthn::{Account, Assertion, Attestation, RelyingParty};
use keywheel::crypto::{base64url, decode_base64, keys};
use keywheel::domain::base::origin;
use keywheel::domain::input;
use keywheel::domain::oauth::{OAuthError, Params, access, redirect_uri};
use keywheel::domain::users::address::Channel;
use proptest::prelude::*;

use crate::support::*;

/// A valid sample with a few random edits, which reaches deeper than noise does.
fn damaged(samples: Vec<String>) -> impl Strategy<Value = String> {
    let edits = prop::collection::vec(
        (
            any::<prop::sample::Index>(),
            "[$:=,.@*/0-9a-zA-Z+ -]{0,3}|\\PC",
        ),
        0..4,
    );
    (prop::sample::select(samples), edits).prop_map(|(sample, edits)| {
        let mut pieces: Vec<String> = sample.chars().map(String::from).collect();
        edits
            .into_iter()
            .for_each(|(index, text)| *index.get_mut(&mut pieces) = text);
        pieces.concat()
    })
}

fn samples(texts: &[&str]) -> impl Strategy<Value = String> + use<> {
    damaged(texts.iter().map(|text| (*text).to_owned()).collect())
}

/// A sample with pieces cut out, tokens put in, and stretches repeated up to the size of a body.
pub fn mangled(
    texts: &[&str],
    tokens: &'static [&'static str],
) -> impl Strategy<Value = String> + use<> {
    let times = prop::sample::select(&[0, 0, 1, 1, 1, 2, 3, 40, 1000, 30_000]);
    let edit = (
        any::<prop::sample::Index>(),
        0..12usize,
        prop::sample::select(tokens),
        any::<bool>(),
        times,
    );
    (samples(texts), prop::collection::vec(edit, 0..4)).prop_map(|(mut text, edits)| {
        for (index, length, token, inserts, times) in edits {
            let start = text.floor_char_boundary(index.index(text.len() + 1));
            let end = if inserts {
                start
            } else {
                text.floor_char_boundary(start + length)
            };
            let piece = if inserts { token } else { &text[start..end] }.repeat(times);
            text.replace_range(start..end, &piece);
        }
        text.truncate(text.floor_char_boundary(120_000));
        text
    })
}

const URL_TOKENS: &[&str] = &[
    "@", "/", "?", ":", "%", "%00", "&", "=", "#", "[", "]", "'", "\\", " ", ",", "é", "xn--", ".",
];

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_damaged_passkey_reply_is_refused_without_a_fault(
        field in prop::sample::select(&["attestationObject", "clientDataJSON", "authenticatorData", "signature"]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>(), prop::sample::select(&[0, 1, 1, 1, 9, 9000])), 1..4),
    ) {
        let (party, mut key) = (RelyingParty { id: "localhost", name: "App" }, Authenticator::new());
        let registration = party.begin_registration(&Account { user_id: "u", name: "a", display_name: "a" }, &[]).unwrap();
        let authentication = party.begin_authentication(&[]).unwrap();
        let (created, got) = (key.create(&registration.options), key.get(&authentication.options));
        let credential = Attestation::parse(&created).unwrap().verify(&party, &registration).unwrap().credential;
        let damage = |mut reply: Value| {
            let Some(mut bytes) = reply["response"][field].as_str().and_then(decode_base64) else { return reply };
            for (index, byte, times) in &edits {
                let at = index.index(bytes.len());
                bytes.splice(at..=at, vec![*byte; *times]);
            }
            reply["response"][field] = base64url(bytes).into();
            reply
        };
        // The services check the origin before they verify.
        let attestation = Attestation::parse(&damage(created)).ok().filter(|it| it.origin == key.origin);
        let refusal = attestation.and_then(|it| it.verify(&party, &registration).err());
        prop_assert!(refusal.is_none_or(|error| error.code.status() == 422));
        let damaged = damage(got.clone());
        if let Some(assertion) = Assertion::parse(&damaged).ok().filter(|it| it.origin == key.origin) {
            let status = assertion.verify(&party, &authentication, "u", &credential).map_or_else(|error| error.code.status(), |_| 200);
            prop_assert_eq!(status, if damaged == got { 200 } else { 422 });
        }
    }

    #[test]
    fn a_database_url_never_shows_its_password_as_its_place(typed in mangled(
        &["postgres://kw:hunter2@db1:5432,[::1]/kw?sslmode=require&options=-c%20a%3Db", "host=db password='hunter2' dbname = k\\ w", "sqlite:///a.db"],
        URL_TOKENS,
    )) {
        if let Some(url) = keywheel::store::DatabaseUrl::parse(&typed.as_str().into()) {
            let place = url.place();
            prop_assert!(!(typed.contains("://kw:") && typed.contains("hunter2@") && place.contains("hunter2")), "{place}");
        }
    }

    #[test]
    fn a_refused_smtp_url_is_never_quoted(typed in mangled(&["smtp://ann%40x:hunter2@[::1]:25/name?tls=none", "smtp://127.0.0.1"], URL_TOKENS)) {
        if let Err(problem) = keywheel::delivery::Mailer::new(&typed.into(), "auth@example.com") {
            prop_assert!(problem.starts_with("SMTP_URL") && !problem.contains("hunter2"));
        }
    }

    #[test]
    fn an_allowed_origin_is_stable_and_is_its_own_urls_origin(typed in mangled(&["https://App.example.com:8443/", "capacitor://localhost", "http://[::1]"], URL_TOKENS)) {
        if let Some(stored) = origin::allowed_origin(&typed) {
            prop_assert_eq!(origin::allowed_origin(&stored), Some(stored.clone()));
            prop_assert_eq!(origin::any_origin_of(&format!("{stored}/a?b#c").parse().unwrap()), Some(stored));
        }
    }

    #[test]
    fn a_redirect_that_matches_leads_to_the_registered_host_and_path(asked in mangled(
        &["http://127.0.0.1:8080/cb?a=1", "http://[::1]:1/cb?a=1", "http://localhost/cb?a=1"],
        URL_TOKENS,
    )) {
        for host in ["127.0.0.1", "[::1]", "localhost"] {
            if redirect_uri::matches(&format!("http://{host}/cb?a=1"), &asked) {
                let url: url::Url = asked.parse().unwrap();
                prop_assert_eq!((url.host_str(), url.username(), url.path(), url.query()), (Some(host), "", "/cb", Some("a=1")));
            }
        }
    }

    #[test]
    fn an_oauth_form_is_read_or_refused_in_oauths_own_alphabet(typed in mangled(
        &["scope=openid+email&resource=https%3A%2F%2Fapi.example.com&resource=urn:a&%C3%A9=%00"],
        &["&", "=", "%", "%22", "%5C", "%0A", "+", "é", "scope=", "resource=a:"],
    )) {
        let read = Params::parse(typed.as_bytes()).and_then(|params| {
            access::asked_scopes(&params, |scope| scope.len() < 7)?;
            access::asked_resources(&params, &[API.to_owned()])
        });
        if let Err(error) = read {
            let description = OAuthError::description(&error);
            prop_assert!(description.len() < 1000 && description.bytes().all(|it| (32..127).contains(&it) && !b"\"\\".contains(&it)));
        }
    }

    #[test]
    fn a_template_that_is_accepted_can_be_filled_in(typed in mangled(
        &["{{user.id}}", r#"é {{ user.public_metadata.a.0 | default: {"b": ["}}"]} }} {{session.id|default:1}}"#],
        &["{{", "}}", "{", "|", "default:", "\"", "[", ".", "é", "{{user.id}}", "\\u0000"],
    )) {
        let template: keywheel::domain::templates::placeholders::ClaimsTemplate = serde_json::from_value(json!({"a": typed})).unwrap();
        if template.check("claims", &[]).is_ok() {
            let filled = template.fill(&json!({"user": {"id": "{{"}})).unwrap();
            prop_assert!(filled.keys().eq(["a"]));
        }
    }

    #[test]
    fn a_stored_username_parses_to_itself(typed in samples(&["İpek", "लक्ष्मी", "น้ำ", "Zoë_1", "ΟΔΟΣ", "علی\u{200c}رضا"])) {
        if let Ok(Some(stored)) = input::username(Some(&typed)) {
            prop_assert_eq!(input::username(Some(&stored)).unwrap(), Some(stored));
        }
    }

    #[test]
    fn a_digest_with_any_costs_is_judged_without_a_panic(typed in mangled(
        &include_str!("../fixtures/digests.txt").lines().filter_map(|line| Some(line.split_once(' ')?.1)).collect::<Vec<_>>(),
        &["$", "9", "4294967295", "0", ",", "=", ":", "é", "ln=", "p="],
    )) {
        if let Some(digest) = Digest::parse(&typed) {
            // Those of ASP.NET and better-auth have no name, and no `$`.
            prop_assert!(typed.contains(digest.family()) || typed.starts_with("$2") || !typed.contains('$'));
        }
    }

    #[test]
    fn a_stored_address_parses_to_itself(typed in samples(&["Ann+x@Example.com", "zoë@bücher.example", "+1 (202) 555-0143", "0044 (0)20 7946 0958"])) {
        for channel in Channel::ALL {
            if let Ok(stored) = channel.parse(&typed) {
                prop_assert_eq!(&channel.parse(&format!(" {stored}\n")).unwrap(), &stored);
                prop_assert!(!stored.contains(|c: char| c.is_whitespace() || c.is_control()));
            }
        }
    }

    #[test]
    fn a_domain_pattern_is_stable_and_allows_no_lookalike(typed in samples(&["*.example.com", "https://App.example.com/", "localhost:5173", "[::1]:8080"])) {
        if let Some(pattern) = origin::domain_pattern(&typed) {
            prop_assert_eq!(origin::domain_pattern(&pattern), Some(pattern.clone()));
            let host = pattern.trim_start_matches("https://").replace('*', "sub");
            let allows = |host: String| origin::web_url(&format!("https://{host}")).is_some_and(|url| origin::pattern_allows(&pattern, &url));
            prop_assert!(allows(host.clone()));
            let (suffixed, prefixed) = (format!("{host}.evil.test"), format!("evil{}", host.trim_start_matches("sub.")));
            prop_assert!(!allows(suffixed) && !allows(prefixed));
        }
    }

    #[test]
    fn a_damaged_digest_never_takes_another_password(
        typed in damaged(include_str!("../fixtures/digests.txt").lines().filter(|line| !line.contains("m=102400")).filter_map(|line| Some(line.split_once(' ')?.1.to_owned())).collect())
    ) {
        // Longer than the samples' costs, an edit could make one that is merely slow.
        let cheap = !typed.starts_with("$2") || typed.get(3..7) == Some("$04$");
        if let Some(digest) = Digest::parse(&typed).filter(|digest| cheap && digest.family() != "scrypt") {
            prop_assert!(!digest.verify("not-the-password", &mut Default::default()));
        }
    }

    #[test]
    fn a_damaged_token_never_verifies(typed in damaged(vec![keywheel::crypto::jwt::sign_hs256(&"key".into(), "k", &json!({"sub": "ann"})).unwrap()])) {
        let verifier = keywheel::crypto::jwt::Verifier::hs256(&"key".into()).unwrap();
        if let Some(token) = Unverified::parse(&typed).filter(|token| token.is_signed_by(&verifier)) {
            prop_assert_eq!(Value::from(token.claims), json!({"sub": "ann"}));
        }
    }

    #[test]
    fn whatever_a_pem_yields_can_sign(typed in damaged(vec![crate::cli::pem(keywheel::domain::keys::signing_key::Algorithm::EdDsa)])) {
        if let Ok(private) = keys::import(&typed.into()) {
            prop_assert!(keys::Signer::new(&private).unwrap().signature(b"x").is_ok());
        }
    }

    #[test]
    fn text_survives_each_encoding(text in "[a-z]\\PC*", noise in prop::collection::vec(any::<u8>(), 0..8)) {
        let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        prop_assert_eq!(input::decode_text(&utf16).unwrap(), text.as_str());
        prop_assert_eq!(input::decode_text(text.as_bytes()).unwrap(), text.as_str());
        input::decode_text(&[&[0xff, 0xfe], &noise[..]].concat());
        let suggested = input::slug_from(&text);
        prop_assert_eq!(input::slug(&suggested).unwrap_or_default(), suggested);
    }
}

/// The real binary, so that an overflowed stack fails one test, and the memory that it took can be read.
struct Target {
    server: Running,
    backend: Caller,
    install: Install,
}

impl Target {
    fn start() -> Self {
        let install = Install::new()
            .with("RATE_LIMITS", "off")
            .with("TRUSTED_PROXIES", "127.0.0.0/8")
            .with("WORKERS", "1");
        let server = install.serve();
        let backend = Caller::new(&server.url).bearing(&text(&server.banner["secret_key"]));
        Self {
            server,
            backend,
            install,
        }
    }

    fn operator(&self) -> Browser {
        let create = "operators create --email op@example.com --password-stdin";
        self.install.feed(create, PASSWORD.as_bytes()).unwrap();

        Browser::new(&format!("{}/dashboard", self.server.url)).sign_in("op@example.com")
    }

    fn check_memory(&self) {
        let process =
            std::fs::read_to_string(format!("/proc/{}/status", self.server.child.id())).unwrap();
        let peak = process
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap();
        assert!(
            peak.parse::<u32>().unwrap() < 256 * 1024,
            "the server took {peak} KiB"
        );
    }
}

#[test]
fn no_header_or_query_causes_a_fault() {
    let target = Target::start();
    let header = mangled(
        &[
            "__client=a; __session=\"b\"",
            "[::1]:80, 10.0.0.1",
            "Bearer e30.e30.c",
            "https://a.example.com",
        ],
        &[
            ";",
            "__client=",
            ",",
            "127.0.0.1,",
            "\"",
            "=",
            ".",
            "[",
            ":",
        ],
    );
    let query = mangled(
        &[
            "limit=1&query=a%20b&user_id[]=x",
            "redirect_url=http://localhost/a",
        ],
        URL_TOKENS,
    );
    proptest!(seeded(100), |(header in header, query in query)| {
        let header = format!("{header:.8000}").replace(|c: char| !c.is_ascii(), "?");
        let names = ["Cookie", "X-Forwarded-For", "Authorization", "Origin", "User-Agent"];
        let caller = names.iter().fold(Caller::new(&target.server.url), |caller, name| caller.with(name, &header));
        prop_assert_eq!(caller.get("/v1/me").status, 401);
        let query = format!("{query:.8000}").replace(|c: char| !c.is_ascii_graphic() || "\"<>`#".contains(c), "%ff");
        let statuses = [target.backend.get(&format!("/api/v1/users?{query}")), caller.get(&format!("/sign-in?{query}"))];
        prop_assert!(statuses.iter().all(|reply| matches!(reply.status, 200 | 413 | 422)), "{statuses:?}");
    });
    target.check_memory();
}

#[test]
fn no_graphql_text_causes_a_fault() {
    let target = Target::start();
    let key = target.install.run("api-keys create --kind access")["secret"].take();
    let query = mangled(
        &[
            "{ a: issuer, ...f } # \"(\n fragment f on Query { b: __type(name: \"\"\"x\\\"\"\" \"\"\") { name fields { type { name } } } }",
            r#"mutation m($key: String!, $a: [UserAttributeInput!] = [{key: "\u00e9", value: "b"}]) {
                 createUsers(accessToken: $key, users: [{email: "a@example.com", attributes: $a}]) @skip(if: false) { id ... on User { email } } }"#,
            r#"{issuer(a:[""" " [[[[]]]]])}"#,
        ],
        &[
            "[",
            "{",
            "(",
            "\"",
            "\"\"\"",
            "\\",
            "\\u",
            "\\ud800",
            "\\u{1F600}",
            "#",
            "$a ",
            "...f ",
            "... {",
            "@skip(if: $a) ",
            "{a:",
            "!",
            "\r",
            "é",
            "a:issuer ",
            "type A {a:A} ",
            "@a",
            "query q{...f}",
            "1e",
        ],
    );
    let operations: String = (0..240).map(|n| format!("query q{n}{{...f}}")).collect();
    let directives = format!("fragment f on Query{{issuer{}}}", "@a".repeat(6000));
    for (query, refusal) in [
        (format!("{operations}{directives}"), "too complex"),
        (format!("{{...f}}{directives}"), "too complex"),
        (
            format!("{{...f}}{directives}fragment f on Query{{issuer}}"),
            "the same name",
        ),
    ] {
        let reply = Caller::new(&target.server.url).post("/graphql", json!({"query": query}));
        assert!(reply.text.contains(refusal), "{:.500}", reply.text);
    }
    proptest!(seeded(150), |(query in query, has_key in any::<bool>())| {
        let variables = if has_key { json!({"key": key}) } else { json!({"key": "none", "a": [{"key": "k", "value": "v"}]}) };
        let reply = Caller::new(&target.server.url).post("/graphql", json!({"query": query, "variables": variables}));
        prop_assert!(matches!(reply.status, 200 | 413) && reply.text.len() < 1 << 20, "{:.500}", reply.text);
    });
    target.check_memory();
}

#[test]
fn no_json_causes_a_fault_in_a_body_or_a_token() {
    let target = Target::start();
    let user = target
        .backend
        .post("/api/v1/users", json!({"username": "ann"}))
        .ok();
    // Each level would be parsed again with a fresh nesting limit, were the key not refused.
    let reparsed = (0..60).fold("0".to_owned(), |inner, _| {
        let quoted = inner.replace('\\', "\\u005c").replace('"', "\\u0022");
        format!(
            r#"{}{{"$serde_json::private::RawValue":"{quoted}"}}{}"#,
            "[".repeat(120),
            "]".repeat(120)
        )
    });
    let check = |text: &str| {
        let token = format!("e30.{}.x", keywheel::crypto::base64url(text));
        let replies = [
            target.backend.send(
                "PATCH",
                &format!("/api/v1/users/{}/metadata", self::text(&user["id"])),
                text.as_bytes(),
            ),
            target
                .backend
                .send("PATCH", "/api/v1/instance", text.as_bytes()),
            target.backend.send("POST", "/graphql", text.as_bytes()),
            target
                .backend
                .post("/v1/embed/resolve", json!({"identity_token": token})),
        ];
        assert!(
            replies.iter().all(|reply| reply.status < 500),
            "{replies:?}"
        );
    };
    check(&format!(r#"{{"a": {reparsed}}}"#));
    let json = mangled(
        &[
            r#"{"public_metadata": {"a": [1.5e3, null, {"b": "\u00e9\n"}], "c": true}, "query": "{issuer}", "variables": {"v": [{}]}}"#,
        ],
        &[
            "[",
            "{\"a\":",
            "{\"\":0},",
            "0,",
            "\"",
            "\\",
            "\\u0000",
            "\\ud800",
            "9",
            "e9",
            "null",
            "\"$serde_json::private::RawValue\":\"[1]\",",
        ],
    );
    proptest!(seeded(100), |(json in json)| check(&json));
    target.check_memory();
}

/// Posts a form to a page that takes files. An operator gets a 409 for one that parses, since it names no session.
fn upload(sender: &Caller, body: &str) -> Reply {
    sender
        .with("Content-Type", "multipart/form-data; boundary=B")
        .send("POST", "/env/default/logo", body.as_bytes())
}

const TEXT_PART: &str = "--B\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\nb\r\n";
const FILE_PART: &str = "--B\r\nContent-Disposition: form-data; name=\"logo\"; filename=\"é.png\"\r\n\
    Content-Type: image/png\r\n\r\n\0PNG\r\n--\r\n";
const LAST_BOUNDARY: &str = "--B--\r\n";

const MULTIPART_TOKENS: &[&str] = &[
    "\r\n",
    "\r\n\r\n",
    "\r",
    "--",
    "--B",
    "\r\n--B",
    "\r\n--B\r\n",
    " ",
    ";",
    "\"",
    "\\\"",
    "name",
    "; name=",
    "; filename=\"",
    "a: b\r\n",
    "\0",
    "é",
    TEXT_PART,
    FILE_PART,
];

#[test]
fn no_multipart_body_causes_a_fault() {
    let target = Target::start();
    let operator = target.operator();
    let form = [TEXT_PART, FILE_PART, LAST_BOUNDARY].concat();
    let body = mangled(&[form.as_str()], MULTIPART_TOKENS);

    proptest!(seeded(200), |(body in body)| {
        let reply = upload(&operator, &body);
        prop_assert!(matches!(reply.status, 409 | 400 | 422), "{}: {:.500}", reply.status, reply.text);
    });

    target.check_memory();
}

#[test]
fn a_strangers_upload_is_not_parsed() {
    let server = TestServer::start();
    let stranger = Caller::new(&format!("{}/dashboard", server.url));

    assert_eq!(upload(&stranger, "no form at all").status, 303);
    assert_eq!(upload(&server.operator(), "no form at all").status, 400);
}

#[test]
fn an_upload_has_at_most_a_thousand_parts() {
    let target = Target::start();
    let operator = target.operator();
    let with_parts = |count| upload(&operator, &(TEXT_PART.repeat(count) + LAST_BOUNDARY));

    assert_eq!(with_parts(1000).status, 409);

    let refused = with_parts(1001);
    assert_eq!(refused.status, 400);
    assert!(refused.text.contains("over a thousand parts"));
}

#[test]
fn a_large_upload_that_never_ends_is_refused() {
    let target = Target::start();
    let operator = target.operator();

    for (case, start, filler) in [
        ("no first boundary", "", "--"),
        ("endless padding", "--B", " "),
        (
            "an endless header",
            "--B\r\nContent-Disposition: form-data; ",
            "xname",
        ),
        (
            "content that keeps starting like a boundary",
            TEXT_PART,
            "\r\n--",
        ),
    ] {
        let body = start.to_owned() + &filler.repeat(3_000_000 / filler.len());

        assert_eq!(upload(&operator, &body).status, 400, "{case}");
    }

    target.check_memory();
}

const YAML_TOKENS: &[&str] = &[
    "\n", "\r", "\t", " ", "- ", ": ", "? ", "[", "]", "{", "}", ",", "\"", "'", "\\", "#", "&a ",
    "*a", "!", "|", ">", "---\n", "${", "\0", "\u{feff}", "é", "\\ud83d",
];

#[test]
fn a_mangled_configuration_is_planned_or_refused_without_a_fault() {
    use keywheel::services::configuration::{Document, Options, Plan};

    let server = TestServer::start();
    let ctx = server.ctx("default");
    let json = r#"{"settings": {"name": "\ud83d\ude00\\"}, "embeds": [{"name": "a", "allowed_domains": []}]}"#;
    let texts = mangled(&[crate::config_file::SAMPLE, json], YAML_TOKENS);

    let outcome = proptest::test_runner::TestRunner::new(seeded(400)).run(&texts, |text| {
        let planned = Document::parse(text.as_bytes())
            .and_then(|document| Plan::new(&ctx, document, Options::default()));

        if let Err(error) = planned {
            prop_assert!(error.code.status() < 500, "{}", error.detail());
        }
        Ok(())
    });

    outcome.unwrap();
}
