//! An environment's own logo, colour and links. tests/browser/branding.test.js looks at them in Chromium.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use keywheel::domain::base::color::{Color, Palette};
use proptest::prelude::*;

use crate::support::*;

const SVG: &str = r#"<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>"#;

fn set_logo(server: &TestServer, logo: impl Into<Value>) -> Reply {
    server
        .backend
        .patch("/instance", json!({"appearance": {"logo": logo.into()}}))
}

fn data_url(bytes: impl AsRef<[u8]>) -> String {
    format!("data:image/png;base64,{}", STANDARD.encode(bytes))
}

#[test]
fn a_logo_is_served_as_what_it_is_and_can_run_no_script() {
    let server = TestServer::start();
    let instance = set_logo(&server, data_url(SVG)).ok();
    let url = text(&instance["appearance"]["logo"]);
    let logo = Caller::new(&url).get("");

    assert_eq!(logo.text, SVG);
    assert_eq!(
        Vec::from_iter(logo.headers.get_all("content-type")),
        ["image/svg+xml"]
    );
    assert!(
        logo.header("content-security-policy")
            .unwrap()
            .ends_with("; sandbox")
    );
    assert_eq!(
        server.anyone().get("/v1/environment").ok()["appearance"]["logo"],
        url
    );

    // What was read can be sent back as it is.
    assert_eq!(
        server.backend.patch("/instance", instance.clone()).ok(),
        instance
    );
    assert_ne!(
        set_logo(&server, data_url("GIF89a")).ok()["appearance"]["logo"],
        url
    );
    assert_eq!(
        Caller::new(&url).get("").header("content-type"),
        Some("image/gif")
    );

    set_logo(&server, Value::Null).ok();
    assert_eq!(Caller::new(&url).get("").status, 404);
    assert_eq!(server.storage.rows("logos"), 0);
}

#[test]
fn bad_branding_is_refused_by_name_and_changes_nothing() {
    let server = TestServer::start();
    let before = set_logo(&server, data_url(SVG)).ok();
    let too_big = data_url([b"GIF89a".as_slice(), &[0; 128 * 1024]].concat());

    for logo in [
        json!("https://example.com/logo.png"),
        json!(data_url("<html><svg></svg>")),
        json!(too_big),
        json!(7),
    ] {
        assert_eq!(
            set_logo(&server, logo).fault(),
            "422 form_param_invalid appearance.logo"
        );
    }

    for (name, value) in [
        ("color_primary", "red; } body { display: none"),
        ("terms_url", "javascript:alert(1)"),
        ("privacy_url", "data:text/html,x"),
        ("support_email", "help"),
    ] {
        let reply = server.backend.patch(
            "/instance",
            json!({"appearance": {name: value, "logo": null}}),
        );
        assert_eq!(
            reply.fault(),
            format!("422 form_param_invalid appearance.{name}")
        );
    }

    let reply = server
        .backend
        .patch("/instance", json!({"app_url": "javascript:alert(1)"}));
    assert_eq!(reply.fault(), "422 form_param_invalid app_url");
    assert_eq!(server.backend.get("/instance").ok(), before);
    assert_eq!(server.storage.rows("logos"), 1);
}

#[test]
fn the_pages_take_the_branding_and_the_dashboard_does_not() {
    let server = TestServer::start();
    let policy = || {
        server
            .anyone()
            .get("/sign-in")
            .header("content-security-policy")
            .unwrap()
            .to_owned()
    };
    let strict = policy();
    let appearance = json!({"color_primary": " FC0 ", "terms_url": "https://example.com/terms", "logo": data_url(SVG)});
    server.configure(json!({"appearance": appearance}));

    assert_eq!(
        server.backend.get("/instance").ok()["appearance"]["color_primary"],
        "#ffcc00"
    );
    assert!(
        server
            .anyone()
            .get("/assets/brand.css")
            .text
            .contains("--fill: #ffcc00; --on-fill: #000000;")
    );
    assert_eq!(policy(), strict);

    for mark in ["https://example.com/terms", "/logo/", "/assets/brand.css"] {
        let has_mark = |path| server.anyone().get(path).text.contains(mark);
        assert!(has_mark("/sign-in"), "{mark}");
        assert!(!has_mark("/dashboard/sign-in"), "{mark}");
    }
}

#[test]
fn the_preview_gets_the_colours_that_saving_would_give() {
    let server = TestServer::start();
    let styles = |path: &str| server.anyone().get(path).text;
    let preview = |color: &str| styles(&format!("/dashboard/assets/preview.css?color={color}"));

    let default = styles("/assets/brand.css").replace(":root", ".preview");
    assert_eq!(preview(""), default);
    assert_eq!(preview("red;%7Dbody%7Bdisplay:none"), default);

    server.configure(json!({"appearance": {"color_primary": "#fc0"}}));
    let saved = styles("/assets/brand.css").replace(":root", ".preview");
    assert_eq!(preview("%23fc0"), saved);
    assert_ne!(saved, default);
}

#[test]
fn a_sign_in_that_names_no_destination_leads_to_the_app() {
    let server = TestServer::start();
    server.create_user(ANN);
    server.configure(json!({"app_url": "http://localhost:5173/home"}));
    for (path, destination) in [
        ("/sign-in", "http://localhost:5173/home"),
        (
            "/sign-in?redirect_url=http://localhost:5173/cart",
            "http://localhost:5173/cart",
        ),
    ] {
        let visitor = server.anyone();
        let reply = visitor.submit(
            path,
            &visitor.get(path),
            &format!("identifier={ANN}&password={PASSWORD}"),
        );
        assert_eq!(reply.header("location"), Some(destination));
    }
}

#[test]
fn the_app_url_works_without_being_an_allowed_origin() {
    let (server, ann) = TestServer::with_ann();
    server.configure(json!({"app_url": "https://app.example.com/home"}));
    server.travel(2 * MINUTE);
    assert_eq!(
        ann.get("/sign-in").header("location"),
        Some("https://app.example.com/home")
    );
    assert_eq!(
        server.claims(&ann.cookie("__session").unwrap())["iat"],
        server.seconds()
    );
    assert_eq!(
        ann.get("/sign-in?redirect_url=https://app.example.com/other")
            .status,
        422
    );

    server.configure(json!({"multi_factor": {"required": true}}));
    let visitor = server.anyone();
    let reply = visitor.submit(
        "/sign-in",
        &visitor.get("/sign-in"),
        &format!("identifier={ANN}&password={PASSWORD}"),
    );
    assert!(
        visitor
            .get(reply.header("location").unwrap())
            .text
            .contains("Set up an authenticator app")
    );
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn text_keeps_its_contrast_on_any_colour(primary in "#[0-9a-f]{6}") {
        let Palette { fill, on_fill, accent_light, accent_dark } = Palette::of(Some(&primary));
        prop_assert_eq!(&fill, &primary);
        for (text, background) in [(on_fill, fill.as_str()), (accent_light, "#fff"), (accent_dark, "#202129")] {
            let contrast = Color::parse(&text).unwrap().contrast(Color::parse(background).unwrap());
            prop_assert!(contrast >= 4.5, "{text} on {background}: {contrast}");
        }
    }
}

#[test]
fn contrast_is_measured_as_wcag_does() {
    let on_white = |color| {
        Color::parse(color)
            .unwrap()
            .contrast(Color::parse("#fff").unwrap())
    };
    assert_eq!(
        ["#000", "#767676", "#f00"].map(|color| format!("{:.2}", on_white(color))),
        ["21.00", "4.54", "4.00"]
    );
}
