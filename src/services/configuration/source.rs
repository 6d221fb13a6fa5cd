//! From a file as any editor saves it to text that the YAML parser takes. Every line keeps its number.

use serde::de::IgnoredAny;

use super::node::{Node, on_line};
use super::yaml;
use crate::domain::{Code, Error, Result};
use crate::services::transfer::{self, Advice, File};

pub const MOST_BYTES: usize = 1 << 20;
/// The parser holds every token between a `[` and its `]` in memory, before it hands out the first.
const MOST_PUNCTUATION: usize = 120_000;
const NO_BREAK_SPACE: char = '\u{a0}';
const TAB_WIDTHS: [usize; 3] = [2, 4, 8];

pub fn parse(bytes: &[u8]) -> Result<Node> {
    if bytes.len() > MOST_BYTES {
        let problem = "The file has over 1 MiB. Apply it in several parts, without pruning.";
        return Err(Code::TooLarge.because(problem));
    }

    let text = transfer::read_text(&File::of("", bytes.to_vec()), advise)?;
    measure(&text)?;

    let text = cleaned(&text);
    let Err(json_error) = serde_json::from_str::<IgnoredAny>(&text) else {
        return yaml::parse(&without_surrogates(&text));
    };

    let parsed = match text.lines().position(|line| line.starts_with('\t')) {
        Some(index) => parse_with_tabs(&text, index + 1),
        None => yaml::parse(&text),
    };

    match parsed {
        Err(error) if error.code == Code::Malformed && is_meant_as_json(&text) => {
            Err(json_refusal(&json_error))
        }
        parsed => parsed,
    }
}

fn is_meant_as_json(text: &str) -> bool {
    let text = text.trim_start();
    let inside = text.strip_prefix('{').unwrap_or_default();

    text.starts_with("//") || inside.trim_start().starts_with(['"', '/'])
}

/// Advice about indentation would mislead the author of JSON.
fn json_refusal(error: &serde_json::Error) -> Error {
    let report = error.to_string();
    let report = report.split(" at line ").next().unwrap_or_default();
    let problem = format!(
        "Check the commas, quotes and brackets here and on the line above. JSON has no comments. (The parser says: {report}.)"
    );

    Code::Malformed.because(on_line(error.line(), problem))
}

fn advise(advice: Advice) -> String {
    match advice {
        Advice::ChooseEncoding(name) => format!("convert it with iconv -f {name} -t UTF-8"),
        _ => String::new(),
    }
}

fn measure(text: &str) -> Result<()> {
    let punctuation = text.bytes().filter(|byte| b",:?[]{}&*!\"'".contains(byte));

    if punctuation.count() > MOST_PUNCTUATION {
        return Err(yaml::too_many_values());
    }

    Ok(())
}

/// Drops what editors and web pages add: blanks that end a line, no-break spaces, and the fences around a block of code.
fn cleaned(text: &str) -> String {
    let mut cleaned = String::with_capacity(text.len());

    // DOS ends a file with this mark.
    for line in text.trim_end_matches('\u{1a}').lines() {
        // Files that were joined have a byte-order mark in the middle.
        let line = line.trim_start_matches('\u{feff}');
        let line = line.trim_end_matches([' ', '\t', NO_BREAK_SPACE]);

        if !line.starts_with("```") {
            cleaned.push_str(&with_plain_spaces(line));
        }
        cleaned.push('\n');
    }

    cleaned
}

/// Replaces the no-break spaces before a line's value. Those inside the value stay.
fn with_plain_spaces(line: &str) -> String {
    let (indentation, rest) = split_after(line, &[' ', '\t', '-', NO_BREAK_SPACE]);
    let indentation = indentation.replace(NO_BREAK_SPACE, " ");
    let is_name = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');

    match rest.split_once(":\u{a0}") {
        Some((name, value)) if is_name(name) => format!("{indentation}{name}: {value}"),
        _ => indentation + rest,
    }
}

/// Splits a line after the characters of `set` that it starts with.
fn split_after<'a>(line: &'a str, set: &[char]) -> (&'a str, &'a str) {
    line.split_at(line.len() - line.trim_start_matches(set).len())
}

/// YAML reads all JSON, except for a character that is escaped as a UTF-16 pair, as Python writes an emoji.
fn without_surrogates(json: &str) -> String {
    const PAIR_BYTES: usize = r"\ud83d\ude00".len();

    let mut written = String::with_capacity(json.len());
    let mut rest = json;

    while let Some(start) = rest.find('\\') {
        let (before, escape) = rest.split_at(start);
        written.push_str(before);

        let pair = escape.get(..PAIR_BYTES).and_then(character_of_pair);
        let length = match pair {
            Some(character) => {
                written.push(character);
                PAIR_BYTES
            }
            None => {
                written.push_str(escape.get(..2).unwrap_or_default());
                escape.ceil_char_boundary(2)
            }
        };

        rest = &escape[length..];
    }

    written + rest
}

fn character_of_pair(escapes: &str) -> Option<char> {
    let text: String = serde_json::from_str(&format!("\"{escapes}\"")).ok()?;

    text.parse().ok().filter(|one: &char| one.len_utf16() == 2)
}

/// YAML forbids tabs in indentation, but some editors put them there all the same.
fn parse_with_tabs(text: &str, first_line: usize) -> Result<Node> {
    let longest_run_of_spaces = text
        .lines()
        .map(|line| split_after(line.trim_start_matches('\t'), &[' ']).0.len())
        .max()
        .unwrap_or(0);

    let mut readings = Vec::new();
    for width in TAB_WIDTHS {
        let Some(Ok(tree)) = without_tabs(text, width).map(|spaced| yaml::parse(&spaced)) else {
            continue;
        };

        // An editor that indents with tabs leaves no run of spaces that is as wide as one.
        if width > longest_run_of_spaces {
            return Ok(tree);
        }
        readings.push(tree);
    }

    // Otherwise tabs and spaces are mixed, and the file is taken only if a tab's width makes no difference.
    readings.dedup();
    match readings.pop() {
        Some(tree) if readings.is_empty() => Ok(tree),
        _ => Err(Code::Malformed.because(on_line(first_line, yaml::TABS))),
    }
}

/// `None` if the text grows too large.
fn without_tabs(text: &str, width: usize) -> Option<String> {
    let mut spaced = String::with_capacity(text.len());

    for line in text.lines() {
        let (indentation, rest) = split_after(line, &[' ', '\t', '-']);
        let line_start = spaced.len();

        for character in indentation.chars() {
            if character == '\t' {
                let column = spaced.len() - line_start;
                spaced.push_str(&" ".repeat(width - column % width));
            } else {
                spaced.push(character);
            }
        }

        spaced.push_str(rest);
        spaced.push('\n');
    }

    (spaced.len() <= 2 * MOST_BYTES).then_some(spaced)
}
