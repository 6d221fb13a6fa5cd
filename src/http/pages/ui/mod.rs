//! The pieces that pages are built from. Markup comes only from the templates in `web/templates`, which escape text.
//!
//! A builder takes finished words, so a hosted page passes `&say!(page, "key")` and the dashboard its English. A helper
//! that has words of its own takes the page as its first argument.

mod describe;
mod edits;
mod field;
mod fields;
mod form;
mod html;
mod list;
mod page_request;
mod shell;
mod sign_in_methods;

pub use crate::domain::base::duration::{duration_text, parse_duration};
pub use describe::*;
pub use field::{Field, name_fields, role_field};
pub use fields::Fields;
pub use form::{Form, cancel_button, shown_once};
pub use html::*;
pub use list::*;
pub use page_request::{PROBLEM, PageRequest, with_param};
pub use shell::{Link, Nav, Screen, Shell, error_page};
pub use sign_in_methods::*;
