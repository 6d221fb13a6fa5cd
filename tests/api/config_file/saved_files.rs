//! A file gives the same result however it was saved.

use super::*;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// The sample as an editor saves it that puts a tab for every `width` spaces of indentation.
fn with_tabs(width: usize) -> String {
    let retabbed = SAMPLE.lines().map(|line| {
        let rest = line.trim_start();
        let spaces = line.len() - rest.len();
        format!(
            "{}{}{rest}\n",
            "\t".repeat(spaces / width),
            " ".repeat(spaces % width)
        )
    });

    retabbed.collect()
}

#[test]
fn every_way_of_saving_gives_the_same_plan() {
    let server = TestServer::start();
    let plan = |bytes: &[u8]| {
        server
            .backend
            .send("PUT", "/config?dry_run=true", bytes)
            .body
    };
    let clean = plan(SAMPLE.as_bytes());

    let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    let code_page = SAMPLE.chars().map(|letter| letter as u8).collect();

    for (case, bytes) in [
        ("CRLF and a byte-order mark", windows.clone().into_bytes()),
        ("CR", SAMPLE.replace('\n', "\r").into()),
        ("UTF-16 LE", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&windows, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(SAMPLE, u16::to_le_bytes)),
        ("windows-1252", code_page),
        ("trailing blanks", SAMPLE.replace('\n', " \t\n").into()),
        ("no last line break", SAMPLE.trim_end().into()),
        (
            "document markers",
            format!("%YAML 1.2\n---\n{SAMPLE}...\n---\n").into(),
        ),
        (
            "one tab that only one width fits",
            SAMPLE.replace("  name: Café", "\tname: Café").into(),
        ),
        (
            "a block of Markdown",
            format!("```yaml\n{SAMPLE}```\n").into(),
        ),
        (
            "no-break spaces after colons",
            SAMPLE.replace(": ", ":\u{a0}").into(),
        ),
        ("tabs of 2", with_tabs(2).into()),
        ("tabs of 4", with_tabs(4).into()),
        ("tabs of 8", with_tabs(8).into()),
        ("tabs after colons", SAMPLE.replace(": ", ":\t").into()),
        (
            "no-break spaces",
            SAMPLE.replace("  ", "\u{a0}\u{a0}").into(),
        ),
        (
            "other words for false",
            SAMPLE.replace("false", "No").into(),
        ),
        ("a number in quotes", SAMPLE.replace("120", "'120'").into()),
        (
            "an anchor",
            SAMPLE
                .replace("key: org:invoices:pay", "key: &pay org:invoices:pay")
                .replace("- org:invoices:pay", "- *pay")
                .into(),
        ),
    ] {
        assert_eq!(plan(&bytes), clean, "{case}");
    }
}

#[test]
fn a_tab_whose_width_matters_is_refused_with_its_line() {
    let server = TestServer::start();

    for indentation in ["\t", "  \t"] {
        let document = SAMPLE.replace("    max_attempts", &format!("{indentation}max_attempts"));
        let said = message(&put(&server.backend, "", &document));

        assert!(
            said.starts_with("Line 9: ") && said.contains("Indent with spaces"),
            "{said}"
        );
    }
}

#[test]
fn a_field_of_text_keeps_what_looks_like_another_type() {
    let server = TestServer::start();

    for name in [
        "No",
        "true",
        "007",
        "1e3",
        "1.10",
        "0x1F",
        "2026-01-02",
        "123456789012345678901",
    ] {
        apply(&server.backend, &format!("settings:\n  name: {name}"));
        assert_eq!(export(&server.backend)["settings"]["name"], name);
    }
}

#[test]
fn json_is_read_with_its_own_escapes() {
    let server = TestServer::start();

    apply(
        &server.backend,
        "{\n\t\"settings\":{\"name\":\"\\ud83d\\ude00 \\\\ud83d\\u00e9\\/\"}\n}",
    );

    assert_eq!(export(&server.backend)["settings"]["name"], "😀 \\ud83dé/");
}
