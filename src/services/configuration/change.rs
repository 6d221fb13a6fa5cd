//! What a plan tells its reader. Nothing in it is a secret, until it has been applied.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ConfigAction)]
pub enum Action {
    Create,
    Update,
    Delete,
}

#[derive(Serialize, ToSchema)]
#[schema(as = ConfigChange)]
pub struct Change {
    pub action: Action,
    /// Such as `settings` or `roles`.
    pub section: &'static str,
    /// The resource's key, name or URL, without the URL's query. It is `null` for the settings.
    pub name: Option<String>,
    pub fields: Vec<FieldChange>,
    /// What else happens, such as what is deleted with it.
    pub notes: Vec<String>,
    /// The ids and secrets that Keywheel has made for a new resource. A secret is shown this once, and never in a dry run.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub issued: BTreeMap<&'static str, String>,
    /// Such as `the role org:billing`.
    #[serde(skip)]
    pub subject: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = ConfigFieldChange)]
pub struct FieldChange {
    pub field: String,
    pub from: Value,
    pub to: Value,
}

impl FieldChange {
    /// The fields of the object `after` that `before` has otherwise, or lacks.
    pub(super) fn between(before: &Value, after: &Value) -> Vec<Self> {
        let fields = after.as_object().into_iter().flatten();

        fields
            .filter(|(field, value)| before[field] != **value)
            .map(|(field, value)| Self {
                field: field.clone(),
                from: before[field].clone(),
                to: value.clone(),
            })
            .collect()
    }
}

impl Change {
    /// Such as `Create the role org:billing`.
    pub fn title(&self) -> String {
        format!("{} {}", self.action, self.subject)
    }

    pub fn shows_a_secret(&self) -> bool {
        self.issued.keys().any(|name| name.ends_with("_secret"))
    }

    /// One line for each field. A value is shown as JSON, so that it can't pass for more lines of the plan.
    pub fn field_lines(&self) -> impl Iterator<Item = String> {
        self.fields
            .iter()
            .map(|FieldChange { field, from, to }| match self.action {
                Action::Create => format!("{field}: {to}"),
                _ => format!("{field}: {from} -> {to}"),
            })
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Create => "Create",
            Self::Update => "Update",
            Self::Delete => "Delete",
        })
    }
}
