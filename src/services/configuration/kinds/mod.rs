//! The kinds of resource that a document holds.

mod applications;
mod embeds;
mod permissions;
mod providers;
mod roles;
mod templates;
mod webhook_endpoints;

use super::section::Section;

/// In the order in which they are exported, planned and applied. A kind comes after those that it refers to.
pub const SECTIONS: &[Section] = &[
    Section::of::<permissions::Permissions>(),
    Section::of::<roles::Roles>(),
    Section::of::<templates::Templates>(),
    Section::of::<providers::Providers>(),
    Section::of::<applications::Applications>(),
    Section::of::<webhook_endpoints::WebhookEndpoints>(),
    Section::of::<embeds::Embeds>(),
];
