//! From a file as any editor saves it to text that the YAML parser takes. Every line keeps its number.

use serde::de::IgnoredAny;

use super::node::{Node, on_line};
use super::yaml;
use crate::domain::{Code, Result};
use crate::services::transfer::{self, Advice, File};

pub const MOST_BYTES: usize = 1 << 20;
/// The parser holds every token between a `[` and its `]` in memory, before it hands out the first.
const MOST_PUNCTUATION: usize = 200_000;
const TAB_WIDTHS: [usize; 3] = [2, 4, 8];

pub fn parse(bytes: &[u8]) -> Result<Node> {
    if bytes.len() > MOST_BYTES {
        let problem = "The file has over 1 MiB. Apply it in several parts, without pruning.";
        return Err(Code::TooLarge.because(problem));
    }

    let text = transfer::read_text(&File::of("", bytes.to_vec()), advise)?;
    measure(&text)?;

    let text = cleaned(&text);
    if serde_json::from_str::<IgnoredAny>(&text).is_ok() {
        return yaml::parse(&without_surrogates(&text));
    }

    match text.lines().position(|line| line.starts_with('\t')) {
        Some(index) => parse_with_tabs(&text, index + 1),
        None => yaml::parse(&text),
    }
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

/// Drops the blanks that end a line, and turns a web page's no-break spaces in the indentation into plain ones.
fn cleaned(text: &str) -> String {
    let mut cleaned = String::with_capacity(text.len());

    // DOS's end-of-file mark.
    for line in text.trim_end_matches('\u{1a}').lines() {
        // Files that were joined have a byte-order mark in the middle.
        let line = line.trim_start_matches('\u{feff}');
        let line = line.trim_end_matches([' ', '\t', '\u{a0}']);
        let (indentation, rest) = split_after(line, &[' ', '\t', '\u{a0}']);

        cleaned.push_str(&indentation.replace('\u{a0}', " "));
        cleaned.push_str(rest);
        cleaned.push('\n');
    }

    cleaned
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

    // An editor that indents with tabs leaves no run of spaces that is as wide as one.
    let parsed = TAB_WIDTHS
        .into_iter()
        .filter(|width| *width > longest_run_of_spaces)
        .filter_map(|width| without_tabs(text, width))
        .find_map(|spaced| yaml::parse(&spaced).ok());

    parsed.ok_or_else(|| Code::Malformed.because(on_line(first_line, yaml::TABS)))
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
