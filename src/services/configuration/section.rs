//! What is the same for every kind of resource: listing its entries, and matching a document's with what is stored.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::change::{Action, Change, FieldChange};
use super::entry::{Entry, no_value};
use super::kind::Kind;
use super::secrets;
use super::step::{Planner, Step};
use crate::domain::admin::environment::Environment;
use crate::domain::admin::settings::Settings;
use crate::domain::{Code, Error, Result};
use crate::services::Ctx;
use crate::store::Conn;

/// Each stored resource's description, by its id.
pub type Snapshot = BTreeMap<String, Value>;

/// A [`Kind`] without its type, so that the kinds can be in one list.
pub struct Section {
    pub name: &'static str,
    pub key: &'static str,
    pub schema: fn() -> Value,
    pub export: fn(&Ctx) -> Result<Value>,
    pub plan: fn(&mut Planner, Vec<Entry>) -> Result<SectionPlan>,
    pub snapshot: fn(&Ctx, &mut Conn) -> Result<Snapshot>,
    pub finish: fn(&Ctx, &mut Conn, &mut Environment, &Settings) -> Result<()>,
}

pub struct SectionPlan {
    /// What the plan rests on.
    pub snapshot: Snapshot,
    pub steps: Vec<(Change, Step)>,
}

impl Section {
    pub const fn of<K: Kind>() -> Self {
        Self {
            name: K::SECTION,
            key: K::KEY,
            schema: K::schema,
            export: export::<K>,
            plan: plan::<K>,
            snapshot: |ctx, conn| Ok(snapshot::<K>(&K::list(ctx, conn)?)),
            finish: K::finish,
        }
    }
}

fn snapshot<K: Kind>(rows: &[K::Row]) -> Snapshot {
    rows.iter()
        .map(|row| (K::id(row).to_owned(), K::describe(row)))
        .collect()
}

fn by_key<K: Kind>(rows: Vec<K::Row>) -> BTreeMap<String, Vec<K::Row>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();

    for row in rows {
        let key = K::describe(&row)[K::KEY].as_str().map(str::to_owned);
        groups.entry(key.unwrap_or_default()).or_default().push(row);
    }

    groups
}

fn subject<K: Kind>(key: &str) -> String {
    format!("the {} {}", K::NOUN, K::label(key))
}

/// The stored resource that has this key. A document could not say which of several it means.
fn only_one<K: Kind>(key: &str, mut rows: Vec<K::Row>) -> Result<Option<K::Row>> {
    if rows.len() > 1 {
        let ids: Vec<_> = rows.iter().take(10).map(K::id).collect();
        return Err(Code::Conflict.because(format!(
            "Several {}s have the {} {}: {}. Change or delete all but one.",
            K::NOUN,
            K::KEY,
            K::label(key),
            ids.join(", ")
        )));
    }

    Ok(rows.pop())
}

/// The entries in the order of their keys.
fn export<K: Kind>(ctx: &Ctx) -> Result<Value> {
    let rows = ctx.read(|conn| K::list(ctx, conn))?;

    let mut entries = Vec::new();
    for (key, rows) in by_key::<K>(rows) {
        entries.extend(only_one::<K>(&key, rows)?.as_ref().map(K::describe));
    }

    Ok(entries.into())
}

fn plan<K: Kind>(planner: &mut Planner, entries: Vec<Entry>) -> Result<SectionPlan> {
    let ctx = planner.ctx;
    let rows = ctx.read(|conn| K::list(ctx, conn))?;
    let snapshot = snapshot::<K>(&rows);

    let mut unnamed = by_key::<K>(rows);
    let mut lines_by_key = BTreeMap::new();
    let mut future_rows = Vec::new();
    let mut steps = Vec::new();
    let mut last_new_line = None;

    for mut entry in entries {
        let key =
            key_of::<K>(ctx, &entry, &unnamed).map_err(|error| entry.locate(K::SECTION, error))?;
        let subject = subject::<K>(&key);

        if let Some(line) = lines_by_key.insert(key.clone(), entry.line()) {
            let problem = format!(
                "Line {line} has the same {}. Remove one of the two.",
                K::KEY
            );
            return Err(entry.locate(&subject, Error::taken(K::KEY, problem)));
        }

        let stored = unnamed.remove(&key).unwrap_or_default();
        if stored.is_empty() {
            last_new_line = Some(entry.line());
        }

        let (row, step) = plan_entry::<K>(planner, &key, stored, &mut entry)
            .map_err(|error| entry.locate(&subject, error))?;
        future_rows.push(row);
        steps.extend(step);
    }

    for (key, rows) in unnamed {
        for row in rows {
            match plan_pruning::<K>(planner, &key, &row)? {
                Some(step) => steps.push(step),
                None => future_rows.push(row),
            }
        }
    }

    K::planned(planner, future_rows).map_err(|error| match last_new_line {
        Some(line) if error.code == Code::LimitReached => {
            let message = format!(
                "Line {line}: {} Remove some from the file, or prune the stored ones.",
                error.message
            );
            error.code.because(message).at(K::SECTION)
        }
        _ => error,
    })?;

    Ok(SectionPlan { snapshot, steps })
}

fn key_of<K: Kind>(
    ctx: &Ctx,
    entry: &Entry,
    stored: &BTreeMap<String, Vec<K::Row>>,
) -> Result<String> {
    match entry.fields.get(K::KEY).and_then(Value::as_str) {
        None => Err(Error::missing(K::KEY)),
        Some(typed) if stored.contains_key(typed) => Ok(typed.to_owned()),
        Some(typed) => K::parse_key(ctx, typed),
    }
}

fn change<K: Kind>(action: Action, key: &str, fields: Vec<FieldChange>) -> Change {
    Change {
        action,
        section: K::SECTION,
        name: Some(K::label(key)),
        fields,
        notes: Vec::new(),
        issued: BTreeMap::new(),
        subject: subject::<K>(key),
    }
}

/// The resource as it will be, and the step that makes it so unless it is already.
type Planned<Row> = (Row, Option<(Change, Step)>);

fn plan_entry<K: Kind>(
    planner: &mut Planner,
    key: &str,
    stored: Vec<K::Row>,
    entry: &mut Entry,
) -> Result<Planned<K::Row>> {
    let stored = only_one::<K>(key, stored)?;
    let before = stored.as_ref().map(K::describe).unwrap_or_default();

    let mut notes = Vec::new();
    for field in K::SECRETS {
        let is_stored = before.get(field).is_some();
        notes.extend(secrets::resolve(planner, entry, field, is_stored)?);
    }

    let (action, (row, step)) = match stored {
        Some(row) if K::skips_checks(entry, &before) => return Ok((row, None)),
        Some(row) => (Action::Update, K::update(planner, &row, entry)?),
        None => (Action::Create, K::create(planner, entry)?),
    };

    let after = K::describe(&row);
    check_nulls(entry, &after)?;

    let fields = changed_fields::<K>(&before, &after, &step);
    if action == Action::Update && fields.is_empty() {
        return Ok((row, None));
    }

    notes.extend(fields.iter().filter_map(secrets::note_about_placeholder));
    let change = change::<K>(action, key, fields);
    Ok((row, Some((change, step.noting(notes)))))
}

/// The APIs take `null` for "no change". In a file it is more likely a list whose last item was deleted.
fn check_nulls(entry: &Entry, after: &Value) -> Result<()> {
    for (field, value) in &entry.fields {
        if value.is_null() && !after[field].is_null() {
            return Err(no_value(field, &after[field]));
        }
    }

    Ok(())
}

fn changed_fields<K: Kind>(before: &Value, after: &Value, step: &Step) -> Vec<FieldChange> {
    let mut fields = FieldChange::between(before, after);

    fields.retain(|change| {
        let is_new_and_empty = before.is_null() && [json!([]), json!({})].contains(&change.to);
        !is_new_and_empty && change.field != K::KEY && !K::SECRETS.contains(&change.field.as_str())
    });

    if let Some(field) = step.new_secret {
        fields.push(FieldChange {
            field: field.to_owned(),
            from: before.get(field).map(|_| secrets::HIDDEN).into(),
            to: secrets::HIDDEN.into(),
        });
    }

    fields
}

fn plan_pruning<K: Kind>(
    planner: &Planner,
    key: &str,
    row: &K::Row,
) -> Result<Option<(Change, Step)>> {
    if !planner.prune {
        return Ok(None);
    }

    let step = K::delete(planner, row).map_err(|error| {
        if error.code == Code::Unavailable {
            return error;
        }

        let message = format!(
            "Pruning would delete {}. {} Add it to the file, or apply without pruning.",
            subject::<K>(key),
            error.message
        );
        error.code.because(message).at(K::SECTION)
    })?;

    Ok(step.map(|step| (change::<K>(Action::Delete, key, Vec::new()), step)))
}
