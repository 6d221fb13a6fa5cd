//! One input of a form.

use super::page_request::PageRequest;
use crate::domain::organizations::Role;
use crate::domain::say;
use crate::domain::users::User;

#[derive(Default)]
pub struct Field {
    /// An `<input>` type, or `code`, `image`, `json`, `textarea`, `select` or `checkboxes`. A `color` is a
    /// text field beside a picker, since a picker alone can't be left empty.
    pub(super) kind: &'static str,
    /// Spelled as the service's errors spell it, so that they appear beside the field.
    pub(super) name: &'static str,
    pub(super) label: String,
    pub(super) hint: String,
    pub(super) autocomplete: &'static str,
    pub(super) is_optional: bool,
    /// A secret value is never written back into a page.
    pub(super) is_secret: bool,
    /// Values and their labels.
    pub(super) options: Vec<(String, String)>,
    pub(super) values: Vec<String>,
    pub(super) error: Option<String>,
}

impl Field {
    pub fn new(kind: &'static str, name: &'static str, label: &str) -> Self {
        let is_optional = kind.starts_with("checkbox");

        Self {
            kind,
            name,
            label: label.to_owned(),
            autocomplete: "off",
            is_optional,
            ..Self::default()
        }
    }

    pub fn text(name: &'static str, label: &str) -> Self {
        Self::new("text", name, label)
    }

    pub fn email(page: &PageRequest) -> Self {
        Self::new(
            "email",
            "email_address",
            &say!(page, "fields.email_address"),
        )
    }

    pub fn password(name: &'static str, label: &str) -> Self {
        Self::new("password", name, label)
            .autocomplete("current-password")
            .secret()
    }

    pub fn new_password(page: &PageRequest, name: &'static str, label: &str) -> Self {
        Self::password(name, label)
            .autocomplete("new-password")
            .hint(&say!(page, "fields.new_password_hint"))
    }

    pub fn code(page: &PageRequest) -> Self {
        Self::new("code", "code", &say!(page, "fields.code"))
            .autocomplete("one-time-code")
            .secret()
    }

    pub fn json(name: &'static str, label: &str, value: &impl serde::Serialize) -> Self {
        Self::new("json", name, label)
            .values(serde_json::to_string_pretty(value).ok())
            .optional()
    }

    pub fn checkbox(name: &'static str, label: &str, is_on: bool) -> Self {
        Self::new("checkbox", name, label).values(is_on.then(|| "on".to_owned()))
    }

    pub fn options(
        self,
        options: impl IntoIterator<Item = (impl ToString, impl ToString)>,
    ) -> Self {
        let options = options
            .into_iter()
            .map(|(value, label)| (value.to_string(), label.to_string()))
            .collect();

        Self { options, ..self }
    }

    pub fn value(self, value: impl ToString) -> Self {
        self.values([value.to_string()])
    }

    pub fn values(self, values: impl IntoIterator<Item = String>) -> Self {
        Self {
            values: values.into_iter().collect(),
            ..self
        }
    }

    pub fn hint(self, hint: &str) -> Self {
        Self {
            hint: hint.to_owned(),
            ..self
        }
    }

    pub fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self {
            autocomplete,
            ..self
        }
    }

    pub fn optional(self) -> Self {
        Self {
            is_optional: true,
            ..self
        }
    }

    pub fn secret(self) -> Self {
        Self {
            is_secret: true,
            ..self
        }
    }

    pub(super) fn is_chosen(&self, value: &str) -> bool {
        self.values.iter().any(|chosen| chosen == value)
    }
}

/// A choice between these roles, which starts at the default one.
pub fn role_field(page: &PageRequest, roles: &[Role]) -> Field {
    let default = roles
        .iter()
        .find(|role| role.is_default)
        .map(|role| role.key.clone());

    Field::new("select", "role", &say!(page, "fields.role"))
        .options(roles.iter().map(|role| (&role.key, &role.name)))
        .values(default)
}

pub fn name_fields(page: &PageRequest, user: &User) -> [Field; 3] {
    [
        Field::text("first_name", &say!(page, "fields.first_name"))
            .values(user.first_name.clone())
            .optional(),
        Field::text("last_name", &say!(page, "fields.last_name"))
            .values(user.last_name.clone())
            .optional(),
        Field::text("username", &say!(page, "fields.username"))
            .values(user.username.clone())
            .optional(),
    ]
}
