//! The pieces that pages are built from. Markup comes only from the templates in `web/templates`, which escape text.

mod describe;
mod form;
mod html;
mod list;
mod shell;

pub use describe::*;
pub use form::{Field, Form};
pub use html::*;
pub use list::*;
pub use shell::{Link, Nav, Screen, Shell, error_page, shown_once};
