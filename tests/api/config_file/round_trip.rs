//! Whatever the API has stored can be exported, applied to an empty environment, and exported the same again.

use std::cell::Cell;

use keywheel::services::configuration::export_yaml;
use proptest::collection::{btree_map, btree_set, vec};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::TestRunner;

use super::*;

/// Text that YAML could take for something else.
#[rustfmt::skip]
const AWKWARD: &[&str] = &[
    "No", "y", "null", "~", "true", "007", "1e3", "-1", ".inf", "2026-01-02", "a: b", "a:", "a #b", "#a", "- a", "? a",
    "*a", "&a", "!a", "|", ">", "%a", "@a", "`a", "[a]", "{a}", "'", "\"", "\\", "<<", "---", "${HOME}", "😀",
    "a\u{a0}b", "a\u{2028}b", "a\u{feff}b",
];

fn line() -> impl Strategy<Value = String> {
    prop_oneof![
        select(AWKWARD).prop_map(str::to_owned),
        "[a-z][^\\pC{]{0,12}[a-z]"
    ]
}

fn claims() -> impl Strategy<Value = Value> {
    let any_text = || {
        prop_oneof![
            line(),
            "[ \t\r\n\u{1}\u{7f}\u{85}\u{a0}a:#-]{0,6}",
            Just("k".repeat(1100)),
        ]
    };
    let leaf = prop_oneof![
        Just(Value::Null),
        Just(json!("{{user.id}}")),
        any::<bool>().prop_map(Value::from),
        any::<u64>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        prop::num::f64::NORMAL.prop_map(Value::from),
        any_text().prop_map(Value::from),
    ];
    let tree = leaf.prop_recursive(3, 8, 3, move |inner| {
        prop_oneof![
            vec(inner.clone(), 0..3).prop_map(Value::from),
            btree_map(any_text(), inner, 0..3).prop_map(|fields| json!(fields)),
        ]
    });

    btree_map(line(), tree, 0..4).prop_map(|fields| json!(fields))
}

/// A request of the Backend API: its method, path and body.
type Call = (&'static str, &'static str, Value);

fn settings() -> impl Strategy<Value = Call> {
    (line(), claims(), any::<[bool; 6]>(), 1..1000).prop_map(|(name, claims, switches, number)| {
        let [
            has_logo,
            password,
            edits_metadata,
            notices,
            required,
            has_url,
        ] = switches;
        let body = json!({
            "name": name,
            "app_url": has_url.then_some("https://app.example.com/a b#c"),
            "appearance": {"logo": has_logo.then_some(LOGO), "color_primary": "#123"},
            "sessions": {"claims": claims, "outage_grace_seconds": number},
            "sign_in": {"password": password},
            "organizations": {"members_edit_metadata": edits_metadata},
            "notices": {"security": notices},
            "multi_factor": {"required": required},
            "lockout": {"max_attempts": number},
        });
        ("PATCH", "/instance", body)
    })
}

fn roles() -> impl Strategy<Value = Vec<Call>> {
    let keys = btree_set("[a-z0-9:_.-]{1,4}", 0..4);

    (keys, line(), prop::option::of(line()), any::<[bool; 2]>()).prop_map(|(keys, name, description, switches)| {
        let mut calls = Vec::new();
        let mut permissions = vec!["org:sys_profile:read".to_owned()];

        for key in keys {
            let permission = json!({"key": key, "name": name, "description": description});
            permissions.push(key);

            let more = json!({"permissions": permissions, "is_default": switches[0], "is_creator_eligible": switches[1]});
            calls.push(("POST", "/permissions", permission.clone()));
            calls.push(("POST", "/roles", changed(permission, more)));
        }

        calls
    })
}

fn templates() -> impl Strategy<Value = Vec<Call>> {
    btree_map("[a-zA-Z0-9][a-z0-9._-]{0,3}", (claims(), 1..3600), 0..3).prop_map(|templates| {
        let call = |(name, (claims, seconds))| {
            let body = json!({"name": name, "claims": claims, "lifetime": seconds, "allowed_clock_skew": seconds});
            ("POST", "/jwt-templates", body)
        };
        templates.into_iter().map(call).collect()
    })
}

fn providers() -> impl Strategy<Value = Vec<Call>> {
    let url = |path: &str| format!("https://id.example.com/{path}");
    let kinds = vec![
        json!({"provider_key": "google"}),
        json!({"provider_key": "github", "token_endpoint": url("token"), "use_pkce": false}),
        json!({"provider_key": "linkedin"}),
        json!({"provider_key": "gitlab", "issuer": url(""), "use_nonce": false}),
        json!({"provider_key": "1", "provider_kind": "custom_oidc", "issuer": url("a"), "jwks_uri": url("keys")}),
        json!({
            "provider_key": "no", "provider_kind": "custom_oauth2", "scopes": ["a b"],
            "authorization_endpoint": url("a"), "token_endpoint": url("t"), "userinfo_endpoint": url("u"),
            "attribute_mapping": {"id": "data.id"}, "token_endpoint_auth_method": "client_secret_post",
        }),
    ];

    (subsequence(kinds, 0..=6), line(), any::<[bool; 2]>()).prop_map(|(kinds, name, switches)| {
        let common = json!({
            "name": name, "client_id": name, "client_secret": "hunter2", "enabled": switches[0], "allow_sign_up": switches[1],
        });
        let call = |kind| ("POST", "/oauth-providers", changed(common.clone(), kind));
        kinds.into_iter().map(call).collect()
    })
}

fn applications() -> impl Strategy<Value = Vec<Call>> {
    let details = (
        claims(),
        line(),
        any::<[bool; 4]>(),
        prop::option::of(1..9000),
    );

    btree_map(line(), details, 0..3).prop_map(|applications| {
        let call = |(name, (claims, words, switches, seconds)): (_, (_, _, [bool; 4], Option<i32>))| {
            let [is_public, first_party, online_refresh, has_logout] = switches;
            let body = json!({
                "name": name, "claims": claims, "is_public": is_public, "first_party": first_party,
                "callback_urls": ["http://nas.lan/callback", "com.example.app:/done"], "allow_http_callbacks": true,
                "post_logout_redirect_urls": [APP], "resources": [API], "online_refresh": online_refresh,
                "scopes": ["openid", "notes:read"], "scope_descriptions": {"notes:read": words},
                "grant_types": ["device_code", "refresh_token"], "allowed_roles": ["ADMIN"], "required_fields": ["name"],
                "refresh_lifetime_seconds": seconds, "token_lifetime_seconds": seconds,
                "backchannel_logout_uri": has_logout.then_some("https://app.example.com/logout"),
            });
            ("POST", "/oauth-applications", body)
        };
        applications.into_iter().map(call).collect()
    })
}

fn endpoints_and_embeds() -> impl Strategy<Value = Vec<Call>> {
    (
        btree_set("[a-z?&=]{0,5}", 0..3),
        btree_set(line(), 0..3),
        any::<bool>(),
    )
        .prop_map(|(paths, names, enabled)| {
            let endpoints = paths.into_iter().map(|path| {
                let url = format!("https://app.example.com/{path}");
                let body =
                    json!({"url": url, "enabled": enabled, "enabled_event_types": ["user.*"]});
                ("POST", "/webhooks/endpoints", body)
            });
            let embeds = names.into_iter().map(|name| {
                let body =
                    json!({"name": name, "allowed_domains": ["*.example.com", "localhost:5173"]});
                ("POST", "/embeds", body)
            });

            endpoints.chain(embeds).collect()
        })
}

fn configuration() -> impl Strategy<Value = Vec<Call>> {
    let resources = [
        roles().boxed(),
        templates().boxed(),
        providers().boxed(),
        applications().boxed(),
        endpoints_and_embeds().boxed(),
    ];

    (settings(), resources)
        .prop_map(|(settings, resources)| [vec![settings], resources.concat()].concat())
}

/// Applies a file as the command does.
fn apply_with_secrets(server: &TestServer, slug: &str, file: &str) -> usize {
    let ctx = server.ctx(slug);
    let options = Options {
        prune: true,
        variables: Some(|_| Some("hunter2".into())),
    };

    let document = Document::parse(file.as_bytes()).unwrap();
    Plan::new(&ctx, document, options)
        .unwrap()
        .apply()
        .unwrap()
        .len()
}

#[test]
fn any_export_applies_to_an_empty_environment_and_exports_the_same() {
    let server = TestServer::start();
    let empty = export(&server.backend).to_string();
    let round = Cell::new(0);

    let outcome = TestRunner::new(seeded(8)).run(&configuration(), |calls| {
        apply_with_secrets(&server, "default", &empty);
        for (method, path, body) in calls {
            server.backend.call(method, path, body).ok();
        }

        let exported = export(&server.backend);
        let files = [export_yaml(&exported), exported.to_string()];

        let slug = format!("empty-{}", round.replace(round.get() + 1));
        let target = new_environment(&server, &slug);
        apply_with_secrets(&server, &slug, &files[0]);
        prop_assert_eq!(export(&target), exported);

        for file in &files {
            prop_assert_eq!(apply_with_secrets(&server, "default", file), 0);
            prop_assert_eq!(apply_with_secrets(&server, &slug, file), 0);
        }

        Ok(())
    });

    outcome.unwrap();
}

/// This tries many more texts than the test above has time for.
#[test]
fn any_claims_are_read_back_as_they_were_written() {
    let server = TestServer::start();
    let ctx = server.ctx("default");
    let mut document = export(&server.backend);
    document["templates"] = json!([{"name": "a"}]);

    let outcome = TestRunner::new(seeded(150)).run(&claims(), |claims| {
        let claims = json!({"mine": claims});
        let mut document = document.clone();
        document["templates"][0]["claims"] = claims.clone();

        for file in [export_yaml(&document), document.to_string()] {
            let parsed = Document::parse(file.as_bytes()).unwrap();
            let plan = Plan::new(&ctx, parsed, Options::default()).unwrap();

            let read = plan.changes[0]
                .fields
                .iter()
                .find(|change| change.field == "claims");
            prop_assert_eq!(&read.unwrap().to, &claims);
        }

        Ok(())
    });

    outcome.unwrap();
}
