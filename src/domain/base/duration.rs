//! Lengths of time as operators type them into the dashboard or a command.

const UNITS: [(&str, i64); 5] = [
    ("week", 604_800),
    ("day", 86_400),
    ("hour", 3600),
    ("minute", 60),
    ("second", 1),
];

/// Writes a length exactly, in the largest unit up to days that divides it.
pub fn duration_text(seconds: i64) -> String {
    let fitting = UNITS[1..]
        .iter()
        .find(|(_, length)| seconds > 0 && seconds % length == 0);

    let (unit, length) = fitting.unwrap_or(&("second", 1));

    match seconds / length {
        1 => format!("1 {unit}"),
        count => format!("{count} {unit}s"),
    }
}

/// Reads `7 days`, `1h 30m` or `1.5 hours` as seconds. A wrong guess could end every session, so a number without a
/// unit is refused, and so is `1M`.
pub fn parse_duration(typed: &str) -> Option<i64> {
    let mut rest = typed.trim();
    if rest == "0" {
        return Some(0);
    }
    if rest.is_empty() {
        return None;
    }

    let mut seconds = 0.0;
    while !rest.is_empty() {
        let (number, from_unit) = rest.split_at(rest.find(char::is_alphabetic)?);
        let unit_end = from_unit
            .find(|c: char| !c.is_alphabetic())
            .unwrap_or(from_unit.len());
        let (unit, after_unit) = from_unit.split_at(unit_end);

        let count: f64 = number.trim().parse().ok().filter(|count| *count >= 0.0)?;
        seconds += count * seconds_in(unit)? as f64;
        rest = after_unit;
    }

    Some(seconds.round() as i64)
}

/// The length of a unit, which may be abbreviated or in the plural.
fn seconds_in(unit: &str) -> Option<i64> {
    // `M` could mean minutes or months.
    if unit == "M" {
        return None;
    }

    // A short word keeps its `s`, because `ms` is not the plural of `m`.
    let word = unit.to_lowercase();
    let stem = if word.len() > 2 {
        word.trim_end_matches('s')
    } else {
        &word
    };
    if stem.is_empty() {
        return None;
    }

    let prefix = stem.replace("hr", "h");
    let (_, length) = UNITS.iter().find(|(name, _)| name.starts_with(&prefix))?;
    Some(*length)
}
