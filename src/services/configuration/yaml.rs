//! Builds the tree of a YAML or JSON text, within limits that also count what its aliases repeat.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Span, StrInput};

use super::node::{Content, Node, on_line};
use crate::domain::{Code, Error, Result};

const MOST_VALUES: usize = 30_000;
const MOST_TEXT_BYTES: usize = 2 << 20;
/// Leaves room for the deepest claims that the API takes.
const MOST_NESTING: usize = 40;

pub const TABS: &str = "It is indented with a tab whose width is unclear. Indent with spaces.";
const QUOTE_IT: &str = "Put the value in quotes, since it starts with a sign that YAML reserves.";
const ALIGN_IT: &str =
    "Indent this line like the others of its list or group, and write a field as name: value.";

/// What to do about a report of the parser that has these words. The first match counts.
const CURES: [(&str, &str); 13] = [
    ("recursion", "It is nested too deeply. Flatten it."),
    ("tab", TABS),
    ("anchor", QUOTE_IT),
    ("unexpected character", QUOTE_IT),
    ("block scalar", QUOTE_IT),
    ("tag", QUOTE_IT),
    ("escape", "Write a backslash twice, or use single quotes."),
    (
        "quoted scalar",
        "Close the quotes, and put nothing after them.",
    ),
    (
        "flow sequence",
        "Separate a list's items with commas, and close it with ].",
    ),
    (
        "flow",
        "Separate fields with commas, and close every { and [ here or above.",
    ),
    (
        "mapping values",
        "Check this line's indentation, and the colon on the line above. Put a value that has \": \" in quotes.",
    ),
    (
        "simple key",
        "Put a colon and a space after the field's name, here or on the line above.",
    ),
    (
        "node content",
        "A value is missing here. Check for a stray comma or bracket.",
    ),
];

pub fn too_many_values() -> Error {
    Code::TooLarge.because(format!(
        "The file has over {MOST_VALUES} values, or its aliases repeat too much. Apply it in several parts, without pruning."
    ))
}

fn malformed(line: usize, problem: impl std::fmt::Display) -> Error {
    Code::Malformed.because(on_line(line, problem))
}

fn syntax_error(error: &ScanError) -> Error {
    let report = error.info();
    let cure = CURES
        .into_iter()
        .find(|(words, _)| report.contains(words))
        .map_or(ALIGN_IT, |(_, cure)| cure);

    // What follows a colon is a character of the file.
    let report = report.split(": ").next().unwrap_or_default();

    malformed(
        error.marker().line(),
        format!("{cure} (The parser says: {report}.)"),
    )
}

pub fn parse(text: &str) -> Result<Node> {
    let mut reader = Reader {
        parser: Parser::new_from_str(text),
        lines: text.lines().collect(),
        anchors: HashMap::new(),
        values: 0,
        text_bytes: 0,
    };

    let mut document = None;
    loop {
        let (event, line) = reader.next()?;

        match event {
            Event::StreamEnd => break,
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            first => {
                let node = reader.node(first, line, 0)?;
                if !node.is_null() && document.replace(node).is_some() {
                    let problem = "A second document starts here. Join the two, without the --- between them.";
                    return Err(malformed(line, problem));
                }
            }
        }
    }

    document.ok_or_else(|| {
        Code::Malformed
            .because("The file is empty. Start from the output of keywheel config export.")
    })
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    lines: Vec<&'a str>,
    anchors: HashMap<usize, Node>,
    values: usize,
    text_bytes: usize,
}

impl<'a> Reader<'a> {
    /// The next event, with its line.
    fn next(&mut self) -> Result<(Event<'a>, usize)> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => {
                if let Event::Scalar(text, ScalarStyle::Plain, ..) = &event
                    && text.contains(" - ")
                {
                    self.check_swallows_no_item(span)?;
                }

                Ok((event, span.start.line()))
            }
            Some(Err(error)) => Err(syntax_error(&error)),
            None => Ok((Event::StreamEnd, self.lines.len())),
        }
    }

    /// YAML joins a list's item that is indented too far to the one above it, as in `ADMIN - USER`.
    fn check_swallows_no_item(&self, span: Span) -> Result<()> {
        let later_lines = span.start.line()..span.end.line();

        for index in later_lines {
            let text = self.lines.get(index).unwrap_or(&"");
            if text.trim_start().starts_with("- ") {
                return Err(malformed(index + 1, ALIGN_IT));
            }
        }

        Ok(())
    }

    /// Reads the value that `first` begins.
    fn node(&mut self, first: Event<'a>, line: usize, depth: usize) -> Result<Node> {
        self.count_value(line, depth)?;

        let (content, anchor) = match first {
            Event::Alias(anchor) => return self.alias(anchor, line, depth),
            Event::Scalar(text, style, anchor, None) => (self.scalar(&text, style, line)?, anchor),
            Event::SequenceStart(anchor, None) => (self.list(depth)?, anchor),
            Event::MappingStart(anchor, None) => (self.map(depth)?, anchor),
            // What is left is a value with a tag, such as `!important`.
            _ => return Err(malformed(line, QUOTE_IT)),
        };

        let node = Node { line, content };
        if anchor != 0 {
            self.count_copy(&node, depth)?;
            self.anchors.insert(anchor, node.clone());
        }

        Ok(node)
    }

    fn scalar(&mut self, text: &str, style: ScalarStyle, line: usize) -> Result<Content> {
        self.count_text(text)?;

        // PostgreSQL cannot store NUL, so neither database is given one.
        if text.contains('\0') {
            return Err(malformed(line, "It has a NUL character. Remove it."));
        }

        Ok(match style {
            ScalarStyle::Plain => Content::Bare(text.to_owned()),
            _ => Content::Quoted(text.to_owned()),
        })
    }

    fn list(&mut self, depth: usize) -> Result<Content> {
        let mut items = Vec::new();

        loop {
            let (event, line) = self.next()?;
            if event == Event::SequenceEnd {
                return Ok(Content::List(items));
            }

            items.push(self.node(event, line, depth + 1)?);
        }
    }

    fn map(&mut self, depth: usize) -> Result<Content> {
        let mut fields = Vec::new();
        let mut names = HashSet::new();

        loop {
            let (event, line) = self.next()?;
            if event == Event::MappingEnd {
                return Ok(Content::Map(fields));
            }

            let name = self.name(event, line, depth + 1)?;
            if !names.insert(name.clone()) {
                let problem = "This field is there twice. Remove one, or put a - before it if it starts a new entry.";
                return Err(malformed(line, problem));
            }

            let (event, _) = self.next()?;
            let value = self.node(event, line, depth + 1)?;
            if value.is_null() && self.has_value_that_is_a_comment(line) {
                let problem =
                    "A # starts a comment, so this field has no value. Put the value in quotes.";
                return Err(malformed(line, problem));
            }

            fields.push((name, value));
        }
    }

    fn name(&mut self, first: Event<'a>, line: usize, depth: usize) -> Result<String> {
        match self.node(first, line, depth)?.content {
            Content::Bare(name) if name == "<<" => Err(malformed(
                line,
                "Keywheel does not merge with <<. Write the fields out.",
            )),
            Content::Bare(name) | Content::Quoted(name) => Ok(name),
            Content::List(_) | Content::Map(_) => Err(malformed(
                line,
                "A field's name must be text. Put a placeholder such as \"{{user.id}}\" in quotes.",
            )),
        }
    }

    /// Finds `color_primary: #4f46e5`, which would otherwise clear the colour.
    fn has_value_that_is_a_comment(&self, line: usize) -> bool {
        let text = self.lines.get(line.wrapping_sub(1)).unwrap_or(&"");
        let start = &text[..text.floor_char_boundary(200)];

        let value = start.split_once(':').map_or("", |(_, value)| value);
        let comment = value.trim_start().strip_prefix('#').unwrap_or_default();
        comment.starts_with(char::is_alphanumeric)
    }

    fn alias(&mut self, anchor: usize, line: usize, depth: usize) -> Result<Node> {
        let Some(original) = self.anchors.get(&anchor).cloned() else {
            return Err(malformed(
                line,
                "This alias is inside its own anchor. Write the value out.",
            ));
        };

        self.count_copy(&original, depth)?;
        Ok(Node { line, ..original })
    }

    fn count_copy(&mut self, node: &Node, depth: usize) -> Result<()> {
        self.count_value(node.line, depth)?;

        match &node.content {
            Content::Bare(text) | Content::Quoted(text) => self.count_text(text),
            Content::List(items) => items
                .iter()
                .try_for_each(|item| self.count_copy(item, depth + 1)),
            Content::Map(fields) => fields.iter().try_for_each(|(name, value)| {
                self.count_text(name)?;
                self.count_copy(value, depth + 1)
            }),
        }
    }

    fn count_value(&mut self, line: usize, depth: usize) -> Result<()> {
        if depth > MOST_NESTING {
            let problem = format!("It is nested over {MOST_NESTING} levels deep. Flatten it.");
            return Err(Code::TooLarge.because(on_line(line, problem)));
        }

        self.values += 1;
        if self.values > MOST_VALUES {
            return Err(too_many_values());
        }

        Ok(())
    }

    fn count_text(&mut self, text: &str) -> Result<()> {
        self.text_bytes += text.len();
        if self.text_bytes > MOST_TEXT_BYTES {
            return Err(too_many_values());
        }

        Ok(())
    }
}
