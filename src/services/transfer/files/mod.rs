//! Files as people, Windows and spreadsheets save them, read as a stream of rows.

mod csv;
mod dates;
mod file;
mod json;
mod row;
mod text;

use std::io::Read;

pub use self::csv::{Layout, needs_mark};
pub use dates::{DateReader, order_shown_by};
use encoding_rs::Encoding;
use file::unreadable;
pub use file::{File, refusal};
use row::Visit;
pub use row::{Row, plain_name};

use super::advice::Adviser;
use crate::domain::Result;

/// Enough to find the header, and to tell JSON Lines from a document.
const HEAD_BYTES: u64 = 256 * 1024;
/// What database clients write for a table without rows, besides empty cells.
const NO_ROWS: [&str; 8] = [
    "",
    "null",
    "NULL",
    "\\N",
    "{}",
    "(0 rows)",
    "(0 rows affected)",
    "Success. No rows returned",
];

/// Whether a character may surround nothing in an empty file. `\u{1a}` is DOS's end-of-file mark.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '"' | ',' | ';' | '\u{1a}')
}

/// A whole file as text whose lines end in `\n`, whatever its encoding. The caller has measured it.
pub fn read_text(file: &File, advise: Adviser) -> Result<String> {
    let encoding = text::encoding(file, None, advise)?;

    let mut whole = String::new();
    text::decoded(file, encoding)?
        .read_to_string(&mut whole)
        .map_err(unreadable)?;

    Ok(whole)
}

enum Format {
    Empty,
    Csv(self::csv::Header),
    Json(json::Shape),
}

/// A file whose encoding and format are known.
pub struct OpenFile<'a> {
    pub file: &'a File,
    encoding: &'static Encoding,
    format: Format,
}

impl<'a> OpenFile<'a> {
    /// Finds out how the file is written. `encoding` is for a file that is not Unicode.
    pub fn of(
        file: &'a File,
        encoding: Option<&str>,
        layout: Layout,
        advise: Adviser,
    ) -> Result<Self> {
        let encoding = text::encoding(file, encoding, advise)?;

        let mut head = Vec::new();
        text::decoded(file, encoding)?
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(unreadable)?;
        let is_whole = (head.len() as u64) < HEAD_BYTES;
        let head = String::from_utf8_lossy(&head);

        let format = match json::Shape::of(&head) {
            _ if is_whole && NO_ROWS.contains(&head.trim_matches(is_padding)) => Format::Empty,
            Some(shape) => Format::Json(shape),
            None => Format::Csv(self::csv::Header::find(&head, layout)?),
        };

        Ok(Self {
            file,
            encoding,
            format,
        })
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.format, Format::Empty)
    }

    pub fn for_each_row(&self, visit: Visit) -> Result<()> {
        let text = text::decoded(self.file, self.encoding)?;

        let outcome = match &self.format {
            Format::Empty => Ok(()),
            Format::Csv(header) => header.read(text, visit),
            Format::Json(shape) => json::read(text, *shape, visit),
        };

        outcome.map_err(|error| self.file.add_name_to(error))
    }

    /// A row without values that has its columns, if it is a CSV file.
    pub fn columns(&self) -> Option<Row> {
        if let Format::Csv(header) = &self.format {
            Some(header.blank_row())
        } else {
            None
        }
    }
}
