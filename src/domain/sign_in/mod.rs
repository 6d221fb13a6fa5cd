//! A sign-in or sign-up that is under way, and the ways to prove who one is.

pub mod attempt;
pub mod refusal;
pub mod strategy;
pub mod token;
