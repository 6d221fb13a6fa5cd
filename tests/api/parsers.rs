//! The parsers that are the project's own: none panics, and what each accepts is stable.

use keywheel::crypto::digest::Digest;
use keywheel::crypto::jwt::Unverified;
use keywheel::crypto::keys;
use keywheel::domain::address::Channel;
use keywheel::domain::{input, origin};
use proptest::prelude::*;

use crate::support::*;

/// A valid sample with a few random edits, which reaches deeper than noise does.
fn damaged(samples: Vec<String>) -> impl Strategy<Value = String> {
    let edits = prop::collection::vec((any::<prop::sample::Index>(), "[$:=,.@*/0-9a-zA-Z+ -]{0,3}|\\PC"), 0..4);
    (prop::sample::select(samples), edits).prop_map(|(sample, edits)| {
        let mut pieces: Vec<String> = sample.chars().map(String::from).collect();
        edits.into_iter().for_each(|(index, text)| *index.get_mut(&mut pieces) = text);
        pieces.concat()
    })
}

fn samples(texts: &[&str]) -> impl Strategy<Value = String> + use<> {
    damaged(texts.iter().map(|text| (*text).to_owned()).collect())
}

proptest! {
    #![proptest_config(seeded(400))]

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
    fn whatever_a_pem_yields_can_sign(typed in damaged(vec![crate::cli::pem(keywheel::domain::signing_key::Algorithm::EdDsa)])) {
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

#[test]
fn no_header_query_or_graphql_text_causes_a_fault() {
    let server = Setup { trusted_proxies: &["127.0.0.0/8"], ..Setup::default() }.start();
    let header =
        samples(&["__client=a; __session=\"b\"", "[::1]:80, 10.0.0.1", "Bearer a.b.c", "https://a.example.com"]);
    let query = samples(&["limit=1&query=a%20b&user_id[]=x"]);
    let graphql =
        samples(&[r#"{ a: issuer, ...f } # "(\n fragment f on Query { b: __type(name: """x\""" """) { name } }"#]);
    proptest!(seeded(150), |(header in header, query in query, graphql in graphql)| {
        let caller = ["Cookie", "X-Forwarded-For", "Authorization", "Origin", "User-Agent"].iter().fold(server.anyone(), |caller, name| caller.with(name, &header.replace(|c: char| !c.is_ascii(), "?")));
        prop_assert_eq!(caller.get("/v1/me").status, 401);
        prop_assert_eq!(caller.post("/graphql", json!({"query": graphql})).status, 200);
        let status = server.backend.get(&format!("/users?{}", query.replace(|c: char| !c.is_ascii_graphic() || "\"<>`#".contains(c), "%ff"))).status;
        prop_assert!(matches!(status, 200 | 422));
    });
}
