//! Keeps a credential that has limits away from a node of release 0.2, which would ignore them.
//!
//! The credential's hash is stored with a prefix. Such a node looks for the bare hash, and so finds nothing.

/// The migration `0009_team` spells it too.
const PREFIX: &str = "fenced.";

pub fn fenced(hash: &str) -> String {
    format!("{PREFIX}{}", unfenced(hash))
}

pub fn unfenced(stored: &str) -> &str {
    stored.strip_prefix(PREFIX).unwrap_or(stored)
}

pub fn is_fenced(stored: &str) -> bool {
    stored.starts_with(PREFIX)
}
