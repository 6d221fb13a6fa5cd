//! What every feature is written with: ids, time, errors, text and input. It knows no entity.

pub mod catalogue;
pub mod color;
pub mod duration;
pub mod error;
pub mod fence;
pub mod id;
pub mod input;
pub mod json;
pub mod listing;
pub mod metadata;
pub mod origin;
pub mod outbound;
pub mod secret;
pub mod text;
pub mod time;
