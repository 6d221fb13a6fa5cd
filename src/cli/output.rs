//! What a command prints: text for people, or JSON for scripts.

use std::io::Write;
use std::process::ExitCode;

use serde::Serialize;
use serde_json::{Value, json};

use crate::domain::{Error, Millis, time};

#[derive(Default)]
pub struct Output {
    pub json: Value,
    pub text: String,
    /// Whether the command exits with 1, though it has something to print.
    pub failed: bool,
    /// Whether the command exits with 2, as a plan that would change something does.
    pub has_pending_changes: bool,
}

impl Output {
    pub fn new(json: impl Serialize, text: impl Into<String>) -> Self {
        Self {
            json: json!(json),
            text: text.into(),
            ..Self::default()
        }
    }

    /// A table with these headings for people, and a list as the Backend API has it for scripts.
    pub fn table<const N: usize>(
        headings: [&str; N],
        rows: impl IntoIterator<Item = (Value, [String; N])>,
    ) -> Self {
        let mut data = Vec::new();
        let mut table = vec![headings.map(str::to_owned)];
        for (json, cells) in rows {
            data.push(json);
            table.push(cells);
        }

        Self::new(
            json!({"total_count": data.len(), "data": data}),
            aligned(&table),
        )
    }

    pub fn print(&self, as_json: bool) -> ExitCode {
        if self.json.is_null() {
            return self.exit_code();
        }

        // Unlike `println!`, `writeln!` does not panic on a closed pipe.
        let printed = if as_json {
            writeln!(std::io::stdout(), "{}", self.json)
        } else {
            writeln!(std::io::stdout(), "{}", self.text)
        };

        match printed {
            Ok(()) => self.exit_code(),
            Err(_) => ExitCode::FAILURE,
        }
    }

    fn exit_code(&self) -> ExitCode {
        if self.failed {
            ExitCode::FAILURE
        } else if self.has_pending_changes {
            ExitCode::from(2)
        } else {
            ExitCode::SUCCESS
        }
    }
}

/// Pads each cell to the width of its column.
fn aligned<const N: usize>(table: &[[String; N]]) -> String {
    let mut widths = [0; N];
    for row in table {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }

    let mut lines = Vec::new();
    for row in table {
        let cells: Vec<_> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}"))
            .collect();
        lines.push(cells.join("  ").trim_end().to_owned());
    }

    lines.join("\n")
}

/// Prints an error to standard error.
pub fn fail(error: &Error, as_json: bool) -> ExitCode {
    let text = if as_json {
        let described = json!({
            "code": error.code.as_str(),
            "message": error.code.title().to_string(),
            "long_message": error.detail(),
        });
        json!({"errors": [described]}).to_string()
    } else {
        format!("error: {}", error.detail())
    };

    writeln!(std::io::stderr(), "{text}").ok();
    ExitCode::FAILURE
}

/// A time for a table's cell.
pub fn when(at: Option<Millis>) -> String {
    at.map_or_else(|| "-".to_owned(), time::readable)
}
